"""Which earlier lines of a log bear on how its new lines are read."""

import polars as pl

from monitor.ingest.distinct import tidy
from monitor.ingest.formats.fix_sequence import tag
from monitor.ingest.header import columns_of
from monitor.ingest.reading import Reading
from monitor.ingest.sheet import Sheet

_TEXT, _LINE, _KEY = pl.col("text"), pl.col("line"), pl.col("key")
KEYS = pl.Schema({"line": pl.UInt32, "key": pl.UInt64})
# FIX messages bear on one another through an execution's id, the exchange's order id or the client's.
_FIX_IDS = ("17|19|571|1003", "37", "11|41")
# Rows of one file repeat or cancel one another only if they agree in this column.
_ID_COLUMNS = {"trades": "trade_id", "orders": "order_id", "quotes": "timestamp"}
# One line with such a trait changes how all the others are read.
NOT_ASCII = {"not ASCII": _TEXT.str.contains(r"[^\x00-\x7f]")}
FIX_TRAITS = {
    "a message": _TEXT.str.contains("8=FIX", literal=True),
    "a trailer": tag(10).is_not_null(),
    "a trade type": tag(828).is_not_null() & tag(32).is_not_null(),
    "a replaced order": tag(41).is_not_null(),
    "no account": tag(1).is_null(),
}


def fix_keys(lines: pl.DataFrame) -> pl.DataFrame:
    found = []
    for kind, tags in enumerate(_FIX_IDS):
        fields = _TEXT.str.extract_all(rf"(?:\x01|\||\^A)(?:{tags})=[^\x01|^\r]+")
        ids = lines.select("line", key=fields).explode("key", empty_as_null=False)
        ids = ids.with_columns(_KEY.str.splitn("=", 2).struct.field("field_1").alias("key"))
        found.append(ids.filter(~_KEY.is_in(["0", "NONE", "N/A"])).with_columns(_KEY.hash(kind)))
    return pl.concat(found)


def sheet_keys(sheet: Sheet, table: str, reading: Reading) -> pl.DataFrame:
    if (index := columns_of(sheet, table, reading.profile).get(_ID_COLUMNS[table])) is None:
        return KEYS.to_frame()
    ids = pl.DataFrame({"line": sheet.lines, "key": sheet.column(index)}).with_columns(key=tidy(_KEY)).drop_nulls()
    return ids.with_columns(_KEY.str.strip_suffix(".0").hash())


def related(known: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
    """List the known lines that share a key with the new ones, or with another line that does."""
    keys, lines = new["key"].unique(), pl.Series("line", dtype=pl.UInt32)
    while (found := known.filter(_KEY.is_in(keys.implode()))["line"].unique()).len() > lines.len():
        lines, keys = found, known.filter(_LINE.is_in(found.implode()))["key"].unique()
    return lines.sort()
