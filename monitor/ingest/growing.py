"""A file that grows, read so that its rows are at every moment those of reading it whole.

New lines are read together with the few earlier ones that bear on them, such as the fill that a bust names. Where that
might give another result, the whole text is read again.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace

import polars as pl

from monitor.config import digest
from monitor.ingest import limits, related_lines
from monitor.ingest.files import Unread, read_file
from monitor.ingest.formats.delimited import NEVER_CLOSED, numbered_lines
from monitor.ingest.pieces import NeedsWhole, plain_sheet
from monitor.ingest.reading import Reading
from monitor.ingest.rows import Parsed
from monitor.ingest.sheet import Unreadable
from monitor.market.contracts import Market
from monitor.model.tables import LARGE, UNDATED, with_current_columns

FIX = "FIX log"
_LINE = pl.col("line")
_MOST_CHUNKS = 200
# A part of the file, if it has several, and its table.
TableKey = tuple[str | None, str]


@dataclass
class LogTable:
    """All that a log holds of one table. `shape` has the choices that rest on the whole file."""

    rows: pl.DataFrame
    rejected: pl.DataFrame
    duplicates: int
    format: str
    shape: dict[str, str]
    # The latest reading that met it. None for one that has only been loaded from the archive.
    parsed: Parsed | None = None


@dataclass(frozen=True)
class Change:
    """What new lines did to a table. A row that is now read otherwise is both removed and added."""

    key: TableKey
    added: pl.DataFrame
    removed: pl.DataFrame


def lines_of(text: bytes, first: int = 1) -> pl.DataFrame:
    """Number some lines, to look for ids in them. Their true encoding is no matter for that."""
    return numbered_lines(text if text.isascii() else text.decode("latin-1").encode()).with_columns(_LINE + first - 1)


def _shape(parsed: Parsed) -> dict[str, str]:
    how = parsed.reading
    options = (
        how.timezone,
        how.date_order,
        how.decimal_mark,
        digest(how.profile.model_dump())[:16],
        parsed.date_assumed,
    )
    return {key: str(value) for key, value in (parsed.habits | {"header": parsed.header, "options": options}).items()}


def _skipped(results: list[Parsed]) -> Counter[str]:
    return sum((each.skipped for each in results), Counter())


def _joined(*frames: pl.DataFrame) -> pl.DataFrame:
    rows = pl.concat(frames, how="diagonal", rechunk=False)
    rows = rows if rows["line"].is_sorted() else rows.sort("line", maintain_order=True)
    return rows.rechunk() if rows.n_chunks() > _MOST_CHUNKS else rows


class GrowingFile:
    """Rows are numbered by their lines in the file, which are those of the text plus `line_offset`."""

    def __init__(self, name: str, reading: Reading, market: Market, line_offset: int = 0) -> None:
        self.name, self.reading, self.market, self.line_offset = name, reading, market, line_offset
        self.text, self.tables, self.skipped = bytearray(), dict[TableKey, LogTable](), Counter[str]()
        self.warnings: list[str] = []
        self._line_ends = pl.Series([0], dtype=pl.Int64)
        # For finding related lines: their keys, and the first line with each trait. It covers `_indexed` lines.
        self._keys, self._traits, self._indexed = related_lines.KEYS.to_frame(), dict[str, int](), 0
        self._header_lines: int | None = None

    @property
    def line_count(self) -> int:
        return self._line_ends.len() - 1

    @property
    def is_fix(self) -> bool:
        return bool(self.tables) and all(each.format == FIX for each in self.tables.values())

    @property
    def header(self) -> bytes:
        """The text up to the end of a delimited file's header."""
        if self._header_lines is None and self.tables and not self.is_fix:
            start = bytes(self.text[: self._line_ends[min(self.line_count, 2 * limits.HEADER_WITHIN_LINES)]])
            try:
                self._header_lines = plain_sheet(self.name, start, self.reading)[0].header_lines
            except NeedsWhole:
                self._header_lines = 0
        return bytes(self.text[: self._line_ends[self._header_lines or 0]])

    def extend(self, text: bytes) -> None:
        """Add whole lines without reading them: their rows are known already, or cannot be had."""
        for start in range(0, len(text), 2**24):
            codes = pl.Series([text[start : start + 2**24]]).cast(pl.List(pl.UInt8)).explode(empty_as_null=False)
            self._line_ends.extend((codes == ord("\n")).arg_true().cast(pl.Int64) + len(self.text) + start + 1)
        self.text += text

    def read(self, text: bytes) -> list[Change]:
        """Add whole lines and read them. If that raises Unreadable, nothing has changed."""
        try:
            return self._read_with_related(text)
        except (NeedsWhole, Unreadable):
            results = self._parse(bytes(self.text) + text)
        self.skipped = _skipped(results)
        changes = self._restate(results, None, dict.fromkeys(self.tables, 0))
        self.extend(text)
        return changes

    def prepare(self) -> None:
        """Index the lines so far, so that the next need not wait for that."""
        if self.tables and self._indexed < self.line_count:
            try:
                keys, traits = self._index(bytes(self.text[self._line_ends[self._indexed] :]), self._indexed + 1)
            except (NeedsWhole, Unreadable):
                return
            self._note(keys, traits)

    def _note(self, keys: pl.DataFrame, traits: dict[str, int]) -> None:
        self._keys.extend(keys)
        self._traits, self._indexed = traits | self._traits, self.line_count

    def _index(self, text: bytes, first: int) -> tuple[pl.DataFrame, dict[str, int]]:
        """Return the keys of some lines, and the first of them with each trait that no earlier line had."""
        if b"\0" in text or text.count(b"\r") != text.count(b"\r\n"):
            raise NeedsWhole
        lines = lines_of(text, first)
        wanted = related_lines.NOT_ASCII | (related_lines.FIX_TRAITS if self.is_fix else {})
        firsts = {name: _LINE.filter(test).first() for name, test in wanted.items() if name not in self._traits}
        traits = (
            {name: line for name, line in lines.select(**firsts).row(0, named=True).items() if line} if firsts else {}
        )
        if self.is_fix:
            return related_lines.fix_keys(lines), traits
        (_, table), *others = self.tables
        if others or table not in LARGE or not (header := self.header):
            raise NeedsWhole
        sheet, chosen = plain_sheet(self.name, text if first == 1 else header + text, self.reading)
        shift = 0 if first == 1 else first - 1 - sheet.header_lines
        return related_lines.sheet_keys(sheet, table, chosen).with_columns(_LINE + shift), traits

    def _read_with_related(self, text: bytes) -> list[Change]:
        self.prepare()
        if not text or not self.tables or self._indexed < self.line_count or self._quote_is_open():
            raise NeedsWhole
        first = self.line_count + 1
        keys, traits = self._index(text, first)
        if traits.keys() - related_lines.NOT_ASCII.keys():
            raise NeedsWhole
        related = related_lines.related(self._keys, keys)
        header = range(1, (self._header_lines or 0) + 1)
        context = pl.Series("line", sorted({*header, *related, *self._traits.values()}), pl.UInt32)
        ends = (self._line_ends.gather(context - back) for back in (1, 0))
        earlier = [bytes(self.text[start:end]) for start, end in zip(*ends, strict=True)]
        if not self.is_fix and any(line.count(b'"') % 2 for line in earlier):
            raise NeedsWhole
        lines = pl.concat([context, pl.int_range(first, first + text.count(b"\n"), dtype=pl.UInt32, eager=True)])
        after = self._parse(b"".join(earlier) + text, lines)
        for each in after:
            known = self.tables.get((each.part, each.table))
            if each.row_count > each.skipped.total() and not (known and _shape(each).items() <= known.shape.items()):
                raise NeedsWhole
        # What the earlier lines count for by themselves has been counted already.
        before = self._parse(b"".join(earlier), context, quietly=True) if len(context) > len(header) else []
        self.skipped = self.skipped + _skipped(after) - _skipped(before)
        counted = {(each.part, each.table): each.duplicates for each in before}
        others = {key: table.duplicates - counted.get(key, 0) for key, table in self.tables.items()}
        changes = self._restate(after, (related.cast(pl.Int64) + self.line_offset).cast(pl.UInt32), others)
        self.extend(text)
        self._note(keys, traits)
        return changes

    def _quote_is_open(self) -> bool:
        recent = _LINE > self.line_count + self.line_offset - limits.LINES_IN_A_CELL
        return any(each.rejected.filter(recent, reason=NEVER_CLOSED).height for each in self.tables.values())

    def _parse(self, text: bytes, lines: pl.Series | None = None, *, quietly: bool = False) -> list[Parsed]:
        """Read some text, and give its rows their lines in the file. `lines` are those of the text's own."""
        results = []
        numbers = _LINE if lines is None else pl.lit(lines).gather(_LINE - 1)
        true_line = (numbers.cast(pl.Int64) + self.line_offset).cast(pl.UInt32).alias("line")

        def renumbered(found: re.Match[str]) -> str:
            return f"at line {(int(found[1]) if lines is None else lines[int(found[1]) - 1]) + self.line_offset}"

        for each in read_file(self.name, text, self.reading, self.market):
            if isinstance(each, Unread):
                raise Unreadable(each.cause, each.header)
            if each.table in UNDATED:
                raise Unreadable(f"it holds {each.table}, which have no trade date. Fetch it with url, not follow")
            rows = with_current_columns(each.table, each.rows.with_columns(true_line), extras=True).drop("input")
            results.append(replace(each, rows=rows, rejected=each.rejected.with_columns(true_line)))
            self.warnings += [] if quietly else [re.sub(r"at line (\d+)", renumbered, w) for w in each.warnings]
        return results

    def _restate(self, results: list[Parsed], related: pl.Series | None, repeats: dict[TableKey, int]) -> list[Change]:
        """Put a reading in the place of what the new and `related` lines, or else all lines, gave before.

        `repeats` counts by table the repeated rows among the other lines.
        """
        is_new = _LINE > self.line_count + self.line_offset
        again = ~is_new if related is None else _LINE.is_in(related.implode())
        found, changes = {(each.part, each.table): each for each in results}, []
        for key in dict.fromkeys([*self.tables, *found]):
            parsed, table = found.get(key), self.tables.get(key)
            if parsed and (related is None or not table):
                empty = (parsed.rows.clear(), parsed.rejected.clear())
                kept = (table.rows, table.rejected) if table else empty
                table = self.tables[key] = LogTable(*kept, 0, parsed.format, _shape(parsed))
            assert table
            rows, rejected = (parsed.rows, parsed.rejected) if parsed else (table.rows.clear(), table.rejected.clear())
            old = table.rows.filter(again) if related is None or related.len() else table.rows.clear()
            differing = pl.concat([old, rows.filter(again)], how="diagonal").unique(keep="none")["line"]
            changed = _LINE.is_in(differing.implode())
            added, removed = rows.filter(changed | is_new), old.filter(changed)
            table.rows = _joined(table.rows.filter(~changed) if removed.height else table.rows, added)
            table.rejected = _joined(table.rejected.filter(~again), rejected.filter(again | is_new))
            table.duplicates = repeats.get(key, 0) + (parsed.duplicates if parsed else 0)
            table.parsed = replace(parsed, rows=rows.clear()) if parsed else table.parsed
            changes.append(Change(key, added, removed))
        return changes
