"""The means of a linear stand-in's exact Kalman filter and disturbance smoother.

The notation's source is Durbin and Koopman (2012), sections 4.3, 4.5 and 6.4.

`changes`, shaped (days, channels), holds the jumps. There is a channel for each estimated drift,
then one for each series' level, and then one for each series' report of that day alone.
"""

from typing import NamedTuple, cast

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.dynamics.linear import LinearModel
from epitide.engine.blocks import index
from epitide.engine.jit import helper, jit
from epitide.engine.simd import item, short_loops

_FIRST = cast(int, np.int64(0))  # a plain 0 would compile the function it is passed to once more


class LinearDrift(NamedTuple):
    """Each day the last `rows` of the state become matrix @ themselves + offsets + sd × shocks.

    `jumping` has the row of each estimated drift.
    """

    rows: Integers
    matrix: Floats
    offsets: Floats
    sd: Floats
    jumping: Integers


class Gains(NamedTuple):
    """Each report's Kalman gain, and the precision of its innovation; 0 where there is none.

    A gain is padded to whole vectors.
    """

    gain: Floats
    precision: Floats


@jit
def forward(
    model: LinearModel,
    drift: LinearDrift,
    gains: Gains,
    changes: Floats,
    state: Floats,
    first: int,
    end: int,
    scaled: Floats,
    spare: Floats,
) -> float:
    """Move a mean through some days, and return the sum of its squared residuals.

    `scaled` receives the innovations times their precision.
    """
    short_loops()
    jumping, count, squares = len(drift.jumping), len(model.report_rows), 0.0
    for day in range(index(first), index(end)):
        _push(state, drift.matrix, drift.rows[0], drift.rows, drift.offsets, spare)
        for channel in range(jumping):
            if item(changes, (day, channel)) != 0:
                state[index(drift.jumping[channel])] += item(changes, (day, channel))
        for series in range(count):
            shift = item(changes, (day, jumping + series)) - model.shifted[day, series]
            for i in range(model.levels.shape[2] if shift != 0 else 0):
                state[i] += shift * model.levels[day, series, i]
        _push(state, model.weights[day], _FIRST, model.targets[day], model.offsets[day], spare)
        for series in range(count):
            if gains.precision[day, series] > 0:
                outlier = item(changes, (day, jumping + count + series))
                seen = model.observed[day, series] - outlier * model.sensitivity[day, series]
                innovation = seen - state[index(model.report_rows[series])]
                scaled[day, series] = innovation * gains.precision[day, series]
                squares += innovation * scaled[day, series]
                for i in range(len(state)):
                    state[i] += innovation * gains.gain[day, series, i]
    return squares


@jit
def backward(
    model: LinearModel,
    drift: LinearDrift,
    gains: Gains,
    scaled: Floats,
    adjoint: Floats,
    first: int,
    end: int,
    slopes: Floats,
    spare: Floats,
) -> None:
    """Take the slope of the log likelihood in the state (r) back through some days.

    `slopes`, shaped (channels, days), receives that in each change.
    """
    short_loops()
    jumping, count = len(drift.jumping), len(model.report_rows)
    for back in range(end - first):
        day = index(end - 1 - back)
        for later in range(count):
            series = index(count - 1 - later)
            if gains.precision[day, series] > 0:
                own = scaled[day, series] - _dot(adjoint, gains.gain[day, series])
                adjoint[index(model.report_rows[series])] += own
                slopes[index(jumping + count) + series, day] = own * model.sensitivity[day, series]
        _pull(adjoint, model.weights[day], _FIRST, model.targets[day], spare)
        for level in range(count):
            slopes[index(jumping + level), day] = _dot(model.levels[day, level], adjoint)
        for channel in range(jumping):
            slopes[channel, day] = adjoint[index(drift.jumping[channel])]
        _pull(adjoint, drift.matrix, drift.rows[0], drift.rows, spare)


@helper
def _dot(short: Floats, long: Floats) -> float:
    short_loops()
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total


@helper
def _push(
    state: Floats, weights: Floats, first: int, targets: Integers, offsets: Floats, spare: Floats
) -> None:
    """x ← A x + c, where A replaces `targets` by weighing the rows from `first` on."""
    short_loops()
    last = len(targets) - 1
    for i in range(0, len(targets), 4):  # four sums at once keep the processor busy
        second, third, fourth = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a = b = c = d = 0.0
        for k in range(weights.shape[1]):
            source = item(state, (first + k,))
            a += item(weights, (i, k)) * source
            b += item(weights, (second, k)) * source
            c += item(weights, (third, k)) * source
            d += item(weights, (fourth, k)) * source
        spare[index(i)], spare[index(second)], spare[index(third)] = a, b, c
        spare[index(fourth)] = d
    for i in range(len(targets)):
        state[index(targets[i])] = spare[i] + offsets[i]


@helper
def _pull(adjoint: Floats, weights: Floats, first: int, targets: Integers, spare: Floats) -> None:
    """r ← Aᵀ r."""
    short_loops()
    last = len(targets) - 1
    for i in range(len(targets)):
        spare[i], adjoint[index(targets[i])] = adjoint[index(targets[i])], 0.0
    for i in range(0, len(targets), 4):
        second, third, fourth = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a, b = item(spare, (i,)), item(spare, (second,)) if i + 1 <= last else 0.0
        c = item(spare, (third,)) if i + 2 <= last else 0.0
        d = item(spare, (fourth,)) if i + 3 <= last else 0.0
        for k in range(weights.shape[1]):
            pair = a * item(weights, (i, k)) + b * item(weights, (second, k))
            other = c * item(weights, (third, k)) + d * item(weights, (fourth, k))
            adjoint[index(first + k)] += pair + other
