"""The particle filter's compiled parts, against their definitions."""

import numpy as np
import pytest
from scipy import stats

from epitide.assimilation.particles import ancestors, count_moments, resample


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


@pytest.mark.parametrize("days", [1, 5, 6, 23])
def test_ancestors_are_those_found_by_going_back_a_day_at_a_time(days):
    random = np.random.default_rng(0)
    parents = {day: random.permutation(9) for day in range(days) if day % 7 != 3}
    found = dict(ancestors(parents, days, 9, lag=5))
    assert list(found) == list(range(days))
    for day, line in found.items():
        expected = np.arange(9)
        for later in range(day + 5, day, -1):
            expected = parents.get(later, np.arange(9))[expected]
        np.testing.assert_array_equal(line, expected)
