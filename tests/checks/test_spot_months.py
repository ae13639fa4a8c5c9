"""Limits by scope. The dates are worked out by hand from the contract rules and the calendar of 2026."""

import random

import pytest

from tests.desk import visitors
from tests.firm import deal, entry, held, new_product, positions, table, trades

LIMIT, ACCOUNTABILITY = "position-limit", "position-accountability"
# December corn's spot month started at the close of Friday 27 November.
IN_THE_SPOT_MONTH = "2026-12-01"


@pytest.fixture(autouse=True, params=[2**62, 0], ids=["64 bits", "128 bits"])
def width_of_sums(request, monkeypatch):
    """A large book's sums need the wider integers, for which polars lacks some operations."""
    monkeypatch.setattr("monitor.model.frames.NARROW_BELOW", request.param)


def closes(day, **books):
    return positions(
        *(held(account, net, symbol, day) for account, nets in books.items() for symbol, net in nets.items())
    )


def over(result, rule=LIMIT):
    """Return each person's breaches, as 'scope observed threshold'."""
    found = (alert for alert in result.json["alerts"] if alert["rule"] == rule)
    return {a["subject"]: [f"{b['scope']} {b['observed']} {b['threshold']}" for b in a["breaches"]] for a in found}


@pytest.mark.parametrize(
    ("symbol", "day", "limit"),
    [
        ("ZCZ26", "2026-11-25", 57800),
        ("ZCZ26", "2026-11-27", 1200),
        ("ZCZ20", "2020-12-01", 600),
        ("ZCH21", "2020-12-01", 33000),
        ("CLZ26", "2026-11-17", 6000),
        ("CLZ26", "2026-11-18", 5000),
        ("CLZ26", "2026-11-19", 4000),
        ("LEZ26", "2026-12-04", 6300),
        ("LEZ26", "2026-12-07", 600),
        ("LEZ26", "2026-12-22", 600),
        ("LEZ26", "2026-12-23", 300),
        ("LEZ26", "2026-12-29", 200),
        ("ESZ26", "2026-12-01", 300000),
    ],
)
def test_the_close_below_at_and_above_the_level_of_its_day(book, symbol, day, limit):
    books = {"BELOW": {symbol: limit - 1}, "AT": {symbol: -limit}, "ABOVE": {symbol: -limit - 1}}
    (alert,) = book.check(LIMIT, positions=closes(day, **books)).json["alerts"]
    assert (alert["subject"], alert["observed"], alert["threshold"]) == ("ABOVE", str(-limit - 1), str(limit))


def test_crude_has_no_limit_before_its_spot_month(book):
    result = book.check(LIMIT, positions=closes("2026-11-16", A={"CLZ26": 90000}))
    assert (over(result), result.coverage(LIMIT, "CL")["unchecked"]) == ({}, 0)


def test_the_level_before_holds_until_the_close(book):
    def round_trip(account, lots):
        return [
            deal(account, n, 70, f"2026-11-18 {at}", "CLZ26") for n, at in ((lots, "09:00:00"), (-lots, "10:00:00"))
        ]

    flat = closes("2026-11-18", A={"CLZ26": 0}, B={"CLZ26": 0})
    result = book.check(LIMIT, positions=flat, trades=trades(*round_trip("A", 6000), *round_trip("B", 6001)))
    assert over(result) == {"B": ["spot-month 6001 6000"]}


def test_one_alert_names_every_level_and_stands_on_the_most_exceeded(book):
    result = book.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"ZCZ26": 1500, "ZCH27": 57500}))
    alert = result.alert(LIMIT)
    assert over(result) == {"A": ["spot-month 1500 1200", "all-months 59000 57800"]}
    assert (alert["observed"], alert["threshold"]) == ("1500", "1200")
    assert all(figure in alert["summary"] for figure in ("1,200", "57,800"))
    assert "unconfirmed" in alert["citation"]


def test_a_further_level_reopens_a_closed_alert(firm):
    alert = firm.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"ZCZ26": 1500})).alert(LIMIT)
    ann, sue = visitors(firm, ann="analyst", sue="supervisor")
    for each in (ann, sue):
        each.decide(alert["id"], status="closed", reason="no-violation", note="Looked at.")
    assert firm.ask("alert", alert["id"]).json["status"] == "closed"
    again = firm.check(LIMIT, "--replace", positions=closes(IN_THE_SPOT_MONTH, A={"ZCZ26": 1500, "ZCH27": 57500}))
    assert (again.alert(LIMIT)["id"], again.alert(LIMIT)["status"]) == (alert["id"], "open")


