"""From a sheet to accepted, repeated, rejected and skipped rows. The four always add up."""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from monitor.ingest.cells import Cells
from monitor.ingest.distinct import tidy
from monitor.ingest.header import candidates, columns_of
from monitor.ingest.layouts import choose_rows
from monitor.ingest.profiles import Profile
from monitor.ingest.reading import Reading
from monitor.ingest.repeats import repeated_places, without_places
from monitor.ingest.sheet import Sheet
from monitor.ingest.table_choice import table_of_header
from monitor.ingest.typed import READERS, reject_far_ahead
from monitor.ingest.unread_columns import reject_telling_rows
from monitor.ingest.vocabulary import COLUMNS
from monitor.market.contracts import Market
from monitor.model.tables import EXTRA, KEYS, ONE_VALUE, SCHEMAS

_TOTAL = r"(?i)^[-=*_\s]*(?:grand|sub)?[\s-]*totals?(?: for .*)?[:\s]*$"
_REMARK = (
    r"(?i)^(?:[-=*_#\s]+$|#|[-=*_\s]*(?:(?:grand|sub)?[\s-]*totals?|sum|eof|end|trailer|page \d+"
    r"|\(?\d+ (?:rows?|records?)|(?:row|record) count|generated|printed|exported)\b)|\btotals?:?$"
)


@dataclass
class Parsed:
    table: str
    part: str | None
    name_date: date | None
    # The date that the rows were given because they had none.
    date_assumed: date | None
    rows: pl.DataFrame
    # What was legible of each rejected row, with its `reason` and its cells.
    rejected: pl.DataFrame
    accepted: int
    duplicates: int
    skipped: Counter[str]
    header: list[str]
    columns: dict[str, str]
    warnings: list[str]
    format: str
    reading: Reading
    # What was settled by looking at whole columns.
    habits: dict[str, object]
    # In place of `rows`, for a file that is too large to hold.
    stored: pl.LazyFrame | None = None
    rewritten: bool = False
    # Some dates could have the day or the month first, and others settled which.
    dates_in_doubt: bool = False
    samples: dict[str, list[str]] = field(default_factory=dict)

    @property
    def lazy(self) -> pl.LazyFrame:
        return self.rows.lazy() if self.stored is None else self.stored

    @property
    def row_count(self) -> int:
        return self.accepted + self.duplicates + self.rejected.height + self.skipped.total()


def parse_sheet(name: str, sheet: Sheet, reading: Reading, market: Market) -> Parsed:
    return without_repeats(parse_rows(name, sheet, reading, market), rebooks=sheet.rebooks)


def without_repeats(parsed: Parsed, *, rebooks: bool = False) -> Parsed:
    if count := (repeats := repeated_places(parsed.table, parsed.lazy, rebooks=rebooks)).len():
        parsed.rows = without_places(parsed.lazy, repeats).collect()
        parsed.accepted, parsed.duplicates = parsed.accepted - count, parsed.duplicates + count
    return parsed


