"""From a file's bytes to its tables. A format is known by content, not by the name's ending."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from monitor.errors import Refused
from monitor.ingest import header, layouts
from monitor.ingest.formats import columnar, containers, databento, delimited, fix_log, fixed_width, workbook
from monitor.ingest.formats.platforms import translate
from monitor.ingest.formats.xml_files import read_xml
from monitor.ingest.profiles import Profile
from monitor.ingest.reading import Reading
from monitor.ingest.rows import Parsed, parse_sheet
from monitor.ingest.sheet import Sheet, Unreadable
from monitor.ingest.shipped_layouts import known_by_header, known_by_text
from monitor.market.contracts import Market
from monitor.model.failures import ANY_FAILURE

_XML = (b"<?xml", b"<!", b"<FIXML", b"<Flex", b"<TrdCaptRpt", b"<html")


@dataclass(frozen=True)
class Unread:
    part: str | None
    cause: str
    source: str | None = None
    header: list[str] = field(default_factory=list)
    samples: dict[str, list[str]] = field(default_factory=dict)


def is_in_lines(start: bytes) -> bool:
    """Say from a file's first bytes whether its records are lines of text, to which the limit on a line applies."""
    binary = containers.is_packed(start) or workbook.is_workbook(start) or databento.is_dbn(start)
    text = delimited.start_of(start).lstrip().encode()
    return not (binary or start.startswith(b"PAR1") or text.startswith(_XML) or fix_log.is_fix(text))


def read_file(
    name: str, data: bytes, reading: Reading, market: Market, table: str | None = None
) -> Iterator[Parsed | Unread]:
    """Read a file, and yield one result for each table of each sheet or member."""
    for member, content in containers.unpack(data):
        names = [name, containers.inner_name(name), *([member] if member else [])]
        for part, found in tables_of(names, member, content, reading):
            if isinstance(found, Unread):
                yield found
                continue
            sheet, chosen = found
            sheet.table, headings, samples = sheet.table or table, sheet.header, sheet.samples()
            try:
                parsed = parse_sheet(name, sheet, chosen, market)
                # It is read again by the firm's own profile, whatever layout that led to.
                yield replace(
                    parsed, samples=samples, reading=replace(parsed.reading, profile=chosen.own or chosen.profile)
                )
            except ANY_FAILURE as error:
                yield replace(_unread(part, error, chosen, [] if sheet.rewritten else headings), samples=samples)


def tables_of(
    names: list[str], member: str | None, content: bytes | Unreadable, reading: Reading
) -> Iterator[tuple[str | None, tuple[Sheet, Reading] | Unread]]:
    """Yield each part of a file as a sheet of text, with how it is to be read."""
    chosen, parts = reading, Counter[tuple[str | None, str | None]]()
    try:
        if isinstance(content, Unreadable):
            raise content
        start = "" if workbook.is_workbook(content) else delimited.start_of(content)
        chosen = reading.of(names, start=start)
        whole = chosen.profile if chosen.profile.rewrites else known_by_text(chosen.layouts, start)
        sheets = sheets_of(content, chosen, whole)
    except ANY_FAILURE as error:
        yield member, _unread(member, error, chosen, [])
        return
    for sheet_name, sheet in sheets:
        part, cells = "/".join(filter(None, (member, sheet_name))) or None, []
        try:
            if isinstance(sheet, Unreadable):
                raise sheet
            sheet.part, cells = part, sheet.header
            chosen = reading.of(names, sheet.header, start)
            found = list(_in_known_columns(sheet, chosen, whole, start))
        except ANY_FAILURE as error:
            yield part, _unread(part, error, chosen, cells)
            continue
        for each, how in found:
            key = (each.part, each.table)
            parts[key] += 1
            each.part = each.part if parts[key] == 1 else f"{each.part or each.table} {parts[key]}"
            yield each.part, (each, how)


def _in_known_columns(
    sheet: Sheet, reading: Reading, whole: Profile | None, start: str
) -> Iterator[tuple[Sheet, Reading]]:
    layout = reading.profile if reading.profile.rewrites else whole or known_by_header(reading.layouts, sheet.header)
    if layout and not sheet.translated:
        if not reading.profile.rewrites:
            sheet.drop_filler()
            layouts.choose_rows(sheet, reading.profile)
        yield from ((each, reading.under(section)) for each, section in layouts.rewritten(sheet, layout, start))
    else:
        yield from ((each, reading) for each in translate(sheet, reading))


def _unread(part: str | None, error: BaseException, reading: Reading, cells: list[str]) -> Unread:
    if isinstance(error, MemoryError | Refused):
        # Neither the machine's memory nor a faulty rulebook is the file's doing.
        raise error
    if isinstance(error, Unreadable):
        return Unread(part, str(error), reading.source, error.header or cells)
    return Unread(part, f"the reader failed on it ({type(error).__name__}: {str(error)[:200]})", reading.source, cells)


def sheets_of(
    data: bytes, reading: Reading, layout: Profile | None = None
) -> list[tuple[str | None, Sheet | Unreadable]]:
    def likeness(row: Sequence[str]) -> int:
        return len(row) + 2 if known_by_header(reading.layouts, row) else header.likeness(row, reading.profiles)

    if not data or data.isspace():
        raise Unreadable("it is empty")
    if workbook.is_workbook(data):
        return list(workbook.read_workbook(data, likeness))
    if data.startswith(b"PAR1"):
        return [(None, columnar.read_parquet(data))]
    if databento.is_dbn(data):
        return [(None, databento.read_dbn(data))]
    if data.startswith(b"%PDF"):
        raise Unreadable("it is a PDF. Ask its sender for CSV or a spreadsheet")
    data = delimited.as_utf8(data)
    start = data[:4096].lstrip()
    layout = layout or reading.profile
    if layout.fixed_width:
        sheets = [fixed_width.read_fixed_width(data, layout.fixed_width)]
    elif layout.headings:
        sheets = [delimited.read_without_header(data, layout.headings)]
    elif layout.sections_start_at:
        sheets = layouts.split(data, layout)
    elif re.match(rb"(\[\s*)?\{", start) and not fix_log.is_fix(data):
        sheets = [columnar.read_json_lines(data)]
    elif start.startswith(_XML):
        sheets = read_xml(data)
    elif fix_log.is_fix(data) and not delimited.has_header(data, likeness):
        sheets = fix_log.read_fix(data)
    else:
        sheets = [delimited.read_delimited(data, likeness)]
    return [(None, sheet) for sheet in sheets]
