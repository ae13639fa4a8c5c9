"""The process dies at a random step. KILLS says how many times in each test."""

import os
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

from monitor.drafts import draft_folder
from tests.faults.steps import stepping
from tests.firm import DAY, pdf_pages
from tests.laws.days import random_day, standing
from tests.sources.feeds import HEADER, append, fill, inputs, source, trade_ids

ROOT = Path(__file__).parents[2]


def deaths(firm, *arguments):
    """Each time, the home is as it was at first and the command has then been killed."""
    steps, start = [], firm.root / "start"
    firm.home.root.mkdir(exist_ok=True)
    shutil.copytree(firm.home.root, start)
    with stepping(lambda number, _: steps.append(number)):
        assert firm.run(*arguments).code in (0, 3)
    dice, wanted = random.Random(arguments[0]), int(os.environ.get("KILLS", "3"))
    # One from each stretch, so that the end is tried as well as the start.
    for n in range(wanted):
        first = n * len(steps) // wanted
        step = dice.choice(steps[first : max(first + 1, (n + 1) * len(steps) // wanted)])
        shutil.rmtree(firm.home.root)
        shutil.copytree(start, firm.home.root)
        command = [sys.executable, "-m", "tests.faults.steps", str(step), *map(str, arguments)]
        assert subprocess.run(command, cwd=ROOT, capture_output=True).returncode == -signal.SIGKILL
        yield step


def test_a_scan(firm):
    day = random_day(1)
    assert firm.run("inputs").code == 0
    scan = ("scan", firm.drop(day.files), "--date", DAY)
    for _ in deaths(firm, *scan):
        assert (standing(firm), len(firm.ask("inputs").json["inputs"])) in (({}, 0), (day.expected, len(day.files)))
        assert firm.run("audit", "verify").code == 0
        assert firm.run(*scan).code == 0
        assert standing(firm) == day.expected


def test_a_migration(firm):
    def schema():
        with closing(sqlite3.connect(firm.home.database)) as database:
            return database.execute("SELECT sql FROM sqlite_master UNION SELECT * FROM alembic_version").fetchall()

    zipfile.ZipFile(ROOT / "tests" / "released" / "home-0001.zip").extractall(firm.home.root)
    old, expected = schema(), firm.ask("alerts", "--status", "all").json
    new = schema()
    zipfile.ZipFile(ROOT / "tests" / "released" / "home-0001.zip").extractall(firm.home.root)
    assert schema() == old != new
    for _ in deaths(firm, "inputs"):
        assert schema() in (old, new)
        assert firm.ask("alerts", "--status", "all").json == expected
        assert firm.run("audit", "verify").code == 0


def test_a_report(firm):
    firm.scan("--date", DAY, files=random_day(2, 30).files)
    for _ in deaths(firm, "report"):
        assert all(pdf_pages(path) for path in firm.home.reports.glob("*.pdf"))
        assert firm.run("audit", "verify").code == 0
        assert firm.run("report").code == 0
        assert DAY in max(firm.home.reports.glob("*.pdf")).name
        assert firm.run("audit", "verify").code == 0


def test_an_export(firm):
    firm.scan("--date", DAY, files=random_day(3, 30).files)
    bundle = firm.home.exports / "bundle.zip"
    export = ("evidence", "export", "--from", DAY, "--to", DAY, "--output", bundle)
    for _ in deaths(firm, *export):
        assert not bundle.exists() or firm.run("evidence", "verify", bundle).code == 0
        assert firm.run("audit", "verify").code == 0
        assert firm.run(*export).code == 0
        assert firm.run("evidence", "verify", bundle).code == 0


def test_a_fetch(firm):
    day = random_day(3)
    source(firm, url="drop/")
    firm.drop(day.files, firm.home.root / "drop")
    assert firm.run("inputs").code == 0
    for _ in deaths(firm, "fetch", "--date", DAY):
        assert firm.run("fetch", "--date", DAY).code == 0
        assert (standing(firm), sorted(inputs(firm, "state"))) == (day.expected, ["counts"] * len(day.files))
        assert firm.run("audit", "verify").code == 0
        assert not list(firm.home.root.glob(".writing-*"))


def test_a_followed_log(firm):
    source(firm, follow="*.log")
    append(log := firm.home.root / "fills.log", HEADER, fill(1, 300))
    firm.run("fetch")
    append(log, fill(2, 300))
    log.rename(log.with_name("fills.log.1"))
    append(log, HEADER, fill(3, 300), fill(4, 101))
    for _ in deaths(firm, "fetch"):
        firm.run("fetch")
        assert (trade_ids(firm), sum(inputs(firm, "rows"))) == (["T1", "T2", "T3", "T4"], 4)
        assert firm.ask("alerts").alerts("position-limit") == ["A AMB1 1001 1000"]
        assert firm.run("audit", "verify").code == 0


def test_a_backup(firm):
    firm.scan("--date", DAY, files=random_day(2, 30).files)
    firm.run("evidence", "key")
    backup = ("backup", "--output", firm.root / "backups" / "home.zip")
    for _ in deaths(firm, *backup):
        assert firm.run(*backup).code == 0
        assert [path.name for path in backup[-1].parent.iterdir()] == ["home.zip"]


def test_a_draft_in_use_is_left_alone(tmp_path):
    with draft_folder(tmp_path) as first, draft_folder(tmp_path) as second:
        assert set(tmp_path.iterdir()) == {first, second}
    assert not list(tmp_path.iterdir())
