"""Counts out of a known number of tests or visits."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from epitide.arrays import Floats
from epitide.engine.jit import helper
from epitide.observation.family import Family, StandIn
from epitide.observation.negative_binomial import COUNTS, count_as_gaussian

_LEAST_LEFT = 0.02  # of the trials; a share nearer to 1 than this is taken to be no surer


@dataclass(frozen=True)
class BetaBinomial(Family):
    """The chance of a success varies about its mean with the relative variance `dispersion`."""

    trials: Any

    def on(self, days: Any) -> Self:
        return type(self)(self.trials.take(days, mode="clip"))

    def log_density(self, value: Floats, mean: Floats, dispersion: Floats) -> Floats:
        from scipy.special import betaln

        (a, b), left = self._shapes(mean, dispersion), self.trials - value
        ways = -np.log1p(self.trials) - betaln(value + 1, left + 1)
        return np.asarray(ways + betaln(value + a, left + b) - betaln(a, b))

    def draw(self, mean: Floats, dispersion: Floats | float, random: np.random.Generator) -> Floats:
        chance = random.beta(*self._shapes(mean, dispersion))
        return np.asarray(
            random.binomial(np.rint(self.trials).astype(np.int64), chance), np.float64
        )

    @property
    def stand_in(self) -> StandIn:
        return _successes_as_gaussian

    def constants(self) -> tuple[Any, Any]:
        return self.trials, 0.0

    def linear(self, value: Floats, mean: Floats) -> tuple[Floats, Floats]:
        return value, mean * self._left(mean)

    def quantile(self, normal: float, mean: Floats, spread: Floats, dispersion: Floats) -> Floats:
        left = self._left(np.exp(mean))
        found = left * COUNTS.quantile(normal, mean - np.log(left), spread, dispersion)
        return np.asarray(np.minimum(np.rint(found), self.trials))

    def _left(self, successes: Any) -> Floats:
        return np.asarray(np.maximum(1 - successes / (self.trials + 1), _LEAST_LEFT))

    def _shapes(self, mean: Floats, dispersion: Floats | float) -> tuple[Floats, Floats]:
        share = np.clip(mean / self.trials, 1e-12, 1 - 1e-6)
        size = np.clip((1 - share) / (share * np.maximum(dispersion, 1e-9)) - 1, 2, 1e9)
        return share * size, (1 - share) * size


@helper
def _successes_as_gaussian(
    count: float, dispersion: float, trials: float, second: float, mean: float, spread: float
) -> tuple[float, float, float]:
    """Successes over the share of failures have the variance of a negative binomial count."""
    left = max(1 - count / (trials + 1), _LEAST_LEFT)
    observed, variance, residual = count_as_gaussian(
        count / left, dispersion, trials, second, mean - math.log(left), spread
    )
    return observed + math.log(left), variance, residual
