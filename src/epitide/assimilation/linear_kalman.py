"""A linear stand-in's exact Kalman filter and disturbance smoother (Durbin and Koopman, 2012).

Gains depend on neither the data nor the jumps. So they are folded once into each day's matrix,
which then turns the day's inputs into the filtered state and the residuals. Means cost little
after that: one product a day forward, and one with the transpose back.
"""

from typing import NamedTuple

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.linear_steps import LinearDrift, LinearSteps, Sections
from epitide.dynamics.linear import LinearNoise
from epitide.engine.jit import helper, jit
from epitide.engine.simd import (
    FIRST,
    WIDTH,
    add_to,
    item,
    load,
    multiply,
    short_loops,
    splat,
    store,
)


class Passes(NamedTuple):
    """What the passes over the days work on. Rows are padded to whole vectors.

    filtering: each day's matrix with the gains in it.
    smoothing: its transpose, from state and residuals back to channels and state.
    path: the outputs as each day begins. slopes: those of the log likelihood in its inputs.
    sums: the slopes in each channel, summed from each day on.
    """

    filtering: Floats
    smoothing: Floats
    path: Floats
    slopes: Floats
    sums: Floats


@jit
def run_filter(
    steps: LinearSteps,
    drift: LinearDrift,
    noise: LinearNoise,
    changes: Floats,
    filtering: Floats,
    width: int,
    scratch: Floats,
) -> float:
    """Return the log marginal likelihood given the jumps, working on `width` outputs.

    If `filtering` has days, it receives their matrices. `scratch` has room for four.
    """
    short_loops()
    at, days, size = steps.sections, len(changes), steps.start.shape[1]
    covariance, spread, means = scratch[0], scratch[1], scratch[2]
    for i in range(size):
        means[0, at.next_state + i] = steps.start[0, i]
        for j in range(size):
            total = 0.0
            for shock in range(1, len(steps.start)):
                total += item(steps.start, (shock, i)) * item(steps.start, (shock, j))
            if i == j and i >= size - len(drift.first_sd):
                total += drift.first_sd[i - size + len(drift.first_sd)] ** 2
            covariance[at.next_state + i, at.next_state + j] = total
    of_state = covariance[at.next_state : at.residuals]
    found, product, gain = noise.log_jacobian, 1.0, means[2]
    for day in range(days):
        today = filtering[day] if len(filtering) else scratch[3, : at.errors]
        _assemble(steps.matrices[day], at, drift, noise, day, today, width)
        mean = means[(day + 1) & 1]
        _move(today, at, changes, day, means[day & 1], mean, width)
        multiply(of_state, at.next_state, today[at.state :], spread, size, width)
        for j in range(0, width, WIDTH):
            for row in range(at.drift_shocks, at.errors):
                store(spread, load(today, (row, j)), (row - at.state, j))
        multiply(today[at.state : at.errors], FIRST, spread, covariance, at.residuals, width)
        for series in range(len(steps.reports)):
            observed, column = item(noise.observed, (series, day)), steps.reports[series]
            if observed != observed:
                continue
            variance = item(noise.variance, (series, day))
            total = max(item(covariance, (column, column)), 0.0) + variance
            moved = item(noise.sensitivity, (series, day))
            innovation = observed - item(mean, (column,))
            innovation -= moved * item(changes, (day, at.outliers + series))
            found -= innovation**2 / total / 2
            product *= 2 * np.pi * total
            if not 1e-150 < product < 1e150:  # a logarithm a day would be a tenth of the work
                found, product = found - np.log(product) / 2, 1.0
            for j in range(0, width, WIDTH):
                store(gain, load(covariance, (column, j)) * (1 / total), (j,))
                add_to(mean, load(gain, (j,)) * innovation, (j,))
            _take_in(covariance, at.residuals, column, gain, width)
            if len(filtering):
                gain[at.residuals + series] = 1 / np.sqrt(total)
                _take_in(today, len(today), column, gain, width)
                for j in range(0, width, WIDTH):
                    part = load(gain, (j,))
                    add_to(today, part * observed, (at.one, j))
                    add_to(today, part * -moved, (at.outliers + series, j))
                    add_to(today, part * np.sqrt(variance), (at.errors + series, j))
    return float(found - np.log(product) / 2)


