"""The particle filter's compiled parts, against their definitions."""

import numpy as np
import pytest
from scipy import stats

from epitide.assimilation.particles import count_moments, find_ancestors, resample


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


def test_ancestors_are_those_found_by_going_back_a_day_at_a_time():
    parents = np.random.default_rng(0).integers(9, size=(23, 9))
    ring, line = np.roll(parents[-6:], 23, axis=0), np.arange(0, 9, 2)
    find_ancestors(ring, 22, 19, line)
    np.testing.assert_array_equal(line, parents[20][parents[21][parents[22, ::2]]])
