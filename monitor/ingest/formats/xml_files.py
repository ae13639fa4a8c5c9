"""Which XML a file is."""

from monitor.ingest.formats.fixml import read_trade_reports
from monitor.ingest.formats.flex import read_statements
from monitor.ingest.formats.xml_elements import parse
from monitor.ingest.sheet import Sheet, Unreadable


def read_xml(data: bytes) -> list[Sheet]:
    found = parse(data, ("TrdCaptRpt", "FlexStatement"))
    if statements := [element for element in found if element.name == "FlexStatement"]:
        return read_statements(statements)
    if found or b"<FIXML" in data[:4096]:
        return [read_trade_reports(found)]
    raise Unreadable("it is XML, but neither CME STP FIXML nor an Interactive Brokers Flex statement")
