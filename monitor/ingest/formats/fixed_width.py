"""Files whose columns stand at positions that a profile gives."""

import polars as pl

from monitor.ingest import limits
from monitor.ingest.formats.delimited import CUT_OFF, numbered_lines
from monitor.ingest.profiles import FixedWidth
from monitor.ingest.sheet import Sheet


def read_fixed_width(data: bytes, layout: FixedWidth) -> Sheet:
    limits.check_lines(data)
    lines, text = numbered_lines(data).slice(layout.skip_lines), pl.col("text")
    cells = lines.select(
        text.str.slice(first - 1, last - first + 1).alias(name) for name, (first, last) in layout.columns.items()
    )
    short = text.str.len_chars().is_between(1, max(last for _, last in layout.columns.values()) - 1)
    cut = (pl.col("line") == pl.col("line").max()) & short & (not data.endswith(b"\n"))
    return Sheet(
        cells.columns, cells, lines["line"], lines.select(pl.when(cut).then(pl.lit(CUT_OFF))).to_series(), "fixed width"
    )
