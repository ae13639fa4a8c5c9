import pytest

from tests.firm import BEFORE, DAY, deal, held, positions, quiet_day, table, trades

VOLUME = "reportable-volume"
BAD = deal(quantity=2) | {"quantity": "ten"}


def test_a_rejected_row_touches_its_own_date_and_product(firm):
    result = firm.scan(trades=trades(deal(at=f"{BEFORE} 09:00"), deal(), deal(symbol="AMW3/H21"), BAD))
    assert (result.code, result.json["rejected"][0]["line"]) == (3, 5)
    assert result.json["rejected"][0]["reason"] == "quantity 'ten' is not a whole number"
    statuses = [result.coverage(VOLUME, *where)["status"] for where in (("AMB1", DAY), ("AMW", DAY), ("AMB1", BEFORE))]
    assert statuses == ["partial", "checked", "checked"]


def test_an_illegible_row_touches_all_of_its_files_dates(firm):
    result = firm.scan(trades=trades(deal(at=f"{BEFORE} 09:00"), deal(symbol="AMW3/H21")) + "garbage,here\n")
    assert {row["status"] for row in result.json["coverage"] if row["rule"] == VOLUME} == {"partial"}


@pytest.mark.parametrize(
    ("first", "later", "stands"),
    [
        (trades(deal(), BAD), trades(deal(quantity=10, trade_id=2)), False),
        (trades(deal(), BAD), trades(deal(quantity=10, trade_id=3)), True),
        (trades(deal(), BAD), trades(deal(quantity=-10, trade_id=2)), True),
        (trades(deal(), deal(at="soon")), trades(deal(trade_id=2)), False),
        (trades(deal()) + "garbage,here\n", trades(deal(), deal("B")), False),
        (table([deal("B"), BAD]), table([deal(quantity=10)]), False),
        (table([deal("B"), BAD]), table([deal(quantity=10, at="10:00")]), True),
    ],
)
def test_a_rejected_row_stands_until_it_is_mended(firm, first, later, stands):
    firm.scan(trades=first)
    firm.scan(trades=later)
    assert ("rejected-row" in firm.gaps()) == stands == bool(firm.ask("rejected").json["rejected"])


def test_a_rejected_row_can_be_dismissed(firm):
    files = quiet_day(trades=trades(deal(), BAD))
    assert firm.scan("--date", DAY, **files).code == 3
    assert firm.run("gaps", "dismiss", 4, "--line", 2, "--reason", "Sound").code == 2
    assert firm.run("gaps", "dismiss", 4, "--line", 3, "--reason", "A test trade").code == 0
    assert (firm.gaps(), firm.scan("--date", DAY, **files).code) == (set(), 0)


def test_a_rejected_close_is_not_flat_and_touches_the_next_day(firm):
    closes = positions(held("B", day=BEFORE), held(net="x", day=BEFORE), held(net=900), held("B"))
    result = firm.scan(positions=closes, trades=trades(deal(quantity=-200)))
    assert result.alerts("position-limit") == ["A AMB1 1100 1000"]
    assert "rejected-row" in result.causes("position-limit", day=DAY)


def test_an_unreadable_file_is_named_and_the_others_go_in(firm):
    result = firm.scan("--date", DAY, files={"orders.csv": b"\x00\x01\x02"}, **quiet_day())
    assert (result.code, result.json["rejected"][0]["file"]) == (3, "orders.csv")
    assert (result.causes("tas-prohibited"), result.causes(VOLUME)) == ({"unreadable-file"}, set())
    firm.scan(orders=table([deal(order_id=1, order_type="limit")]))
    assert firm.gaps() == set()


def test_if_no_file_can_be_read_nothing_is_stored(firm):
    result = firm.scan(trades="account,symbol\nA,B\n", positions="")
    assert result.code == 2
    assert all(word in result.err for word in ("trades.csv", "quantity", "positions.csv", "empty"))
    assert (firm.ask("inputs").json["inputs"], list(firm.home.archive.iterdir())) == ([], [])


def test_positions_alone_do_not_clear_the_rules_on_trades(firm):
    result = firm.scan(accounts="account,owner\nA,P\n", positions=positions(held(net=1)))
    assert (result.code, result.coverage(VOLUME)["status"]) == (3, "unchecked")
    assert result.coverage("reportable-position")["status"] == "checked"
    empty = firm.scan(files={f"trades_{DAY}.csv": trades(deal()).splitlines()[0]})
    assert (empty.code, empty.coverage(VOLUME)["status"]) == (0, "checked")


