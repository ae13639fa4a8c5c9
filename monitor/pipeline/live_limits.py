"""Judging position limits as a followed log grows, without waiting for the next scan.

The running positions only choose whom to look at. Every alert comes from the rules themselves, run on all the rows of
those persons, so it is the one that a whole scan would raise.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from monitor.engine.run import judge
from monitor.ingest.growing import Change
from monitor.market.calendar import DAY
from monitor.model.alerts import Alert
from monitor.model.outlook import Figures
from monitor.model.tables import empty, joined_slices
from monitor.model.times import has_come
from monitor.pipeline.follower import Draft, Follower
from monitor.pipeline.judge import Judged, record_alerts, with_evidence
from monitor.pipeline.plan import fingerprint_of, plan
from monitor.pipeline.replay import open_day, open_planned
from monitor.pipeline.snapshot import Snapshot
from monitor.pipeline.standing_decisions import apply_standing_decisions
from monitor.pipeline.terms_history import note_rulebook
from monitor.positions.running import Crossing, RunningPositions
from monitor.store.store import Store

# Today's fills and the evening session's. A late row for an older date waits for the next scan.
_DATES_KEPT = 2
# No opening rests on older trades.
_CARRIED = timedelta(14)
# For each trade date, the trades that were added and those that were removed.
_Changed = dict[date, tuple[pl.DataFrame, pl.DataFrame]]


@dataclass
class _Finding:
    judged: Judged
    persons: set[str]


class LiveLimits:
    def __init__(self, follower: Follower) -> None:
        self.follower, self.workspace = follower, follower.workspace
        enabled = (rule for rule in self.workspace.rules.named() if self.workspace.settings.rule(rule.id).enabled)
        self.rules = [rule for rule in enabled if rule.live]
        self._books: dict[date, RunningPositions] = {}
        self._judged: dict[date, set[Crossing]] = defaultdict(set)
        logs = (log for source in follower.sources for log in source.logs.values())
        self._dates = _latest(sorted({log.latest_date for log in logs if log.latest_date}))
        self._inputs_mark = follower.inputs_mark

    def after(self, changes: Iterable[Change], with_them: Callable[[Store], None]) -> bool:
        """Judge the persons whom a look at the logs may have taken across a line. Say whether alerts were stored.

        `with_them` is called in the transaction that stores them, since a second one might have to wait for a scan's.
        """
        by_date = _trades_by_date(changes := list(changes))
        self._dates = _latest(
            [*(day for day in self._dates if day not in by_date), *sorted(by_date)] if self.rules else []
        )
        self._drop_stale_books(changes)
        suspects = {day: self._suspects(day, *by_date[day]) for day in by_date.keys() & self._books.keys()}
        for day, book in self._books.items():
            # A date's opening may rest on the trades of the dates before it.
            suspects[day] = suspects.get(day, set()) | book.persons_of(_accounts_before(day, by_date))
        if not (unopened := set(self._dates) - self._books.keys()) and not any(suspects.values()):
            return False
        with self.follower.drafting() as draft:
            for day in unopened:
                book = self._books[day] = _running_positions(draft.home, day)
                suspects[day] = book.persons_of(_accounts_before(day + DAY, by_date))
            found = [self._judge(draft.home, day, persons) for day, persons in sorted(suspects.items()) if persons]
            if news := [each for each in found if self._is_news(draft.home.store, each)]:
                self._store(draft, news, with_them)
        return bool(news)

    def _drop_stale_books(self, changes: list[Change]) -> None:
        others = any(change.key[1] in ("positions", "deltas") for change in changes)
        if others or self._inputs_mark != self.follower.inputs_mark:
            self._books, self._inputs_mark = {}, self.follower.inputs_mark
        self._books = {day: book for day, book in self._books.items() if day in self._dates}
        self._judged = defaultdict(set, {day: seen for day, seen in self._judged.items() if day in self._books})

    def _suspects(self, day: date, added: pl.DataFrame, removed: pl.DataFrame) -> set[str]:
        crossings, unsure = self._books[day].add(added, removed)
        if len(self.rules) == 1 and self.rules[0].is_a_limit:
            crossings = {each for each in crossings if each.over}
        if not crossings:
            return unsure
        # A scan may have withdrawn an alert since, and then the same crossing is news again.
        with self.workspace.database.reading() as store:
            alerts = self._standing(store, day)
        over = {(each.subject, each.product) for each in alerts if self.workspace.rules.all[each.rule].is_a_limit}
        near = {(each.subject, each.product) for each in alerts}
        known = {each for each in crossings & self._judged[day] if each[:2] in (over if each.over else near)}
        self._judged[day] |= crossings
        return unsure | {each.person for each in crossings - known}

    def _standing(self, store: Store, day: date) -> list[Alert]:
        alerts = store.alerts.find([day], [rule.id for rule in self.rules])
        return [each for each in alerts if each.standing == "flagged"]

    def _judge(self, home: Snapshot, day: date, persons: set[str]) -> _Finding:
        book, manifest = self._books[day], plan(home, day, to_open=True)
        accounts = book.accounts_of(persons)
        opened = open_day(manifest, home.archive, home.market, accounts=accounts.to_list())
        book.correct(opened, accounts)
        return _Finding(with_evidence(judge(opened, self.rules, to_store=True), manifest, home.archive), persons)

    def _is_news(self, store: Store, finding: _Finding) -> bool:
        """Say whether a line has been crossed or uncrossed. A peak that only grew waits for the next scan."""

        def lines(alerts: list[Alert]) -> set[tuple[object, ...]]:
            theirs = (each for each in alerts if each.subject in finding.persons)
            return {(each.id, each.severity, *sorted({str(one.level) for one in each.breaches})) for each in theirs}

        outcome = finding.judged.outcome
        return lines(outcome.alerts) != lines(self._standing(store, outcome.trade_date))

    def _store(self, draft: Draft, findings: list[_Finding], with_them: Callable[[Store], None]) -> None:
        home = draft.home
        with self.follower.storing(draft, with_a_run=True) as (store, run_id):
            note_rulebook(store, run_id, home.market.rulebook, self.workspace.archive)
            for finding in findings:
                _record(store, run_id, finding)
            apply_standing_decisions(store, home.rules, [each.judged.outcome.trade_date for each in findings])
            with_them(store)
            self.workspace.archive.flush()


def _record(store: Store, run_id: int, finding: _Finding) -> None:
    """Store the persons' alerts and use of limits. With no coverage, the date stays out of date until it is scanned."""
    manifest, used = finding.judged.manifest, finding.judged.outcome.figures.limit_use
    # Others who share one of their accounts were seen only in part.
    figures = Figures(limit_use=[each for each in used if each.person in finding.persons])
    judgment_id = store.judgments.record(run_id, manifest, fingerprint_of(manifest), [], figures)
    record_alerts(store, judgment_id, finding.judged, lambda alert: alert.subject in finding.persons)