def parse_rows(name: str, sheet: Sheet, reading: Reading, market: Market) -> Parsed:
    """Turn a sheet into typed and rejected rows, with the repeats still in."""
    profile = reading.profile
    given = sheet.table or profile.table or reading.table
    table = sheet.table = given or table_of_header(name, sheet.part, sheet.header, profile)
    sheet.drop_filler()
    _apply_profile(sheet, profile)
    cells = Cells(name, sheet, columns_of(sheet, table, profile), reading)
    if sheet.needs_scale and not profile.globex_codes and "price_scale" not in profile.model_fields_set:
        sheet.warnings.append("CME writes many prices without their decimal point. Set price_scale in a profile")
    columns = READERS[table](cells, market)
    reject_telling_rows(cells, table)
    reject_far_ahead(cells, columns)
    rows = pl.DataFrame({"line": sheet.lines, **{column: columns[column] for column in SCHEMAS[table]}})
    rows = rows.cast(dict(SCHEMAS[table]))  # type: ignore[arg-type]
    unknown = [index for index in range(len(sheet.header)) if index not in cells.columns.values()]
    labels = [h if h and sheet.header.count(h) == 1 else f"{h}({n + 1})" for n, h in enumerate(sheet.header)]
    rows = rows.with_columns(sheet.column(index).alias(EXTRA + labels[index]) for index in unknown)

    faults = [*cells.faults]
    if table in ONE_VALUE:
        faults.append(_conflicts(rows, table, _first_of(faults, cells).is_null()))
    rejected = rows.clear().select("line", *SCHEMAS[table], reason=pl.lit(""), cells=pl.lit(None, pl.List(pl.String)))
    no_record = pl.Series(dtype=pl.Boolean)
    if any(fault.count() for fault in faults):
        reasons = _first_of(faults, cells)
        bad = reasons.is_not_null()
        texts = sheet.cells.filter(bad)
        rejected = rows.filter(bad).select("line", *SCHEMAS[table], reason=reasons.filter(bad))
        rejected = rejected.with_columns(texts.select(cells=pl.concat_list(pl.all())))
        rows, no_record = rows.filter(~bad), _is_no_record(rejected, texts, cells, bad)
    return Parsed(
        table,
        sheet.part,
        cells.name_date or sheet.day,
        cells.date_assumed,
        rows,
        rejected.filter(~no_record),
        accepted=rows.height,
        duplicates=sheet.superseded,
        skipped=sheet.skipped + Counter({"a total, a remark or an end marker": int(no_record.sum())}),
        header=sheet.header,
        columns={column: sheet.header[index] for column, index in cells.columns.items()},
        warnings=sheet.warnings,
        format=sheet.format,
        reading=replace(reading, timezone=cells.timezone),
        habits=cells.habits,
        rewritten=sheet.rewritten,
        dates_in_doubt=cells.dates_in_doubt,
    )


def _first_of(faults: list[pl.Series], cells: Cells) -> pl.Series:
    return pl.select(pl.coalesce(*faults, pl.lit(cells.constant(None, pl.String())))).to_series()


def _apply_profile(sheet: Sheet, profile: Profile) -> None:
    choose_rows(sheet, profile)
    # A default stands in for a column that the file lacks.
    present = candidates(sheet.header, sheet.table or "", profile)
    for column, text in profile.defaults.items():
        if column in present:
            filled = pl.select(tidy(pl.lit(sheet.column(present[column][0]))).fill_null(text)).to_series()
            sheet.cells.replace_column(present[column][0], filled.alias(sheet.cells.columns[present[column][0]]))
        elif column in COLUMNS[sheet.table or ""]:
            sheet.header = [*sheet.header, column]
            sheet.cells = sheet.cells.with_columns(pl.lit(text).alias(f"default {column}"))


def _is_no_record(rejected: pl.DataFrame, texts: pl.DataFrame, cells: Cells, bad: pl.Series) -> pl.Series:
    """Mark totals, remarks and end markers. A row with a side, a date or a symbol is always a record."""
    filled = tidy(pl.all())
    found = texts.select(
        total=pl.coalesce(filled).str.contains(_TOTAL),
        remark=pl.coalesce(filled).str.contains(_REMARK),
        words=pl.sum_horizontal(filled.is_not_null()) - pl.sum_horizontal(filled.str.contains(r"^[-(]?[\d.,]+\)?$")),
    ).fill_null(False)
    # Its label may stand in the column of the symbol or the date, so it is told by being the only word.
    alone = found["remark"] & (found["words"] == 1)
    if "contract" not in rejected:
        return alone
    subtotal = found["total"] & (found["words"] == 2) & rejected["contract"].is_not_null()
    summed = found["remark"] & (found["words"] == 2) & cells.text("symbol").filter(bad).is_null()
    dates = rejected["last_trading_day" if "last_trading_day" in rejected else "trade_date"]
    undated = dates.is_null() | (cells.date_assumed is not None)
    return ((alone & rejected["contract"].is_null()) | subtotal | summed) & undated


def _conflicts(rows: pl.DataFrame, table: str, sound: pl.Series) -> pl.Series:
    value = pl.col(ONE_VALUE[table])
    key = [*KEYS[table], "sound"]
    reason = pl.format(
        f"line {{}} gives another {ONE_VALUE[table]} for the same date", pl.col("line").first().over(key)
    )
    return (
        rows.with_columns(sound=sound)
        .select(pl.when(value.ne_missing(value.first().over(key))).then(reason))
        .to_series()
    )
