"""Rejected rows and unreadable files that still stand."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from monitor.ingest.merge import lines_of, unmended, whole_positions
from monitor.ingest.profiles import MENDED
from monitor.market.contracts import Market
from monitor.model.frames import frame
from monitor.model.inputs import Input, RejectedRows
from monitor.model.ledger import Ledger
from monitor.model.manifest import InputGap
from monitor.model.tables import EXTRA, empty, required_key, with_current_columns
from monitor.store.archive import Archive


class Rejections:
    def __init__(self, ledger: Ledger, archive: Archive, market: Market) -> None:
        self._ledger, self._archive, self._market = ledger, archive, market
        self._standing: dict[int, pl.DataFrame] = {}
        # These name no date, so they cast doubt on every one.
        self._dateless = [entry for entry in ledger.live if not entry.days and (entry.error or entry.rejected)]

    def _later(self, entry: Input) -> list[Input]:
        """List the readable inputs that came after this one and have rows for one of its dates."""
        ledger = self._ledger
        found = [e for day in entry.days for e in ledger.by_day.get(day, [])] if entry.days else ledger.live
        return list({later.id: later for later in found if later.id > entry.id and not later.error}.values())

    def _settled(self, entry: Input) -> bool:
        """Whether an input was dismissed or, having no date of its own, was replaced."""
        return (entry.id, None) in self._ledger.dismissed or (
            not entry.days and any(e.replaces(entry) for e in self._later(entry))
        )

    def _resends(self, entry: Input) -> list[Input]:
        same = (entry.source, entry.file)
        return [
            later
            for later in self._later(entry)
            # After a rotation, a log of the same name holds other lines.
            if (later.source, later.file) == same and entry.part in (None, later.part) and not later.log
        ]

    def unreadable(self, entry: Input) -> bool:
        return entry.error is not None and not self._settled(entry) and not self._resends(entry)

    def rows(self, entry: Input) -> pl.DataFrame:
        """Return an input's rejected rows that nothing has mended."""
        if entry.id not in self._standing:
            self._standing[entry.id] = self._unmended(entry) if entry.rejected_digest else pl.DataFrame()
        return self._standing[entry.id]

    def _unmended(self, entry: Input) -> pl.DataFrame:
        table = entry.table_name
        assert table and entry.rejected_digest
        rejected = self._archive.rows(entry.rejected_digest)
        if self._settled(entry):
            return rejected.clear()
        dismissed = [line for input_id, line in self._ledger.dismissed if input_id == entry.id]
        rejected = rejected.filter(~pl.col("line").is_in(pl.Series(dismissed, dtype=pl.UInt32).implode()))
        rejected = rejected.filter(~pl.col("line").is_in(self._mended_lines(entry).implode()))
        later = self._frames([e for e in self._later(entry) if e.table_name == table])
        if not later:
            return rejected
        sound = entry.accepted + entry.duplicates
        resends = [
            e
            for e in self._resends(entry)
            if e.table_name == table and e.rows >= entry.rows and e.duplicates >= sound > 0
        ]
        before = [e for day in entry.days for e in self._ledger.on(day, table) if e.id < entry.id]
        if resends:
            # The file came again whole. That mends a row too broken to be known, but one with a key must be in it.
            key = required_key(table)
            rejected, before = rejected.filter(pl.all_horizontal(pl.col(key).is_not_null())), []
        own, later_rows = self._frames([entry]), pl.concat(later)
        if table == "positions":
            later_rows = whole_positions(later_rows, rejected, pl.concat([empty(table), *own]))
        return unmended(table, rejected, later_rows, own + self._frames(before))

    def _mended_lines(self, entry: Input) -> pl.Series:
        """List the lines of an input that sound rows of later files say they mend, whatever date those have."""
        mending = [
            each
            for each in self._ledger.live
            if each.id > entry.id and each.header.count(MENDED) == 1 and not each.error
        ]
        digests = {
            digest for e in mending for digest in (e.rows_digest, *(p.rows_digest for p in e.days.values())) if digest
        }
        reasons = (self._archive.rows(digest)[EXTRA + MENDED] for digest in digests)
        return lines_of(entry.id, pl.concat([pl.Series(dtype=pl.String), *reasons]))

    def _frames(self, entries: list[Input]) -> list[pl.DataFrame]:
        digests = {
            digest: e
            for e in entries
            for digest in (e.rows_digest, *(part.rows_digest for part in e.days.values()))
            if digest
        }
        return [with_current_columns(e.table_name or "", self._archive.rows(digest)) for digest, e in digests.items()]

    def on(self, day: date, entry: Input) -> pl.DataFrame:
        rows = self.rows(entry)
        return rows.filter((pl.col("trade_date") == day).fill_null(True)) if "trade_date" in rows else rows

    def entries(self, day: date) -> list[Input]:
        """List the inputs that leave something standing against a date."""
        suspects = [
            entry for entry in (*self._ledger.by_day.get(day, []), *self._dateless) if entry.error or entry.rejected
        ]
        return [entry for entry in suspects if self.unreadable(entry) or self.on(day, entry).height]

    def standing(self, entries: Iterable[Input], day: date | None = None) -> RejectedRows:
        """List these inputs' rejected rows that still stand, or those of one date."""
        schema = pl.Schema(
            {"input": pl.Int64, "file": pl.String, "part": pl.String, "line": pl.UInt32, "reason": pl.String}
        )
        frames = [schema.to_frame()]
        for entry in entries:
            if self.unreadable(entry):
                frames.append(frame([(entry.id, entry.file, entry.part, None, entry.error)], **schema))
            elif (rows := self.on(day, entry) if day else self.rows(entry)).height:
                frames.append(
                    rows.select("line", "reason", input=entry.id, file=pl.lit(entry.file), part=pl.lit(entry.part))
                    .select(schema.names())
                    .cast(schema)
                )
        return RejectedRows(pl.concat(frames))

    def gaps(self, day: date) -> list[InputGap]:
        found = []
        for entry in self.entries(day):
            where = f"{entry.label} (input {entry.id})"
            if entry.error:
                found.append(InputGap(entry.table_name, "unreadable-file", 1, f"{where}: {entry.error}", accounts=None))
                continue
            rows = self.on(day, entry)
            names = rows["contract"].drop_nulls().unique().to_list() if "contract" in rows else []
            products = {name: self._market.stored(name).product for name in names}
            product = pl.col("contract").replace_strict(products, default=None) if products else pl.lit(None, pl.String)
            for (code,), part in rows.with_columns(of=product).partition_by("of", as_dict=True).items():
                legible = "account" in part and not part["account"].null_count()
                accounts = tuple(sorted(part["account"].unique())) if legible else None
                lines = part["line"].head(5).cast(pl.String).str.join(", ").item() + (
                    " and more" if part.height > 5 else ""
                )
                detail = f"{where} line {lines}"
                found.append(InputGap(entry.table_name, "rejected-row", part.height, detail, code, accounts))
        return found

    def illegible_closes(self, day: date) -> list[str]:
        """List the accounts that have a rejected position on a date."""
        entries = [entry for entry in self.entries(day) if entry.table_name == "positions" and not entry.error]
        return sorted({name for entry in entries for name in self.on(day, entry)["account"].drop_nulls().unique()})
