"""What follows from a model without running it: R0 and the generation interval, by period."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from epitide.errors import ModelError
from epitide.model.initial import with_population
from epitide.model.model import Model
from epitide.model.reproduction import NOMINAL_POPULATION, Reproduction
from epitide.model.schedule import declared_schedule
from epitide.model.structure import Flow, Move
from epitide.model.system import OUTSIDE, System
from epitide.model.timing import day_of
from epitide.options import Option

_LONGEST_DAYS = 3660  # over which R0 is followed
_LOGISTIC_REACH = 15  # time scales from its midpoint at which a logistic curve is flat


@dataclass(frozen=True)
class Period:
    """The figures from one day on, if everyone is susceptible. `growth_rate` is per day."""

    day: int
    r0: float
    generation_days: float
    generation_sd: float
    growth_rate: float


def undated_system(model: Model) -> System:
    """Lower a model outside any run. With no start date, day 0 comes before all dated changes."""
    dates = []
    for parameter in model.parameters.values():
        supplied = parameter.series if isinstance(parameter.series, dict) else {}
        dates += [(m, 1.0) for m in (*parameter.steps, *supplied) if isinstance(m, dt.date)]
        if (curve := parameter.logistic) and isinstance(curve.midpoint, dt.date):
            dates.append((curve.midpoint, min(_LOGISTIC_REACH * curve.days, _LONGEST_DAYS)))
    first = min((date.toordinal() - math.ceil(lead) for date, lead in dates), default=None)
    return System(model, model.start or (dt.date.fromordinal(max(first, 1)) if first else None))


class Overview:
    """A model's reproduction numbers at its declared values. Raises if a rate is impossible."""

    def __init__(
        self, model: Model, population: float | None = None, init: Mapping[str, float] | None = None
    ) -> None:
        self._population_known = population is not None or "N" in model.parameters
        self.population = NOMINAL_POPULATION
        if self._population_known:
            model, self.population = with_population(model, population)
        from_columns = {
            n: p.value for n, p in model.parameters.items() if isinstance(p.series, str)
        }
        self.system = undated_system(model.with_values(from_columns))
        self.reproduction = Reproduction(self.system)
        self._init = init
        self._schedule = declared_schedule(self.system, _LONGEST_DAYS)
        self._state = self.reproduction.disease_free(self.system.values(), self.population, init)
        self._check_rates()

    def periods(self) -> list[Period]:
        """The figures on day 0, and after each step in a parameter that changes them."""
        if not self.reproduction.infected:
            return []
        steps = {
            int(day_of(moment, self.system.start, name))
            for name, parameter in self.system.model.parameters.items()
            for moment in parameter.steps
        }
        periods = [self._period(0)]
        for day in sorted(day for day in steps if 0 < day < _LONGEST_DAYS):
            period, last = self._period(day), periods[-1]
            if not np.allclose([period.r0, period.growth_rate], [last.r0, last.growth_rate]):
                periods.append(period)
        return periods

    def r0_range(self) -> tuple[float, float]:
        """The lowest and highest R0 in the first ten years, with every curve and step."""
        days = np.arange(_LONGEST_DAYS, dtype=np.float64)
        values = self.system.values() * self._schedule.scale.T + self._schedule.shift.T
        r0 = self.reproduction.rt(self._state.repeat(len(days), axis=1), values, days)
        return float(r0.min()), float(r0.max())

    def warnings(self) -> Iterator[str]:
        """Say where R0 is missing, or rests on something that was not given."""
        system, reproduction = self.system, self.reproduction
        if not reproduction.infected:
            yield (
                "R0 is not defined: no flow with new_infections = true has a rate that depends on "
                "infected people. If the model has infection, mark that flow."
            )
            return
        sources = {move.source for move in system.transitions if move.new_infections}
        for stage in sorted(sources - {OUTSIDE, *reproduction.infected}):
            entered = any(m.target == stage and m.source != OUTSIDE for m in system.transitions)
            name = system.stages[stage]
            if not entered and not self._state[system.state_rows(name)].any():
                yield (
                    f"R0 assumes that {name} is empty. Give its size in [initial] or with "
                    f"{Option.INIT}."
                )
        sizes = (self.population, 2 * self.population)
        r0, doubled = (reproduction.r0(population=size, init=self._init)[0] for size in sizes)
        if not np.isfinite(r0):
            yield (
                "R0 is not finite: some infectious people never stop being so, or the rate of "
                "infection is not proportional to their number when they are few."
            )
        if not self._population_known and not np.isclose(r0, doubled, equal_nan=True):
            yield (
                f"R0 depends on the population, and is given for {self.population:,.0f} people. "
                f"Give {Option.POPULATION} or, if that is not meant, divide the rate of infection "
                "by N."
            )

    def _period(self, day: int) -> Period:
        state, values = self._state, self._schedule.apply(self.system.values(), day)
        r0 = self.reproduction.rt(state, values, day)[0]
        finite = all(np.isfinite(m).all() for m in self.reproduction.matrices(state, values, day))
        growth = self.reproduction.growth(state, values, day)[0][0] if finite else math.nan
        mean, sd = self.reproduction.generation_interval(state, values, day)
        return Period(day, float(r0), mean, sd, float(growth))

    def _check_rates(self) -> None:
        system, model = self.system, self.system.model
        flows: dict[str, Flow | Move] = {**model.flows, **model.moves}
        state = self._state + 1e-6 * self._state.max()  # an empty compartment may be a divisor
        rates = [system.lower(flow.rate) for flow in flows.values()]
        found = system.evaluate(rates, state, self._schedule.apply(system.values(), 0))
        for (name, flow), rate in zip(flows.items(), found, strict=True):
            per_person = isinstance(flow, Move) or flow.source is not None
            wrong = rate[~np.isfinite(rate) | ((rate < 0) & per_person)]
            if len(wrong):
                raise ModelError(
                    f"The rate of the flow {name!r} ({flow.rate}) comes to {wrong[0]:g}. A rate "
                    "must be finite and not negative: check the values of its parameters."
                )
