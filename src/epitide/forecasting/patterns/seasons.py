"""What earlier years of the file say of each date: its holidays, its level and its growth.

Arrays cover the history's steps and the leads after them. A step draws on earlier years alone.
"""

from dataclasses import dataclass

import numpy as np

from epitide.arrays import Floats
from epitide.forecasting.patterns.arithmetic import bell, change, over_regions, over_time
from epitide.forecasting.patterns.history import History

YEAR_DAYS = 365.2425

_YEAR_END = 362.5  # midway between Christmas and New Year
_LONGEST_HOLIDAY_STEP = 14
_YEARLY_FADING = 0.85
_HOLIDAY_DAYS, _NEAR_DAYS, _BROAD_DAYS = 3.0, 9.0, 21.0  # widths over which dates are alike
_SMOOTH_STEPS = 1.6
_SHARED_DOUBT, _OWN_DOUBT, _SEASON_DOUBT = 0.5, 1.5, 0.7  # in years that showed nothing
_AT_YEAR_END = 0.3  # of that doubt, since an effect is expected there


@dataclass(frozen=True)
class Seasons:
    """Those that all regions share have one row.

    shared_holiday, own_holiday: the sharp rise or dip that came on the same date before.
    after_year_end: the days from the nearest year's end to the middle of each step.
    unknown_holiday: from 0 to 1, how far a step is at the year's end with no year to learn from.
    level, known: the usual log value, and from 0 to 1 how many years are behind it.
    near_growth, broad_growth: the running sum of the usual growth, lightly and heavily smoothed.
    """

    shared_holiday: Floats
    own_holiday: Floats
    after_year_end: Floats
    unknown_holiday: Floats
    level: Floats
    known: Floats
    near_growth: Floats
    broad_growth: Floats

    @property
    def holiday(self) -> Floats:
        return self.shared_holiday + self.own_holiday

    @property
    def year_end(self) -> Floats:
        return bell(self.after_year_end, 7)


def learn_seasons(history: History, noise: Floats, leads: int) -> Seasons:
    steps, step_days = len(history.ends), history.step_days
    ends = history.ends.astype(np.int64)
    step = (ends[-1] - ends[0]) / (steps - 1) if steps > 1 else step_days  # months are uneven
    middles = ends[-1] - (step - 1) / 2 + step * np.arange(1 - steps, leads + 1)
    after = ((middles - _YEAR_END + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2)[None]
    if step_days > _LONGEST_HOLIDAY_STEP:
        after = np.full(after.shape, YEAR_DAYS / 2)
    year_end = bell(after, 7)

    def same_date(width: float) -> Floats:
        years = np.arange(steps + leads) * step / YEAR_DAYS
        whole = np.round(years)
        weight = (whole >= 1) * _YEARLY_FADING ** (whole - 1)
        weight = weight * bell((years - whole) * YEAR_DAYS, width)
        return np.asarray(weight[(np.arange(steps + leads) - np.arange(steps)[:, None]).clip(0)])

    def season(width: float) -> Floats:
        width *= max(step / 7, 1) ** 0.5
        return np.asarray(same_date(width) / bell(step * np.arange(-12.0, 13), width).sum())

    sharp, date = _sharp_part(history.logs), same_date(_HOLIDAY_DAYS)
    shared = over_regions(sharp, 1 / (noise + 0.1**2), prior=10)
    shared[:, ~np.isfinite(sharp).any(axis=0)] = np.nan
    expected = 1 - (1 - _AT_YEAR_END) * year_end
    doubt = _SHARED_DOUBT * expected
    shared_holiday = over_time(shared, date, doubt)
    own_holiday = over_time(
        sharp - shared, date, _OWN_DOUBT * expected * (1 + noise[:, -1:] / 0.01)
    )
    unknown = year_end * doubt / (np.isfinite(shared) @ date + doubt)

    plain, near = history.logs - (shared_holiday + own_holiday)[:, :steps], season(_NEAR_DAYS)
    years, growth = np.isfinite(plain) @ near, change(plain).clip(-0.8, 0.8)
    return Seasons(
        shared_holiday,
        own_holiday,
        after,
        unknown,
        over_time(plain, near),
        years / (years + _SEASON_DOUBT),
        over_time(growth, near, _SEASON_DOUBT).cumsum(axis=1),
        over_time(growth, season(_BROAD_DAYS), _SEASON_DOUBT).cumsum(axis=1),
    )


def _sharp_part(logs: Floats) -> Floats:
    """What is left after smoothing twice, which spares a wave's peak; NaN near a gap or an end."""
    step = np.arange(logs.shape[1], dtype=np.float64)
    kernel = bell(step[:, None] - step, _SMOOTH_STEPS)
    rest = logs - over_time(logs, kernel)
    rest -= over_time(rest, kernel)
    inside = np.isfinite(logs) @ kernel > 0.8 * np.sqrt(2 * np.pi) * _SMOOTH_STEPS
    return np.where(inside, rest.clip(-0.6, 0.6), np.nan)
