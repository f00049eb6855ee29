"""The simulation smoother of Durbin and Koopman (2002), for a vector of members at a time.

The residuals are an orthonormal projection of all the shocks. So drawing the shocks, and taking
off the part that the residuals show, leaves a draw that meets every report. The gains stay in the
last pass, where they act on rounding alone, which an unstable model would otherwise magnify.
"""

from typing import NamedTuple

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.assimilation.linear_steps import LinearSteps
from epitide.dynamics.draws import PAIRED_BITS
from epitide.dynamics.linear import LinearDraws
from epitide.engine.jit import helper, jit
from epitide.engine.simd import FIRST, WIDTH, add_to, item, load, multiply, short_loops, store

# Knuth's linear congruential generator, which picks the places in the sample.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


class Members(NamedTuple):
    """The members from `first` on, each with one of some `changes`, and its column of `given`.

    Shocks come from `sample`, which has pairs of opposite draws.
    """

    first: int
    choices: Integers
    changes: Floats
    given: Floats
    sample: Floats
    seed: int


@jit
def draw_paths(
    steps: LinearSteps,
    filtering: Floats,
    smoothing: Floats,
    start: Floats,
    members: Members,
    found: LinearDraws,
    inputs: Floats,
    scratch: Floats,
) -> None:
    """Fill in the members' draws. `start` is the first state's mean, above all its loadings.

    `inputs` is scratch for each day's and one more, each with room for the residuals below it.
    """
    short_loops()
    at, days, count = steps.sections, len(filtering), filtering.shape[1]
    size, series = at.residuals - at.next_state, at.others - at.residuals
    opening, outputs, slopes = scratch[0], scratch[1], scratch[2]
    lane_count = FIRST + WIDTH
    bits, shown = np.uint64(members.seed), at.others
    for column in steps.kept:
        shown = max(shown, column + 1)
    for done in range(0, len(members.choices), WIDTH):
        first, lanes = members.first + done, min(WIDTH, len(members.choices) - done)
        store(opening, 1.0, (0, 0))
        for shock in range(1, len(start)):
            bits = _fill(opening[shock], members.sample, bits)
        for day in range(days):
            today = inputs[day]
            for lane in range(WIDTH):
                own = done + min(lane, lanes - 1)
                for channel in range(at.one):
                    choice = members.choices[np.uint64(own)]
                    today[channel, lane] = item(members.changes, (choice, day, channel))
                for k in range(count - at.given):
                    given = item(members.given, (day, k, members.first + own))
                    today[np.uint64(at.given + k), lane] = given
            store(today, 1.0, (at.one, 0))
            for shock in range(at.drift_shocks, at.given):
                bits = _fill(today[np.uint64(shock)], members.sample, bits)

        for last_pass in range(2):
            multiply(start, FIRST, opening, inputs[0, at.state :], size, lane_count)
            for day in range(days):
                rows = shown if last_pass else at.others
                multiply(filtering[day], FIRST, inputs[day], outputs, rows, lane_count)
                for i in range(size):
                    store(inputs, load(outputs, (at.next_state + i, 0)), (day + 1, at.state + i, 0))
                for i in range(series):
                    store(inputs, load(outputs, (at.residuals + i, 0)), (day, count + i, 0))
                for i in range(len(steps.kept) if last_pass else 0):
                    _keep(outputs[np.uint64(steps.kept[i])], found.kept[day, i], first, lanes)
            if last_pass:
                break
            for i in range(size):
                store(slopes, 0.0, (i, 0))
            for back in range(days):
                day = days - 1 - back
                for i in range(size):
                    store(outputs, load(slopes, (i, 0)), (i, 0))
                for i in range(series):
                    store(outputs, load(inputs, (day, count + i, 0)), (size + i, 0))
                multiply(
                    smoothing[np.uint64(day)],
                    at.state,
                    outputs,
                    slopes,
                    at.given - at.state,
                    lane_count,
                )
                for shock in range(at.drift_shocks, at.given):
                    add_to(inputs, load(slopes, (shock - at.state, 0)), (day, shock, 0))
            for shock in range(1, len(start)):
                for i in range(size):
                    add_to(opening, item(start, (shock, i)) * load(slopes, (i, 0)), (shock, 0))
        for shock in range(len(found.start_shocks)):
            _keep(opening[shock + 1], found.start_shocks[shock], first, lanes)


@helper
def _fill(vector: Floats, sample: Floats, bits: np.uint64) -> np.uint64:
    bits = bits * _MULTIPLIER + _INCREMENT
    store(vector, load(sample, ((bits >> np.uint64(64 - PAIRED_BITS)) << np.uint64(1),)), (0,))
    return bits


@helper
def _keep(vector: Floats, target: Floats, first: int, lanes: int) -> None:
    short_loops()
    if lanes == WIDTH:
        store(target, load(vector, (0,)), (first,))
    else:
        for lane in range(lanes):
            target[np.uint64(first + lane)] = vector[lane]
