"""A variant's count among sequenced samples, on the scale of its log odds.

That scale treats a variant and the rest alike, and a steady advantage is a straight line on it.
"""

import math
from dataclasses import dataclass

import numpy as np

from epitide.arrays import Floats
from epitide.observation.beta_binomial import BetaBinomial
from epitide.observation.family import GaussianReport

_GRID = np.linspace(-8, 8, 161)
_USUAL_DISPERSION, _PRIOR_REPORTS, _LEAST_DISPERSION = 0.02, 3.0, 0.002


@dataclass(frozen=True)
class Odds(BetaBinomial):
    """A `mean` is the trials times the odds, and `dispersion` is a variance of the log odds."""

    def rough(self, value: Floats) -> Floats:
        return np.asarray(self.trials * (value + 0.5) / (self.trials - value + 0.5))

    def gaussian(
        self, value: float, dispersion: float, mean: float, spread: float
    ) -> GaussianReport:
        """The Gaussian gives the exact posterior mean and variance of the log odds."""
        trials, wide = float(self.trials), max(spread + dispersion, 1e-10)
        mode = centre = mean - math.log(trials)
        for _ in range(100):
            share = float(_share(np.float64(mode)))
            curvature = trials * share * (1 - share) + 1 / wide
            step = (value - trials * share - (mode - centre) / wide) / curvature
            mode += min(max(step, -0.7), 0.7)
            if abs(step) < 1e-6:
                break
        at = mode + _GRID / math.sqrt(curvature)
        heights = value * at - trials * np.logaddexp(0, at) - (at - centre) ** 2 / (2 * wide)
        weights = np.exp(heights - heights.max())
        shift = float(np.average(at - centre, weights=weights))
        left = float(np.average((at - centre - shift) ** 2, weights=weights))
        variance = 1 / max(1 / left - 1 / wide, 1e-8)
        best = sum(
            count * math.log(count / trials) for count in (value, trials - value) if count > 0
        )
        residual = math.copysign(math.sqrt(max(2 * (best - heights.max()), 0)), shift)
        observed = mean + shift * (wide + variance) / wide
        return GaussianReport(observed, variance + dispersion, residual)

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


def _share(log_odds: Floats | np.float64) -> Floats:
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)
