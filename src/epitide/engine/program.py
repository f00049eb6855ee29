"""What a model's kernel computes, and where in its work buffer each quantity lives.

A kernel works on one flat buffer of rows, each `LANES` members wide, so one vector instruction
does the same sum for several members.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import chain, islice
from typing import NamedTuple, TypeAlias

from epitide.engine.steady import gather_steady
from epitide.model.calculus import differentiate
from epitide.model.expression import (
    ONE,
    ZERO,
    Expression,
    add_up,
    constant,
    maximum,
    minimum,
    node,
    rewrite,
    substitute,
    walk,
)
from epitide.model.system import OUTSIDE, TIME, Route, System, Transition, arriving

LANES = 32
PACKED = 4  # numbers that fit in the narrowest vector

# A kernel's jobs.
PREPARE = 0  # parts of the rates that hold until a parameter changes
FLOWS = 1  # people per day in each flow, at the state after the `moved` rows have moved
OBSERVE = 2  # observations, from the state and the day's totals in the `moved` rows
STEP = 3  # one step of each member towards a time, adding to the day's totals

Stores: TypeAlias = list[tuple[Expression, Expression]]  # rows, and the values they take


class Layout(NamedTuple):
    """The first row of each section of the buffer, and the sections' sizes."""

    state: int
    moved: int
    parameters: int
    out: int
    clock: int  # the time that a member has reached
    length: int  # of its next step
    tolerance: int
    prepared: int
    states: int
    flows: int
    observations: int
    copies: int  # 2 if the second half of each section holds the derivatives of the first


def row(first: int, by_stratum: bool = False) -> Expression:
    return node("row", key=(first, by_stratum))


def by_stratum(roots: Sequence[Expression], strata: int) -> set[Expression]:
    """The parts that differ between strata."""
    found: set[Expression] = set()
    for part in walk(roots) if strata > 1 else ():
        inherits = part.op != "total" and any(argument in found for argument in part.args)
        if inherits or part.op == "contact" or (part.op == "row" and part.key[1]):
            found.add(part)
    return found


@dataclass(frozen=True)
class Equations:
    """A system written in rows of the buffer. Derivatives, if any, are further stages and flows.

    Each flow is a constant times one of the `drivers`: the people in its source if its rate is
    constant, or else the flow itself. Flows share drivers, so a step has fewer to follow.
    """

    layout: Layout
    strata: int
    size: int  # rows used
    ends: list[tuple[int, int]]  # each flow's source and target stage
    routes: list[Route]  # and its strata, if it moves people between them
    layers: int  # of contacts; an identity matrix follows them, which tells a stratum its place
    prepared: Stores
    drivers: list[Expression]
    people: list[Expression]  # in each flow, written in `driver` leaves
    gains: list[Expression]  # of each stage, likewise
    observed: list[Expression]
    lowest_rate: Expression
    briefest: Expression  # the mean days in the briefest stage, going by constant rates; at most 2
    negligible: Expression  # so few people that their relative error does not matter

    def rows(self, first: int, count: int) -> list[Expression]:
        return [row(first + i, self.strata > 1) for i in range(0, count, self.strata)]

    @property
    def state(self) -> list[Expression]:
        return self.rows(self.layout.state, self.layout.states)

    @property
    def moved(self) -> list[Expression]:
        return self.rows(self.layout.moved, self.layout.flows)

    def net(self, flows: Sequence[Expression]) -> list[Expression]:
        """What each stage gains from the flows, less what it loses."""
        gains: list[list[Expression]] = [[] for _ in range(len(self.state) + 1)]
        losses: list[list[Expression]] = [[] for _ in gains]
        for flow, (source, target), route in zip(flows, self.ends, self.routes, strict=True):
            losses[source].append(flow)
            gains[target].append(arriving(flow, route, partial(_inside, self.layers)))
        return [add_up(g) - add_up(lost) for g, lost in zip(gains, losses, strict=True)][:OUTSIDE]

    def at(
        self, state: Sequence[Expression], time: Expression
    ) -> tuple[list[Expression], Expression]:
        """The drivers, and the lowest rate of any flow, at another state and time."""
        changes = dict(zip(self.state, state, strict=True)) | {TIME: time}
        *drivers, lowest = substitute([*self.drivers, self.lowest_rate], changes)
        return drivers, lowest

    def flows(self, drivers: Sequence[Expression]) -> list[Expression]:
        return substitute(self.people, {_driver(i): value for i, value in enumerate(drivers)})

    def slopes(self, drivers: Sequence[Expression]) -> list[Expression]:
        """The same as `net(flows(drivers))`, in fewer operations."""
        return substitute(self.gains, {_driver(i): value for i, value in enumerate(drivers)})

    def jobs(self, step: Stores | None) -> Mapping[int, Stores]:
        """A kernel's jobs: with STEP if a step is given, or else with FLOWS."""
        out = self.layout.out
        observe = [(row(out + i), value) for i, value in enumerate(self.observed)]
        if step is not None:
            return {STEP: step, OBSERVE: observe, PREPARE: self.prepared}
        after = [a + b for a, b in zip(self.state, self.net(self.moved), strict=True)]
        people = self.flows(self.at(after, TIME)[0])
        flows = zip(self.rows(out, self.layout.flows), people, strict=True)
        return {FLOWS: list(flows), OBSERVE: observe, PREPARE: self.prepared}


