"""Reading many small files of one layout as one, since a file costs more to set about than its rows do to read.

The result must be what each would give alone. So if any row is out of the ordinary, or anything had to be settled by
looking at a whole column, they are read one by one after all.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import polars as pl

from monitor.ingest.dates import date_in_name
from monitor.ingest.formats import containers, delimited
from monitor.ingest.ids import MAY_BE_CUT_SHORT
from monitor.ingest.pieces import NeedsWhole, plain_sheet
from monitor.ingest.profiles import MENDED
from monitor.ingest.reading import Reading
from monitor.ingest.repeats import repeated_places
from monitor.ingest.rows import Parsed, parse_rows, without_repeats
from monitor.ingest.sheet import Unreadable
from monitor.ingest.shipped_layouts import known_by_text
from monitor.ingest.table_choice import tables_named
from monitor.market.contracts import Market
from monitor.model.failures import ANY_FAILURE
from monitor.model.tables import LARGE


def likeness(name: str, text: bytes, reading: Reading) -> Hashable | None:
    """Return what files must share to be read as one, or None for a file that must be read alone."""
    header, _, body = text.partition(b"\n")
    plain = text.isascii() and b'"' not in text and b"\0" not in text and text.count(b"\r") == text.count(b"\r\n")
    if not plain or not body.strip() or not text.endswith(b"\n") or MENDED.encode() in header:
        return None
    start = delimited.start_of(text)
    try:
        cells = [cell.strip() for cell in header.decode().split(",")]
        chosen = reading.of([name, containers.inner_name(name)], cells, start)
    except Unreadable:
        return None
    if known_by_text(chosen.layouts, start):
        return None
    named = (*tables_named(name), date_in_name(name, chosen.date_order))
    return header, named, chosen.profile.name, chosen.source, reading.table, reading.date_hint


def read_together(names: Sequence[str], texts: Sequence[bytes], reading: Reading, market: Market) -> Parsed | None:
    """Read files with one `likeness` as if they were one. Return None unless that is sure to give the same rows."""
    bodies = (text[text.index(b"\n") + 1 :] for text in texts[1:])
    try:
        sheet, chosen = plain_sheet(names[0], b"".join([texts[0], *bodies]), reading)
        # Between commas and with no quotes, no number can hold a comma.
        if sheet.header_lines != 1 or sheet.separator != "," or sheet.rewritten or sheet.translated:
            return None
        parsed = parse_rows(names[0], sheet, chosen, market)
    except MemoryError:
        raise
    except (NeedsWhole, *ANY_FAILURE):
        return None
    return parsed if parsed.table in LARGE and _is_ordinary(parsed) else None


def _is_ordinary(parsed: Parsed) -> bool:
    rows = parsed.rows
    if (
        parsed.row_count != parsed.accepted
        or parsed.warnings
        or parsed.dates_in_doubt
        or rows["timestamp"].null_count()
    ):
        return False
    if parsed.table == "quotes":
        return True
    ids = pl.col(name for name in ("trade_id", "order_id") if name in rows)
    spoilt = rows.select(pl.any_horizontal(ids.str.contains(MAY_BE_CUT_SHORT).any())).item()
    return "side" in parsed.columns and not spoilt and not ("expiry" in rows and rows["expiry"].count())


def taken_apart(parsed: Parsed, texts: Sequence[bytes]) -> list[Parsed]:
    """Give each file its own rows, under their own line numbers."""
    lines_before = [0, *accumulate(text.count(b"\n") - 1 for text in texts)]
    ends = parsed.rows["line"].search_sorted(pl.Series(lines_before, dtype=pl.UInt32) + 1, "right").to_list()
    offsets = pl.Series(lines_before[:-1], dtype=pl.UInt32)
    owner = pl.Series(ends[1:]).search_sorted(pl.int_range(parsed.accepted, eager=True), "right")
    rows = parsed.rows.with_columns(pl.col("line") - offsets.gather(owner))
    parts = [replace(parsed, rows=rows[start:end], accepted=end - start) for start, end in pairwise(ends)]
    has_repeats = repeated_places(parsed.table, parsed.lazy, rebooks=True).len()
    return list(map(without_repeats, parts)) if has_repeats else parts