def _latest(days: list[date]) -> list[date]:
    return [day for day in days if has_come(day)][-_DATES_KEPT:]


def _accounts_before(day: date, by_date: _Changed) -> pl.Series:
    near = (rows for when, both in by_date.items() if day - _CARRIED <= when < day for rows in both)
    return pl.concat([empty("trades")["account"], *(rows["account"] for rows in near)])


def _trades_by_date(changes: list[Change]) -> _Changed:
    if not (trades := [each for each in changes if each.key[1] == "trades"]):
        return {}
    columns = empty("trades").drop("input").columns
    added = pl.concat(each.added.select(columns) for each in trades)
    removed = pl.concat(each.removed.select(columns) for each in trades)
    days = {*added["trade_date"].unique(), *removed["trade_date"].unique()}
    return {day: (added.filter(trade_date=day), removed.filter(trade_date=day)) for day in days}


def _running_positions(home: Snapshot, day: date) -> RunningPositions:
    manifest = plan(home, day, to_open=True)
    stored = (each for each in manifest.records.slices if (each.table, each.date) == ("trades", day))
    trades = joined_slices("trades", [(each.input, home.archive.scan(each.rows)) for each in stored if each.rows])
    market = home.market_as_stated()
    return RunningPositions(open_planned(home, manifest), home.reference.on("accounts", day), market, trades)
