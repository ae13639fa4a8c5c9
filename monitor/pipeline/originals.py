"""An input's bytes as they came."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from monitor.model.inputs import Input
from monitor.pipeline.snapshot import Snapshot


@contextmanager
def original_of(home: Snapshot, entry: Input) -> Iterator[IO[bytes]]:
    """Open an input's file, after checking its hash. A followed log is put together from its pieces."""
    if not entry.log:
        with home.archive.checked(entry.sha256) as file:
            yield file
        return
    with tempfile.TemporaryFile() as whole:
        whole.writelines(map(home.archive.get, home.store.sources.pieces(entry.log.log, entry.log.reading)))
        whole.seek(0)
        yield whole
