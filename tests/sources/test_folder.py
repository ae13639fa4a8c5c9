"""What holds for any source of files, shown on a local folder."""

import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.firm import BEFORE, DAY, deal, held, positions, quiet_day, trades
from tests.sources.feeds import OVER, all_that_is_stored, fails, inputs, source
from tests.sources.servers import PASSWORD, program


def test_a_file_is_fetched_once_and_left_in_place(firm):
    source(firm, url="drop/*.csv")
    folder = firm.drop({"EOD.CSV": OVER, "notes.txt": "x", "next.csv.part": "half"}, firm.home.root / "drop")
    first = firm.ask("fetch", "clearer")
    assert first.alerts("position-limit") == ["A AMB1 1001 1000"]
    assert [(each["file"], each["source"]) for each in first.json["inputs"]] == [("EOD.CSV", "clearer")]
    assert first.json.keys() == firm.ask("scan").json.keys()
    assert firm.ask("fetch").json["inputs"] == []
    assert (folder / "EOD.CSV").read_text() == OVER


def test_a_changed_file_is_fetched_again(firm):
    source(firm, url="drop")
    folder = firm.drop({"positions": positions(held(net=1001, day=BEFORE))}, firm.home.root / "drop")
    firm.run("fetch")
    firm.drop({"positions": positions(held(net=1002))}, folder)
    assert firm.ask("fetch").alerts("position-limit", DAY) == ["A AMB1 1002 1000"]
    assert inputs(firm, "state") == ["counts", "counts"]


def test_a_stalled_upload_gives_way_to_the_whole_file(firm):
    source(firm, url="drop")
    whole = positions(held(net=5), held("B", 1001))
    folder = firm.drop({"positions": whole[: whole.index("B,") + 5]}, firm.home.root / "drop")
    assert firm.ask("fetch").json["rejected_count"] == 1
    firm.drop({"positions": whole}, folder)
    assert firm.ask("fetch").alerts("position-limit") == ["B AMB1 1001 1000"]
    assert inputs(firm, "state") == ["superseded", "counts"]
    assert firm.ask("rejected").json["rejected"] == []


def test_a_file_that_is_still_growing_is_left_for_later(firm, monkeypatch):
    source(firm, url="drop")
    folder = firm.drop({"positions": OVER[:-3]}, firm.home.root / "drop")
    with monkeypatch.context() as patch:
        patch.setattr("monitor.jobs.collecting.time.sleep", lambda _: firm.drop({"positions": OVER}, folder))
        fails(firm, "positions.csv is still being written")
    assert firm.ask("fetch").alerts("position-limit") == ["A AMB1 1001 1000"]


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("drop/*/pos*.csv", ["a/positions.csv"]),
        ("drop/**/*.csv", ["a/b/positions.csv", "a/positions.csv", "positions.csv"]),
        ("drop/a/", ["b/positions.csv", "positions.csv"]),
        ("drop/positions.csv", ["positions.csv"]),
    ],
)
def test_patterns(firm, pattern, names):
    source(firm, url=pattern)
    files = {f"{folder}positions.csv": positions(held(net=len(folder))) for folder in ("", "a/", "a/b/")}
    firm.drop(files, firm.home.root / "drop")
    firm.run("fetch")
    assert inputs(firm) == names


def test_a_source_that_fails_is_a_gap_until_it_works(firm):
    source(firm, url="drop")
    fails(firm, "there is no folder")
    gaps = firm.ask("gaps").json["gaps"]
    assert any(gap["cause"] == "source-unreachable" and "clearer" in gap["detail"] for gap in gaps)
    (firm.home.root / "drop").mkdir()
    assert "no file matches" in firm.run("fetch").err
    assert "source-unreachable" not in {gap["cause"] for gap in firm.ask("gaps").json["gaps"]}


def test_one_source_does_not_stop_another(firm):
    source(firm, url="drop", more='[sources.other]\nurl = "nowhere/"')
    firm.drop(quiet_day(), firm.home.root / "drop")
    result = firm.ask("fetch", "--date", DAY)
    assert (result.code, result.json["complete"], len(result.json["inputs"])) == (3, False, 4)
    assert "Source other failed: there is no folder" in result.err
    assert firm.run("fetch", "Clearer", "--date", DAY).code == 0


