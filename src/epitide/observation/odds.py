"""A variant's count among sequenced samples, on the scale of its log odds.

That scale treats a variant and the rest alike, and a steady advantage is a straight line on it.
"""

import math
from dataclasses import dataclass

import numpy as np

from epitide.arrays import Floats
from epitide.engine.jit import helper
from epitide.observation.beta_binomial import BetaBinomial
from epitide.observation.family import StandIn

_GRID = np.linspace(-8, 8, 161)
_USUAL_DISPERSION, _PRIOR_REPORTS, _LEAST_DISPERSION = 0.02, 3.0, 0.002


@dataclass(frozen=True)
class Odds(BetaBinomial):
    """A `mean` is the trials times the odds, and `dispersion` is a variance of the log odds."""

    def rough(self, value: Floats) -> Floats:
        return np.asarray(self.trials * (value + 0.5) / (self.trials - value + 0.5))

    @property
    def stand_in(self) -> StandIn:
        return _odds_as_gaussian

    def quantile(self, normal: float, mean: Floats, spread: Floats, dispersion: Floats) -> Floats:
        """The share and the sampling each take their part of the tail."""
        centre, wide = mean - np.log(self.trials), spread + dispersion
        sampling = 1 / (self.trials * _share(centre) * _share(-centre) + 1e-9)
        part = normal / np.sqrt(wide + sampling)
        share = _share(centre + part * wide)
        count = self.trials * share + part * np.sqrt(sampling * self.trials * share * (1 - share))
        return np.asarray(np.clip(np.rint(count), 0, self.trials))

    def _shapes(self, mean: Floats, dispersion: Floats | float) -> tuple[Floats, Floats]:
        share = np.clip(mean / (mean + self.trials), 1e-9, 1 - 1e-9)
        size = np.minimum(1 / (np.maximum(dispersion, 1e-9) * share * (1 - share)), 1e9)
        return share * size, (1 - share) * size


def dispersion_by_day(counts: Floats, trials: Floats, smoothing: bool) -> Floats:
    """How far log odds stray from the line between their neighbours, beyond what sampling explains.

    Without `smoothing`, each day has only the reports before it.
    """
    days = np.flatnonzero(np.isfinite(counts))
    found, rest = counts[days] + 0.5, trials[days] - counts[days] + 0.5
    log_odds, sampling = np.log(found / rest), 1 / found + 1 / rest
    later = np.diff(days)[:-1] / (days[2:] - days[:-2])
    strays = log_odds[1:-1] - (1 - later) * log_odds[:-2] - later * log_odds[2:]
    sampled = sampling[1:-1] + (1 - later) ** 2 * sampling[:-2] + later**2 * sampling[2:]
    widening = 1 + (1 - later) ** 2 + later**2
    weights = (_USUAL_DISPERSION / (_USUAL_DISPERSION + sampled / widening)) ** 2
    sums = np.append(_PRIOR_REPORTS * _USUAL_DISPERSION, weights * (strays**2 - sampled) / widening)
    so_far = np.maximum(
        sums.cumsum() / np.append(_PRIOR_REPORTS, weights).cumsum(), _LEAST_DISPERSION
    )
    known = np.searchsorted(days[2:], np.arange(len(counts)))
    return np.asarray(so_far[np.full_like(known, -1) if smoothing else known])


@helper
def _odds_as_gaussian(
    count: float, dispersion: float, trials: float, _second: float, mean: float, spread: float
) -> tuple[float, float, float]:
    """The Gaussian gives the exact posterior mean and variance of the log odds."""
    wide, curvature = max(spread + dispersion, 1e-10), 0.0
    mode = centre = mean - math.log(trials)
    for _ in range(100):
        share = (1 + math.tanh(mode / 2)) / 2
        curvature = trials * share * (1 - share) + 1 / wide
        step = (count - trials * share - (mode - centre) / wide) / curvature
        mode += min(max(step, -0.7), 0.7)
        if abs(step) < 1e-6:
            break
    peak = _log_likelihood(count, trials, mode) - (mode - centre) ** 2 / (2 * wide)
    mass = moved = squares = 0.0
    for i in range(len(_GRID)):
        step = _GRID[i] / math.sqrt(curvature)
        height = _log_likelihood(count, trials, mode + step) - (mode + step - centre) ** 2 / (
            2 * wide
        )
        weight = math.exp(height - peak)
        mass, moved, squares = mass + weight, moved + weight * step, squares + weight * step**2
    shift, left = mode - centre + moved / mass, squares / mass - (moved / mass) ** 2
    variance, best = 1 / max(1 / left - 1 / wide, 1e-8), 0.0
    for part in (count, trials - count):
        best += part * math.log(part / trials) if part > 0 else 0.0
    residual = math.copysign(math.sqrt(max(2 * (best - peak), 0.0)), shift)
    return mean + shift * (wide + variance) / wide, variance + dispersion, residual


@helper
def _log_likelihood(count: float, trials: float, log_odds: float) -> float:
    return count * log_odds - trials * (max(log_odds, 0.0) + math.log1p(math.exp(-abs(log_odds))))


def _share(log_odds: Floats) -> Floats:
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)
