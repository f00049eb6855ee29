"""Counts with variance mean + dispersion × mean²."""

import math

import numpy as np

from epitide.arrays import Floats
from epitide.engine.jit import helper
from epitide.observation.family import Family, StandIn

POISSON = 1e-10  # a dispersion too small to matter, which keeps one formula for both laws
LEAST_MEAN = 1e-9

_LARGEST_MEAN = 1e15  # that NumPy can draw from
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


class NegativeBinomial(Family):
    def variance(self, mean: Floats, dispersion: Floats | float) -> Floats:
        return np.asarray(mean * (1 + dispersion * mean))

    def linear(self, value: Floats, mean: Floats) -> tuple[Floats, Floats]:
        return value, mean

    def log_density(self, value: Floats, mean: Floats, dispersion: Floats) -> Floats:
        from scipy.special import gammaln

        mean, dispersion = np.maximum(mean, 0) + LEAST_MEAN, np.maximum(dispersion, POISSON)
        size = 1 / dispersion
        # log Γ(size + y) - log Γ(size) - y log(size), by Stirling where the difference is lost.
        rising = np.where(
            size > 1e4,
            (size + value - 0.5) * np.log1p(value * dispersion) - value,
            gammaln(size + value) - gammaln(size) - value * np.log(size),
        )
        spread = (value + size) * np.log1p(mean * dispersion)
        return np.asarray(rising - gammaln(value + 1) + value * np.log(mean) - spread)

    def deviance(self, value: Floats, mean: Floats, dispersion: Floats | float) -> Floats:
        """Twice the log density that a positive mean loses against the best one."""
        excess = np.log1p(dispersion * (value - mean) / (1 + dispersion * mean))
        ratio = np.log(np.where(value > 0, value / mean, 1))
        return np.asarray(np.maximum(2 * (value * ratio - (value + 1 / dispersion) * excess), 0))

    def draw(self, mean: Floats, dispersion: Floats | float, random: np.random.Generator) -> Floats:
        size = 1 / np.maximum(dispersion, 1e-9)
        return _poisson(random.gamma(size, 1 / size, np.shape(mean)) * mean, random)

    def draw_correlated(
        self, mean: Floats, variance: Floats, normal: Floats, random: np.random.Generator
    ) -> Floats:
        """Draw counts whose scatter beyond the Poisson's follows standard `normal` errors."""
        spread = np.log1p(np.maximum(variance - mean, 0) / np.maximum(mean, 0.1) ** 2)
        return _poisson(mean * np.exp(np.sqrt(spread) * normal - spread / 2), random)

    @property
    def stand_in(self) -> StandIn:
        return count_as_gaussian

    def quantile(self, normal: float, mean: Floats, spread: Floats, dispersion: Floats) -> Floats:
        """A lognormal mean times gamma noise (Wilson–Hilferty), each with its share of the tail."""
        noise = np.minimum(dispersion + np.exp(-mean - spread / 2), 3.0)
        share = normal / np.sqrt(spread + noise)
        cube = np.maximum(1 - noise / 9 + share * noise / 3, 0) ** 3
        return np.asarray(np.rint(np.exp(mean + share * spread) * cube))


COUNTS = NegativeBinomial()


def _poisson(mean: Floats, random: np.random.Generator) -> Floats:
    return np.asarray(random.poisson(np.minimum(mean, _LARGEST_MEAN)), dtype=np.float64)


@helper
def count_as_gaussian(
    count: float, dispersion: float, _first: float, _second: float, mean: float, spread: float
) -> tuple[float, float, float]:
    """Return the Gaussian report of a log mean that teaches what a count does, and its residual.

    The log mean has the prior N(mean, spread) and the count is negative binomial, so zeros need no
    special rule. The Gaussian gives the exact posterior mean. The residual is the signed root of
    the deviance.
    """
    spread, dispersion = max(spread, 1e-10), max(dispersion, 1e-8)
    mode, curvature = mean, 0.0
    for _ in range(60):
        expected = math.exp(mode)
        slope = (count - expected) / (1 + dispersion * expected) - (mode - mean) / spread
        curvature = _curvature(count, dispersion, expected)
        step = min(max(slope / (curvature + 1 / spread), -0.7), 0.7)
        mode += step
        if abs(step) < 1e-7:
            break

    peak = _log_likelihood(count, dispersion, mode) - (mode - mean) ** 2 / (2 * spread)
    width = 1 / math.sqrt(curvature + 1 / spread)
    mass = shift = precision = 0.0
    for i in range(len(_NODES)):
        at = mode + width * _NODES[i]
        height = _log_likelihood(count, dispersion, at) - (at - mean) ** 2 / (2 * spread) - peak
        weight = _WEIGHTS[i] * math.exp(height + _NODES[i] ** 2 / 2)
        mass += weight
        shift += weight * (at - mean)
        precision += weight * _curvature(count, dispersion, math.exp(at))
    variance = mass / max(precision, 1e-12)
    best = _log_likelihood(count, dispersion, math.log(count)) if count > 0 else 0.0
    residual = math.copysign(math.sqrt(max(2 * (best - peak), 0.0)), count - math.exp(mean))
    return mean + shift / mass * (spread + variance) / spread, variance, residual


@helper
def _log_likelihood(count: float, dispersion: float, log_mean: float) -> float:
    return count * log_mean - (count + 1 / dispersion) * math.log1p(dispersion * math.exp(log_mean))


@helper
def _curvature(count: float, dispersion: float, expected: float) -> float:
    """Midway between the observed and the expected information, as neither suits every count."""
    damping = 1 + dispersion * expected
    return expected * (1 + dispersion * (count + expected) / 2) / damping**2
