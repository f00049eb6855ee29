"""One region's nowcast, and joint draws of its final counts."""

from dataclasses import dataclass

import numpy as np

from epitide.arrays import Floats
from epitide.data.calendars import WEEK
from epitide.nowcasting.errors import Errors

_LARGEST_SHOCK = 3.0


@dataclass(frozen=True)
class Nowcast:
    """One region's periods, newest first. All but `known` cover only those that may still change.

    share: the part of the final count that is in. rises, falls: the expected changes to come.
    uncertainty: the relative variance of each period's mean. scale: one count, in the data's unit.
    """

    known: Floats
    share: Floats
    rises: Floats
    falls: Floats
    uncertainty: Floats
    errors: Errors
    period_days: int
    scale: float

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Final counts shaped (count, periods). NaN where there is nothing to go by."""
        shocks = self.errors.draw(count, self.period_days, random)
        shocks, spread = shocks.clip(-_LARGEST_SHOCK, _LARGEST_SHOCK), self.uncertainty.clip(1e-9)
        size = random.gamma(1 / spread, spread, shocks.shape) / np.sqrt(1 + self.errors.variance)
        rises = random.poisson(np.nan_to_num(self.rises) * size * np.exp(shocks))
        falls = random.poisson(np.nan_to_num(self.falls) * size * np.exp(-shocks))
        final, young = np.tile(self.known, (count, 1)), len(self.share)
        start = np.where(np.isnan(self.rises), np.nan, np.nan_to_num(self.known[:young]))
        final[:, :young] = np.maximum(start + rises - falls, np.minimum(start, 0))
        return final * self.scale

    @property
    def variance(self) -> Floats:
        """That of the log of `share`. A filter takes errors as independent, so shared ones count
        once for each date that shares them."""
        gross = np.nan_to_num((self.rises + self.falls) / np.maximum(self._final, 1e-9))
        dates = max(gross.sum() ** 2 / max((gross**2).sum(), 1e-12), 1)
        others = max(min(dates, WEEK / self.period_days) - 1, 0)
        variance = self.errors.variance + others * self.errors.shared
        return np.asarray(variance * gross**2)

    @property
    def _final(self) -> Floats:
        return np.asarray(np.nan_to_num(self.known[: len(self.share)]) + self.rises - self.falls)
