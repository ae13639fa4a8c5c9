"""Reading stored results."""

from collections.abc import Collection
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, Row, Select, func, select

from monitor.store.models import Alert, AlertVersion, Judgment, Run, sql


def current_alerts(days: Collection[date] | None = None, rules: Collection[str] | None = None) -> Select[Any]:
    """Each alert with its latest version, withdrawn ones included."""
    alert, version = sql(Alert), sql(AlertVersion)
    other = version.alias()
    latest = select(func.max(other.c.number)).where(other.c.alert_id == alert.c.id).scalar_subquery()
    query = select(alert, version).select_from(alert.join(version)).where(version.c.number == latest)
    query = query if days is None else query.where(alert.c.trade_date.in_(days))
    return query if rules is None else query.where(alert.c.rule.in_(rules))


def latest_judgments(connection: Connection, days: Collection[date] | None = None) -> dict[date, dict[str, Row[Any]]]:
    """For each date and rule, the judgment that holds: its id and fingerprint."""
    judgment = sql(Judgment)
    query = select(judgment.c.id, judgment.c.trade_date, judgment.c.fingerprint, judgment.c.rules).order_by("id")
    found: dict[date, dict[str, Row[Any]]] = {}
    for row in connection.execute(query if days is None else query.where(judgment.c.trade_date.in_(days))):
        found.setdefault(row.trade_date, {}).update(dict.fromkeys(row.rules, row))
    return found


def judged_dates(connection: Connection) -> set[date]:
    return set(connection.scalars(select(sql(Judgment).c.trade_date).distinct()))


def watching_since(connection: Connection) -> datetime | None:
    """When the scheduler first ran in this home, in UTC."""
    started: datetime | None = connection.scalar(
        select(func.min(sql(Run).c.started_at)).where(sql(Run).c.kind == "watch")
    )
    return started
