"""The commands, in the order that --help shows them."""

from typing import Annotated

import typer

from monitor.cli import desk, inspect, intake, jobs, prices, review, terms
from monitor.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(asked: bool) -> None:
    if asked:
        print(f"monitor {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Checks trades, orders and positions in listed futures and options against dated exchange rules."""


for command in (
    jobs.demo,
    intake.scan,
    review.alerts,
    review.alert,
    review.report,
    prices.upcoming,
    jobs.schedule,
    desk.serve,
    inspect.inspect,
    intake.inputs,
    intake.rejected,
    intake.retract,
    terms.rules,
    terms.contract,
    prices.settle,
):
    app.command()(command)

gaps = typer.Typer(rich_markup_mode=None)
gaps.callback(invoke_without_command=True)(review.gaps)
gaps.command()(review.accept)
gaps.command()(review.dismiss)
app.add_typer(gaps, name="gaps")

user = typer.Typer(help="Add and change the users of the web app.", no_args_is_help=True, rich_markup_mode=None)
user.command()(desk.add)
user.command()(desk.change)
user.command("list")(desk.users)
app.add_typer(user, name="user")

reviewing = typer.Typer(
    help="Decide alerts, gather cases and sign days off.", no_args_is_help=True, rich_markup_mode=None
)
reviewing.command()(desk.decide)
reviewing.command()(desk.case)
reviewing.command()(desk.sign_off)
app.add_typer(reviewing, name="review")
