"""Finding the messages that a FIX log lacks, by their sequence numbers."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from monitor.market.calendar import Calendar
from monitor.model.frames import as_records
from monitor.model.sources import MissingMessages, Sequences, SessionMark

_NUMBER, _SESSION = pl.col("number"), pl.col("session")
# A log of fills alone skips numbers all day. Past this many stretches of one date, they are kept as one.
_MOST_STRETCHES = 50


def tag(number: int) -> pl.Expr:
    """Read a tag's first value in a line, whichever separator the log prints."""
    return pl.col("text").str.extract(rf"(?:\x01|\||\^A){number}=([^\x01|^\r]*)")


@dataclass(frozen=True)
class _Run:
    """Messages of one session whose numbers follow on."""

    session: str
    lowest: int
    highest: int
    resent: bool
    first_sent: str
    last_sent: str
    first_day: date | None
    last_day: date | None


def _runs(lines: pl.DataFrame) -> list[_Run]:
    kind, new_number = pl.col("kind"), pl.col("new_number")
    rows = lines.select(
        session=pl.format("{} to {}", tag(49).fill_null("?"), tag(56).fill_null("?")),
        number=tag(34).cast(pl.Int32, strict=False).cast(pl.Int64),
        resent=(tag(43) == "Y").fill_null(False),
        sent=tag(52).fill_null(""),
        kind=tag(35),
    )
    resets = lines.select(new_number=tag(36).cast(pl.Int32, strict=False), fills=tag(123) == "Y")
    # A gap fill stands for every message up to its new number. A reset gives those up, and its own number is void.
    rows = rows.with_columns(resets if (rows["kind"] == "4").any() else resets.clear(rows.height))
    rows = rows.filter(_NUMBER.is_not_null() & ((kind != "4").fill_null(True) | pl.col("fills").fill_null(False)))
    rows = rows.with_columns(highest=pl.max_horizontal(_NUMBER, pl.when(kind == "4").then(new_number - 1)))
    follows = (_NUMBER == pl.col("highest").shift() + 1) & (pl.col("resent") == pl.col("resent").shift())
    rows = rows.with_columns(run=(~follows.fill_null(False)).cum_sum().over(_SESSION))
    runs = rows.group_by(_SESSION, "run", maintain_order=True).agg(
        pl.last("highest", "resent"), lowest=_NUMBER.first(), first_sent=pl.first("sent"), last_sent=pl.last("sent")
    )

    def day(column: str) -> pl.Expr:
        # Sending times are UTC, in which the trade date turns at about 22:00.
        moment = pl.col(column).str.head(len("20210317-14:00")).str.to_datetime("%Y%m%d-%H:%M", strict=False)
        return (moment + timedelta(hours=2)).dt.date()

    return as_records(_Run, runs.with_columns(first_day=day("first_sent"), last_day=day("last_sent")))


def _without(stretch: MissingMessages, run: _Run) -> list[MissingMessages]:
    """Return what is still missing of a stretch once some messages have come."""
    if stretch.session != run.session or not stretch.may_come:
        return [stretch]
    below = replace(stretch, highest=min(stretch.highest, run.lowest - 1))
    above = replace(stretch, lowest=max(stretch.lowest, run.highest + 1))
    return [each for each in (below, above) if each.lowest <= each.highest]


def _note_missing(state: Sequences, new: MissingMessages) -> None:
    alike = [each for each in state.missing if (each.session, each.last) == (new.session, new.last)]
    if len(alike) < _MOST_STRETCHES:
        state.missing.append(new)
        return
    # Only its size is kept, so no resend can close it.
    longer = alike[-1].highest + new.highest - new.lowest + 1
    state.missing[state.missing.index(alike[-1])] = replace(alike[-1], highest=longer, may_come=False)


def follow_sequences(state: Sequences, lines: pl.DataFrame, calendar: Calendar, today: date) -> None:
    """Bring the sessions up to date with new lines. What came before a session's first message is not known."""
    for run in _runs(lines):
        first, last = (calendar.on_or_after(day or today) for day in (run.first_day, run.last_day))
        mark = state.sessions.get(run.session) or SessionMark(run.lowest, "", first)
        expected, was_missing = mark.expected, state.missing
        if run.lowest < expected:
            filled = [rest for each in was_missing for rest in _without(each, run)]
            came_late = filled != was_missing and run.lowest > 1 and first == mark.day
            if run.resent or came_late:
                state.missing = filled
            elif run.first_sent > mark.sent or (run.lowest == 1 and run.first_sent == mark.sent):
                # The session has started its numbers again.
                state.missing = [replace(e, may_come=False) if e.session == run.session else e for e in was_missing]
                mark, expected = replace(mark, day=first), 1
        if run.lowest > expected:
            _note_missing(state, MissingMessages(run.session, expected, run.lowest - 1, min(mark.day, first), first))
        if run.highest >= expected:
            state.sessions[run.session] = SessionMark(run.highest + 1, run.last_sent, last)
