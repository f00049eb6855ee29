"""Markov chain Monte Carlo on a linear stand-in: how the drift moved, and how noisy the data are.

A plain random walk must blur a lockdown or else chase noise between lockdowns. So the chain draws
the kind of each walk and the sizes of noise by Metropolis steps, and the jumps by Gibbs sweeps. The
state is integrated out of both, and is drawn last, so that the data count once.
"""

import math
from bisect import bisect
from collections.abc import Iterable, Iterator
from functools import lru_cache
from operator import getitem
from typing import NamedTuple, Self

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.change_points import Jumps
from epitide.assimilation.drift import Drift
from epitide.assimilation.drift_prior import DriftPrior
from epitide.assimilation.linear_posterior import Hypothesis, LinearPosterior
from epitide.assimilation.settings import Safeguards
from epitide.dynamics.linear import Linearisation, Rungs
from epitide.errors import ModelError

_TEMPERING, _EXPLORING = 0.5, 0.1  # of the posterior from which rungs are proposed
_MIRRORED = 0.2  # the share of sweeps that also propose the mirror of the noise
_LONG_DAYS = 300  # so many say much of walks and noise, which then move on every other sweep
_DRAWS_FOR_NOISE = 7  # uniforms that the moves of noise may take in a sweep
_CACHE_BYTES = 40e6


