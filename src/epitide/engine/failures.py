"""Say why members could not be stepped on."""

import datetime as dt
import math

import numpy as np

from epitide.arrays import Floats
from epitide.engine.program import Layout
from epitide.engine.stepper import MAX_STEPS_A_DAY
from epitide.errors import ModelError
from epitide.model.structure import Flow, Move
from epitide.model.system import OUTSIDE, System, arriving

_INSTANT = 1e-6  # days


def explain(
    system: System,
    layout: Layout,
    block: Floats,
    time: float,
    *,
    euler: bool = False,
    most_steps: int = MAX_STEPS_A_DAY,
) -> ModelError:
    """Return the error for members of a work buffer, shaped (rows, members), stuck at a time."""
    day = math.floor(time)
    when = f"On day {day}" if system.start is None else f"On {system.start + dt.timedelta(day)}"
    state = block[layout.state : layout.state + system.state_size]
    state = state.reshape(len(system.stages), len(system.strata), -1)
    values = block[layout.parameters : layout.out]
    for name, people in zip(system.stages, state, strict=True):
        if fault := _fault(people):
            return ModelError(f"{when}, the number of people in {name} {fault}.")

    rates = _rates(system, state, values, time)
    problem = _bad_rate(system, rates)
    change = _daily_change(system, state, values, time)
    if euler and not problem:
        name = system.stages[int((state + change).min(axis=(1, 2)).argmin())]
        problem = (
            f"a daily Euler step takes more people out of {name} than it holds. "
            "Keep its rates below 1 a day, or do not use Euler steps."
        )
    soon = state + _INSTANT * change
    if not problem and soon.min() >= 0:
        problem = _bad_rate(system, _rates(system, soon, values, time + _INSTANT))
    return ModelError(f"{when}, {problem or _too_fast(system, rates, most_steps)}")


def _bad_rate(system: System, rates: dict[str, Floats]) -> str:
    for name, rate in rates.items():
        if fault := _fault(rate):
            return (
                f"the rate of the flow {name!r} ({_declared(system)[name].rate}) {fault}. A rate "
                "must be finite and not negative: check the values of its parameters, bound it "
                "with max(0, ...), and divide by nothing that can be 0."
            )
    return ""


def _too_fast(system: System, rates: dict[str, Floats], most_steps: int) -> str:
    flows = _declared(system)
    inflows = {name for name, flow in system.model.flows.items() if flow.source is None}
    fastest = max(rates, key=lambda name: (name not in inflows, rates[name].max()))
    return (
        f"the model needs more than {most_steps:,} steps a day. Its fastest flow is {fastest!r} "
        f"({flows[fastest].rate}), at {rates[fastest].max():.3g} per person per day. Rates are per "
        "day: check its units, cap it with min(10, ...), or merge so brief a stage with the next."
    )


def _fault(numbers: Floats) -> str:
    """What is wrong with the first number that is negative or not finite, if there is one."""
    wrong = numbers[~(np.isfinite(numbers) & (numbers >= 0))]
    if not len(wrong):
        return ""
    if not np.isfinite(wrong[0]):
        return "is undefined" if np.isnan(wrong[0]) else "is infinite"
    return "turns negative" if wrong[0] > -100 * _INSTANT else f"is {wrong[0]:g}"


def _declared(system: System) -> dict[str, Flow | Move]:
    return {**system.model.flows, **system.model.moves}


def _rates(system: System, state: Floats, values: Floats, time: float) -> dict[str, Floats]:
    """The declared flows' rates, as the model writes them."""
    flows = _declared(system)
    formulas = [system.lower(flow.rate) for flow in flows.values()]
    return dict(zip(flows, system.evaluate(formulas, state, values, time), strict=True))


def _daily_change(system: System, state: Floats, values: Floats, time: float) -> Floats:
    moves = system.transitions
    change = np.zeros((len(state) + 1, *state.shape[1:]))  # the last row is OUTSIDE
    leaving, entering = (
        system.evaluate(each, state, values, time)
        for each in ([m.people for m in moves], [arriving(m.people, m.route) for m in moves])
    )
    with np.errstate(all="ignore"):
        for move, left, entered in zip(moves, leaving, entering, strict=True):
            change[move.source] -= left
            change[move.target] += entered
    return change[:OUTSIDE]
