"""Means and quantiles of draws, against NumPy's."""

import numpy as np
import pytest

from epitide.tracking.estimates import LEVELS, statistics


@pytest.mark.parametrize("members", [2, 256, 513, 4000])
def test_quantiles_are_numpys_with_ties_signs_and_long_tails(members):
    random = np.random.default_rng(0)
    normal = random.normal(size=(40, members))
    draws = np.array([normal, np.rint(normal), np.exp(15 * normal), 0 * normal, 1e6 + normal / 9])
    draws = draws.astype(np.float32)
    found = statistics(draws.copy())
    expected = np.quantile(draws.astype(np.float64), LEVELS, axis=-1).transpose(1, 2, 0)
    np.testing.assert_allclose(found[..., 1:], expected, rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(found[..., 0], draws.mean(axis=-1, dtype=float), 1e-5, 1e-6)


def test_days_with_no_value_stay_so():
    assert np.isnan(statistics(np.full((1, 9), np.nan, np.float32))).all()
