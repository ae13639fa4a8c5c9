"""The watch on a followed log. AMB1's limit is 1,000 contracts, and the warning mark here is 800."""

import random
import signal
import subprocess
import sys
import threading

import pytest

from monitor.jobs import notify, watch_process
from monitor.jobs.watch import Watch
from monitor.pipeline import live_limits
from monitor.pipeline.workspace import Workspace
from tests.desk import text, visitors
from tests.firm import BEFORE, DAY, Findings, deal, held, positions, trades
from tests.ingest.test_fix import report
from tests.sources.feeds import HEADER, append, fill, inputs, source, trade_ids
from tests.test_schedule import wait_for

LIMIT, WARNING = "position-limit", "position-limit-warning"
MARK = "limit_warning_percent = 80\n"
ACCOUNTS = "account,owner,controller\nA,ALPHA,\nB,ALPHA,\nC,GAMMA,ALPHA\nD,GAMMA,\n"


@pytest.fixture
def log(firm):
    source(firm, "dropcopy", more=MARK, follow="logs/*.log")
    firm.scan(accounts=ACCOUNTS, positions=positions(held(net=700, day=BEFORE)))
    return firm.home.root / "logs" / "fills.log"


class Watcher:
    def __init__(self, firm, log):
        self.firm, self.log, self.watch = firm, log, Watch(Workspace(firm.home))

    def sees(self, *lines):
        append(self.log, *lines)
        self.watch.look()
        return limit_alerts(self.firm)


def limit_alerts(firm, *home):
    found = Findings(firm.ask("alerts", "--date", DAY, *home).json)
    return found.alerts(WARNING), found.alerts(LIMIT)


def test_each_line_is_an_alert_at_the_fill_that_crosses_it(firm, log, either_database):
    firm.scan(accounts=ACCOUNTS, positions=positions(held(net=700, day=BEFORE)))
    watcher = Watcher(firm, log)
    assert watcher.sees(HEADER, fill(1, 99, "B")) == ([], [])
    assert watcher.sees(fill(2, 1, "B")) == (["ALPHA AMB1 800 800"], [])
    assert watcher.sees(fill(3, 200, "C"))[1] == []
    # It is over for one second, between two looks.
    assert watcher.sees(fill(4, 1), fill(5, -900)) == ([], ["ALPHA AMB1 1001 1000"])
    assert watcher.sees(fill(6, -1001, "NEW"))[1] == ["ALPHA AMB1 1001 1000", "NEW AMB1 -1001 1000"]


def test_plain_fills_that_cross_nothing_are_judged_from_the_new_rows_alone(firm, log, monkeypatch):
    watcher = Watcher(firm, log)
    watcher.sees(HEADER, fill(1, 100))
    watcher.sees()
    watcher.sees(fill(2, 1))
    monkeypatch.setattr(live_limits, "plan", lambda *_, **__: pytest.fail("The day was opened."))
    assert watcher.sees(fill(3, 199, "B"), fill(4, 5, "D"), fill(5, 1, "NEW")) == (["ALPHA AMB1 800 800"], [])


def test_a_late_fill_raises_an_earlier_peak(firm, log):
    watcher = Watcher(firm, log)
    assert watcher.sees(HEADER, fill(10, 99), fill(20, -799)) == ([], [])
    assert watcher.sees(fill(21, 202, "B", at="09:00:05")) == ([], ["ALPHA AMB1 1001 1000"])


def test_a_fill_that_a_file_has_brought_already_counts_once(firm, log):
    watcher = Watcher(firm, log)
    watcher.sees(HEADER, fill(1, 1))
    firm.scan("--source", "dropcopy", trades=trades(deal(quantity=-600, at="09:00:02", trade_id="T2")))
    watcher.sees()
    watcher.sees(fill(2, -600))
    assert watcher.sees(fill(3, 900)) == ([], ["ALPHA AMB1 1001 1000"])


def test_a_live_alert_is_on_limits_and_never_makes_the_day_look_checked(firm, log):
    watcher = Watcher(firm, log)
    watcher.sees(HEADER, fill(1, 301))
    (analyst,) = visitors(firm, ann="analyst")
    page = text(analyst.get("/limits"))
    assert "ALPHA" in page
    assert "1,001" in page
    assert firm.gaps() == {"not-judged"}
    alert = Findings(firm.ask("alerts", "--date", DAY).json).alert(LIMIT)
    assert analyst.get(f"/alerts/{alert['id']}").status_code == 200
    assert alert["id"][:8] in analyst.get("/alerts").text
    assert firm.run("audit", "verify").code == 0


def test_each_crossing_is_notified_once(firm, log, hook):
    source(firm, "dropcopy", more=MARK + hook.settings, follow="logs/*.log")
    watcher = Watcher(firm, log)
    for lines in (HEADER + fill(1, 100), fill(2, 1), fill(3, 200), fill(4, 1)):
        watcher.sees(lines)
        notify.deliver(watcher.watch.workspace.database, watcher.watch.workspace.settings)
    firm.run("fetch")
    assert [each["title"] for each in hook.received] == [
        "monitor: 1 new limit warning",
        "monitor: 1 new high-severity alert",
    ]