def equations(system: System, derivatives: bool) -> Equations:
    """Lay out a system, with or without derivatives along one direction per member."""
    strata, layout = len(system.strata), _layout(system, 2 if derivatives else 1)
    held = add_up(node("held", key=stage) for stage in range(len(system.stages)))
    negligible = minimum(system.total(held) * constant(1e-10), constant(0.01))
    negligible = maximum(negligible, constant(1e-12))
    rates = [move.rate for move in system.transitions]
    if system.closed and not system.model.moves:
        rates = substitute(rates, {system.population: held})
    moves = [replace(m, rate=rate) for m, rate in zip(system.transitions, rates, strict=True)]
    drivers, people, gains = _factorise(moves, len(system.stages))
    # Constant rates come first, so that the lowest of them is found once and not at every step.
    rates = [m.rate + negligible if m.source == OUTSIDE else m.rate for m in moves]
    lowest_rate = reduce(minimum, sorted(rates, key=_varies))
    limits = [lowest_rate], [_briefest(moves)], [negligible]
    groups = [
        _in_rows(system, layout, group, len(drivers))
        for group in (drivers, people, gains, *limits, system.observations)
    ]
    observed = groups.pop()
    roots, steady = gather_steady(list(chain(*groups)))
    spread = by_stratum(steady, strata)
    rows = {part: row(layout.prepared + i, part in spread) for i, part in enumerate(steady)}
    prepared = [(target, part) for part, target in rows.items()]
    in_order = iter(substitute(roots, rows))
    drivers, people, gains, lowest, briefest, few = (list(islice(in_order, len(g))) for g in groups)
    ends = [
        (_in_copy(move.source, first), _in_copy(move.target, first))
        for first in range(0, layout.copies * len(system.stages), len(system.stages))
        for move in moves
    ]
    size = layout.prepared + len(prepared) * strata
    routes = layout.copies * [move.route for move in moves]
    return Equations(
        layout, strata, size, ends, routes, len(system.contacts), prepared, drivers, people, gains,
        observed, lowest[0], briefest[0], few[0],
    )  # fmt: skip


def _driver(index: int) -> Expression:
    return node("driver", key=index)


def _inside(layers: int, stratum: int) -> Expression:
    return node("contact", key=(layers, stratum))


def _varies(rate: Expression) -> bool:
    return any(part.op in ("state", "time") for part in walk([rate]))


