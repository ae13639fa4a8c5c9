"""The files of one followed source: which log each holds, across rotation, truncation and restarts."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, date
from pathlib import Path

from monitor.ingest.formats import fix_log
from monitor.ingest.formats.fix_sequence import follow_sequences
from monitor.ingest.growing import Change, lines_of
from monitor.ingest.sheet import Unreadable
from monitor.model.figures import some_of
from monitor.model.sources import LOST_LINES, SEQUENCE_GAP, MissingMessages, SourceGap
from monitor.model.times import as_stored
from monitor.pipeline.arrivals import storable
from monitor.pipeline.followed_log import FollowedLog
from monitor.pipeline.setup import Setup
from monitor.pipeline.snapshot import Snapshot
from monitor.sources import log_files
from monitor.sources.failures import SourceError, first_line
from monitor.sources.log_files import Cursor, NewLines
from monitor.sources.remote import local_folder
from monitor.sources.secrets import expanded
from monitor.store.tables.sources import LogReading

# After a longer pause between looks, a file that is gone may have taken lines with it.
_WATCHING_SECONDS = 30
# While a file is watched, its last line may wait so long for its end before that is a gap.
_UNFINISHED_SECONDS = 10
_IDLE_SECONDS = 3600
_COMPARED_LOGS = 3


@dataclass
class Look:
    """One look at the followed files: what it works with, and what it finds."""

    home: Snapshot
    # The trade date for faults that name none, and one that the user gave for files that name none.
    today: date
    date_hint: date | None
    log_numbers: Iterator[int]
    changes: list[Change] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size, found.st_ctime_ns, found.st_ino


class FollowedSource:
    def __init__(self, setup: Setup, name: str, home: Snapshot) -> None:
        self.setup, self.name, self.settings = setup, name, setup.settings.source(name)
        self.memory = home.store.sources.state(name).logs
        self.logs = {last.log: FollowedLog(setup, last) for last in home.store.sources.logs(name)}
        for entry in home.ledger.entries:
            if entry.log and entry.log.log in self.logs:
                self.logs[entry.log.log].entries.append(entry)
        self.error: str | None = None
        self._stamps: dict[Path, tuple[int, ...]] = {}
        self._being_written: dict[str, float] = {}
        self._looked_at: float | None = None
        self._told: set[str] = set()

    @property
    def gaps(self) -> list[SourceGap]:
        """What may be missing from its logs."""
        excused = {key for key, since in self._being_written.items() if time.monotonic() - since < _UNFINISHED_SECONDS}
        unfinished = [gap for key, gap in self.memory.unfinished.items() if key not in excused]
        missing = self.memory.sequences.missing if self.settings.check_sequence else []
        return [*self.memory.losses, *unfinished, *_sequence_gaps(missing)]

    def _key(self, path: Path) -> str:
        """Name a path so that it still holds when the home is moved."""
        root = self.setup.home.root
        return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()

    def _held(self) -> dict[Path, FollowedLog]:
        return {
            self.setup.home.root / key: self.logs[log] for key, log in self.memory.paths.items() if log in self.logs
        }

    def look(self, look: Look) -> None:
        """Read what is new in each file. One that cannot be read does not stop the others."""
        try:
            listed = local_folder(expanded(self.settings.follow or ""), self.setup.home.root).listing()
        except (SourceError, OSError) as error:
            self.error = first_line(error)
            return
        names = {Path(each.path): storable(each.name) for each in listed}
        losses, changes = len(self.memory.losses), len(look.changes)
        names = self._find_rotated(look, names) | names
        held, errors = self._held(), []
        stamps = {path: stamp for path in {*names, *held} if (stamp := _stamp(path))}
        # Known files go first, so that a copy of one is seen to hold nothing new. The others go from old to new.
        for path in sorted(stamps, key=lambda path: (path not in held, stamps[path][0], path)):
            try:
                if self._stamps.get(path) != stamps[path] and self._read(look, path, names.get(path, path.name)):
                    self._stamps[path] = stamps[path]
            except SourceError as error:
                errors.append(str(error))
        # Lost lines may be of any date up to the first of those that were found after them.
        resumed = min(
            (day for each in look.changes[changes:] for day in each.added["trade_date"].unique()), default=look.today
        )
        self.memory.losses[losses:] = [
            replace(gap, last=max(gap.first, resumed)) for gap in self.memory.losses[losses:]
        ]
        self.error = some_of(errors, 3) if errors else None if stamps else f"no file matches {self.settings.follow}"
        self._looked_at = time.monotonic()
        busy = {
            log for path, log in self._held().items() if stamps.get(path, (0,))[0] / 10**9 > time.time() - _IDLE_SECONDS
        }
        for log in (each for each in self.logs.values() if each not in busy and not each.has_unsaved):
            log.file = None

    def prepare(self, look: Look) -> None:
        """Load the logs that were written to lately, so that their next lines need not wait for that."""
        for path, log in self._held().items():
            if (_stamp(path) or (0,))[0] / 10**9 > time.time() - _IDLE_SECONDS:
                log.open(look.home.store, look.home.archive, look.date_hint).prepare()

    def _find_rotated(self, look: Look, names: dict[Path, str]) -> dict[Path, str]:
        """Follow each log whose file has been moved or cut. Return the files that were rotated away unseen."""
        moved = {
            path: log
            for path, log in self._held().items()
            if self._stamps.get(path, ()) != _stamp(path) and not log_files.holds(path, log.cursor)
        }
        # A file that may not be opened just now has not moved.
        moved = {path: log for path, log in moved.items() if not path.exists() or log_files.can_open(path)}
        for path in moved:
            del self.memory.paths[self._key(path)]
            self._stamps.pop(path, None)
        unseen: dict[Path, str] = {}
        for path, log in moved.items():
            near = log_files.neighbours(path)
            free = (each for each in (*names, *near) if self._key(each) not in self.memory.paths)
            if found := next((each for each in free if log_files.holds(each, log.cursor)), None):
                self.memory.paths[self._key(found)] = log.last.log
                self._stamps.pop(found, None)
            elif (path in names or not path.exists()) and self._may_have_lost(path, log):
                day = log.latest_date or look.today
                detail = (
                    f"{log.last.name} was cut or removed after byte {log.cursor.end:,}, and no copy of it was found"
                )
                self.memory.losses.append(SourceGap(LOST_LINES, detail, day, day))
                look.warnings.append(f"Source {self.name}: {detail}. Any lines after that were not read.")
            since = _stamp(found) if found else (int(log.last.started_at.replace(tzinfo=UTC).timestamp() * 10**9),)
            if names.get(path, path.name) == log.last.name:
                later = (each for each in near if (_stamp(each) or ()) > (since or ()))
                unseen |= {each: log.last.name for each in later if log_files.is_rotation_of(each, path)}
        return unseen

    def _may_have_lost(self, path: Path, log: FollowedLog) -> bool:
        """Say whether a log was still in use, with nobody watching, when its file went."""
        if self._looked_at and time.monotonic() - self._looked_at < _WATCHING_SECONDS:
            return False
        rivals = [each for each in self.logs.values() if each.last.name == log.last.name or not path.exists()]
        return log is max(rivals, key=lambda each: each.last.id or 2**62) and log.last.name.endswith(path.name)

    def _read(self, look: Look, path: Path, name: str) -> bool:
        """Read a file to its end. Return False if it was replaced meanwhile, which the next look will see to."""
        log = self._held().get(path) or self._known_log(path)
        if log and not log.file and all(each.error for each in log.entries):
            # A new profile or setting may have made it readable.
            log.open(look.home.store, look.home.archive, look.date_hint)
            look.changes += log.read(b"", log.cursor) if log.entries else []
        cursor, earlier, lines_before = (log.cursor, log, None) if log else self._start_of(look, path, name)
        key = self._line_key(path, log)
        while new := log_files.new_lines(path, cursor):
            if new.text and not (log and self._grow(look, log, new)):
                log = self._begin(look, path, name, new, log or earlier, None if log else lines_before)
                if log is None:
                    return True
            cursor = new.cursor
            if not new.more:
                self.memory.unfinished.pop(key, None)
                if new.unfinished:
                    self._note_unfinished(look, path, log)
                return True
        return False

    def _known_log(self, path: Path) -> FollowedLog | None:
        """Find the log that a file holds, unless another file holds it too."""
        found = [each for each in self.logs.values() if log_files.holds(path, each.cursor)]
        log = max(found, key=lambda each: each.cursor.end, default=None)
        if not log or log in self._held().values():
            return None
        self.memory.paths[self._key(path)] = log.last.log
        return log

    def _start_of(self, look: Look, path: Path, name: str) -> tuple[Cursor, FollowedLog | None, int]:
        """Skip what a new file has in common with known logs. Also return the last of those, and the lines skipped."""
        start, lines, home = log_files.past_the_hole(path), 0, look.home
        logs = sorted(self.logs.values(), key=lambda each: each.last.log)
        earlier = next((each for each in reversed(logs) if each.last.name == name), None)
        head = log_files.cursor_at(path, log_files.MARK_BYTES).head
        alike = [each for each in logs if each.cursor.head == head or each is earlier or each in logs[-_COMPARED_LOGS:]]
        while candidates := [each for each in alike if each.last.start == start]:
            shared = {
                log: log_files.common_lines(path, start, log.pieces(home.store, home.archive)) for log in candidates
            }
            best = max(shared, key=lambda log: shared[log])
            size, count = shared[best]
            # Files with only their header in common have no record in common.
            if not size or (not start and size <= len(best.open(home.store, home.archive, look.date_hint).header)):
                break
            start, lines, earlier = start + size, lines + count, best
        return log_files.cursor_at(path, start), earlier, lines

    def _grow(self, look: Look, log: FollowedLog, new: NewLines) -> bool:
        """Add new lines to a log, and say whether that could be done."""
        if not log.may_grow(look.home.ledger, look.home.now):
            return False
        log.open(look.home.store, look.home.archive, look.date_hint)
        try:
            look.changes += log.read(new.text, new.cursor)
        except Unreadable:
            return False
        self._after_reading(look, log, new.text)
        return True

    def _begin(
        self, look: Look, path: Path, name: str, new: NewLines, earlier: FollowedLog | None, lines_before: int | None
    ) -> FollowedLog | None:
        """Start a log with new lines. With no `lines_before`, they go on from the `earlier` log's.

        Return None for a header alone, which cannot tell one day's file from the next.
        """
        home, start = look.home, new.cursor.end - len(new.text)
        file = earlier.open(home.store, home.archive, look.date_hint) if earlier and start else None
        if file and lines_before is None:
            lines_before = file.line_count + file.line_offset

        def begun(header: bytes) -> tuple[FollowedLog, list[Change]]:
            offset = (lines_before or 0) - header.count(b"\n")
            place = {"start": start, "borrowed": len(header), "line_offset": offset, **vars(new.cursor)}
            last = LogReading(run_id=0, log=0, source=self.name, name=name, started_at=as_stored(home.now), **place)
            (log := FollowedLog(self.setup, last)).open(home.store, home.archive, look.date_hint)
            return log, log.read(header + new.text, new.cursor)

        log, changes = begun(file.header if file else b"")
        # A writer does not repeat its header when its file is truncated.
        if log.error and earlier and not file and (header := earlier.open(home.store, home.archive, None).header):
            with_header = begun(header)
            log, changes = (log, changes) if with_header[0].error else with_header
        assert log.file
        if not log.error and len(log.file.text.strip()) <= len(log.file.header.strip()):
            return None
        log.last.log = self.memory.paths[self._key(path)] = next(look.log_numbers)
        self.logs[log.last.log] = log
        look.changes += changes
        self._after_reading(look, log, new.text)
        return log

    def _after_reading(self, look: Look, log: FollowedLog, text: bytes) -> None:
        assert log.file
        if self.settings.check_sequence and fix_log.is_fix(text):
            follow_sequences(self.memory.sequences, lines_of(text), self.setup.market.default_venue, look.today)
        for warning in log.file.warnings:
            if (kind := log.last.name + re.sub(r"[\d,]+|s\b", "", warning)) not in self._told:
                self._told.add(kind)
                look.warnings.append(f"{log.last.name}: {warning}")
        log.file.warnings.clear()

    def _line_key(self, path: Path, log: FollowedLog | None) -> str:
        return str(log.last.log) if log else self._key(path)

    def _note_unfinished(self, look: Look, path: Path, log: FollowedLog | None) -> None:
        key, day = self._line_key(path, log), (log and log.latest_date) or look.today
        detail = f"the last line of {log.last.name if log else storable(path.name)} has no end"
        self.memory.unfinished[key] = SourceGap(LOST_LINES, detail, day, day)
        if self._looked_at is None:
            look.warnings.append(f"Source {self.name}: {detail} yet, and will be read once it has.")
        else:
            self._being_written[key] = time.monotonic()


def _sequence_gaps(missing: list[MissingMessages]) -> list[SourceGap]:
    alike = defaultdict(list)
    for each in missing:
        alike[each.session, each.first, each.last].append(each)
    gaps = []
    for (session, first, last), found in alike.items():
        numbers = [f"{e.lowest} to {e.highest}" if e.highest > e.lowest else str(e.lowest) for e in found]
        listed = ", ".join(numbers[:5]) + (" and more" if numbers[5:] else "")
        count = sum(each.highest - each.lowest + 1 for each in found)
        gaps.append(SourceGap(SEQUENCE_GAP, f"sequence numbers {listed} from {session}", first, last, count))
    return gaps
