"""The stochastic stepper: exact events for rare flows, and leaps centred on the ODE for the rest.

A step first solves the ODE, to find how many people each flow should move in each half of it.
Then the common flows leap over the first half, the rare ones run event by event for the whole
step (Gillespie's direct method), and the common ones leap over the second half. That last leap
also makes up for the way chance has changed the rates, which keeps variances right to second
order (as in Anderson and Mattingly's weak trapezoidal method).
"""

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.engine import blocks
from epitide.engine import stochastic_draws as draws
from epitide.engine.elementary import log
from epitide.engine.jit import helper, jit
from epitide.engine.program import FLOWS, LANES, OBSERVE, PREPARE, Layout
from epitide.engine.stochastic_block import (
    Block,
    assign,
    cell,
    clear,
    count_people,
    find_rates,
    run_job,
)

MAX_STEPS_A_DAY = 5000

_RARE = 10.0  # a flow expected to move fewer people than this in a step runs event by event
_MOST_LEAVING = 0.3  # the share of a compartment that may leave it by leaps in one step
_MOST_BEND = 0.015  # a flow's second difference over a step, relative to it: growth by a quarter
_FEW = 3.0  # people; a smaller flow may bend as much as one of this size
_MOST_EVENTS = 10_000_000  # in one step; chance can set off a flow that the ODE leaves at rest


@jit
def advance(
    block: Block,
    layout: Layout,
    state: Floats,
    values: Floats,
    seeds: Integers,
    scale: Floats,
    shift: Floats,
    first_day: int,
    days: int,
    final: Floats,
    states: Floats,
    flows: Floats,
    observations: Floats,
) -> int:
    """Step every member through whole days. Return the day on which a block got stuck, or -1."""
    work = block.work
    for first in range(0, state.shape[1], LANES):
        count = min(LANES, state.shape[1] - first)
        blocks.load(work, layout.state, state, first, count)
        for day in range(first_day, first_day + days):
            if day == first_day or blocks.schedule_changes(scale, shift, day):
                blocks.load(work, layout.parameters, values, first, count)
                blocks.apply_schedule(work, layout.parameters, len(values), scale, shift, day)
                run_job(block, PREPARE, day)
            draws.restart(block.streams, seeds[first : first + count], day)
            if not _day(block, day):
                return day
            assign(block.moved, block.total)
            blocks.store(work, layout.state, states, day - first_day, first, count)
            blocks.store(work, layout.moved, flows, day - first_day, first, count)
            if len(observations):
                run_job(block, OBSERVE, day + 1)
                blocks.store(work, layout.out, observations, day - first_day, first, count)
        blocks.store(work, layout.state, final, 0, first, count)
    return -1


@helper
def _day(block: Block, day: int) -> bool:
    """Step to midnight, if possible. The lengths of steps follow the state, never a draw."""
    clear(block.total)
    left, length = 1.0, 1.0
    for _ in range(MAX_STEPS_A_DAY):
        parts = max(int(left / length + 0.999), 1)
        time, step = day + 1 - left, left / parts
        if not _rates_are_valid(block, time):
            break
        strain = _predict(block, time, step)
        if not strain <= 1:
            length = step * 0.9 / strain if strain < 4 else step / 4
            if length < 1e-9:
                break
            continue
        if not _step(block, time + step / 2, step):
            break
        if parts == 1:
            return True
        left, length = (parts - 1) * step, step * 0.9 / min(max(strain, 0.45), 0.9)
    return False


