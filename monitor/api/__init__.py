"""The names that `monitor` offers: checking from Python, and what a rule in another package is written with."""

from monitor.api.home import Home, Result, check
from monitor.day.day import Day
from monitor.engine.drill_builder import DrillBuilder
from monitor.engine.rule import Rule
from monitor.engine.verdicts import FlaggedRecord, Verdicts, by_record
from monitor.errors import Failed, Refused
from monitor.model.alerts import Breach
from monitor.rulebook.guides import Guide

__all__ = [
    "Breach",
    "Day",
    "DrillBuilder",
    "Failed",
    "FlaggedRecord",
    "Guide",
    "Home",
    "Refused",
    "Result",
    "Rule",
    "Verdicts",
    "by_record",
    "check",
]
