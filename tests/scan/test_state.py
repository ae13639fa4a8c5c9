"""How inputs, corrections, gaps and alerts combine over time."""

import hashlib
import random

import pytest

from tests.firm import BEFORE, DAY, deal, entry, held, positions, quiet_day, settled, table, trades

VOLUME, LIMIT = "reportable-volume", "position-limit"


def volume(firm):
    return [alert["observed"] for alert in firm.ask("alerts", "--rule", VOLUME).json["alerts"]]


def test_an_input_is_archived_under_its_hash_and_counts_once(firm):
    text = table([deal(quantity=60)])
    first = firm.scan(trades=text)
    digest = hashlib.sha256(text.encode()).hexdigest()
    assert (firm.home.archive / digest[:2] / digest).read_text() == text
    again = firm.scan("--date-order", "dmy", files={"copy of trades.csv": text})
    assert again.json["alerts"] == first.json["alerts"]
    assert (again.counts, len(firm.ask("inputs").json["inputs"])) == ((0, 1, 0, 0), 1)


def test_the_same_bytes_read_in_another_way_supersede(firm):
    text = table([deal(quantity=60, at="18:00")])
    assert firm.scan(trades=text).dates == ["2021-03-11"]
    firm.scan("--timezone", "UTC", trades=text)
    assert [alert["trade_date"] for alert in firm.ask("alerts").json["alerts"] if alert["rule"] == VOLUME] == [DAY]
    assert [row["state"] for row in firm.ask("inputs").json["inputs"]] == ["superseded", "counts"]


def test_the_same_bytes_with_another_date_in_the_name_are_new(firm):
    for day in (BEFORE, DAY):
        firm.scan(files={f"positions_{day}.csv": "account,symbol,net\nA,AMB1/J21,1001\n"})
    assert len(firm.ask("alerts", "--rule", LIMIT).json["alerts"]) == 2


@pytest.mark.parametrize("cancel_first", [False, True])
def test_a_cancel_removes_its_trade_whenever_it_comes(firm, cancel_first):
    files = [trades(deal(quantity=60), deal(quantity=70)), trades(deal(quantity=60, status="cancelled"))]
    for text in reversed(files) if cancel_first else files:
        firm.scan(trades=text)
    assert volume(firm) == ["70"]


def test_a_correction_and_its_retraction(firm):
    firm.scan(trades=trades(deal(quantity=60), deal(quantity=1)))
    assert firm.scan(trades=trades(deal(quantity=80), deal(quantity=1))).counts == (1, 1, 0, 0)
    assert volume(firm) == ["81"]
    assert firm.run("retract", 2, "--reason", "Wrong file").code == 0
    assert volume(firm) == ["61"]
    assert firm.run("retract", 2, "--reason", "Again").code == firm.run("retract", 9, "--reason", "None").code == 2


def test_a_repeated_row_still_counts_when_the_first_is_retracted(firm):
    firm.scan(trades=trades(deal(quantity=60), deal("B")))
    firm.scan(trades=trades(deal(quantity=60)))
    firm.run("retract", 1, "--reason", "Wrong file")
    assert volume(firm) == ["60"]


def test_a_retracted_file_returns_only_with_replace(firm):
    text = trades(deal(quantity=60))
    firm.scan(trades=text)
    firm.run("retract", 1, "--reason", "Wrong file")
    assert "retracted" in firm.scan(trades=text).err
    assert volume(firm) == []
    firm.scan("--replace", trades=text)
    assert volume(firm) == ["60"]


@pytest.mark.parametrize(
    ("files", "total", "doubled"),
    [
        ([trades(deal(quantity=30, trade_id=1), deal(quantity=31, trade_id=1))], "61", True),
        ([trades(deal(quantity=30)), trades(deal(quantity=30, symbol="AMB1/K21"))], "60", True),
        ([table([deal(quantity=30)]), table([deal(quantity=30), deal("B")])], "60", True),
        ([table([deal(quantity=30), deal(quantity=30)])], "60", False),
        ([trades(deal(quantity=30, trade_id=1), deal(quantity=-30, trade_id=1), deal("B", trade_id=1))], "60", False),
    ],
)
def test_possible_double_counts_count_and_open_a_gap(firm, files, total, doubled):
    for text in files:
        firm.scan(trades=text)
    assert (volume(firm), "possible-double-count" in firm.gaps()) == ([total], doubled)


def test_lots_add_up_and_a_later_file_replaces_them(firm):
    assert firm.scan(positions=positions(held(net=600), held(net=600))).alerts(LIMIT) == ["A AMB1 1200 1000"]
    assert firm.scan(positions=positions(held(net=600), held("B"))).alerts(LIMIT) == []


