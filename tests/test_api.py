"""`monitor.check` and `monitor.Home`. The limit on AMB1 is 1,000 contracts."""

import io
import warnings
from datetime import UTC, date, datetime
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest

import monitor
from tests.firm import BEFORE, DAY, deal, entry, held, new_product, positions, quiet_day, trades

OVER = quiet_day(
    trades=trades(deal(quantity=996, price="9990.25", at="09:00:00.000000001"), deal(quantity=-995, at="10:00:00"))
)
KINDS = {
    "polars": lambda path: pl.read_csv(path, try_parse_dates=True),
    "polars text": lambda path: pl.read_csv(path, infer_schema=False),
    "lazy": pl.scan_csv,
    "pandas": pd.read_csv,
    "pandas with an index": lambda path: pd.read_csv(path, index_col=0),
    "path": lambda path: path,
    "text": str,
}


@pytest.mark.parametrize("kind", KINDS)
def test_check_takes_frames_and_paths_and_stores_nothing(firm, monkeypatch, kind):
    monkeypatch.setenv("MONITOR_DATABASE_URL", f"sqlite:///{firm.root}/theirs.db")
    folder = firm.drop(OVER)
    result = monitor.check(date=DAY, **{path.stem: KINDS[kind](path) for path in folder.iterdir()})
    over = result.alerts.filter(rule="position-limit").select("trade_date", "subject", "observed", "threshold")
    assert over.rows() == [(date(2021, 3, 10), "ALPHA", Decimal(1001), Decimal(1000))]
    assert result.coverage.filter(rule="position-limit")["status", "flagged"].rows() == [("checked", 1)]
    assert (result.complete, result.rejected.height) == (True, 0)
    assert list(firm.root.iterdir()) == [folder]


def test_the_frames_have_the_columns_and_values_of_the_json(firm):
    folder = firm.drop(OVER | {"trades": OVER["trades"] + "3,regular,limit,never,A,AMB1/J21,buy,1,9990\n"})
    result, printed = monitor.check(folder), firm.ask("scan", folder).json
    for name in ("alerts", "coverage", "rejected"):
        rows = getattr(result, name)
        assert (set(rows.columns), rows.height) == (printed[name][0].keys(), len(printed[name]))
    assert result.alerts["id", "summary", "records"].to_dicts() == [
        {key: each[key] for key in ("id", "summary", "records")} for each in printed["alerts"]
    ]
    assert result.coverage["gaps"].to_list() == [each["gaps"] for each in printed["coverage"]]
    assert result.rejected.to_dicts() == printed["rejected"]
    assert not result.complete


def test_an_empty_result_has_the_same_columns_and_types(firm):
    quiet, loud = monitor.check(firm.drop(quiet_day()), date=DAY), monitor.check(firm.drop(OVER))
    assert quiet.alerts.is_empty()
    assert (quiet.alerts.schema, quiet.rejected.schema) == (loud.alerts.schema, loud.rejected.schema)


def test_pandas_gaps_floats_and_time_zones(firm):
    rows = pd.read_csv(io.StringIO(trades(deal("7", 1001), deal("", 1), deal("7", -1001, at="10:00:00"))))
    rows["timestamp"] = pd.to_datetime(rows["timestamp"]).dt.tz_localize("America/Chicago").dt.tz_convert("Asia/Tokyo")
    result = monitor.check(trades=rows, rules="position-limit")
    assert result.alerts["subject"].to_list() == ["7"]
    assert "09:00:00" in result.alerts["summary"][0]
    assert result.rejected["file", "line"].rows() == [("trades.parquet", 2)]


def test_a_rulebook_folder(firm):
    limit = entry("position_limit", 'scope = "all-months"\ncontracts = 5')
    folder = firm.drop({"zz.toml": f'[product]\ncode = "ZZ"\n{new_product()}{limit}'})
    rows = pl.DataFrame([held(net=6, symbol="ZZ/M21")])
    assert monitor.check(positions=rows, rulebook=folder, rules=["position-limit"]).alerts["observed"].to_list() == [6]


@pytest.mark.parametrize(
    ("files", "tables", "message"),
    [
        ([], {}, "nothing to check"),
        ([], {"trade": "x.csv"}, "Did you mean 'trades'"),
        ([], {"trades": [1, 2]}, "not as a list"),
        ([], {"trades": "gone.csv"}, "gone.csv"),
        ([pl.DataFrame()], {}, "under the name of its table"),
        ([], {"trades": pl.DataFrame({"x": [1]})}, "trades.parquet cannot be read"),
        ([], {"trades": pd.DataFrame()}, "trades"),
        ([], {"trades": pl.DataFrame({"x": [object()]})}, "The frame of trades cannot be read"),
        ([], {"positions": pl.DataFrame([held()]), "date": "someday"}, "is not a date"),
    ],
)
def test_what_cannot_be_checked_is_refused_with_the_cause(firm, files, tables, message):
    with pytest.raises(monitor.Refused, match=message):
        monitor.check(*files, **tables)


def test_a_home_is_the_one_that_the_commands_use(firm):
    home = monitor.Home("firm")
    assert home.scan(firm.drop(OVER), dry_run=True).alerts.height
    with pytest.warns(UserWarning, match="Nothing has been scanned"):
        assert home.alerts().is_empty()
    scanned = home.scan(firm.drop(OVER), source="desk")
    with warnings.catch_warnings(action="error"):
        assert home.alerts(date=DAY).equals(scanned.alerts.filter(trade_date=date(2021, 3, 10)))
        assert home.alerts(date(2021, 3, 10), rule="position-limit")["subject"].to_list() == ["ALPHA"]
        fills = home.records("trades", subject="A", start=DAY, end=date(2021, 3, 10))
        assert home.records("trades", id=2, start=DAY)["quantity"].to_list() == [995]
        assert home.positions(at=f"{DAY} 09:30").rows() == [("A", "AMB1/J21", "AMB1", 1001)]
        assert home.positions(datetime(2021, 3, 10, 16, tzinfo=UTC))["net"].to_list() == [6]
    assert fills["side", "quantity", "price"].rows() == [("buy", 996, Decimal("9990.25")), ("sell", 995, 9990)]
    assert fills["timestamp"].dt.epoch("ns")[0] == 1615388400 * 10**9 + 1
    printed = firm.ask("records", "trades", "--home", "firm").json["records"]
    assert set(fills.columns) == printed[0].keys()
    assert {each["source"] for each in firm.ask("inputs", "--home", "firm").json["inputs"]} == {"desk"}


def test_a_frame_is_archived_and_an_answer_that_may_lack_something_warns(firm):
    home = monitor.Home()
    home.scan(positions=pl.read_csv(positions(held(net=1001, day=BEFORE)).encode()))
    assert firm.run("audit", "verify").code == 0
    with pytest.warns(UserWarning, match=f"{DAY} is not fully checked") as caught:
        assert home.alerts(DAY).is_empty()
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="The firm has supplied no trades"):
        assert home.records("trades").is_empty()


def test_a_mistyped_home_is_not_an_empty_one(firm):
    with pytest.raises(monitor.Refused, match="There is no home"):
        monitor.Home("frim").alerts()
    assert not (firm.root / "frim").exists()


def test_nothing_to_check_is_not_complete(firm, caplog):
    no_rows = pl.read_csv(OVER["trades"].encode()).clear()
    assert not monitor.check(trades=no_rows).complete
    assert not monitor.check(accounts=pl.DataFrame({"account": ["A"], "owner": ["ALPHA"]})).complete
    assert caplog.text == ""
