"""The particle filter's compiled parts, against their definitions."""

import numpy as np
import pytest
from scipy import stats

from epitide.assimilation.particle_smoother import FixedLagSmoother
from epitide.assimilation.particles import count_moments, resample


@pytest.mark.parametrize("uniform", [1e-9, 0.4, 1 - 1e-9])
def test_resampling_takes_the_particle_under_each_evenly_spaced_mark(uniform):
    random = np.random.default_rng(0)
    weights = random.exponential(size=101) ** 3 * (random.random(101) < 0.7)
    weights[[0, -1]] = 0
    before, chosen = random.normal(size=(3, 101)), np.empty(101, np.int64)
    after = before.copy()
    resample(after, weights, uniform, chosen, np.empty(101))

    marks = (uniform + np.arange(101)) / 101 * weights.sum()
    np.testing.assert_array_equal(chosen, np.searchsorted(weights.cumsum(), marks))
    np.testing.assert_array_equal(after, before[:, chosen])


def test_the_matched_lognormal_has_the_counts_mean_and_variance():
    counts = np.random.default_rng(0).gamma(0.5, 3, 77)
    mean, spread = count_moments(np.log(counts), np.empty(77))
    matched = stats.lognorm(np.sqrt(spread), scale=np.exp(mean))
    assert matched.stats() == pytest.approx((counts.mean(), counts.var()), rel=1e-11)


@pytest.mark.parametrize("days", [1, 32, 33, 50])
def test_a_days_particles_are_the_ancestors_of_those_some_weeks_later(days):
    random, places = np.random.default_rng(0), np.arange(0, 9, 2)
    ensembles = random.random((days, 2, 9))
    parents = [random.permutation(9) for _ in range(days)]
    smoother = FixedLagSmoother(2, days, places)
    for each in zip(ensembles, parents, strict=True):
        smoother.add(*each)
    found = smoother.finish()
    for day in range(days):
        line = places
        for later in range(min(day // 7 * 7 + 31, days - 1), day, -1):
            line = parents[later][line]
        np.testing.assert_array_equal(found[:, day], ensembles[day][:, line])
