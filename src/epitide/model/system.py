"""A model lowered to numbered rows and expressions, ready to compile or evaluate.

Lowering expands stages, inlines definitions and turns curves and contacts into arithmetic. The
expressions hold no user text and no parameter value. Arrays are shaped (rows, members), and a
compartment's or flow's strata are neighbouring rows.
"""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from epitide.arrays import Floats
from epitide.errors import ModelError
from epitide.model.checks import definitions_in_order
from epitide.model.evaluation import evaluate
from epitide.model.expression import ONE, Expression, add_up, constant, minimum, node, rewrite
from epitide.model.model import Model
from epitide.model.parameters import Parameter
from epitide.model.parser import parse
from epitide.model.timing import YEAR_DAY, curve_parameters
from epitide.options import Option

TIME = node("time")
OUTSIDE = -1  # the source of a birth and the target of a death
_NO_EVENTS = constant(1e-100)  # so that a share of none is 0

Route: TypeAlias = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Transition:
    """A flow between stages. `name` is the model's flow, or empty from one stage to the next.

    A move between strata has no name, and its `route` pairs each stratum with the one it leads to.
    """

    name: str
    source: int
    target: int
    rate: Expression
    new_infections: bool = False
    route: Route = ()

    @property
    def people(self) -> Expression:
        """People moving per day."""
        return self.rate if self.source == OUTSIDE else self.rate * node("state", key=self.source)


def in_stratum(stratum: int) -> Expression:
    """1 in this stratum, and 0 in the others."""
    return node("stratum", key=stratum)


def arriving(
    people: Expression, route: Route, inside: Callable[[int], Expression] = in_stratum
) -> Expression:
    """Those who reach each stratum, from those who leave each. With no route, they stay in it."""
    if not route:
        return people
    return add_up(
        inside(target) * node("total", people, key=tuple(a for a, b in route if b == target))
        for target in sorted({target for _, target in route})
    )


