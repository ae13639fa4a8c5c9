"""One followed log: its text and rows in memory, and archiving what it has gained.

However often it is read, a log is one input for each of its tables. That input grows.
"""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime

import polars as pl

from monitor.ingest.files import Unread
from monitor.ingest.growing import Change, GrowingFile, LogTable, TableKey
from monitor.ingest.reading import Reading
from monitor.ingest.sheet import Unreadable
from monitor.model.inputs import Input, Slice
from monitor.model.json import Json
from monitor.model.ledger import Ledger
from monitor.model.tables import SCHEMAS, empty, with_current_columns, without_empty_columns
from monitor.model.times import at_desk
from monitor.pipeline.intake import input_of
from monitor.pipeline.setup import Setup
from monitor.pipeline.slices import facts_of
from monitor.sources.log_files import Cursor
from monitor.store.archive import Archive, HeldArchive
from monitor.store.store import Store
from monitor.store.tables.sources import LogReading

_LINE = pl.col("line")
# A file that is never rotated goes on as a new input on the first day after it has this much, or at once at the limit.
_LARGE_BYTES, _MANY_DATES, _MOST_BYTES = 2**28, 5, 2**31


@dataclass
class _Unsaved:
    """What has changed in a table since it was stored: the dates touched, and the stored lines undone."""

    dates: set[date] = field(default_factory=set)
    restated: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class Growth:
    """A log's next reading, and its inputs as they then stand. A new input has no id yet."""

    reading: LogReading
    entries: list[Input]


