"""Advance a system's members through whole days, with people moving by chance."""

from functools import cached_property

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.engine import stochastic_steps
from epitide.engine.failures import explain
from epitide.engine.jit import helper, jit
from epitide.engine.kernel import Kernel, compile_kernel
from epitide.engine.program import LANES
from epitide.engine.solver import EVERYTHING, Kept, Trajectory, check_shapes, new_outputs
from epitide.engine.stochastic_block import new_block
from epitide.model.schedule import Schedule, declared_schedule
from epitide.model.system import System


class StochasticSolver:
    """A system as a Markov chain of whole people. Day `d` runs from t = d to t = d + 1."""

    def __init__(self, system: System) -> None:
        self.system = system

    def __reduce__(self) -> tuple[type["StochasticSolver"], tuple[System]]:
        return StochasticSolver, (self.system,)  # addresses hold in one process only

    @cached_property
    def kernel(self) -> Kernel:
        return compile_kernel(self.system)

    def advance(
        self,
        state: Floats,
        values: Floats,
        days: int,
        first_day: int = 0,
        schedule: Schedule | None = None,
        keep: Kept = EVERYTHING,
        *,
        seeds: Integers,
    ) -> Trajectory:
        """Advance states of whole people as `Solver.advance` does, given a seed for each member.

        A member's draws follow from its seed and the day, so the same seeds serve every day.
        """
        layout, members = self.kernel.layout, state.shape[1]
        schedule = schedule or declared_schedule(self.system, first_day + days)
        check_shapes(self.kernel, state.shape, values.shape, schedule)
        if seeds.shape != (members,):
            raise ValueError(f"seeds {seeds.shape} do not fit {members} members")
        if not np.array_equal(state, np.abs(np.rint(state))):
            raise ValueError("the state must be whole people: round it with whole_people")
        final, states, flows, seen = new_outputs(layout, members, days, keep)
        block = new_block(self.kernel)
        stuck_on = stochastic_steps.advance(
            block, layout,
            np.ascontiguousarray(state, np.float64), np.ascontiguousarray(values, np.float64),
            np.ascontiguousarray(seeds, np.int64), schedule.scale, schedule.shift,
            int(first_day), int(days), final, states, flows, seen,
        )  # fmt: skip
        if stuck_on >= 0:
            work, most = block.work.reshape(-1, LANES), stochastic_steps.MAX_STEPS_A_DAY
            raise explain(self.system, layout, work, stuck_on, most_steps=most)
        return Trajectory(final[0], states, flows, seen)


def draw_seeds(members: int, random: np.random.Generator) -> Integers:
    return random.integers(2**63, size=members)


def whole_people(state: Floats, random: np.random.Generator) -> Floats:
    """Round states up or down by chance, keeping each row's mean.

    Neighbouring rows that add up to a whole number keep it: one case spread over all strata
    stays one case, and the population stays what it was.
    """
    whole = np.array(state, np.float64, order="C")
    _round(whole, random.random((whole.shape[1],)), np.zeros(state.shape[1]))
    return whole


@jit
def _round(state: Floats, uniform: Floats, running: Floats) -> None:
    """A row gains a person where the running sum of the fractions passes a member's mark."""
    for row in range(len(state)):
        for m in range(len(uniform)):
            whole, before = np.floor(state[row, m]), _passed(running[m], uniform[m])
            running[m] += state[row, m] - whole
            state[row, m] = whole + _passed(running[m], uniform[m]) - before


@helper
def _passed(running: float, uniform: float) -> float:
    return float(np.floor(np.floor(running * 1e6 + 0.5) / 1e6 + uniform))
