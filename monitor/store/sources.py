"""Sources' states, followed logs, and the inputs that grow with them."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from functools import cache
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, delete, func, insert, select

from monitor.model.inputs import Input, LogPlace, Slice
from monitor.model.json import Json, as_plain, pick
from monitor.model.sources import SourceGap, SourceState
from monitor.store.part import QuerySet
from monitor.store.tables import sql
from monitor.store.tables.results import Run
from monitor.store.tables.sources import InputGrowth, LogReading, SourceStateRow

_STATE, _READING, _GROWTH = sql(SourceStateRow), sql(LogReading), sql(InputGrowth)
_GROWING = "sha256 size reading header accepted duplicates rejected skipped rows_digest rejected_digest"


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _grown(entry: Input, facts: Json, place: LogPlace) -> Input:
    days = {
        date.fromisoformat(day): Slice(**part | {"roots": tuple(part["roots"])}) for day, part in facts["days"].items()
    }
    changed: Json = facts | {"days": dict(sorted(days.items())), "log": place}
    return replace(entry, **changed)


class Sources(QuerySet):
    def state(self, source: str) -> SourceState:
        row = self.execute(select(_STATE).filter_by(source=source)).first()
        return _adapter(SourceState).validate_python(row._asdict()) if row else SourceState(source)

    def save_state(self, state: SourceState) -> None:
        self.execute(delete(_STATE).filter_by(source=state.source))
        self.execute(insert(_STATE), vars(state) | as_plain(pick(state, "gaps logs")))

    def gaps(self) -> dict[str, list[SourceGap]]:
        rows = self.execute(select(*_STATE.c["source", "gaps"]).order_by("source"))
        return {source: _adapter(list[SourceGap]).validate_python(gaps) for source, gaps in rows if gaps}

    def last_successes(self) -> dict[str, datetime]:
        query = select(*_STATE.c["source", "succeeded_at"]).where(_STATE.c.succeeded_at.is_not(None))
        return dict(self.execute(query).all())

    def logs(self, source: str) -> list[LogReading]:
        """List the last reading of each of a source's logs, in the order in which they were read."""
        last = select(func.max(_READING.c.id)).group_by(_READING.c.log)
        return self.rows(LogReading, _READING.c.id.in_(last), source=source)

    def last_log(self) -> int:
        return self.scalar(select(func.max(_READING.c.log))) or 0

    def pieces(self, log: int, through_reading: int) -> list[str]:
        wanted = select(_READING.c.piece_digest).where(_READING.c.log == log, _READING.c.id <= through_reading)
        return list(self.connection.scalars(wanted.order_by(_READING.c.id)))

    def _dates(self, *where: ColumnElement[bool]) -> set[date]:
        listed = self.connection.scalars(select(_READING.c.dates).join(sql(Run)).where(*where))
        return {date.fromisoformat(day) for days in listed for day in days}

    def dates_grown_after(self, run_id: int) -> set[date]:
        return self._dates(_READING.c.run_id > run_id)

    def dates_grown_since(self, moment: datetime) -> set[date]:
        earlier = select(sql(Run).c.id).where(sql(Run).c.finished_at < moment).order_by(sql(Run).c.id.desc())
        return self.dates_grown_after(self.scalar(earlier.limit(1)) or 0)

    def add_growth(self, reading_id: int, entry: Input) -> None:
        days = {day.isoformat(): part for day, part in entry.days.items()}
        facts = as_plain(pick(entry, _GROWING) | {"days": days})
        self.add(InputGrowth(input_id=entry.id, reading_id=reading_id, facts=facts))

    def _growths(self, where: ColumnElement[bool]) -> Iterator[tuple[int, Json, LogPlace]]:
        query = select(*_GROWTH.c["input_id", "facts"], *_READING.c["log", "id", "line_offset"]).join(_READING)
        for input_id, facts, *place in self.execute(query.where(where).order_by(_GROWTH.c.id.desc())):
            yield input_id, facts, LogPlace(*place)

    def as_grown(self, inputs: dict[int, Input]) -> dict[int, Input]:
        """Return the inputs of followed logs as they stand now."""
        latest = _GROWTH.c.id.in_(select(func.max(_GROWTH.c.id)).group_by(_GROWTH.c.input_id).correlate(None))
        return {key: _grown(inputs[key], facts, place) for key, facts, place in self._growths(latest)}

    def past_states(self, entry: Input) -> Iterator[Input]:
        """Yield a log's input as each of its readings left it, the latest first."""
        return (_grown(entry, facts, place) for _, facts, place in self._growths(_GROWTH.c.input_id == entry.id))

    def followed_inputs(self) -> set[int]:
        return set(self.connection.scalars(select(_GROWTH.c.input_id).distinct()))

    def archived_files(self) -> dict[str, str]:
        rows = self.execute(select(*_READING.c["name", "files"]))
        return {digest: f"part of the log {name}" for name, files in rows for digest in files}

    def last_readings(self) -> dict[int, datetime]:
        """Return when each input of a followed log last grew."""
        query = select(_GROWTH.c.input_id, func.max(sql(Run).c.finished_at)).select_from(_GROWTH.join(_READING))
        return dict(self.execute(query.join(sql(Run)).group_by(_GROWTH.c.input_id)).all())
