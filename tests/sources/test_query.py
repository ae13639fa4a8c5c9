import sqlite3
from contextlib import closing
from datetime import datetime

import psycopg
import pytest

from monitor.jobs.fetch import fetch
from monitor.model.times import DESK_ZONE
from monitor.pipeline.workspace import Workspace
from tests.desk import free_port
from tests.firm import BEFORE, DAY
from tests.sources.feeds import all_that_is_stored, fails, inputs, source

EOD = "select * from eod where trade_date = :date"


class Books:
    def __init__(self, firm, url, connection):
        self.firm, self.url, self.run = firm, url, connection.execute
        self.run("create table eod (trade_date date, account text, symbol text, net integer)")

    def hold(self, account, net, day=DAY):
        self.run(f"insert into eod values ('{day}', '{account}', 'AMB1/J21', {net})")

    def ask(self, query=EOD, table="positions", **keys):
        source(self.firm, "book", database=self.url, table=table, query=query, **keys)


@pytest.fixture(params=["sqlite", "postgresql"])
def books(request, firm):
    firm.home.create()
    if request.param == "sqlite":
        url, connection = "sqlite:///books.db", sqlite3.connect(firm.home.root / "books.db", isolation_level=None)
    else:
        url = request.getfixturevalue("postgresql").new_database()
        connection = psycopg.connect(url, autocommit=True)
    with closing(connection):
        yield Books(firm, url, connection)


def test_a_result_is_archived_like_a_file_and_replays(firm, books):
    books.hold("007", 1001)
    books.hold("B", 2000, BEFORE)
    books.ask()
    alert = firm.ask("fetch", "book", "--date", DAY).alert("position-limit")
    assert (alert["subject"], alert["observed"]) == ("007", "1001")
    assert inputs(firm, "file", "source", "rows") == [(f"positions_{DAY}.csv", "book", 1)]
    books.run("drop table eod")
    assert firm.run("evidence", "export", "--from", DAY, "--to", DAY, "--output", "bundle.zip").code == 0
    assert firm.run("evidence", "verify", "bundle.zip").code == 0


def test_a_dates_new_result_takes_the_place_of_the_last(firm, books):
    books.hold("A", 1001)
    books.hold("B", 5)
    books.ask()
    firm.run("fetch", "--date", DAY)
    books.ask(f"{EOD} order by account desc;")
    assert firm.ask("fetch", "--date", DAY).json["inputs"] == []
    books.run("delete from eod where account = 'A'")
    assert firm.ask("fetch", "--date", DAY).alerts("position-limit") == []
    books.hold("A", 1001)
    assert firm.ask("fetch", "--date", DAY).alerts("position-limit") == ["A AMB1 1001 1000"]
    assert inputs(firm, "state") == ["superseded", "superseded", "counts"]


def test_no_rows_do_not_say_that_the_firm_was_flat(firm, books):
    books.ask()
    result = firm.run("fetch", "--date", DAY)
    assert f"Source book: the query gave no rows for {DAY}." in result.err
    assert (result.code, inputs(firm)) == (3, [])


def test_the_days_that_were_missed_are_asked_for(firm, books):
    days = ["2021-03-08", BEFORE, DAY, "2021-03-11", "2021-03-12", "2021-03-15"]
    books.ask()
    for number, day in enumerate(days):
        books.hold("A", number + 1, day)
    for now, expected in ((DAY, days[1:3]), (days[-1], days[1:])):
        fetch(Workspace(firm.home, now=datetime.fromisoformat(f"{now} 18:00").replace(tzinfo=DESK_ZONE)))
        assert inputs(firm) == [f"positions_{day}.csv" for day in expected]


