"""A linear stand-in for any dynamics, from a pilot run of the ensemble Kalman filter.

Regressing each day's members on the day before's gives the day's linear step. A filter lags every
turn, so a second pilot is steered along the first estimate. Pilots only choose where to linearise.
"""

from dataclasses import replace

import numpy as np

from epitide.arrays import Flags, Floats
from epitide.assimilation.ensemble_kalman import EnsembleKalmanFilter
from epitide.assimilation.pilot_steps import PilotRows, PilotSteps, count_strays, fill_rows
from epitide.assimilation.problem import Problem
from epitide.assimilation.record import NEW_LEVEL, OUTLIER
from epitide.assimilation.settings import FilterSettings
from epitide.dynamics.linear import LinearDraws, Linearisation, LinearModel, Rungs
from epitide.errors import ModelError

_FEWEST_MEMBERS, _MEMBERS_A_ROW = 128, 6
_FIRST_SPEED = 1.5  # a quick drift lags less, so the model is linearised nearer to the truth
_NUMBERS_AT_ONCE = 100_000  # of the members that wait to be regressed, to stay in the cache
_WORST_SQUARE = 25.0  # of a residual, in a pilot's misfit
_TOLERATED_MISFIT, _CHANCE_MISFIT = 1.25, 20.0  # of the second pilot against the first
# How far from the pilot the median may be on all but a share of days, and any draw on any day.
_TRUSTED, _TRUSTED_SDS, _UNTRUSTED_DAYS, _FURTHEST = 1.5, 4.0, 0.05, 25.0


class Pilot(EnsembleKalmanFilter):
    """Notes each day's members before and after the dynamics act. `steering` is added to them."""

    def fly(self, steering: Floats, rows: PilotRows, others: bool) -> PilotSteps:
        ensemble, days = self.state.ensemble, self.problem.days
        self._steering, self._steered = steering[:, :, None], np.asarray(steering.any(axis=1))
        self.first, (size, members), parts = ensemble.copy(), ensemble.shape, []
        at_once = max(_NUMBERS_AT_ONCE // (2 * ensemble.size), 1)
        self._pairs = pairs = np.empty((at_once, 2, size, members))
        for day in self.run(self._note_introductions):
            if (day + 1) % at_once == 0 or day + 1 == days:
                waiting = pairs[: day % at_once + 1].reshape(-1, 2 * size, members)
                parts.append(PilotSteps.of(waiting, rows, day < at_once, others))
        return PilotSteps.joined(parts)

    def advance(self, opens: Flags) -> None:
        ensemble, day = self.state.ensemble, self.state.day
        if self._steered[day]:
            ensemble += self._steering[day]
        pair = self._pairs[day % len(self._pairs)]
        pair[0] = ensemble
        super().advance(opens)
        pair[1] = ensemble

    def _note_introductions(self) -> None:
        """An introduction counts as noise, but a new level is for the sampler to find."""
        if (freed := self._control.freed.get(self.state.day - 1)) and NEW_LEVEL not in freed:
            self._pairs[(self.state.day - 1) % len(self._pairs), 1] = self.state.ensemble

    @property
    def misfit(self) -> float:
        return float(np.nansum(np.minimum(self.record.residual**2, _WORST_SQUARE)))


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
        self._settings = replace(settings, members=members, inflation=1.0)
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

    def model(self, noise: Rungs) -> LinearModel:
        return self._model

    def recentre(self, mean: LinearDraws, levels: Floats, noise: Rungs) -> None:
        drift, steering = self._pilot.drift, levels @ self._levels
        rows = drift.rows[drift.estimated]
        path = mean.kept[0][:, self._place[rows]]
        steering[:, rows] = np.diff(path, axis=0, prepend=path[:1])
        first = self._pilot.misfit
        self._fly(steering, 1.0, others=True)
        if self._pilot.misfit > _TOLERATED_MISFIT * first + _CHANCE_MISFIT:
            raise ModelError("The model does not follow the course that its linear stand-in gave.")

    def ensembles(self, draws: LinearDraws, noise: Rungs) -> tuple[Floats, Floats]:
        steps, kept = self._steps, np.ascontiguousarray(draws.kept.transpose(1, 2, 0))
        found = np.empty((*steps.mean.shape, len(draws.kept)))
        fill_rows(kept, self._rows, steps, found)
        strayed = count_strays(found, steps.mean, _TRUSTED + _TRUSTED_SDS * steps.sd, _FURTHEST)
        if strayed >= _UNTRUSTED_DAYS * len(found):
            raise ModelError("Its estimate left the range in which the model was linearised.")
        return found.transpose(1, 0, 2), found[-1].copy()

    def _fly(self, steering: Floats, speed: float, others: bool) -> None:
        """Only a flight with `others` can be followed by `ensembles`."""
        self._pilot = pilot = Pilot(self._problem, self._settings, self._random)
        pilot.drift.sd[pilot.drift.estimated] *= speed
        self._steps = steps = pilot.fly(steering, self._rows, others)
        (causes, moved, state, _), days = self._rows, self._problem.days
        weights = np.zeros((days, len(moved), len(state)))
        weights[:, :, self._place[causes]] = steps.slopes
        first = pilot.first[state]
        self._model = LinearModel(
            first.mean(axis=1),
            _loadings(np.atleast_2d(np.cov(first))),
            np.tile(np.arange(len(moved)), (days, 1)),
            weights,
            steps.offsets,
            _loadings(steps.noise),
            self._place[self._reports],
            *self._gaussian_reports(),
            np.tile(self._levels[:, state], (days, 1, 1)),
            np.zeros((days, len(self._levels))),
            np.tile(np.arange(len(state)), (days, 1)),
        )

    def _gaussian_reports(self) -> tuple[Floats, Floats, Floats]:
        """Each at its full weight. Chance alone explains a small one, so it is no outlier."""
        problem, record = self._problem, self._pilot.record
        found = np.empty((3, problem.days, len(problem.reported)))
        for column, (index, one) in enumerate(zip(problem.reported, problem.series, strict=True)):
            mean, spread = record.mean[:, index], record.spread[:, index]
            variance = record.variance[:, index].copy()
            for day in np.flatnonzero(record.verdict[:, index] == OUTLIER):
                report = one.observed[day], one.dispersion[day], mean[day], spread[day]
                variance[day] = one.family.on(day).gaussian(*report).variance
            large = np.fmax(one.observed, np.exp(np.minimum(mean, 50)))
            large = large >= self._settings.safeguards.least_outlier
            found[:, :, column] = record.observed[:, index] - np.log(one.factor), variance, large
        return found[0], found[1], found[2]


def _loadings(covariance: Floats) -> Floats:
    """Return L with LᵀL = covariance, which may be singular."""
    size = covariance.shape[-1]
    steadied = covariance * (1 + 1e-9 * np.eye(size)) + 1e-20 * np.eye(size)
    return np.ascontiguousarray(np.linalg.cholesky(steadied).mT)
