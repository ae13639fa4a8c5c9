"""Where things are: the shipped data, and the parts of a home."""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from monitor.errors import Refused

_PACKAGE = Path(__file__).resolve().parent


def shipped(name: str) -> Path:
    """`rules`, `reports` or `migrations`: inside an installed package, beside it in a checkout."""
    inside = _PACKAGE / "shipped" / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


@dataclass(frozen=True)
class Home:
    root: Path

    @classmethod
    def find(cls, given: Path | None) -> "Home":
        root = given or Path(os.environ.get("MONITOR_HOME") or "monitor-home")
        if root.exists() and not root.is_dir():
            raise Refused(f"The home {root} is a file, not a folder.")
        return cls(root.absolute())

    def create(self) -> None:
        for folder in (self.archive, self.inbox, self.reports, self.rulebook):
            folder.mkdir(parents=True, exist_ok=True)

    @property
    def archive(self) -> Path:
        return self.root / "archive"

    @property
    def database(self) -> Path:
        return self.root / "monitor.db"

    @property
    def demo(self) -> Path:
        return self.root / "demo"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def profiles(self) -> Path:
        return self.root / "profiles"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def rulebook(self) -> Path:
        return self.root / "rulebook"

    @property
    def settings(self) -> Path:
        return self.root / "monitor.toml"

    @property
    def uploads(self) -> Path:
        return self.root / ".uploads"


def write_whole(path: Path, content: bytes) -> None:
    """The file appears complete and on disk, or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".writing-") as folder:
        draft = Path(folder) / "draft"
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    if os.name == "posix":
        directory = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)
