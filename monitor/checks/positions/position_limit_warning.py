"""A person is at or past the firm's own share of a position limit, and not over the limit."""

import math
from decimal import Decimal
from functools import partial

from monitor.checks.positions._against_levels import LABELS, USES, against_levels, exemption_notes, measured_in
from monitor.checks.positions._level_trials import close_short, lowest_level
from monitor.checks.positions._peaks import Excess, Peak
from monitor.day.day import Day
from monitor.engine.drill_builder import DrillBuilder
from monitor.engine.rule import Rule
from monitor.engine.verdicts import Verdicts
from monitor.model.figures import grouped
from monitor.positions.exposure import LIMIT, SIZE, at_the_mark
from monitor.rulebook.levels import CountsToward, PositionLimit


class NearLimit(Peak):
    def threshold(self, excess: Excess) -> Decimal:
        return excess.limit * self.day.settings.limit_warning_percent / 100

    def standing(self, excess: Excess, level: str) -> str:
        mark = f"the firm's {grouped(self.day.settings.limit_warning_percent)}% mark"
        return f"{grouped(excess.limit - excess.size)} short of {level} and past {mark}"


def check(day: Day) -> Verdicts:
    return against_levels(day, at_the_mark(day.settings.limit_warning_percent), NearLimit, unless=SIZE > LIMIT)


def trial(drill: DrillBuilder) -> None:
    mark = lowest_level(drill, PositionLimit) * drill.day.settings.limit_warning_percent / 100
    close_short(drill, math.ceil(mark) - drill.pick(0, 1))


RULE = Rule(
    id="position-limit-warning",
    title="Near a position limit",
    severity="low",
    unit="contracts",
    subject="person",
    order=80,
    live=True,
    worse="larger",
    examines=("positions", "trades"),
    uses=(*USES, "exemptions"),
    terms=(PositionLimit,),
    optional_terms=(CountsToward,),
    applies=partial(measured_in, term=PositionLimit),
    check=check,
    trial=trial,
    labels=LABELS,
    notes=exemption_notes,
    parameters="limit_warning",
)
