"""Following a log. Each fetch is a restart, since it keeps nothing in memory."""

import gzip
import random
import shutil
from itertools import pairwise

import pytest

from monitor.jobs.fetch import fetch
from monitor.jobs.schedule import Job
from monitor.pipeline.follower import Follower
from monitor.pipeline.workspace import Workspace
from monitor.queries.status import day_status
from tests.firm import DAY, quiet_day
from tests.ingest.test_fix import message, report
from tests.sources.feeds import HEADER, append, fails, fill, inputs, source, trade_ids
from tests.sources.test_scheduled import at


@pytest.fixture
def log(firm):
    source(firm, "dropcopy", follow="logs/*.log")
    return firm.home.root / "logs" / "fills.log"


def ids(*numbers):
    return sorted(f"T{each}" for each in numbers)


def total(firm, column="rows"):
    return sum(inputs(firm, column))


def lost(firm, day=DAY):
    gaps = firm.ask("gaps", "--date", day).json["gaps"]
    return {gap["detail"] for gap in gaps if gap["cause"] in ("lost-lines", "sequence-gap")}


def test_only_new_whole_lines_are_read_and_a_log_is_one_input(firm, log):
    append(log, HEADER, fill(1, 600), fill(2, 401)[:-6])
    first = firm.ask("fetch")
    assert (first.counts, first.alerts("position-limit")) == ((1, 0, 0, 0), [])
    append(log, fill(2, 401)[-6:])
    second = firm.ask("fetch")
    assert (second.counts, second.alerts("position-limit")) == ((2, 0, 0, 0), ["A AMB1 1001 1000"])
    assert [row["line"] for row in second.alert("position-limit")["records"]] == [2, 3]
    assert (firm.ask("fetch").json["inputs"], lost(firm)) == ([], set())
    assert inputs(firm, "file", "source", "rows") == [("fills.log", "dropcopy", 2)]


def renamed(log):
    log.rename(log.with_name("fills.log.1"))


def renamed_within_the_pattern(log):
    log.rename(log.with_name("fills-1.log"))


def copied_and_truncated(log):
    shutil.copy(log, log.with_name("fills.log.1"))
    log.write_text("")


def compressed(log):
    log.with_name("fills.log.1.gz").write_bytes(gzip.compress(log.read_bytes()))
    log.unlink()


@pytest.mark.parametrize("header", [HEADER, ""], ids=["a new header", "no header"])
@pytest.mark.parametrize("rotate", [renamed, renamed_within_the_pattern, copied_and_truncated, compressed])
def test_rotation_loses_nothing_and_counts_nothing_twice(firm, log, rotate, header):
    append(log, HEADER, fill(1), fill(2))
    firm.run("fetch")
    append(log, fill(3))
    rotate(log)
    append(log, header, fill(4), fill(5), fill(6), fill(7))
    firm.run("fetch")
    append(log, fill(8))
    firm.run("fetch")
    assert (trade_ids(firm), total(firm), lost(firm)) == (ids(*range(1, 9)), 8, set())


def test_a_whole_file_that_came_and_went_between_two_looks_is_read(firm, log):
    append(log, HEADER, fill(1))
    firm.run("fetch")
    log.rename(log.with_name("fills.log.2"))
    append(log.with_name("fills.log.1"), HEADER, fill(2))
    append(log, HEADER, fill(3))
    firm.run("fetch")
    assert (trade_ids(firm), total(firm)) == (ids(1, 2, 3), 3)


def test_truncation_with_no_copy_is_a_gap(firm, log):
    append(log, HEADER, fill(1), fill(2))
    firm.run("fetch")
    log.write_text(HEADER + fill(4) + fill(5) + fill(6))
    assert "was cut or removed" in firm.run("fetch").err
    assert (trade_ids(firm), total(firm)) == (ids(1, 2, 4, 5, 6), 5)
    assert ["no copy of it was found" in each for each in lost(firm)] == [True]


def test_a_copy_of_a_log_adds_nothing(firm, log):
    append(log, HEADER, fill(1), fill(2))
    firm.run("fetch")
    shutil.copy(log, log.with_name("backup.log"))
    append(log, fill(3))
    firm.run("fetch")
    assert (trade_ids(firm), total(firm)) == (ids(1, 2, 3), 3)


def test_lines_that_were_read_but_not_stored_are_read_again(firm, log):
    append(log, HEADER, fill(1))
    firm.run("fetch")
    append(log, fill(2))
    assert Follower(Workspace(firm.home), ["dropcopy"]).look().changes
    firm.run("fetch")
    assert (trade_ids(firm), total(firm)) == (ids(1, 2), 2)


def test_a_bad_line_is_rejected_with_its_line_in_the_file(firm, log):
    append(log, HEADER, fill(1))
    firm.run("fetch")
    append(log, fill(2).replace("buy", "borrow"), fill(3))
    assert firm.ask("fetch").counts == (2, 0, 1, 0)
    assert [(row["file"], row["line"]) for row in firm.ask("rejected").json["rejected"]] == [("fills.log", 3)]


def test_no_log_is_a_failure(firm, log):
    fails(firm, "there is no folder", name="dropcopy")
    log.parent.mkdir()
    fails(firm, "no file matches logs/*.log", name="dropcopy")


