"""Opening the database, migrating it on first use, and recording runs."""

import getpass
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from filelock import FileLock, Timeout
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, event, insert, inspect, make_url, text
from sqlalchemy.exc import ArgumentError
from sqlmodel import SQLModel

from monitor.errors import Failed, Refused
from monitor.paths import Home, shipped
from monitor.store.models import Run, sql, utc_now
from monitor.version import __version__

_WAIT_SECONDS = 3600


def _engine(home: Home) -> Engine:
    given = os.environ.get("MONITOR_DATABASE_URL")
    try:
        url = make_url(given) if given else URL.create("sqlite", database=str(home.database))
        engine = create_engine(url, poolclass=NullPool)
    except (ArgumentError, ImportError) as error:
        raise Refused(f"MONITOR_DATABASE_URL cannot be used: {error}") from None
    if engine.dialect.name == "sqlite":

        @event.listens_for(engine, "connect")
        def _configure(connection: Any, _: Any) -> None:
            # Python's driver would commit each schema change by itself; we begin transactions ourselves.
            connection.isolation_level = None
            for pragma in ("busy_timeout = 30000", "journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
                connection.execute(f"PRAGMA {pragma}")

        @event.listens_for(engine, "begin")
        def _begin(connection: Connection) -> None:
            # A transaction that reads and then writes would fail if another had written in between.
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if connection.get_execution_options().get("writing") else "BEGIN"
            )

    return engine


class Database:
    def __init__(self, home: Home) -> None:
        home.create()
        self.home = home
        self._lock = FileLock(home.root / ".writing.lock", is_singleton=True)
        with FileLock(home.root / ".opening.lock"):
            self.engine = _engine(home)
            self._migrate()

    def _migrate(self) -> None:
        folder = shipped("migrations")
        revisions = sorted(path.name.split("_")[0] for path in (folder / "versions").glob("[0-9]*.py"))
        with self.engine.begin() as connection:
            found = inspect(connection).has_table("alembic_version")
            current = connection.scalar(text("SELECT version_num FROM alembic_version")) if found else None
            if current and current not in revisions:
                raise Refused("This home was written by a later version of the monitor. Upgrade the program.")
            if current != revisions[-1]:
                # Alembic is slow to import, and seldom needed.
                from alembic import command, config

                settings = config.Config(attributes={"connection": connection})
                settings.set_main_option("script_location", str(folder).replace("%", "%%"))
                command.upgrade(settings, "head")

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A short transaction that sees, and keeps out, every other writer."""
        with self.engine.connect().execution_options(writing=True) as connection, connection.begin():
            yield connection

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """One writer at a time, from reading the ledger to committing the run."""
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            print("Waiting for another run in this home to finish.", file=sys.stderr)
            try:
                self._lock.acquire(timeout=_WAIT_SECONDS)
            except Timeout:
                raise Failed("Another run has held this home for an hour.") from None
        try:
            yield
        finally:
            self._lock.release()


def add(connection: Connection, model: type[SQLModel], **values: Any) -> int:
    key = connection.execute(insert(sql(model)), values).inserted_primary_key
    assert key is not None
    return int(key[0])


def add_all(connection: Connection, model: type[SQLModel], rows: list[dict[str, Any]]) -> None:
    if rows:
        connection.execute(insert(sql(model)), rows)


def local_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def add_run(connection: Connection, kind: str, actor: str, started_at: datetime | None = None) -> int:
    now = utc_now()
    return add(
        connection,
        Run,
        kind=kind,
        started_at=started_at or now,
        finished_at=now,
        program_version=__version__,
        actor=actor,
    )
