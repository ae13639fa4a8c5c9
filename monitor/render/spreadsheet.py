"""CSV that a spreadsheet opens without running anything."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

ALERT_COLUMNS = (
    "id", "trade_date", "rule", "severity", "status", "assignee", "standing", "subject_kind", "subject", "product",
    "contract", "observed", "threshold", "citation", "summary", "record_count", "records",
)  # fmt: skip
GAP_COLUMNS = (
    "trade_date", "rule", "product", "cause", "count", "reason", "detail", "remedy", "new", "accepted",
    "accepted_reason", "accepted_until",
)  # fmt: skip
_FIGURES = ("observed", "threshold", "record_count")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def place(record: Mapping[str, Any]) -> str:
    """'trades.csv', or 'book.xlsx (March)'."""
    return f"{record['file']} ({record['part']})" if record["part"] else str(record["file"])


def cite_records(records: Iterable[Mapping[str, Any]]) -> str:
    """'trades.csv [input 3] lines 4, 7; ...'"""
    lines: dict[str, list[str]] = {}
    for record in records:
        lines.setdefault(f"{place(record)} [input {record['input']}]", []).append(str(record["line"]))
    return "; ".join(f"{file} line{'s' * (len(found) > 1)} {', '.join(found)}" for file, found in lines.items())


def safe_cell(value: Any) -> Any:
    if isinstance(value, Sequence) and not isinstance(value, str):
        value = cite_records(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value


def to_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([safe_cell(row[column]) for column in columns] for row in rows)
    return text.getvalue()


def to_xlsx(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    """Text is written as text, so nothing in it is a formula or a link."""
    import xlsxwriter

    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        sheet, last = book.add_worksheet(), 0
        sheet.write_row(0, 0, columns, book.add_format({"bold": True}))
        for last, row in enumerate(rows, 1):
            for number, column in enumerate(columns):
                value = cite_records(row[column]) if column == "records" else row[column]
                if value is not None and column in _FIGURES:
                    sheet.write_number(last, number, float(value))
                elif value is not None:
                    sheet.write_string(last, number, str(value)[:32767])
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, last, len(columns) - 1)
        sheet.set_column(0, len(columns) - 1, 18)
    return buffer.getvalue()
