"""Judge members by what followed their earlier forecasts: their weights, and their spread."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epitide.arrays import Floats
from epitide.forecasting.members.base import Forecasts, Member, error_sizes

RECORD_LEADS = 4
"""Errors at longer leads come too late, and overlap too much, to judge by."""

_HALF_LIFE_STEPS = 10.0
_LIKE_REGIONS = 3.0  # so many regions tell half of what very many would
_LARGEST = 6.0  # mean errors; one backlog does not decide
_SHARPNESS, _OWN_SHARPNESS = 1.5, 0.3  # a weight falls as the error to this power, for each step
_PRIOR_STEPS, _OWN_PRIOR_STEPS = 10.0, 12.0  # behind the usual spread, and all regions' spread
_NEARBY_LEADS = 0.6


@dataclass(frozen=True)
class TrackRecord:
    """outcomes: the log values that followed, shaped (leads, regions, origins); NaN if unknown.

    level: the log level at each origin, shaped (regions, origins).
    """

    outcomes: Floats
    level: Floats

    def part(self, regions: slice, origins: slice) -> "TrackRecord":
        return TrackRecord(
            self.outcomes[:, regions, origins].copy(), self.level[regions, origins].copy()
        )

    def weights(self, members: Sequence[Member], trust: float = 1.0) -> Floats:
        """Return shares shaped (members, regions).

        A member's own weight falls as its errors have been larger: in all regions, and in this one.
        `trust` is how much each step of the record counts.
        """
        made, leads = [member.forecasts() for member in members], len(self.outcomes)
        errors = [self._sizes(np.abs(self._errors(one)), made[0].spread) for one in made]
        losses = (np.array(errors) * self._counts).sum(axis=(1, 3)) + 1e-9
        pooled = _SHARPNESS * self._shares.sum() * np.log(losses.sum(axis=1, keepdims=True))
        own = _OWN_SHARPNESS * self._counts.sum(axis=(0, 2)) * np.log(losses)
        logs = np.log([[member.weight] for member in members]) - trust * (pooled + own) / leads
        weights = np.exp(logs - logs.max(axis=0))
        return np.asarray(weights / weights.sum(axis=0))

    def widening(self, made: Forecasts) -> Floats:
        """How much larger errors have been than `made` expected, shaped (leads, regions)."""
        sizes, judged = (
            self._sizes(error_sizes(self._errors(made)), made.spread),
            len(self.outcomes),
        )
        lead = np.arange(len(made.centre)).clip(max=judged - 1)
        near = _NEARBY_LEADS ** np.abs(lead[:, None] - np.arange(judged))
        near /= near.sum(axis=1, keepdims=True)
        total, steps = (
            near @ each.sum(axis=(1, 2)) for each in (sizes * self._shares, self._shares)
        )
        pooled = (total + _PRIOR_STEPS) / (steps + _PRIOR_STEPS)
        relative = sizes / pooled[:judged, None, None] * self._counts
        total, steps = (each.sum(axis=(0, 2)) / judged for each in (relative, self._counts))
        return np.asarray(np.outer(pooled, (total + _OWN_PRIOR_STEPS) / (steps + _OWN_PRIOR_STEPS)))

    def correlation(self, made: Forecasts) -> float | None:
        """The mean correlation of two regions' errors from the same origin, if any are known."""
        errors = self._sizes(self._errors(made), made.spread)
        weighted = self._counts * errors
        together = weighted.sum(axis=1) ** 2 - (weighted**2).sum(axis=1)
        alone = (self._counts.sum(axis=1, keepdims=True) - self._counts) * weighted * errors
        return float(np.clip(together.sum() / alone.sum(), 0, 1)) if alone.sum() > 0 else None

    def _errors(self, made: Forecasts) -> Floats:
        return np.nan_to_num(self.outcomes - made.centre[: len(self.outcomes)])

    def _sizes(self, errors: Floats, spread: Floats) -> Floats:
        return np.asarray((errors / spread[: len(errors)]).clip(-_LARGEST, _LARGEST))

    @cached_property
    def _counts(self) -> Floats:
        """An error counts for less as it ages, and if it was made at a far lower level."""
        ago = np.arange(self.level.shape[1])[::-1]
        lower = (self.level - self.level[:, -1:]).clip(-3, 0)
        weights = 0.5 ** (ago / _HALF_LIFE_STEPS) * np.exp(lower / 2)
        return np.asarray(np.isfinite(self.outcomes) * weights)

    @cached_property
    def _shares(self) -> Floats:
        """Regions' errors go together, so all of them at one origin count as one step at most."""
        regions = np.isfinite(self.outcomes).sum(axis=1, keepdims=True)
        return np.asarray(self._counts / (regions + _LIKE_REGIONS))
