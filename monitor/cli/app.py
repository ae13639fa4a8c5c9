"""The commands, in the order that --help shows them."""

from collections.abc import Callable
from typing import Annotated

import typer

from monitor.cli import (
    audit,
    desk,
    filings,
    inspect,
    intake,
    jobs,
    operation,
    prices,
    proof,
    records,
    review,
    standing,
    terms,
)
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
    intake.fetch,
    review.alerts,
    review.alert,
    review.report,
    records.search,
    records.records,
    records.positions,
    records.what_if,
    records.inquiry,
    prices.upcoming,
    proof.explain,
    proof.drill,
    proof.backtest,
    jobs.schedule,
    jobs.backfill,
    desk.serve,
    inspect.inspect,
    intake.inputs,
    intake.rejected,
    intake.retract,
    terms.rules,
    terms.contract,
    prices.settle,
    audit.backup,
    audit.restore,
    operation.export,
    operation.doctor,
    operation.metrics,
):
    app.command()(command)

# `rules` takes a product, so it cannot be a group. `invoke` joins the two words.
app.command("rules import")(terms.import_terms)
gaps = typer.Typer(rich_markup_mode=None)
gaps.callback(invoke_without_command=True)(review.gaps)
gaps.command()(review.accept)
gaps.command()(review.dismiss)
app.add_typer(gaps, name="gaps")


def _group(name: str, about: str, *commands: Callable[..., None], **named: Callable[..., None]) -> None:
    group = typer.Typer(help=about, no_args_is_help=True, rich_markup_mode=None)
    for command in commands:
        group.command()(command)
    for word, command in named.items():
        group.command(word)(command)
    app.add_typer(group, name=name)


_group("review", "Decide alerts, gather cases and sign days off.", desk.decide, desk.case, desk.sign_off)
_group(
    "standing",
    "Close a subject's harmless alerts as they come.",
    standing.propose,
    standing.decide,
    list=standing.decisions,
)
_group(
    "filing",
    "Prepare regulatory filings, and record that they were sent.",
    filings.large_trader,
    filings.record,
    filings.due,
    filings.register,
    filings.worksheet,
    list=filings.filed,
)
_group("evidence", "Export evidence for an auditor, and check it.", audit.export, audit.key, verify=audit.verify_bundle)
_group("audit", "Check that the history is as it was written.", audit.head, verify=audit.verify_home)
_group("user", "Add and change the users of the web app.", desk.add, desk.change, list=desk.users)
_group("database", "Move the home to a database server.", operation.move)
