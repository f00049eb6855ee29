"""The covariances of a linear stand-in's Kalman filter and smoother.

They do not depend on the data or on jumps, so they are worked out once and means then cost little.
The notation's source is Durbin and Koopman (2012), sections 4.3, 4.4 and 6.4. Squares and scratch
rows come from `simd.zeros`.
"""

from typing import cast

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.assimilation.linear_kalman import Gains, LinearDrift
from epitide.dynamics.linear import LinearModel
from epitide.engine.blocks import index
from epitide.engine.jit import helper, jit
from epitide.engine.simd import WIDTH, add_to, item, load, short_loops, splat, store, zeros

_FIRST = cast(int, np.int64(0))  # a plain 0 would compile the function it is passed to once more
_ROWS_AT_ONCE = 4  # of a product


def new_scratch(size: int) -> Floats:
    """What `find_gains` needs for a state of this size."""
    return zeros(2 * size + _ROWS_AT_ONCE, size)


@jit
def find_gains(
    model: LinearModel, drift: LinearDrift, first_sd: Floats, found: Gains, scratch: Floats
) -> float:
    """Run the covariance through all days, and return the reports' log density at their means.

    `first_sd` is that of each row that the drift adds.
    """
    short_loops()
    own, width, peak = len(model.start), scratch.shape[1], 0.0
    size = own + len(first_sd)
    covariance, spare = scratch[:size], scratch[size:]
    for i in range(size):
        for j in range(0, width, WIDTH):
            store(covariance, 0.0, (i, j))
        covariance[i, i] = first_sd[i - own] ** 2 if i >= own else 0.0
    for shock in range(len(model.start_loadings)):
        for i in range(own):
            for j in range(own):
                covariance[i, j] += model.start_loadings[shock, i] * model.start_loadings[shock, j]
    for day in range(len(model.weights)):
        _push_square(covariance, drift.matrix, drift.rows[0], drift.rows, spare)
        for i in range(len(drift.rows)):
            covariance[index(drift.rows[i]), index(drift.rows[i])] += drift.sd[i] ** 2
        targets, loadings = model.targets[day], model.loadings[day]
        _push_square(covariance, model.weights[day], _FIRST, targets, spare)
        for shock in range(len(loadings)):
            for i in range(len(targets)):
                loading, row = loadings[shock, i], index(targets[i])
                for j in range(len(targets) if loading != 0 else 0):
                    covariance[row, index(targets[j])] += loading * loadings[shock, j]
        for series in range(len(model.report_rows)):
            found.precision[day, series] = 0.0
            if model.observed[day, series] == model.observed[day, series]:
                row = model.report_rows[series]
                total = max(covariance[row, row], 0.0) + model.variance[day, series]
                found.precision[day, series] = 1 / total
                peak -= np.log(2 * np.pi * total) / 2
                for j in range(0, width, WIDTH):
                    store(found.gain, load(covariance, (row, j)) * (1 / total), (day, series, j))
                for j in range(0, width, WIDTH):
                    lost = load(found.gain, (day, series, j)) * -total
                    for i in range(size):
                        add_to(covariance, item(found.gain, (day, series, i)) * lost, (i, j))
    return peak


