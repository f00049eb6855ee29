"""Give a compartmental model a way in for people who were infected elsewhere.

They must transmit without being counted as local cases. Where nobody transmits before being
counted, they enter just past the counted flow. Otherwise they enter at infection, and pass through
copies of the compartments that lead to it. The flow that brings them is not one of new infections,
so the next-generation matrix stays as it was.
"""

import datetime as dt
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from epitide.arrays import Floats
from epitide.errors import ModelError
from epitide.model.expression import ONE, ZERO
from epitide.model.infected import Infected, reach
from epitide.model.model import Model
from epitide.model.parameters import Parameter
from epitide.model.parser import with_names
from epitide.model.renewal import IMPORTED
from epitide.model.reproduction import NOMINAL_POPULATION, Reproduction
from epitide.model.structure import Flow
from epitide.model.system import System
from epitide.options import Option


class Importation(NamedTuple):
    """A model in which `IMPORTED` is the daily number who will be reported `lead_days` later."""

    model: Model
    lead_days: float
    assumption: str


def with_importation(model: Model, observation: str) -> Importation:
    """Let in imported cases, who are reported as the local ones of a flow's observation are."""
    course, counted = _Course(model, observation), model.observations[observation]
    shares = counted.delay.shares() if counted.delay else np.ones(1)
    lead_days = float(shares @ np.arange(len(shares)))
    if (target := course.target_if_first_to_transmit()) is not None:
        entries, chance = {target: 1.0}, "1"
    else:
        entries = course.entries()
        model, chance = _with_copies(model, course, entries)
        lead_days += course.days_to_count(entries)
        entries = {_copy(c) if c in course.before else c: share for c, share in entries.items()}

    # Strata share the imported cases as they do the susceptible people.
    reported = f"({counted.fraction}) * ({chance})"
    pool = f"max(total({reported} * {course.source}), 1)" if course.source else f"total({reported})"
    flows = {
        f"importation_{name}" if len(entries) > 1 else "importation": Flow(
            source=course.source, target=name, rate=f"{share:.6g} * {IMPORTED} / {pool}"
        )
        for name, share in entries.items()
    }
    cases = Parameter(value=0, min=0, description="imported cases a day, from the data")
    _check_unused(model, [IMPORTED, *flows])
    model = model.replace(
        parameters=model.parameters | {IMPORTED: cases}, flows=model.flows | flows
    )
    return Importation(model, lead_days, _assumption(entries, observation, lead_days))


class _Course:
    """The way from infection to the flows that an observation counts.

    `before` lists the compartments on that way, each after those that it leads to.
    """

    def __init__(self, model: Model, observation: str) -> None:
        self.model, self.counted = model, model.observations[observation].flow
        self._system = System(model, model.start or dt.date(2000, 1, 1))  # any date serves
        infections = {name: flow for name, flow in model.flows.items() if flow.new_infections}
        susceptible = {flow.source for flow in infections.values()}
        self._links = [
            (flow.source, flow.target)
            for name, flow in model.flows.items()
            if name not in (*self.counted, *infections) and flow.source and flow.target
            if flow.target not in susceptible
        ]
        last = [model.flows[name].source for name in self.counted if name not in infections]
        leading = reach(filter(None, last), [(to, origin) for origin, to in self._links])
        sources = [
            flow.source
            for name, flow in infections.items()
            if name in self.counted or flow.target in leading
        ]
        if not sources:
            raise ModelError(
                f"{Option.IMPORTED}: in the model {model.name!r}, no flow of new infections leads "
                f"to what {observation} counts. Mark one with new_infections = true."
            )
        self.source = sources[0]
        self._infections = {n: f for n, f in infections.items() if f.source == self.source}
        uncounted = (f.target for n, f in self._infections.items() if n not in self.counted)
        self._uncounted = reach(filter(None, uncounted), self._links)
        self._on_the_way = leading & self._uncounted

    @property
    def before(self) -> list[str]:
        onward = {
            name: [to for origin, to in self._links if origin == name and to in self._on_the_way]
            for name in self.model.compartments
            if name in self._on_the_way
        }
        try:
            return list(TopologicalSorter(onward).static_order())
        except CycleError as error:
            raise ModelError(
                f"{Option.IMPORTED}: in the model {self.model.name!r}, people can go round "
                f"{' → '.join(error.args[1])} before they are counted, so imported cases cannot be "
                f"traced back to their infection. Remove a flow, or leave out {Option.MODEL}."
            ) from None

    def exits(self, compartment: str) -> dict[str, Flow]:
        flows = self.model.flows.items()
        return {n: f for n, f in flows if f.source == compartment and not f.new_infections}

    def target_if_first_to_transmit(self) -> str | None:
        """Where the counted flows lead, if that is one place and nobody uncounted transmits."""
        infected, stages = Infected(self._system), self._system.stages
        moves = [*infected.infections, *infected.shedding]
        for stage in infected.stages:
            caused = infected.caused({stage: ONE}, moves)
            if stages[stage] in self._uncounted and any(flow is not ZERO for flow in caused):
                return None
        targets = {self.model.flows[name].target for name in self.counted}
        return targets.pop() if len(targets) == 1 else None

    def entries(self) -> dict[str, float]:
        """The compartments that newly infected people enter, and the share of each."""
        rates = dict.fromkeys((flow.target or "" for flow in self._infections.values()), 0.0)
        for flow in self._infections.values():
            rates[flow.target or ""] += float(self._system.shares @ self._rate(flow))
        if len(rates) == 1 or not sum(rates.values()) > 0:
            return dict.fromkeys(rates, 1 / len(rates))
        return {name: rate / sum(rates.values()) for name, rate in rates.items()}

    def counted_on_entry(self, compartment: str) -> bool:
        return any(
            f.target == compartment for n, f in self._infections.items() if n in self.counted
        )

    def days_to_count(self, entries: Mapping[str, float]) -> float:
        """The mean days from infection to being counted, among those who are."""
        nobody = np.zeros(len(self._system.strata))
        chance: dict[str | None, Floats] = {}
        days: dict[str | None, Floats] = {}  # times the chance
        for name in self.before:
            exits = self.exits(name)
            rates = {key: self._rate(flow) for key, flow in exits.items()}
            stay = 1 / np.maximum(sum(rates.values(), nobody), 1e-12)
            chance[name], days[name] = nobody, nobody
            for key, flow in exits.items():
                then = 1.0 if key in self.counted else chance.get(flow.target, nobody)
                later = 0.0 if key in self.counted else days.get(flow.target, nobody)
                chance[name] = chance[name] + rates[key] * stay * then
                days[name] = days[name] + rates[key] * stay * (stay * then + later)
        counted = waited = 0.0
        for name, share in entries.items():
            weights = share * self._system.shares
            counted += float(weights @ chance.get(name, nobody + self.counted_on_entry(name)))
            waited += float(weights @ days.get(name, nobody))
        if not (counted > 0 and np.isfinite(waited)):
            raise ModelError(
                f"{Option.IMPORTED}: with these values, nobody in the model {self.model.name!r} "
                f"passes through {' or '.join(self.counted)}. Check {Option.PARAMETERS}."
            )
        return waited / counted

    def _rate(self, flow: Flow) -> Floats:
        """By stratum, at the declared values and with hardly anyone infected."""
        system, values = self._system, self._system.values()
        state = Reproduction(system).disease_free(values, NOMINAL_POPULATION) + 1e-3
        [rate] = system.evaluate([system.lower(flow.rate)], state, values)
        return np.broadcast_to(rate[:, 0], len(system.strata))