@pytest.mark.parametrize("snapshot", [False, True])
def test_replace_and_snapshots_apply_even_to_bytes_seen_before(firm, snapshot):
    firm.configure(f"[sources.north]\nsnapshot = {str(snapshot).lower()}")
    firm.scan("--source", "south", trades=trades(deal(quantity=1, trade_id="S")))
    for quantity, trade_id in ((60, "a"), (70, "b"), (60, "a")):
        firm.scan(
            "--source",
            "north",
            *([] if snapshot else ["--replace"]),
            trades=trades(deal(quantity=quantity, trade_id=trade_id)),
        )
        assert volume(firm) == [str(quantity + 1)]


def test_files_sent_together_with_replace_all_count(firm):
    firm.scan("--replace", files={f"trades_{n}.csv": trades(deal(quantity=30, trade_id=n)) for n in "ab"})
    assert volume(firm) == ["60"]


@pytest.mark.parametrize("seed", range(3))
def test_files_that_arrive_apart_give_what_they_give_together(firm, seed):
    dice = random.Random(seed)
    rows = [
        deal(dice.choice("AB"), dice.randint(1, 400), dice.choice([9990, 9990, 500]), f"09:{n:02}", trade_id=n)
        for n in range(20)
    ]
    files = quiet_day(trades=trades(*rows[:9]), positions=positions(held(net=900, day=BEFORE)))
    files |= {"trades_late.csv": trades(*rows[9:]), "positions_close.csv": positions(held(net=40), held("B", 3))}
    together = firm.scan("--home", firm.root / "other", files=files).json["alerts"]
    for name in dice.sample(list(files), len(files)):
        firm.scan(files={name: files[name]})
    firm.run("scan")
    facts = [
        [(a["id"], a["summary"], a["record_count"]) for a in found]
        for found in (together, firm.ask("alerts").json["alerts"])
    ]
    assert facts[0] == facts[1] != []


def test_a_close_bears_on_later_dates_up_to_the_next_close(firm):
    days = ["2021-03-08", BEFORE, DAY, "2021-03-11"]
    firm.scan(
        positions=positions(*(held(day=days[n]) for n in (0, 2, 3))),
        trades=trades(*(deal(at=f"{day} 09:00") for day in days)),
    )
    assert firm.scan(positions=positions(held(net=5, day=days[0]))).dates == days[:3]
    assert firm.scan(settlements=settled(9990, day=DAY)).dates == days[2:]


def test_dates_left_out_or_under_new_terms_are_out_of_date(firm):
    first = firm.scan("--date", DAY, **quiet_day())
    assert (first.code, first.dates, firm.gaps(BEFORE)) == (0, [DAY], {"not-judged"})
    assert firm.ask("scan").dates == [BEFORE]
    assert firm.ask("scan").dates == []
    firm.terms("AMB1", entry("position_limit", "contracts = 2", DAY))
    firm.terms("AMW", entry("position_limit", "contracts = 2", BEFORE))
    assert firm.gaps() == {"out-of-date"}
    again = firm.ask("scan")
    assert (again.dates, again.alerts(LIMIT)) == ([DAY], ["ALPHA AMB1 6 2"])


def test_monday_is_never_judged_under_thursdays_owner(firm):
    firm.scan(positions=positions(held(net=1001, day=BEFORE), held(net=1001)))
    assert "Out of date: 2 trade dates" in firm.scan(accounts="account,owner\nA,OLD\n").err
    assert firm.ask("scan").subjects(LIMIT) == ["OLD", "OLD"]
    firm.scan(accounts="account,owner\nA,NEW\nIDLE,X\n")
    assert firm.ask("scan").dates == [DAY]
    firm.scan(accounts="account,owner\nA,NEWER\n", positions=positions(held(net=1001, day="2021-03-11")))
    assert [alert["subject"] for alert in firm.ask("alerts", "--rule", LIMIT).json["alerts"]] == ["OLD", "NEW", "NEWER"]


def test_a_dated_change_of_owner_and_an_ended_exemption(firm):
    closes = positions(held(net=1001, day=BEFORE), held(net=1001))
    firm.scan(
        accounts="account,owner\nA,OLD\n",
        exemptions="person,product,limit,from\nOLD,AMB1,2000,2021-01-01\n",
        positions=closes,
    )
    firm.scan(exemptions=f"person,product,limit,from,to\nOLD,AMB1,2000,2021-01-01,{BEFORE}\n")
    assert firm.ask("scan").alerts(LIMIT, DAY) == ["OLD AMB1 1001 1000"]
    firm.scan(accounts=f"account,owner,from\nA,NEW,{BEFORE}\n")
    assert firm.ask("scan").subjects(LIMIT) == ["NEW", "NEW"]


def test_a_closure_entered_later_moves_its_trades(firm):
    firm.scan(trades=trades(deal(quantity=30, at=f"{BEFORE} 09:00"), deal(quantity=30)))
    firm.drop(
        {"cfe.toml": f'[calendar]\ncode = "CFE"\n[[closure]]\ndate = {BEFORE}\nsource = "Notice"\n'}, firm.home.rulebook
    )
    result = firm.ask("scan")
    assert result.alerts(VOLUME) == result.alerts(VOLUME, DAY) == ["A AMB1 60 50"]


