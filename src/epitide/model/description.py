"""A model's parts in words and equations, as rows for tables."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

from epitide.model.model import Model
from epitide.model.observations import Delay, Observation
from epitide.model.parameters import Parameter
from epitide.model.parser import parse
from epitide.model.structure import Flow

Row = dict[str, Any]

_KINDS = {"new": "new counts", "cumulative": "running total", "level": "current level"}
_MOST_STEPS_LISTED = 4


def flow_rows(model: Model) -> Iterator[Row]:
    for name, flow in model.flows.items():
        yield {
            "flow": name,
            "from": flow.source or "",
            "to": flow.target or "",
            "rate": flow.rate,
            "new_infections": flow.new_infections,
            "description": flow.description,
        }
    for name, move in model.moves.items():
        who = ", ".join(move.compartments) or "all"
        for source, target in zip(move.sources, move.targets, strict=True):
            yield {
                "flow": name,
                "from": f"{who} [{source}]",
                "to": f"{who} [{target}]",
                "rate": move.rate,
                "new_infections": False,
                "description": move.description,
            }


def equation_rows(model: Model) -> Iterator[Row]:
    """Each compartment's change per day. With stages, people leave from the last one."""
    for name in model.compartments:
        flows = model.flows.values()
        terms = [f"+ {_people(model, flow)}" for flow in flows if flow.target == name]
        terms += [f"- {_people(model, flow)}" for flow in flows if flow.source == name]
        moves = (key for key, move in model.moves.items() if name in (move.compartments or [name]))
        terms += [f"+ net {key}" for key in moves]
        change = " ".join(terms).removeprefix("+ ") or "0"
        yield {"compartment": name, "equation": f"d{name}/dt = {change}"}


def parameter_rows(model: Model) -> Iterator[Row]:
    """A row for each parameter, or for each of its strata."""
    for name, parameter in model.parameters.items():
        strata = model.strata.names if model.strata and isinstance(parameter.value, tuple) else [""]
        for stratum, value in zip(strata, parameter.values, strict=True):
            yield {
                "parameter": f"{name}[{stratum}]" if stratum else name,
                "value": value,
                "min": parameter.min,
                "max": parameter.max,
                "notes": "; ".join(_parameter_notes(parameter)),
                "description": parameter.description,
            }


def observation_rows(model: Model) -> Iterator[Row]:
    for name, observation in model.observations.items():
        counted = " + ".join(observation.flow or observation.stock)
        if observation.fraction != "1":
            counted = f"{_factor(observation.fraction)} * {_factor(counted)}"
        if observation.out_of:
            counted = f"{_factor(counted)} / ({' + '.join(observation.out_of)})"
        yield {
            "observation": name,
            "counts": counted,
            "kind": "share" if observation.out_of else _KINDS[model.observation_kind(name)],
            "notes": "; ".join(_observation_notes(observation)),
            "description": observation.description,
        }


def _people(model: Model, flow: Flow) -> str:
    if flow.source is None:
        return _factor(flow.rate)
    if (stages := model.stages.get(flow.source, 1)) > 1:
        return f"{stages} * {_factor(flow.rate)} * {flow.source}[stage {stages}]"
    return f"{_factor(flow.rate)} * {flow.source}"


def _factor(formula: str) -> str:
    text = " ".join(formula.split())
    return f"({text})" if parse(formula).op in ("add", "subtract") or text[0] in "+-" else text


def _parameter_notes(parameter: Parameter) -> Iterator[str]:
    if parameter.varies:
        yield "learnt by track" if parameter.drift == 0 else "drifts in track"
    if parameter.by_stratum:
        yield "in each stratum on its own"
    if parameter.free:
        yield "free in fit"
    if prior := parameter.prior:
        mean = "" if prior.mean is None else f", mean {prior.mean:g}"
        yield f"{prior.distribution} prior{mean}" + (f", sd {prior.sd:g}" if prior.sd else "")
    yield from _steps(parameter.steps)
    if isinstance(parameter.series, str):
        yield f"follows the column {parameter.series!r}"
    elif parameter.series:
        yield f"follows {len(parameter.series)} dated values"
    if parameter.counts:
        yield f"counted in the column {parameter.counts!r}"
    if logistic := parameter.logistic:
        yield f"moves to {logistic.factor:g} of this around {_moment(logistic.midpoint)}"
    if season := parameter.seasonal:
        yield f"seasonal ±{100 * season.amplitude:g}%, peak on day {season.peak_day:g}"
    if source := parameter.from_data:
        yield f"read off the data as {source.events} / {source.per}"


def _steps(steps: Mapping[dt.date | float, float]) -> list[str]:
    if len(steps) > _MOST_STEPS_LISTED:
        return [f"{len(steps)} steps"]
    return [f"{value:g} from {_moment(moment)}" for moment, value in steps.items()]


def _moment(moment: dt.date | float) -> str:
    return str(moment) if isinstance(moment, dt.date) else f"day {moment:g}"


def _observation_notes(observation: Observation) -> Iterator[str]:
    if observation.strata:
        yield f"only {', '.join(observation.strata)}"
    if observation.delay:
        yield f"delayed by {_mean_days(observation.delay):.3g} days on average"
    if observation.incomplete:
        yield f"filled in over {_mean_days(observation.incomplete):.3g} days on average"
    if observation.error is not None:
        yield f"error {observation.error:.3g} on the log scale"
    if observation.dispersion is not None:
        yield f"dispersion {observation.dispersion:.3g}"


def _mean_days(delay: Delay) -> float:
    return delay.mean or sum(day * share for day, share in enumerate(delay.table))
