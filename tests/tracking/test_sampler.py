"""The sampler against a posterior worked out by enumeration, with dense Gaussian algebra.

A level x grows by a rate r each day, and is reported with noise of one of two sizes. The rate walks
at one of two speeds. Jumps are rare enough that sets of more than two can be left out.
"""

from itertools import islice, product

import numpy as np
import pytest
from scipy import special, stats

from epitide import Parameter
from epitide.assimilation.change_points import SLOTS
from epitide.assimilation.drift import Drift
from epitide.assimilation.drift_prior import DriftPrior, Walk
from epitide.assimilation.jump_candidates import STRETCH
from epitide.assimilation.sampler import Sampler
from epitide.assimilation.settings import Safeguards
from epitide.dynamics.linear import Linearisation, LinearModel, LinearNoise
from epitide.dynamics.unknowns import Unknown

DAYS, USUAL, LEVEL_SD, NOISES = 100, 0.01, 0.02, (0.1, 0.12)
PRIOR = DriftPrior(
    walks=(Walk(2, level=0.12), Walk(1, level=0.22)),
    jumps=((1, 5.0, 1500.0), (8, 5.0, 1500.0)),
    jump_rates=(0.3, 1.0),
    level_shifts=(0.5, 3000.0),
    outliers=(0.5, 3000.0),
)
SUMS = np.tril(np.ones((DAYS, DAYS)))


class Trend(Linearisation):
    ladders, guesses, sweeps = (np.log([0.5, 0.5]),), ((0,),), ()

    def __init__(self, reports, growth=1.0):
        def daily(value):
            return np.repeat(np.array(value)[None], DAYS, axis=0)

        self.reports = reports
        self.model = LinearModel(
            np.zeros(2), np.diag([1.0, 0.05]), daily([[growth, 1.0]]), daily([0.0]),
            daily([[1.0]]), np.array([0]), daily([[1.0, 0.0]]), daily([0.0]), np.arange(2),
        )  # fmt: skip

    def noise(self, rungs):
        ones = np.ones((1, DAYS))
        return LinearNoise(LEVEL_SD * ones, self.reports[None], NOISES[rungs[0]] ** 2 * ones, ones)

    recentre = ensembles = None


@pytest.fixture(scope="module")
def reports():
    """A turn just before two stretches meet, a doubtful outlier, and some gaps."""
    random = np.random.default_rng(1)
    rate = np.where(np.arange(DAYS) < 29, 0.03, -0.03)
    found = np.cumsum(rate + random.normal(0, LEVEL_SD, DAYS)) + random.normal(0, 0.11, DAYS)
    found[80] += 0.45
    found[[10, 31, 32]] = np.nan
    return found


def candidates():
    """Each jump's first day, variance, chance, whether it is the rate's, and its two effects."""
    for day in range(DAYS):
        for lasts, sd, between in PRIOR.jumps:
            rate = np.clip((np.arange(DAYS) - day + 1) / lasts, 0, 1)
            yield day, (sd * USUAL) ** 2, 1 / between, True, SUMS @ rate, rate
        for (sd, between), moved in ((PRIOR.level_shifts, SUMS), (PRIOR.outliers, np.eye(DAYS))):
            yield day, sd**2, 1 / between, False, moved[:, day], np.zeros(DAYS)


