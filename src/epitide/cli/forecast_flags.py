"""The flags that `forecast` and `backtest` share."""

from typing import Annotated, Any

from epitide.cli.groups import FlagGroup
from epitide.cli.options import Members, flag, parse_pairs
from epitide.options import Option

_PANEL = "Forecasting"

Window = Annotated[
    int | None,
    flag(
        Option.WINDOW, "N", "Past periods to filter over; by default 22 weeks or 56 days.", _PANEL
    ),
]
RegressionWeight = Annotated[
    float | None,
    flag(
        Option.REGRESSION_WEIGHT,
        "SHARE",
        "The statistical members' share; by default their record sets it. 0 is the model alone.",
        _PANEL,
    ),
]
DampingDays = Annotated[
    float | None,
    flag(
        Option.DAMPING_DAYS,
        "DAYS",
        "How soon growth fades, by default 5. With 0 the latest transmission rate carries on.",
        _PANEL,
    ),
]
Target = Annotated[
    list[str] | None,
    flag(Option.TARGET, "OBSERVATION=TARGET", "Its name in forecasts.csv. Repeatable.", _PANEL),
]
Hub = Annotated[
    str | None, flag(Option.HUB, "FILE", "A hub's tasks.json, to forecast by its rules.", _PANEL)
]


def _forecast_flags(
    window: Window = None,
    regression_weight: RegressionWeight = None,
    damping_days: DampingDays = None,
    target: Target = None,
    hub: Hub = None,
    members: Members = None,
) -> dict[str, Any]:
    return {
        "window": window,
        "regression_weight": regression_weight,
        "damping_days": damping_days,
        "target": parse_pairs(Option.TARGET, target),
        "hub": hub,
        "members": members,
    }


Forecasting = Annotated[dict[str, Any], FlagGroup(_forecast_flags)]
