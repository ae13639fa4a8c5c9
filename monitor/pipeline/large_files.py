"""A large file is copied toward the archive as it is read, so that the bytes kept are the bytes judged."""

import hashlib
import weakref
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path
from uuid import uuid4

import polars as pl

from monitor.drafts import draft_folder
from monitor.ingest import pieces
from monitor.ingest.reading import Reading
from monitor.ingest.rows import Parsed
from monitor.paths import syncing, writing_to
from monitor.pipeline.arrivals import Arrival
from monitor.pipeline.setup import Setup


class Copy:
    """A large file's copy, in a folder that may hold its rows too and is deleted with this object."""

    # Set once the whole file is written.
    synced: Future[None]

    def __init__(self, archive: Path) -> None:
        self.folder = (stack := ExitStack()).enter_context(draft_folder(archive))
        weakref.finalize(self, stack.close)
        self.path, self.sha256, self.size = self.folder / "original", hashlib.sha256(), 0

    def keep_rows(self, rows: pl.DataFrame) -> pl.LazyFrame:
        with writing_to(path := self.folder / uuid4().hex):
            rows.write_parquet(path, compression="lz4", statistics=False)
        return pl.scan_parquet(path, glob=False)


def read_large(setup: Setup, arrival: Arrival, reading: Reading, *, on_disk: bool) -> tuple[Copy, Parsed] | None:
    copy = Copy(setup.home.archive)
    with arrival.path.open("rb") as file:

        def on_bytes(content: memoryview) -> None:
            copy.sha256.update(content)
            copy.size += len(content)
            with writing_to(copy.path), copy.path.open("ab") as kept:
                kept.write(content)

        keep_rows = copy.keep_rows if on_disk else pl.DataFrame.lazy
        if not (parsed := pieces.read_in_pieces(arrival.name, file, reading, setup.market, on_bytes, keep_rows)):
            return None
    copy.synced = syncing(copy.path)
    if not on_disk:
        parsed.rows, parsed.stored = parsed.lazy.collect(engine="in-memory"), None
    return copy, parsed
