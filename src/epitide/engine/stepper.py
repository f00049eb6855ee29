"""The compiled loop that takes blocks of members through whole days with a kernel's STEP job."""

from epitide.arrays import Floats
from epitide.engine import blocks
from epitide.engine.blocks import index
from epitide.engine.calling import call_kernel
from epitide.engine.jit import helper, jit
from epitide.engine.program import LANES, OBSERVE, PREPARE, STEP, Layout
from epitide.engine.simd import FIRST

MAX_STEPS_A_DAY = 10_000  # counting those that fail
_SHORTEST_STEP = 1e-9


@jit
def advance(
    address: int,
    layout: Layout,
    contacts: Floats,
    work: Floats,
    state: Floats,
    values: Floats,
    scale: Floats,
    shift: Floats,
    first_day: int,
    days: int,
    tolerance: float,
    final: Floats,
    states: Floats,
    flows: Floats,
    observations: Floats,
) -> int:
    """Return -1, or the lane of a member that cannot go on, which is left in the buffer."""
    for first in range(0, state.shape[1], LANES):
        count = min(LANES, state.shape[1] - first)
        blocks.load(work, layout.state, state, first, count)
        for lane in range(LANES):
            work[index(layout.clock * LANES + lane)] = first_day
            work[index(layout.length * LANES + lane)] = 1.0
            work[index(layout.tolerance * LANES + lane)] = tolerance
        for day in range(first_day, first_day + days):
            if day == first_day or blocks.schedule_changes(scale, shift, day):
                blocks.load(work, layout.parameters, values, first, count)
                blocks.apply_schedule(work, layout.parameters, len(values), scale, shift, day)
                call_kernel(address, PREPARE, work, contacts, day, count)
            stuck = _finish_day(address, layout, contacts, work, day + 1, count)
            if stuck >= 0:
                return stuck
            blocks.store(work, layout.state, states, day - first_day, first, count)
            blocks.store(work, layout.moved, flows, day - first_day, first, count)
            if len(observations):
                call_kernel(address, OBSERVE, work, contacts, day + 1, count)
                blocks.store(work, layout.out, observations, day - first_day, first, count)
        blocks.store(work, layout.state, final, FIRST, first, count)
    return -1


@helper
def _finish_day(
    address: int, layout: Layout, contacts: Floats, work: Floats, midnight: int, count: int
) -> int:
    clock, length, last = layout.clock * LANES, layout.length * LANES, -1
    for _ in range(MAX_STEPS_A_DAY):
        call_kernel(address, STEP, work, contacts, midnight, count)
        behind = 0
        for lane in range(count):
            behind += work[index(clock + lane)] < midnight
        if not behind:
            return -1
        for lane in range(count):
            if work[index(clock + lane)] < midnight:
                last = lane
                if work[index(length + lane)] < _SHORTEST_STEP:
                    return lane
    return last
