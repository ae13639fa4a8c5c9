"""The files that a scan is pointed at, each with its source."""

import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from monitor.errors import Refused
from monitor.paths import Home, is_ignored


@dataclass(frozen=True)
class Arrival:
    path: Path
    name: str
    source: str | None
    # Its table, where the source's settings say so; and the inputs that it is a later version of.
    table: str | None = None
    replaces: tuple[int, ...] = ()
    # The date in the name of its folder at the source.
    dated: date | None = None
    # Why it is not to be read at all, but stored by name as a gap.
    set_aside: str | None = None


def _files_under(folder: Path, home: Home) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise Refused(f"{error.filename}: {error.strerror}.")

    found, visited = [], set()
    own = {home.root.resolve(), home.archive.resolve(), home.reports.resolve(), home.rulebook.resolve()}
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        visited.add(Path(parent).resolve())
        folders[:] = [
            name for name in folders if not is_ignored(name) and Path(parent, name).resolve() not in own | visited
        ]
        if Path(parent).resolve() != home.root.resolve():
            found += [Path(parent, name) for name in files if not is_ignored(name)]
    return found


def find_arrivals(paths: list[Path], home: Home, source: str | None = None) -> list[Arrival]:
    """List the files under some paths in the order that they are stored, which is by name."""
    found = {}
    inbox = Path(os.path.abspath(home.inbox))  # noqa: PTH100 - resolving would follow a linked feed out of the inbox
    for given in paths:
        if not given.exists():
            raise Refused(f"{given}: no such file or folder.")
        for path in _files_under(given, home) if given.is_dir() else [given]:
            whole = Path(os.path.abspath(path))  # noqa: PTH100
            name = path.relative_to(given).as_posix() if given.is_dir() else path.name
            folder = None
            if whole.is_relative_to(inbox) and whole.parent != inbox:
                folder, *rest = whole.relative_to(inbox).parts
                name = "/".join(rest)
            found[whole] = Arrival(path, storable(name), source or (folder and storable(folder)))
    return sorted(found.values(), key=lambda arrival: (arrival.name, arrival.source or "", arrival.path))


def files_given(paths: list[Path], home: Home, source: str | None) -> list[Arrival]:
    """List the files under the paths that a user named. There must be some."""
    if not (arrivals := find_arrivals(paths, home, source and source.strip())) and paths:
        raise Refused(f"There are no files in {', '.join(map(str, paths))}.")
    return arrivals


def storable(name: str) -> str:
    """Replace what is not valid Unicode in a name, since it could not be stored."""
    return name.encode("utf-8", "replace").decode()
