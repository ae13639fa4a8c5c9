"""Questions to the records: listing and exporting them, one record, positions at a moment, and a trade not yet done."""

from pathlib import PurePath
from typing import NamedTuple

import polars as pl
from fastapi import APIRouter, Response
from fastapi.responses import FileResponse

from monitor.errors import Refused
from monitor.model.json import Json
from monitor.pipeline.originals import original_of
from monitor.pipeline.snapshot import Snapshot
from monitor.records.inquiry import inquiry
from monitor.records.listing import find_records
from monitor.records.positions import Positions, positions_at
from monitor.records.question import TABLES, Question, ask, read_moment, table_named
from monitor.records.record import Leads, file_on_record, leads_of, line_as_sent
from monitor.records.what_if import ask_what_if
from monitor.render.spreadsheet import frame_to_csv, frames_to_xlsx
from monitor.web.context import Reader, RequestContext, as_day, as_number, download

router = APIRouter()
_PAGE = 100
_ASKED = {
    "subject": "subject",
    "product": "product",
    "contract": "contract",
    "trader": "trader",
    "id": "id",
    "start": "from",
    "end": "to",
}
_NOT_LISTED = ("product", "file", "part", "line", "input", "trade_date")


class _Page(NamedTuple):
    start: int
    rows: list[Json]
    # Those that some row of the page has a value in.
    columns: list[str]
    leads: Leads
    size: int = _PAGE


def _question(web: RequestContext, home: Snapshot) -> Question:
    """Read the form. With nothing filled in, it asks for the latest trade date."""
    typed = {name: web.query(key) for name, key in _ASKED.items() if web.query(key)}
    return ask(home, **typed or dict.fromkeys(("start", "end"), str(home.ledger.latest_date())))


def _table(web: RequestContext) -> str:
    return table_named(web.query("table") or "trades")


@router.get("/records")
def records(web: Reader) -> Response:
    start = _PAGE * max(as_number(web.query("page") or "1", "The page") - 1, 0)
    with web.workspace.reading() as home:
        if not home.ledger.trade_dates:
            return web.page("welcome")
        with web.keeping_refused_form():
            question = _question(web, home)
            found = find_records(home, question, _table(web))
            rows = found.rows.slice(start, _PAGE)
            columns = [name for name in rows.columns if rows[name].count() and name not in _NOT_LISTED]
            page = _Page(start, rows.to_dicts(), columns, leads_of(home, found.table, rows))
            return web.page("records", question=question, found=found, page=page, tables=TABLES)
    return web.page("records", question=None, found=None, tables=TABLES)


def _as_file(rows: pl.DataFrame, name: str, kind: str) -> Response:
    if kind not in ("csv", "xlsx"):
        raise Refused("They can be exported as csv or xlsx.")
    return download(
        frames_to_xlsx({name: rows}) if kind == "xlsx" else frame_to_csv(rows).encode("utf-8-sig"), f"{name}.{kind}"
    )


@router.get("/records.{kind}")
def export(web: Reader, kind: str) -> Response:
    with web.workspace.reading() as home:
        found = find_records(home, _question(web, home), _table(web))
    return _as_file(found.rows, found.table, kind)


@router.get("/records/inquiry.xlsx")
def answer_an_exchange(web: Reader) -> Response:
    with web.workspace.trying() as home:
        return download(inquiry(home, _question(web, home)).as_workbook(), "inquiry.xlsx")


def _held(web: RequestContext) -> Positions:
    with web.workspace.trying() as home:
        at = read_moment(web.query("at") or str(home.ledger.latest_date()), "The time")
        typed = {key: web.query(key) for key in ("subject", "product", "contract")}
        return positions_at(home, ask(home, **typed, end=str(at.day)), at)


@router.get("/records/held")
def held(web: Reader) -> Response:
    found = None
    with web.keeping_refused_form():
        found = _held(web)
    return web.page("held", found=found, most=5 * _PAGE)


@router.get("/records/held.{kind}")
def export_held(web: Reader, kind: str) -> Response:
    return _as_file(_held(web).rows, "positions", kind)


@router.get("/records/what-if")
def what_if(web: Reader) -> Response:
    answer, typed = None, [web.query(key) for key in ("subject", "side", "quantity", "symbol")]
    with web.keeping_refused_form(), web.workspace.trying() as home:
        if web.query("side"):
            if not all(typed):
                raise Refused("Give the account or person, the number of lots and the contract.")
            answer = ask_what_if(home, typed[0], typed[1], typed[2], typed[3], as_day(web.query("date"), "The date"))
    return web.page("what-if", answer=answer)


@router.get("/records/{number}/original")
def original(web: Reader, number: str) -> Response:
    with web.workspace.reading() as home:
        entry = home.ledger.entry(as_number(number, "The input"))
        if entry.log:
            with original_of(home, entry) as file:
                return download(file.read(), PurePath(entry.file).name)
    with web.workspace.archive.checked(entry.sha256):
        return FileResponse(
            web.workspace.archive.path(entry.sha256),
            media_type="application/octet-stream",
            filename=PurePath(entry.file).name,
        )


@router.get("/records/{number}/{line}")
def record(web: Reader, number: str, line: str) -> Response:
    with web.workspace.reading() as home:
        file = file_on_record(home, as_number(number, "The input"), as_number(line, "The line"))
        return web.page("record", file=file, as_sent=line_as_sent(home, file.entry, file.row.line))
