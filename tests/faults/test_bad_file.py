"""One bad file never stops the rest."""

import io
import tracemalloc

import pytest

from monitor.ingest import limits
from monitor.ingest.sheet import Unreadable
from monitor.jobs.schedule import Job
from monitor.pipeline import incoming
from tests.firm import DAY, held, positions
from tests.sources.feeds import inputs

NAMES = [f"positions-{number}_{DAY}.csv" for number in range(7)]


class Killed(BaseException):
    """Nothing catches it, as nothing runs after a kill."""


@pytest.fixture
def failing(firm, monkeypatch):
    firm.configure("[schedule]\nquiet_seconds = 0\nreport_at = 23:59:59")
    firm.drop({name: positions(held(f"A{n}", 1001)) for n, name in enumerate(NAMES)}, firm.home.inbox)
    monkeypatch.setattr(Job, "_report", lambda *_: None)
    faults, read = {}, incoming.read_file

    def read_file(name, *rest):
        if name in faults:
            raise faults[name]
        return read(name, *rest)

    monkeypatch.setattr(incoming, "read_file", read_file)
    return faults


def states(firm):
    return ["counts" if note is None else note for note in inputs(firm, "note")]


@pytest.mark.parametrize("bad", [[0], [3], [6], [1, 5]])
def test_a_file_that_makes_the_scan_fail_is_set_aside_and_the_others_keep_their_order(firm, failing, bad):
    failing.update({NAMES[each]: MemoryError() for each in bad})
    assert not Job(firm.home).tick()
    assert inputs(firm) == NAMES
    assert ["set aside. The machine ran out of memory" in each for each in states(firm)] == [n in bad for n in range(7)]
    assert "unreadable-file" in firm.gaps()
    Job(firm.home).tick()
    assert inputs(firm) == NAMES
    failing.clear()
    assert len(firm.ask("scan", firm.home.inbox / NAMES[bad[0]]).subjects("position-limit")) == 8 - len(bad)


def test_a_file_that_kills_the_scheduler_is_found_over_a_few_restarts(firm, failing):
    failing[NAMES[4]], deaths = Killed(), 0
    while len(inputs(firm)) < 7:
        assert deaths < 8
        try:
            Job(firm.home).tick()
        except Killed:
            deaths += 1
    assert ["set aside. The process ended" in each for each in states(firm)] == [n == 4 for n in range(7)]


def test_one_kill_blames_no_file(firm, failing):
    for path in sorted(firm.home.inbox.iterdir())[1:]:
        path.unlink()
    failing[NAMES[0]] = Killed()
    with pytest.raises(Killed):
        Job(firm.home).tick()
    failing.clear()
    Job(firm.home).tick()
    assert states(firm) == ["counts"]


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), ZeroDivisionError()])
def test_a_fault_of_the_machine_or_of_every_scan_blames_no_file(firm, failing, monkeypatch, error):
    def fail(*_):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr("monitor.jobs.schedule.result_of", fail)
        for _ in range(4):
            with pytest.raises(type(error)):
                Job(firm.home).tick()
    Job(firm.home).tick()
    assert states(firm) == ["counts"] * 7


def test_a_huge_line_is_refused_without_being_read(firm):
    folder = firm.drop({"positions": positions(held(net=1001))})
    with (folder / "trades.csv").open("wb") as file:
        file.write(b"trade_id,account\n" + b"x" * 2**17)
        file.truncate(2**31)
    tracemalloc.start()
    try:
        result = firm.ask("scan", folder)
        assert tracemalloc.get_traced_memory()[1] < 2**28
    finally:
        tracemalloc.stop()
    assert result.subjects("position-limit") == ["A"]
    assert [(each["file"], each["reason"]) for each in result.json["rejected"]] == [
        ("trades.csv", "line 2 is longer than the limit of 1 MiB")
    ]


@pytest.mark.parametrize(("extra", "refused"), [(-1, False), (0, False), (1, True)])
def test_the_limit_on_a_line_is_the_same_on_disk_and_in_memory(extra, refused):
    text, found = b"a\nb\n" + b"x" * (limits.LINE_BYTES + extra) + b"\nc\n", []
    for check, given in ((limits.check_lines, text), (limits.check_lines_of, io.BytesIO(text))):
        try:
            check(given)
        except Unreadable as error:
            found.append(str(error))
    assert found == ["line 3 is longer than the limit of 1 MiB"] * 2 * refused
