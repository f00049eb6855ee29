"""A trend that all regions share, and each one's departure from it.

Each is a damped local linear trend under a Kalman filter (Harvey, 1989). How much it wanders and
how noisy it is are learnt by running a bank of filters and weighing them by their likelihood.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from epitide.arrays import Floats
from epitide.forecasting.patterns.arithmetic import change, fading, lag, over_regions


class TrendNoise(NamedTuple):
    """Sds for one step, the part of the slope that lasts a step, and a multiple of the noise."""

    level_sd: float
    slope_sd: float
    damping: float
    first_slope_sd: float
    noise: float = 1.0


_SHARED, _OWN = TrendNoise(0.03, 0.07, 0.85, 0.12), TrendNoise(0.05, 0.05, 0.7, 0.05)
_SLOW_SHARED, _SLOW_OWN = (
    TrendNoise(0.03, 0.035, 0.92, 0.1, 6),
    TrendNoise(0.035, 0.015, 0.9, 0.03, 4),
)
_BANK = np.array(list(product((0.4, 1, 2.5), (0.5, 1, 2))))  # multiples of the sds: walk, noise
_BANK_SD = 0.7  # of their logs, beforehand
_MEMORY_STEPS = 23.0
_TEMPERING = 0.5  # since no filter in the bank is the true one
_POOLED_REGIONS = 2.0
_FREEDOM = 8.0  # of the t distribution of the noise
_SHARED_NOISE = 0.02


@dataclass(frozen=True)
class Trend:
    """Each step's estimates from the data up to it, shaped (rows, steps).

    residual: the latest value less `level`, or 0. variance: that of `level`.
    volatility: the log of the multiple of the usual walk that the data favour.
    """

    level: Floats
    slope: Floats
    residual: Floats
    variance: Floats
    noise: Floats
    volatility: Floats
    slow_level: Floats
    slow_slope: Floats


def learn_trends(logs: Floats, noise: Floats, shared_noise: Floats) -> tuple[Trend, Trend]:
    """Return the shared trend, in one row, and the regions' own.

    `shared_noise` is the variance of what moves all regions for one step, as a holiday does.
    """
    growth, seen = change(logs), np.isfinite(logs)
    weights = 1 / (noise + lag(noise, 1) + 0.12**2)
    mean = over_regions(growth, weights)
    index = (mean + over_regions((growth - mean).clip(-0.4, 0.4), weights)).cumsum(axis=1)
    index += over_regions(logs - index, weights)[0, 0]
    shares = seen * weights / ((seen * weights).sum(axis=0) + 1e-12)
    index_noise = (shares**2 * noise).sum(axis=0) + shared_noise + _SHARED_NOISE**2
    return (
        _trend(np.where(seen.any(axis=0), index, np.nan), index_noise, _SHARED, _SLOW_SHARED),
        _trend(logs - index, noise, _OWN, _SLOW_OWN),
    )


def lone_trends(logs: Floats, noise: Floats, shared_noise: Floats) -> tuple[Trend, Trend]:
    """Return what `learn_trends` would for each region if it were the only one."""
    whole = _trend(logs, noise + shared_noise + _SHARED_NOISE**2, _SHARED, _SLOW_SHARED)
    return whole, _trend(0 * logs, noise, _OWN, _SLOW_OWN)


def _trend(values: Floats, noise: Floats, usual: TrendNoise, slow: TrendNoise) -> Trend:
    bank = [
        TrendNoise(
            usual.level_sd * a,
            usual.slope_sd * a,
            usual.damping,
            usual.first_slope_sd * a**0.5,
            b**2,
        )
        for a, b in _BANK
    ]
    level, slope, variance, likelihood = _filter(values, noise, [*bank, slow])
    evidence = _TEMPERING * likelihood[:-1] @ fading(values.shape[1], _MEMORY_STEPS)
    if (rows := len(values)) > 1:
        evidence += evidence.sum(axis=1, keepdims=True) * _POOLED_REGIONS / (rows + _POOLED_REGIONS)
    evidence -= 0.5 * (np.log(_BANK) ** 2).sum(axis=1)[:, None, None] / _BANK_SD**2
    weights = np.exp(evidence - evidence.max(axis=0))
    weights /= weights.sum(axis=0)
    mean = [(weights * each[:-1]).sum(axis=0) for each in (level, slope, variance)]
    volatility, noisiness = np.tensordot(np.log(_BANK).T, weights, 1)
    residual, noise = np.nan_to_num(values - mean[0]), noise * np.exp(2 * noisiness)
    return Trend(mean[0], mean[1], residual, mean[2], noise, volatility, level[-1], slope[-1])


def _filter(values: Floats, noise: Floats, walks: list[TrendNoise]) -> Floats:
    """Return level, slope, the level's variance and log likelihood: (4, walks, rows, steps)."""
    level_sd, slope_sd, damping, first_sd, multiple = np.array(walks).T[..., None]
    level, slope, covariance = np.zeros((3, len(walks), len(values)))
    level_variance, slope_variance = level + 4, level + first_sd**2
    seen, found = np.isfinite(values), np.empty((values.shape[1], 4, *level.shape))
    values = np.nan_to_num(values)
    for step, row in enumerate(found):
        level, slope = level + slope, damping * slope
        level_variance = level_variance + 2 * covariance + slope_variance + level_sd**2
        covariance = damping * (covariance + slope_variance)
        slope_variance = damping**2 * slope_variance + slope_sd**2

        innovation, own = values[:, step] - level, noise[:, step] * multiple
        total = level_variance + own
        excess = 1 + innovation**2 / total / _FREEDOM
        row[3] = -0.5 * seen[:, step] * (np.log(total) + (_FREEDOM + 1) * np.log(excess))
        own = own * np.maximum(excess * _FREEDOM / (_FREEDOM + 1), 1)
        precision = seen[:, step] / (level_variance + own)
        level = level + level_variance * precision * innovation
        slope = slope + covariance * precision * innovation
        slope_variance = slope_variance - covariance**2 * precision
        kept = 1 - level_variance * precision
        covariance, level_variance = covariance * kept, level_variance * kept
        row[:3] = level, slope, level_variance
    return np.moveaxis(found, 0, -1)