def test_a_calendar_spread_is_over_in_each_single_month(book):
    result = book.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"ZCH27": 57801, "ZCK27": -57801}))
    assert sorted(over(result)["A"]) == ["single-month -57801 57800", "single-month 57801 57800"]


def test_minis_count_by_size_and_cash_stands_apart_from_physical(book):
    books = {"APART": {"CLZ26": 6000, "QMZ26": 12000}, "NO_NETTING": {"CLZ26": -3000, "QMZ26": 10000, "MCLZ26": 10010}}
    result = book.check(LIMIT, positions=closes("2026-11-17", **books))
    assert over(result) == {"NO_NETTING": ["spot-month 6001 6000"]}
    assert result.alert(LIMIT)["breaches"][0]["delivery"] == "cash"


def test_the_conditional_gas_limit_needs_no_physical_gas(book):
    # Four QG are one NG. The conditional limit is 10,000, and the usual one 2,000.
    books = {"AT": {"QGZ26": 40000}, "ABOVE": {"QGZ26": 40004}, "PHYSICAL": {"QGZ26": 8004, "NGZ26": 1}}
    assert over(book.check(LIMIT, positions=closes("2026-11-20", **books))) == {
        "ABOVE": ["spot-month 10001 10000"],
        "PHYSICAL": ["spot-month 2001 2000"],
    }


def test_the_lower_of_the_federal_and_exchange_limits_binds(book):
    book.terms("SI", entry("position_limit", 'set_by = "exchange"\nscope = "spot-month"\ncontracts = 1500'))
    result = book.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"SIZ26": 1501}, B={"SIZ26": 1500}))
    assert (result.alerts(LIMIT), result.alert(LIMIT)["citation"]) == (["A SI 1501 1500"], "Policy 7")


def test_a_second_leg_counts_with_the_opposite_sign(book):
    for code in ("QA", "QB"):
        book.terms(code, new_product() + entry("position_limit", "contracts = 100"))
    legs = entry("counts_toward", 'product = "QA"') + entry("counts_toward", 'product = "QB"\nratio = -0.5\nleg = 2')
    book.terms("QS", new_product() + legs)
    result = book.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"QSH27": 202, "QAH27": -102}))
    assert result.alerts(LIMIT) == ["A QB -101 100"]


def test_a_diminishing_balance_counts_the_days_still_to_come(book):
    # December 2026 has 22 business days, and 11 come after the 15th.
    book.terms("QD", new_product() + "diminishing_balance = true\n" + entry("position_limit", "contracts = 100"))
    books = {"AT": {"QDZ26": 200}, "ABOVE": {"QDZ26": 202}, "LATER": {"QDF27": 101}}
    assert book.check(LIMIT, positions=closes("2026-12-15", **books)).alerts(LIMIT) == [
        "ABOVE QD 101 100",
        "LATER QD 101 100",
    ]


def test_a_level_whose_dates_are_unknown_is_unchecked(book):
    book.terms("QU", new_product() + entry("position_limit", 'scope = "spot-month"\ncontracts = 100'))
    result = book.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"QUZ26": 101}))
    assert (over(result), result.coverage(LIMIT, "QU")["unchecked"]) == ({}, 1)
    assert "unknown-dates" in result.causes(LIMIT, "QU")


def test_a_serial_option_counts_in_the_month_of_its_future(book):
    call = "OZCF27 C460"
    deltas = table([{"date": IN_THE_SPOT_MONTH, "symbol": call, "delta": 0.5}])
    result = book.check(
        LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"ZCH27": 57000, "ZCK27": -9000, call: 1602}), deltas=deltas
    )
    assert [(each["contract"], each["observed"]) for each in result.alert(LIMIT)["breaches"]] == [("ZC/H27", "57801")]


@pytest.mark.parametrize("seed", range(5))
def test_options_with_no_delta_are_bounded(book, seed):
    book.terms("ZN", entry("position_limit", "contracts = 100"))
    chance = random.Random(seed)
    nets = {f"P{n}": [chance.randint(-150, 150), chance.randint(-40, 40), chance.randint(-40, 40)] for n in range(40)}
    symbols = ("ZNH27", "OZNH27 C110", "OZNH27 P110")
    result = book.check(
        LIMIT, positions=closes(IN_THE_SPOT_MONTH, **{k: dict(zip(symbols, v, strict=True)) for k, v in nets.items()})
    )
    ends = {
        name: (future + min(calls, 0) + min(-puts, 0), future + max(calls, 0) + max(-puts, 0))
        for name, (future, calls, puts) in nets.items()
    }
    flagged = {name: min(pair, key=abs) for name, pair in ends.items() if pair[0] > 100 or pair[1] < -100}
    clear = [name for name, (low, high) in ends.items() if low >= -100 and high <= 100]
    assert result.alerts(LIMIT) == sorted(f"{name} ZN {net} 100" for name, net in flagged.items())
    assert result.coverage(LIMIT, "ZN")["unchecked"] == len(nets) - len(flagged) - len(clear)


