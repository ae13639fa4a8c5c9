"""Use of limits, and headroom, by person."""

from fastapi import APIRouter, Response

from monitor.pipeline.dates import known_dates
from monitor.pipeline.replay import open_now
from monitor.positions.outlook import outlook
from monitor.queries.status import day_status
from monitor.web.context import Reader

router = APIRouter()


@router.get("/limits")
def limits(web: Reader) -> Response:
    with web.workspace.reading() as home:
        if not (day := web.chosen_day(days := sorted(known_dates(home)))):
            return web.page("welcome")
        status, figures = day_status(home, day), home.store.judgments.figures(day)
    headroom = figures.upcoming.headroom if figures.upcoming else []
    if person := web.query("person").lower():
        # Only those nearest to a level are stored, so anyone else takes a fresh look at the day.
        headroom = [row for row in outlook(open_now(home, day)).headroom if person in row.person.lower()]
    live = bool(home.settings.followed) and day in days[-2:] and not person
    return web.page("limits", day=status, days=days, figures=figures, headroom=headroom, live=live)
