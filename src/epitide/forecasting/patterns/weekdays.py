"""Daily data as weeks, and what it takes to turn a forecast of weeks into days again."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epitide.arrays import Floats
from epitide.data.calendars import WEEK
from epitide.forecasting.patterns.arithmetic import change
from epitide.forecasting.patterns.history import History

LAST_DAYS = 3

_PATTERN_WEEKS = 8
_USUAL_DISPERSION, _PRIOR_DAYS = 0.05, 1.0
_LARGEST_SQUARE = 2.0  # of a day's relative error; a backlog is not the usual noise


@dataclass(frozen=True)
class Weekdays:
    """One region's factors for the seven days after the data, and its daily noise.

    dispersion: the relative variance of a day, beyond Poisson's for people.
    is_level: whether a week stands for its last day, and not for the sum of its days.
    """

    factors: Floats
    dispersion: float
    is_level: bool


def by_week(daily: History, is_level: bool) -> tuple[History, list[Weekdays]]:
    """The last week ends on the last day. A part week at the start is left out if it can be."""
    seen = np.isfinite(daily.values).sum(axis=0) > 0
    days = len(seen) - int(seen.argmax())
    whole = days // WEEK * WEEK
    days = whole if whole and seen[-whole:].any() else whole + WEEK
    values, variance = (_last_weeks(each, days) for each in (daily.values, daily.variance))
    known, recent = np.isfinite(values), values[:, -_PATTERN_WEEKS:]
    last_days = None
    if is_level:
        factors, dispersion = np.ones((len(values), WEEK)), _jolts(recent)
        last = WEEK - 1 - known[..., ::-1].argmax(axis=-1, keepdims=True)
        weekly, doubt = (np.take_along_axis(a, last, -1)[..., 0] for a in (values, variance))
    else:
        factors, dispersion = _pattern(recent, daily.is_people)
        share = (known * factors[:, None]).sum(axis=-1) / WEEK
        share[share == 0] = np.nan
        weekly = np.nansum(values, axis=-1) / share
        chance = dispersion[:, None] / WEEK + daily.is_people / (weekly + 1)
        doubt = np.nan_to_num(variance).mean(axis=-1) + chance * (1 / share - 1).clip(0)
        share = (known * factors[:, None])[..., -LAST_DAYS:].sum(axis=-1) / WEEK
        share[share == 0] = np.nan
        late = np.nansum(values[..., -LAST_DAYS:], axis=-1) / share
        unsettled = np.nan_to_num(variance[..., -LAST_DAYS:]).mean(axis=-1)
        last_days = np.array([late, chance * (1 / share - 1).clip(0) + unsettled])
    ends = daily.ends[-1] - WEEK * np.arange(weekly.shape[1])[::-1]
    return (
        History(weekly, np.nan_to_num(doubt), ends, WEEK, daily.is_people, last_days),
        [Weekdays(row, float(own), is_level) for row, own in zip(factors, dispersion, strict=True)],
    )


def _last_weeks(values: Floats, days: int) -> Floats:
    padded = np.pad(values, ((0, 0), (WEEK, 0)), constant_values=np.nan)
    return padded[:, -days:].reshape(len(values), -1, WEEK)


def _pattern(weeks: Floats, is_people: bool) -> tuple[Floats, Floats]:
    """Each day against the week around it: for all regions, and then for each about that."""
    days = np.pad(weeks.reshape(len(weeks), -1), ((0, 0), (3, 3)), constant_values=np.nan)
    around = sliding_window_view(days, WEEK, axis=1)
    seen = np.isfinite(around).sum(axis=-1)
    due = np.nansum(around, axis=-1) / np.where(seen >= 5, seen, np.nan)
    due = np.where(due > 0, due, np.nan).reshape(weeks.shape)
    ratios, chance = weeks / due, np.nan_to_num(is_people / due)
    weights = np.isfinite(ratios) / (chance + _USUAL_DISPERSION)
    ratios = np.nan_to_num(ratios)

    total = weights.sum(axis=0, keepdims=True)
    pooled = (ratios * weights).sum(axis=0, keepdims=True) / (total + 1e-9)
    factors = 1 + _repeating_part(pooled - 1, total)
    factors = (factors + _repeating_part(ratios - factors[:, None], weights)).clip(0.02)
    factors /= factors.mean(axis=1, keepdims=True)

    relative = weights * factors[:, None] / (chance + _USUAL_DISPERSION) * _USUAL_DISPERSION**2
    squares = ((ratios / factors[:, None] - 1) ** 2).clip(max=_LARGEST_SQUARE + 9 * chance)
    excess = (relative * (squares * WEEK / (WEEK - 1) - chance / factors[:, None])).sum(axis=(1, 2))
    prior = _PRIOR_DAYS * _USUAL_DISPERSION
    return factors, ((excess + prior) / (relative.sum(axis=(1, 2)) + _PRIOR_DAYS)).clip(1e-4)


def _repeating_part(apart: Floats, weights: Floats) -> Floats:
    """The mean over weeks, shrunk by as much as those weeks disagree."""
    total = weights.sum(axis=1) + 1e-9
    mean = (weights * apart).sum(axis=1) / total
    weeks = total**2 / ((weights**2).sum(axis=1) + 1e-18)
    scatter = (weights * (apart - mean[:, None]) ** 2).sum(axis=1) / total
    doubt = np.where(weeks > 1.2, scatter / (weeks - 1).clip(0.2), mean**2)
    noise = doubt.sum(axis=1, keepdims=True) / ((mean**2).sum(axis=1, keepdims=True) + 1e-12)
    return np.asarray(mean * (1 - noise).clip(0))


def _jolts(weeks: Floats) -> Floats:
    days = weeks.reshape(len(weeks), -1)
    squares = change(change(np.log(np.where(days > 0, days, np.nan)))) ** 2 / 6
    return np.asarray(
        np.nansum(squares.clip(max=1), axis=1) / np.isfinite(squares).sum(axis=1).clip(1)
    )
