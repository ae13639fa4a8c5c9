"""The queue's index over alerts. With logins, it is the only state that is ever overwritten."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Select, and_, bindparam, case, delete, func, null, or_, select, tuple_, update

from monitor.model.alerts import BY_STANDING_DECISION, STATUSES, Alert
from monitor.model.json import pick
from monitor.rulebook.products import product_code
from monitor.store.part import QuerySet
from monitor.store.tables import sql
from monitor.store.tables.desk import QueueRow, QueueState, Review
from monitor.store.tables.results import AlertRow, AlertVersion, Judgment, Run

# Counting further would make the queue slower as the years go by.
COUNT_UP_TO = 1000
# The rank of a notice that a position or volume is reportable, which follows those of the severities.
NOTICE_RANK = 3
NOBODY = "-"
SORTS = {"severity": ("rank", "age", "cause"), "newest": ("age", "rank", "cause"), "subject": ("name", "age")}
OUTCOMES = ("violation", "harmless", "standing-decision")
_QUEUE = sql(QueueRow)
_OUTCOME = case(
    (_QUEUE.c.status != "closed", null()),
    (_QUEUE.c.reason.startswith("violation"), "violation"),
    (_QUEUE.c.reason == BY_STANDING_DECISION, "standing-decision"),
    else_="harmless",
)


@dataclass(frozen=True)
class Filter:
    # A review status, `unresolved`, `standing` (all but the withdrawn) or `all`.
    status: str = "unresolved"
    severity: str = ""
    rule: str = ""
    product: str = ""
    assignee: str = ""
    subject: str = ""
    first: date | None = None
    last: date | None = None
    q: str = ""
    sort: str = "severity"
    # Of closed alerts: one of OUTCOMES.
    outcome: str = ""
    # `hidden` or `only`. Otherwise reportable notices are listed with the rest.
    notices: str = ""
    # A person, whose accounts' alerts count as its own.
    about: str = ""
    # Filled in by `checked_filter`: the subjects that `about` and `q` stand for, the contract that `q` is,
    # and the rules that each of its words names.
    subjects_about: tuple[str, ...] = ()
    subjects_found: tuple[str, ...] = ()
    contract_found: str = ""
    rules_by_word: tuple[tuple[str, tuple[str, ...]], ...] = ()


class Counted(NamedTuple):
    """How many alerts share some facts. The facts that were not asked for are None."""

    alerts: int
    rule: str | None = None
    subject: str | None = None
    trade_date: date | None = None
    severity: str | None = None
    status: str | None = None
    outcome: str | None = None


class Queued(NamedTuple):
    """An alert's place in the queue. Alerts of one date and `cause` are on the same accounts, and share a record."""

    alert_id: str
    cause: str
    age: int


def _starts_with(column: ColumnElement[str], text: str) -> ColumnElement[bool]:
    # A range, so that an index serves. SQLite and a server's own language both put U+FFFF after the letters.
    return (column >= text) & (column < text + "\uffff") & column.startswith(text, autoescape=True)


def searchable(text: str) -> str:
    """Spell text as the index holds it: in lower case, and with no separator in a number."""
    return re.sub(r"(?<=\d),(?=\d{3})", "", text.lower())


def _found_by(wanted: Filter) -> ColumnElement[bool]:
    c, rules = _QUEUE.c, dict(wanted.rules_by_word)
    words = searchable(wanted.q).split()[:10]
    worded = and_(*(c.words.contains(word, autoescape=True) | c.rule.in_(rules.get(word, ())) for word in words))
    by_id = [_starts_with(c.alert_id, words[0])] if len(words[0]) >= 6 else []
    by_id += [c.words.contains(wanted.contract_found.lower(), autoescape=True)] if wanted.contract_found else []
    return or_(worded, c.name.in_([name.lower() for name in wanted.subjects_found]), *by_id)


def _conditions(wanted: Filter) -> list[ColumnElement[bool]]:
    c, names = _QUEUE.c, {"product": product_code(wanted.product), "name": wanted.subject.lower()}
    where = [c[key] == value for key, value in (pick(wanted, "severity rule") | names).items() if value]
    where += [c.assignee == (None if wanted.assignee == NOBODY else wanted.assignee)] if wanted.assignee else []
    # Most alerts are open, so this lets the indexes that sort the unresolved serve them too.
    where += [c.resolved == False] if wanted.status in ("open", "unresolved") else []  # noqa: E712
    where += [c.status == wanted.status] if wanted.status in STATUSES else []
    where += [c.status != "withdrawn"] if wanted.status == "standing" else []
    where += [c.age <= -wanted.first.toordinal()] if wanted.first else []
    where += [c.age >= -wanted.last.toordinal()] if wanted.last else []
    where += [_OUTCOME.in_([wanted.outcome])] if wanted.outcome else []
    where += [c.rank == NOTICE_RANK if wanted.notices == "only" else c.rank < NOTICE_RANK] if wanted.notices else []
    where += [c.name.in_([name.lower() for name in wanted.subjects_about])] if wanted.about else []
    return where + ([_found_by(wanted)] if wanted.q.strip() else [])


def _query(wanted: Filter) -> Select[Any]:
    return select(*_QUEUE.c["alert_id", "cause", "age"]).where(*_conditions(wanted))


def _order(wanted: Filter) -> list[ColumnElement[Any]]:
    return [_QUEUE.c[key] for key in (*SORTS[wanted.sort], "alert_id")]


