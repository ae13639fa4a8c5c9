"""Working on each distinct value of a column once."""

import polars as pl

PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff"


def tidy(text: pl.Expr) -> pl.Expr:
    """Without padding; null where nothing is left."""
    stripped = text.str.strip_chars(PADDING)
    return pl.when(stripped.str.len_bytes() > 0).then(stripped)


class Distinct:
    def __init__(self, column: pl.Series) -> None:
        categories = pl.Categories.random()
        # The categories last only as long as a series that uses them.
        coded = column.cast(pl.Categorical(categories))
        self.codes = coded.to_physical()
        raw = categories.to_series().alias("text").to_frame()
        # A spreadsheet keeps leading zeros by writing ="007", and keeps a formula text by writing '=A1.
        self.values = raw.select(tidy(pl.col("text").str.replace('^="(.*)"$|^\'([-+=@].*)', "$1$2")))["text"]

    def spread(self, per_value: pl.Series) -> pl.Series:
        """One result per distinct value, as one per row."""
        if per_value.is_empty():
            return per_value.extend_constant(None, len(self.codes))
        return per_value.gather(self.codes)
