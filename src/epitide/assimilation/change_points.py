"""One sweep of a Gibbs sampler over the jumps of a linear stand-in.

A jump is a change in a parameter, a shift in a series' level, or an outlier, so the three compete
to explain each surprise in the data. Each stretch of days has a few slots, each empty or holding
one jump. A slot is drawn afresh given all the others, with the state integrated out exactly. Taking
the stretches in order keeps the cost linear in the days, as in Gerlach, Carter and Kohn (2000).
"""

from typing import NamedTuple

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.linear_covariance import new_scratch
from epitide.assimilation.linear_kalman import Gains, LinearDrift, backward, forward
from epitide.dynamics.linear import LinearModel
from epitide.engine.elementary import exp, log
from epitide.engine.jit import helper, jit
from epitide.engine.simd import WIDTH, item, load, short_loops, splat, store

STRETCH, SLOTS = 32, 4  # no jump may take longer than a stretch
CHANNEL, DURATION, VARIANCE, CHANCE = range(4)  # the columns of a table of kinds
KIND, DAY, SIZE = range(3)  # and of the slots; an empty one has size 0

_LARGEST_LOG = 300.0  # of odds that can be summed as they are


class Candidates(NamedTuple):
    """By (kind, first day): the posterior variance of a jump's size, and its log odds against
    none before the data's slope is counted. `information` is N as each stretch begins.

    Days that fill up the last stretch have odds of 0.
    """

    variance: Floats
    log_odds: Floats
    information: Floats


