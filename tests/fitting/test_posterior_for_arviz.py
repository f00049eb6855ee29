import numpy as np

from epitide.fitting.posterior import for_arviz, require


def test_the_installed_arviz_reads_the_draws_as_chains():
    draws = np.random.default_rng(0).normal(size=(4, 500))
    draws[0] += 5  # one chain apart from the rest
    given = for_arviz({"beta": draws})
    np.testing.assert_array_equal(given.posterior["beta"].transpose("chain", "draw"), draws)
    assert require("arviz").rhat(given)["beta"] > 1.3
