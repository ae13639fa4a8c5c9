"""Exact and quick ways with frames as large as the day's trades."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, cast, get_args

import polars as pl

from monitor.model.figures import PLACES, UNIT
from monitor.model.tables import NAME

Record = TypeVar("Record")
NARROW_BELOW = 2**62


def wide_enough(largest: int) -> pl.DataType:
    """Return an integer type for exact results up to this size. The wider takes several times as long."""
    return pl.Int64() if largest < NARROW_BELOW else pl.Int128()


def negated(figure: pl.Expr) -> pl.Expr:
    """Polars has no minus sign for the wider integers, but it can subtract them."""
    return 0 - figure


def largest_size(values: pl.Series) -> int:
    """Return the largest absolute value, or 0 if there is none."""
    ends = values.to_frame("value").select(least=pl.min("value"), most=pl.max("value")).row(0)
    return max(abs(end or 0) for end in ends)


def among(column: str, names: Iterable[str] | pl.Series) -> pl.Expr:
    """Test whether a column of names holds one of these."""
    return pl.col(column).is_in(
        (names if isinstance(names, pl.Series) else pl.Series(list(names), dtype=NAME)).implode()
    )


def frame(rows: Iterable[Sequence[object]], **schema: Any) -> pl.DataFrame:
    return pl.DataFrame(list(rows), schema=schema, orient="row")


def look_up(column: str, values: Mapping[str, object], dtype: Any) -> pl.Expr:
    """Give each row the value of its name. `values` must cover every name in the column."""
    if len(distinct := set(values.values())) <= 1:
        return pl.lit(next(iter(distinct), None), dtype)
    codes = pl.Series(list(values), dtype=NAME).to_physical()
    table = pl.Series(list(values.values()), dtype=dtype).gather(by_code(codes, range(len(values))))
    return pl.lit(table).gather(pl.col(column).to_physical())


def by_code(codes: pl.Series, numbers: Sequence[int]) -> pl.Series:
    """Return a table that, indexed by a code, gives that code's number."""
    return pl.zeros(codes.sort()[-1] + 1, pl.UInt32, eager=True).scatter(codes, numbers)


def grouped_by(rows: pl.DataFrame, key: str, *columns: pl.Expr | str) -> pl.DataFrame:
    """Bring the rows of each key together, in their order. It takes half as long as a stable sort."""
    lists = rows.group_by(key).agg(*columns)
    return lists.explode(lists.columns[1:], empty_as_null=False, keep_nulls=False)


def join_names(rows: pl.LazyFrame, table: pl.DataFrame, names: pl.Series) -> pl.LazyFrame:
    """Inner-join on a column of names, in the rows' order. `names` is named after it, and has all that it holds."""
    on = names.name
    table = table.filter(among(on, names))
    if table.is_empty() or not table.height == table[on].n_unique() == names.n_unique():
        return rows.join(table.lazy(), on=on, maintain_order="left")
    # With one match for each name, a look-up does it in a fifth of the time.
    places = by_code(table[on].to_physical(), range(table.height))

    def looked_up(column: pl.Series) -> pl.Expr:
        if column.n_unique() == 1:
            return pl.lit(column).first()
        return pl.lit(column.gather(places)).gather(pl.col(on).to_physical())

    return rows.with_columns(looked_up(column) for column in table.drop(on))


def as_records(kind: type[Record], rows: pl.DataFrame, **readers: Callable[[Any], object]) -> list[Record]:
    """Make a dataclass of each row, from the columns that its fields name. Structs become dataclasses too."""
    columns = []
    for each in fields(cast(Any, kind)):
        values, inner = rows[each.name].to_list(), next(iter(get_args(each.type)), None)
        if each.name in readers:
            values = list(map(readers[each.name], values))
        elif isinstance(each.type, type) and is_dataclass(each.type):
            values = [each.type(**value) for value in values]
        elif isinstance(inner, type) and is_dataclass(inner):
            values = [[inner(**item) for item in value or ()] for value in values]
        columns.append(values)
    return [kind(*values) for values in zip(*columns, strict=True)]


def as_decimal(billionths: pl.Expr) -> pl.Expr:
    return billionths.cast(pl.Decimal(38, PLACES)) / UNIT


def decimal_text(billionths: pl.Expr) -> pl.Expr:
    """Write whole billionths as plain decimals."""
    return as_decimal(billionths).cast(pl.String).str.strip_chars_end("0").str.strip_suffix(".")
