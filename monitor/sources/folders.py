"""Listing and copying the files that a pattern names, in any file system of fsspec."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path
from typing import Any

from fsspec import AbstractFileSystem

from monitor.paths import is_ignored
from monitor.sources.failures import SourceError, Unreachable, first_line

_WILD = re.compile(r"[*?\[]")
_DEEPEST = 20


@dataclass(frozen=True)
class RemoteFile:
    path: str
    # Its path from the folder in which the pattern starts.
    name: str
    size: int
    # It changes when the file does.
    stamp: str


def _stamp(facts: dict[str, Any]) -> str:
    return f"{facts['size']} {facts.get('ETag') or facts['mtime']}"


@dataclass(frozen=True)
class Folder:
    files: AbstractFileSystem
    pattern: str
    # A bucket has no folders to be missing, and shows a file only once it is whole.
    is_bucket: bool = False

    def listing(self) -> list[RemoteFile]:
        """List the files by name. fsspec's own `glob` would take a folder that it cannot read for an empty one."""
        parts = self.pattern.rstrip("/").split("/")
        fixed = list(takewhile(lambda part: not _WILD.search(part), parts))
        if not (wild := parts[len(fixed) :]):
            # A file may not have come yet, but a mistyped folder must not pass for that.
            is_folder = self.pattern.endswith("/") or "." not in fixed[-1] or self.files.isdir(self.pattern)
            is_folder = is_folder and not self.files.isfile(self.pattern)
            fixed, wild = (fixed, ["**"]) if is_folder else (fixed[:-1], fixed[-1:])
        start = "/".join(fixed) or "/"
        return sorted(set(self._matching(start, (), wild)), key=lambda each: each.name)

    def _entries(self, folder: str) -> list[dict[str, Any]]:
        try:
            return list(self.files.ls(folder, detail=True))
        except FileNotFoundError:
            if self.is_bucket and "/" in folder and self.files.exists(folder.partition("/")[0]):
                return []
            missing = f"bucket {folder.partition('/')[0]}" if self.is_bucket else f"folder {folder}"
            raise SourceError(f"there is no {missing}") from None
        except PermissionError as error:
            raise SourceError(f"{folder} may not be listed: {first_line(error)}") from None

    def _matching(self, folder: str, within: tuple[str, ...], wild: list[str]) -> Iterator[RemoteFile]:
        if len(within) > _DEEPEST:
            raise SourceError(f"{folder} is more than {_DEEPEST} folders deep")
        part, *rest = wild
        if part == "**":
            yield from self._matching(folder, within, rest or ["*"])
        for facts in self._entries(folder):
            path = facts["name"]
            name = path.rpartition("/")[2]
            if not name or is_ignored(name) or not fnmatchcase(name.lower(), part.lower()):
                continue
            if facts["type"] not in ("file", "directory"):
                facts = self.files.info(path)
            if facts["type"] == "directory" and (rest or part == "**"):
                yield from self._matching(path, (*within, name), wild if part == "**" else rest)
            elif facts["type"] == "file" and not rest and part != "**":
                yield RemoteFile(path, "/".join((*within, name)), facts["size"], _stamp(facts))

    def copy(self, file: RemoteFile, target: Path) -> bool:
        """Copy a file whole. Return False if it has changed or gone since it was listed."""
        try:
            self.files.get_file(file.path, str(target))
            if _stamp(self.files.info(file.path)) != file.stamp:
                return False
        except FileNotFoundError:
            return False
        if (size := target.stat().st_size) != file.size:
            raise Unreachable(f"only {size:,} of the {file.size:,} bytes of {file.name} came")
        return True
