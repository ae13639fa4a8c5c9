"""Surveillance and compliance monitor for listed futures and options.

The names in `__all__` are the Python API: `check`, `Home`, `run`, and what a rule in another package needs.
Every module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from monitor.version import __version__

if TYPE_CHECKING:
    from monitor.api import (
        Breach,
        Day,
        DrillBuilder,
        Failed,
        FlaggedRecord,
        Guide,
        Home,
        Refused,
        Result,
        Rule,
        Verdicts,
        by_record,
        check,
    )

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
    "__version__",
    "by_record",
    "check",
    "run",
]


def run(*arguments: str) -> int:
    """Run one `monitor` command in this process, and return its exit code."""
    from monitor.cli import invoke

    return invoke(list(arguments))


def __getattr__(name: str) -> object:
    # These names load polars, which `monitor --help` must not wait for.
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module("monitor.api"), name)
