"""A linear stand-in with one kind of walk and one size of each noise: all else is exact."""

from functools import cached_property

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.assimilation import change_points
from epitide.assimilation.change_points import STRETCH, Candidates, SweepBuffers
from epitide.assimilation.linear_covariance import find_gains, find_information
from epitide.assimilation.linear_kalman import Gains, LinearDrift, forward
from epitide.assimilation.linear_paths import Members, simulate, smooth_shocks
from epitide.dynamics.linear import LinearDraws, LinearModel
from epitide.engine import simd

DRAWS_AT_ONCE = 2 * simd.WIDTH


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
        self._first_sd, self._work = first_sd, work
        self._start = np.concatenate([model.start, np.zeros(added)])
        gains = Gains(np.empty((days, series, simd.padded(size))), np.empty((days, series)))
        self._system = model, drift, gains
        self._constant = find_gains(model, drift, first_sd, gains, work.scratch)
        self._constant += model.log_jacobian

    @property
    def model(self) -> LinearModel:
        return self._system[0]

    def log_marginal_likelihood(self, changes: Floats) -> float:
        """That of the reports, given the jumps."""
        return float(self._constant - self._forward(changes, self._start.copy()) / 2)

    def residuals(self, changes: Floats, start: Floats) -> Floats:
        """Each report's innovation in standard deviations, from another mean of the first state."""
        precision = self._system[2].precision
        self._forward(changes, np.append(start, self._start[len(start) :]))
        return np.asarray(self._work.scaled[precision > 0] / np.sqrt(precision[precision > 0]))

    def sweep(
        self, slots: Floats, changes: Floats, chances: Floats, random: np.random.Generator
    ) -> float:
        """Draw the jumps again, in place, with these daily chances of each kind.

        Return the log marginal likelihood given the new ones.
        """
        squares = change_points.sweep(
            *self._system, self._start, self._kinds, chances, self._candidates, slots, changes,
            random.random(len(slots)), random.standard_normal(len(slots)), self._work,
        )  # fmt: skip
        return float(self._constant - squares / 2)

    def mean(self, changes: Floats) -> LinearDraws:
        found = self.room_for(1)
        self._paths(changes[None], None, np.zeros((self._shocks, 1)), found, np.zeros(1, np.int64))
        return found

    def room_for(self, members: int) -> LinearDraws:
        """Members are innermost in memory, as they are in an ensemble."""
        kept = np.empty((*self.model.kept.shape, members))
        return LinearDraws(np.empty((members, len(self.model.start))), kept.transpose(2, 0, 1))

    def draw(
        self,
        changes: Floats,
        places: Integers,
        found: LinearDraws,
        random: np.random.Generator,
        offsets: Floats | None = None,
    ) -> None:
        """Draw up to `DRAWS_AT_ONCE` states into `places` of `found`, which `room_for` made.

        Each has its own `changes`, and perhaps `offsets` in place of the model's. Neighbours have
        opposite shocks, so that their centre is steady.
        """
        normal = random.standard_normal((self._shocks, len(places[::2])))
        for half in range(min(2, len(places))):
            at, own = places[half::2].copy(), None if offsets is None else offsets[half::2]
            self._paths(changes[half::2], own, -normal if half else normal, found, at)

    @property
    def _shocks(self) -> int:
        model, drift, _ = self._system
        daily = len(drift.rows) + model.loadings.shape[1] + len(model.report_rows)
        return len(self._loadings) + len(model.observed) * int(daily)

    @cached_property
    def _loadings(self) -> Floats:
        model, added = self.model, len(self._first_sd)
        loadings = np.zeros((len(model.start_loadings) + added, len(self._start)))
        loadings[added:, : len(model.start)] = model.start_loadings
        loadings[:added, len(model.start) :] = np.diag(self._first_sd)
        return loadings

    def _paths(
        self,
        changes: Floats,
        offsets: Floats | None,
        normal: Floats,
        found: LinearDraws,
        at: Integers,
    ) -> None:
        loadings, (days, series) = self._loadings, self.model.observed.shape
        shocks, kept = _as_vectors(normal), found.kept.transpose(1, 2, 0)
        state, spare = simd.zeros(2, len(self._start), simd.WIDTH)
        own = Members(
            _as_vectors(changes.transpose(1, 2, 0)),
            np.empty((0, 0, 0)) if offsets is None else _as_vectors(offsets.transpose(1, 2, 0)),
            shocks[len(loadings) :].reshape(days, -1, simd.WIDTH),
            state, np.empty((days, series, simd.WIDTH)), spare,
        )  # fmt: skip
        state[:] = start = self._start[:, None] + loadings.T @ shocks[: len(loadings)]
        simulate(*self._system, own, kept, at[:0])
        state[:] = 0
        smooth_shocks(*self._system, own)
        state[:] = start + loadings.T @ (loadings @ state)
        found.start[at] = state[: found.start.shape[1], : len(at)].T
        simulate(*self._system, own, kept, at)

    def _forward(self, changes: Floats, state: Floats) -> float:
        scaled, spare = self._work.scaled, self._work.vectors[0]
        return forward(*self._system, changes, state, 0, len(changes), scaled, spare)

    @cached_property
    def _candidates(self) -> Candidates:
        days, (ends, size) = len(self._work.scaled), self._work.states.shape
        shape = len(self._kinds), (ends - 1) * STRETCH
        found = Candidates(np.zeros(shape), np.full(shape, -np.inf), np.zeros((ends, size, size)))
        curvature = np.zeros((days, len(self._work.slopes), STRETCH))
        scratch = simd.zeros(2 * size + 1, size + len(self._system[1].jumping) * STRETCH)
        find_information(
            *self._system, STRETCH, found.information, curvature, scratch[:size], scratch[size:]
        )
        change_points.weigh_candidates(curvature, self._kinds, found)
        return found


def _as_vectors(values: Floats) -> Floats:
    """A copy whose last axis is filled up to one vector."""
    if values.shape[-1] == simd.WIDTH:
        return values.copy()
    vectors = np.zeros((*values.shape[:-1], simd.WIDTH))
    vectors[..., : values.shape[-1]] = values
    return vectors
