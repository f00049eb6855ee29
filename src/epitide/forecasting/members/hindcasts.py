"""A model's forecasts from earlier days of its window, on the statistical members' scale."""

from collections.abc import Mapping

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.data.calendars import WEEK, periods_after
from epitide.forecasting.members.base import Forecasts
from epitide.forecasting.members.inputs import ForecastInputs, Target
from epitide.forecasting.members.record import RECORD_LEADS
from epitide.observation.model import ObservationModel

_SETTLING_DAYS = 14  # a filter forecasts badly until it has forgotten its start


def origin_days(given: ForecastInputs, start: np.datetime64) -> Integers:
    """The filter's days that end the steps of the statistical members' record."""
    combined, when = next(iter(given.targets.values())).combined, given.round
    ago = combined.silent + np.arange(combined.record.level.shape[1])[::-1]
    ends = periods_after(when.last_seen, -ago, WEEK if when.period_days == 1 else when.period_days)
    return np.asarray((ends - start).astype(np.int64))


def reach(origins: Integers, day: int, days: int) -> int:
    """How many days to forecast from a day, to reach the steps whose outcomes are known."""
    later = origins[(origins > day) & (origins < days)][:RECORD_LEADS]
    return int(later[-1] - day) if day >= _SETTLING_DAYS and day in origins and later.size else 0


def hindcasts(
    target: Target, reports: ObservationModel, origins: Integers, expected: Mapping[int, Floats]
) -> Forecasts | None:
    """`expected` has, by origin, the members' totals so far in each period: (days, members)."""
    past = target.combined.past
    if past.centre.shape[-1] != len(origins):
        return None  # another series ends in another step
    centre = np.full(past.centre.shape, np.nan)
    worth = 1 if reports.unit.is_people else reports.worth
    worth = worth * reports.closes * (reports.base if reports.unit.is_people else 1)
    for origin, day in enumerate(origins.tolist()):
        if (totals := expected.get(day)) is None:
            continue
        sums = np.cumsum(totals * worth[day : day + len(totals), None], axis=0)
        ends = origins[origin:] - day
        steps = np.median(np.diff(sums[ends[ends < len(sums)]], axis=0), axis=1)
        centre[: len(steps), 0, origin] = target.combined.scale.logs(steps)[0]
    return Forecasts(centre, past.below, past.above)
