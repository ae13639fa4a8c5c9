"""Ids that a spreadsheet has taken for numbers."""

import polars as pl

# A spreadsheet keeps this many digits of a number, and shows zeros for the rest.
_DIGITS_KEPT = 15
KEPT_WHOLE_BELOW = 10**_DIGITS_KEPT
MAY_BE_CUT_SHORT = f"^[0-9]{{{_DIGITS_KEPT}}}0+$"
AS_AN_EXPONENT = r"^\d(?:[.,]\d+)?[eE]\+\d\d$"


def without_point(ids: pl.Series) -> pl.Series:
    """Read 1.0 as 1."""
    return ids.str.replace(r"^(\d+)\.0$", "$1") if ids.str.ends_with(".0").any() else ids


def cut_short(ids: pl.Series) -> pl.Series | None:
    """Mark the ids that have lost their last digits, and so no longer tell records apart."""
    lost = ids.str.contains(AS_AN_EXPONENT) if ids.str.contains("+", literal=True).any() else None
    if (ids.str.len_bytes() > _DIGITS_KEPT).any():
        long = ids.str.contains(f"^[0-9]{{{_DIGITS_KEPT + 1},}}$")
        tails = ids.filter(long).str.slice(_DIGITS_KEPT)
        # By chance, a digit or two may be zeros.
        if tails.str.contains("^0+$").all() and tails.str.len_bytes().sum() > 2:
            lost = long if lost is None else long | lost
    return lost.fill_null(False) if lost is not None and lost.any() else None
