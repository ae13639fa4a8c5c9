"""A broker's book of today: python -m benchmarks.book [TRADES]. It scans that many trades, and then ten times as many.

The book has every future and option of the shipped catalogue, 20,000 option series and 50,000 accounts, on a day in
crude oil's spot month. It exits 1 if time or memory grows faster than the rows.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

from benchmarks.timing import MONITOR, Timed, apart, only_core, timed

DAY, BEFORE, SPOT = date(2026, 11, 18), date(2026, 11, 17), "CL/Z26"
_HOLDINGS_EACH, _MONTHS = 8, 4


def contracts(series: int) -> tuple[list[str], list[str]]:
    """List the nearest months of every future, and so many option series."""
    from monitor.market.contracts import Market
    from monitor.market.cycles import WEEK_NUMBERS
    from monitor.market.symbols import NoSuchContract, parse_symbol
    from monitor.rulebook.book import load_rulebook

    market = Market(load_rulebook())
    products = {code: terms.about for code, terms in market.rulebook.products.items()}
    # Of a product that expires by the week, the second week's contracts.
    weekly = {code for code, each in products.items() if WEEK_NUMBERS.get(each.cycle) == r"\d"}
    roots = {code: code.removesuffix(" options") + "2" * (code in weekly) for code in products}

    def is_listed(name: str) -> bool:
        try:
            return not market.contract(parse_symbol(name, DAY)).expired_before(DAY)
        except NoSuchContract:
            return False

    def nearest(code: str, letters: str | None) -> list[str]:
        months = [("Z", 26), *((letter, 27) for letter in "FGHJKMNQUVXZ")]
        named = (f"{code}/{letter}{year}" for letter, year in months if letter in (letters or "HMUZ"))
        return list(filter(is_listed, named))[:_MONTHS]

    of_futures = {roots[code]: each.months for code, each in products.items() if each.kind == "future"}
    futures = [name for root, letters in of_futures.items() for name in nearest(root, letters)]
    options = [(roots[code], each) for code, each in products.items() if each.kind == "option"]
    expiries = [
        parse_symbol(name, DAY)
        for root, each in options
        if each.underlying
        for name in nearest(root, products[each.underlying].months)
        if not name.endswith("26")
    ]
    strikes = range(100, 101 + series // (2 * len(expiries)))
    listed = (
        replace(e, put_call=side, strike=Decimal(strike)) for strike in strikes for e in expiries for side in "CP"
    )
    return futures, list(map(str, listed))[:series]


def write_book(folder: Path, count: int, accounts: int, series: int) -> None:
    """Each account deals in a few contracts, half of them options, and a few accounts do most of the trading."""
    import numpy as np
    import polars as pl

    dice, (futures, options) = np.random.default_rng(20261118), contracts(series)
    names, size = pl.Series([f"A{number:05}" for number in range(accounts)]), accounts * _HOLDINGS_EACH
    place = np.arange(size)
    of_futures = pl.Series(futures).gather(dice.integers(0, len(futures), size))
    holdings = pl.DataFrame(
        {
            "account": names.gather(place // _HOLDINGS_EACH),
            "symbol": of_futures.zip_with(pl.Series(place % 2 == 0), pl.Series(options).gather(place // 2 % series)),
            "net": dice.integers(-20, 21, size),
        }
    )
    # The busiest account is over the spot-month limit.
    holdings[0, "symbol"], holdings[0, "net"] = SPOT, 20_000
    is_option, morning = pl.col("symbol").is_in(options), np.datetime64(f"{DAY}T09:00", "us")
    trades = holdings.drop("net")[(dice.random(count) ** 3 * size).astype(int)].with_columns(
        trade_id=pl.int_range(1, count + 1),
        timestamp=morning + np.sort(dice.integers(0, 3 * 3600 * 10**6, count)),
        side=pl.Series(["buy", "sell"]).gather(dice.integers(0, 2, count)),
        quantity=dice.geometric(0.35, count),
        price=pl.when(is_option).then(2).otherwise(100),
        trade_type=pl.lit("regular"),
        order_type=pl.lit("limit"),
    )
    signed = pl.when(pl.col("side") == "buy").then("quantity").otherwise(-pl.col("quantity"))
    close = pl.concat([holdings, trades.select("account", "symbol", net=signed)]).group_by("account", "symbol").sum()
    symbols = pl.DataFrame({"symbol": [*futures, *options]})
    delta = pl.when(pl.col("symbol").str.contains(" P")).then(-0.4).otherwise(0.4)
    tables = {
        "trades": trades,
        "positions": pl.concat([holdings.with_columns(date=BEFORE), close.with_columns(date=DAY)]),
        "settlements": symbols.with_columns(date=BEFORE, price=pl.when(is_option).then(2).otherwise(100)),
        "deltas": pl.concat(symbols.filter(is_option).with_columns(date=day, delta=delta) for day in (BEFORE, DAY)),
        "accounts": pl.DataFrame({"account": names, "owner": [f"Owner {n * 2 // 5}" for n in range(accounts)]}),
    }
    folder.mkdir()
    for name, rows in tables.items():
        rows.write_csv(folder / f"{name}.csv")


def main(count: int = 1_000_000, accounts: int = 50_000, series: int = 20_000) -> int:
    scan, results = [*MONITOR, "scan", ".", "--date", str(DAY), "--format", "json"], dict[str, list[Timed]]()
    with tempfile.TemporaryDirectory() as folder:
        day, home = Path(folder, "day"), Path(folder, "home")
        for size in (count, 10 * count):
            apart(write_book, day, size, accounts, series)
            for name, rules in (("core rules", only_core()), ("every rule", [])):
                result = timed([*scan, *rules], day, home)
                missed = ("position-limit", "Owner 0", "CL") not in result.alerts
                print(f"{size:12,} trades, {name}  {result}{' SPOT MONTH MISSED' * missed}", flush=True)
                results.setdefault(name, []).append(result)
                shutil.rmtree(home)
            shutil.rmtree(day)
    return int(any(b.seconds > 10 * a.seconds or b.gib > 10 * a.gib for a, b in results.values()))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
