"""Results as typed frames, under the names that they have in JSON."""

from collections.abc import Iterable

import polars as pl

from monitor.model.alerts import Alert
from monitor.model.coverage import Coverage
from monitor.model.figures import PLACES
from monitor.model.json import Json, as_plain, to_json
from monitor.model.times import DESK_ZONE

FIGURE, MOMENT = pl.Decimal(38, PLACES), pl.Datetime("ns", DESK_ZONE.key)
_DATE = pl.col("trade_date").str.to_date("%Y-%m-%d")


def _text(names: str) -> Json:
    return dict.fromkeys(names.split(), pl.String)


_ALERT = {
    **_text("id trade_date rule severity status standing subject_kind subject product contract observed threshold"),
    **_text("unit citation summary assignee reason note closed_by closed_at confirmed_by step"),
    "version": pl.Int64,
    "score": pl.Int64,
    "record_count": pl.Int64,
    "records": pl.List(pl.Struct({"input": pl.Int64, **_text("file part"), "line": pl.Int64})),
    **_text("breaches detail"),
}
_GAP = {"cause": pl.String, "count": pl.Int64, **_text("reason detail remedy"), "accepted": pl.Boolean}
_COVERAGE = {
    **_text("trade_date rule product status"),
    **dict.fromkeys(("examined", "flagged", "unchecked"), pl.Int64),
    "note": pl.String,
    "gaps": pl.List(pl.Struct(_GAP | _text("accepted_reason accepted_until"))),
}


def alerts_frame(alerts: Iterable[Alert]) -> pl.DataFrame:
    """`breaches` and `detail` differ from rule to rule, so they stay JSON text."""
    rows = [row | {key: to_json(row[key]).decode() for key in ("breaches", "detail")} for row in as_plain(list(alerts))]
    return pl.DataFrame(rows, schema=_ALERT).with_columns(
        _DATE,
        pl.col("observed", "threshold").cast(FIGURE),
        pl.col("closed_at").str.to_datetime(time_unit="ns", time_zone="UTC").cast(MOMENT),
    )


def coverage_frame(coverage: Iterable[Coverage]) -> pl.DataFrame:
    return pl.DataFrame(as_plain(list(coverage)), schema=_COVERAGE).with_columns(_DATE)
