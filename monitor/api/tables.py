"""The frames and paths that a caller gives, as files. They are then read and archived like any other."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import polars as pl

from monitor.errors import Refused, nearest
from monitor.model.tables import SCHEMAS
from monitor.paths import Home
from monitor.pipeline.arrivals import Arrival, files_given


@runtime_checkable
class PandasFrame(Protocol):
    """It stands in for pandas, which the monitor does not need."""

    @property
    def index(self) -> Any: ...

    @property
    def columns(self) -> Any: ...

    def to_csv(self, *arguments: Any, **named: Any) -> Any: ...


Where = str | os.PathLike[str]
Table = pl.DataFrame | pl.LazyFrame | PandasFrame | Where


def as_arrivals(tables: Mapping[str, Table | None], folder: Path, home: Home, source: str | None) -> list[Arrival]:
    """Name each table's files. A frame is written into `folder`."""
    arrivals = []
    for name, table in tables.items():
        if name not in SCHEMAS:
            raise Refused(f"There is no table '{name}'.{nearest(name, SCHEMAS)} The tables are: {', '.join(SCHEMAS)}.")
        if table is None:
            continue
        path = Path(table) if isinstance(table, str | os.PathLike) else _written(name, table, folder)
        arrivals += [replace(each, table=name) for each in files_given([path], home, source)]
    return arrivals


def _written(name: str, table: object, folder: Path) -> Path:
    if not isinstance(table, pl.DataFrame | pl.LazyFrame | PandasFrame):
        raise Refused(f"Give {name} as a polars or pandas frame, or a path, not as a {type(table).__name__}.")
    path = folder / f"{name}.parquet"
    try:
        rows = table.lazy().collect() if isinstance(table, pl.DataFrame | pl.LazyFrame) else _from_pandas(table)
        rows.write_parquet(path)
    except pl.exceptions.PolarsError as error:
        raise Refused(f"The frame of {name} cannot be read: {str(error).splitlines()[0]}.") from None
    return path


def _from_pandas(table: PandasFrame) -> pl.DataFrame:
    """Go through text, since polars needs pyarrow for anything but numbers, and fails on a column of mixed types."""
    text = table.to_csv(index=any(table.index.names), lineterminator="\n")
    floats = [str(name) for name, dtype in getattr(table, "dtypes", {}).items() if dtype.kind == "f"]
    return pl.read_csv(text.encode(), infer_schema=False, schema_overrides=dict.fromkeys(floats, pl.Float64))
