"""What was taken in: a file's bytes, how they were read, and the rows that could not be."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from monitor.model.frames import as_records
from monitor.model.json import Json
from monitor.model.times import so_far


@dataclass(frozen=True)
class Slice:
    """An input's rows for one trade date. With no digest, the input speaks for the date but has no sound row."""

    rows_digest: str | None = None
    accounts_digest: str | None = None
    roots: tuple[str, ...] = ()
    row_count: int = 0
    # False for cancels alone, or for the evening rows of the day before's file: neither is that date's delivery.
    whole: bool = True


@dataclass(frozen=True)
class LogPlace:
    """The followed log that an input is of, and the reading up to which it has grown."""

    log: int
    reading: int
    # Add this to a line of the archived text for the line in the file.
    line_offset: int


@dataclass
class Input:
    """One table of one file, with its rows by trade date. `run_id` is None until it is stored."""

    id: int
    file: str
    part: str | None
    sha256: str
    size: int
    source: str
    table_name: str | None
    name_date: date | None
    # The options and profile that it was read with, as they are stored.
    reading: Json
    mode: str = "add"
    run_id: int | None = None
    header: list[str] = field(default_factory=list)
    holds_from: date | None = None
    supersedes: list[int] = field(default_factory=list)
    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    skipped: int = 0
    error: str | None = None
    rows_digest: str | None = None
    rejected_digest: str | None = None
    days: dict[date, Slice] = field(default_factory=dict)
    log: LogPlace | None = None

    @property
    def label(self) -> str:
        return f"{self.file} ({self.part})" if self.part else self.file

    @property
    def rows(self) -> int:
        return self.accepted + self.duplicates + self.rejected + self.skipped

    @property
    def main_date(self) -> date | None:
        """The date that has most of its rows. Of equals, that in its name, or else the latest that has come."""
        days = so_far(sorted(self.days))
        return max(days, key=lambda day: (self.days[day].row_count, day == self.name_date, day), default=None)

    def replaces(self, earlier: "Input") -> bool:
        """Whether it takes an earlier input's place on the dates that both have rows for."""
        if self.mode == "add" or self.error or earlier.id >= self.id or earlier.source != self.source:
            return False
        # Files sent together with --replace, and the parts of one file, are the whole truth between them.
        together = earlier.run_id == self.run_id and (self.mode == "replace" or earlier.sha256 == self.sha256)
        return earlier.table_name == self.table_name and not together


@dataclass(frozen=True)
class InputSummary:
    """An input as lists and reports show it. `state` says whether it still counts."""

    id: int
    file: str
    part: str | None
    source: str
    table: str | None
    sha256: str
    rows: int
    accepted: int
    duplicates: int
    rejected: int
    skipped: int
    state: str
    first_date: date | None
    last_date: date | None
    note: str | None
    skipped_because: dict[str, int]


@dataclass(frozen=True)
class Rejected:
    """A row that could not be read, or with no line, a whole file."""

    input: int
    file: str
    part: str | None
    line: int | None
    reason: str


@dataclass(frozen=True)
class RejectedRows:
    """Rejected rows, kept in a frame since a file may have millions."""

    frame: pl.DataFrame

    def __len__(self) -> int:
        return self.frame.height

    def first(self, count: int | None = None) -> list[Rejected]:
        return as_records(Rejected, self.frame.slice(0, count))
