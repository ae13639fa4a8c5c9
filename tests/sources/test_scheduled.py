"""The scheduler fetches by itself."""

from datetime import datetime, timedelta

from monitor.jobs import schedule
from monitor.jobs.schedule import Job
from monitor.model.times import DESK_ZONE
from monitor.pipeline.follower import Follower
from monitor.pipeline.workspace import Workspace
from tests.firm import DAY, Findings, held, positions
from tests.sources.feeds import HEADER, OVER, append, fill, inputs, source


def at(clock):
    return datetime.fromisoformat(f"{DAY} {clock}").replace(tzinfo=DESK_ZONE)


def test_a_source_is_fetched_when_its_pause_is_over(firm):
    source(firm, url="drop/", every_seconds=300)
    folder, job = firm.drop({"first": positions(held(net=1))}, firm.home.root / "drop"), Job(firm.home)
    job.tick(at("10:00:00"))
    firm.drop({"second": OVER}, folder)
    job.tick(at("10:04:59"))
    assert inputs(firm) == ["first.csv"]
    job.tick(at("10:05:00"))
    assert Findings(firm.ask("alerts").json).alerts("position-limit") == ["A AMB1 1001 1000"]


def test_a_source_is_tried_three_times_and_then_is_a_gap_and_one_notification(firm, hook):
    source(firm, url="drop/", more=hook.settings)
    job, seen = Job(firm.home), []
    for clock in ("10:00", "10:01", "10:02", "10:10"):
        assert not job.tick(at(clock))
        seen.append(("source-unreachable" in firm.gaps(), len(hook.received)))
    assert seen == [(False, 0), (False, 0), (True, 1), (True, 1)]
    assert "Source clearer failed: there is no folder" in hook.received[0]["message"]
    firm.drop({"positions": positions(held(net=1))}, firm.home.root / "drop")
    job.tick(at("10:20"))
    assert "source-unreachable" not in firm.gaps()


def test_once_reads_the_logs_too(firm):
    source(firm, follow="*.log")
    append(firm.home.root / "fills.log", HEADER, fill(1, 1001))
    firm.run("schedule", "--once")
    assert Findings(firm.ask("alerts", "--date", DAY).json).alerts("position-limit") == ["A AMB1 1001 1000"]


def test_a_growing_log_is_scanned_at_each_turn_but_revises_its_report_once(firm, monkeypatch):
    source(firm, follow="*.log")
    job, follower = Job(firm.home), Follower(Workspace(firm.home), ["clearer"])
    append(firm.home.root / "fills.log", HEADER)
    for number in range(1, 5):
        append(firm.home.root / "fills.log", fill(number, 1001))
        follower.look()
        follower.save()
        job.tick(at(f"19:0{number}"))
        (alert,) = Findings(firm.ask("alerts", "--date", DAY).json).alerts("position-limit")
        assert alert == f"A AMB1 {1001 * number} 1000"
    assert [path.stem for path in firm.home.reports.glob("*.pdf")] == [f"daily-{DAY}"]
    later = schedule.utc_now() + timedelta(minutes=31)
    monkeypatch.setattr(schedule, "utc_now", lambda: later)
    job.tick(at("19:40"))
    assert sorted(path.stem for path in firm.home.reports.glob("*.pdf")) == [f"daily-{DAY}", f"daily-{DAY}-revision-2"]
    assert inputs(firm) == ["fills.log"]
