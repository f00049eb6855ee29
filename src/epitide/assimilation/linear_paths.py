"""The simulation smoother of Durbin and Koopman (2002), for a vector of members at a time.

Each member smooths a problem whose prior and reports are perturbed by its own shocks. Members share
the gains, and are the last axis of all that is their own.
"""

from typing import NamedTuple, cast

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.assimilation.linear_kalman import Gains, LinearDrift
from epitide.dynamics.linear import LinearModel
from epitide.engine.blocks import index
from epitide.engine.jit import helper, jit
from epitide.engine.simd import add_to, item, load, short_loops, splat, store

_FIRST = cast(int, np.int64(0))  # a plain 0 would compile the function it is passed to once more


class Members(NamedTuple):
    """`shocks` has each day's of the drift, the dynamics and the reports. `offsets`, if it has
    days, replaces the model's. `state` and the rest are scratch."""

    changes: Floats
    offsets: Floats
    shocks: Floats
    state: Floats
    scaled: Floats
    spare: Floats


@jit
def simulate(
    model: LinearModel, drift: LinearDrift, gains: Gains, own: Members, kept: Floats, at: Integers
) -> None:
    """Move `state` through all days.

    With no `at`, filter the reports and note the innovations times their precision. Otherwise
    the shocks are smoothed ones: keep the paths of the first members at those places in `kept`.
    Such a path meets each report less its smoothed error, so the gain then acts on rounding alone,
    which an unstable model would otherwise magnify day after day.
    """
    short_loops()
    jumping, drifting, count = len(drift.jumping), len(drift.rows), len(model.report_rows)
    state, shocks, spare = own.state, own.shocks, own.spare
    for day in range(len(model.weights)):
        _weigh(state, drift.matrix, drift.rows[0], spare)
        for i in range(drifting):
            moved = load(spare, (i, 0)) + drift.offsets[i] + drift.sd[i] * load(shocks, (day, i, 0))
            store(state, moved, (drift.rows[i], 0))
        for channel in range(jumping):
            add_to(state, load(own.changes, (day, channel, 0)), (drift.jumping[channel], 0))
        for series in range(count):
            shift = load(own.changes, (day, jumping + series, 0)) + -model.shifted[day, series]
            for i in range(model.levels.shape[2]):
                add_to(state, item(model.levels, (day, series, i)) * shift, (i, 0))
        targets, loadings = model.targets[day], model.loadings[day]
        _weigh(state, model.weights[day], _FIRST, spare)
        for i in range(len(targets)):
            moved = splat(model.offsets[day, i])
            if len(own.offsets):
                moved = load(own.offsets, (day, i, 0))
            for shock in range(len(loadings)):
                moved = moved + loadings[shock, i] * load(shocks, (day, drifting + shock, 0))
            store(state, moved + load(spare, (i, 0)), (targets[i], 0))
        for series in range(count):
            if gains.precision[day, series] > 0:
                outlier = load(own.changes, (day, jumping + count + series, 0))
                error = load(shocks, (day, drifting + len(loadings) + series, 0))
                seen = model.observed[day, series] + np.sqrt(model.variance[day, series]) * error
                seen = seen + outlier * -model.sensitivity[day, series]
                if len(at):
                    seen = seen + load(own.scaled, (day, series, 0)) * -model.variance[day, series]
                innovation = seen + load(state, (model.report_rows[series], 0)) * -1.0
                store(own.scaled, innovation * gains.precision[day, series], (day, series, 0))
                for i in range(len(state)):
                    add_to(state, item(gains.gain, (day, series, i)) * innovation, (i, 0))
        for i in range(kept.shape[1]):
            for member in range(len(at)):
                kept[day, i, index(at[member])] = item(state, (model.kept[day, i], member))


@jit
def smooth_shocks(model: LinearModel, drift: LinearDrift, gains: Gains, own: Members) -> None:
    """Move `shocks` to their smoothed values, and `scaled` to the reports' errors over their
    variance. `state` comes in as 0, and leaves as the slope of the log likelihood in the first."""
    short_loops()
    drifting, adjoint, shocks = len(drift.rows), own.state, own.shocks
    for day in range(len(model.weights) - 1, -1, -1):
        for series in range(len(model.report_rows) - 1, -1, -1):
            if gains.precision[day, series] > 0:
                left = load(own.scaled, (day, series, 0))
                for i in range(len(adjoint)):
                    left = left + -item(gains.gain, (day, series, i)) * load(adjoint, (i, 0))
                store(own.scaled, left, (day, series, 0))
                add_to(adjoint, left, (model.report_rows[series], 0))
        targets, loadings = model.targets[day], model.loadings[day]
        for i in range(len(targets)):
            slope = load(adjoint, (targets[i], 0))
            for shock in range(len(loadings)):
                add_to(shocks, loadings[shock, i] * slope, (day, drifting + shock, 0))
        _pull(adjoint, model.weights[day], _FIRST, targets, own.spare)
        for i in range(drifting):
            add_to(shocks, drift.sd[i] * load(adjoint, (drift.rows[i], 0)), (day, i, 0))
        _pull(adjoint, drift.matrix, drift.rows[0], drift.rows, own.spare)


@helper
def _weigh(state: Floats, weights: Floats, first: int, sums: Floats) -> None:
    short_loops()
    for i in range(len(weights)):
        total = splat(0.0)
        for k in range(weights.shape[1]):
            total = total + item(weights, (i, k)) * load(state, (first + k, 0))
        store(sums, total, (i, 0))


@helper
def _pull(adjoint: Floats, weights: Floats, first: int, targets: Integers, spare: Floats) -> None:
    short_loops()
    for i in range(len(targets)):
        store(spare, load(adjoint, (targets[i], 0)), (i, 0))
        store(adjoint, 0.0, (targets[i], 0))
    for i in range(len(targets)):
        old = load(spare, (i, 0))
        for k in range(weights.shape[1]):
            add_to(adjoint, item(weights, (i, k)) * old, (first + k, 0))
