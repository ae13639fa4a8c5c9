"""Business days and trading hours of one exchange. All times are Chicago time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Literal

from dateutil.easter import easter
from dateutil.relativedelta import MO, TH, relativedelta

from monitor.rulebook.book import in_force
from monitor.rulebook.calendars import BlockHours, CalendarFile, Holiday, Hours

DAY = timedelta(1)
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6
# From this hour on, a record belongs to the next business day.
DAY_TURNS = 17

Phase = Literal["regular", "extended", "open", "queuing", "suspended", "unknown"]


@dataclass(frozen=True)
class Period:
    """What the exchange does from `start` until the next period. `open` is trading of no known kind."""

    start: time
    phase: Phase
    unconfirmed: bool = False


@dataclass(frozen=True)
class _Shortened:
    until: time | None
    unconfirmed: bool


class Calendar:
    def __init__(self, code: str, files: list[CalendarFile]) -> None:
        self.code = code
        self._holidays = [holiday for file in files for holiday in file.holiday]
        self._hours = [entry for file in files for entry in file.hours]
        self._block_hours = [entry for file in files for entry in file.block_hours]
        self._closures = {entry.day: entry for file in files for entry in file.closure}
        self._early_closes = {entry.day: entry for file in files for entry in file.early_close}
        self._no_regular_hours = {entry.day: entry for file in files for entry in file.no_regular_hours}
        self._years: dict[int, dict[date, Holiday]] = {}

    def holiday(self, day: date) -> Holiday | None:
        if day.year not in self._years:
            self._years[day.year] = {
                _observed(rule, year): rule
                for rule in self._holidays
                for year in (day.year, day.year + 1)
                if year >= rule.first_year
            }
        return self._years[day.year].get(day)

    def is_business_day(self, day: date) -> bool:
        if day.weekday() >= SATURDAY:
            return False
        closure = self._closures.get(day)
        return closure.none if closure else self.holiday(day) is None

    def shift(self, day: date, business_days: int) -> date:
        step = DAY if business_days > 0 else -DAY
        for _ in range(abs(business_days)):
            day += step
            while not self.is_business_day(day):
                day += step
        return day

    def previous(self, day: date) -> date:
        return self.shift(day, -1)

    def on_or_after(self, day: date) -> date:
        return self.shift(day - DAY, 1)

    def on_or_before(self, day: date) -> date:
        return self.shift(day + DAY, -1)

    def business_days(self, first: date, last: date) -> Iterator[date]:
        return filter(self.is_business_day, days_between(first, last))

    def around(self, day: date) -> list[str]:
        """All that can bear on a date's verdicts: the recent hours, and the closures that may move a coming expiry."""
        recent = [str(self.periods(each)) for each in days_between(self.previous(day), day)]
        shut = [each for each in days_between(day - 14 * DAY, day + 45 * DAY) if not self.is_business_day(each)]
        blocks = self.block_hours(day)
        return [*recent, *map(str, shut), f"{blocks.RTH} {blocks.ATH}" if blocks else ""]

    def hours(self, day: date) -> Hours | None:
        return next((entry for entry in in_force(self._hours, day) if not entry.none), None)

    def block_hours(self, day: date) -> BlockHours | None:
        """A firm's minimums may be older than the entry, which only names the periods, so the first holds before."""
        first = min((entry.start for entry in self._block_hours), default=day)
        return next(iter(in_force(self._block_hours, max(day, first))), None)

    def periods(self, day: date) -> list[Period]:
        """One calendar day, from midnight on."""
        # The evening belongs to the next trade date, and runs under its hours.
        hours, coming = self.hours(day), self.hours(self.shift(day, 1))
        daytime = self._daytime(day, hours) if hours else [Period(time(0), "unknown")]
        return daytime + (self._evening(day, coming) if coming else [])

    def _daytime(self, day: date, hours: Hours) -> list[Period]:
        trading: Phase = "extended" if hours.regular_from else "open"
        if day.weekday() >= SATURDAY:
            return [Period(time(0), "suspended")]
        if not self.is_business_day(day):
            session = self._holiday_session(day)
            if session.until:
                doubt = session.unconfirmed
                return [Period(time(0), trading, doubt), Period(session.until, "suspended", doubt)]
            return [Period(time(0), "unknown" if self._hours_unknown(day, hours) else "suspended")]
        periods = [Period(time(0), trading)]
        if hours.regular_from and hours.regular_until:
            shut = self._no_regular_hours.get(day)
            if shut and not shut.none:
                periods += [Period(hours.regular_from, "suspended", shut.unconfirmed)]
            else:
                periods += [Period(hours.regular_from, "regular")]
                periods += [Period(hours.regular_until, "queuing")] if hours.pause_until else []
            periods += [Period(hours.pause_until or hours.regular_until, trading)]
        early = self._early_close(day)
        closes = min(early.until or hours.closes, hours.closes)
        return [*(p for p in periods if p.start < closes), Period(closes, "suspended", early.unconfirmed)]

    def _evening(self, day: date, hours: Hours) -> list[Period]:
        following = day + DAY
        if following.weekday() >= SATURDAY:
            return []
        session = _Shortened(None, False) if self.is_business_day(following) else self._holiday_session(following)
        if not self.is_business_day(following) and not session.until:
            return [Period(hours.opens, "unknown")] if self._hours_unknown(following, hours) else []
        queue = hours.sunday_queue_from if day.weekday() == SUNDAY else hours.queue_from
        opening = Period(hours.opens, "extended" if hours.regular_from else "open", session.unconfirmed)
        return [Period(queue, "queuing", session.unconfirmed), opening] if queue else [opening]

    def _hours_unknown(self, holiday: date, hours: Hours) -> bool:
        return not hours.holiday_hours_known and holiday not in self._closures

    def _holiday_session(self, day: date) -> _Shortened:
        entry = self._closures.get(day) or self.holiday(day)
        return _Shortened(entry.trades_until, entry.unconfirmed) if entry else _Shortened(None, False)

    def _early_close(self, day: date) -> _Shortened:
        if entry := self._early_closes.get(day):
            return _Shortened(entry.at, entry.unconfirmed)
        if (before := self.holiday(day - DAY)) and before.next_day_closes_at:
            return _Shortened(before.next_day_closes_at, before.unconfirmed)
        following = day + DAY
        for rule in self._holidays:
            if rule.eve_closes_at and (rule.month, rule.day) == (following.month, following.day):
                return _Shortened(rule.eve_closes_at, True)
        return _Shortened(None, False)


def days_between(first: date, last: date) -> Iterator[date]:
    """Both ends included."""
    return (first + DAY * offset for offset in range((last - first).days + 1))


def _observed(rule: Holiday, year: int) -> date:
    if rule.days_from_easter is not None:
        return easter(year) + DAY * rule.days_from_easter
    first = date(year, rule.month or 1, 1)
    if rule.nth:
        weekday = MO if rule.weekday == "monday" else TH
        return first + relativedelta(day=31 if rule.nth < 0 else 1, weekday=weekday(rule.nth))
    day = first.replace(day=rule.day or 1)
    if day.weekday() == SUNDAY:
        return day + DAY
    return day - DAY if day.weekday() == SATURDAY and rule.friday_for_saturday else day
