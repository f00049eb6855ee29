"""A linear stand-in under one kind of walk and one size of each noise: all else is exact."""

from dataclasses import dataclass

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.assimilation import change_points
from epitide.assimilation.change_points import Jumps
from epitide.assimilation.drift import Drift
from epitide.assimilation.jump_candidates import STRETCH, Candidates
from epitide.assimilation.linear_kalman import Passes, forward, run_filter, transpose
from epitide.assimilation.linear_paths import Members, draw_paths
from epitide.assimilation.linear_steps import LinearDrift, LinearSteps
from epitide.dynamics.draws import paired_sample
from epitide.dynamics.linear import LinearDraws, LinearModel, LinearNoise
from epitide.engine import simd


@dataclass
class Hypothesis:
    """`candidates` are worked out when jumps are first drawn under it."""

    drift: LinearDrift
    noise: LinearNoise
    candidates: Candidates | None = None


class LinearPosterior:
    """Holds the matrices of one hypothesis at a time, as they are large and quickly made."""

    def __init__(self, model: LinearModel, drift: Drift) -> None:
        self._steps = steps = LinearSteps.of(model, drift)
        at, (days, inputs, outputs) = steps.sections, steps.matrices.shape
        ends, size = -(-days // STRETCH) + 1, at.residuals - at.next_state
        self._passes = Passes(
            simd.empty(days, inputs, outputs),
            simd.zeros(days, at.others - at.next_state, at.drift_shocks),
            simd.zeros(days + 1, at.others),
            simd.zeros(days + 1, at.drift_shocks),
            np.zeros((at.one, ends * STRETCH)),
        )
        self._passes.path[0, at.next_state : at.residuals] = steps.start[0]
        self._scratch = simd.zeros(4, max(inputs, outputs), outputs)
        self._before, self._odds = np.zeros((2, ends, size)), np.zeros((2, 0))
        self._swept: Hypothesis | None = None  # that of the passes, if they follow the jumps
        self._fit = 0.0

    def log_marginal_likelihood(self, hypothesis: Hypothesis, changes: Floats) -> float:
        """That of the reports, given the jumps."""
        no_days, width = self._passes.filtering[:0], self._steps.sections.residuals
        drift, noise = hypothesis.drift, hypothesis.noise
        return run_filter(self._steps, drift, noise, changes, no_days, width, self._scratch)

    def sweep(
        self, hypothesis: Hypothesis, jumps: Jumps, rate: int, draws: Floats
    ) -> tuple[float, int]:
        """Draw the jumps again, in place. Return the log marginal likelihood, and the new rate."""
        at, passes = self._steps.sections, self._passes
        if hypothesis is not self._swept:
            self._assume(hypothesis, jumps.changes, at.others)
            transpose(at, passes.filtering, passes.smoothing)
            forward(at, passes, jumps.changes, 0, len(jumps.changes))
            self._swept, self._odds = hypothesis, np.empty((2, len(jumps.kinds) * STRETCH))
        if hypothesis.candidates is None:
            hypothesis.candidates = Candidates.of(at, passes, jumps.kinds)
        gained, rate = change_points.sweep(
            at, passes, hypothesis.candidates, jumps, rate, draws, self._before, self._odds
        )
        self._fit += gained
        return self._fit, rate

    def residuals(self, hypothesis: Hypothesis, changes: Floats, moves: Floats) -> Floats:
        """Return the reports' innovations in sds, shaped (cases, reports), for several cases.

        Each has its own jumps, and `moves` the mean of the model's first state.
        """
        at, passes, start = self._steps.sections, self._passes, self._steps.start[0]
        firsts = np.tile(start, (len(moves), 1))
        firsts[:, : len(self._steps.read)] += moves[:, self._steps.read]
        self._assume(hypothesis, changes[0], at.others)
        seen, found = np.isfinite(hypothesis.noise.observed.T), []
        for own, first in zip(changes, firsts, strict=True):
            passes.path[0, at.next_state : at.residuals] = first
            forward(at, passes, own, 0, len(own))
            found.append(passes.path[1:, at.residuals : at.others].copy())
        passes.path[0, at.next_state : at.residuals] = start
        return np.asarray(np.array(found)[:, seen])

    def mean(self, hypothesis: Hypothesis, changes: Floats) -> LinearDraws:
        """The posterior mean given the jumps, with no `given` inputs."""
        found, at = self.room_for(1), self._steps.sections
        given = np.zeros((len(changes), self._steps.matrices.shape[1] - at.given, 1))
        none = np.zeros(1, np.int64)
        members = Members(0, none, changes[None], given, np.zeros(len(paired_sample())), 0)
        self._draw(hypothesis, members, found)
        return found

    def room_for(self, members: int) -> LinearDraws:
        steps = self._steps
        kept = simd.aligned(len(steps.matrices), len(steps.kept), members)
        return LinearDraws(np.empty((len(steps.start) - 1, members)), kept)

    def draw(
        self,
        hypothesis: Hypothesis,
        changes: Floats,
        choices: Integers,
        given: Floats,
        found: LinearDraws,
        first: int,
        random: np.random.Generator,
    ) -> None:
        """Draw the members of `found` from `first` on, each with its choice of the `changes`.

        Neighbours have opposite shocks, so that their centre is steady.
        """
        seed = int(random.integers(2**62))
        self._draw(
            hypothesis, Members(first, choices, changes, given, paired_sample(), seed), found
        )

    def _draw(self, hypothesis: Hypothesis, members: Members, found: LinearDraws) -> None:
        steps, first_sd = self._steps, hypothesis.drift.first_sd
        at, (days, inputs, outputs) = steps.sections, steps.matrices.shape
        self._assume(hypothesis, members.changes[0], outputs)
        (known, size), added = steps.start.shape, 2 * at.levels
        start = simd.zeros(known + added, size)
        start[:known, :size] = steps.start
        start[known:, size - added : size] = np.diag(first_sd[len(first_sd) - added :])
        smoothing = simd.empty(days, at.others - at.next_state, at.given)
        transpose(at, self._passes.filtering, smoothing)
        draw_paths(
            steps, self._passes.filtering, smoothing, start, members, found,
            simd.empty(days + 1, inputs + at.others - at.residuals, simd.WIDTH),
            simd.empty(3, max(inputs, outputs, len(start)), simd.WIDTH),
        )  # fmt: skip

    def _assume(self, hypothesis: Hypothesis, changes: Floats, width: int) -> None:
        drift, noise, filtering = hypothesis.drift, hypothesis.noise, self._passes.filtering
        self._fit = run_filter(self._steps, drift, noise, changes, filtering, width, self._scratch)
        self._swept = None
