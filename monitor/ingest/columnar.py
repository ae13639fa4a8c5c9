"""Formats with typed columns. They become text, so that every format meets the same validation."""

import io

import polars as pl

from monitor.ingest import limits
from monitor.ingest.sheet import Sheet, Unreadable


def read_parquet(data: bytes) -> Sheet:
    """A Parquet file has no lines: a row's number, from 1, stands in."""
    try:
        limits.check_columns(len(pl.read_parquet_schema(io.BytesIO(data))))
        frame = pl.read_parquet(io.BytesIO(data))
        cells = frame.select(as_text(pl.nth(index), dtype) for index, dtype in enumerate(frame.dtypes))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise Unreadable(f"the Parquet file is damaged or cut off ({str(error).splitlines()[0]})") from None
    return Sheet(frame.columns, cells, pl.int_range(1, frame.height + 1, dtype=pl.UInt32, eager=True))


def as_text(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if isinstance(dtype, pl.Datetime):
        column = column.dt.convert_time_zone("UTC") if dtype.time_zone else column
        return column.dt.to_string("%Y-%m-%d %H:%M:%S%.9f" + ("Z" if dtype.time_zone else ""))
    if dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.9f")
    if dtype == pl.Duration:
        return column.dt.to_string("iso")
    if dtype.is_float():
        # An id that passed through a float column is 7, not 7.0.
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if dtype.is_nested() or dtype == pl.Binary:
        readable = column.bin.encode("hex") if dtype == pl.Binary else column
        return pl.struct(readable).struct.json_encode()
    return column.cast(pl.String)
