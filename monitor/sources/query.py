"""Running a source's query, read only, and writing its result as a CSV file."""

import csv
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, CursorResult, Date, NullPool, bindparam, create_engine, make_url, text
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from monitor.ingest import limits
from monitor.settings import Source
from monitor.sources.failures import LoginRefused, SourceError, Unreachable, first_line
from monitor.sources.secrets import expanded_url

_ROWS_AT_ONCE = 20_000


def takes_a_date(source: Source) -> bool:
    return "date" in _parameters(source)


def _parameters(source: Source) -> set[str]:
    return set(text(source.query or "").compile().params)


def _url(source: Source, home: Path) -> URL:
    url = make_url(expanded_url(source.database or ""))
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        return url
    if not (path := home / (url.database or "").removeprefix("file:")).is_file():
        raise SourceError(f"there is no database file {path}")
    return url.set(database=path.as_uri(), query={"mode": "ro", "uri": "true"})


def _restrict(connection: Connection, seconds: int) -> None:
    """Forbid writing, and limit a query's time, where the database can. Nothing is ever committed in any."""
    kind, run = connection.dialect.name, connection.exec_driver_sql
    if kind in ("postgresql", "mysql", "mariadb", "oracle"):
        run("SET TRANSACTION READ ONLY")
    if kind == "postgresql":
        run(f"SET LOCAL statement_timeout = {seconds * 1000}")
    if kind == "sqlite":
        run("PRAGMA query_only = ON")
        driver: Any = connection.connection.driver_connection
        deadline = time.monotonic() + seconds
        driver.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)


@contextmanager
def _result(source: Source, home: Path, day: date | None) -> Iterator[CursorResult[Any]]:
    if others := _parameters(source) - {"date"}:
        raise SourceError(f"its query has :{min(others)}, but the only parameter is :date")
    try:
        url = _url(source, home)
        waits = {"connect_timeout": source.timeout_seconds} if url.get_backend_name() == "postgresql" else {}
        engine = create_engine(url, poolclass=NullPool, connect_args=waits)
    except (ArgumentError, ValueError):
        raise SourceError("its database is no URL of a known kind, such as postgresql://user@host/name") from None
    except ImportError as error:
        raise SourceError(f"the driver for its database is not installed: {first_line(error)}") from None
    try:
        connection = engine.connect()
    except SQLAlchemyError as error:
        cause = first_line(getattr(error, "orig", None) or error)
        refused = any(word in cause.lower() for word in ("password", "denied", "login", "does not exist"))
        raise (LoginRefused if refused else Unreachable)(f"the database cannot be opened: {cause}") from None
    query = text((source.query or "").rstrip("; \n"))
    query = query.bindparams(bindparam("date", day, Date)) if takes_a_date(source) else query
    try:
        with connection:
            _restrict(connection, source.query_seconds)
            # A cursor on the server holds little in memory, and admits no second statement.
            with connection.execute(query.execution_options(yield_per=_ROWS_AT_ONCE)) as result:
                yield result
    except SQLAlchemyError as error:
        cause = first_line(getattr(error, "orig", None) or error)
        cause = f"it took more than {source.query_seconds} seconds" if cause == "interrupted" else cause
        dropped = getattr(error, "connection_invalidated", False)
        raise (Unreachable if dropped else SourceError)(f"the query failed: {cause}") from None


def columns_of(source: Source, home: Path, day: date) -> list[str]:
    with _result(source, home, day) as result:
        return list(result.keys())


def write_result(source: Source, home: Path, day: date | None, target: Path) -> int:
    """Write the query's rows, each value as the driver gives it, and count them."""
    count = 0
    with _result(source, home, day) as result, target.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(result.keys())
        for rows in result.partitions():
            writer.writerows(rows)
            count += len(rows)
            if file.tell() > limits.FILE_BYTES:
                raise SourceError(f"the query gives more than the limit of {limits.FILE_BYTES // 2**30} GiB")
    return count
