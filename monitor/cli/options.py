"""Options that several commands share."""

from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.errors import Refused
from monitor.paths import Home

if TYPE_CHECKING:
    from monitor.config import Span
    from monitor.pipeline.workspace import Workspace


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"


class Order(StrEnum):
    mdy = "mdy"
    dmy = "dmy"


HomeOption = Annotated[
    Path | None,
    typer.Option("--home", metavar="DIR", help="The home folder. Default: MONITOR_HOME, else ./monitor-home."),
]
FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the result.")]
DateOption = Annotated[str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="One trade date.")]
OnOption = Annotated[
    str | None, typer.Option("--on", metavar="YYYY-MM-DD", help="The date to ask about. Default: today.")
]
FromOption = Annotated[str | None, typer.Option("--from", metavar="YYYY-MM-DD", help="The first trade date.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="YYYY-MM-DD", help="The last trade date.")]
RuleOption = Annotated[list[str] | None, typer.Option("--rule", metavar="ID", help="Only this rule. May be repeated.")]
RulebookOption = Annotated[
    Path | None, typer.Option("--rulebook", metavar="DIR", help="More rulebook files, on top of the home's.")
]
ReasonOption = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why. It is kept for the auditor.")]
SourceOption = Annotated[
    str | None, typer.Option("--source", metavar="NAME", help="The feed that the files came from.")
]
TimezoneOption = Annotated[
    str | None, typer.Option("--timezone", metavar="TZ", help="The zone of times with no offset.")
]
OrderOption = Annotated[
    Order | None, typer.Option("--date-order", case_sensitive=False, help="How to read 03/11/2021.")
]


def as_date(text: str | None, option: str = "--date") -> date | None:
    from monitor.config import typed_day

    return None if text is None else typed_day(text, option, 9999 if option == "--until" else 2079)


def as_reason(text: str) -> str:
    if not text.strip():
        raise Refused("--reason cannot be empty.")
    return text.strip()


def as_order(order: Order | None) -> Literal["mdy", "dmy"] | None:
    return None if order is None else "mdy" if order is Order.mdy else "dmy"


def as_moment(text: str | None, option: str) -> datetime | None:
    from monitor.config import typed_moment

    return None if text is None else typed_moment(text, option)


def as_span(first: str | None, last: str | None) -> "Span":
    from monitor.config import Span

    return Span.of(as_date(first, "--from"), as_date(last, "--to"))


def existing(home: Path | None) -> Home:
    return Home.find(home).existing()


def opened(home: Path | None) -> "Workspace":
    from monitor.pipeline.workspace import Workspace

    return Workspace(Home.find(home))


def opened_existing(home: Path | None) -> "Workspace":
    return opened(existing(home).root)
