"""The SQL tables of fetched sources and followed logs."""

from datetime import datetime
from typing import Any

from sqlalchemy import JSON, BigInteger, DateTime
from sqlmodel import Field

from monitor.store.tables import TableRow


class SourceStateRow(TableRow, table=True):
    """How a source stands now. It is overwritten: the manifests keep the gaps that it caused."""

    __tablename__ = "source_state"

    source: str = Field(primary_key=True)
    tried_at: datetime | None = Field(sa_type=DateTime)
    succeeded_at: datetime | None = Field(sa_type=DateTime)
    delivered_at: datetime | None = Field(sa_type=DateTime)
    error: str | None
    failures: int
    gaps: list[dict[str, Any]] = Field(sa_type=JSON)
    logs: dict[str, Any] = Field(sa_type=JSON)


class LogReading(TableRow, table=True):
    """Some new lines of a followed log. A log's text is the pieces of all its readings, in order."""

    __tablename__ = "log_reading"

    id: int | None = Field(default=None, primary_key=True)
    run_id: int = Field(foreign_key="run.id", index=True)
    log: int = Field(index=True)
    source: str
    # The file's name when the log was first seen.
    name: str
    started_at: datetime = Field(sa_type=DateTime)
    piece_digest: str
    # The stretch of the file that the log has covered so far, and hashes of the bytes at the start and end of the file.
    start: int = Field(sa_type=BigInteger)
    end: int = Field(sa_type=BigInteger)
    head: str
    tail: str
    # How many bytes at the start of the log's text are a header that was borrowed from an earlier log.
    borrowed: int
    # Add this to a line of the log's text for the line in the file.
    line_offset: int = Field(sa_type=BigInteger)
    # The trade dates whose rows it changed, and the files that it added to the archive.
    dates: list[str] = Field(sa_type=JSON)
    files: list[str] = Field(sa_type=JSON)


class InputGrowth(TableRow, table=True):
    """An input of a followed log, as one reading left it. The latest holds."""

    __tablename__ = "input_growth"

    id: int | None = Field(default=None, primary_key=True)
    input_id: int = Field(foreign_key="input.id", index=True)
    reading_id: int = Field(foreign_key="log_reading.id")
    facts: dict[str, Any] = Field(sa_type=JSON)
