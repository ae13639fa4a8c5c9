"""Commands that run the whole job."""

import logging
from typing import Annotated

import typer

from monitor.cli import INCOMPLETE
from monitor.cli.options import HomeOption
from monitor.cli.output import print_table, progress, say
from monitor.figures import printable
from monitor.paths import Home


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def schedule(
    once: Annotated[bool, typer.Option("--once", help="Do what is due, then exit.")] = False, home: HomeOption = None
) -> None:
    """Watch the inbox; scan and report on time."""
    from monitor.schedule import log, run_forever, run_once

    handler = logging.StreamHandler()
    handler.setFormatter(_Plain("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    if not once:
        run_forever(Home.find(home))
    elif not run_once(Home.find(home)):
        raise typer.Exit(INCOMPLETE)


def demo(
    seed: Annotated[int, typer.Option(help="Another seed gives another week.")] = 1, home: HomeOption = None
) -> None:
    """Build a sample firm's week, scan it and write its reports."""
    from monitor.demo import run_demo

    place = Home.find(home)
    with progress() as step:
        days = run_demo(place, seed, step)
    rows = [(day.label, day.trades, *day.alerts, "complete" if day.complete else "INCOMPLETE") for day in days]
    print_table(
        ("Trade date", "Trades", "High", "Medium", "Low", "Reportable", "Coverage"), rows, "A made-up firm's week"
    )
    say(f"The firm's files are in {place.demo}. Try `monitor alerts` and `monitor gaps` next.")
    say(f"Open {days[-1].report}")
