"""How each source is faring, and trying one without storing anything."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from monitor.errors import Refused
from monitor.jobs.fetch import failure, sources_named
from monitor.model.figures import count_of, some_of
from monitor.model.sources import LATE_AFTER, SourceState
from monitor.model.times import as_stored
from monitor.pipeline.snapshot import Snapshot
from monitor.pipeline.workspace import Workspace
from monitor.settings import Source
from monitor.sources import query, remote
from monitor.sources.failures import SourceError
from monitor.sources.secrets import cause_without_secrets, expanded, without_password

Status = Literal["working", "late", "retrying", "failed", "not-fetched"]


@dataclass(frozen=True)
class SourceHealth:
    name: str
    kind: Literal["files", "query", "log"]
    place: str
    state: SourceState
    # Since the last success: how far the home may be behind the source.
    lag: timedelta | None
    status: Status

    @property
    def lag_in_words(self) -> str:
        units, seconds = {"day": 86400, "hour": 3600, "minute": 60}, int((self.lag or timedelta()).total_seconds())
        unit, size = next(((unit, size) for unit, size in units.items() if seconds >= 2 * size), ("second", 1))
        return count_of(seconds // size, unit)


def health_of_sources(home: Snapshot) -> list[SourceHealth]:
    return [_health(home, name, source) for name, source in home.settings.sources.items() if source.place]


def _health(home: Snapshot, name: str, source: Source) -> SourceHealth:
    state = home.store.sources.state(name)
    lag = max(as_stored(home.now) - state.succeeded_at, timedelta()) if state.succeeded_at else None
    pause = 0 if source.follow else source.every_seconds + home.settings.schedule.scan_every_seconds
    status = _status(state, lag, LATE_AFTER + timedelta(seconds=pause))
    place = without_password(source.place or "")
    return SourceHealth(name, "log" if source.follow else "files" if source.url else "query", place, state, lag, status)


def _status(state: SourceState, lag: timedelta | None, allowed: timedelta) -> Status:
    if state.error:
        return "failed" if state.outage else "retrying"
    if lag is None:
        return "not-fetched"
    return "late" if lag > allowed else "working"


def try_source(workspace: Workspace, typed: str) -> str:
    """Reach a source once and say what is there, or refuse with the cause."""
    (name,) = sources_named(workspace.settings, typed)
    source, root = workspace.settings.source(name), workspace.home.root
    try:
        if source.database:
            columns = query.columns_of(source, root, workspace.trade_date)
            return f"Source {name} works. Its query gives the columns {', '.join(columns)}."
        if source.follow:
            files = remote.local_folder(expanded(source.follow), root).listing()
        else:
            with remote.opened(source, root) as folder:
                files = folder.listing()
    except (SourceError, OSError) as error:
        raise Refused(failure(name, cause_without_secrets(error, source))) from None
    if not files:
        return f"Source {name} can be reached, but no file there matches."
    return f"Source {name} works. It has {count_of(len(files), 'file')}: {some_of((each.name for each in files), 3)}."
