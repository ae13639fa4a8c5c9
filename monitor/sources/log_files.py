"""Reading the new, whole lines of a file, and knowing a file by its content wherever it has been moved."""

import gzip
import hashlib
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from monitor.ingest import limits
from monitor.sources.failures import SourceError, first_line

MARK_BYTES = 4096
_MOST_AT_ONCE = 2**28
_NUMBERED = r"(?:[-_.]\d[\dT_.-]*)?"


def _mark(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass(frozen=True)
class Cursor:
    """How far a file has been read, with hashes of its first bytes and of those just before that place."""

    end: int = 0
    head: str = _mark(b"")
    tail: str = _mark(b"")


@dataclass(frozen=True)
class NewLines:
    text: bytes
    cursor: Cursor
    # Whether more whole lines may wait, and whether the file ends in part of one.
    more: bool
    unfinished: bool


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes] | gzip.GzipFile]:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            yield file
    except (OSError, EOFError, zlib.error) as error:
        raise SourceError(f"{path.name} cannot be read: {first_line(error)}") from None


def _from_the_tail(file: IO[bytes] | gzip.GzipFile, cursor: Cursor, more: int) -> tuple[bytes, bytes] | None:
    """Return a file's first bytes and those around the cursor, or None if it is not the file that was read."""
    first, kept = file.read(MARK_BYTES), min(cursor.end, MARK_BYTES)
    if _mark(first[:kept]) != cursor.head:
        return None
    file.seek(cursor.end - kept)
    content = file.read(kept + more)
    return (first, content) if len(content) >= kept and _mark(content[:kept]) == cursor.tail else None


def can_open(path: Path) -> bool:
    with suppress(SourceError), _opened(path):
        return True
    return False


def holds(path: Path, cursor: Cursor) -> bool:
    """Say whether a file starts with what has been read."""
    with suppress(SourceError), _opened(path) as file:
        return _from_the_tail(file, cursor, 0) is not None
    return False


def new_lines(path: Path, cursor: Cursor) -> NewLines | None:
    """Read the whole lines past a cursor. Return None if the file has been replaced or truncated."""
    with _opened(path) as file:
        if not (found := _from_the_tail(file, cursor, _MOST_AT_ONCE)):
            return None
    (first, content), kept = found, min(cursor.end, MARK_BYTES)
    line_end = b"\n\0" if first.startswith(b"\xff\xfe") else b"\n"
    last = content.rfind(line_end, kept)
    cut = kept if last < 0 else last + len(line_end)
    if len(content) - cut > limits.LINE_BYTES:
        raise SourceError(f"{path.name} has a line that is longer than the limit of {limits.LINE_BYTES // 2**20} MiB")
    head = cursor.head if cursor.end >= MARK_BYTES else _mark(content[: min(cut, MARK_BYTES)])
    moved = Cursor(cursor.end + cut - kept, head, _mark(content[max(0, cut - MARK_BYTES) : cut]))
    more = len(content) == kept + _MOST_AT_ONCE
    return NewLines(content[kept:cut], moved, more, not more and bool(content[cut:].strip(b"\0\x1a \r\t")))


def cursor_at(path: Path, end: int) -> Cursor:
    with _opened(path) as file:
        head = file.read(kept := min(end, MARK_BYTES))
        file.seek(end - kept)
        return Cursor(end, _mark(head), _mark(file.read(kept)))


def past_the_hole(path: Path) -> int:
    """Return where a file's text starts. A writer that does not append leaves zeros where a truncation has cut."""
    start = 0
    with _opened(path) as file:
        while (block := file.read(2**20)) and not block.strip(b"\0"):
            start += len(block)
        return start + len(block) - len(block.lstrip(b"\0"))


def common_lines(path: Path, start: int, pieces: Iterable[bytes]) -> tuple[int, int]:
    """Count the bytes and the whole lines that a file, from some place on, has in common with a text."""
    size = lines = 0
    with _opened(path) as file:
        file.seek(start)
        for piece in pieces:
            same = piece if (found := file.read(len(piece))) == piece else _shared_start(piece, found)
            size, lines = size + len(same), lines + same.count(b"\n")
            if same is not piece:
                break
    return size, lines


def _shared_start(one: bytes, other: bytes) -> bytes:
    low, high = 0, len(other)
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if one[low:middle] == other[low:middle] else (low, middle - 1)
    return one[: one.rfind(b"\n", 0, low) + 1]


def is_rotation_of(path: Path, other: Path) -> bool:
    """Say whether a name is one that rotation gives to a file: drop.log.1, drop.log.2.gz or drop-20261215.log."""
    pattern = rf"{re.escape(other.stem)}{_NUMBERED}{re.escape(other.suffix)}{_NUMBERED}(?:\.gz)?"
    return path != other and re.fullmatch(pattern, path.name) is not None


def neighbours(path: Path) -> list[Path]:
    """List the files that a rotated one may now be, those that are not packed first."""
    with suppress(OSError):
        found = (each for each in path.parent.iterdir() if each.is_file())
        return sorted(
            (each for each in found if each.suffix != ".gz" or is_rotation_of(each, path)),
            key=lambda each: (each.suffix == ".gz", each.name),
        )
    return []
