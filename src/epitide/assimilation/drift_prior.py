"""What the smoother believes of a drift before it has seen the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.drift import Drift
from epitide.assimilation.linear_steps import LinearDrift
from epitide.assimilation.settings import Safeguards
from epitide.dynamics.linear import Rungs
from epitide.dynamics.unknowns import Unknown
from epitide.engine import simd
from epitide.model import Parameter


class Walk(NamedTuple):
    """A kind of drift and its prior weight. Sizes are multiples of the parameter's usual drift.

    The level takes daily steps of `level`, and its slope of `slope`. A walk with a `period` also
    comes in waves, whose sd is `slope` times that many days over 2π (Harvey, 1989, section 2.3).
    """

    weight: float
    level: float
    slope: float = 0.0
    period: float = 0.0


_WALKS = (
    *(Walk(1.3, level) for level in (1.3, 0.85, 0.55, 0.35, 0.2)),
    Walk(0.3, 2.0),
    Walk(1.5, 0.07),
    Walk(0.8, 0.01),
    *(Walk(1.8, 0.01, slope) for slope in (0.03, 0.07, 0.15, 0.3, 0.6)),
    Walk(1.2, 0.01, 1.2),
    Walk(0.8, 0.4, 0.3),
    *(Walk(0.35, 0.07, 25 / period, period) for period in np.geomspace(20, 200, 12).tolist()),
)


@dataclass(frozen=True)
class DriftPrior:
    """walks: the kinds of walk.

    trend_days: how long a slope lasts.
    wave_periods: for how many periods waves keep their rhythm.
    long_run_sd: how far a bounded parameter strays from its start, on its own scale.
    jumps: the days over which a jump takes effect, its sd relative to the usual drift, and the
        days expected between two.
    jump_rates, rate_weights: multiples of how often jumps come, and how likely each is.
    departure_weights: those of the walks, for a region's departure from a shared trend.
    level_shifts, outliers: the sd of the log of each, and the days expected between two.
    """

    walks: tuple[Walk, ...] = _WALKS
    trend_days: float = 15.0
    wave_periods: float = 5.0
    long_run_sd: float = 0.6
    jumps: tuple[tuple[int, float, float], ...] = (
        (1, 9.0, 150.0), (6, 9.0, 600.0), (12, 9.0, 400.0), (20, 9.0, 400.0), (32, 9.0, 600.0),
    )  # fmt: skip
    jump_rates: tuple[float, ...] = (0.05, 1.0, 2.5)
    rate_weights: tuple[float, ...] = (1.0, 1.0, 1.0)
    departure_weights: tuple[float, ...] = ()
    level_shifts: tuple[float, float] = (1.0, 3000.0)
    outliers: tuple[float, float] = (1.0, 300.0)

    def linear(self, drift: Drift) -> Callable[[Rungs], LinearDrift]:
        """Return the drift of the unknowns as a function of each estimated one's kind of walk."""
        is_estimated = np.bincount(drift.estimated, minlength=len(drift.rows)) > 0
        fields = drift.positions, drift.sd, drift.reversion, drift.target, drift.bounded
        each = zip(*(field.tolist() for field in (*fields, is_estimated)), strict=True)
        return _linear_drifts(self, drift.unknowns, tuple(map(_Drifting._make, each)))

    def covariances(self, step: int, count: int) -> list[Floats]:
        """That of each kind of walk with the usual drift, on `count` days that are `step` apart."""
        unknown = Unknown.of("", Parameter(value=1, varies=True), 0)
        drift, found = Drift.of([unknown], np.zeros(1), Safeguards()), []
        for kind in range(len(self.walks)):
            weights, _, first_sd = self.linear(drift)((kind,))
            matrix, shocks = weights[:, :3], weights[:, 3:]
            leap, noise = np.eye(3), np.zeros((3, 3))
            for _ in range(step):
                leap, noise = matrix @ leap, matrix @ noise @ matrix.T + shocks @ shocks.T
            state = np.diag(np.append(self.long_run_sd, first_sd[1:]) ** 2)
            crossed, covariance = np.zeros((3, count)), np.zeros((count, count))
            for knot in range(count):
                crossed[:, knot] = state[0]
                covariance[knot] = crossed[0]
                crossed, state = leap @ crossed, leap @ state @ leap.T + noise
            found.append(covariance + np.tril(covariance, -1).T)
        return found

    def kinds_of_jump(self, drift: Drift, series: int, levels: bool, outliers: bool) -> Floats:
        """A row for each kind: its channel, duration, variance and daily chance."""
        estimated = len(drift.estimated)
        kinds = [
            (channel, days, (sd * usual) ** 2, 1 / between)
            for channel, usual in enumerate(drift.sd[drift.estimated])
            for days, sd, between in self.jumps
        ]
        for first, (sd, between), wanted in (
            (estimated, self.level_shifts, levels),
            (estimated + series, self.outliers, outliers),
        ):
            kinds += [(first + one, 1, sd**2, 1 / between) for one in range(series * wanted)]
        return np.array(kinds).reshape(-1, 4)


class _Drifting(NamedTuple):
    position: int
    sd: float
    reversion: float
    target: float
    bounded: bool
    estimated: bool


@lru_cache(maxsize=8)  # regions mostly share their drift
def _linear_drifts(
    prior: DriftPrior, unknowns: int, drifting: tuple[_Drifting, ...]
) -> Callable[[Rungs], LinearDrift]:
    return lru_cache(maxsize=1024)(partial(_linear_drift, prior, unknowns, drifting))


def _linear_drift(
    prior: DriftPrior, unknowns: int, drifting: tuple[_Drifting, ...], walks: Rungs
) -> LinearDrift:
    size = unknowns + 2 * len(walks)
    matrix, offsets, sd, first_sd = np.eye(size), *np.zeros((3, size))
    for one in drifting:
        matrix[one.position, one.position] -= one.reversion
        offsets[one.position], sd[one.position] = one.reversion * one.target, one.sd
    estimated = (one for one in drifting if one.estimated)
    for slope, (one, kind) in enumerate(zip(estimated, walks, strict=True), unknowns):
        walk, level, wave = prior.walks[kind], one.position, slope + len(walks)
        # Each kind of step is pulled back just enough to keep to the long-run sd.
        pull = one.bounded / (2 * prior.long_run_sd**2)
        sd[level], first_sd[slope] = one.sd * walk.level, one.sd * walk.slope
        days = prior.wave_periods * walk.period / 2 or prior.trend_days
        matrix[slope, slope] = lasting = 1 - 1 / days
        sd[slope] = first_sd[slope] * math.sqrt(1 - lasting**2)
        if walk.period:
            turn = 2 * math.pi / walk.period
            matrix[slope, wave], first_sd[wave] = -(turn**2), first_sd[slope] / turn
        else:
            matrix[slope, level] = -pull * sd[slope] ** 2 * days
            offsets[slope] = -matrix[slope, level] * one.target
        matrix[level, level] -= pull * sd[level] ** 2
        offsets[level] += pull * sd[level] ** 2 * one.target + offsets[slope]
        matrix[[level, wave] if walk.period else [level]] += matrix[slope]
    weights = simd.zeros(size, 2 * size)
    weights[:, : 2 * size] = np.hstack([matrix, np.diag(sd)])
    return LinearDrift(weights, offsets, first_sd)
