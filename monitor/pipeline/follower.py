"""Following the logs of a home's sources, and storing what they have gained."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from itertools import count

from monitor.model.inputs import Input
from monitor.model.times import as_stored
from monitor.pipeline.followed_log import FollowedLog, Growth
from monitor.pipeline.followed_source import FollowedSource, Look
from monitor.pipeline.snapshot import Snapshot
from monitor.pipeline.source_states import note_attempt
from monitor.pipeline.workspace import Workspace
from monitor.store.archive import HeldArchive
from monitor.store.store import Store
from monitor.store.tables.results import FOLLOWING


@dataclass(frozen=True)
class Draft:
    """The home as it would be with the unsaved lines. Nothing of it is on disk until `Follower.storing`."""

    home: Snapshot
    archive: HeldArchive
    growths: list[tuple[FollowedLog, Growth]]

    @property
    def entries(self) -> list[Input]:
        return [entry for _, growth in self.growths for entry in growth.entries]


class Follower:
    """It keeps its place in memory, so whoever makes one must hold the lock "following", and drop it after a failure.

    It does not wait for scans, except to add an input. Lines that it has not stored are still in their files.
    """

    def __init__(self, workspace: Workspace, names: Collection[str], *, patient: bool = False) -> None:
        self.workspace, self._patient = workspace, patient
        with workspace.reading() as home:
            self.sources = [FollowedSource(workspace.setup, name, home) for name in names]
            self._home, self._numbers = home, count(home.store.sources.last_log() + 1)
            self.inputs_mark = home.store.runs.inputs_mark()

    @property
    def _unsaved(self) -> list[FollowedLog]:
        return [log for source in self.sources for log in source.logs.values() if log.has_unsaved]

    @property
    def needs_new_inputs(self) -> bool:
        return any(log.needs_new_inputs for log in self._unsaved)

    @contextmanager
    def _looking(self, date_hint: date | None, now: datetime | None) -> Iterator[Look]:
        workspace = self.workspace
        workspace.now = now or datetime.now(UTC)
        with workspace.database.reading() as store:
            if (mark := store.runs.inputs_mark()) != self.inputs_mark:
                self._home, self.inputs_mark = workspace.snapshot(store), mark
            yield Look(
                replace(self._home, store=store, now=workspace.now), workspace.trade_date, date_hint, self._numbers
            )

    def prepare(self) -> None:
        with self._looking(None, None) as look:
            for source in self.sources:
                source.prepare(look)

    def look(self, date_hint: date | None = None, now: datetime | None = None) -> Look:
        """Read the new lines of every source into memory."""
        with self._looking(date_hint, now) as look:
            for source in self.sources:
                source.look(look)
        return look

    @contextmanager
    def drafting(self) -> Iterator[Draft]:
        workspace = self.workspace
        # Scans number their inputs under this lock.
        with workspace.database.exclusive() if self.needs_new_inputs else nullcontext(), workspace.reading() as home:
            archive = HeldArchive(workspace.archive)
            growths = [(log, log.growth(archive, workspace.trade_date)) for log in self._unsaved]
            entries = dict(home.ledger.by_id)
            for entry in (entry for _, growth in growths for entry in growth.entries):
                entry.id = entry.id or max(entries, default=0) + 1
                entries[entry.id] = entry
            ledger = replace(home.ledger, entries=tuple(entries.values()))
            yield Draft(replace(home, ledger=ledger, archive=archive), archive, growths)

    @contextmanager
    def storing(self, draft: Draft, *, with_a_run: bool = False) -> Iterator[tuple[Store, int]]:
        """Commit a draft and the sources' states, together with whatever the block adds to the run."""
        workspace = self.workspace
        draft.archive.flush()
        with workspace.database.writing() as store:
            run_id = store.runs.start(FOLLOWING, workspace.actor) if draft.growths or with_a_run else 0
            new = [entry for entry in draft.entries if entry.run_id is None]
            store.runs.add_inputs(run_id, new)
            for _, growth in draft.growths:
                growth.reading.run_id = run_id
                growth.reading.id = store.add(growth.reading)
                for entry in growth.entries:
                    store.sources.add_growth(growth.reading.id, entry)
            for source in self.sources:
                state = store.sources.state(source.name)
                state.logs, state.gaps = source.memory, [*filter(None, [state.outage]), *source.gaps]
                grew = any(growth.reading.source == source.name for _, growth in draft.growths)
                state.delivered_at = as_stored(workspace.now) if grew else state.delivered_at
                note_attempt(draft.home, state, source.error, patient=self._patient)
                store.sources.save_state(state)
            yield store, run_id
        for entry in new:
            entry.run_id = run_id
        for log, growth in draft.growths:
            log.stored(growth)

    def save(self) -> list[Input]:
        """Store what has been read, and return the inputs that have grown."""
        with self.drafting() as draft, self.storing(draft):
            return draft.entries
