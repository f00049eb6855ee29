"""Markov chain Monte Carlo on a linear stand-in: how the drift moved, and how noisy the data are.

A plain random walk must blur a lockdown or else chase noise between lockdowns. So the chain draws
the kind of each walk and the sizes of noise by Metropolis steps, and the jumps by Gibbs sweeps. The
state is integrated out of both, and is drawn last, so that the data count once.
"""

import math
from bisect import bisect
from collections.abc import Iterator
from functools import cache, lru_cache, partial
from itertools import accumulate

import numpy as np

from epitide.assimilation.change_points import (
    CHANCE,
    CHANNEL,
    SLOTS,
    STRETCH,
    SweepBuffers,
    draw_rate,
)
from epitide.assimilation.drift import Drift
from epitide.assimilation.drift_prior import DriftPrior
from epitide.assimilation.linear_posterior import LinearPosterior
from epitide.assimilation.settings import Safeguards
from epitide.dynamics.linear import Linearisation, Rungs
from epitide.errors import ModelError

_TEMPERING, _EXPLORING = 0.5, 0.1  # of the posterior from which rungs are proposed
_MIRRORED = 0.2  # the share of sweeps that also propose the mirror of the noise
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
        self._prior = prior = prior or DriftPrior()
        self.walks: Rungs = (0,) * len(drift.estimated)
        self.noise = linearisation.guesses[0]
        walk_prior = np.log([walk.weight for walk in prior.walks])
        self._ladders = [*[walk_prior] * len(self.walks), *linearisation.ladders]
        if departing is not None:
            self._ladders[departing] = np.log(prior.departure_weights)
        self._proposals = [[1 / len(ladder)] * len(ladder) for ladder in self._ladders]
        model = linearisation.model(self.noise)
        (days, series), size = model.observed.shape, len(model.start) + 2 * len(self.walks)
        self._kinds = prior.kinds_of_jump(drift, series, safeguards.new_levels, safeguards.outliers)
        self._slots = np.zeros((SLOTS * -(-days // STRETCH), 3))
        self.changes = np.zeros((days, len(self.walks) + 2 * series))
        self._work = SweepBuffers.of(self.changes, size, series, len(self._kinds))

        rates, of_parameter = np.array(prior.jump_rates), self._kinds[:, CHANNEL] < len(self.walks)
        self._chances = self._kinds[:, CHANCE] * rates[:, None] ** of_parameter
        lengths = np.minimum(days - np.arange(0, days, STRETCH), STRETCH)
        filled = np.outer(self._chances.sum(axis=1), lengths) / SLOTS
        self._log_empty = -SLOTS * np.log1p(filled).sum(axis=1)
        if departing is not None and len(self.walks) == 1:  # several drifts share one rate
            self._log_empty += np.log(prior.rate_weights)
        self._rate, self._log_chances = len(rates) // 2, np.log(self._chances)
        self._scores: dict[Rungs, float] = {}  # log posteriors, given the present jumps

        each = 8 * days * (size * series + size**2 / STRETCH + model.loadings[0].size + 30)
        drifts = cache(partial(prior.linear, drift, size=len(model.start)))
        self._model = models = lru_cache(4)(linearisation.model)
        kinds, work = self._kinds, self._work  # a closure on `self` would keep it all in memory

        @lru_cache(max(int(_CACHE_BYTES / each), 2))
        def posterior(walks: Rungs, noise: Rungs) -> LinearPosterior:
            return LinearPosterior(models(noise), *drifts(walks), kinds, work)

        self.posterior_of = posterior

    @property
    def posterior(self) -> LinearPosterior:
        return self.posterior_of(self.walks, self.noise)

    def forget(self) -> None:
        """Drop what was worked out so far, as is needed when the linearisation has moved."""
        self._model.cache_clear()
        self.posterior_of.cache_clear()
        self._scores.clear()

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
        everything = [*range(len(walks), len(self._ladders)), *walks]
        self._scan(everything)
        mirrored = self.walks + self._linearisation.mirror(self.noise)
        if score(mirrored) > score(self.walks + self.noise):
            self.walks, self.noise = self._split(mirrored)
            self._scan(everything)

    def run(self, sweeps: int) -> Iterator[None]:
        """Yield after each sweep."""
        for gumbel in self._random.gumbel(size=(sweeps, len(self._log_empty))):
            here, chances = self.walks + self.noise, self._chances[self._rate]
            fit = self.posterior.sweep(self._slots, self.changes, chances, self._random)
            self._scores = {here: self._with_prior(here, fit)}
            self._rate = draw_rate(self._slots, self._log_chances, self._log_empty, gumbel)
            self._draw_walks_and_noise()
            yield

    def _log_posterior(self, rungs: Rungs) -> float:
        if rungs not in self._scores:
            fit = self.posterior_of(*self._split(rungs)).log_marginal_likelihood(self.changes)
            self._scores[rungs] = self._with_prior(rungs, fit)
        return self._scores[rungs]

    def _with_prior(self, rungs: Rungs, fit: float) -> float:
        found = fit + sum(map(np.ndarray.item, self._ladders, rungs))
        if math.isnan(found):
            raise ModelError("The model's linear stand-in is unstable.")
        return found

    def _split(self, rungs: Rungs) -> tuple[Rungs, Rungs]:
        return rungs[: len(self.walks)], rungs[len(self.walks) :]

    def _scan(self, ladders: list[int]) -> None:
        for index in ladders:
            proposal = self._proposals[index]
            each = [_with(self.walks + self.noise, index, rung) for rung in range(len(proposal))]
            scores = np.array([self._log_posterior(rungs) for rungs in each])
            self.walks, self.noise = self._split(each[scores.argmax()])
            odds = np.exp(_TEMPERING * (scores - scores.max()))
            proposal[:] = ((1 - _EXPLORING) * odds / odds.sum() + _EXPLORING / len(odds)).tolist()

    def _draw_walks_and_noise(self) -> None:
        """Metropolis–Hastings steps: for each walk, and for two sizes of noise at once."""
        random, walks, count = self._random, len(self.walks), len(self._ladders)
        moves = [[index] for index in range(walks)]
        if self.noise:
            moves.append(list({walks + int(random.random() * (count - walks)) for _ in range(2)}))
        for move in moves:
            here = there = self.walks + self.noise
            log_ratio = 0.0
            for index in move:
                proposal = self._proposals[index]
                rung = bisect(list(accumulate(proposal[:-1])), random.random())
                log_ratio += math.log(proposal[here[index]] / proposal[rung])
                there = _with(there, index, rung)
            self._consider(there, log_ratio)
        if random.random() < _MIRRORED:
            self._consider(self.walks + self._linearisation.mirror(self.noise), 0.0)

    def _consider(self, there: Rungs, log_ratio: float) -> None:
        if there != (here := self.walks + self.noise):
            log_ratio += self._log_posterior(there) - self._log_posterior(here)
            if self._random.random() < math.exp(min(log_ratio, 0)):
                self.walks, self.noise = self._split(there)


def _with(rungs: Rungs, index: int, rung: int) -> Rungs:
    return (*rungs[:index], rung, *rungs[index + 1 :])
