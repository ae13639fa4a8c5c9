"""A large delimited file, read a piece at a time so that its text is never all in memory.

Each piece is read as a file of its own, under the same header. Whatever is settled by looking at a whole column, such
as the order of day and month, must come out the same in every piece. If it does not, the file is read whole.
"""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from io import BufferedReader, BytesIO
from typing import BinaryIO

import polars as pl

from monitor.ingest import limits
from monitor.ingest.files import Unread, tables_of
from monitor.ingest.formats import containers
from monitor.ingest.formats.delimited import NEVER_CLOSED
from monitor.ingest.reading import Reading
from monitor.ingest.repeats import repeated_places, without_places
from monitor.ingest.rows import Parsed, parse_rows
from monitor.ingest.sheet import Sheet
from monitor.lookahead import ahead
from monitor.market.contracts import Market
from monitor.model.failures import ANY_FAILURE
from monitor.model.tables import LARGE, without_empty_columns

PIECE_BYTES = 30 * 2**20
# One more than the cores, since each spends part of its time in Python.
_AT_ONCE = min(pl.thread_pool_size() + 1, 5)
_READERS = ThreadPoolExecutor(_AT_ONCE)

# Given a piece's rows, it may put them on disk.
KeepRows = Callable[[pl.DataFrame], pl.LazyFrame]
OnBytes = Callable[[memoryview], None]


class NeedsWhole(Exception):
    pass


def plain_sheet(name: str, text: bytes, reading: Reading) -> tuple[Sheet, Reading]:
    (_, found), *more = tables_of([name, containers.inner_name(name)], None, text, reading)
    if more or isinstance(found, Unread) or not found[0].header_lines or found[0].needs_whole:
        raise NeedsWhole
    return found


def _header_of(name: str, file: BinaryIO, reading: Reading) -> bytes:
    start = file.read(limits.LINE_BYTES // 4)
    # Packed, or in an encoding or with line ends that cannot be cut at a line feed.
    if b"\0" in start or start.count(b"\r") - start.count(b"\r\n") > 1:
        raise NeedsWhole
    sheet, _ = plain_sheet(name, start[: start.rfind(b"\n") + 1], reading)
    return b"".join(start.splitlines(keepends=True)[: sheet.header_lines])


def _piece_end(file: BinaryIO, start: int, size: int) -> int:
    file.seek(start + PIECE_BYTES)
    if len(file.readline(limits.LINE_BYTES + 1)) > limits.LINE_BYTES:
        raise NeedsWhole
    # A last few lines show too little to be read by themselves.
    return size if size - file.tell() < PIECE_BYTES // 4 else file.tell()


def _texts(file: BufferedReader, header: bytes, on_bytes: OnBytes) -> Iterator[bytes]:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    on_bytes(memoryview(file.read(len(header))))
    while (start := file.tell()) < size:
        # Read into place behind the header, so that it is not copied again.
        text = BytesIO(bytes(len(header) + _piece_end(file, start, size) - start))
        text.write(header)
        file.seek(start)
        with text.getbuffer() as view, view[len(header) :] as body:
            if file.readinto(body) < len(body):
                raise NeedsWhole
            on_bytes(body)
        yield text.getvalue()


def read_in_pieces(
    name: str, file: BufferedReader, reading: Reading, market: Market, on_bytes: OnBytes, keep_rows: KeepRows
) -> Parsed | None:
    """Read a large file, or return None if it must be read whole. `on_bytes` gets every byte, in order."""

    def read(text: bytes) -> tuple[Parsed, int]:
        sheet, chosen = plain_sheet(name, text, reading)
        del text
        # The quote may close in the next piece.
        if sheet.faults is not None and (sheet.faults == NEVER_CLOSED).any():
            raise NeedsWhole
        parsed = parse_rows(name, sheet, chosen, market)
        parsed.stored = keep_rows(without_empty_columns(parsed.table, parsed.rows).rechunk())
        parsed.rows = parsed.rows.schema.to_frame()
        return parsed, sheet.body_lines

    pieces: list[Parsed] = []
    lines_before, habits = 0, dict[str, object]()
    try:
        to_start = (_READERS.submit(read, text) for text in _texts(file, _header_of(name, file, reading), on_bytes))
        for started in ahead(to_start, _AT_ONCE + 1):
            piece, lines = started.result()
            found = piece.habits | {"header": piece.header}
            if piece.table not in LARGE or any(habits.setdefault(key, each) != each for key, each in found.items()):
                raise NeedsWhole
            line = pl.col("line") + lines_before
            pieces.append(
                replace(piece, stored=piece.lazy.with_columns(line), rejected=piece.rejected.with_columns(line))
            )
            lines_before += lines
    except (MemoryError, OSError):
        raise
    except ANY_FAILURE:
        # Reading it whole gives the cause, with its true line.
        return None
    return _joined(pieces) if pieces else None


def _joined(pieces: list[Parsed]) -> Parsed:
    first = pieces[0]
    rows = pl.concat([piece.lazy for piece in pieces], how="diagonal")
    rows = rows.select(name for name in first.rows.columns if name in rows.collect_schema())
    repeats = repeated_places(first.table, rows)
    return replace(
        first,
        stored=without_places(rows, repeats),
        accepted=sum(piece.accepted for piece in pieces) - repeats.len(),
        duplicates=repeats.len(),
        rejected=pl.concat(piece.rejected for piece in pieces),
        skipped=sum((piece.skipped for piece in pieces), Counter()),
        warnings=list(dict.fromkeys(warning for piece in pieces for warning in piece.warnings)),
    )
