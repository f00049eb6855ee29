"""The ensemble Kalman update for one report."""

import math

import numpy as np

from epitide.arrays import Flags, Floats
from epitide.engine.jit import from_python, helper


@helper
def moments(members: Floats) -> tuple[float, float]:
    """The mean and variance of one row of an ensemble."""
    count, origin = len(members), members[0]
    total = squares = 0.0
    for m in range(count):
        total += members[m] - origin
        squares += (members[m] - origin) ** 2
    return origin + total / count, abs(squares - total**2 / count) / (count - 1)


@helper
def inflate(ensemble: Floats, factor: float) -> None:
    """Multiplicative inflation (Anderson and Anderson, 1999)."""
    for row in range(len(ensemble)):
        values = ensemble[row]
        mean = moments(values)[0]
        for m in range(len(values)):
            values[m] += (factor - 1) * (values[m] - mean)


@helper
def update(
    ensemble: Floats,
    row: int,
    observed: float,
    variance: float,
    errors: Floats,
    remote: Flags,
    spare: Floats,
) -> None:
    """Assimilate a Gaussian report of one row, in place. `spare` is two rows of scratch.

    With no `errors` this is the square-root update (Whitaker and Hamill, 2002). With a standard
    normal draw for each member it is the perturbed-observation update (Burgers et al., 1998).
    `remote` rows are left alone (Houtekamer and Mitchell, 1998).
    """
    members, anomaly, gap = ensemble.shape[1], spare[0], spare[1]
    mean, spread = moments(ensemble[row])
    shrink = 1.0 if len(errors) else 1 / (1 + math.sqrt(variance / (spread + variance)))
    total = drawn = 0.0
    for m in range(len(errors)):
        drawn += errors[m]
    for m in range(members):
        anomaly[m] = ensemble[row, m] - mean
        total += anomaly[m]  # zero but for rounding, which a row far from zero would magnify
    for m in range(members):
        gap[m] = observed - mean - shrink * anomaly[m]
    for m in range(len(errors)):
        gap[m] += math.sqrt(variance) * (errors[m] - drawn / members)
    scale = 1 / ((members - 1) * (spread + variance))
    for other in range(len(ensemble)):
        values, covariance = ensemble[other], 0.0
        for m in range(members):
            covariance += values[m] * anomaly[m]
        gain = 0.0 if remote[other] else scale * (covariance - total * values[0])
        for m in range(members):
            values[m] += gain * gap[m]


_update = from_python(update)


def square_root_update(ensemble: Floats, row: int, observed: float, variance: float) -> None:
    rows, members = ensemble.shape
    none, spare = np.zeros(rows, np.bool_), np.empty((2, members))
    _update(ensemble, row, observed, variance, np.empty(0), none, spare)
