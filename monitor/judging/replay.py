"""From a manifest to the records that it names, and so to its verdicts."""

import json
from datetime import date

import polars as pl

from monitor.checks.day import Day
from monitor.checks.records import Ailing, InputGap, Overdue, Records
from monitor.ingest.merge import combine, possible_double_counts
from monitor.ingest.tables import SCHEMAS, as_today, empty
from monitor.judging.manifest import Json, Planner
from monitor.market.contracts import Market
from monitor.rulebook.book import Rulebook
from monitor.settings import Settings
from monitor.store.archive import Archive


def market_of(manifest: Json, archive: Archive) -> Market:
    """The rulebook as it stood."""
    return Market(Rulebook([dict(layer) for layer in json.loads(archive.get(manifest["rulebook"]))]))


def open_day(manifest: Json, archive: Archive, market: Market) -> Day:
    day, stated = date.fromisoformat(manifest["trade_date"]), manifest["records"]
    records = Records(day, in_use=frozenset(manifest["in_use"]))
    records.overdue = [Overdue(**late) for late in stated["overdue"]]
    records.ailing = [Ailing(**each) for each in stated["ailing"]]
    records.illegible_closes = {(date.fromisoformat(when), name) for when, name in stated.get("illegible_closes", [])}
    for gap in stated["gaps"]:
        records.gaps.append(
            InputGap(**gap | {"accounts": None if gap["accounts"] is None else frozenset(gap["accounts"])})
        )

    frames: dict[str, list[pl.DataFrame]] = {}
    for part in stated["slices"]:
        table, when = part["table"], date.fromisoformat(part["date"])
        rows = as_today(table, archive.rows(part["rows"]) if part["rows"] else empty(table), part["input"])
        if "date_given" in rows and (when == day or part["date"] in stated["closed_days"]):
            rows, when = _belonging_to(day, rows, when, market), day
        if table == "positions":
            rows = rows.with_columns(source=pl.lit(part["source"]))
            records.position_sources.setdefault(when, set()).add(part["source"])
        if when == day:
            records.supplied |= {table}
            records.sources |= {part["source"]}
        frames.setdefault("earlier trades" if table == "trades" and when != day else table, []).append(rows)
    for name, parts in frames.items():
        records.tables[name] = combine(name.removeprefix("earlier "), pl.concat(parts))
    for table, digest in manifest["reference"].items():
        records.tables[table] = _read_reference(table, archive.get(digest))
    records.gaps += _double_counts(records.table("trades"), market)
    return Day(records, market, Settings.model_validate(manifest["settings"]))


def _read_reference(table: str, content: bytes) -> pl.DataFrame:
    stored = content.partition(b"\n")[0].decode().split(",")
    return as_today(table, pl.read_csv(content, schema={name: SCHEMAS[table][name] for name in stored}))


def _belonging_to(day: date, rows: pl.DataFrame, filed_under: date, market: Market) -> pl.DataFrame:
    """Rows filed under a date that has since been declared a closure belong to the next business day."""
    if all(calendar.on_or_after(filed_under) == day for calendar in market.exchanges) and filed_under == day:
        return rows
    names = rows["contract"].unique()
    here = [name for name in names if market.calendar(market.stored(name).product).on_or_after(filed_under) == day]
    belongs = pl.when("date_given").then(filed_under == day).otherwise(pl.col("contract").is_in(here))
    return rows.filter(belongs).with_columns(trade_date=day)


def _double_counts(trades: pl.DataFrame, market: Market) -> list[InputGap]:
    doubles = possible_double_counts(trades)
    products = {name: market.stored(name).product for name in doubles["contract"].unique()}
    doubles = doubles.with_columns(
        product=pl.col("contract").replace_strict(products, default=None, return_dtype=pl.String)
    )
    return [
        InputGap(
            "trades",
            "possible-double-count",
            rows.height,
            f"{why}, first at input {rows['input'][0]} line {rows['line'][0]}",
            product,
        )
        for (product, why), rows in doubles.partition_by("product", "why", as_dict=True).items()
    ]


def open_now(planner: Planner, day: date) -> Day:
    """A date as it would be judged now."""
    return open_day(planner.archived_plan(day).manifest, planner.archive, planner.market)
