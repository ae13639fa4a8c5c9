"""The archived form of rows that grow: a short list of Parquet files, so that each reading stores only what is new."""

from dataclasses import dataclass, replace
from itertools import pairwise

import orjson
import polars as pl

# So many parts of one size are merged. A row is then written three times in a day, and a list has under 50 parts.
MERGED_AT = 16


@dataclass(frozen=True)
class Part:
    """An archived file of rows from the `first` line to the `last`. Those `without` have since been read otherwise."""

    rows: str
    first: int
    last: int
    merges: int = 0
    without: tuple[int, ...] = ()

    def leaving_out(self, lines: list[int]) -> "Part":
        own = (line for line in lines if self.first <= line <= self.last)
        return replace(self, without=tuple(sorted({*self.without, *own})))


def is_a_list(start: bytes) -> bool:
    return start.startswith(b"[")


def encode(parts: list[Part]) -> bytes:
    return orjson.dumps(parts)


def decode(content: bytes) -> list[Part]:
    return [Part(**each | {"without": tuple(each["without"])}) for each in orjson.loads(content)]


def join(parts: list[Part], frames: list[pl.LazyFrame]) -> pl.LazyFrame:
    """Return the rows of some parts in the order of their lines."""
    kept = (
        rows.filter(~pl.col("line").is_in(part.without)) if part.without else rows
        for part, rows in zip(parts, frames, strict=True)
    )
    rows, in_order = pl.concat(kept, how="diagonal"), all(a.last < b.first for a, b in pairwise(parts))
    return rows if in_order else rows.sort("line", maintain_order=True)
