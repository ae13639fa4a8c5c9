"""Alerts and their records."""

import json
from collections.abc import Collection, Sequence
from datetime import date
from functools import cache
from typing import Any

import polars as pl
from sqlalchemy import Connection, select

from monitor.checks.catalogue import RULES
from monitor.checks.verdicts import Row
from monitor.errors import Refused
from monitor.store.archive import Archive
from monitor.store.ledger import Ledger
from monitor.store.models import Alert, AlertVersion, Judgment, Run, sql
from monitor.store.queries import current_alerts
from monitor.store.results import LINES_PER_INPUT

SEVERITIES = ("high", "medium", "low")
STATUSES = ("open", "unchecked", "withdrawn", "all")
_RULE_ORDER = {rule: n for n, rule in enumerate(RULES)}


class RecordList(Sequence[Row]):
    """An alert's records, unpacked only if someone looks: a day's alerts hold hundreds of thousands."""

    def __init__(self, ledger: Ledger, packed: list[int]) -> None:
        self._ledger, self._packed = ledger, packed

    def __len__(self) -> int:
        return len(self._packed)

    def __getitem__(self, index: Any) -> Any:
        input_id, line = divmod(self._packed[index], LINES_PER_INPUT)
        entry = self._ledger.by_id[input_id]
        return {"input": entry.id, "file": entry.file, "part": entry.part, "line": line}

    def as_json(self) -> str:
        texts, last, start = [], None, ""
        for packed in self._packed:
            input_id, line = divmod(packed, LINES_PER_INPUT)
            if input_id != last:
                entry, last = self._ledger.by_id[input_id], input_id
                start = _json_start(entry.id, entry.file, entry.part)
            texts.append(f"{start}{line}}}")
        return f"[{', '.join(texts)}]"


@cache
def _json_start(input_id: int, file: str, part: str | None) -> str:
    return json.dumps({"input": input_id, "file": file, "part": part})[:-1] + ', "line": '


def _as_row(stored: Any, ledger: Ledger) -> Row:
    return {
        "id": stored["id"],
        "rule": stored["rule"],
        "severity": stored["severity"],
        "status": "withdrawn" if stored["standing"] == "withdrawn" else "open",
        "standing": stored["standing"],
        "trade_date": stored["trade_date"].isoformat(),
        **{key: stored[key] for key in _AS_STORED},
        "version": stored["number"],
        "records": RecordList(ledger, json.loads(stored["records"])),
        "detail": json.loads(stored["detail"]),
    }


_AS_STORED = (
    "product",
    "subject",
    "subject_kind",
    "contract",
    "observed",
    "threshold",
    "citation",
    "summary",
    "record_count",
)


def list_alerts(
    connection: Connection,
    ledger: Ledger,
    days: Collection[date] | None = None,
    rules: Collection[str] | None = None,
    status: str = "open",
) -> list[Row]:
    """By date, the most severe first."""
    standing = sql(AlertVersion).c.standing
    query = current_alerts(days, rules)
    if status != "all":
        query = query.where(standing != "withdrawn" if status == "open" else standing == status)
    found = connection.execute(query)
    names = list(found.keys())
    rows = [_as_row(dict(zip(names, stored, strict=True)), ledger) for stored in found]
    rows.sort(key=lambda row: (row["subject"], row["product"] or "", row["contract"] or ""))
    return sorted(
        rows, key=lambda row: (row["trade_date"], SEVERITIES.index(row["severity"]), _RULE_ORDER[row["rule"]])
    )


def one_alert(connection: Connection, ledger: Ledger, archive: Archive, prefix: str) -> Row:
    """The alert whose id starts so, with all its records and its history."""
    query = current_alerts().where(sql(Alert).c.id.startswith(prefix.strip().lower(), autoescape=True))
    found = connection.execute(query.limit(2)).mappings().all()
    if len(found) != 1:
        raise Refused(f"{'Several alerts have' if found else 'No alert has'} an id that starts with '{prefix}'.")
    stored, row = found[0], _as_row(found[0], ledger)
    if stored["record_count"]:
        lists = archive.rows(stored["evidence_digest"])
        mine = lists.filter(
            pl.col(key).cast(pl.String).eq_missing(stored[key]) for key in ("rule", "subject", "product", "contract")
        )
        row["records"] = list(RecordList(ledger, mine["records"][0].to_list()))
    version, judgment, run = sql(AlertVersion), sql(Judgment), sql(Run)
    columns = (version.c[key] for key in ("standing", "reopens", "observed", "threshold"))
    history = select(version.c.number.label("version"), run.c.id.label("run"), run.c.finished_at.label("at"), *columns)
    history = history.select_from(version.join(judgment).join(run)).where(version.c.alert_id == row["id"])
    row["history"] = [
        {**past, "at": f"{past['at']:%Y-%m-%dT%H:%M:%S}Z"}
        for past in connection.execute(history.order_by("version")).mappings()
    ]
    return row
