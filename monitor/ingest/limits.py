"""Stated limits on input, well above real use. docs/inputs.md lists them."""

import os
from typing import BinaryIO

from monitor.ingest.sheet import Unreadable

FILE_BYTES = 8 * 2**30
LINE_BYTES = 2**20
COLUMNS = 1000
SHEET_CELLS = 50_000_000
XML_DEPTH = 50
MEMBERS = 1000
NESTING = 3
UNPACKED_RATIO = 200
# Up to this size a file may unpack at any ratio.
UNPACKED_FREELY = 2**26
HEADER_WITHIN_LINES = 50
LINES_IN_A_CELL = 200


def check_size(size: int) -> None:
    if size > FILE_BYTES:
        raise Unreadable(f"it is larger than the limit of {FILE_BYTES // 2**30} GiB; split it")


def unpacked_limit(packed: int) -> int:
    return min(FILE_BYTES, max(UNPACKED_FREELY, packed * UNPACKED_RATIO))


def check_unpacked(allowance_left: int) -> None:
    if allowance_left < 0:
        raise Unreadable(
            f"it unpacks past the limit of {UNPACKED_RATIO} times its size or {FILE_BYTES // 2**30} GiB; send it "
            f"unpacked"
        )


def check_columns(count: int) -> None:
    if count > COLUMNS:
        raise Unreadable(f"it has {count:,} columns, more than the limit of {COLUMNS:,}")


def check_lines(data: bytes) -> None:
    """Refuse text with too long a line. It leaps from line end to line end, so it costs little."""
    start = 0
    while start + LINE_BYTES < len(data):
        end = data.rfind(b"\n", start, start + LINE_BYTES + 1)
        if end < 0:
            raise _too_long(data.count(b"\n", 0, start) + 1)
        start = end + 1


def check_lines_of(file: BinaryIO) -> None:
    """Do the same for a file that is not in memory yet, so that one of a single line never comes into it."""
    line = 1
    while len(block := file.read(LINE_BYTES + 1)) > LINE_BYTES:
        if (end := max(block.rfind(b"\n"), block.rfind(b"\r"))) < 0:
            raise _too_long(line)
        line += block.count(b"\n")
        file.seek(end + 1 - len(block), os.SEEK_CUR)


def _too_long(line: int) -> Unreadable:
    return Unreadable(f"line {line:,} is longer than the limit of {LINE_BYTES // 2**20} MiB")