def test_an_alert_keeps_its_id_and_history(firm):
    alert_id = firm.scan(positions=positions(held(net=1001))).alert(LIMIT)["id"]
    for net in (1200, 1100, 5):
        firm.scan(positions=positions(held(net=net)))
    assert firm.ask("alerts", "--rule", LIMIT, "--status", "withdrawn").alert(LIMIT)["id"] == alert_id
    firm.scan(positions=positions(held(net=1002)))
    firm.run("scan", "--date", DAY)
    history = [(past["standing"], past["reopens"]) for past in firm.ask("alert", alert_id[:8]).json["history"]]
    assert history == [
        ("flagged", False),
        ("flagged", True),
        ("flagged", False),
        ("withdrawn", False),
        ("flagged", True),
    ]


def test_only_a_run_that_judged_the_rule_withdraws_an_alert(firm):
    firm.scan(trades=trades(deal(quantity=60)))
    firm.check(LIMIT, trades=trades(deal(quantity=6)))
    assert (volume(firm), "out-of-date" in firm.gaps()) == (["60"], True)
    firm.run("scan")
    assert volume(firm) == []


def test_an_alert_that_can_no_longer_be_checked_stands(firm):
    firm.scan(settlements=settled(9990), trades=trades(deal(price=5000)))
    firm.run("retract", 1, "--reason", "Wrong prices")
    assert firm.ask("alerts").alert("no-bust-range")["standing"] == "unchecked"
    firm.scan(settlements=settled(5000))
    assert firm.ask("alerts").alerts("no-bust-range") == []


def test_a_rejected_replacement_does_not_clear_an_alert(firm):
    firm.scan(trades=trades(deal(quantity=60), deal("B", 60)))
    result = firm.scan("--replace", trades=trades(deal() | {"quantity": "6O"}, deal("B", 6)))
    assert result.alert(VOLUME)["standing"] == "unchecked"


def test_every_record_of_an_alert_can_be_had(firm):
    alert = firm.scan(trades=trades(*[deal()] * 60)).alert(VOLUME)
    assert (alert["record_count"], len(alert["records"])) == (60, 20)
    assert [record["line"] for record in firm.ask("alert", alert["id"]).json["records"]] == list(range(2, 62))
    assert "Form 102B" in firm.run("alert", alert["id"]).out


def test_a_dry_run_stores_nothing(firm):
    assert firm.scan("--dry-run", trades=trades(deal(quantity=60))).alerts(VOLUME) == ["A AMB1 60 50"]
    assert (firm.ask("inputs").json["inputs"], list(firm.home.archive.iterdir())) == ([], [])


def test_a_file_seen_before_does_not_backdate_a_new_owner(firm):
    monday = {f"trades_{BEFORE}.csv": trades(*(deal(who, 600, at=f"{BEFORE} 09:00") for who in "AB"))}
    firm.scan(files=monday, accounts="account,owner\nA,P\nB,P\n")
    result = firm.scan(files=monday, accounts="account,owner\nA,P\nB,Q\n", trades=trades(deal()))
    assert result.alerts(LIMIT, BEFORE) == ["P AMB1 1200 1000"]


def test_retracting_a_second_reading_brings_back_the_first(firm):
    for source in ("north", "wrong"):
        firm.scan("--source", source, trades=trades(deal(quantity=60)))
    firm.run("retract", 2, "--reason", "Wrong source")
    assert volume(firm) == ["60"]


def test_a_file_is_read_again_once_the_rulebook_can_read_more_of_it(firm):
    for cycle, code in (("measured-quarter", 1), ("measured-month", 0)):
        firm.terms("AMB1", f'cycle = "{cycle}"')
        assert firm.scan(trades=trades(deal(quantity=60))).json["rejected_count"] == code
    assert volume(firm) == ["60"]


def test_an_alert_stands_when_the_quotes_behind_it_are_retracted(firm):
    firm.scan(quotes=f"timestamp,symbol,bid,ask\n{DAY} 08:00,AMB1/J21,9000,11000\n", trades=trades(deal()))
    firm.run("retract", 1, "--reason", "Wrong quotes")
    assert firm.ask("alerts").alert("threshold-width")["standing"] == "unchecked"


def test_a_changed_side_opens_a_gap(firm):
    for quantity in (30, -30):
        firm.scan(trades=trades(deal(quantity=quantity)))
    assert "possible-double-count" in firm.gaps()


def test_what_looks_like_a_mistake_gets_a_warning(firm):
    firm.scan("--source", "north", positions=positions(held(net=600)))
    assert "1 row replace another source's" in firm.scan("--source", "south", positions=positions(held(net=550))).err
    said = firm.scan(
        accounts="account,owner\nA,Alpha Fund\nB,ALPHA FUND\n", links="person,relation,related\nP,controls,Alfa\n"
    ).err
    assert ("ALPHA FUND, Alpha Fund" in said, "link names Alfa" in said) == (True, True)
