"""A sheet's symbol, month, strike and put_call columns as printed contracts, each distinct one read once."""

from dataclasses import replace
from datetime import date

import polars as pl

from monitor.figures import from_units
from monitor.ingest.cells import Cells
from monitor.ingest.dates import read_date
from monitor.ingest.tables import NAME
from monitor.market.contracts import Contract, Market
from monitor.market.symbols import NoSuchContract, Symbol, parse_symbol

_PUT_CALL = pl.Enum(["C", "P", ""])
_QUOTED_IN_FRACTIONS = (None, "last-business-day", "seventh-business-day-before-last", "weekly-wednesday")


def read_contracts(cells: Cells, market: Market, days: pl.Series) -> pl.DataFrame:
    """Per row: `contract`, its `calendar`, and the `parts` in a point where it may be quoted in fractions."""
    keys = {"symbol": cells.name("symbol"), "year": days.dt.year()}
    if "month" in cells:
        keys["month"] = cells.name("month")
    if "strike" in cells or "put_call" in cells:
        keys |= {"strike": cells.decimal("strike"), "put_call": cells.choice("put_call", _PUT_CALL)}
    rows = pl.DataFrame(keys)
    distinct = rows.unique()
    found: list[tuple[str | None, str | None, int | None, str | None]] = []
    for key in distinct.iter_rows(named=True):
        try:
            contract = _contract(market, **key)
        except NoSuchContract as error:
            found.append((None, None, None, str(error)))
            continue
        terms = market.terms(contract.product)
        fractions = not terms or terms.about.cycle in _QUOTED_IN_FRACTIONS
        parts = (64 if contract.is_option else 32) if fractions else None
        found.append((str(contract.symbol), market.calendar(contract.product).code, parts, None))
    schema = pl.Schema({"contract": NAME, "calendar": NAME, "parts": pl.Int8, "fault": NAME})
    distinct = distinct.hstack(pl.DataFrame(found, schema=schema, orient="row"))
    rows = rows.join(distinct, on=list(keys), how="left", nulls_equal=True, maintain_order="left")
    if rows["fault"].count():
        # With no date the row is rejected for that, and its one-digit year means nothing.
        cells.reject(rows["fault"].is_not_null() & days.is_not_null(), rows["fault"].cast(pl.String))
    return rows.select("contract", "calendar", "parts")


def _contract(
    market: Market,
    symbol: str | None,
    year: int | None,
    month: str | None = None,
    strike: int | None = None,
    put_call: str | None = None,
) -> Contract:
    if symbol is None:
        raise NoSuchContract("symbol is empty")
    found = _symbol(market, symbol, month, date(year or 2000, 1, 1))
    if year is None and found != _symbol(market, symbol, month, date(2020, 1, 1)):
        raise NoSuchContract("the year is not known")
    # Exports write a strike of 0 for a future.
    if put_call and strike is not None:
        series = replace(found, put_call=put_call, strike=from_units(strike))
        if found.strike is not None and found != series:
            raise NoSuchContract(f"symbol '{symbol}' and the strike and put_call columns name different options")
        found = series
    elif (put_call or strike) and found.strike is None:
        raise NoSuchContract(f"an option needs both strike and put_call, and '{symbol}' has only one")
    return market.contract(found)


def _symbol(market: Market, symbol: str, month: str | None, on: date) -> Symbol:
    if month is None:
        return parse_symbol(symbol, on)
    # A product code can look like a whole symbol: AMI1 or ZQ1 would, with a month code for a letter.
    if market.terms(market.product_of(symbol.upper())[0]) is None:
        try:
            return parse_symbol(symbol, on)
        except NoSuchContract:
            pass
    if read_date(month, "mdy") or read_date(month, "dmy"):
        raise NoSuchContract(f"'{month}' is a date, and a contract need not expire in the month that names it")
    return parse_symbol(f"{symbol} {month}", on)