def _briefest(moves: list[Transition]) -> Expression:
    leaving: dict[int, Expression] = defaultdict(lambda: ZERO)
    for move in moves:
        if move.source != OUTSIDE and not _varies(move.rate):
            leaving[move.source] += move.rate
    return ONE / reduce(maximum, leaving.values(), constant(0.5))


def _factorise(
    moves: list[Transition], stages: int
) -> tuple[list[Expression], list[Expression], list[Expression]]:
    """Return the drivers and, in terms of them, each flow and each stage's net gain."""
    drivers: dict[Expression, Expression] = {}
    people = []
    # By stage and driver. The last entry is OUTSIDE.
    entering = [defaultdict[Expression, Expression](lambda: ZERO) for _ in range(stages + 1)]
    leaving = [factors.copy() for factors in entering]
    arrivals = [ZERO] * (stages + 1)
    for move in moves:
        factor, value = move.rate, node("state", key=move.source)
        if move.source == OUTSIDE or _varies(move.rate):
            factor, value = ONE, move.people
        driver = drivers.setdefault(value, _driver(len(drivers)))
        people.append(factor * driver)
        if move.route:
            arrivals[move.target] += arriving(people[-1], move.route)
        else:
            entering[move.target][driver] += factor
        leaving[move.source][driver] += factor
    gains = [
        add_up(factor * driver for driver, factor in entering[stage].items())
        + arrivals[stage]
        - add_up(factor * driver for driver, factor in leaving[stage].items())
        for stage in range(stages)
    ]
    return list(drivers), people, gains


def _in_copy(stage: int, first: int) -> int:
    return OUTSIDE if stage == OUTSIDE else first + stage


def _layout(system: System, copies: int) -> Layout:
    states = copies * system.state_size
    flows = copies * len(system.transitions) * len(system.strata)
    observations = copies * len(system.observations)
    out = states + flows + copies * len(system.values())
    clock = out + max(flows, observations)
    return Layout(
        state=0,
        moved=states,
        parameters=states + flows,
        out=out,
        clock=clock,
        length=clock + 1,
        tolerance=clock + 2,
        prepared=clock + 3,
        states=states,
        flows=flows,
        observations=observations,
        copies=copies,
    )


def _in_rows(
    system: System, layout: Layout, roots: list[Expression], drivers: int
) -> list[Expression]:
    """Point leaves at their rows, and append the roots' derivatives if the layout has them."""
    strata = len(system.strata)
    direction = {_driver(index): _driver(drivers + index) for index in range(drivers)}

    def place(part: Expression) -> Expression:
        if part.op == "parameter":
            first, spread = layout.parameters + part.key[0], part.key[1] - part.key[0] > 1
            section = layout.out - layout.parameters
        elif part.op in ("state", "held"):
            first, spread, section = layout.state + part.key * strata, strata > 1, layout.states
        elif part.op == "moved":
            first, spread, section = layout.moved + part.key * strata, strata > 1, layout.flows
        else:
            return _inside(len(system.contacts), part.key) if part.op == "stratum" else part
        value, change = row(first, spread), row(first + section // 2, spread)
        if part.op in ("parameter", "held"):
            value, change = node("steady", value), node("steady", change)
        direction[value] = change
        return value

    roots = rewrite(roots, place)
    if layout.copies == 2:
        roots += differentiate(roots, direction)
    return rewrite(roots, lambda part: _mixed(part, strata) if part.op == "mix" else part)


def _mixed(mix: Expression, strata: int) -> Expression:
    """Write out a sum over contacts, so that the layers are added up once and not at each step.

    Members that weigh the layers `alike` can share a `packed` matrix, a fraction of the size.
    """
    term, *weights = mix.args
    contacts = [
        add_up(weight * node("contact", key=(layer, other)) for layer, weight in enumerate(weights))
        for other in range(strata)
    ]
    packed = [node("packed", *contacts[i : i + PACKED]) for i in range(0, strata, PACKED)]
    terms = [node("total", term, key=(other,)) for other in range(strata)]
    return node("dot", node("alike", *weights), *terms, *contacts, *packed)
