"""Advance a system's members through whole days, with or without derivatives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from epitide.arrays import Floats
from epitide.engine import runge_kutta, stepper
from epitide.engine.failures import explain
from epitide.engine.kernel import Kernel, compile_kernel
from epitide.engine.program import LANES, Layout
from epitide.engine.simd import aligned
from epitide.errors import ModelError
from epitide.model.schedule import Schedule, declared_schedule
from epitide.model.system import System

TOLERANCE = 5e-6  # on each step's flows; keeps trajectories within 1e-5 of their peaks

Kept = tuple[Literal["states", "flows", "observations"], ...]
EVERYTHING: Kept = ("states", "flows", "observations")


@dataclass(frozen=True)
class Trajectory:
    """The last state, shaped (rows, members), and daily values, shaped (days, rows, members).

    `states` are those at the end of each day and `flows` are each day's totals. What was not
    asked for has no days.
    """

    final: Floats
    states: Floats
    flows: Floats
    observations: Floats


class DailySolver(NamedTuple):
    """The arguments of `stepper.advance`, with room for one day's flows and observations."""

    address: int
    layout: Layout
    contacts: Floats
    work: Floats
    state: Floats
    values: Floats
    scale: Floats
    shift: Floats
    tolerance: float
    final: Floats
    states: Floats
    flows: Floats
    observations: Floats


class Solver:
    """A system's compiled differential equations. Day `d` runs from t = d to t = d + 1."""

    def __init__(self, system: System, tolerance: float = TOLERANCE, euler: bool = False) -> None:
        self.system = system
        self.tolerance = 0.0 if euler else float(tolerance)
        self._method = runge_kutta.dormand_prince if self.tolerance else runge_kutta.euler
        self._schedule: Schedule | None = None
        self._buffers: dict[int, list[Floats]] = {1: [], 2: []}  # threads never share a buffer

    def __reduce__(self) -> tuple[type["Solver"], tuple[System, float]]:
        return Solver, (self.system, self.tolerance)  # addresses hold in one process only

    @cached_property
    def kernel(self) -> Kernel:
        return compile_kernel(self.system, method=self._method)

    @cached_property
    def _derivative_kernel(self) -> Kernel:
        return compile_kernel(self.system, derivatives=True, method=self._method)

    def advance(
        self,
        state: Floats,
        values: Floats,
        days: int,
        first_day: int = 0,
        schedule: Schedule | None = None,
        keep: Kept = EVERYTHING,
    ) -> Trajectory:
        """Advance states under parameter values, both shaped (rows, members).

        The schedule's rows count from day 0, not from `first_day`. It defaults to the model's own.
        """
        return self._run(self.kernel, state, values, days, first_day, schedule, keep)

    def daily(self, members: int, schedule: Schedule) -> DailySolver:
        """Set up once what `advance` does on each call, for compiled code that steps by the day."""
        kernel, layout = self.kernel, self.kernel.layout
        state, values = (
            aligned(n, members) for n in (layout.states, layout.out - layout.parameters)
        )
        check_shapes(kernel, state.shape, values.shape, schedule)
        return DailySolver(
            kernel.address, layout, kernel.contacts, kernel.buffer(), state, values,
            _plain(schedule.scale), _plain(schedule.shift), self.tolerance,
            *new_outputs(layout, members, 1, ("flows", "observations")),
        )  # fmt: skip

    def differentiate(
        self,
        state: Floats,
        values: Floats,
        state_changes: Floats,
        value_changes: Floats,
        days: int,
        first_day: int = 0,
        schedule: Schedule | None = None,
        keep: Kept = EVERYTHING,
    ) -> tuple[Trajectory, Trajectory]:
        """Return a trajectory, and its exact derivatives along several directions.

        The changes have a column for each direction. `state` and `values` have one column, or a
        point for each direction; the trajectory has as many.
        """
        points = max(state.shape[1], values.shape[1])
        state, values = (
            np.concatenate([np.broadcast_to(point, changes.shape), changes])
            for point, changes in ((state, state_changes), (values, value_changes))
        )
        both = self._run(self._derivative_kernel, state, values, days, first_day, schedule, keep)
        arrays = (both.final, both.states, both.flows, both.observations)
        return (
            Trajectory(*(a[..., : a.shape[-2] // 2, :points] for a in arrays)),
            Trajectory(*(a[..., a.shape[-2] // 2 :, :] for a in arrays)),
        )

    def _run(
        self,
        kernel: Kernel,
        state: Floats,
        values: Floats,
        days: int,
        first_day: int,
        schedule: Schedule | None,
        keep: Kept,
    ) -> Trajectory:
        layout, members = kernel.layout, state.shape[1]
        schedule = schedule or self._declared_schedule(first_day + days)
        check_shapes(kernel, state.shape, values.shape, schedule)
        final, states, flows, seen = new_outputs(layout, members, days, keep)
        spare = self._buffers[layout.copies]
        try:
            work = spare.pop()
        except IndexError:
            work = kernel.buffer()
        stuck = stepper.advance(
            kernel.address, layout, kernel.contacts, work, _plain(state), _plain(values),
            _plain(schedule.scale), _plain(schedule.shift), int(first_day), int(days),
            self.tolerance, final, states, flows, seen,
        )  # fmt: skip
        if stuck >= 0:
            raise self.failure(layout, work, stuck)
        spare.append(work)
        return Trajectory(final[0], states, flows, seen)

    def failure(self, layout: Layout, work: Floats, lane: int) -> ModelError:
        """Say why the member that the stepper left in this lane cannot go on."""
        member = work.reshape(-1, LANES)[:, [lane]]
        return explain(
            self.system, layout, member, member[layout.clock, 0], euler=not self.tolerance
        )

    def _declared_schedule(self, days: int) -> Schedule:
        if self._schedule is None or len(self._schedule.scale) < days:
            self._schedule = declared_schedule(self.system, 2 * days)
        return self._schedule


def check_shapes(
    kernel: Kernel, state: tuple[int, ...], values: tuple[int, ...], schedule: Schedule
) -> None:
    """The kernel does not check its bounds."""
    layout = kernel.layout
    rows = layout.out - layout.parameters
    if (
        state != (layout.states, state[1])
        or values != (rows, state[1])
        or schedule.scale.shape != schedule.shift.shape
        or schedule.scale.shape[1:] != (rows // layout.copies,)
        or not len(schedule.scale)
    ):
        raise ValueError(
            f"state {state}, values {values} or schedule {schedule.scale.shape} "
            "do not fit the model"
        )


def new_outputs(
    layout: Layout, members: int, days: int, keep: Kept
) -> tuple[Floats, Floats, Floats, Floats]:
    return (
        aligned(1, layout.states, members),
        aligned(days if "states" in keep else 0, layout.states, members),
        aligned(days if "flows" in keep else 0, layout.flows, members),
        aligned(days if "observations" in keep else 0, layout.observations, members),
    )


def _plain(array: Floats) -> Floats:
    """Any other kind of array, even a read-only one, would compile the stepper a second time."""
    array = np.ascontiguousarray(array, np.float64)
    return array if array.flags.writeable else array.copy()
