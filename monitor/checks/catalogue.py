"""Every rule, in the order that reports show them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from monitor.checks import bans, blocks, limits, price_bands, reportable
from monitor.checks.day import ProductDay
from monitor.checks.verdicts import Verdicts
from monitor.errors import Refused
from monitor.settings import Settings, Severity


@dataclass(frozen=True)
class Rule:
    id: str
    title: str
    severity: Severity
    subject_kind: str
    check: Callable[[ProductDay], Verdicts] | None
    # Tables that it cannot do without; those whose rows it judges; and others that its verdicts rest on.
    needs: tuple[str, ...]
    judges: tuple[str, ...]
    uses: tuple[str, ...] = ()
    core: bool = False
    # Which figure is the worse one, for reopening a closed alert.
    worse: Literal["larger", "further", "never"] = "further"

    @property
    def reads(self) -> set[str]:
        return {*self.needs, *self.judges, *self.uses}


_TRADES, _DEALINGS, _HOLDINGS = ("trades",), ("trades", "orders"), ("positions", "trades")
_OWNERS = ("accounts", "links")
_OPENING = ("earlier positions", "earlier trades")
_LEVELS = (*_OWNERS, *_OPENING, "deltas")
_MARKET = ("quotes", "earlier settlements")

MISSING_INPUT = Rule("missing-input", "Missing input", "high", "source", None, (), ())

RULES = {
    rule.id: rule
    for rule in (
        Rule(
            "position-limit",
            "Position limit",
            "high",
            "person",
            limits.position_limit,
            _TRADES,
            _HOLDINGS,
            (*_LEVELS, "exemptions"),
            core=True,
            worse="larger",
        ),
        Rule(
            "reportable-position",
            "Reportable position",
            "low",
            "person",
            reportable.reportable_position,
            (),
            ("positions",),
            _OWNERS,
            core=True,
            worse="never",
        ),
        Rule(
            "reportable-volume",
            "Reportable volume",
            "low",
            "account",
            reportable.reportable_volume,
            _TRADES,
            _TRADES,
            core=True,
            worse="never",
        ),
        Rule("block-minimum", "Block minimum", "high", "account", blocks.block_minimum, _TRADES, _TRADES, core=True),
        Rule(
            "no-bust-range",
            "No-bust range",
            "medium",
            "account",
            price_bands.no_bust_range,
            _TRADES,
            _TRADES,
            _MARKET,
            core=True,
        ),
        Rule("tas-prohibited", "TAS ban", "high", "account", bans.tas_prohibited, _TRADES, _DEALINGS, core=True),
        Rule(
            "market-order-prohibited",
            "Market-order ban",
            "medium",
            "account",
            bans.market_order_prohibited,
            _TRADES,
            _DEALINGS,
            core=True,
        ),
        MISSING_INPUT,
    )
}
CORE = [rule.id for rule in RULES.values() if rule.core]
DUTIES = ("reportable-position", "reportable-volume")


def rules_named(ids: Iterable[str]) -> list[Rule]:
    """In catalogue order; all of them if none is named."""
    wanted = {rule_id.strip().lower() for rule_id in ids}
    if unknown := wanted - RULES.keys():
        raise Refused(f"There is no rule '{min(unknown)}'. The rules are: {', '.join(RULES)}.")
    return [rule for rule in RULES.values() if rule.id in wanted or not wanted]


def check_rule_choices(settings: Settings) -> None:
    if unknown := settings.rules.keys() - RULES.keys():
        raise Refused(f"monitor.toml: rules.{min(unknown)}: there is no such rule. The rules are: {', '.join(RULES)}.")