class FollowedLog:
    """`last` is its latest stored reading or, for a new log, what its first will start from."""

    def __init__(self, setup: Setup, last: LogReading) -> None:
        self.setup, self.last, self.cursor = setup, last, Cursor(last.end, last.head, last.tail)
        self.file: GrowingFile | None = None
        self.entries: list[Input] = []
        self.error: Unreadable | None = None
        self._sha256, self._saved_bytes, self._saved_lines = hashlib.sha256(), 0, 0
        self._unsaved: dict[TableKey, _Unsaved] = defaultdict(_Unsaved)

    @property
    def has_unsaved(self) -> bool:
        return self.file is not None and (len(self.file.text) > self._saved_bytes or bool(self._unsaved))

    @property
    def needs_new_inputs(self) -> bool:
        return not self.entries if self.error else bool(self._filled.keys() - self._known.keys())

    @property
    def _known(self) -> dict[TableKey, Input]:
        return {(each.part, each.table_name or ""): each for each in self.entries if not each.error}

    @property
    def _filled(self) -> dict[TableKey, LogTable]:
        tables = self.file.tables if self.file else {}
        return {key: each for key, each in tables.items() if each.rows.height + each.rejected.height}

    @property
    def latest_date(self) -> date | None:
        stored = (day for entry in self.entries for day in entry.days)
        return max((*stored, *(day for each in self._unsaved.values() for day in each.dates)), default=None)

    def pieces(self, store: Store, archive: Archive) -> Iterator[bytes]:
        """Yield the part of its text that stood in the file."""
        stored = map(archive.get, store.sources.pieces(self.last.log, self.last.id or 0))
        for number, piece in enumerate([bytes(self.file.text)] if self.file else stored):
            yield piece if number else piece[self.last.borrowed :]

    def open(self, store: Store, archive: Archive, date_hint: date | None) -> GrowingFile:
        """Load its text and rows from the archive, unless they are in memory."""
        if self.file:
            return self.file
        setup, last = self.setup, self.last
        assumed = next((date.fromisoformat(day) for e in self.entries if (day := e.reading.get("date_assumed"))), None)
        reading = Reading(last.source, date_hint=assumed or date_hint, settings=setup.settings, profiles=setup.profiles)
        reading = replace(reading, table=setup.settings.source(last.source).table)
        file = GrowingFile(last.name, reading, setup.market, last.line_offset)
        file.extend(b"".join(map(archive.get, store.sources.pieces(last.log, last.id or 0))))
        for entry in (each for each in self.entries if not each.error):
            file.tables[entry.part, entry.table_name or ""] = _stored_table(entry, archive)
            file.skipped += Counter(entry.reading.get("skipped", {}))
        self.file, self._sha256 = file, hashlib.sha256(file.text)
        self._saved_bytes, self._saved_lines = len(file.text), file.line_count
        return file

    def may_grow(self, ledger: Ledger, now: datetime) -> bool:
        """Say whether new lines belong to this log. Otherwise they start another."""
        readable = [each for each in self.entries if not each.error] or self.entries
        # New lines must not vanish into an input that no longer counts.
        if any(each.id in ledger.retracted or each.id in ledger.superseded for each in readable):
            return False
        if any(later.replaces(each) for each in readable for later in ledger.live):
            return False
        size, dates = self.cursor.end - self.last.start, {day for each in readable for day in each.days}
        venue = self.setup.market.default_venue
        began, today = ((at_desk(each) + venue.clock.evening).date() for each in (self.last.started_at, now))
        return size < _MOST_BYTES and (began == today or (size < _LARGE_BYTES and len(dates) <= _MANY_DATES))

    def read(self, text: bytes, cursor: Cursor) -> list[Change]:
        """Read new lines. Raise Unreadable only if the earlier ones could be read, and not together with these."""
        file = self.file
        assert file
        try:
            changes, self.error = file.read(text), None
        except Unreadable as error:
            if file.tables:
                raise
            file.extend(text)
            changes, self.error = [], error
        self.cursor = cursor
        self._sha256.update(text)
        for change in changes:
            unsaved = self._unsaved[change.key]
            unsaved.dates.update(change.added["trade_date"].unique(), change.removed["trade_date"].unique())
            earlier = _LINE <= self._saved_lines + file.line_offset
            unsaved.restated.update(*(rows.filter(earlier)["line"] for rows in (change.added, change.removed)))
        return changes

    def growth(self, archive: HeldArchive, today: date) -> Growth:
        """Put what is new in the archive. `today` dates the faults that name no date."""
        file, held = self.file, set(archive.held)
        assert file
        piece = archive.put(bytes(file.text[self._saved_bytes :]))
        known = self._known
        entries = [self._grown(archive, key, known.get(key), today) for key in {**known, **self._filled}]
        unreadable = [each for each in self.entries if each.error]
        if self.error:
            unread = Unread(None, str(self.error), self.last.source, self.error.header)
            entry = unreadable[0] if unreadable else input_of(self.last.name, 0, unread)
            entries = [replace(entry, days=entry.days | {entry.name_date or today: Slice()})]
        elif entries:
            # As in a file that is read whole, the lines that are no record stand under its first table.
            first = min(entries, key=lambda each: each.table_name != "trades")
            first.skipped, first.reading = file.skipped.total(), first.reading | {"skipped": dict(file.skipped)}
            first.supersedes = first.supersedes if known else [each.id for each in unreadable]
        for entry in entries:
            entry.sha256, entry.size = self._sha256.hexdigest(), len(file.text)
        before = {each.id: each for each in self.entries}
        dates = {day for each in entries for day in _changed_dates(before.get(each.id), each)}
        facts = {"dates": sorted(map(str, dates)), "files": sorted({piece, *archive.held.keys() - held})}
        reading: Json = self.last.model_dump() | vars(self.cursor) | facts | {"id": None, "piece_digest": piece}
        return Growth(LogReading(**reading), entries)

    def _grown(self, archive: Archive, key: TableKey, known: Input | None, today: date) -> Input:
        file = self.file
        assert file
        table, unsaved = file.tables[key], self._unsaved.get(key, _Unsaved())
        read = input_of(self.last.name, 0, table.parsed) if table.parsed else known
        assert read
        entry = replace(known or read, header=read.header, reading=read.reading | {"shape": table.shape}, skipped=0)
        entry.reading.pop("skipped", None)
        entry.accepted, entry.duplicates, entry.rejected = table.rows.height, table.duplicates, table.rejected.height
        entry.rejected_digest = archive.put_rows(table.rejected.rechunk()) if entry.rejected else None
        days = {day: part for day, part in entry.days.items() if part.rows_digest and day not in unsaved.dates}
        is_new = (_LINE > self._saved_lines + file.line_offset) | _LINE.is_in(sorted(unsaved.restated))
        first, last = table.rows["trade_date"].min(), table.rows["trade_date"].max()
        for day in sorted(unsaved.dates):
            if not (rows := table.rows if first == last == day else table.rows.filter(trade_date=day)).height:
                continue
            names, facts = facts_of(key[1], entry.name_date, day, rows, starts=day == first)
            stored, new = entry.days.get(day, Slice()).rows_digest, without_empty_columns(key[1], rows.filter(is_new))
            digest = archive.put_more_rows(stored, sorted(unsaved.restated), new, whole=rows)
            accounts = archive.put(json.dumps(names).encode()) if names else None
            days[day] = replace(facts, rows_digest=digest, accounts_digest=accounts)
        doubted = table.rejected["trade_date"].drop_nulls().unique().to_list()
        doubted += [] if days or doubted or not entry.rejected else list(entry.days) or [entry.name_date or today]
        entry.days = dict(sorted((dict.fromkeys(doubted, Slice()) | days).items()))
        return entry

    def stored(self, growth: Growth) -> None:
        assert self.file
        self.last, self._saved_bytes, self._saved_lines = growth.reading, len(self.file.text), self.file.line_count
        self.entries = list({each.id: each for each in (*self.entries, *growth.entries)}.values())
        self._unsaved.clear()


def _changed_dates(before: Input | None, after: Input) -> set[date]:
    days = before.days if before else {}
    if not before or before.rejected != after.rejected:
        return {*days, *after.days}
    return {day for day in {*days, *after.days} if days.get(day) != after.days.get(day)}


def _stored_table(entry: Input, archive: Archive) -> LogTable:
    table = entry.table_name or ""
    stored = (archive.scan(part.rows_digest) for part in entry.days.values() if part.rows_digest)
    parts = [empty(table).lazy(), *(with_current_columns(table, each, extras=True) for each in stored)]
    rows = pl.concat(parts, how="diagonal").drop("input").sort("line", maintain_order=True).collect()
    no_rejected = pl.Schema({"line": pl.UInt32, **SCHEMAS[table], "reason": pl.String, "cells": pl.List(pl.String)})
    rejected = archive.rows(entry.rejected_digest) if entry.rejected_digest else no_rejected.to_frame()
    return LogTable(rows, rejected, entry.duplicates, entry.reading["format"], entry.reading["shape"])
