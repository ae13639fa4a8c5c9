"""Which files have been taken in as they now stand, so that the inbox and the sources give only what is new."""

from collections.abc import Mapping
from typing import NamedTuple

from monitor.config import digest
from monitor.pipeline.arrivals import Arrival
from monitor.pipeline.scan import Scan
from monitor.pipeline.workspace import Workspace
from monitor.store.store import Store
from monitor.store.tables.results import Sighting


class Version(NamedTuple):
    """Where a file is, and a stamp that changes when it does."""

    place: str
    stamp: str


def _configuration(workspace: Workspace) -> str:
    """Hash all that bears on how a file is read."""
    settings = workspace.settings.model_dump(include={"timezone", "date_order"})
    settings["sources"] = {
        name: source.model_dump(include={"snapshot", "timezone", "date_order", "decimal_mark"})
        | ({"table": source.table} if source.table else {})
        for name, source in workspace.settings.sources.items()
    }
    return digest([settings, [profile.model_dump() for profile in workspace.setup.profiles]])


def seen_versions(workspace: Workspace, store: Store) -> set[Version]:
    """Return the last version taken in from each place. A faulty one is forgotten when profiles or settings change."""
    configuration, latest = _configuration(workspace), {row.path: row for row in store.rows(Sighting)}
    return {Version(row.path, row.stamp) for row in latest.values() if row.faulty_under in (None, configuration)}


def note_versions(workspace: Workspace, done: Scan, files: Mapping[Arrival, Version]) -> None:
    faulty = {entry.file for entry, _ in done.intake.received if entry.error or entry.rejected}
    configuration = _configuration(workspace)
    for arrival, (place, stamp) in files.items():
        under = configuration if arrival.name in faulty else None
        done.home.store.add(Sighting(run_id=done.run_id or 0, path=place, stamp=stamp, faulty_under=under))