def test_accountability_is_tested_three_ways(book):
    call, put = "EUUH27 C1.2", "EUUH27 P1.1"
    deltas = table([{"date": IN_THE_SPOT_MONTH, "symbol": each, "delta": 0.1} for each in (call, put)])
    books = {"FUTURES": {"6EH27": 10001, put: 5000}, "GROSS": {call: -10001}, "AT": {call: 10000, put: 10000}}
    result = book.check(ACCOUNTABILITY, positions=closes(IN_THE_SPOT_MONTH, **books), deltas=deltas)
    assert result.subjects(ACCOUNTABILITY) == ["FUTURES", "GROSS"]
    assert "futures alone" in result.alert(ACCOUNTABILITY, "FUTURES")["summary"]
    assert "gross short 10,001 calls" in result.alert(ACCOUNTABILITY, "GROSS")["summary"]


def test_an_excess_from_an_assignment_has_a_day_to_be_cured(book):
    rows = [
        deal(who, 2, 450, f"{IN_THE_SPOT_MONTH} 09:00:00", "ZCZ26", trade_type=kind)
        for who, kind in (("A", "ASGN"), ("B", "regular"))
    ]
    result = book.check(
        LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"ZCZ26": 1201}, B={"ZCZ26": 1201}), trades=trades(*rows)
    )
    assert ["one business day" in result.alert(LIMIT, who)["summary"] for who in "AB"] == [True, False]


def exempt(**row):
    return table([{"person": "A", "product": "ZC", "from": "2026-01-01", **row}])


@pytest.mark.parametrize(
    ("exemption", "nets", "breaches"),
    [
        ({"limit": 3000, "scope": "spot-month"}, {"ZCZ26": 3000, "ZCH27": 20000}, None),
        ({"limit": 3000, "scope": "spot-month"}, {"ZCZ26": 3001}, ["spot-month 3001 3000"]),
        ({"limit": 500, "scope": "spot-month"}, {"ZCZ26": 1200}, None),
        ({"limit": 3000, "scope": "spot-month", "side": "short"}, {"ZCZ26": -3000}, None),
        ({"limit": 3000, "scope": "spot-month", "side": "short"}, {"ZCZ26": 1201}, ["spot-month 1201 1200"]),
        ({"limit": 70000}, {"ZCH27": 68000, "ZCZ26": 1201}, ["spot-month 1201 1200"]),
        ({"limit": 70000, "scope": "all-months"}, {"ZCH27": 57801}, ["single-month 57801 57800"]),
    ],
)
def test_an_exemption_raises_its_own_scope_and_side(book, exemption, nets, breaches):
    result = book.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A=nets), exemptions=exempt(**exemption))
    assert over(result).get("A") == breaches


@pytest.mark.parametrize(("ended", "said"), [("2026-11-30", True), ("2026-09-02", True), ("2026-09-01", False)])
def test_an_exemption_that_ended_within_90_days_is_named(book, ended, said):
    result = book.check(
        LIMIT,
        positions=closes(IN_THE_SPOT_MONTH, A={"ZCZ26": 1500}),
        exemptions=exempt(limit=3000, scope="spot-month", to=ended),
    )
    assert (f"expired on {ended}" in result.alert(LIMIT)["summary"]) == said


def test_an_exemption_for_nobody_is_a_gap_and_an_unknown_scope_is_rejected(firm):
    rows = [{"person": "Alpah", "scope": "spot"}, {"person": "Alpha", "scope": "quarterly"}]
    exemptions = table([{"product": "ZC", "limit": 3000, **row} for row in rows])
    result = firm.check(
        LIMIT,
        positions=closes(IN_THE_SPOT_MONTH, A={"ZCZ26": 5}),
        accounts="account,owner\nA,Alpha\n",
        exemptions=exemptions,
    )
    assert "exemption-without-account" in result.causes(LIMIT, "ZC")
    assert [(row["line"], "quarterly" in row["reason"]) for row in result.json["rejected"]] == [(3, True)]