class Sampler:
    """`walks` holds each estimated drift's kind, and `changes` the sum of the jumps.

    `departing` is the estimated drift, if any, that is a departure from a shared trend.
    """

    def __init__(
        self,
        linearisation: Linearisation,
        drift: Drift,
        safeguards: Safeguards,
        random: np.random.Generator,
        prior: DriftPrior | None = None,
        departing: int | None = None,
    ) -> None:
        self._linearisation, self._random = linearisation, random
        prior = prior or DriftPrior()
        self.walks: Rungs = (0,) * len(drift.estimated)
        self.noise = linearisation.guesses[0]
        walk_prior = np.log([walk.weight for walk in prior.walks])
        ladders = [*[walk_prior] * len(self.walks), *linearisation.ladders]
        if departing is not None:
            ladders[departing] = np.log(prior.departure_weights)
        self._log_priors = [ladder.tolist() for ladder in ladders]
        self._proposals = [_RungProposal.of(np.ones(len(ladder))) for ladder in ladders]
        days, series = linearisation.model.shifted.shape
        kinds = prior.kinds_of_jump(drift, series, safeguards.new_levels, safeguards.outliers)
        rates = np.array(prior.jump_rates)
        departs_alone = departing is not None and len(self.walks) == 1  # drifts share one rate
        weights = np.array(prior.rate_weights) if departs_alone else np.ones(len(rates))
        self._jumps = Jumps.none(days, len(self.walks), series, kinds, rates, weights)
        self.changes, self._rate = self._jumps.changes, len(rates) // 2
        self._drift, self._linear_drift = drift, prior.linear(drift)
        self._kept = max(int(_CACHE_BYTES / (8 * days * (2 * len(kinds) + 8 * series))), 2)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Drop what was worked out so far, as is needed when the linearisation has moved."""
        self.posterior = LinearPosterior(self._linearisation.model, self._drift)
        self._scores: dict[Rungs, float] = {}  # log posteriors, given the present jumps
        # A closure on `self` would keep it all in memory.
        drift, count = self._linear_drift, len(self.walks)
        noise = lru_cache(self._kept)(self._linearisation.noise)

        @lru_cache(self._kept)
        def hypothesis(rungs: Rungs) -> Hypothesis:
            return Hypothesis(drift(rungs[:count]), noise(rungs[count:]))

        self.hypothesis = hypothesis

    def climb(self, afresh: bool = False) -> None:
        """Go to the likeliest walks and noise given the jumps, and learn what to propose."""
        score, walks = self._log_posterior, list(range(len(self.walks)))
        if afresh and self.noise:
            # Noise can mimic a quick walk, so each guess at it gets the walk that suits it best.
            flexible, tops = self.walks, []
            for noise in self._linearisation.guesses:
                self.walks, self.noise = flexible, noise
                self._scan(walks)
                tops.append(self.walks + self.noise)
            self.walks, self.noise = self._split(max(tops, key=score))
        everything = [*range(len(walks), len(self._log_priors)), *walks]
        self._scan(everything)
        mirrored = self.walks + self._linearisation.mirror(self.noise)
        if score(mirrored) > score(self.walks + self.noise):
            self.walks, self.noise = self._split(mirrored)
            self._scan(everything)

    def run(self, sweeps: int) -> Iterator[None]:
        """Yield after each sweep."""
        random, jumps = self._random, self._jumps
        slots, rates = (sweeps, len(jumps.slots)), (sweeps, len(jumps.log_empty))
        draws = random.random(slots), random.standard_normal(slots), random.gumbel(size=rates)
        uniforms = iter(random.random(sweeps * (2 * len(self.walks) + _DRAWS_FOR_NOISE)).tolist())
        for sweep, own in enumerate(np.hstack(draws)):
            here = self.walks + self.noise
            fit, self._rate = self.posterior.sweep(self.hypothesis(here), jumps, self._rate, own)
            self._scores = {here: self._with_prior(here, fit)}
            if len(self.changes) < _LONG_DAYS or sweep % 2:
                self._draw_walks_and_noise(uniforms)
            yield

    def _log_posterior(self, rungs: Rungs) -> float:
        if rungs not in self._scores:
            fit = self.posterior.log_marginal_likelihood(self.hypothesis(rungs), self.changes)
            self._scores[rungs] = self._with_prior(rungs, fit)
        return self._scores[rungs]

    def _with_prior(self, rungs: Rungs, fit: float) -> float:
        found: float = fit + sum(map(getitem, self._log_priors, rungs))
        if math.isnan(found):
            raise ModelError("The model's linear stand-in is unstable.")
        return found

    def _split(self, rungs: Rungs) -> tuple[Rungs, Rungs]:
        return rungs[: len(self.walks)], rungs[len(self.walks) :]

    def _scan(self, ladders: list[int]) -> None:
        for index in ladders:
            here, count = self.walks + self.noise, len(self._log_priors[index])
            each = [_with(here, index, rung) for rung in range(count)]
            scores = np.array([self._log_posterior(rungs) for rungs in each])
            self.walks, self.noise = self._split(each[scores.argmax()])
            self._proposals[index] = _RungProposal.of(np.exp(_TEMPERING * (scores - scores.max())))

    def _draw_walks_and_noise(self, uniforms: Iterator[float]) -> None:
        """Metropolis–Hastings steps: for each walk, and for two sizes of noise at once."""
        walks, sizes = len(self.walks), len(self.noise)
        for index in range(walks):
            self._propose([index], uniforms)
        if sizes:
            self._propose({walks + int(next(uniforms) * sizes) for _ in range(2)}, uniforms)
            if next(uniforms) < _MIRRORED:
                self._consider(self.walks + self._linearisation.mirror(self.noise), 0.0, uniforms)

    def _propose(self, ladders: Iterable[int], uniforms: Iterator[float]) -> None:
        there, log_ratio = self.walks + self.noise, 0.0
        for index in ladders:
            edges, log_chances = self._proposals[index]
            rung = bisect(edges, next(uniforms))
            log_ratio += log_chances[there[index]] - log_chances[rung]
            there = _with(there, index, rung)
        self._consider(there, log_ratio, uniforms)

    def _consider(self, there: Rungs, log_ratio: float, uniforms: Iterator[float]) -> None:
        if there != (here := self.walks + self.noise):
            log_ratio += self._log_posterior(there) - self._log_posterior(here)
            if next(uniforms) < math.exp(min(log_ratio, 0)):
                self.walks, self.noise = self._split(there)


class _RungProposal(NamedTuple):
    """The chances of a ladder's rungs: where each ends on the way from 0 to 1, and their logs."""

    edges: list[float]
    log_chances: list[float]

    @classmethod
    def of(cls, odds: Floats) -> Self:
        chances = (1 - _EXPLORING) * odds / odds.sum() + _EXPLORING / len(odds)
        return cls(chances[:-1].cumsum().tolist(), np.log(chances).tolist())


def _with(rungs: Rungs, index: int, rung: int) -> Rungs:
    return (*rungs[:index], rung, *rungs[index + 1 :])
