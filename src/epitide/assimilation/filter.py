"""What all filters share: each day a forecast, then an analysis of each report."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.drift import Drift
from epitide.assimilation.problem import Problem
from epitide.assimilation.record import FilterState, Record, Reports
from epitide.assimilation.settings import FilterSettings
from epitide.engine.simd import aligned

_DRAWS_AT_ONCE = 16_000  # of one row; what is computed from them then stays in the cache


def days_at_once(members: int) -> int:
    return max(_DRAWS_AT_ONCE // members, 1)


class Filter(ABC):
    """Tracks one problem. `state` moves on as `run` is iterated.

    `draws` is the number of members in what it hands out.
    """

    def __init__(
        self,
        problem: Problem,
        settings: FilterSettings,
        random: np.random.Generator,
    ) -> None:
        dynamics = problem.dynamics
        self.problem, self.settings, self.draws = problem, settings, settings.members
        self.drift = Drift.of(dynamics.unknowns, dynamics.centres, settings.safeguards)
        ensemble = aligned(dynamics.size, settings.members)
        ensemble[:] = dynamics.start(settings.members, random)
        self.state = FilterState(ensemble, 0, random, np.zeros(len(problem.observations)))
        self.record, self.reports = Record(problem), Reports.of(problem)

    def run(self, stops: Collection[int] = ()) -> Iterator[Floats]:
        """Filter the remaining days, yielding the ensembles of a few at a time, up to `state.day`.

        They are shaped (shown rows, days, members). A pause comes as each day in `stops` begins.
        """
        members = self.draws
        while (first := self.state.day) < self.problem.days:
            ends = first + days_at_once(members), self.problem.days, *stops
            days = min(end for end in ends if end > first) - first
            analyses = aligned(self.problem.dynamics.shown, days, members)
            self.filter(analyses)
            yield analyses

    @abstractmethod
    def filter(self, analyses: Floats) -> None:
        """Go on for as many days as `analyses` has, and fill it in."""

    @abstractmethod
    def smoothed(self) -> Floats:
        """Return what all the data say of each day, shaped (rows, days, draws).

        A Kalman filter must not have begun, and a particle filter must have begun at day 0.
        """
