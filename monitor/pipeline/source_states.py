"""Keeping count of a source's failures, and turning them into a gap."""

from datetime import timedelta

from monitor.model.sources import UNREACHABLE, SourceGap, SourceState
from monitor.model.times import as_stored, at_desk
from monitor.pipeline.snapshot import Snapshot

# The scheduler lets this many fetches fail in a row before that is a gap.
PATIENCE = 3


def note_attempt(home: Snapshot, state: SourceState, error: str | None, *, patient: bool) -> None:
    """Bring a source's state up to date with a fetch that has just ended."""
    state.tried_at, state.error = as_stored(home.now), error
    if error is None:
        state.succeeded_at, state.failures = state.tried_at, 0
        state.gaps = [gap for gap in state.gaps if gap.cause != UNREACHABLE]
        return
    state.failures += 1
    if not state.outage and (state.failures >= PATIENCE or not patient):
        state.gaps.append(_outage(home, state, error))


def _outage(home: Snapshot, state: SourceState, error: str) -> SourceGap:
    """Make the gap. It starts with the first trade date of which the source may hold something that has not come."""
    calendar, last_good = home.feeds.calendar(state.source), at_desk(state.succeeded_at or home.now)
    reported = last_good.time() >= home.settings.schedule.report_at
    current = calendar.on_or_after(last_good.date() + timedelta(reported))
    # A statement comes in the night after its date.
    before, came = calendar.previous(current), home.ledger.by_day
    first = current if any(each.source == state.source for each in came.get(before, [])) else before
    shown_on = max(first, calendar.on_or_before(at_desk(home.now).date()))
    return SourceGap(UNREACHABLE, error, first, shown_on, lasting=True)
