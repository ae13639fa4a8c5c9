"""Folders for files that are still being written. Making one clears away those of runs that were killed."""

import os
import shutil
import socket
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

DRAFT = ".writing-"
# A lock on a folder holds only on one machine, so another's draft is known to be dead by its age alone.
_OURS = f"{DRAFT}{zlib.crc32(socket.gethostname().encode()):08x}-"
_SURELY_DEAD_SECONDS = 86400


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Take a folder's lock, which the system gives up when the process dies, and say whether that could be done."""
    with ExitStack() as stack:
        held = False
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                held = True
        yield held


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """Make a folder that is removed when the block ends or, if the process is killed, when the next is made there."""
    parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        # With the parent locked, nobody can take the new folder for a dead one before it is locked too.
        with _locked(parent) as alone:
            if alone:
                _clear_the_dead(parent)
            prefix = _OURS if alone else DRAFT
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=parent, prefix=prefix)))
            stack.enter_context(_locked(folder))
        yield folder


def _clear_the_dead(parent: Path) -> None:
    for path in parent.glob(f"{DRAFT}*"):
        with suppress(OSError), _locked(path) as free:
            if free and (path.name.startswith(_OURS) or time.time() - path.stat().st_mtime > _SURELY_DEAD_SECONDS):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
