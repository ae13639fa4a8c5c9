"""Reading the files of a scan. It needs no database, so it runs while that is being opened."""

from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path

from monitor.ingest import limits
from monitor.ingest.files import Unread, read_file
from monitor.ingest.reading import Reading
from monitor.ingest.rows import Parsed
from monitor.ingest.sheet import Unreadable
from monitor.scan.arrivals import Arrival
from monitor.scan.setup import Setup
from monitor.scan.zones import zone_warnings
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


def read_bytes(path: Path) -> bytes:
    try:
        before = path.stat()
        if not path.is_file():
            raise Unreadable("it is not an ordinary file")
        limits.check_size(before.st_size)
        content = path.read_bytes()
        after = path.stat()
    except OSError as error:
        raise Unreadable(f"it cannot be opened: {error.strerror}") from None
    if (before.st_mtime_ns, len(content)) != (after.st_mtime_ns, after.st_size):
        raise Unreadable("it changed while it was being read")
    return content


def read_path(setup: Setup, arrival: Arrival, options: Options) -> tuple[bytes, list[Parsed | Unread]]:
    try:
        content = read_bytes(arrival.path)
    except Unreadable as error:
        return b"", [Unread(None, str(error), arrival.source)]
    reading = Reading(
        arrival.source, options.timezone, options.date_order, None, options.on, setup.settings, setup.profiles
    )
    results = list(read_file(arrival.name, content, reading, setup.market))
    for result in results:
        if isinstance(result, Parsed) and result.table == "trades":
            result.warnings += zone_warnings(result, setup.market)
    return content, results


def _size(arrival: Arrival) -> int:
    try:
        return arrival.path.stat().st_size
    except OSError:
        return 0


class Incoming:
    """Starts to read at once, and keeps a few files ahead of whoever takes them."""

    def __init__(self, setup: Setup, arrivals: list[Arrival], options: Options) -> None:
        self.arrivals, self.options = arrivals, options
        readers, early = ThreadPoolExecutor(2), arrivals[:_FILES_AHEAD]
        # The largest goes first, so that the others are read beside it.
        futures = {
            each: readers.submit(read_path, setup, each, options) for each in sorted(early, key=_size, reverse=True)
        }
        self._started = deque(futures[each] for each in early)
        self._to_start = (readers.submit(read_path, setup, each, options) for each in arrivals[_FILES_AHEAD:])

    def take(self) -> tuple[bytes, list[Parsed | Unread]]:
        """The next arrival's bytes and tables."""
        self._started.extend(islice(self._to_start, 1))
        return self._started.popleft().result()