@jit
def transpose(at: Sections, filtering: Floats, smoothing: Floats) -> None:
    """Go from the state and the residuals back to as many inputs as `smoothing` has room for.

    A residual's square counts against the likelihood.
    """
    short_loops()
    rows = min(smoothing.shape[2], filtering.shape[1])
    for day in range(len(filtering)):
        for column in range(at.next_state, at.others):
            sign = 1.0 if column < at.residuals else -1.0
            target = smoothing[day, np.uint64(column - at.next_state)]
            for row in range(rows):
                target[np.uint64(row)] = sign * item(filtering, (day, row, column))


@jit
def forward(at: Sections, passes: Passes, changes: Floats, first: int, end: int) -> None:
    """Move the filtered mean along `path` through some days."""
    short_loops()
    path = passes.path
    for day in range(np.uint64(first), np.uint64(end)):
        _move(passes.filtering[day], at, changes, day, path[day], path[day + 1], at.others)


@helper
def backward(at: Sections, passes: Passes, first: int, end: int) -> None:
    """Take the slope in the state as day `end` begins back through some days."""
    short_loops()
    slopes, matrices, size = passes.slopes, passes.smoothing, at.residuals - at.next_state
    for day in range(end - 1, first - 1, -1):
        for j in range(0, slopes.shape[1], WIDTH):
            total = splat(0.0)
            for k in range(at.others - at.residuals):
                residual = item(passes.path, (day + 1, at.residuals + k))
                total = total + residual * load(matrices, (day, size + k, j))
            for k in range(size):
                total = total + item(slopes, (day + 1, at.state + k)) * load(matrices, (day, k, j))
            store(slopes, total, (day, j))
        for channel in range(at.one):
            later = item(passes.sums, (channel, day + 1))
            passes.sums[channel, np.uint64(day)] = later + item(slopes, (day, channel))


@helper
def _assemble(
    plain: Floats,
    at: Sections,
    drift: LinearDrift,
    noise: LinearNoise,
    day: int,
    today: Floats,
    width: int,
) -> None:
    """Put the drift and the sizes of the shocks into a day's matrix."""
    short_loops()
    for j in range(0, width, WIDTH):
        for row in range(at.drifting):
            store(today, load(plain, (row, j)), (row, j))
        for row in range(at.shocks, at.errors):
            store(today, load(plain, (row, j)) * item(noise.sd, (row - at.shocks, day)), (row, j))
        for row in range(at.errors, len(today)):
            store(today, load(plain, (row, j)), (row, j))
        total = load(plain, (at.one, j))
        for k in range(len(drift.offsets)):
            total = total + drift.offsets[k] * load(plain, (at.drifting + k, j))
        store(today, total, (at.one, j))
    rows = at.shocks - at.drifting
    multiply(drift.weights, FIRST, plain[at.drifting :], today[at.drifting :], rows, width)


@helper
def _move(
    today: Floats,
    at: Sections,
    changes: Floats,
    day: int,
    before: Floats,
    after: Floats,
    width: int,
) -> None:
    """The outputs of a day with no shocks."""
    short_loops()
    for j in range(0, width, WIDTH):
        total = load(today, (at.one, j))
        for channel in range(at.one):
            total = total + item(changes, (day, channel)) * load(today, (channel, j))
        for k in range(at.drift_shocks - at.state):
            total = total + item(before, (at.next_state + k,)) * load(today, (at.state + k, j))
        store(after, total, (j,))


@helper
def _take_in(matrix: Floats, rows: int, column: int, gain: Floats, width: int) -> None:
    """Each row loses what it adds to a report, times the gain.

    Reading the column, and not the equal row, keeps a covariance's rounding errors from growing.
    """
    short_loops()
    for row in range(rows):
        lost = -item(matrix, (row, column))
        for j in range(0, width, WIDTH):
            add_to(matrix, load(gain, (j,)) * lost, (row, j))
