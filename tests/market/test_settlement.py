import math
import random
from datetime import date, timedelta

import pytest

from tests.firm import DAY, quote, table


def settle(firm, symbol, rates, *arguments, heading="AMERIBOR"):
    text = f"observation_date,{heading}\n" + "".join(f"{day},{rate}\n" for day, rate in rates.items())
    return firm.ask("settle", symbol, "--rates", firm.drop({"fred.csv": text}) / "fred.csv", *arguments)


WEEK = {
    "2019-10-10": 2,
    "2019-10-11": 3,
    "2019-10-12": 0,
    "2019-10-13": "",
    "2019-10-14": 9,
    "2019-10-15": 1,
    "2019-10-16": 2.5,
}


def test_a_weekend_and_columbus_day_take_fridays_rate(firm):
    found = settle(firm, "AMW3/V19", WEEK).json
    # (2 + 4 * 3 + 1 + 2.5) / 7
    assert (found["rate"], found["value"], found["final"]) == ("2.5000", "9750.00", True)
    assert [row["days"] for row in found["working"]] == [1, 4, 1, 1]


@pytest.mark.parametrize(("rate", "rounded"), [("2.000049", "2.0000"), ("2.00005", "2.0001"), ("2.000051", "2.0001")])
def test_half_rounds_up(firm, rate, rounded):
    assert settle(firm, "AMW3/V19", dict.fromkeys(WEEK, rate)).json["rate"] == rounded


def test_a_period_that_starts_on_a_holiday_takes_the_rate_before_it(firm):
    rates = {"2021-11-10": 8, "2021-11-12": 1, "2021-11-15": 1, "2021-11-16": 1, "2021-11-17": 1}
    assert settle(firm, "AMW3/X21", rates).json["rate"] == "2.0000"


def test_during_the_period_it_gives_the_value_so_far(firm):
    found = settle(firm, "AMW3/V19", {"2019-10-10": 2, "2019-10-11": 3}).json
    assert (found["rate"], found["final"], found["through"]) == ("2.8000", False, "2019-10-14")


@pytest.mark.parametrize("missing", ["", ".", None])
def test_a_missing_rate_is_refused_by_date(firm, missing):
    result = settle(
        firm, "AMW3/V19", {day: rate for day, rate in (WEEK | {"2019-10-15": missing}).items() if rate is not None}
    )
    assert result.code == 2
    assert "2019-10-15" in result.err


def test_compounding_agrees_with_the_rules_formula(firm):
    dice, start, end = random.Random(7), date(2021, 3, 17), date(2021, 6, 16)
    days = [start + timedelta(n) for n in range((end - start).days)]
    days = [day for day in days if day.weekday() < 5 and day != date(2021, 5, 31)]
    rates = {day: dice.randrange(100000, 600000) / 100000 for day in days}
    growth = math.prod(
        1 + (after - day).days / 360 * rates[day] / 100 for day, after in zip(days, [*days[1:], end], strict=True)
    )
    expected = (growth - 1) * 360 / 91 * 100
    found = settle(firm, "AMB3/H21", rates).json
    assert (found["rate"], found["value"]) == (f"{expected:.4f}", f"{10000 - 100 * round(expected, 4):.2f}")


def test_sofr_trusts_a_blank_before_a_saturday_holiday(firm):
    rates = {"2026-06-17": 4, "2026-06-18": 4} | {date(2026, 6, 22) + timedelta(n): 4 for n in range(11)}
    rates |= {"2026-07-03": "", "2026-07-06": 4}
    assert settle(firm, "SR3/M26", rates, heading="SOFR").json["working"][-2]["days"] == 4
    assert "SOFR" in settle(firm, "AMB3/M26", rates, heading="SOFR").err


def test_daily_settlement_and_its_fallback(firm):
    rows = [quote(9990, 9990.25, "15:14:59"), quote(1, 2, "15:15:00"), quote(9980, 9981, symbol="AMB1/N21")]
    path = firm.drop({"quotes": table(rows)}) / "quotes.csv"
    values = [firm.ask("settle", f"AMB1/{month}21", "--quotes", path).json["value"] for month in "JKMN"]
    assert values == ["9990.125", "9990.125", "9980.5", "9980.5"]


def test_ameribor_from_loans(firm):
    loans = "loan_id,timestamp,lender,borrower,amount,rate,lender_is_bank,borrower_is_bank,confirmed_at\n"
    loans += f"1,{DAY} 09:00,A,B,2000000000,1,y,n,17:30\n2,{DAY} 09:00,A,B,1000000000,2,n,y,12:00\n"
    loans += f"3,{DAY} 09:00,A,B,1000000,9,n,n,12:00\n4,{DAY} 09:00,A,B,1000000,9,y,y,17:31\n"
    found = firm.ask("settle", "AMERIBOR", "--loans", firm.drop({"loans": loans}) / "loans.csv").json
    assert found["rate"] == "1.33333"
    assert [row["counts"] for row in found["working"]] == ["yes", "yes", "no", "no"]