def test_a_source_that_usually_comes_is_missed(firm):
    days = [f"2021-03-{n:02} 09:00" for n in (4, 5, 8, 9, 10, 11, 12, 15, 16)]
    firm.scan("--source", "north", trades=trades(*(deal("N", at=day) for day in days)))
    firm.scan("--source", "once", trades=trades(deal("O", at=days[0], trade_id="O")))
    assert "missing-feed" not in firm.gaps("2021-03-05")
    firm.scan("--source", "south", trades=trades(*(deal("S", at=day, trade_id="S") for day in days[:3])))
    gaps = [gap for gap in firm.ask("gaps").json["gaps"] if (gap["rule"], gap["cause"]) == (VOLUME, "missing-feed")]
    assert [(gap["trade_date"], gap["new"]) for gap in gaps] == [(day[:10], day == days[3]) for day in days[3:]]
    assert {gap["detail"] for gap in gaps} == {"trades from south"}


def test_a_business_day_with_no_input(firm):
    firm.scan(positions=positions(held(net=1001, day="2021-03-05")))
    result = firm.scan(positions=positions(held(day=BEFORE)))
    assert (result.dates, result.alerts("position-limit", "2021-03-08")) == (["2021-03-08", BEFORE], [])
    assert firm.gaps("2021-03-08") == {"no-input"}


def test_positions_on_a_saturday(firm):
    assert "not-a-business-day" in firm.scan(positions=positions(held(day="2021-03-06"))).causes("reportable-position")


def test_an_accepted_gap_stays_unchecked_and_ends(firm):
    rule = "market-order-prohibited"
    assert firm.scan("--date", DAY, **quiet_day(trades=trades(deal(order_type="")))).code == 3

    def accept(product, until):
        options = ("--rule", rule, "--product", product, "--cause", "no-order-type", "--until", until)
        assert firm.run("gaps", "accept", *options, "--reason", "The clearer has none").code == 0
        return firm.ask("scan", "--date", DAY)

    assert accept("AMW", DAY).code == accept("AMB1", BEFORE).code == 3
    result = accept("amb1", DAY)
    assert (result.code, result.coverage(rule)["status"], result.coverage(rule)["gaps"][0]["accepted"]) == (
        0,
        "unchecked",
        True,
    )
    assert "accepted" in firm.run("gaps", "--date", DAY).out
    assert firm.run("gaps", "accept", "--cause", "nope", "--reason", "x", "--until", DAY).code == 2


def test_an_evening_trade_or_a_cancel_is_not_the_next_days_file(firm):
    firm.configure(f'[[expected]]\ntable = "trades"\nby = 17:00:00\nfrom = {BEFORE}\nto = {DAY}')
    result = firm.scan(trades=trades(deal(at=f"{BEFORE} 09:00"), deal(at=f"{BEFORE} 17:30")))
    assert (result.alert("missing-input")["trade_date"], result.causes(VOLUME, day=DAY)) == (DAY, {"missing-feed"})
    cancelled = firm.scan(trades=trades(deal(trade_id=9, status="cancelled")))
    assert (cancelled.subjects("missing-input"), "match no trade" in cancelled.err) == (["default"], True)
    assert firm.scan(trades=trades(deal(trade_id=3))).subjects("missing-input") == []


@pytest.mark.parametrize(
    "files",
    [
        [{"positions": positions(held("B"), held(net=5000, symbol="AMB3/M2l"))}, {"positions": positions(held(net=1))}],
        [{"trades": trades(deal(), BAD)}, {"trades": trades(deal(), deal("B", trade_id=3))}],
        [{"trades": trades(deal())}, {"trades_fix.csv": trades(BAD)}, {"trades": trades(deal(), deal("B"))}],
    ],
)
def test_other_rows_do_not_mend_a_rejected_one(firm, files):
    for each in files:
        firm.scan(files=each)
    assert "rejected-row" in firm.gaps()


def test_a_rejected_close_keeps_the_next_days_alert_in_doubt(firm):
    other = [held(net=1, symbol="AMB3/M21", day=day) for day in (BEFORE, DAY)]
    firm.scan(positions=positions(held(net=1500, day=BEFORE), *other))
    result = firm.scan("--replace", positions=positions(held(net="15OO", day=BEFORE), other[0]))
    assert [alert["standing"] for alert in result.json["alerts"] if alert["rule"] == "position-limit"] == [
        "unchecked"
    ] * 2
    assert "rejected-row" in result.causes("position-limit", "AMB1", DAY)


def test_a_rejected_trade_keeps_an_estimated_close_in_doubt(firm):
    firm.scan(trades=trades(deal(quantity=100)))
    assert firm.scan("--replace", trades=trades(BAD)).alert("reportable-position")["standing"] == "unchecked"