def sent(number, more="150=F", quantity=1):
    times = f"52=20210310-15:00:{number:02}|60=20210310-15:00:{number:02}"
    return report(f"49=CME|56=DESK|34={number}|{times}|{more}", f"T{number}", quantity) + "\n"


def heartbeat(number, more="35=0"):
    return message(f"{more}|49=CME|56=DESK|34={number}|52=20210310-15:00:59") + "\n"


def test_a_sequence_gap_is_a_gap_until_the_messages_are_sent_again(firm, log):
    firm.scan("--date", DAY, **{name: text for name, text in quiet_day().items() if name != "trades"})
    append(log, sent(1), heartbeat(2))
    firm.run("fetch")
    assert lost(firm) == set()
    append(log, sent(5))
    assert firm.run("fetch").code == 3
    assert ["sequence numbers 3 to 4 from CME" in each for each in lost(firm)] == [True]
    append(log, sent(3, "150=F|43=Y"), heartbeat(4, "35=4|43=Y|123=Y|36=5"))
    firm.run("fetch")
    assert (lost(firm), trade_ids(firm)) == (set(), ids(1, 3, 5))


def test_a_new_session_starts_its_numbers_again(firm, log):
    append(log, sent(1), sent(2), heartbeat(1, "35=A|141=Y"), heartbeat(2))
    firm.run("fetch")
    assert lost(firm) == set()


def test_evidence_of_a_log_holds_as_it_grows(firm, log):
    append(log, HEADER, fill(1, 1001))
    firm.run("fetch")
    append(log, fill(2, 5))
    firm.run("fetch")
    assert firm.run("evidence", "export", "--from", DAY, "--to", DAY, "--output", "bundle.zip").code == 0
    for command in (
        ("evidence", "verify", "bundle.zip"),
        ("audit", "verify"),
        ("backup", "--output", "copy.zip"),
        ("report",),
    ):
        assert firm.run(*command).code == 0, command


def fix_day(chance):
    lines = []
    for number in range(1, 50):
        earlier, quantity = f"19=T{chance.randint(1, number)}", chance.randint(1, 90)
        more = chance.choice(["150=F"] * 4 + [f"150=G|{earlier}", f"150=H|{earlier}", "150=F|54=X", "150=0|38=5"])
        lines.append(heartbeat(number) if chance.random() < 0.1 else sent(number, more, quantity))
    return "".join(lines)


def csv_day(chance):
    lines = [fill(chance.randint(1, 70), chance.choice([-5, 5, 60]), chance.choice("AB")) for _ in range(50)]
    return HEADER + "".join(chance.choice([line] * 8 + ["\n", line.replace("9990", "x")]) for line in lines)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", [fix_day, csv_day])
def test_a_log_read_in_any_pieces_gives_what_the_whole_file_gives(firm, log, make, seed):
    chance = random.Random(seed)
    text, follower = make(chance), None
    cuts = [0, *sorted(chance.sample(range(len(text)), 12)), len(text)]
    for start, end in pairwise(cuts):
        append(log, text[start:end])
        follower = follower if follower and chance.random() < 0.7 else Follower(Workspace(firm.home), ["dropcopy"])
        follower.look()
        if chance.random() < 0.5:
            follower.save()
    firm.run("fetch")
    firm.run("scan", log, "--source", "dropcopy", "--home", "whole")

    def stored(*home):
        asked = [("records", table, "--from", DAY, "--to", DAY) for table in ("trades", "orders")]
        rows = [row for each in asked for row in firm.ask(*each, *home).json["records"]]
        rows += firm.ask("rejected", *home).json["rejected"]
        counts = firm.ask("inputs", *home).json["inputs"]
        rows += [
            {key: each[key] for key in ("table", "sha256", "accepted", "duplicates", "skipped")} for each in counts
        ]
        return sorted(str({**row, "input": None}) for row in rows)

    assert stored() == stored("--home", "whole")


def test_lost_lines_put_every_date_in_doubt_up_to_the_next_line_found(firm, log):
    append(log, HEADER, fill(1))
    firm.run("fetch")
    log.write_text(HEADER + fill(2, day="2021-03-12") + fill(3, day="2021-03-15"))
    firm.run("fetch")
    assert [bool(lost(firm, f"2021-03-{day}")) for day in (10, 11, 12, 15)] == [True, True, True, False]


@pytest.mark.parametrize(
    ("read", "now", "unread"),
    [("09:00:00", "09:05:00", False), ("09:00:00", "09:05:01", True), ("17:00:00", "23:00:00", False)],
)
def test_a_date_is_not_complete_while_nothing_reads_its_log(firm, log, read, now, unread):
    append(log, HEADER, fill(1))
    fetch(Workspace(firm.home, now=at(read)))
    Job(firm.home).tick(at(now))
    with Workspace(firm.home, now=at(now)).reading() as home:
        assert ("log-not-read" in {gap.cause for gap in day_status(home, at(now).date()).open_gaps}) == unread


def test_a_last_line_that_never_ends_stays_a_gap_when_its_file_has_gone(firm, log):
    append(log, HEADER, fill(1), fill(2, 1200).strip())
    for step in (
        lambda: None,
        lambda: (compressed(log), append(log, HEADER, fill(3))),
        log.with_name("fills.log.1.gz").unlink,
    ):
        step()
        firm.run("fetch")
        assert lost(firm) == {"dropcopy: the last line of fills.log has no end"}
