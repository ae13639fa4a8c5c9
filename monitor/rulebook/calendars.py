"""The shape of a calendar file."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from monitor.config import ChicagoTime, Strict, Text
from monitor.rulebook.terms import Cited, Code, Entry


class Holiday(Cited):
    """A yearly holiday: a fixed date, the nth weekday of a month (-1 is the last), or a day counted from Easter."""

    name: Text
    month: Annotated[int, Field(ge=1, le=12)] | None = None
    day: Annotated[int, Field(ge=1, le=31)] | None = None
    weekday: Literal["monday", "thursday"] | None = None
    nth: Literal[1, 2, 3, 4, -1] | None = None
    days_from_easter: Annotated[int, Field(ge=-60, le=60)] | None = None
    first_year: int = 1
    friday_for_saturday: bool = True
    trades_until: ChicagoTime | None = None
    eve_closes_at: ChicagoTime | None = None
    next_day_closes_at: ChicagoTime | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = self.model_fields_set & {"month", "day", "weekday", "nth", "days_from_easter"}
        if given not in ({"month", "day"}, {"month", "weekday", "nth"}, {"days_from_easter"}):
            raise ValueError("give month and day; or month, weekday and nth; or days_from_easter")
        if self.month and self.day:
            date(2001, self.month, self.day)
        return self


class Hours(Entry):
    opens: ChicagoTime
    closes: ChicagoTime
    regular_from: ChicagoTime | None = None
    regular_until: ChicagoTime | None = None
    pause_until: ChicagoTime | None = None
    queue_from: ChicagoTime | None = None
    sunday_queue_from: ChicagoTime | None = None
    holiday_hours_known: bool = True

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        keys = ("regular_from", "regular_until", "pause_until", "closes", "queue_from", "opens")
        times = [at for key in keys if (at := getattr(self, key))]
        if times != sorted(times) or (self.regular_from is None) != (self.regular_until is None):
            raise ValueError(f"times must run in the order {', '.join(keys)}, and regular hours need both ends")
        return self


class BlockHours(Entry):
    """Where CME's block periods start. ETH starts at midnight."""

    RTH: ChicagoTime
    ATH: ChicagoTime


class OneDay(Cited):
    day: date = Field(alias="date", strict=True)
    none: bool = False


class Closure(OneDay):
    trades_until: ChicagoTime | None = None


class EarlyClose(OneDay):
    at: ChicagoTime | None = None

    @model_validator(mode="after")
    def _time_or_none(self) -> Self:
        if (self.at is not None) == self.none:
            raise ValueError("give exactly one of: at, none = true")
        return self


class CalendarName(Strict):
    code: Code
    name: Text | None = None
    follows: Code | None = None


class CalendarFile(Strict):
    calendar: CalendarName
    holiday: list[Holiday] = Field(default_factory=list)
    hours: list[Hours] = Field(default_factory=list)
    block_hours: list[BlockHours] = Field(default_factory=list)
    closure: list[Closure] = Field(default_factory=list)
    early_close: list[EarlyClose] = Field(default_factory=list)
    no_regular_hours: list[OneDay] = Field(default_factory=list)