def test_times_and_decimals_come_through_exactly(firm, books):
    columns = "trade_id integer, executed timestamptz, account text, symbol text, side text, quantity integer"
    books.run(f"create table fills ({columns}, price numeric(12, 2))")
    books.run(f"insert into fills values (1, '{DAY} 15:00:00.123456+00:00', 'A', 'AMB1/J21', 'buy', 3, 9990.25)")
    books.ask("select trade_id, executed as timestamp, account, symbol, side, quantity, price from fills", "trades")
    firm.run("fetch")
    (row,) = firm.ask("records", "trades", "--from", DAY).json["records"]
    assert row["price"] == "9990.25"
    assert datetime.fromisoformat(row["timestamp"]) == datetime.fromisoformat(f"{DAY} 15:00:00.123456Z")


@pytest.mark.parametrize(
    "query",
    [
        "select * from no_such_table",
        "delete from eod returning *",
        "with gone as (delete from eod returning *) select * from gone",
        "select 1; commit; delete from eod",
        "drop table eod",
    ],
)
def test_a_query_that_fails_or_writes_changes_nothing(firm, books, query):
    books.hold("A", 1)
    books.ask(query)
    fails(firm, "the query failed", name="book")
    assert books.run("select count(*) from eod").fetchone() == (1,)


def test_a_query_is_stopped_after_its_time(firm, books):
    endless = "with recursive n(x) as (select 1 union all select x + 1 from n) select max(x) from n"
    books.ask(endless, query_seconds=1)
    fails(firm, "the query failed", name="book")


def test_nothing_is_kept_of_a_query_that_fails_half_way(firm, postgresql):
    rows = f"select '{DAY}' as date, n as account, 'AMB1/J21' as symbol, 1 / (30000 - n) as net"
    source(firm, database=postgresql.new_database(), query=f"{rows} from generate_series(1, 40000) n")
    fails(firm, "the query failed: division by zero")


def test_a_database_that_cannot_be_opened_never_shows_its_password(firm, monkeypatch):
    monkeypatch.setenv("SECRET", "p@ss/s3cret")
    for url in (
        f"postgresql://desk:${{SECRET}}@127.0.0.1:{free_port()}/books",
        "nonsense://desk:s3cret@",
        "sqlite:///x",
    ):
        source(firm, database=url, query=EOD)
        assert "s3cret" not in fails(firm, "database").err
    assert b"s3cret" not in all_that_is_stored(firm)
    assert not (firm.home.root / "x").exists()


@pytest.mark.parametrize("first", ["a scan that fails", "one date"])
def test_an_outage_ends_only_when_its_days_have_been_stored(firm, books, first, monkeypatch):
    def on(day, asked=None):
        now = datetime.fromisoformat(f"2021-03-{day} 18:00").replace(tzinfo=DESK_ZONE)
        return fetch(Workspace(firm.home, now=now), day=now.date() if asked else None)

    for day in (10, 11, 12, 15, 16):
        books.hold("A", day, f"2021-03-{day}")
    books.ask("select * from gone where trade_date = :date")
    assert on(10).failures
    books.ask()
    if first == "one date":
        on(16, asked=True)
    else:
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr("monitor.jobs.fetch.result_of", lambda _: 1 / 0)
            on(16)
    assert "source-unreachable" in firm.gaps("2021-03-10")
    on(16)
    assert sorted(inputs(firm)) == [f"positions_2021-03-{day}.csv" for day in (10, 11, 12, 15, 16)]
    assert "source-unreachable" not in firm.gaps("2021-03-10")


def test_rows_with_no_id_count_once_as_a_table_grows(firm, books):
    books.ask(
        f"select '{DAY} 09:00' as timestamp, account, symbol, 'buy' as side, net as quantity, 9990 as price from eod",
        "trades",
    )
    for lots in (600, 401):
        books.hold("A", lots)
        result = firm.ask("fetch")
    assert result.alerts("position-limit") == ["A AMB1 1001 1000"]


def test_an_unknown_parameter_is_named(firm):
    source(firm, database="sqlite://", query="select :day")
    fails(firm, "its query has :day, but the only parameter is :date")
