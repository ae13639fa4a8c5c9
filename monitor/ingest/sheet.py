"""What every reader hands over: a table of text cells, each row with its line."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from monitor.settings import DateOrder


class Unreadable(Exception):
    """A whole file, or a part of one, cannot be read. The message gives the cause."""


@dataclass(frozen=True)
class Reading:
    """How a file is to be read."""

    source: str = "default"
    timezone: str = "America/Chicago"
    date_order: DateOrder | None = None
    decimal_mark: str | None = None
    # The scan's --date: a last resort for a file that names none.
    date_hint: date | None = None


@dataclass
class Sheet:
    header: list[str]
    cells: pl.DataFrame  # one text column per header cell, in order
    lines: pl.Series
    # Why a row is broken before any cell is read; null for a sound row.
    faults: pl.Series | None = None
    part: str | None = None
    separator: str | None = None
    title: str = ""
    # Set by a reader that knows its format's table and has left rows out as no futures records.
    table: str | None = None
    skipped: int = 0
    warnings: list[str] = field(default_factory=list)

    def column(self, index: int) -> pl.Series:
        return self.cells.to_series(index)
