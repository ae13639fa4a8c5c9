"""Reading the files of a scan. It needs no database, so it runs while that is being opened."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from monitor.ingest import limits, pieces
from monitor.ingest.files import Unread, read_file
from monitor.ingest.reading import Reading
from monitor.ingest.rows import Parsed
from monitor.ingest.sheet import Unreadable
from monitor.pipeline.arrivals import Arrival
from monitor.pipeline.large_files import Copy, read_large
from monitor.pipeline.setup import Setup
from monitor.pipeline.slices import DayRows, by_trade_date
from monitor.pipeline.zones import zone_warnings
from monitor.settings import DateOrder

_FILES_AHEAD = 8


@dataclass(frozen=True)
class Options:
    timezone: str | None = None
    date_order: DateOrder | None = None
    on: date | None = None
    replace: bool = False
    # The scheduler's date for a file that cannot be read and names none. With it, a scan is never refused.
    unattended: date | None = None
    # The caller knows that no date was out of date before these files came.
    swept: bool = False
    # The date of a file that names none, where the scan is not to be for that date alone.
    dated: date | None = None
    # The inputs that these files correct, and take the place of.
    replaces: tuple[int, ...] = ()


@contextmanager
def _unchanged(path: Path) -> Iterator[None]:
    def state() -> tuple[int, ...]:
        found = path.stat()
        return found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino

    try:
        before = state()
        if not path.is_file():
            raise Unreadable("it is not an ordinary file")
        limits.check_size(before[0])
        yield
        if before != state():
            raise Unreadable("it changed while it was being read")
    except OSError as error:
        # A failure to write its copy is no fault of the file's.
        if error.filename not in (None, str(path)):
            raise
        raise Unreadable(f"it cannot be opened: {error.strerror}") from None


def read_bytes(path: Path) -> bytes:
    with _unchanged(path):
        return path.read_bytes()


def read_path(
    setup: Setup, arrival: Arrival, options: Options, *, to_keep: bool = False, on_disk: bool = False
) -> tuple[bytes | Copy, list[Parsed | Unread]]:
    """Read a file into its bytes and tables. A large one that is `to_keep` comes back as a copy in the home."""
    reading = Reading(
        arrival.source,
        options.timezone,
        options.date_order,
        None,
        arrival.dated or options.on or options.dated,
        setup.settings,
        setup.profiles,
        table=arrival.table,
    )
    try:
        with _unchanged(arrival.path):
            in_pieces = to_keep and _size(arrival) > pieces.PIECE_BYTES
            large = read_large(setup, arrival, reading, on_disk=on_disk) if in_pieces else None
            content = b"" if large else arrival.path.read_bytes()
    except Unreadable as error:
        return b"", [Unread(None, str(error), arrival.source)]
    results: list[Parsed | Unread] = (
        [large[1]] if large else list(read_file(arrival.name, content, reading, setup.market))
    )
    for result in results:
        if isinstance(result, Parsed) and result.table == "trades":
            result.warnings += zone_warnings(result, setup.market)
    return large[0] if large else content, results


def _size(arrival: Arrival) -> int:
    try:
        return arrival.path.stat().st_size
    except OSError:
        return 0


class ReadFile(NamedTuple):
    """A file's bytes, and each of its tables with the rows by trade date."""

    content: bytes | Copy
    tables: list[tuple[Parsed | Unread, dict[date, DayRows]]]

    @classmethod
    def of(cls, content: bytes | Copy, results: Iterable[Parsed | Unread]) -> "ReadFile":
        return cls(content, [(each, by_trade_date(each)) for each in results])


class Incoming:
    """Starts to read at once, and keeps a few files ahead of whoever takes them."""

    def __init__(self, setup: Setup, arrivals: list[Arrival], options: Options) -> None:
        self.arrivals, self.options, self.settings = arrivals, options, setup.settings
        # Typed rows take about as much room as their text, and judging takes twice as much again.
        self.on_disk = 3 * sum(map(_size, arrivals)) > setup.settings.memory_gigabytes * 2**30

        def read(arrival: Arrival) -> ReadFile:
            return ReadFile.of(*read_path(setup, arrival, options, to_keep=True, on_disk=self.on_disk))

        readers, early = ThreadPoolExecutor(2), arrivals[:_FILES_AHEAD]
        # The largest goes first, so that the others are read beside it.
        futures = {each: readers.submit(read, each) for each in sorted(early, key=_size, reverse=True)}
        self._started = deque(futures[each] for each in early)
        self._to_start = (readers.submit(read, each) for each in arrivals[_FILES_AHEAD:])

    def take(self) -> ReadFile:
        self._started.extend(islice(self._to_start, 1))
        return self._started.popleft().result()