class System:
    """A model, with day 0 on the date `start`, as rows and expressions.

    `parameters` also holds the parts of curves (`beta.amplitude`) and, in a model with strata,
    a multiplier for each contact layer (`contacts.school`) and stratum (`contacts.by_stratum`).
    """

    def __init__(self, model: Model, start: dt.date | None = None) -> None:
        if not model.compartments:
            raise ModelError(
                "The renewal equation has no compartments, and serves only to track, forecast and "
                f"compare scenarios. Give {Option.MODEL} a compartmental model."
            )
        self.model = model
        self.start = start or model.start
        self.strata = model.strata.names if model.strata else ("",)
        self.shares = model.strata.weights if model.strata else np.ones(1)
        self.contacts = model.strata.matrices if model.strata else np.ones((1, 1, 1))
        self.stages = [c for c in model.compartments for _ in range(model.stages.get(c, 1))]
        self.parameters = (
            model.parameters | curve_parameters(model, self.start) | self._contact_parameters()
        )
        ends = np.cumsum([0, *(len(p.values) for p in self.parameters.values())]).tolist()
        self.parameter_rows = dict(zip(self.parameters, map(slice, ends, ends[1:]), strict=False))
        self.population = add_up(node("state", key=i) for i in range(len(self.stages)))
        self._meanings = self._names()
        for name in definitions_in_order(model):
            self._meanings[name] = self.lower(model.definitions[name])
        self.transitions = self._transitions()
        self.observations = [self._observed(name) for name in model.observations]

    def __reduce__(self) -> tuple[type[System], tuple[Model, dt.date | None]]:
        return System, (self.model, self.start)  # expressions are shared within one process only

    @property
    def closed(self) -> bool:
        """Whether nobody is born and nobody leaves."""
        return all(OUTSIDE not in (move.source, move.target) for move in self.transitions)

    @property
    def state_size(self) -> int:
        return len(self.stages) * len(self.strata)

    def state_rows(self, compartment: str) -> slice:
        """The rows of a compartment: its stages in turn, each with its strata."""
        first, size = self.stages.index(compartment), len(self.strata)
        return slice(first * size, (first + self.stages.count(compartment)) * size)

    def value_rows(self, name: str) -> slice:
        """The rows of a parameter, or the row of one stratum's value, named `r0[young]`."""
        parameter, bracket, stratum = name.partition("[")
        rows = self.parameter_rows[parameter]
        if not bracket:
            return rows
        row = rows.start + self.strata.index(stratum.removesuffix("]"))
        return slice(row, row + 1)

    def flow_rows(self, flow: str) -> slice:
        index, size = [move.name for move in self.transitions].index(flow), len(self.strata)
        return slice(index * size, (index + 1) * size)

    @cached_property
    def infection_rows(self) -> list[int]:
        """The rows of all flows that are new infections."""
        marked = np.repeat([move.new_infections for move in self.transitions], len(self.strata))
        return [int(row) for row in np.flatnonzero(marked)]

    def values(self, members: int = 1) -> Floats:
        """The declared parameter values, repeated for each member."""
        column = np.array([v for p in self.parameters.values() for v in p.values], dtype=np.float64)
        return np.repeat(column[:, None], members, axis=1)

    def lower(self, formula: str) -> Expression:
        """Return the expression of a formula whose names are known to be the model's."""

        def resolve(part: Expression) -> Expression:
            if part.op == "name":
                return self._meanings[part.key]
            if part.op == "contacts":
                return self._contact_sum(part.args[0])
            return self.total(part.args[0]) if part.op == "total" else part

        return rewrite([parse(formula)], resolve)[0]

    def evaluate(
        self, roots: Sequence[Expression], state: Floats, values: Floats, day: Floats | float = 0.0
    ) -> list[Floats]:
        """Evaluate expressions at states and parameter values, each shaped (rows, members)."""
        stages = state.reshape(len(self.stages), len(self.strata), -1)

        def leaf(part: Expression) -> Floats:
            if part.op == "state":
                return np.asarray(stages[part.key])
            if part.op == "parameter":
                # Most parameters are the same for all members, and need working out only once.
                rows = values[part.key[0] : part.key[1]]
                return rows[:, :1] if rows.size > 1000 and (rows == rows[:, :1]).all() else rows
            if part.op == "stratum":
                return np.eye(len(self.strata))[:, [part.key]]
            return np.reshape(np.asarray(day, dtype=np.float64), (1, -1))

        return evaluate(roots, leaf, self.contacts)

    def _parameter(self, name: str) -> Expression:
        rows = self.parameter_rows[name]
        return node("parameter", key=(rows.start, rows.stop))

    def _stock(self, compartment: str) -> Expression:
        return add_up(node("state", key=i) for i, c in enumerate(self.stages) if c == compartment)

    def _names(self) -> dict[str, Expression]:
        names = {"N": self.population, "t": TIME, "pi": constant(math.pi)}
        names |= {name: self._stock(name) for name in self.model.compartments}
        return names | {name: self._with_curves(name) for name in self.model.parameters}

    def _with_curves(self, name: str) -> Expression:
        def part(key: str) -> Expression:
            return self._parameter(f"{name}.{key}")

        value = self._parameter(name)
        if self.parameters[name].logistic is not None:
            ahead = (part("midpoint") - TIME) / part("days")  # capped, or derivatives overflow
            done = ONE / (ONE + node("exp", minimum(ahead, constant(200))))
            value *= ONE + (part("factor") - ONE) * done
        if self.parameters[name].seasonal is not None:
            since_peak = TIME + (self._parameter(YEAR_DAY) - part("peak_day"))
            angle = since_peak * (constant(2 * math.pi) / part("period_days"))
            value *= ONE + part("amplitude") * node("cos", angle)
        return value

    def _contact_parameters(self) -> dict[str, Parameter]:
        if self.model.strata is None:
            return {}
        layers = {f"contacts.{name}": Parameter(value=1, min=0) for name in self._layers()}
        return layers | {"contacts.by_stratum": Parameter(value=(1,) * len(self.strata), min=0)}

    def _layers(self) -> list[str]:
        return list(self.model.strata.contacts if self.model.strata else ()) or ["all"]

    def _contact_sum(self, prevalence: Expression) -> Expression:
        if self.model.strata is None:
            return prevalence
        # A stratum that halves its contacts does so as the person and as the contact.
        activity = self._parameter("contacts.by_stratum")
        layers = (self._parameter(f"contacts.{name}") for name in self._layers())
        return activity * node("mix", activity * prevalence, *layers)

    def total(self, each: Expression, strata: Sequence[str] = ()) -> Expression:
        """Return the sum of an expression over some strata, or else over all."""
        if len(self.strata) == 1:
            return each
        return node("total", each, key=tuple(map(self.strata.index, strata or self.strata)))

    def _transitions(self) -> list[Transition]:
        """With k stages, all of a compartment's exits wait for the last stage and run k-fold."""
        first = {name: self.stages.index(name) for name in self.model.compartments}
        moves = []
        for name, flow in self.model.flows.items():
            count = self.stages.count(flow.source) if flow.source else 1
            source = first[flow.source] + count - 1 if flow.source else OUTSIDE
            target = first[flow.target] if flow.target else OUTSIDE
            rate = constant(count) * self.lower(flow.rate)
            moves.append(Transition(name, source, target, rate, flow.new_infections))
        for name, count in self.model.stages.items():
            last = first[name] + count - 1
            pace = add_up(move.rate for move in moves if move.source == last)
            moves += [Transition("", stage, stage + 1, pace) for stage in range(first[name], last)]
        return [*moves, *self._between_strata()]

    def _between_strata(self) -> Iterator[Transition]:
        for move in self.model.moves.values():
            ends = (map(self.strata.index, names) for names in (move.sources, move.targets))
            route = tuple(zip(*ends, strict=True))
            rate = add_up(in_stratum(source) for source, _ in route) * self.lower(move.rate)
            for stage, name in enumerate(self.stages):
                if name in (move.compartments or self.stages):
                    yield Transition("", stage, stage, rate, route=route)

    def _observed(self, name: str) -> Expression:
        observation, flows = self.model.observations[name], list(self.model.flows)
        people = add_up(
            [node("moved", key=flows.index(flow)) for flow in observation.flow]
            + [self._stock(stock) for stock in observation.stock]
        )
        if observation.out_of:
            every = add_up(node("moved", key=flows.index(flow)) for flow in observation.out_of)
            strata = observation.strata
            return self.total(people, strata) / (self.total(every, strata) + _NO_EVENTS)
        return self.total(self.lower(observation.fraction) * people, observation.strata)
