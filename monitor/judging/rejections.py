"""Rejected rows and unreadable files that still stand."""

from datetime import date

import polars as pl

from monitor.checks.records import InputGap
from monitor.ingest.merge import unmended
from monitor.ingest.tables import UNDATED
from monitor.market.contracts import Market
from monitor.store.archive import Archive
from monitor.store.ledger import Entry, Ledger


class Rejections:
    def __init__(self, ledger: Ledger, archive: Archive, market: Market) -> None:
        self._ledger, self._archive, self._market = ledger, archive, market
        self._standing: dict[int, pl.DataFrame] = {}
        # These name no date, so they cast doubt on every one.
        self._dateless = [entry for entry in ledger.live if not entry.days and (entry.error or entry.rejected)]

    def _later(self, entry: Entry) -> list[Entry]:
        """Readable inputs that came after this one and speak for one of its dates."""
        ledger = self._ledger
        found = [e for day in entry.days for e in ledger.by_day.get(day, [])] if entry.days else ledger.live
        return list({later.id: later for later in found if later.id > entry.id and not later.error}.values())

    def _settled(self, entry: Entry) -> bool:
        """Dismissed, replaced, or sent again whole under the same name."""
        if (entry.id, None) in self._ledger.dismissed:
            return True
        for later in self._later(entry):
            resent = (later.source, later.file) == (entry.source, entry.file) and entry.part in (None, later.part)
            whole = (
                later.table_name == entry.table_name and later.rows >= entry.rows and later.duplicates >= entry.accepted
            )
            if (resent and (entry.error or (whole and entry.accepted))) or (not entry.days and later.replaces(entry)):
                return True
        return False

    def unreadable(self, entry: Entry) -> bool:
        return entry.error is not None and not self._settled(entry)

    def rows(self, entry: Entry) -> pl.DataFrame:
        """An input's rejected rows that nothing has mended."""
        if entry.id not in self._standing:
            self._standing[entry.id] = self._unmended(entry) if entry.rejected_digest else pl.DataFrame()
        return self._standing[entry.id]

    def _unmended(self, entry: Entry) -> pl.DataFrame:
        table = entry.table_name
        assert table and entry.rejected_digest
        rejected = self._archive.rows(entry.rejected_digest)
        if self._settled(entry):
            return rejected.clear()
        dismissed = [line for input_id, line in self._ledger.dismissed if input_id == entry.id]
        rejected = rejected.filter(~pl.col("line").is_in(pl.Series(dismissed, dtype=pl.UInt32).implode()))
        later = [e for e in self._later(entry) if e.table_name == table]
        digests = (
            [e.rows_digest for e in later]
            if table in UNDATED
            else [s.rows_digest for e in later for s in e.days.values()]
        )
        frames = [self._archive.rows(digest) for digest in digests if digest]
        if not frames:
            return rejected
        own = [self._archive.rows(d) for d in (entry.rows_digest, *(s.rows_digest for s in entry.days.values())) if d]
        return unmended(table, rejected, pl.concat(frames, how="diagonal"), own)

    def on(self, day: date, entry: Entry) -> pl.DataFrame:
        rows = self.rows(entry)
        return rows.filter((pl.col("trade_date") == day).fill_null(True)) if "trade_date" in rows else rows

    def entries(self, day: date) -> list[Entry]:
        """The inputs that leave something standing against a date."""
        suspects = [
            entry for entry in (*self._ledger.by_day.get(day, []), *self._dateless) if entry.error or entry.rejected
        ]
        return [entry for entry in suspects if self.unreadable(entry) or self.on(day, entry).height]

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
                accounts = frozenset(part["account"].unique()) if legible else None
                lines = part["line"].head(5).cast(pl.String).str.join(", ").item() + (
                    " and more" if part.height > 5 else ""
                )
                detail = f"{where} line {lines}"
                found.append(InputGap(entry.table_name, "rejected-row", part.height, detail, code, accounts))
        return found

    def illegible_closes(self, day: date) -> list[str]:
        """Accounts with a rejected position on the date."""
        entries = [entry for entry in self.entries(day) if entry.table_name == "positions" and not entry.error]
        return sorted({name for entry in entries for name in self.on(day, entry)["account"].drop_nulls().unique()})
