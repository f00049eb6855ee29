"""What a tracked run takes for granted, in words, and the parameter that it lets drift."""

import datetime as dt
from collections.abc import Iterator, Mapping

import numpy as np

from epitide.assimilation.drift import USUAL_DRIFT
from epitide.assimilation.settings import FilterSettings
from epitide.errors import ModelError
from epitide.model import Model, System
from epitide.model.expression import leaves
from epitide.model.renewal import IMPORTED, REPORTING, RenewalModel, scale_name
from epitide.model.reproduction import Reproduction
from epitide.observation.model import delay_shares
from epitide.options import Option


def with_a_drift(model: Model) -> tuple[Model, list[str]]:
    """Let transmission drift if nothing else does, since Rt could not otherwise follow the data."""
    if any(parameter.varies for parameter in model.parameters.values()):
        return model, []
    system = System(model, model.start or dt.date(2000, 1, 1))  # any date serves for R0
    reproduction = Reproduction(system)
    if not reproduction.infected:
        return model, []
    rates = [move.rate for move in system.transitions if move.new_infections]
    used = {rows for rate in rates for rows in leaves(rate, "parameter")}
    for name, parameter in model.parameters.items():
        rows, values = system.parameter_rows[name], system.values(2)
        values[rows, 1] *= 1.01
        before, after = reproduction.r0(values, population=1e6)
        if (rows.start, rows.stop) in used and np.isclose(after, 1.01 * before) and after > before:
            varied = model.parameters | {name: parameter.replace(varies=True)}
            note = f"No parameter is marked varies = true, so {name}, which scales Rt, drifts."
            return model.replace(parameters=varied), [note]
    raise ModelError(
        f"Nothing in the model {model.name!r} can change with the data. Add varies = true to the "
        f"parameter of transmission, or give {Option.PARAMETERS} NAME.drift=0.05."
    )


def assumptions(
    model: Model, columns: Mapping[str, str], settings: FilterSettings, depletes: bool, people: bool
) -> Iterator[str]:
    if (renewal := isinstance(model, RenewalModel)) and people:
        yield from _renewal_assumptions(model, depletes)
    for name, parameter in model.parameters.items():
        if parameter.varies and parameter.drift is None:
            speed = "at a speed estimated from the data"
            if not settings.safeguards.change_points:
                speed = f"with a daily step of {USUAL_DRIFT:g}"
            yield f"{name} drifts from day to day, {speed}."
        elif parameter.varies and parameter.drift:
            yield f"{name} drifts as a random walk with a daily step of {parameter.drift:g}."
        elif parameter.varies or (parameter.prior and name not in map(scale_name, columns)):
            yield f"{name} is constant but uncertain, and its uncertainty is in the intervals."
        elif parameter.counts:
            yield (
                f"{name} is counted in the column {parameter.counts!r}. What came before the first "
                "day of the other series is left out."
            )
        elif (source := parameter.from_data) and {source.events, source.per} <= columns.keys():
            yield f"{name} is read off the data: daily {source.events} per person {source.per}."
    exact = [
        name
        for name, p in model.parameters.items()
        if not (
            p.varies
            or p.prior
            or p.from_data
            or p.counts
            or name in ("N", IMPORTED, *[REPORTING] * renewal)
        )
    ]
    if exact:
        yield (
            f"These parameters are taken as known: {', '.join(exact)}. To put the uncertainty of "
            f"one in the intervals, give its standard deviation: {Option.PARAMETERS} "
            f"{exact[0]}.sd=VALUE."
        )
    for name, column in columns.items():
        yield f"The observation {name} is the column {column!r}. {_reporting(model, name)}"
    if settings.parameter_noise:
        yield f"Each day, the other parameters are perturbed by {settings.parameter_noise:.0%}."
    method = (
        "particle filter"
        if settings.method == "particle"
        else f"{settings.method} ensemble Kalman filter"
    )
    yield f"The filtered estimates come from a {method} with {settings.members:,} members."


def _renewal_assumptions(model: Model, depletes: bool) -> Iterator[str]:
    yield (
        "Each day's infections are Rt times the earlier ones, weighted by the generation interval. "
        "Overdispersion in transmission is learnt from the data."
    )
    if not depletes:
        yield "No population was given, so the epidemic does not run out of people to infect."
    reporting = model.parameters[REPORTING]
    if reporting.values == (1,) and not reporting.steps:
        yield (
            "Only infections that are reported sooner or later are counted. If they are a steady "
            f"share of all, Rt is the same. To count all, give "
            f"{Option.PARAMETERS} {REPORTING}=SHARE."
        )


def _reporting(model: Model, name: str) -> str:
    observation = model.observations[name]
    if observation.error is not None:
        noise = f"Its error is a factor of {np.exp(observation.error):.3g}."
    elif observation.dispersion is not None:
        noise = f"Its overdispersion is {observation.dispersion:g}."
    else:
        noise = "Its noise is estimated from the data."
    if not observation.flow:
        return noise
    shares = delay_shares(observation)
    if len(shares) == 1:
        return f"{noise} It is taken to be reported without delay; a delay moves Rt earlier."
    return f"{noise} It is reported {np.arange(len(shares)) @ shares:.1f} days late on average."
