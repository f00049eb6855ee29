"""The axes of a chart over time, and the other views of it that the report offers."""

import numpy as np

from epitide.data.calendars import DAY
from epitide.report import expressions
from epitide.report.chart import Columns, Spec

_MILLISECONDS_A_DAY = 86_400_000
_RECENT_DAYS = 90
_SMALLEST_WORTH_A_LOG = 100


def x_channel(dated: bool, title: str | None, columns: Columns) -> Spec:
    axis: Spec = {"grid": False, "tickCount": {"expr": expressions.TICK_COUNT}, "labelFlush": False}
    if dated:
        axis |= {
            "labelExpr": expressions.date_label(_days(columns)),
            "tickMinStep": _MILLISECONDS_A_DAY,
        }
        return {
            "field": "x",
            "type": "temporal",
            "scale": {"type": "utc"},
            "axis": axis | {"title": title},
        }
    axis |= {"title": title or "Day", "tickMinStep": 1}
    return {"field": "x", "type": "quantitative", "scale": {"nice": False}, "axis": axis}


def y_channel(unit: str, log: bool, columns: Columns) -> Spec:
    axis: Spec = {"title": unit, "labelExpr": expressions.NUMBER_LABEL, "tickCount": 5}
    if log:
        powers = 10 ** np.arange(np.log10(max(_extent(columns)[1], 1)) + 1)
        axis |= {"title": f"{unit} (log scale)", "values": [0, *powers.tolist()], "tickCount": 20}
    scale = {"type": "symlog", "zero": False} if log else {}
    return {"field": "y", "type": "quantitative", "scale": scale, "axis": axis}


def other_views(unit: str, columns: Columns, dated: bool, log: bool) -> Spec:
    """Return what a button on the chart may switch to: a log scale, or the last months alone."""
    views: Spec = {}
    lowest, highest = _extent(columns)
    if not log and lowest >= 0 and highest >= _SMALLEST_WORTH_A_LOG:
        views["log"] = y_channel(unit, True, columns)
    if dated and _days(columns) > 2 * _RECENT_DAYS:
        views["recent"] = str(np.datetime64(max(columns["x"])) - _RECENT_DAYS * DAY)
    return views


def _extent(columns: Columns) -> tuple[float, float]:
    values = [value for name in ("y", "low", "high") for value in columns.get(name, []) if value]
    return min(values, default=0), max(values, default=0)


def _days(columns: Columns) -> int:
    return int((np.datetime64(max(columns["x"])) - np.datetime64(min(columns["x"]))).astype(int))