def random_day(chance):
    """Fills in FIX, some late, some sent twice, some corrected and some cancelled."""
    fills = []
    for number in range(1, 61):
        second = number * 10 - (chance.randint(1, number * 10) if chance.random() < 0.15 else 0)
        kind, account, side = chance.random(), chance.choice("AABCDE"), chance.choice("1112")
        facts = f"1={account}|54={side}|60=20210310-15:{second // 60:02}:{second % 60:02}"
        if kind < 0.25 and fills:
            earlier, facts, quantity = chance.choice(fills)
            if kind < 0.05:
                yield report(f"150=F|43=Y|{facts}", earlier, quantity) + "\n"
            else:
                yield report(f"150={chance.choice('GH')}|19={earlier}|{facts}", f"T{number}", quantity * 2) + "\n"
        else:
            fills.append((f"T{number}", facts, chance.randint(1, 250)))
            yield report(f"150=F|{facts}", *fills[-1][::2]) + "\n"


@pytest.mark.parametrize("seed", range(4))
def test_the_watch_keeps_up_with_a_whole_scan_and_ends_the_day_with_its_alerts(firm, log, seed):
    source(firm, "dropcopy", more=MARK, follow="logs/*.log", check_sequence=False)
    chance, whole = random.Random(seed), ("--home", "whole")
    firm.drop({"monitor.toml": MARK}, firm.root / "whole")
    firm.scan(*whole, accounts=ACCOUNTS, positions=positions(held(net=700, day=BEFORE)))
    lines, watcher, ever = list(random_day(chance)), Watcher(firm, log), set()

    def who(alerts):
        return [{each.split()[0] for each in kind} for kind in alerts]

    while lines:
        count = chance.randint(1, 9)
        live, lines = watcher.sees(*lines[:count]), lines[count:]
        scanned = firm.ask("scan", log, "--dry-run", "--rule", LIMIT, "--rule", WARNING, *whole)
        assert who(live) == who([scanned.alerts(WARNING, DAY), scanned.alerts(LIMIT, DAY)])
        ever |= set(live[1])
        if chance.random() < 0.2:
            firm.run("scan")
        if chance.random() < 0.15:
            watcher = Watcher(firm, log)
    assert ever
    firm.run("fetch")
    firm.run("scan", log, "--source", "dropcopy", *whole)

    def alerts(*home):
        found = firm.ask("alerts", "--date", DAY, *home).json["alerts"]
        for each in found:
            del each["step"], each["version"]
            each["records"] = [(row["file"], row["line"]) for row in each["records"]]
        return found

    assert alerts() == alerts(*whole)


def test_the_scheduler_watches_by_itself(firm, log, hook):
    source(firm, "dropcopy", more=MARK + hook.settings, follow="logs/*.log")
    append(log, HEADER, fill(1))
    with subprocess.Popen([sys.executable, "-m", "monitor", "schedule"]) as scheduler:
        try:
            wait_for(lambda: "fills.log" in inputs(firm))
            append(log, fill(2, 300))
            wait_for(lambda: any("ALPHA was net long 1,001" in each["message"] for each in hook.received))
            append(log, fill(3, -1))
            firm.run("fetch")
            assert trade_ids(firm) == ["T1", "T2", "T3"]
            append(log, fill(4, -1))
        finally:
            scheduler.send_signal(signal.SIGTERM)
    assert scheduler.returncode == 0
    firm.run("fetch")
    assert inputs(firm, "file", "rows")[-1] == ("fills.log", 4)


def test_a_watch_that_fails_says_so_and_starts_again(firm, log, hook, monkeypatch, caplog):
    source(firm, "dropcopy", more=hook.settings, follow="logs/*.log")
    monkeypatch.setattr(watch_process, "_RETRY_SECONDS", 0)
    append(log, HEADER, fill(1, 301))
    (blocked := firm.home.root / ".following.lock").mkdir()
    stopping = threading.Event()
    (watch := threading.Thread(target=watch_process.keep_watch, args=(firm.home, stopping))).start()
    try:
        wait_for(lambda: "The watch on the followed logs failed. Is a directory" in caplog.text)
        blocked.rmdir()
        wait_for(lambda: len(hook.received) == 2)
    finally:
        stopping.set()
        watch.join()
    assert [each["title"] for each in hook.received] == ["monitor: a run failed", "monitor: 1 new high-severity alert"]


def test_a_spot_month_from_the_contracts_table_holds_from_a_products_first_fill(firm, log):
    """By its rule CLZ26 ends on 2026-11-20, and its spot month would not have begun."""
    day = "2026-11-11"
    firm.scan(contracts="symbol,last_trading_day\nCLZ26,2026-11-13\n")
    watcher = Watcher(firm, log)
    watcher.sees(HEADER, f"1,{day} 09:00:00,NEW,ZCH27,buy,1,70\n")
    watcher.sees()
    watcher.sees(f"2,{day} 09:01:00,NEW,CLZ26,buy,6001,70\n")
    assert firm.ask("alerts", "--date", day).subjects(LIMIT) == ["NEW"]


def test_mistyped_dates_do_not_end_the_watch_on_today(firm, log):
    watcher = Watcher(firm, log)
    watcher.sees(HEADER, fill(1))
    watcher.sees(fill(2, day="2021-04-12"), fill(3, day="2021-04-13"), fill(4, day="2071-03-10"))
    assert watcher.sees(fill(5, 300)) == ([], ["ALPHA AMB1 1001 1000"])


def test_a_late_fill_for_yesterday_moves_todays_opening(firm):
    source(firm, "dropcopy", follow="*.log")
    firm.scan(positions=positions(held(net=100, day="2021-03-08")))
    watcher = Watcher(firm, firm.home.root / "fills.log")
    watcher.sees(HEADER, fill(1, 1, day=BEFORE), fill(2, 600))
    assert watcher.sees() == ([], [])
    assert watcher.sees(fill(3, 300, day=BEFORE)) == ([], ["A AMB1 1001 1000"])
