"""Counts whose log has a declared error."""

import math

import numpy as np

from epitide.arrays import Floats
from epitide.engine.jit import helper
from epitide.observation.family import StandIn
from epitide.observation.negative_binomial import NegativeBinomial, count_as_gaussian

_LEAST_FOR_LOG = 5.0  # below this a count's log is too coarse, whatever error was declared


class LogNormal(NegativeBinomial):
    """The log of a count is normal with variance `dispersion`.

    Where whole numbers are needed, the negative binomial of the same variance stands in.
    """

    @property
    def stand_in(self) -> StandIn:
        return _log_as_gaussian

    def quantile(self, normal: float, mean: Floats, spread: Floats, dispersion: Floats) -> Floats:
        return np.asarray(np.rint(np.exp(mean + normal * np.sqrt(spread + dispersion))))


@helper
def _log_as_gaussian(
    count: float, dispersion: float, first: float, second: float, mean: float, spread: float
) -> tuple[float, float, float]:
    if count < _LEAST_FOR_LOG:
        return count_as_gaussian(count, dispersion, first, second, mean, spread)
    return math.log(count), dispersion, (math.log(count) - mean) / math.sqrt(spread + dispersion)
