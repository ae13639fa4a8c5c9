"""`check` and `Home`. They call what the commands and the web app call, and give frames."""

import datetime
import os
import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from monitor import paths
from monitor.api.tables import Table, Where, as_arrivals
from monitor.config import typed_day
from monitor.errors import Refused
from monitor.jobs import notify
from monitor.pipeline.arrivals import files_given
from monitor.pipeline.incoming import Incoming, Options
from monitor.pipeline.scan import scan
from monitor.pipeline.setup import Setup
from monitor.pipeline.workspace import Workspace
from monitor.queries.alert_listing import ask_for_alerts
from monitor.queries.scans import result_of
from monitor.records.listing import find_records
from monitor.records.positions import positions_at
from monitor.records.question import ask, read_moment, table_named
from monitor.render.frames import alerts_frame, coverage_frame
from monitor.store.database import Database, sqlite_url

When = str | datetime.date


@dataclass(frozen=True, eq=False)
class Result:
    """What a scan found. No alerts means "clear" only if it is `complete`."""

    alerts: pl.DataFrame
    # One row for each date, rule and product, with its gaps.
    coverage: pl.DataFrame
    # The rows that could not be read. A frame's first row is line 1.
    rejected: pl.DataFrame
    warnings: list[str]
    # Whether every row was read and every core rule, or each of those among `rules`, fully checked.
    complete: bool


def check(
    *files: Where,
    date: When | None = None,
    rules: str | Sequence[str] = (),
    rulebook: Where | None = None,
    **tables: Table | None,
) -> Result:
    """Run the checks on files, and on frames or paths given by table, such as `trades=frame`. Nothing is stored.

    It uses the shipped rulebook, then any `rulebook` folder, and the default settings.
    """
    if not files and all(each is None for each in tables.values()):
        raise Refused("There is nothing to check. Give files, or tables such as trades=frame.")
    with tempfile.TemporaryDirectory() as folder:
        home = paths.Home(Path(folder))
        workspace = Workspace(Setup(home, Path(rulebook) if rulebook else None))
        # The environment may name the firm's real database.
        workspace.database = Database(home, sqlite_url(home))
        result = _scan(workspace, files, tables, None, date, rules, dry_run=True)
    if result.coverage.is_empty():
        return replace(result, complete=False, warnings=[*result.warnings, "There was no trade date to check."])
    return result


class Home:
    """A firm's home folder: by default MONITOR_HOME, else ./monitor-home. The first scan makes it.

    Where an answer may lack something, a method says so with a Python warning.
    """

    def __init__(self, path: Where | None = None) -> None:
        self._home = paths.Home.find(None if path is None else Path(path))

    def __repr__(self) -> str:
        return f"monitor.Home({str(self._home.root)!r})"

    def scan(
        self,
        *files: Where,
        source: str | None = None,
        date: When | None = None,
        rules: str | Sequence[str] = (),
        dry_run: bool = False,
        **tables: Table | None,
    ) -> Result:
        """Take in files and tables, run the checks and store the alerts. With none, judge what is out of date."""
        workspace = Workspace(self._home)
        result = _scan(workspace, files, tables, source, date, rules, dry_run=dry_run)
        if not dry_run:
            notify.after_run(workspace)
        return result

    def alerts(self, date: When | None = None, *, rule: str | None = None, status: str | None = None) -> pl.DataFrame:
        """List the stored alerts that still stand, of one trade date or of all."""
        found = ask_for_alerts(Workspace(self._home.existing()), _day(date), [rule] if rule else [], status)
        _warn(filter(None, [found.warning]))
        return alerts_frame(found.alerts)

    def records(
        self,
        table: str,
        *,
        subject: str | None = None,
        product: str | None = None,
        contract: str | None = None,
        trader: str | None = None,
        id: str | int | None = None,
        start: When | None = None,
        end: When | None = None,
    ) -> pl.DataFrame:
        """List the trades, orders or positions that stand, in time order. `subject` is an account or a person."""
        asked = _as_text(
            subject=subject, product=product, contract=contract, trader=trader, id=id, start=start, end=end
        )
        with Workspace(self._home.existing()).reading() as home:
            question = ask(home, **asked)
            found = find_records(home, question, table_named(table), typed=True)
        _warn(found.warnings)
        return found.rows.with_columns(contract="symbol")

    def positions(
        self, at: When, *, subject: str | None = None, product: str | None = None, contract: str | None = None
    ) -> pl.DataFrame:
        """Give each account's net position at a time, which is Chicago's unless it has an offset, or at a close."""
        with Workspace(self._home.existing()).trying() as home:
            moment, asked = (
                read_moment(str(at), "at"),
                _as_text(subject=subject, product=product, contract=contract, end=at),
            )
            found = positions_at(home, ask(home, **asked), moment)
        _warn(found.warnings)
        return found.rows.cast({"net": pl.Int64})


def _scan(
    workspace: Workspace,
    files: Sequence[Where],
    tables: Mapping[str, Table | None],
    source: str | None,
    date: When | None,
    rules: str | Sequence[str],
    *,
    dry_run: bool,
) -> Result:
    chosen, options = workspace.rules.named([rules] if isinstance(rules, str) else rules), Options(on=_day(date))
    if not all(isinstance(each, str | os.PathLike) for each in files):
        raise Refused("Give a frame under the name of its table, such as trades=frame.")
    with tempfile.TemporaryDirectory() as folder:
        arrivals = files_given(list(map(Path, files)), workspace.home, source)
        arrivals += as_arrivals(tables, Path(folder), workspace.home, source)
        with scan(workspace, Incoming(workspace.setup, arrivals, options), chosen, dry_run=dry_run) as done:
            found = result_of(done)
    coverage = coverage_frame(each for day in found.days for each in day.coverage)
    rejected = found.rejected.frame.cast({"input": pl.Int64, "line": pl.Int64})
    return Result(alerts_frame(found.alerts), coverage, rejected, found.warnings, found.complete)


def _as_text(**given: object) -> dict[str, str]:
    """Write arguments as they would be typed. In a frame, an account or an id is often a number."""
    return {name: str(value) for name, value in given.items() if value is not None}


def _day(given: When | None) -> datetime.date | None:
    given = given.date() if isinstance(given, datetime.datetime) else given
    return None if given is None else typed_day(str(given), "The date")


def _warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=3)
