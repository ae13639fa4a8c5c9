"""From a file's bytes to its tables. The format is known by content, not by the name's ending."""

from collections.abc import Iterator
from dataclasses import dataclass

from monitor.ingest.columnar import read_parquet
from monitor.ingest.delimited import as_utf8, read_delimited
from monitor.ingest.header import likeness
from monitor.ingest.rows import Parsed, parse_sheet
from monitor.ingest.sheet import Reading, Sheet, Unreadable
from monitor.market.contracts import Market


@dataclass(frozen=True)
class Unread:
    part: str | None
    cause: str


def read_file(
    name: str, data: bytes, reading: Reading, market: Market, table: str | None = None
) -> Iterator[Parsed | Unread]:
    try:
        sheet = _sheet(data)
        sheet.table = table
        yield parse_sheet(name, sheet, reading, market)
    except Unreadable as error:
        yield Unread(None, str(error))


def _sheet(data: bytes) -> Sheet:
    if not data or data.isspace():
        raise Unreadable("it is empty")
    if data.startswith(b"PAR1"):
        return read_parquet(data)
    return read_delimited(as_utf8(data), likeness)
