"""One sweep of a Gibbs sampler over the jumps of a linear stand-in.

A jump is a change in a parameter, a shift in a series' level, or an outlier, so the three compete
to explain each surprise in the data. Each stretch of days has a few slots, each empty or holding
one jump. A slot is drawn afresh given all the others, with the state integrated out exactly. Taking
the stretches in order keeps the cost linear in the days, as in Gerlach, Carter and Kohn (2000).
"""

from typing import NamedTuple, Self

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.jump_candidates import CHANCE, CHANNEL, DURATION, STRETCH, Candidates
from epitide.assimilation.linear_kalman import Passes, backward, forward
from epitide.assimilation.linear_steps import Sections
from epitide.engine.elementary import exp
from epitide.engine.jit import helper, jit
from epitide.engine.simd import FIRST, WIDTH, item, load, short_loops, store

SLOTS = 4  # in a stretch
KIND, DAY, SIZE = range(3)  # the columns of the slots; an empty one has size 0

_LARGEST_LOG = 300.0  # of odds that can be summed as they are


class Jumps(NamedTuple):
    """The jumps that the chain holds, and their prior. `changes` is their sum.

    Jumps of the drifts come at one of several rates. For each, `log_chances` is that of each kind
    in one slot on one day, and `log_empty` that of the rate with no jumps at all.
    """

    slots: Floats
    changes: Floats
    kinds: Floats
    log_chances: Floats
    log_empty: Floats

    @classmethod
    def none(
        cls, days: int, drifts: int, series: int, kinds: Floats, rates: Floats, weights: Floats
    ) -> Self:
        chances = kinds[:, CHANCE] * rates[:, None] ** (kinds[:, CHANNEL] < drifts) / SLOTS
        lengths = np.minimum(days - np.arange(0, days, STRETCH), STRETCH)
        log_empty = -SLOTS * np.log1p(np.outer(chances.sum(axis=1), lengths)).sum(axis=1)
        slots, changes = np.zeros((SLOTS * len(lengths), 3)), np.zeros((days, drifts + 2 * series))
        return cls(slots, changes, kinds, np.log(chances), log_empty + np.log(weights))


@jit
def sweep(
    at: Sections,
    passes: Passes,
    candidates: Candidates,
    jumps: Jumps,
    rate: int,
    draws: Floats,
    before: Floats,
    odds: Floats,
) -> tuple[float, int]:
    """Draw every slot again, and then the rate. The `path` must be that of the jumps, and stays so.

    `draws` has a uniform and a normal for each slot, and a Gumbel for each rate. `before` and
    `odds` are scratch. Return the change in the log likelihood, and the rate.
    """
    short_loops()
    slots, changes, kinds, path = jumps.slots, jumps.changes, jumps.kinds, passes.path
    days, stretches, size = len(changes), len(slots) // SLOTS, at.residuals - at.next_state
    known = days  # the path holds up to this day
    squares, changed = _squares(at, path), False  # until a jump changes, one pass back holds
    for i in range(size):
        passes.slopes[days, at.state + i] = 0.0
    backward(at, passes, FIRST, days)
    for stretch in range(stretches + 1):
        for i in range(size):
            before[0, stretch, i] = path[min(stretch * STRETCH, days), at.next_state + i]
            before[1, stretch, i] = passes.slopes[min(stretch * STRETCH, days), at.state + i]

    for stretch in range(stretches):
        first, beyond = stretch * STRETCH, min(stretch + 2, stretches)
        last, stale, weighed, some, none = min(beyond * STRETCH, days), changed, False, 0.0, 0.0
        for slot in range(stretch * SLOTS, (stretch + 1) * SLOTS):
            jump = slots[slot]
            if jump[SIZE] != 0:
                known = min(known, _apply(changes, kinds, jump, -1.0))
                jump[SIZE], stale, changed = 0.0, True, True
            if stale:
                forward(at, passes, changes, known, last)
                # No jump has changed from `last` on, so N says all that is needed of those days.
                for i in range(size):
                    slope = before[1, beyond, i]
                    for j in range(size):
                        moved = item(path, (last, at.next_state + j)) - before[0, beyond, j]
                        slope -= candidates.information[beyond, i, j] * moved
                    passes.slopes[last, at.state + i] = slope
                backward(at, passes, first, last)
                known, stale, weighed = last, False, False
            if not weighed:
                _find_log_odds(passes.sums, kinds, jumps.log_chances[rate], candidates, first, odds)
                some, none = _exponentiate(odds[0])
                weighed = True
            left = draws[slot] * (some + none)
            if left < some:
                chosen = _choose(odds[0], left)
                kind, day = chosen // STRETCH, first + chosen % STRETCH
                variance, normal = candidates.variance[kind, day], draws[len(slots) + slot]
                jump[KIND], jump[DAY] = kind, day
                jump[SIZE] = variance * odds[1, chosen] + np.sqrt(variance) * normal
                known = min(known, _apply(changes, kinds, jump, 1.0))
                stale = changed = True
    forward(at, passes, changes, known, days)
    return (squares - _squares(at, path)) / 2, _draw_rate(jumps, draws[2 * len(slots) :])


@helper
def _squares(at: Sections, path: Floats) -> float:
    short_loops()
    total = 0.0
    for column in range(at.residuals, at.others):
        for day in range(1, len(path)):
            total += item(path, (day, column)) ** 2
    return total


@helper
def _draw_rate(jumps: Jumps, gumbel: Floats) -> int:
    short_loops()
    chosen, highest = 0, -np.inf
    for rate in range(len(gumbel)):
        odds = jumps.log_empty[rate] + gumbel[rate]
        for slot in range(len(jumps.slots)):
            if jumps.slots[slot, SIZE] != 0:
                odds += jumps.log_chances[rate, int(jumps.slots[slot, KIND])]
        if odds > highest:
            chosen, highest = rate, odds
    return chosen


@helper
def _find_log_odds(
    sums: Floats, kinds: Floats, prior: Floats, candidates: Candidates, first: int, found: Floats
) -> None:
    """Fill in the log odds of each jump in a stretch, above the log likelihood's slope in it."""
    short_loops()
    for kind in range(len(kinds)):
        channel, lasts = int(kinds[kind, CHANNEL]), int(kinds[kind, DURATION])
        for day in range(first, first + STRETCH, WIDTH):
            total = load(sums, (channel, day)) + load(sums, (channel, day + lasts)) * -1.0
            slope, place = total * (1 / lasts), kind * STRETCH + day - first
            gain = slope * slope * load(candidates.variance, (kind, day)) * 0.5
            store(found, gain + load(candidates.log_odds, (kind, day)) + prior[kind], (0, place))
            store(found, slope, (1, place))


@jit
def _exponentiate(odds: Floats) -> tuple[float, float]:
    """Turn log odds into odds on any one scale. Return their sum, and the odds of no jump."""
    large, highest, some = 0, 0.0, 0.0
    for i in range(len(odds)):
        large += odds[i] > _LARGEST_LOG
    for i in range(len(odds) if large else 0):  # a maximum does not vectorise
        highest = max(highest, odds[i])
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
def _apply(changes: Floats, kinds: Floats, jump: Floats, sign: float) -> int:
    """Add a jump to the changes or take it away, and return its first day."""
    short_loops()
    kind, day = int(jump[KIND]), int(jump[DAY])
    channel, lasts = int(kinds[kind, CHANNEL]), int(kinds[kind, DURATION])
    for later in range(day, min(day + lasts, len(changes))):
        changes[later, channel] += sign * jump[SIZE] / lasts
    return day
