from datetime import date, datetime

import pytest

from tests.ingest.reading import HEADER, one_trade, read, refusal

NINE_IN_CHICAGO = int(datetime.fromisoformat("2021-03-17 14:00:00+00:00").timestamp())


@pytest.mark.parametrize(
    "text",
    [
        "2021-03-17T09:00:00",
        "2021-03-17 9:00",
        "2021-03-17T14:00:00Z",
        "2021-03-17T15:00+01:00",
        "2021-03-17 10:00:00 -0400",
        "2021-03-17 09:00:00 CDT",
        "2021-03-17 10:00:00,000 ET",
        "20210317-09:00:00",
        "20210317090000",
        "20210317;090000",
        "2021/03/17 09:00:00",
        "17.03.2021 09:00:00",
        "3/17/21 9:00:00 a.m.",
        "Wed, 17 Mar 2021 14:00:00 GMT",
        "March 17, 2021 9:00 AM",
        str(NINE_IN_CHICAGO),
        f"{NINE_IN_CHICAGO}000",
        f"{NINE_IN_CHICAGO}000000000",
        "44272.375",
    ],
)
def test_times(text):
    assert one_trade(text).rows["timestamp"].to_list() == [NINE_IN_CHICAGO * 10**9]


@pytest.mark.parametrize("suffix", ["", "-05:00"])
def test_nanoseconds_are_kept(suffix):
    assert one_trade(f"2021-03-17 09:00:01.000000007{suffix}").rows["timestamp"][0] == (NINE_IN_CHICAGO + 1) * 10**9 + 7


@pytest.mark.parametrize(
    ("timestamp", "trade_date"),
    [
        ("2021-03-10 16:59:59.999999999", "2021-03-10"),
        ("2021-03-10 17:00:00", "2021-03-11"),
        ("2021-03-11T22:59:59Z", "2021-03-11"),
        ("2021-03-11T23:00:00Z", "2021-03-12"),
        ("2021-03-15T21:59:59Z", "2021-03-15"),  # The clocks went forward on the 14th.
        ("2021-03-15T22:00:00Z", "2021-03-16"),
        ("2021-11-08T22:59:59Z", "2021-11-08"),
        ("2021-03-13 09:00", "2021-03-15"),
        ("2021-04-01 17:00", "2021-04-05"),  # Good Friday.
        ("2021-03-10", "2021-03-10"),
    ],
)
def test_trade_dates(timestamp, trade_date):
    assert str(one_trade(timestamp).rows["trade_date"][0]) == trade_date


@pytest.mark.parametrize("timestamp", ["2021-03-14 02:30", "2021-11-07 01:30"])
def test_a_time_that_a_clock_change_skips_or_repeats(timestamp):
    assert "clock change" in one_trade(timestamp).rejected["reason"][0]


def test_a_stated_trade_date_wins():
    rows = read("trade_date,time,account,symbol,side,qty,price\n2021-03-15,18:00,A,AMB1/J21,b,1,1\n").rows
    assert rows["trade_date"][0] == date(2021, 3, 15)
    assert rows["timestamp"][0] == datetime.fromisoformat("2021-03-14 18:00-05:00").timestamp() * 10**9


def test_midnight_on_every_row_is_no_time_in_any_zone():
    rows = one_trade("2021-03-17 00:00:00", timezone="UTC").rows
    assert rows.select("trade_date", "timestamp").rows() == [(date(2021, 3, 17), None)]


def test_a_zone_in_the_heading():
    parsed = read(HEADER.replace("timestamp", "Time (UTC)") + "1,2021-03-17 14:00,A,AMB1/J21,b,1,1\n")
    assert parsed.rows["timestamp"][0] == NINE_IN_CHICAGO * 10**9


@pytest.mark.parametrize(
    ("options", "month"),
    [
        ({"date_order": "mdy"}, 3),
        ({"date_order": "dmy"}, 11),
        ({"name": "trades_2021-11-03.csv"}, 11),
        ({"date_hint": date(2021, 3, 11)}, 3),
    ],
)
def test_day_and_month_are_told_apart(options, month):
    assert one_trade("03/11/2021 09:00", **options).rows["trade_date"][0].month == month


def test_day_and_month_are_never_guessed():
    row = "1,{} 09:00,A,AMB1/Z21,b,1,1\n".format
    assert all(word in refusal(HEADER + row("03/11/2021")) for word in ("03/11/2021", "--date-order"))
    assert read(HEADER + row("03/11/2021") + row("15/11/2021")).rows["trade_date"][0].month == 11
    assert "month first" in refusal(HEADER + row("11/15/2021") + row("15/11/2021"))


@pytest.mark.parametrize(
    ("text", "symbol", "billionths"),
    [
        ("0.00390625", "ZT/M21", 3_906_250),
        ("-.5", "VX/J21", -500_000_000),
        ("(0.05)", "VX/J21", -50_000_000),
        ("9 990,25", "AMB1/J21", 9990_250_000_000),
        ("9.99025E+3", "AMB1/J21", 9990_250_000_000),
        ("9990.249999999998", "AMB1/J21", 9990_250_000_000),
        ("0.30000000000000004", "VX/J21", 300_000_000),
        ("110'165", "ZN/M21", 110_515_625_000),
        ("110-16+", "ZN/M21", 110_515_625_000),
        ("110'162", "ZF/M21", 110_507_812_500),
        ("110'161", "ZT/M21", 110_503_906_250),
        ("110-16.75", "ZF/M21", 110_523_437_500),
        ("160'31", "ZB/M21", 160_968_750_000),
        ("8'565", "WT3/H21 C110", 8_882_812_500),
        ("110'32", "ZN/M21", None),
        ("9990-25", "AMB1/J21", None),
        ("0.1234567891", "VX/J21", None),
        ("1e99", "VX/J21", None),
        ("1,2,3", "VX/J21", None),
        ("\u0661", "VX/J21", None),
    ],
)
def test_prices(text, symbol, billionths):
    parsed = one_trade(price=text, symbol=symbol)
    assert (parsed.rows["price"].to_list(), parsed.rejected.height) == (([billionths], 0) if billionths else ([], 1))