def exact(reports):
    """The posterior of (walk, noise), and the rate's posterior mean and sd by day."""
    seen = np.isfinite(reports)
    day, variance, chance, of_rate, on_reports, on_rate = map(
        np.array, zip(*candidates(), strict=True)
    )
    # Two more candidates with no effect stand for empty places in a pair.
    effects, on_rate = (
        np.pad(on_reports[:, seen], ((0, 2), (0, 0))),
        np.pad(on_rate, ((0, 2), (0, 0))),
    )
    variance, count = np.append(variance, [1, 1]), len(day)
    pairs = np.column_stack(np.triu_indices(count + 2, 1))
    pairs = pairs[(pairs[:, 1] <= count) | (pairs[:, 0] == count)]
    stretch, priors = np.append(day // STRETCH, [-1, -2]), []
    for multiple in PRIOR.jump_rates:
        each = chance * np.where(of_rate, multiple, 1)
        empty = (1 + np.bincount(day // STRETCH, each) / SLOTS).prod() ** -SLOTS
        together = np.where(stretch[pairs[:, 0]] == stretch[pairs[:, 1]], 1 - 1 / SLOTS, 1)
        priors.append(empty * together * np.append(each, [1, 1])[pairs].prod(axis=1))

    found = []
    for walk, noise in product(PRIOR.walks, NOISES):
        of_rates = 0.05**2 + (USUAL * walk.level) ** 2 * SUMS @ SUMS.T
        cross = (of_rates @ SUMS.T)[:, seen]
        total = 1 + SUMS @ of_rates @ SUMS.T + LEVEL_SD**2 * SUMS @ SUMS.T + noise**2 * np.eye(DAYS)
        total = total[np.ix_(seen, seen)]
        inverse = np.linalg.inv(total)
        curvature = effects @ inverse @ effects.T + np.diag(1 / variance)
        spread = np.linalg.inv(curvature[pairs[:, :, None], pairs[:, None]])
        slope = (effects @ inverse @ reports[seen])[pairs]
        sizes = np.matvec(spread, slope)
        weights = np.log(walk.weight * sum(priors)) + stats.multivariate_normal(cov=total).logpdf(
            reports[seen]
        )
        weights += (
            np.vecdot(sizes, slope) + np.log(np.linalg.det(spread) / variance[pairs].prod(1))
        ) / 2
        shares, first, second = (
            special.softmax(weights),
            np.zeros(count + 2),
            np.zeros(curvature.shape),
        )
        np.add.at(first, pairs, shares[:, None] * sizes)
        squares = shares[:, None, None] * (spread + sizes[:, :, None] * sizes[:, None])
        np.add.at(second, (pairs[:, :, None], pairs[:, None]), squares)
        moves = on_rate - effects @ inverse @ cross.T
        mean = cross @ inverse @ reports[seen] + first @ moves
        left = np.diag(
            of_rates
            - cross @ inverse @ cross.T
            + moves.T @ (second - np.outer(first, first)) @ moves
        )
        found.append((special.logsumexp(weights), mean, left))
    weights, means, variances = map(np.array, zip(*found, strict=True))
    shares = special.softmax(weights)
    return shares, shares @ means, np.sqrt(shares @ (variances + means**2) - (shares @ means) ** 2)


def draws_of(sampler, members, random):
    posterior, hypothesis = sampler.posterior, sampler.hypothesis(sampler.walks + sampler.noise)
    found, given = posterior.room_for(members), np.empty((DAYS, 0, members))
    choices = np.zeros(members, np.int64)
    posterior.draw(hypothesis, sampler.changes[None], choices, given, found, 0, random)
    return found.kept


def test_the_draws_follow_the_exact_posterior(reports):
    rate = Parameter(value=0.0, varies=True)
    drift = Drift.of([Unknown.of("r", rate, 1)], np.zeros(1), Safeguards())
    drift.sd[:] = USUAL
    random = np.random.default_rng(0)
    sampler = Sampler(Trend(reports), drift, Safeguards(), random, PRIOR)
    sampler.climb(afresh=True)
    visits, rates = np.zeros((2, 2)), []
    for _ in islice(sampler.run(72_000), 0, None, 12):  # the turn seldom changes its stretch
        visits[sampler.walks + sampler.noise] += 1
        rates.append(draws_of(sampler, 1, random)[:, 1, 0])

    shares, mean, sd = exact(reports)
    assert shares.min() > 0.01  # so that the moves between them are put to the test
    np.testing.assert_allclose(visits.ravel() / visits.sum(), shares, atol=0.04)
    assert np.abs((np.mean(rates, axis=0) - mean) / sd).max() < 0.08
    np.testing.assert_allclose(np.std(rates, axis=0), sd, rtol=0.1)


def test_an_unstable_model_does_not_magnify_rounding():
    """Reports that are all there hold each level within their own error, whatever the dynamics."""
    drift = Drift.of(
        [Unknown.of("r", Parameter(value=0.0, varies=True), 1)], np.zeros(1), Safeguards()
    )
    random = np.random.default_rng(0)
    sampler = Sampler(Trend(np.zeros(DAYS), growth=2.0), drift, Safeguards(), random, PRIOR)
    assert 0 < np.abs(draws_of(sampler, 16, random)[:, 0]).max() < 5 * NOISES[0]