@helper
def _rates_are_valid(block: Block, time: float) -> bool:
    """Set the rates at the start of a step, and check those of flows with someone to move."""
    rates, ends = block.rates, block.ends
    clear(block.moved)
    run_job(block, FLOWS, time)
    doubtful = 0
    for j in range(len(rates)):
        doubtful += not ((rates[j] >= 0) & (rates[j] < np.inf))
    for j in range(len(rates) if doubtful else 0):
        source = ends[j // LANES, 0]
        if source >= 0 and block.state[cell(source, j % LANES)] == 0:
            rates[j] = 0.0
        elif not -1e-9 <= rates[j] < np.inf:
            return False
    return True


@helper
def _predict(block: Block, time: float, step: float) -> float:
    """Solve the ODE over a step and mark the rare flows. Return the step over the longest safe."""
    first, second, rates = block.first_half, block.second_half, block.rates
    assign(block.at_start, rates)
    clear(second)
    _solve(block, first, second, time, step, rare_only=False)
    # A maximum does not vectorise, so the largest bend is looked for only if one is near the limit.
    bends, near = block.spare, 0
    for j in range(len(rates)):
        bend = abs(block.at_start[j] - 2 * block.at_middle[j] + rates[j]) * step
        bends[j] = bend / (_MOST_BEND * (abs(second[j]) + _FEW))
        near += not bends[j] < 0.25
        block.rare[j] = 1.0 if second[j] < _RARE else 0.0
        second[j] -= first[j]
    bend = 0.0
    for j in range(len(rates) if near else 0):
        bend = max(bend, bends[j]) if bends[j] == bends[j] else np.inf
    return float(max(np.sqrt(bend), _leaving(block) * step / _MOST_LEAVING))


@helper
def _solve(
    block: Block, halfway: Floats, end: Floats, time: float, step: float, rare_only: bool
) -> None:
    """Add to the people moved in `end` by two classical Runge–Kutta steps from the current rates.

    With `rare_only`, the common flows and the time stand still, as they do for exact events.
    """
    moved, rates, rare = block.moved, block.rates, block.rare
    for half in range(2):
        assign(halfway, end)
        assign(block.at_middle, rates)
        for stage in range(4):
            weight, reach = step / (6 if 0 < stage < 3 else 12), step / (4 if stage < 2 else 2)
            for j in range(len(moved)):
                rate = rates[j] * rare[j] if rare_only else rates[j]
                end[j] += weight * rate
                moved[j] = end[j] if stage == 3 else halfway[j] + reach * rate
            find_rates(block, time if rare_only else time + half * step / 2 + reach)


@helper
def _leaving(block: Block) -> float:
    """The highest daily rate at which a person leaves a compartment by leaps, in mid-step."""
    ends, people, lanes = block.ends, block.people, len(block.clock)
    count_people(block, block.first_half)
    highest, leaving = block.pace, block.leaving
    clear(highest)
    clear(leaving)
    for flow in range(len(ends)):
        for i in range(lanes if ends[flow, 0] >= 0 else 0):
            here, source = cell(flow, i), cell(ends[flow, 0], i)
            leaving[source] += (1 - block.rare[here]) * block.at_middle[here]
    for row in range(len(people) // LANES):
        for i in range(lanes):
            highest[i] = max(highest[i], leaving[cell(row, i)] / max(people[cell(row, i)], 1e-9))
    found = 0.0
    for i in range(lanes):
        found = max(found, highest[i])
    return found


@helper
def _step(block: Block, middle: float, step: float) -> bool:
    """Draw the people moved in the step that `_predict` prepared, and move them if that ends."""
    moved, rare, means = block.moved, block.rare, block.spare
    _weigh_rare_flows(block, middle, step)
    clear(moved)
    for j in range(len(moved)):
        means[j] = (1 - rare[j]) * block.first_half[j]
    for half in range(2):
        _leap(block, means)
        if half == 0:
            assign(block.leaped, moved)
            if not _exact_events(block, middle, step):
                return False
            _second_means(block, middle, step)
    assign(block.state, block.people)
    for j in range(len(moved)):
        block.total[j] += moved[j]
    return True


@helper
def _weigh_rare_flows(block: Block, middle: float, step: float) -> None:
    """Scale the rare flows' rates to make up for running them while the common ones stand still."""
    first, second, rare, alone = block.first_half, block.second_half, block.rare, block.spare
    assign(block.weights, rare)
    common = active = 0
    for j in range(len(rare)):
        block.moved[j] = alone[j] = (1 - rare[j]) * first[j]
        common += rare[j] == 0
        active += rare[j] * second[j] > 0
    if common and active:
        find_rates(block, middle)
        _solve(block, block.leaped, alone, middle, step, rare_only=True)
        for j in range(len(rare)):
            ratio = (first[j] + second[j]) / alone[j]
            block.weights[j] *= ratio if (ratio > 0.5) & (ratio < 2) else 1.0


@helper
def _second_means(block: Block, middle: float, step: float) -> None:
    """Set `spare` to the ODE's second half, plus what chance did to the rates in mid-step."""
    moved, rare, rates, means = block.moved, block.rare, block.rates, block.spare
    first, second, drawn = block.first_half, block.second_half, block.at_start
    assign(drawn, moved)
    for j in range(len(moved)):
        moved[j] = first[j] + rare[j] * (second[j] - first[j]) / 2
    find_rates(block, middle)
    for j in range(len(moved)):
        means[j] = second[j] - step * rates[j]
        moved[j] = (block.leaped[j] + drawn[j]) / 2
    find_rates(block, middle)
    for j in range(len(moved)):
        means[j] = (1 - rare[j]) * (means[j] + step * rates[j])
        moved[j] = drawn[j]


@helper
def _leap(block: Block, means: Floats) -> None:
    """Add a Poisson number of people to each flow, and set `people`."""
    moved, counts, people, ends = block.moved, block.rates, block.people, block.ends
    for at in range(0, len(moved), LANES):
        draws.poisson(block.streams, means[at : at + LANES], counts[at : at + LANES])
    for j in range(len(moved)):
        moved[j] += counts[j]
    while True:
        count_people(block, moved)
        overdrawn = 0
        for j in range(len(people)):
            overdrawn += people[j] < 0
        if not overdrawn:
            return
        # Far in a tail, more people are drawn than a compartment has. The excess stay behind.
        for j in range(len(moved)):
            if ends[j // LANES, 0] >= 0:
                source = cell(ends[j // LANES, 0], j % LANES)
                excess = min(max(-people[source], 0.0), counts[j])
                moved[j] -= excess
                counts[j] -= excess
                people[source] += excess


@helper
def _exact_events(block: Block, middle: float, step: float) -> bool:
    """Run the rare flows one person at a time, until every member's clock has passed the step."""
    moved, rates, weights = block.moved, block.rates, block.weights
    clock, pace, choice, lanes = block.clock, block.pace, block.choice, len(block.clock)
    clear(clock)
    for _ in range(_MOST_EVENTS):
        run_job(block, FLOWS, middle)
        clear(pace)
        for flow in range(len(block.ends)):  # the rates become their running sums
            for i in range(lanes):
                rate = rates[cell(flow, i)] * weights[cell(flow, i)]
                pace[i] += rate if rate > 0 else 0.0
                rates[cell(flow, i)] = pace[i]
        running = 0
        for i in range(lanes):
            wait, share = draws.uniforms(block.streams, i)
            clock[i] -= log(wait) / pace[i]
            choice[i] = share * pace[i] if clock[i] < step else np.inf
            running += clock[i] < step
        if not running:
            return True
        for flow in range(len(block.ends)):
            for i in range(lanes):
                chosen = choice[i] < rates[cell(flow, i)]
                moved[cell(flow, i)] += 1.0 if chosen else 0.0
                choice[i] = np.inf if chosen else choice[i]
    return False