@pytest.mark.parametrize(
    ("exemption", "scopes"),
    [
        ("", ["spot-month", "all-months", "single-month"]),
        ("owned-entity", []),
        ("independent-controller", ["spot-month"]),
    ],
)
def test_exemptions_from_aggregation(book, exemption, scopes):
    each = {"ZCZ26": 700, "ZCH27": 30000}
    result = book.check(
        LIMIT,
        "reportable-position",
        positions=closes(IN_THE_SPOT_MONTH, A=each, B=each),
        accounts="account,owner\nA,Parent\nB,Child\n",
        links=f"person,relation,related,percent,exemption\nParent,owns,Child,50,{exemption}\n",
    )
    assert [breach.split()[0] for breach in over(result).get("Parent", [])] == scopes
    assert result.alert("reportable-position", "Parent")["observed"] == "60000"


def test_a_contracts_table_wins_over_the_rule(book):
    # With its last day on the 13th, crude's spot month starts at the close of the 10th.
    stated = "symbol,last_trading_day\nCLZ26,2026-11-13\n"
    result = book.check(LIMIT, on="2026-11-10", positions=closes("2026-11-10", A={"CLZ26": 6001}), contracts=stated)
    assert over(result) == {"A": ["spot-month 6001 6000"]}


@pytest.mark.parametrize(("expiry", "gap"), [("2026-11-20", False), ("2026-11-19", True)])
def test_an_expiry_that_contradicts_the_rule_is_a_gap(book, expiry, gap):
    result = book.check(LIMIT, positions=table([held("A", 5, "CLZ26", "2026-11-10") | {"last_trading_day": expiry}]))
    assert ("expiry-differs" in result.causes(LIMIT, "CL")) == gap


def test_a_firms_own_definition_beats_the_catalogue_and_takes_what_it_omits(book):
    book.terms("ZC", new_product("CBOT") + entry("position_limit", "contracts = 5000"))
    result = book.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"ZCH27": 5001}, B={"ZCZ26": 1201}))
    assert over(result) == {"A": ["all-months 5001 5000"], "B": ["spot-month 1201 1200"]}


def test_upcoming_says_who_must_trade_how_much_by_when(firm):
    ends = {"SOON": "2026-12-13", "LATER": "2026-12-14"}
    firm.scan(
        positions=closes("2026-11-13", A={"CLZ26": 5500}, AT={"CLZ26": 4000}, SOON={"ZCH27": 1}, LATER={"ZCH27": 1}),
        exemptions=table([{"person": who, "product": "ZC", "limit": 60000, "to": to} for who, to in ends.items()]),
    )
    coming = firm.ask("upcoming").json
    assert [(row["date"], row["person"], row["excess"]) for row in coming["crossings"]] == [
        ("2026-11-18", "A", "500"),
        ("2026-11-19", "A", "1500"),
    ]
    assert [row["account"] for row in coming["deliveries"]] == ["A", "AT"]
    assert [row["person"] for row in coming["exemptions"]] == ["SOON"]
    assert "must sell 500 lots" in firm.run("upcoming").out.splitlines()[1]


def test_a_base_whose_limit_is_unknown_is_a_gap_beside_one_that_is_known(book):
    book.terms(
        "QS",
        new_product() + entry("counts_toward", 'product = "ES"') + entry("counts_toward", 'product = "ZN"\nleg = 2'),
    )
    book.terms("QT", new_product() + entry("counts_toward", 'product = "ZN"') + entry("position_limit", "none = true"))
    result = book.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"QSH27": 5, "QTH27": 5}))
    for code in ("QS", "QT"):
        assert "position_limit of ZN" in [gap["detail"] for gap in result.coverage(LIMIT, code)["gaps"]]


def test_an_alert_in_one_base_does_not_hide_a_doubt_in_another(book):
    unknown = entry("position_limit", 'scope = "spot-month"\ncontracts = 5\nstart_unknown = true')
    book.terms("MES", unknown)
    result = book.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"MESH27": 3000010}))
    assert (result.alerts(LIMIT), "unknown-dates" in result.causes(LIMIT, "MES")) == (["A ES 300001 300000"], True)


def test_a_minis_own_limit_takes_the_spot_month_of_its_base(book):
    book.terms("QM", entry("position_limit", 'scope = "spot-month"\ncontracts = 100'))
    for day, found in (("2026-11-16", []), ("2026-11-17", ["A QM 101 100"])):
        assert book.check(LIMIT, on=day, keep=False, positions=closes(day, A={"QMZ26": 101})).alerts(LIMIT) == found


