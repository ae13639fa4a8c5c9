"""How each source is faring, and trying one without storing anything."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from monitor.errors import Refused
from monitor.jobs.fetch import failure, sources_named
from monitor.model.figures import count_of, some_of
from monitor.model.sources import SourceState
from monitor.model.times import as_stored
from monitor.pipeline.snapshot import Snapshot
from monitor.pipeline.workspace import Workspace
from monitor.settings import Source
from monitor.sources import query, remote
from monitor.sources.failures import SourceError
from monitor.sources.secrets import cause_without_secrets, expanded, without_password

# A log is stored twice a minute, and a turn of the scheduler may be held up by a long scan.
_GRACE = timedelta(minutes=5)


@dataclass(frozen=True)
class SourceHealth:
    name: str
    kind: Literal["files", "query", "log"]
    place: str
    state: SourceState
    # Since the last success: how far the home may be behind the source.
    lag: timedelta | None
    status: Literal["working", "late", "retrying", "failed", "not-fetched"]

    @property
    def lag_in_words(self) -> str:
        units, seconds = {"day": 86400, "hour": 3600, "minute": 60}, int((self.lag or timedelta()).total_seconds())
        unit, size = next(((unit, size) for unit, size in units.items() if seconds >= 2 * size), ("second", 1))
        return count_of(seconds // size, unit)


def health_of_sources(home: Snapshot) -> list[SourceHealth]:
    return [_health(home, name, source) for name, source in home.settings.sources.items() if source.place]


def _health(home: Snapshot, name: str, source: Source) -> SourceHealth:
    state, pause = home.store.sources.state(name), 0 if source.follow else source.every_seconds
    lag = max(as_stored(home.now) - state.succeeded_at, timedelta()) if state.succeeded_at else None
    late = lag is not None and lag > _GRACE + timedelta(seconds=pause + home.settings.schedule.scan_every_seconds)
    return SourceHealth(
        name,
        "log" if source.follow else "files" if source.url else "query",
        without_password(source.place or ""),
        state,
        lag,
        ("failed" if state.outage else "retrying")
        if state.error
        else ("not-fetched" if lag is None else "late" if late else "working"),
    )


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
