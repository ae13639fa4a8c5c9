from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import polars as pl
import pytest

from tests.desk import visitors
from tests.firm import BEFORE, DAY, deal, held, positions, quiet_day, trades


@pytest.fixture
def scanned(firm):
    fills = trades(deal(quantity=996, price="9990.25"), deal(quantity=-995, at="10:00:00"))
    return firm.scan(**quiet_day(trades=fills))


def export(firm, *arguments):
    tables = firm.ask("export", "--output", "bi", *arguments).json["tables"]
    return {each["table"]: each["files_written"] for each in tables if each["files_written"]}


def query(sql):
    return duckdb.sql(sql).fetchall()


def test_each_table_is_written_by_date_in_plain_types(firm, scanned):
    assert export(firm) == dict.fromkeys(("days", "trades", "positions", "limit_use", "alerts", "reviews"), 2)
    day = date(2021, 3, 10)
    assert query("select trade_date, side, quantity, price from 'bi/trades/*.parquet'") == [
        (day, "buy", 996, Decimal("9990.25")),
        (day, "sell", 995, 9990),
    ]
    assert pl.read_parquet(f"bi/trades/{DAY}.parquet")["timestamp"][0] == datetime(2021, 3, 10, 15, tzinfo=UTC)
    assert query("select net from 'bi/positions/*.parquet' order by trade_date") == [(5,), (6,)]
    used = query(f"""select person, peak, close, "limit", percent from 'bi/limit_use/{DAY}.parquet'""")
    assert used == [("ALPHA", 1001, 6, 1000, pytest.approx(100.1))]
    assert query("select observed from 'bi/alerts/*.parquet' where rule = 'position-limit'") == [(1001,)]
    assert query("select complete from 'bi/days/*.parquet' order by trade_date") == [(False,), (True,)]
    plain = (pl.String, pl.Int64, pl.Float64, pl.Boolean, pl.Date, pl.Datetime("us", "UTC"), pl.Decimal(38, 9))
    for folder in (each for each in (firm.root / "bi").iterdir() if each.is_dir()):
        first, second = (pl.read_parquet_schema(path) for path in folder.iterdir())
        assert first == second
        assert all(dtype in plain for dtype in first.values())


def test_only_what_has_changed_is_written_again(firm, scanned):
    export(firm)
    assert export(firm) == {}
    (analyst,) = visitors(firm, ann="analyst")
    analyst.decide(scanned.alert("position-limit")["id"], status="closed", reason="data-error", note="=Keyed twice")
    assert export(firm) == {"alerts": 1, "reviews": 1}
    assert query("select actor, status, note from 'bi/reviews/*.parquet'") == [("ann", "closing", "=Keyed twice")]
    assert query("select status from 'bi/alerts/*.parquet' where severity = 'high'") == [("closing",)]
    firm.scan(trades=trades(deal(quantity=10)))
    assert export(firm).keys() - {"days"} == {"trades", "limit_use", "alerts"}
    assert query("select quantity from 'bi/trades/*.parquet' order by 1") == [(10,), (995,)]
    (firm.root / f"bi/positions/{BEFORE}.parquet").unlink()
    assert export(firm, "--from", DAY) == {}
    assert export(firm) == {"positions": 1}


def test_every_person_is_in_limit_use_and_a_retracted_date_is_emptied(firm):
    firm.scan(positions=positions(*(held(f"A{n}", n) for n in range(1, 31)), held("B", 5, "NOPE/J21")))
    export(firm)
    assert query("select count(*), sum(peak) from 'bi/limit_use/*.parquet'") == [(30, 465)]
    assert query("select distinct not_checked like '%unknown-account%' from 'bi/limit_use/*.parquet'") == [(True,)]
    firm.run("retract", "1", "--reason", "Another firm's")
    export(firm)
    assert [query(f"select * from 'bi/{name}/*.parquet'") for name in ("positions", "limit_use")] == [[], []]


def test_bad_places_are_refused(firm, scanned):
    firm.drop({"file.txt": "", "bi/exported.json": "["}, firm.root)
    assert "Name a folder" in firm.run("export", "--output", "file.txt").err
    assert "is damaged" in firm.run("export", "--output", "bi").err
    assert "There is no home" in firm.run("export", "--output", "bi", "--home", "frim").err