@pytest.mark.parametrize(
    ("own", "day", "limit"),
    [
        ('scope = "spot-month"\ndelivery = "cash"', "2026-11-19", 4000),
        ("last_trading_days = 1", "2026-11-19", 4000),
        ("last_trading_days = 2", "2026-11-19", 9000),
        ('scope = "spot-month"', "2026-11-19", 9000),
    ],
)
def test_the_catalogue_holds_where_a_firms_own_spot_month_limit_does_not(book, own, day, limit):
    book.terms("CL", new_product("NYMEX") + entry("position_limit", f"contracts = 9000\n{own}"))
    result = book.check(LIMIT, positions=closes(day, A={"CLZ26": limit + 1}, B={"CLZ26": limit}))
    assert result.alerts(LIMIT) == [f"A CL {limit + 1} {limit}"]


def test_an_exchanges_limit_never_removes_the_federal_one(book):
    spot = 'scope = "spot-month"\ncontracts = '
    book.terms(
        "ZC",
        entry("position_limit", f"{spot}1200", "2024-01-01")
        + entry("position_limit", f'set_by = "exchange"\n{spot}5000', "2025-01-01"),
    )
    assert book.check(LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"ZCZ26": 1201})).alerts(LIMIT) == ["A ZC 1201 1200"]


def test_an_independent_controller_aggregates_wherever_the_spot_month_is_physical(book):
    book.terms("ZN", entry("position_limit", "contracts = 1000\nlast_trading_days = 30"))
    result = book.check(
        LIMIT,
        positions=closes("2026-11-20", A={"ZNZ26": 700, "QGZ26": 8004}, B={"ZNZ26": 700, "NGZ26": 1}),
        links="person,relation,related,exemption\nA,controls,B,independent-controller\n",
    )
    assert result.alerts(LIMIT) == ["A NG 2001 2000", "A ZN 1400 1000"]


def test_gross_counts_lots_that_are_both_long_and_short(book):
    rows = [
        ("A", "EUUH27 C1.2", 10001, 6000),
        ("B", "EUUH27 C1.2", 10000, 10000),
        ("C", "NGZ26", 50, 50),
        ("C", "QGZ26", 8004, 0),
    ]
    gross = table(
        [{"date": "2026-11-20"} | dict(zip(("account", "symbol", "long", "short"), row, strict=True)) for row in rows]
    )
    result = book.check(LIMIT, ACCOUNTABILITY, positions=gross)
    assert (result.alerts(ACCOUNTABILITY), result.alerts(LIMIT)) == (["A 6E 10001 10000"], ["C NG 2001 2000"])


def test_a_position_after_its_last_trading_day_stays_under_the_limit(book):
    assert book.check(LIMIT, positions=closes("2026-12-15", A={"ZCZ26": 1201})).alerts(LIMIT) == ["A ZC 1201 1200"]


def test_rows_of_the_contracts_table_add_up_and_a_wrong_year_is_rejected(firm):
    firm.scan(contracts="symbol,last_trading_day\nCLZ26,2026-11-13\n")
    later = firm.scan(contracts="symbol,last_trading_day,first_notice_day\nCLZ26,,2026-11-16\nCLF27,2027-12-21,\n")
    assert [(row["line"], "Check the year" in row["reason"]) for row in later.json["rejected"]] == [(3, True)]
    found = firm.ask("contract", "CLZ26").json
    assert (found["last_trading_day"], found["first_notice_day"]) == ("2026-11-13", "2026-11-16")


def test_an_exemption_for_a_mini_is_named_as_not_counting(book):
    result = book.check(
        LIMIT, positions=closes(IN_THE_SPOT_MONTH, A={"ZCZ26": 1500}), exemptions=exempt(product="XC", limit=9000)
    )
    assert "is for XC, and does not lift a limit of ZC" in result.alert(LIMIT)["summary"]


def test_an_exemption_that_ends_before_a_step_is_due_a_close_earlier(firm):
    firm.scan(
        positions=closes("2026-11-18", A={"CLZ26": 5500}, B={"QMZ26": -9000}),
        exemptions=exempt(product="CL", limit=7000, scope="spot-month", to="2026-11-18"),
    )
    first, second, mini = (row["summary"] for row in firm.ask("upcoming").json["crossings"])
    assert (
        "500 lots in physically delivered contracts by the close of 2026-11-18" in first,
        "1,500 lots" in second,
    ) == (True, True)
    assert "buy the equivalent of 500 lots in cash-settled contracts" in mini


def test_explain_does_not_call_a_mini_clear_whose_base_has_the_alert(firm):
    firm.scan(positions=closes(IN_THE_SPOT_MONTH, A={"MESH27": 3000010}))
    verdicts = firm.ask("explain", "A", "--rule", LIMIT).json["verdicts"]
    assert {each["product"]: each["verdict"] for each in verdicts} == {"ES": "flagged", "MES": "flagged"}