class SweepBuffers(NamedTuple):
    """`states` and `adjoints` have a row for each end of a stretch, and `squares` one for each.

    `slopes` is 0 past the last day. `sums` and `odds` are by kind and day of one stretch.
    """

    states: Floats
    adjoints: Floats
    vectors: Floats
    scaled: Floats
    slopes: Floats
    sums: Floats
    odds: Floats
    squares: Floats
    scratch: Floats

    @classmethod
    def of(cls, changes: Floats, size: int, series: int, kinds: int) -> "SweepBuffers":
        days, channels = changes.shape
        states, adjoints = np.zeros((2, -(-days // STRETCH) + 1, size))
        vectors, scaled = np.zeros((5, size)), np.zeros((days, series))
        slopes = np.zeros((channels, len(states) * STRETCH))
        sums, odds = np.zeros((2, kinds * STRETCH))
        return cls(
            states,
            adjoints,
            vectors,
            scaled,
            slopes,
            sums,
            odds,
            np.zeros(len(states)),
            new_scratch(size),
        )


@jit
def weigh_candidates(curvature: Floats, kinds: Floats, found: Candidates) -> None:
    """`curvature` is summed in place over the days apart."""
    days, channels, reach = curvature.shape
    for day in range(days):
        for channel in range(channels):
            running = -curvature[day, channel, 0]
            for apart in range(reach):
                running += 2 * curvature[day, channel, apart]
                curvature[day, channel, apart] = running
    for kind in range(len(kinds)):
        channel, lasts = int(kinds[kind, CHANNEL]), int(kinds[kind, DURATION])
        for day in range(days):
            total = 0.0
            for i in range(min(lasts, days - day)):
                total += item(curvature, (day + i, channel, lasts - 1 - i))
            found.variance[kind, day] = 1 / (max(total, 0.0) / lasts**2 + 1 / kinds[kind, VARIANCE])
        for day in range(days):
            found.log_odds[kind, day] = log(found.variance[kind, day] / kinds[kind, VARIANCE]) / 2


@jit
def sweep(
    model: LinearModel,
    drift: LinearDrift,
    gains: Gains,
    start: Floats,
    kinds: Floats,
    chances: Floats,
    candidates: Candidates,
    slots: Floats,
    changes: Floats,
    uniform: Floats,
    normal: Floats,
    work: SweepBuffers,
) -> float:
    """Draw every slot again, keeping `changes` the sum of their jumps.

    Return the sum of the squared residuals that the new jumps leave.
    """
    short_loops()
    days, stretches, vectors = len(changes), len(slots) // SLOTS, work.vectors
    state, after, ahead, adjoint, spare = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    _copy(start, work.states[0])
    squares = 0.0
    for stretch in range(stretches):
        first, end, now = (
            stretch * STRETCH,
            min((stretch + 1) * STRETCH, days),
            work.states[stretch + 1],
        )
        _copy(work.states[stretch], now)
        work.squares[stretch] = forward(
            model, drift, gains, changes, now, first, end, work.scaled, spare
        )
    for stretch in range(stretches - 1, -1, -1):
        first, end, now = (
            stretch * STRETCH,
            min((stretch + 1) * STRETCH, days),
            work.adjoints[stretch],
        )
        _copy(work.adjoints[stretch + 1], now)
        backward(model, drift, gains, work.scaled, now, first, end, work.slopes, spare)

    changed = False  # until a jump changes, those two passes hold
    _copy(start, state)
    for stretch in range(stretches):
        first, end = stretch * STRETCH, min((stretch + 1) * STRETCH, days)
        beyond = min(stretch + 2, stretches)
        stale, weighed, some, none, own = changed, False, 0.0, 0.0, work.squares[stretch]
        _copy(work.states[stretch + 1], after)
        for slot in range(stretch * SLOTS, (stretch + 1) * SLOTS + 1):
            drawing = slot < (stretch + 1) * SLOTS  # the last round only brings `after` up to date
            if drawing and slots[slot, SIZE] != 0:
                _apply(changes, kinds, slots[slot], -1.0)
                slots[slot, SIZE], stale, changed = 0.0, True, True
            if stale:
                _copy(state, after)
                own = forward(model, drift, gains, changes, after, first, end, work.scaled, spare)
            if not drawing:
                break
            if stale:
                # No jump has changed from `beyond` on, so N says all that is needed of those days.
                last = min(beyond * STRETCH, days)
                _copy(after, ahead)
                forward(model, drift, gains, changes, ahead, end, last, work.scaled, spare)
                for i in range(len(state)):
                    adjoint[i] = work.adjoints[beyond, i]
                    for j in range(len(state)):
                        moved = ahead[j] - work.states[beyond, j]
                        adjoint[i] -= candidates.information[beyond, i, j] * moved
                backward(model, drift, gains, work.scaled, adjoint, first, last, work.slopes, spare)
                stale = weighed = False
            if not weighed:
                some, none = _find_odds(work, kinds, chances, candidates, first)
                weighed = True
            left = uniform[slot] * (some + none)
            if left < some:
                chosen = _choose(work.odds, left)
                kind, day, jump = chosen // STRETCH, first + chosen % STRETCH, slots[slot]
                variance = candidates.variance[kind, day]
                jump[KIND], jump[DAY] = kind, day
                jump[SIZE] = variance * work.sums[chosen] + np.sqrt(variance) * normal[slot]
                _apply(changes, kinds, jump, 1.0)
                stale = changed = True
        _copy(after, state)
        squares += own
    return squares


@jit
def draw_rate(slots: Floats, log_chances: Floats, log_empty: Floats, gumbel: Floats) -> int:
    """Draw one row of `log_chances`, by kind, given the jumps that the slots hold."""
    short_loops()
    chosen, highest = 0, -np.inf
    for rate in range(len(log_empty)):
        odds = log_empty[rate] + gumbel[rate]
        for slot in range(len(slots)):
            if slots[slot, SIZE] != 0:
                odds += log_chances[rate, int(slots[slot, KIND])]
        if odds > highest:
            chosen, highest = rate, odds
    return chosen


@helper
def _find_odds(
    work: SweepBuffers, kinds: Floats, chances: Floats, candidates: Candidates, first: int
) -> tuple[float, float]:
    """Fill in the slope and odds of each jump in a stretch. Return the odds of any, and of none."""
    odds, highest = work.odds, 0.0
    for kind in range(len(kinds)):
        channel, lasts = int(kinds[kind, CHANNEL]), int(kinds[kind, DURATION])
        prior = np.log(chances[kind] / SLOTS)
        for day in range(0, STRETCH, WIDTH):
            total = splat(0.0)
            for later in range(first + day, first + day + lasts):
                total = total + load(work.slopes, (channel, later))
            slope, at = total * (1 / lasts), (kind, first + day)
            gain = slope * slope * load(candidates.variance, at) * 0.5
            store(work.sums, slope, (kind * STRETCH + day,))
            store(odds, gain + load(candidates.log_odds, at) + prior, (kind * STRETCH + day,))
    large = 0
    for i in range(len(odds)):
        large += odds[i] > _LARGEST_LOG
    for i in range(len(odds) if large else 0):  # a maximum does not vectorise
        highest = max(highest, odds[i])
    some = 0.0
    for i in range(len(odds)):
        odds[i] = exp(odds[i] - highest) if odds[i] - highest > -_LARGEST_LOG else 0.0
        some += odds[i]
    return some, np.exp(-highest)


@helper
def _choose(odds: Floats, left: float) -> int:
    """The first at which the running sum passes `left`; never one with no odds."""
    chosen = 0
    for i in range(len(odds)):
        if odds[i] > 0:
            chosen, left = i, left - odds[i]
            if left < 0:
                break
    return chosen


@helper
def _apply(changes: Floats, kinds: Floats, jump: Floats, sign: float) -> None:
    short_loops()
    kind, day = int(jump[KIND]), int(jump[DAY])
    channel, lasts = int(kinds[kind, CHANNEL]), int(kinds[kind, DURATION])
    for later in range(day, min(day + lasts, len(changes))):
        changes[later, channel] += sign * jump[SIZE] / lasts


@helper
def _copy(source: Floats, target: Floats) -> None:
    short_loops()
    for i in range(len(source)):
        target[i] = source[i]
