"""Reading stored results."""

from collections.abc import Collection, Mapping
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, Row, Select, exists, func, select

from monitor.store.desk_models import Review
from monitor.store.models import Alert, AlertVersion, Judgment, Run, sql


def current_alerts(days: Collection[date] | None = None, rules: Collection[str] | None = None) -> Select[Any]:
    """Each alert with its latest version, withdrawn ones included."""
    alert, version = sql(Alert), sql(AlertVersion)
    other = version.alias()
    latest = select(func.max(other.c.number)).where(other.c.alert_id == alert.c.id).scalar_subquery()
    query = select(alert, version).select_from(alert.join(version)).where(version.c.number == latest)
    query = query if days is None else query.where(alert.c.trade_date.in_(days))
    return query if rules is None else query.where(alert.c.rule.in_(rules))


def reviewed_alerts(days: Collection[date] | None = None, rules: Collection[str] | None = None) -> Select[Any]:
    """The same, with each one's latest review, and whether a version since its decision has `reopened` it."""
    alert, version, review = sql(Alert), sql(AlertVersion), sql(Review)
    other, later = review.alias(), version.alias()
    latest = select(func.max(other.c.number)).where(other.c.alert_id == alert.c.id).correlate(alert).scalar_subquery()
    reopened = exists().where(
        later.c.alert_id == review.c.alert_id, later.c.number > review.c.alert_version, later.c.reopens
    )
    labels = {
        "number": "review_number",
        "status": "review_status",
        "reason": "review_reason",
        "alert_version": "decided_on",
    }
    columns = [review.c[name].label(label) for name, label in labels.items()]
    query = current_alerts(days, rules).outerjoin_from(
        alert, review, (review.c.alert_id == alert.c.id) & (review.c.number == latest)
    )
    return query.add_columns(*columns, review.c.assignee, reopened.correlate(review).label("reopened"))


def status_of(alert: Mapping[Any, Any]) -> str:
    """Of a row of `reviewed_alerts`. `closing` is a closed high-severity alert that awaits its second person."""
    if alert["standing"] == "withdrawn":
        return "withdrawn"
    status: str = alert["review_status"] or "open"
    return "open" if alert["reopened"] and status in ("closed", "closing") else status


def step_of(alert: Mapping[Any, Any]) -> str:
    """Changes with every review and every new version, so that a decision can name what it was made on."""
    return f"{alert['number']}.{alert['review_number'] or 0}"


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
