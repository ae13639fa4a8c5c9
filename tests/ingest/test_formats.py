"""Workbooks, JSON Lines, archives and Databento."""

import csv
import gzip
import io
import json
import tracemalloc
import zipfile
from datetime import date, datetime, time
from types import SimpleNamespace

import databento_dbn as dbn
import pytest
import xlsxwriter
import zstandard

from monitor.ingest import limits
from tests.ingest.reading import CLEAN, HEADER, read, read_all, refusal, typed

EXPECTED = typed(read(CLEAN))


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets, first_row=0):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        formats = {datetime: "yyyy-mm-dd hh:mm:ss", date: "yyyy-mm-dd", time: "hh:mm:ss"}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows, first_row):
                for c, cell in enumerate(row, 1):
                    sheet.write(r, c, cell, book.add_format({"num_format": formats.get(type(cell), "General")}))
    return buffer.getvalue()


@pytest.mark.parametrize("split", [False, True])
def test_a_workbook_with_real_dates_and_numbers(split):
    moments = [datetime(2021, 3, 17, 9, 0, 0, 500000), datetime(2021, 3, 17, 13, 1)]
    when = [[moment.date(), moment.time()] if split else [moment] for moment in moments]
    rows = [
        ["Blotter"],
        [],
        ["Trade ID", *(["Date", "Time"] if split else ["Timestamp"]), "Acct", "Symbol", "B/S", "Qty", "Price"],
    ]
    rows += [
        [1, *when[0], "007", "AMB1/J21", "B", 1200, 9990.25 + 1e-12],
        [2, *when[1], "Zoë", "AMB1/J21", "S", 50, 9990],
    ]
    parsed = read(workbook({"March": rows}, first_row=2), "export.xlsx")
    assert (typed(parsed), parsed.part, parsed.rows["line"].to_list()) == (EXPECTED, "March", [6, 7])


def test_every_sheet_is_read_or_named():
    sheets = {
        "Cover": [["Prepared for compliance"]],
        "Trades": list(csv.reader(io.StringIO(CLEAN))),
        "Positions": [["date", "account", "symbol", "net"], ["2021-03-17", "A", "AMB1/J21", 5]],
        "Odd": [["a", "b", "c"], [1, 2, 3]],
        "Empty": [],
    }
    trades, positions, odd = read_all(workbook(sheets), "trades.xlsx")
    assert (trades.table, positions.table, odd.part) == ("trades", "positions", "Odd")
    assert "no header" in odd.cause
    assert "Cover" in trades.warnings[0]


def test_a_workbook_with_far_corners_is_refused():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(1_000_000, 900, 1)
    assert "cells" in refusal(buffer.getvalue(), "trades.xlsx")


def test_json_lines():
    rows = list(csv.DictReader(io.StringIO(CLEAN)))
    rows[0] |= {"quantity": 1200, "price": 9990.25, "trade_id": 1}
    first, second = (json.dumps(row) for row in rows)
    assert typed(read(f"{first}\n\n{second}\n", "trades.jsonl")) == EXPECTED
    parsed = read(f'{first}\n{{"trade_id": oops}}\n{second}\n{first[:30]}', "trades.jsonl")
    assert (parsed.rows["line"].to_list(), parsed.rejected["line"].to_list()) == ([1, 3], [2, 4])


@pytest.mark.parametrize(
    "pack", [gzip.compress, zstandard.compress, lambda data: zipped({"a/trades.csv": gzip.compress(data)})]
)
def test_packed_files(pack):
    packed = pack(CLEAN.encode())
    assert typed(read(packed, "export.bin")) == EXPECTED
    assert "cut off" in refusal(packed[:-25], "export.bin")


def test_a_zips_members_stand_apart_and_are_never_written(firm):
    members = {
        "../../trades.csv": CLEAN,
        "positions_2021-03-17.csv": "account,symbol,net\nA,AMB1/J21,1\n",
        "x.bin": b"\0\1",
    }
    result = firm.scan(files={"day.zip": zipped(members | {"__MACOSX/._x": "junk"})})
    assert [(row["part"], row["table"]) for row in result.json["inputs"]] == [
        ("../../trades.csv", "trades"),
        ("positions_2021-03-17.csv", "positions"),
        ("x.bin", None),
    ]
    assert result.alert("reportable-volume", "007")["records"][0]["part"] == "../../trades.csv"
    assert not list(firm.root.parent.glob("trades.csv")) + list(firm.root.rglob("trades.csv"))


@pytest.mark.parametrize("pack", [gzip.compress, zstandard.compress, lambda data: zipped({"a": data})])
def test_a_bomb_is_refused_in_little_memory(pack):
    bomb = pack(bytes(limits.UNPACKED_FREELY + 2**21))
    tracemalloc.start()
    cause = refusal(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ("limit" in cause, peak < limits.UNPACKED_FREELY / 4) == (True, True)


def test_nesting_and_file_size_are_limited(firm, monkeypatch):
    assert "times over" in refusal(gzip.compress(gzip.compress(gzip.compress(gzip.compress(HEADER.encode())))))
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    assert "larger than the limit" in firm.scan(trades=CLEAN).err


NINE = 1615989600 * 10**9


def dbn_file(schema, records):
    span = SimpleNamespace(start_date=date(2021, 3, 17), end_date=date(2021, 3, 18), symbol="7")
    mappings = [SimpleNamespace(raw_symbol="ZNM1", intervals=[span])]
    head = dbn.Metadata(
        "GLBX.MDP3", NINE, dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, schema, ["ZNM1"], mappings=mappings
    )
    return bytes(head) + b"".join(map(bytes, records))


def test_databento_quotes_and_public_trades(firm):
    common = {"publisher_id": 1, "instrument_id": 7, "size": 1, "side": dbn.Side.BID, "depth": 0}
    book = dbn.BidAskPair(bid_px=132 * 10**9, ask_px=133 * 10**9)
    quote = dbn.MBP1Msg(ts_event=NINE, ts_recv=NINE + 5, price=1, action=dbn.Action.ADD, levels=book, **common)
    printed = dbn.TradeMsg(
        ts_event=NINE + 10**9, ts_recv=NINE + 10**9, price=140 * 10**9, action=dbn.Action.TRADE, **common
    )
    quotes = dbn_file(dbn.Schema.MBP_1, [quote])
    assert read(quotes, "x").rows["contract", "timestamp", "bid", "ask"].rows() == [
        ("ZN/M21", NINE, 132 * 10**9, 133 * 10**9)
    ]
    assert "cut off" in refusal(quotes[:-9], "x")

    firm.terms("ZN", '[[no_bust_range]]\nfrom = 2021-01-01\npoints = 1\nsource = "Policy"')
    files = {"q.dbn": quotes, "t.dbn.zst": zstandard.compress(dbn_file(dbn.Schema.TRADES, [printed]))}
    result = firm.scan(files=files, trades=HEADER + "1,2021-03-17 09:00:02,A,ZNM1,buy,100,132.5\n")
    assert result.alerts("no-bust-range") == ["A ZN/M21 132.5 139"]
    assert result.subjects("reportable-volume") == ["A"]


@pytest.mark.parametrize(
    ("cell", "style", "says"), [(0.6, "0%", "formatted as a percentage"), ("=30+30", "General", "never calculated")]
)
def test_a_cell_that_shows_what_it_does_not_hold(cell, style, says):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["person", "relation", "related", "percent"])
        sheet.write_row(1, 0, ["P", "owns", "Q"])
        sheet.write(1, 3, cell, book.add_format({"num_format": style}))
    assert says in refusal(buffer.getvalue(), "links.xlsx")