@jit
def find_information(
    model: LinearModel,
    drift: LinearDrift,
    gains: Gains,
    every: int,
    information: Floats,
    curvature: Floats,
    carried: Floats,
    spare: Floats,
) -> None:
    """Fill in what later reports know of the state (N), as `every`-th day begins, and of jumps.

    `curvature[t, c, k]` is that of the log likelihood in channel c's changes on days t and t + k.
    Only parameters' channels, for which `carried` has columns beyond the state's, have k above 0.
    """
    short_loops()
    size, reach, jumping = len(carried), curvature.shape[2], len(drift.jumping)
    moving, along = jumping + len(model.report_rows), spare[0]
    for day in range(len(model.weights) - 1, -1, -1):
        for series in range(len(model.report_rows) - 1, -1, -1):
            if gains.precision[day, series] > 0:
                row, gain = model.report_rows[series], gains.gain[day, series, :size]
                own = gains.precision[day, series] + _quadratic(gain, carried, along)
                curvature[day, moving + series, 0] = own * model.sensitivity[day, series] ** 2
                for j in range(0, len(along), WIDTH):
                    add_to(carried, load(along, (j,)) * -1.0, (row, j))
                for i in range(size):
                    carried[i, index(row)] -= along[i]
                carried[row, row] += own
        _pull_square(carried, model.weights[day], _FIRST, model.targets[day], spare)
        for series in range(len(model.report_rows)):
            level = model.levels[day, series]
            curvature[day, jumping + series, 0] = _quadratic(level, carried, along)
        for channel in range(jumping):
            row, ring, today = drift.jumping[channel], size + channel * reach, day % reach
            for i in range(size):
                carried[i, index(ring + today)] = carried[i, index(row)]
            for apart in range(reach):
                then = today + apart - (reach if today + apart >= reach else 0)
                curvature[day, channel, apart] = item(carried, (row, ring + then))
        _pull_square(carried, drift.matrix, drift.rows[0], drift.rows, spare)
        if day % every == 0:
            for i in range(size):
                for j in range(size):
                    information[day // every, i, j] = carried[i, j]


@helper
def _quadratic(weights: Floats, matrix: Floats, along: Floats) -> float:
    """Return wᵀ M w, and leave wᵀ M in `along`."""
    short_loops()
    for j in range(0, len(along), WIDTH):
        total = splat(0.0)
        for i in range(len(weights)):
            total = total + weights[i] * load(matrix, (i, j))
        store(along, total, (j,))
    found = 0.0
    for i in range(len(weights)):
        found += weights[i] * along[i]
    return found


@helper
def _push_square(
    square: Floats, weights: Floats, first: int, targets: Integers, spare: Floats
) -> None:
    """P ← A P Aᵀ, where A replaces `targets` by weighing the rows from `first` on."""
    short_loops()
    (size, width), (count, sources) = square.shape, weights.shape
    for i in range(0, count, _ROWS_AT_ONCE):
        second, third, fourth = min(i + 1, count - 1), min(i + 2, count - 1), min(i + 3, count - 1)
        for j in range(0, width, WIDTH):
            a = b = c = d = splat(0.0)
            for k in range(sources):
                source = load(square, (first + k, j))
                a = a + item(weights, (i, k)) * source
                b = b + item(weights, (second, k)) * source
                c = c + item(weights, (third, k)) * source
                d = d + item(weights, (fourth, k)) * source
            store(spare, a, (i, j))
            store(spare, b, (i + 1, j))
            store(spare, c, (i + 2, j))
            store(spare, d, (i + 3, j))
    for i in range(count):
        target = index(targets[i])
        for j in range(0, width, WIDTH):
            store(square, load(spare, (i, j)), (target, j))
        for j in range(size):
            square[j, target] = spare[i, j]
    for i in range(count):
        for j in range(i + 1):
            both = 0.0
            for k in range(sources):
                both += item(weights, (j, k)) * item(spare, (i, first + k))
            square[index(targets[i]), index(targets[j])] = both
            square[index(targets[j]), index(targets[i])] = both


@helper
def _pull_square(
    carried: Floats, weights: Floats, first: int, targets: Integers, spare: Floats
) -> None:
    """Multiply all columns by Aᵀ, and make their leading square Aᵀ N A."""
    short_loops()
    (size, width), (count, sources) = carried.shape, weights.shape
    for j in range(0, width, WIDTH):
        for i in range(count):
            store(spare, load(carried, (targets[i], j)), (i, j))
            store(carried, 0.0, (targets[i], j))
        for i in range(count):
            old = load(spare, (i, j))
            for k in range(sources):
                add_to(carried, item(weights, (i, k)) * old, (first + k, j))
    for i in range(count):
        for row in range(size):
            spare[i, row], carried[row, index(targets[i])] = carried[row, index(targets[i])], 0.0
    start, wide = first // WIDTH * WIDTH, spare[len(spare) - 1]
    for i in range(count):
        for j in range(start, first + sources, WIDTH):
            store(wide, 0.0, (j,))
        for k in range(sources):
            wide[index(first + k)] = weights[i, k]
        for j in range(start, first + sources, WIDTH):
            part = load(wide, (j,))
            for row in range(size):
                add_to(carried, item(spare, (i, row)) * part, (row, j))
