"""How closely the data would fix each possible jump's size, which no other jump changes."""

from typing import NamedTuple, Self

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.linear_kalman import Passes
from epitide.assimilation.linear_steps import Sections
from epitide.engine import simd
from epitide.engine.jit import jit
from epitide.engine.simd import FIRST, WIDTH, item, load, multiply, short_loops, store

STRETCH = 32  # days; no jump may take longer
CHANNEL, DURATION, VARIANCE, CHANCE = range(4)  # the columns of a table of kinds


class Candidates(NamedTuple):
    """By (kind, first day): the posterior variance of a jump's size, and its log odds against
    none before the data's slope is counted. Days that fill up the last stretch have odds of 0.

    `information` is what later reports know of the state as each stretch begins: Durbin and
    Koopman's N.
    """

    variance: Floats
    log_odds: Floats
    information: Floats

    @classmethod
    def of(cls, at: Sections, passes: Passes, kinds: Floats) -> Self:
        days, size = len(passes.filtering), at.drift_shocks - at.state
        stretches = -(-days // STRETCH)
        curvature = np.zeros((len(kinds), stretches * STRETCH))
        information = np.zeros((stretches + 1, size, size))
        rows = at.drift_shocks + at.others - at.residuals
        _find_curvature(
            at, passes, kinds, curvature, information, simd.zeros(2, rows, at.drift_shocks),
            simd.zeros(at.levels + 1, at.drift_shocks, STRETCH + 1),
        )  # fmt: skip
        prior = kinds[:, [VARIANCE]]
        variance = 1 / (np.maximum(curvature, 0) / kinds[:, [DURATION]] ** 2 + 1 / prior)
        log_odds = np.log(variance / prior) / 2
        log_odds[:, days:] = -np.inf
        return cls(variance, log_odds, information)


@jit
def _find_curvature(
    at: Sections,
    passes: Passes,
    kinds: Floats,
    curvature: Floats,
    information: Floats,
    squares: Floats,
    lasting: Floats,
) -> None:
    """Fill in that of the log likelihood in a change of 1 on each day of each jump.

    Only a drift's jump lasts. For each drift, column k of `lasting` is for one that has k days to
    go: the state's rows hold its cross curvature with them, and the channel's row its own.
    """
    short_loops()
    size, width = at.drift_shocks - at.state, squares.shape[2]
    reach = FIRST + STRETCH
    square, weighed, pulled = squares[0], squares[1], lasting[at.levels]
    of_state = square[at.state : at.drift_shocks]
    for back in range(len(passes.smoothing)):
        day = len(passes.smoothing) - 1 - back
        today = passes.smoothing[day]
        multiply(of_state, at.state, today, weighed, size, width)
        for row in range(size, len(today)):
            for j in range(0, width, WIDTH):
                store(weighed, load(today, (row, j)), (row, j))
        multiply(today, FIRST, weighed, square, at.drift_shocks, width)
        for channel in range(at.levels):
            own = lasting[channel]
            multiply(today[:size], FIRST, own[at.state :], pulled, at.drift_shocks, reach)
            for j in range(STRETCH - WIDTH, -1, -WIDTH):
                longer = load(own, (channel, j)) + load(pulled, (channel, j)) * 2.0
                store(own, longer + item(square, (channel, channel)), (channel, j + 1))
                for row in range(at.state, at.drift_shocks):
                    store(own, load(pulled, (row, j)) + item(square, (row, channel)), (row, j + 1))
        for kind in range(len(kinds)):
            channel = int(kinds[kind, CHANNEL])
            found = item(square, (channel, channel))
            if channel < at.levels:
                found = item(lasting, (channel, channel, int(kinds[kind, DURATION])))
            curvature[kind, np.uint64(day)] = found
        for i in range(size if day % STRETCH == 0 else 0):
            for j in range(size):
                information[day // STRETCH, i, j] = of_state[i, at.state + j]
