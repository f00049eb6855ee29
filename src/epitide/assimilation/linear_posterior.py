"""A linear stand-in with one kind of walk and one size of each noise: all else is exact."""

from functools import cached_property

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation import change_points
from epitide.assimilation.change_points import STRETCH, Candidates, SweepBuffers
from epitide.assimilation.linear_kalman import (
    Gains,
    LinearDrift,
    backward,
    find_gains,
    find_information,
    forward,
)
from epitide.dynamics.linear import LinearDraws, LinearModel


class LinearPosterior:
    """`first_sd` is that of each row that the drift adds, and `kinds` the table of jumps."""

    def __init__(
        self,
        model: LinearModel,
        drift: LinearDrift,
        first_sd: Floats,
        kinds: Floats,
        work: SweepBuffers,
    ) -> None:
        (days, series), size = model.observed.shape, len(model.start) + len(first_sd)
        self._kinds, added = kinds, len(first_sd)
        self._start = np.append(model.start, np.zeros(added))
        self._loadings = np.zeros((len(model.start_loadings) + added, size))
        self._loadings[added:, : len(model.start)] = model.start_loadings
        self._loadings[:added, len(model.start) :] = np.diag(first_sd)
        gains = Gains(np.zeros((days, series, size)), np.zeros((days, series)))
        find_gains(model, drift, self._loadings.T @ self._loadings, gains, np.empty((size, size)))
        self._system = model, drift, gains
        self._constant = np.log(gains.precision[gains.precision > 0] / (2 * np.pi)).sum() / 2
        self._constant += model.log_jacobian
        self._work = work

    def log_marginal_likelihood(self, changes: Floats) -> float:
        """That of the reports, given the jumps."""
        none = self._work.none
        return float(self._constant - self._forward(changes, none, self._start.copy(), none) / 2)

    def residuals(self, changes: Floats, start: Floats) -> Floats:
        """Each report's innovation in standard deviations, from another mean of the first state."""
        none, precision = self._work.none, self._system[2].precision
        self._forward(changes, none, np.append(start, self._start[len(start) :]), none)
        return np.asarray(self._work.scaled[precision > 0] / np.sqrt(precision[precision > 0]))

    def sweep(
        self, slots: Floats, changes: Floats, chances: Floats, random: np.random.Generator
    ) -> None:
        """Draw the jumps again, in place, with these daily chances of each kind."""
        kinds = np.column_stack([self._kinds[:, : change_points.CHANCE], chances])
        change_points.sweep(
            *self._system, self._start, kinds, self._candidates, slots, changes,
            random.random(len(slots)), random.standard_normal(len(slots)), self._work,
        )  # fmt: skip

    def mean(self, changes: Floats) -> LinearDraws:
        return self._paths(changes, np.zeros((1, self._shocks)))

    @property
    def model(self) -> LinearModel:
        return self._system[0]

    def draw(
        self,
        changes: Floats,
        members: int,
        random: np.random.Generator,
        offsets: Floats | None = None,
    ) -> LinearDraws:
        """Draw states given the jumps, in opposite pairs so that their centre is steady.

        `offsets` are each member's own, in place of the model's.
        """
        normal = random.standard_normal((-(-members // 2), self._shocks))
        return self._paths(changes, np.vstack([normal, -normal])[:members], offsets)

    @property
    def _shocks(self) -> int:
        model, drift, _ = self._system
        daily = len(drift.rows) + model.loadings.shape[1] + len(model.report_rows)
        return len(self._loadings) + len(model.observed) * int(daily)

    def _paths(self, changes: Floats, normal: Floats, offsets: Floats | None = None) -> LinearDraws:
        """Smooth a problem whose prior and reports are perturbed (Durbin and Koopman, 2002)."""
        model, work, days = self._system[0], self._work, len(changes)
        starts = self._start + normal[:, : len(self._loadings)] @ self._loadings
        kept = np.empty((len(normal), *model.kept.shape))
        system, spare = self._system, work.vectors[0]
        for member, (start, path) in enumerate(zip(starts, kept, strict=True)):
            if offsets is not None:
                system = model._replace(offsets=offsets[member]), *system[1:]
            shocks = normal[member, len(self._loadings) :].reshape(days, -1)
            adjoint = np.zeros(len(start))
            forward(*system, changes, shocks, start.copy(), 0, days, work.scaled, work.none, spare)
            backward(*system, work.scaled, shocks, adjoint, 0, days, work.slopes, spare)
            start += self._loadings @ adjoint @ self._loadings
            forward(*system, changes, shocks, start.copy(), 0, days, work.scaled, path, spare)
        return LinearDraws(starts[:, : len(model.start)], kept)

    def _forward(self, changes: Floats, shocks: Floats, state: Floats, kept: Floats) -> float:
        scaled, spare = self._work.scaled, self._work.vectors[0]
        return forward(*self._system, changes, shocks, state, 0, len(changes), scaled, kept, spare)

    @cached_property
    def _candidates(self) -> Candidates:
        (days, channels), (ends, size) = self._work.slopes.shape, self._work.states.shape
        variance, log_odds = np.empty((2, len(self._kinds), days))
        found = Candidates(variance, log_odds, np.zeros((ends, size, size)))
        curvature = np.zeros((days, channels, STRETCH))
        columns = size + len(self._system[1].jumping) * STRETCH
        find_information(
            *self._system, STRETCH, found.information, curvature, np.zeros((size, columns)),
            np.empty((size + 1, columns)),
        )  # fmt: skip
        change_points.weigh_candidates(curvature, self._kinds, found)
        return found
