"""Run a model forward from a starting state."""

import datetime as dt
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any

from epitide.api.contacts import age_assumptions, age_warnings
from epitide.api.mobility import ASSUMPTION, simulated_mobility
from epitide.api.options import Populations
from epitide.api.result import Result, finish
from epitide.data import Source
from epitide.engine import Solver
from epitide.errors import EpitideError
from epitide.model import Model, System, load_model
from epitide.model.cautions import model_warnings
from epitide.model.initial import initial_state, with_population
from epitide.model.mobility import coupled
from epitide.options import Option
from epitide.runs.options import Folder, Progress
from epitide.runs.run import Run
from epitide.scenarios.simulation import Simulation

MEMBERS = 1000
MAX_MEMBERS = 1_000_000
MAX_DAYS = 36_525  # a century
MAX_VALUES = 100_000_000  # members × days × rows of results, at 8 bytes each
_NOTABLE_SHARE = 0.01


def simulate(
    model: str | os.PathLike[str] | Model,
    *,
    days: int,
    population: float | None = None,
    populations: "Populations | None" = None,
    mobility: "Source | None" = None,
    init: Mapping[str, float] | None = None,
    parameters: Mapping[str, float | Sequence[float]] | None = None,
    start: str | dt.date | None = None,
    stochastic: bool = False,
    members: int | None = None,
    seed: int = 0,
    euler: bool = False,
    out: Folder | None = None,
    report: bool = True,
    parquet: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Run a model for some days, from the people in `init`; everyone else is susceptible.

    `start` is the date of day 0. `stochastic` moves whole people by chance, in `members` runs
    (1,000 by default), and `euler` takes one plain Euler step a day. The result's tables are
    `trajectories`, `flows` and, where the model has them, `observations`, `rt` and `strata`.

    `mobility`, a table of `origin`, `destination` and `people`, makes a stratum of each region. It
    needs their `populations`, or one `population` for each, and adds the table `by_region`.
    """
    model = load_model(model)
    if mobility is not None:
        travel = simulated_mobility(mobility, population, populations)
        model, population = coupled(model, travel), float(travel.populations.sum())
    elif populations is not None:
        raise EpitideError(
            f"{Option.POPULATIONS} is for the regions of {Option.MOBILITY}. For one region, give "
            f"{Option.POPULATION}."
        )
    model, population = with_population(model.with_values(parameters), population)
    system = System(model, _date(start))
    members = _members(members, stochastic, euler)
    _check_size(system, days, members)
    first = initial_state(system, population, init, system.values(members))
    init = dict(init or {})
    if stochastic:
        if not (isinstance(seed, numbers.Integral) and seed >= 0):
            raise EpitideError(f"{Option.SEED} must be a whole number, 0 or more, not {seed!r}.")
        _check_whole(init | {"The population": population})
        simulation = Simulation.by_chance(system, first, days, seed, progress)
    else:
        trajectory = Solver(system, euler=euler).advance(first, system.values(), days)
        simulation = Simulation(system, first, trajectory, stochastic=False)
    summary = simulation.summary()
    settings = {"days": days, "population": population, "init": init, "start": system.start}
    run = Run(
        "simulate",
        model=model.to_toml(),
        settings=settings | {"euler": euler, "stochastic": stochastic, "members": members},
        seed=seed if stochastic else None,
        warnings=_warnings(simulation, summary) + model_warnings(model) + age_warnings(model),
        assumptions=_assumptions(model, euler) + age_assumptions(model),
        summary=summary,
        tables=simulation.tables(),
    )
    return finish(run, out=out, report=report, parquet=parquet, progress=progress)


def _date(start: str | dt.date | None) -> dt.date | None:
    if isinstance(start, dt.datetime):
        return start.date()
    if start is None or isinstance(start, dt.date):
        return start
    try:
        return dt.date.fromisoformat(str(start))
    except ValueError:
        raise EpitideError(
            f"{Option.START} {start!r} is not a date. Write it as 2020-03-31."
        ) from None


def _members(members: int | None, stochastic: bool, euler: bool) -> int:
    if stochastic and euler:
        raise EpitideError(
            f"{Option.EULER} applies to the equations. Leave it out with {Option.STOCHASTIC}."
        )
    if members is None:
        return MEMBERS if stochastic else 1
    if not (isinstance(members, numbers.Integral) and 1 <= members <= MAX_MEMBERS):
        raise EpitideError(
            f"{Option.MEMBERS} must be a whole number from 1 to {MAX_MEMBERS:,}, not {members!r}."
        )
    if members > 1 and not stochastic:
        raise EpitideError(f"Without chance all members are the same. Add {Option.STOCHASTIC}.")
    return members


def _check_whole(people: Mapping[str, float]) -> None:
    for name, number in people.items():
        if not math.isclose(number, round(number), rel_tol=1e-14):
            raise EpitideError(
                f"{name} is {number}, but {Option.STOCHASTIC} moves whole people. Give a whole "
                "number."
            )


def _check_size(system: System, days: int, members: int) -> None:
    if not (isinstance(days, numbers.Integral) and 1 <= days <= MAX_DAYS):
        raise EpitideError(
            f"{Option.DAYS} must be a whole number from 1 to {MAX_DAYS:,}, not {days!r}."
        )
    if system.start and (dt.date.max - system.start).days < days:
        raise EpitideError(
            f"{days:,} days from {system.start} is past the year 9999. Check {Option.START}."
        )
    rows = system.state_size + len(system.transitions) * len(system.strata)
    size = int(members) * int(days) * (rows + len(system.observations))
    if size > MAX_VALUES:
        raise EpitideError(
            f"This simulation would give {size:,} values, and the limit is {MAX_VALUES:,}. "
            f"Ask for fewer {Option.DAYS} or {Option.MEMBERS}."
        )


def _warnings(simulation: Simulation, summary: Mapping[str, Any]) -> list[str]:
    stages = simulation.reproduction.infected
    if stages and not simulation.infected.any():
        return [
            "Nobody is infected at the start, so there is no outbreak. Put someone in an infected "
            f"compartment, for example with {Option.INIT} {simulation.system.stages[stages[0]]}=1."
        ]
    if (undecided := summary.get("probability_undecided", 0)) >= _NOTABLE_SHARE:
        return [
            f"In {undecided:.0%} of the runs the outbreak has neither died out nor become major, "
            f"so the chance that it dies out may be higher than shown. Run for more {Option.DAYS}."
        ]
    return []


def _assumptions(model: Model, euler: bool) -> list[str]:
    assumptions = ["Parameters keep their declared values and dated changes; none drifts."]
    assumptions += [
        f"{name} is {parameter.value}, as there are no data to read it from."
        for name, parameter in model.parameters.items()
        if parameter.from_data or parameter.counts
    ]
    if model.has_regions:
        assumptions.append(ASSUMPTION)
    if euler:
        assumptions.append("One Euler step a day, which only approximates the equations.")
    return assumptions