def test_an_unknown_source_is_refused(firm):
    assert "nothing to fetch" in firm.run("fetch").err
    source(firm, url="drop")
    result = firm.run("fetch", "cleaner")
    assert (result.code, "The settings name clearer" in result.err) == (2, True)


def test_an_unset_variable_is_named(firm):
    source(firm, url="${NO_SUCH_FOLDER}/x.csv")
    fails(firm, "the environment variable NO_SUCH_FOLDER is not set")


def test_an_unreadable_file_is_kept_and_shown(firm):
    source(firm, url="drop")
    firm.drop({f"trades_{DAY}.csv": "what,is\nthis,file\n"}, firm.home.root / "drop")
    assert firm.run("fetch").code == 3
    assert "unreadable-file" in firm.gaps()


@pytest.fixture(scope="module")
def keyring():
    # gpg's sockets need a short path.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "gpg-agent.conf").write_text("s2k-count 65536\ndefault-cache-ttl 0\n")

        def gpg(*arguments, text=""):
            options = ["--homedir", folder, "--batch", "--pinentry-mode", "loopback", "--passphrase", PASSWORD]
            command = [program("gpg"), *options, *arguments]
            return subprocess.run(command, input=text.encode(), capture_output=True, check=True).stdout

        gpg("--quick-generate-key", "desk@example.com", "future-default")
        gpg.home = folder
        yield gpg
        subprocess.run(["gpgconf", "--homedir", folder, "--kill", "all"], check=True)


@pytest.mark.parametrize(
    ("name", "options"), [("eod.csv.pgp", []), ("eod.csv.asc", ["--armor"]), ("eod.csv.gpg", ["--sign"])]
)
def test_a_pgp_file_is_opened(firm, keyring, monkeypatch, name, options):
    monkeypatch.setenv("PHRASE", PASSWORD)
    source(firm, url="drop", gpg_home=keyring.home, gpg_passphrase="${PHRASE}")
    firm.drop({name: keyring("--encrypt", "-r", "desk@example.com", *options, text=OVER)}, firm.home.root / "drop")
    assert firm.ask("fetch").alerts("position-limit") == ["A AMB1 1001 1000"]
    assert inputs(firm) == ["eod.csv"]
    assert PASSWORD.encode() not in all_that_is_stored(firm)


@pytest.mark.parametrize("fault", ["half", "last byte", "changed byte", "passphrase"])
def test_nothing_is_kept_of_a_pgp_file_that_does_not_open_whole(firm, keyring, fault):
    source(firm, url="drop", gpg_home=keyring.home, gpg_passphrase="wrong" if fault == "passphrase" else PASSWORD)
    text = trades(*(deal(tag=os.urandom(20).hex()) for _ in range(5000)))
    whole = keyring("--encrypt", "-z", "0", "-r", "desk@example.com", text=text)
    middle = len(whole) // 2
    changed = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    damaged = {"half": whole[:middle], "last byte": whole[:-1], "changed byte": changed}.get(fault, whole)
    firm.drop({"fills.csv.pgp": damaged}, firm.home.root / "drop")
    fails(firm, "fills.csv.pgp cannot be decrypted")


def test_a_correction_that_is_taken_back_no_longer_counts(firm):
    source(firm, url="drop")
    for net in (1200, 1000, 1200):
        firm.drop({"positions": positions(held(net=net))}, firm.home.root / "drop")
        assert firm.ask("fetch").subjects("position-limit") == ["A"] * (net > 1000)


def test_a_folders_name_dates_a_file_that_gives_no_date(firm):
    source(firm, url="drop")
    undated = "account,symbol,net\nA,AMB1/J21,1001\n"
    firm.drop({f"{BEFORE}/positions.csv": undated, "2021/03/10/positions.csv": undated}, firm.home.root / "drop")
    firm.run("fetch")
    assert sorted(inputs(firm, "first_date")) == [BEFORE, DAY]
