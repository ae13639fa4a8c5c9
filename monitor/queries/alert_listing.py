"""The alerts that someone asks for, with a warning where an empty list could pass for a clean day."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from monitor.errors import Refused
from monitor.model.alerts import STATUSES, Alert
from monitor.pipeline.workspace import Workspace
from monitor.queries.alerts import list_alerts
from monitor.queries.status import incomplete_days, unchecked_then


class AlertListing(NamedTuple):
    alerts: list[Alert]
    warning: str | None


def ask_for_alerts(
    workspace: Workspace, day: date | None, rules: Collection[str], status: str | None, as_of: datetime | None = None
) -> AlertListing:
    status, options = status and status.lower().replace("_", "-").replace(" ", "-"), (*STATUSES, "unchecked", "all")
    if status not in (None, *options):
        raise Refused(f"The status '{status}' is not one of: {', '.join(options)}.")
    ids = [each.id for each in workspace.rules.named(rules)] if rules else None
    with workspace.reading() as home:
        alerts = list_alerts(home.store, [day] if day else None, ids, status, as_of)
        if as_of:
            return AlertListing(alerts, unchecked_then(home.store, as_of, day))
        if not (asked := [day] if day else home.ledger.dates_so_far[-1:]):
            return AlertListing(alerts, f"Nothing has been scanned in {workspace.home.root}.")
        gaps = f"{asked[0]} is not fully checked: see `monitor gaps --date {asked[0]}`."
        return AlertListing(alerts, gaps if incomplete_days(home, asked) else None)
