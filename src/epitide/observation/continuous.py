"""Measurements that are not counts: rates, shares and concentrations."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from epitide.arrays import Floats
from epitide.engine.jit import helper
from epitide.observation.family import Family, StandIn

_REPEATED_LIMIT = 0.1  # the share of values that must equal the least, for it to be a limit
_FURTHEST = 7.0  # standard deviations, beyond which a normal tail is lost to rounding


@dataclass(frozen=True)
class Continuous(Family):
    """A lognormal value, rounded to `step`. One of `limit` or less is known only to be that small.

    Both have an entry for each day.
    """

    step: Any
    limit: Any

    @classmethod
    def suited_to(cls, values: Floats, each: Floats) -> Self:
        """Read both off the published values. `each` turns those into each day's reports.

        Zeros stand for anything under the least value seen, and so does a least value that repeats.
        """
        known = values[np.isfinite(values)]
        distinct, repeats = np.unique(known[known > 0], return_counts=True)
        step, least = np.diff(distinct, prepend=0).min(initial=np.inf), distinct[:1].sum() or 1.0
        substituted = repeats[:1].sum() >= max(3, _REPEATED_LIMIT * len(known))
        limit = least * (1 + 1e-9) if substituted and least > 1.5 * step else least - step / 2
        return cls(each * (step if len(distinct) > 2 else 0), each * max(limit, least / 2))

    def on(self, days: Any) -> Self:
        return type(self)(self.step.take(days, mode="clip"), self.limit.take(days, mode="clip"))

    def log_density(self, value: Floats, mean: Floats, dispersion: Floats) -> Floats:
        from scipy.special import log_ndtr

        at = np.maximum(value, self.limit)
        variance = np.log1p(dispersion) + (value > self.limit) * (self.step / at) ** 2 / 12
        residual = (np.log(at / np.maximum(mean, 1e-300)) + variance / 2) / np.sqrt(variance)
        density = -(residual**2 + np.log(2 * np.pi * variance)) / 2 - np.log(at)
        return np.asarray(np.where(value > self.limit, density, log_ndtr(residual)))

    def draw(self, mean: Floats, dispersion: Floats | float, random: np.random.Generator) -> Floats:
        variance = np.log1p(dispersion)
        return np.asarray(mean * random.lognormal(-variance / 2, np.sqrt(variance), np.shape(mean)))

    @property
    def stand_in(self) -> StandIn:
        return _measurement_as_gaussian

    def constants(self) -> tuple[Any, Any]:
        return self.step, self.limit

    def rough(self, value: Floats) -> Floats:
        return np.where(value <= self.limit, self.limit / 2, value)

    def linear(self, value: Floats, mean: Floats) -> tuple[Floats, Floats]:
        below = value <= self.limit
        variance = np.where(below, self.limit**2 / 4, self.step**2 / 12)
        return np.where(below, np.minimum(mean, self.limit / 2), value), variance

    def quantile(self, normal: float, mean: Floats, spread: Floats, dispersion: Floats) -> Floats:
        variance = np.log1p(dispersion)
        return np.asarray(np.exp(mean - variance / 2 + normal * np.sqrt(spread + variance)))


@helper
def _measurement_as_gaussian(
    value: float, dispersion: float, step: float, limit: float, mean: float, spread: float
) -> tuple[float, float, float]:
    variance = math.log1p(dispersion)
    if value > limit:
        observed = math.log(value) + variance / 2
        variance += (step / value) ** 2 / 12
        return observed, variance, (observed - mean) / math.sqrt(spread + variance)
    # The Gaussian that gives the mean and variance of the truncated posterior (Minka, 2001).
    total = spread + variance
    room = (math.log(limit) + variance / 2 - mean) / math.sqrt(total)
    if room < -_FURTHEST:
        return mean + room * math.sqrt(total), variance, room
    room = min(room, _FURTHEST - 2)
    pull = math.sqrt(2 / math.pi) * math.exp(-(room**2) / 2) / math.erfc(-room / math.sqrt(2))
    return mean - math.sqrt(total) / (pull + room), total / (pull * (pull + room)) - spread, -pull
