"""A round's data on the scale that all members are compared on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epitide.arrays import Dates, Floats

_MOST_STEPS = 520
_OFFSET = 0.06  # of the usual level: far below it, ratios are mostly noise


@dataclass(frozen=True)
class LogScale:
    """The log of a value over its region's usual one, with an offset. Shaped (regions, 1)."""

    offset: Floats
    usual: Floats

    def logs(self, values: Floats) -> Floats:
        return np.asarray(np.log((np.maximum(values, 0) + self.offset) / self.usual))

    def values(self, logs: Floats) -> Floats:
        return np.asarray(np.maximum(np.exp(logs) * self.usual - self.offset, 0))

    def of(self, region: int) -> "LogScale":
        return LogScale(self.offset[[region]], self.usual[[region]])


@dataclass(frozen=True)
class History:
    """Values shaped (regions, steps), as they are expected to settle; NaN where missing.

    A step is a week, or the data's period if that is not a day.
    variance: of the log of each value, from revisions still to come.
    ends: the last day of each step.
    last_days: for daily data, what each week's last days alone make of a week, and the variance
        of its log, shaped (2, regions, steps).
    """

    values: Floats
    variance: Floats
    ends: Dates
    step_days: int
    is_people: bool
    last_days: Floats | None = None

    def trimmed(self) -> "History":
        """From the first step with a value to the last, and no more than is of use."""
        known = np.flatnonzero(np.isfinite(self.values).any(axis=0))
        return self.during(slice(max(known[0], known[-1] + 1 - _MOST_STEPS), known[-1] + 1))

    def during(self, steps: slice, regions: slice = slice(None)) -> "History":
        values, variance = self.values[regions, steps], self.variance[regions, steps]
        last = None if self.last_days is None else self.last_days[:, regions, steps]
        return History(values, variance, self.ends[steps], self.step_days, self.is_people, last)

    @cached_property
    def scale(self) -> LogScale:
        seen = np.isfinite(self.values).sum(axis=1, keepdims=True)
        mean = np.nansum(self.values.clip(0), axis=1, keepdims=True) / seen.clip(1)
        offset = _OFFSET * mean + (1 if self.is_people else mean == 0)
        return LogScale(offset, mean + offset)

    @cached_property
    def logs(self) -> Floats:
        return self.scale.logs(self.values)

    def outcomes(self, lead: int) -> Floats:
        """The log value `lead` steps after each, where that is known and the region had begun."""
        later = np.pad(self.logs, ((0, 0), (0, lead)), constant_values=np.nan)[:, lead:]
        return np.where(np.isfinite(self.values).cumsum(axis=1) > 0, later, np.nan)