def _copy(name: str) -> str:
    return f"{name}_imported"


def _with_copies(model: Model, course: _Course, entries: Mapping[str, float]) -> tuple[Model, str]:
    """Copy the compartments before the count. Also return the chance of being counted.

    The chance is a formula, so that it follows parameters that drift or are fitted.
    """
    before = course.before
    both = {name: f"({name} + {_copy(name)})" for name in before}
    flows = {name: f.replace(rate=with_names(f.rate, both)) for name, f in model.flows.items()}
    definitions = {name: with_names(text, both) for name, text in model.definitions.items()}
    copies, chances = {}, {name: f"{_copy(name)}_counted" for name in before}
    for name in before:
        terms, rates = [], []
        for key, flow in course.exits(name).items():
            onward = key not in course.counted and flow.target in before
            target = _copy(flow.target) if onward and flow.target else flow.target
            copies[_copy(key)] = flows[key].replace(source=_copy(name), target=target)
            rates.append(f"({flows[key].rate})")
            if key in course.counted or onward:
                terms.append(rates[-1] + (f" * {chances[flow.target or '']}" if onward else ""))
        definitions[chances[name]] = f"({' + '.join(terms)}) / ({' + '.join(rates)})"
    _check_unused(model, [*map(_copy, before), *copies, *chances.values()])

    def with_theirs(names: tuple[str, ...], copied: Iterable[str]) -> tuple[str, ...]:
        return (*names, *(_copy(name) for name in copied if name in names))

    uncounted = [key for name in before for key in course.exits(name) if key not in course.counted]
    observations = {
        name: one.replace(
            flow=with_theirs(one.flow, uncounted),
            stock=with_theirs(one.stock, before),
            fraction=with_names(one.fraction, both),
        )
        for name, one in model.observations.items()
    }
    moves = {
        name: move.replace(
            compartments=with_theirs(move.compartments, before), rate=with_names(move.rate, both)
        )
        for name, move in model.moves.items()
    }
    copied = model.replace(
        compartments=(*model.compartments, *(_copy(c) for c in model.compartments if c in before)),
        stages=model.stages | {_copy(c): n for c, n in model.stages.items() if c in before},
        definitions=definitions,
        flows=flows | copies,
        moves=moves,
        observations=observations,
    )
    each = (
        f"{share:.6g} * {chances.get(name, int(course.counted_on_entry(name)))}"
        for name, share in entries.items()
    )
    return copied, " + ".join(each)


def _check_unused(model: Model, names: Iterable[str]) -> None:
    taken = {*model.compartments, *model.parameters, *model.definitions, *model.flows}
    for name in filter(taken.__contains__, names):
        raise ModelError(
            f"{Option.IMPORTED} adds {name!r} to the model, but {model.name!r} has that name "
            "already. Rename it, or start from the model without imported cases."
        )


def _assumption(entries: Iterable[str], observation: str, lead_days: float) -> str:
    said = (
        f"Imported cases are reported in the same share as the local {observation}, and enter "
        f"{' and '.join(entries)}"
    )
    if not lead_days:
        return f"{said} on the day of their report."
    return (
        f"{said} {lead_days:.1f} days before their report, the mean time from there to it. So "
        "filtered estimates use the imported cases of that many later days."
    )
