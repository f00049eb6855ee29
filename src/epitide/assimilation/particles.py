"""What a particle filter does to all its particles: moments and resampling."""

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.engine.blocks import index
from epitide.engine.elementary import exp
from epitide.engine.jit import jit

LARGEST_LOG = 50.0  # of an expected report


@jit
def count_moments(logs: Floats, spare: Floats) -> tuple[float, float]:
    """The mean and variance of the normal whose exponential has the particles' two moments."""
    total = squares = 0.0
    for m in range(len(logs)):
        spare[m] = exp(min(logs[m], LARGEST_LOG))
        total += spare[m]
    mean = total / len(logs)
    for m in range(len(logs)):
        squares += (spare[m] - mean) ** 2
    spread = np.log1p(squares / len(logs) / mean**2)
    return np.log(mean) - spread / 2, spread


@jit
def resample(
    ensemble: Floats, weights: Floats, uniform: float, chosen: Integers, spare: Floats
) -> None:
    """Systematic resampling (Kitagawa, 1996), in place. `chosen` receives each one's parent."""
    members, total, running = len(weights), 0.0, 0.0
    for m in range(members):
        total += weights[m]
        chosen[m] = 0
    # A mark's parent is the number of particles whose weights end before it.
    for m in range(members - 1):
        running += weights[m]
        mark = int(running * (members / total) - uniform + 1)
        if 0 <= mark < members:
            chosen[index(mark)] += 1
    for m in range(1, members):
        chosen[m] += chosen[m - 1]
    for row in range(len(ensemble)):
        for m in range(members):
            spare[m] = ensemble[row, index(chosen[m])]
        for m in range(members):
            ensemble[row, m] = spare[m]
