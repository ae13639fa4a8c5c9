"""One record: where it came from, what corrected it, and the alerts that rest on it."""

from bisect import bisect_right
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, datetime
from itertools import islice, product

import polars as pl
import polars.selectors as cs

from monitor.errors import NotFound
from monitor.model.alerts import LINES_PER_INPUT, Alert
from monitor.model.inputs import Input
from monitor.model.json import Json, pick
from monitor.model.tables import values
from monitor.pipeline.originals import original_of
from monitor.pipeline.snapshot import Snapshot
from monitor.queries.alerts import alerts_of_records
from monitor.records.listing import as_shown
from monitor.records.question import TABLES
from monitor.records.rows import standing_rows, stored_rows
from monitor.store.tables.results import Run
from monitor.text import decoded

_OF_ONE_DEAL = {
    "trades": ["trade_id", "side"],
    "orders": ["order_id", "account", "timestamp", "event"],
    "positions": ["account", "contract"],
}
_LONGEST_LINE = 5000


@dataclass(frozen=True)
class Version:
    """A row as one input gave it, and whether it stands or else why not."""

    input: int
    line: int
    cells: Json
    state: str
    received: datetime | None


@dataclass(frozen=True)
class RecordFile:
    table: str
    trade_date: date
    entry: Input
    row: Version
    # Every row under its id or key, itself included, in the order in which they came.
    versions: list[Version]
    alerts: list[Alert]

    def as_json(self) -> Json:
        return pick(self, "table trade_date versions alerts") | {"record": self.row.cells, "state": self.row.state}


def dates_using(home: Snapshot, table: str, days: Collection[date]) -> set[date]:
    """Return the dates whose alerts may rest on some dates' rows. A close is also the next date's opening."""
    dates = home.ledger.trade_dates
    return {*days, *(later for day in days if table == "positions" for later in dates[bisect_right(dates, day) :][:1])}


def versions_of(home: Snapshot, day: date, table: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of every input, even a replaced or retracted one, that share a key with any of these."""
    entries = [each for each in home.ledger.entries if each.table_name == table and day in each.days and not each.error]
    every, keys = stored_rows(home, entries, day, table), _OF_ONE_DEAL[table]
    same = every.join(rows.lazy().select(keys), on=keys, how="semi")
    if table == "trades":
        # A cancel may give only the end of its trade's id.
        ends = pl.col("cancelled") & pl.col("trade_id").is_in(rows["trade_id"].str.tail(9).implode())
        same = pl.concat([same, every.filter(ends)])
    itself = every.join(rows.lazy().select("input", "line"), on=["input", "line"], how="semi")
    return pl.concat([itself, same]).unique(["input", "line"]).sort("input", "line").collect()


def _state(home: Snapshot, day: date, table: str, row: Json, standing: pl.DataFrame, cancelled: bool) -> str:
    entry = home.ledger.by_id[row["input"]]
    if standing.filter(input=row["input"], line=row["line"]).height:
        return "stands"
    if not any(each is entry for each in home.ledger.on(day, table)):
        return "retracted" if entry.id in home.ledger.retracted else "replaced"
    if row.get("cancelled"):
        return "cancels"
    if any(all(other[key] == row[key] for key in values(table)) for other in standing.to_dicts()):
        return "repeat"
    return "cancelled" if cancelled and standing.is_empty() else "corrected"


def file_on_record(home: Snapshot, input_id: int, line: int) -> RecordFile:
    entry = home.ledger.entry(input_id)
    table = entry.table_name or ""
    held = (
        (day, stored_rows(home, [entry], day, table).filter(line=line).collect())
        for day in entry.days
        if table in TABLES
    )
    if not (found := next(((day, rows) for day, rows in held if rows.height), None)):
        raise NotFound(f"Line {line} of {entry.label} is no trade, order or position that was accepted.")
    day, rows = found
    every = versions_of(home, day, table, rows)
    places = pl.col("input").cast(pl.Int64) * LINES_PER_INPUT + pl.col("line")
    standing = standing_rows(home, day, table, places.is_in(every.select(places).to_series().implode()))
    cancelled, versions = table == "trades" and bool(every["cancelled"].any()), []
    for row, cells in zip(every.to_dicts(), as_shown(home, table, every).to_dicts(), strict=True):
        run = next(iter(home.store.rows(Run, id=home.ledger.by_id[row["input"]].run_id)), None)
        state = _state(home, day, table, row, standing, cancelled)
        versions.append(Version(row["input"], row["line"], cells, state, run.finished_at if run else None))
    alerts = alerts_of_records(home, rows, dates_using(home, table, [day])).get((input_id, line), [])
    itself = next(each for each in versions if (each.input, each.line) == (input_id, line))
    return RecordFile(table, day, entry, itself, versions, alerts)


@dataclass(frozen=True)
class Leads:
    """For some listed records, by input and line: their alerts, and whether another row bears their id or key."""

    alerts: dict[tuple[int, int], list[Alert]]
    corrected: set[tuple[int, int]]


def leads_of(home: Snapshot, table: str, shown: pl.DataFrame) -> Leads:
    """Look up what a page of listed records leads to."""
    dates = shown["date" if table == "positions" else "trade_date"].str.to_date()
    corrected: set[tuple[int, int]] = set()
    for day in dates.unique():
        if len([each for each in home.ledger.entries if each.table_name == table and day in each.days]) > 1:
            places = shown.filter(dates == day).select("input", "line")
            rows = (
                stored_rows(home, home.ledger.on(day, table), day, table)
                .join(places.lazy(), on=["input", "line"])
                .collect()
            )
            differ = pl.struct(values(table)).n_unique().over(_OF_ONE_DEAL[table]) > 1
            changed = versions_of(home, day, table, rows).filter(
                differ, pl.n_unique("input").over(_OF_ONE_DEAL[table]) > 1
            )
            corrected.update(changed.drop_nulls(_OF_ONE_DEAL[table][0])["input", "line"].rows())
    return Leads(alerts_of_records(home, shown, dates_using(home, table, set(dates))), corrected)


def line_as_sent(home: Snapshot, entry: Input, line: int) -> str | None:
    """Return a line of the original file, if that is plain text."""
    with original_of(home, entry) as file:
        if entry.part or b"\0" in file.read(4096):
            return None
        file.seek(0)
        found = next(islice(file, line - 1 - (entry.log.line_offset if entry.log else 0), None), None)
    return (found and decoded(found[:_LONGEST_LINE]).rstrip("\r\n").replace("\x01", "|")) or None


def places_of_id(home: Snapshot, typed: str, days: Iterable[date]) -> list[tuple[date, str, pl.DataFrame]]:
    """Find by date and table the rows, standing or not, that bear a trade id or an order id. The latest come first."""
    bears_it = pl.any_horizontal(cs.by_name("trade_id", "order_id", require_all=False) == typed)
    files = [
        (day, table, digest)
        for day, table in product(sorted(days, reverse=True), ("trades", "orders"))
        for entry in home.ledger.on(day, table)
        if (digest := entry.days[day].rows_digest)
    ]
    # Few files have the id, so the ids alone are read first, side by side.
    answers = pl.collect_all(home.archive.scan(digest).select(bears_it.any()) for _, _, digest in files)
    places = dict.fromkeys((day, table) for (day, table, _), has in zip(files, answers, strict=True) if has.item())
    return [
        (day, table, stored_rows(home, home.ledger.on(day, table), day, table).filter(bears_it).collect())
        for day, table in places
    ]
