"""exp and log as arithmetic, against NumPy's."""

import numpy as np

from epitide.engine.elementary import exp, log
from epitide.engine.jit import jit


@jit
def both(logs, numbers, exps_found, logs_found):
    for i in range(len(logs)):
        exps_found[i], logs_found[i] = exp(logs[i]), log(numbers[i])


def test_exp_and_log_hold_over_their_whole_range():
    logs = np.r_[np.nan, np.linspace(-708, 708, 20_001), np.linspace(-1, 1, 1001)]
    exps_found, logs_found = np.empty((2, len(logs)))
    both(logs, np.exp(logs), exps_found, logs_found)
    np.testing.assert_allclose(exps_found, np.exp(logs), rtol=1e-13)
    np.testing.assert_allclose(logs_found[1:], logs[1:], rtol=1e-14, atol=1e-14)
