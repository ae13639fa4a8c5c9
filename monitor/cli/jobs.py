"""Commands that run the whole job."""

import logging
import shlex
import sys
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


def start_log() -> None:
    handler, log = logging.StreamHandler(), logging.getLogger("monitor")
    handler.setFormatter(_Plain("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)


def schedule(
    once: Annotated[bool, typer.Option("--once", help="Do what is due, then exit.")] = False, home: HomeOption = None
) -> None:
    """Watch the inbox; scan and report on time."""
    from monitor.schedule import run_forever, run_once

    start_log()
    if not once:
        run_forever(Home.find(home))
    elif not run_once(Home.find(home)):
        raise typer.Exit(INCOMPLETE)


def demo(
    seed: Annotated[int, typer.Option(help="Another seed gives another week.")] = 1, home: HomeOption = None
) -> None:
    """Build a sample firm's week, scan it and write its reports."""
    from monitor.demo import demo_users, run_demo

    place = Home.find(home)
    with progress() as step:
        days = run_demo(place, seed, step)
    passwords = demo_users(place)
    rows = [(day.label, day.trades, *day.alerts, "complete" if day.complete else "INCOMPLETE") for day in days]
    print_table(
        ("Trade date", "Trades", "High", "Medium", "Low", "Reportable", "Coverage"), rows, "A made-up firm's week"
    )
    say(f"The firm's files are in {place.demo}. Try `monitor alerts` and `monitor gaps` next.")
    command = shlex.join(
        [
            sys.argv[0] if sys.argv[0].endswith("monitor") else "monitor",
            "serve",
            *(["--home", str(home)] if home else []),
        ]
    )
    say(f"For the web app, run `{command}`, go to http://127.0.0.1:8000 and log in as:")
    for name, password in passwords.items():
        say(f"  {name:11} with the password {password}")
    say(f"Open {days[-1].report}")