class Queue(QuerySet):
    def indexed_through(self) -> int:
        return self.scalar(select(func.max(sql(QueueState).c.through_judgment))) or 0

    def index(self, day: date, judgment_id: int, ranked: list[tuple[Alert, int, str]]) -> None:
        """Put a date's alerts in the index, each with its rank and cause, in place of those that were there."""
        known = {
            row["alert_id"]: dict(row)
            for row in self.execute(select(_QUEUE).filter_by(age=-day.toordinal())).mappings()
        }
        self.execute(delete(sql(QueueState)))
        rows = []
        for alert, rank, cause in ranked:
            words = searchable(
                " ".join([alert.summary, alert.contract or alert.product or "", *accounts_behind(alert)[:50]])
            )
            place = {"alert_id": alert.id, "age": -day.toordinal(), "rank": rank, "cause": cause}
            rows.append(
                place
                | {"name": alert.subject.lower(), "words": words, "reason": alert.closing_reason}
                | pick(alert, "rule severity product status resolved assignee")
            )
        # A later scan of the same day leaves most rows as they are, and each row is in a dozen indexes.
        changed = [row for row in rows if row != known.get(row["alert_id"])]
        if stale := [{"which": row["alert_id"]} for row in changed if row["alert_id"] in known]:
            self.execute(delete(_QUEUE).where(_QUEUE.c.alert_id == bindparam("which")), stale)
        self.add_all(QueueRow, changed)
        self.add(QueueState(through_judgment=judgment_id))

    def note_reviews(self, alerts: list[Alert]) -> None:
        rows = [
            {"which": alert.id, "reason": alert.closing_reason, **pick(alert, "status resolved assignee")}
            for alert in alerts
        ]
        if rows:
            self.execute(update(_QUEUE).where(_QUEUE.c.alert_id == bindparam("which")), rows)

    def find(self, wanted: Filter, offset: int, limit: int) -> list[Queued]:
        return list(
            map(Queued._make, self.execute(_query(wanted).order_by(*_order(wanted)).offset(offset).limit(limit)))
        )

    def neighbours(self, wanted: Filter, alert_id: str) -> tuple[str | None, str | None]:
        """Return the alerts before and after one, which need not pass the filter itself any longer."""
        order = _order(wanted)
        if not (here := self.execute(select(*order).where(_QUEUE.c.alert_id == alert_id)).first()):
            return None, None
        query, place = _query(wanted).limit(1), tuple_(*order)
        before = self.scalar(query.where(place < tuple(here)).order_by(*(column.desc() for column in order)))
        return before, self.scalar(query.where(place > tuple(here)).order_by(*order))

    def count(self, wanted: Filter) -> int:
        """Count the alerts that pass a filter, up to one more than COUNT_UP_TO."""
        return self.scalar(select(func.count()).select_from(_query(wanted).limit(COUNT_UP_TO + 1).subquery())) or 0

    def counts(self, wanted: Filter, *facts: str) -> list[Counted]:
        """Count the alerts that pass a filter by some of the facts that `Counted` names."""
        c = _QUEUE.c
        keys = {"subject": c.name, "trade_date": c.age, "outcome": _OUTCOME} | {
            key: c[key] for key in ("rule", "severity", "status")
        }
        rows = select(c.alert_id, *(keys[fact].label(fact) for fact in facts)).where(*_conditions(wanted)).subquery()
        # The index holds names in lower case, so any one of the alerts gives the spelling.
        spelt = select(sql(AlertRow).c.subject).where(sql(AlertRow).c.id == rows.c.alert_id).scalar_subquery()
        shown = (func.min(spelt) if fact == "subject" else rows.c[fact] for fact in facts)
        found = []
        for count, *values in self.execute(
            select(func.count(), *shown).select_from(rows).group_by(*(rows.c[fact] for fact in facts))
        ):
            each = dict(zip(facts, values, strict=True))
            each |= {"trade_date": date.fromordinal(-each["trade_date"])} if "trade_date" in each else {}
            found.append(Counted(count, **each))
        return found

    def closing_times(self, wanted: Filter) -> list[tuple[str, datetime, datetime]]:
        """List the rule of each alert that people have closed, with when it was raised and last decided."""
        version, review, run = sql(AlertVersion), sql(Review), sql(Run)
        raised = select(run.c.finished_at).select_from(version.join(sql(Judgment)).join(run))
        raised = raised.where(version.c.alert_id == _QUEUE.c.alert_id, version.c.number == 1)
        decided = select(func.max(review.c.at)).where(
            review.c.alert_id == _QUEUE.c.alert_id, review.c.action.in_(["decide", "confirm"])
        )
        query = select(_QUEUE.c.rule, raised.scalar_subquery(), decided.scalar_subquery())
        closed = query.where(*_conditions(wanted), _QUEUE.c.status == "closed", _QUEUE.c.reason != BY_STANDING_DECISION)
        return [(rule, first, last) for rule, first, last in self.execute(closed)]

    def standing(self, ids: Collection[str]) -> list[str]:
        return list(
            self.connection.scalars(
                select(_QUEUE.c.alert_id).where(_QUEUE.c.alert_id.in_(ids), _QUEUE.c.status != "withdrawn")
            )
        )

    def unresolved_by_severity(self) -> dict[str, int]:
        query = select(_QUEUE.c.severity, func.count()).filter_by(resolved=False).group_by(_QUEUE.c.severity)
        return dict(self.execute(query).all())


def accounts_behind(alert: Alert) -> list[str]:
    return alert.account_names or [alert.subject]
