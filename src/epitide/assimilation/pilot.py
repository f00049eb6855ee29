"""A linear stand-in for any dynamics, from a pilot run of the ensemble Kalman filter.

Regressing each day's members on the day before's gives the day's linear step. A filter lags every
turn, so a second pilot is steered along the first estimate. Pilots only choose where to linearise.
"""

from dataclasses import replace

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.cycle import Trace
from epitide.assimilation.ensemble_kalman import EnsembleKalmanFilter
from epitide.assimilation.pilot_steps import PilotRows, PilotSteps, count_strays, fill_rows
from epitide.assimilation.problem import Problem
from epitide.assimilation.record import OUTLIER
from epitide.assimilation.settings import FilterSettings
from epitide.dynamics.linear import LinearDraws, Linearisation, LinearModel, LinearNoise, Rungs
from epitide.engine.program import LANES
from epitide.engine.simd import aligned
from epitide.errors import ModelError

_FEWEST_MEMBERS, _MEMBERS_A_ROW = 64, 6
_FIRST_SPEED = 1.5  # a quick drift lags less, so the model is linearised nearer to the truth
_NUMBERS_AT_ONCE = 100_000  # of the members that wait to be regressed, to stay in the cache
_WORST_SQUARE = 25.0  # of a residual, in a pilot's misfit
_TOLERATED_MISFIT, _CHANCE_MISFIT = 1.25, 20.0  # of the second pilot against the first
# How far from the pilot the median may be on all but a share of days, and any draw on any day.
_TRUSTED, _TRUSTED_SDS, _UNTRUSTED_DAYS, _FURTHEST = 1.5, 4.0, 0.05, 25.0


class PilotLinearisation(Linearisation):
    """Its state is the rows that bear on a report."""

    sweeps = (48,)

    def __init__(
        self,
        problem: Problem,
        settings: FilterSettings,
        random: np.random.Generator,
        members: int = 0,
    ) -> None:
        dynamics, self._problem, self._random = problem.dynamics, problem, random
        members = max(members, _FEWEST_MEMBERS, _MEMBERS_A_ROW * dynamics.size)
        whole_blocks = -(-members // LANES) * LANES  # which cost the solver no more
        self._settings = replace(settings, members=whole_blocks, inflation=1.0)
        unknowns = np.array([unknown.row for unknown in dynamics.unknowns], np.int64)
        causes = np.array(dynamics.causes(problem.reported), np.int64)
        self._reports = np.take(dynamics.report_rows, problem.reported)
        moved = np.setdiff1d(np.union1d(causes, self._reports), unknowns)
        state = np.append(moved, unknowns)
        self._rows = PilotRows(causes, moved, state, np.setdiff1d(np.arange(dynamics.size), state))
        self._place = np.zeros(dynamics.size, np.int64)
        self._place[state] = np.arange(len(state))
        self._levels = np.zeros((len(self._reports), dynamics.size))
        for direction, series in zip(self._levels, problem.reported, strict=True):
            direction[dynamics.level_rows(series)] = 1
        self._fly(np.zeros((problem.days, dynamics.size)), _FIRST_SPEED, others=False)

    def noise(self, rungs: Rungs) -> LinearNoise:
        return self._noise

    def recentre(self, mean: LinearDraws, levels: Floats) -> None:
        drift, steering = self._pilot.drift, levels @ self._levels
        rows = drift.rows[drift.estimated]
        path = mean.kept[:, self._place[rows], 0]
        steering[:, rows] = np.diff(path, axis=0, prepend=path[:1])
        first = self._misfit()
        self._fly(steering, 1.0, others=True)
        if self._misfit() > _TOLERATED_MISFIT * first + _CHANCE_MISFIT:
            raise ModelError("The model does not follow the course that its linear stand-in gave.")

    def ensembles(self, draws: LinearDraws, noise: Rungs) -> tuple[Floats, Floats]:
        steps = self._steps
        found = aligned(*steps.mean.shape, draws.kept.shape[2])
        fill_rows(draws.kept, self._rows, steps, found)
        strayed = count_strays(found, steps.mean, _TRUSTED + _TRUSTED_SDS * steps.sd, _FURTHEST)
        if strayed >= _UNTRUSTED_DAYS * len(found):
            raise ModelError("Its estimate left the range in which the model was linearised.")
        return found.transpose(1, 0, 2), found[-1].copy()

    def _fly(self, steering: Floats, speed: float, others: bool) -> None:
        """Only a flight with `others` can be followed by `ensembles`."""
        self._pilot = pilot = EnsembleKalmanFilter(self._problem, self._settings, self._random)
        pilot.drift.sd[pilot.drift.estimated] *= speed
        first, (size, members) = pilot.state.ensemble[self._rows.state], pilot.state.ensemble.shape
        self._steps = steps = PilotSteps.room_for(self._rows, len(steering), members, others)
        at_once = max(_NUMBERS_AT_ONCE // (2 * size * members), 1)
        for day in range(0, len(steering), at_once):
            own = steering[day : day + at_once].T[:, :, None].copy()
            pairs = aligned(2 * size, own.shape[1], members)
            pilot.advance(own.shape[1], Trace(pairs[:size], pairs[size:], steering=own))
            steps.fill(self._rows, day, pairs)
        (causes, moved, state, _), days = self._rows, self._problem.days
        weights = np.zeros((days, len(moved), len(state)))
        weights[:, :, self._place[causes]] = steps.slopes
        self.model = LinearModel(
            first.mean(axis=1),
            _loadings(np.atleast_2d(np.cov(first))),
            weights,
            steps.offsets,
            steps.loadings,
            self._place[self._reports],
            np.tile(self._levels[:, state], (days, 1, 1)),
            np.zeros((days, len(self._levels))),
            np.arange(len(state)),
        )
        self._noise = LinearNoise(np.ones((len(moved), days)), *self._gaussian_reports())

    def _misfit(self) -> float:
        return float(np.nansum(np.minimum(self._pilot.record.residual**2, _WORST_SQUARE)))

    def _gaussian_reports(self) -> tuple[Floats, Floats, Floats]:
        """Each at its full weight. Chance alone explains a small one, so it is no outlier."""
        problem, record = self._problem, self._pilot.record
        found = np.empty((3, len(problem.reported), problem.days))
        for column, (index, one) in enumerate(zip(problem.reported, problem.series, strict=True)):
            mean, spread = record.mean[:, index], record.spread[:, index]
            variance = record.variance[:, index].copy()
            for day in np.flatnonzero(record.verdict[:, index] == OUTLIER):
                report = one.observed[day], one.dispersion[day], mean[day], spread[day]
                variance[day] = one.family.on(day).gaussian(*report).variance
            large = np.fmax(one.observed, np.exp(np.minimum(mean, 50)))
            large = large >= self._settings.safeguards.least_outlier
            found[:, column] = record.observed[:, index] - np.log(one.factor), variance, large
        return found[0], found[1], found[2]


def _loadings(covariance: Floats) -> Floats:
    """Return L with LᵀL = covariance, which may be singular."""
    size = len(covariance)
    steadied = covariance * (1 + 1e-9 * np.eye(size)) + 1e-20 * np.eye(size)
    return np.ascontiguousarray(np.linalg.cholesky(steadied).T)
