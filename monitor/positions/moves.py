"""The rows that make up positions through a day: the opening, each change, and the close."""

from dataclasses import dataclass

import polars as pl

from monitor.day.columns import NET, SIGNED, WHEN
from monitor.day.day import Day
from monitor.market.product import Product
from monitor.model.frames import largest_size
from monitor.positions.book import HOLDING, book_of

_NET = pl.col("net")
# The opening and the close stand in the column of times, before and after every trade.
OPEN, CLOSE = -(2**62), 2**62


@dataclass(frozen=True)
class Moves:
    """What accounts held at the opening, each change during the day, and apart from those the close."""

    # account, contract, net and timestamp. A trade of unknown time has a null one.
    rows: pl.LazyFrame
    # Every account and contract among them, and a bound on any sum of their nets.
    holdings: pl.DataFrame
    most: int
    # account, contract, timestamp and the `lots` that are both long and short, at the opening and the close.
    offsetting: pl.DataFrame
    untimed: bool = False

    @classmethod
    def still(cls, positions: pl.DataFrame, *moments: int) -> "Moves":
        """Return positions that stand at the opening, at the close or at both, with no trade."""
        rows = pl.concat(_at(moment, positions.select(*HOLDING, NET)) for moment in moments)
        offsetting = pl.concat(offsetting_lots(moment, positions) for moment in moments)
        return cls(rows.lazy(), rows.select(HOLDING), _most_gross(positions), offsetting)

    @classmethod
    def of(cls, day: Day, *, assignments: bool = True) -> "Moves":
        """Return a batch's moves, or what they would have been with no option assigned."""
        book, trades = book_of(day), day.table("trades")
        opening, close = _at(OPEN, book.opening.select(*HOLDING, NET)), _at(CLOSE, book.close.select(*HOLDING, NET))
        left_out = pl.lit(False) if assignments else pl.col("trade_type") == "assignment"
        undone = _at(CLOSE, book.cleared.filter(left_out).select(*HOLDING, -_NET))
        # A clearing event with no time takes effect at the close, which has it already.
        events = book.cleared.filter(~left_out & WHEN.is_not_null()).select(opening.columns)
        parts: list[pl.DataFrame | pl.LazyFrame] = [
            opening,
            trades.lazy().select(*HOLDING, SIGNED, "timestamp"),
            events,
            close,
            undone,
        ]
        holdings = pl.concat(rows.select(HOLDING) for rows in (opening, close, book.traded, book.cleared))
        moved = sum(largest_size(each) * each.len() for each in (book.cleared["net"], trades["quantity"]))
        most = 2 * (moved + _most_gross(book.opening) + _most_gross(book.close))
        offsetting = pl.concat([offsetting_lots(OPEN, book.opening), offsetting_lots(CLOSE, book.close)])
        return cls(
            pl.concat(each.lazy() for each in parts), holdings, most, offsetting, trades["timestamp"].null_count() > 0
        )


def _most_gross(positions: pl.DataFrame) -> int:
    return max(largest_size(positions["long"]), largest_size(positions["short"])) * positions.height


def offsetting_lots(moment: int, positions: pl.DataFrame) -> pl.DataFrame:
    return _at(moment, positions.select(*HOLDING, lots=pl.min_horizontal("long", "short")).filter(pl.col("lots") > 0))


def _at(moment: int, nets: pl.DataFrame) -> pl.DataFrame:
    return nets.with_columns(timestamp=pl.lit(moment, pl.Int64))


def time_in_words(product: Product, moment: int) -> str:
    return "at the open" if moment == OPEN else "at the close" if moment == CLOSE else product.when(moment)
