"""Fit a model's parameters to data."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epitide.api.imports import Imports
from epitide.api.inputs import Data, Inputs, RegionInputs, gather
from epitide.api.model_choice import ChosenModel, ModelSource, choose_model
from epitide.api.options import InputOptions, Options, check_keywords, documenting, only
from epitide.api.result import Result, finish
from epitide.data.series import KIND_PHRASES
from epitide.errors import EpitideError, ModelError
from epitide.fitting.comparison import compare
from epitide.fitting.outcome import fit_model
from epitide.fitting.posterior import for_arviz, require
from epitide.fitting.settings import DRAWS, STARTS, FitSettings, IntervalMethod, LossName
from epitide.model import Model, load_model
from epitide.options import Option
from epitide.runs.options import RunOptions
from epitide.runs.parts import RegionResult
from epitide.runs.regions import run_regions


@documenting(InputOptions)
def fit(
    data: Data,
    model: ModelSource | Sequence[ModelSource],
    *,
    init: Mapping[str, float] | None = None,
    free: str | Sequence[str] | None = None,
    loss: LossName | None = None,
    weights: Mapping[str, float] | None = None,
    starts: int = STARTS,
    breaks: str | dt.date | Iterable[str | dt.date] | None = None,
    piecewise: str | Sequence[str] | None = None,
    sequential: bool = False,
    grid: Mapping[str, ArrayLike] | None = None,
    euler: bool = False,
    holdout: int = 0,
    intervals: IntervalMethod = "curvature",
    members: int = DRAWS,
    seed: int = 0,
    **options: Unpack[Options],
) -> Result:
    """Fit a model, or compare several, in each region of the data.

    Args:
        free: what to fit: parameters, starting values (`I0`) and the population `N`. By default,
            the parameters marked `free` in the model that `parameters` does not set.
        init: starting values that are known. Those that are needed and not given are fitted.
        loss: by default "negative-binomial" for counts of events, else "least-squares".
        weights: multiply each series' squared errors.
        starts: how many first guesses to descend from.
        breaks: the first day of each new period, or "auto" to find them.
        piecewise: what changes at a break; by default, every free parameter of the rates.
        sequential: fit each period to its own days, one after another, and not all jointly.
        grid: values to try, by name, in every combination; the table `surface` has the errors.
        euler: take one Euler step a day, as some papers do.
        holdout: leave this many last days out of the fit, and score the fit on them.
        members: how many draws lie behind the intervals of curves; 1 gives the best fit alone.

    The result has the tables `parameters`, `metrics`, `estimates` and `observations`.
    """
    check_keywords(options, Options)
    running = only(options, RunOptions)
    parameters = options.get("parameters")
    settings = FitSettings(
        _names(free), tuple(parameters or ()), dict(init or {}), loss, dict(weights or {}), starts,
        _dates(breaks), _names(piecewise), sequential, _axes(grid), euler, holdout, intervals,
        members,
    )  # fmt: skip
    if intervals == "posterior":
        require("emcee")
    models = _load(model)
    first = gather(data, models[0], options, takes_units=False)
    if settings.names_free("N") and options.get("population") is None:
        first = replace(first, population=None)  # a value that was set is a guess
    if first.imports is not None:
        first = replace(first, imports=replace(first.imports, unseen_days=holdout))
    others = [choose_model(one, options) for one in models[1:]]
    each = [_paired(first, first.model, settings), *(_rival(first, m, settings) for m in others)]
    run = first.new_run("fit", seed, **_record(settings, [one.model for one in each[1:]]))
    for one in each[1:]:
        new = [said for said in one.assumptions if said not in first.assumptions]
        run.assumptions += [f"In {one.model.name}: {said}" for said in new]
    run.assumptions.append(
        "Parameters that are not fitted are taken as exact, and the model as right: intervals "
        "allow only for noise in the reports."
    )
    task, prepare = partial(_fit_region, settings), partial(_inputs_of, each)
    run_regions(run, task, first.regions, prepare, label="Fitting", **running)
    return finish(run, **running)


def to_arviz(result: Result, region: str | None = None, model: str | None = None) -> Any:
    """Return the posterior of a fit with `intervals="posterior"`, in the form that ArviZ takes."""
    if "posterior" not in result.tables:
        raise EpitideError('This result has no posterior. Fit with intervals="posterior".')
    if region is None and len(result.regions) > 1:
        raise EpitideError("This fit has several regions. Name one with region=.")
    rows = result.table("posterior", region)
    if "model" in rows:
        rows = rows[rows["model"] == (model or rows["model"].iloc[0])]
    if rows.empty:
        raise EpitideError(f"This fit has no model named {model!r}.")
    draws = {
        str(name): own.pivot(index="chain", columns="draw", values="value").to_numpy()
        for name, own in rows.groupby("parameter", sort=False)
    }
    return for_arviz(draws)


def _fit_region(
    settings: FitSettings, region: str, inputs: list[RegionInputs], seed: int
) -> RegionResult:
    outcomes = {
        one.model.name: fit_model(one.model, one.series, one.population, settings, seed)
        for one in inputs
    }
    outcome = compare(outcomes)
    warnings = [*inputs[0].warnings, *outcome.warnings]
    return RegionResult(outcome.tables, warnings, outcome.summary, outcome.arrays)


def _inputs_of(each: list[Inputs], region: str) -> list[RegionInputs]:
    return [inputs.of(region) for inputs in each]


def _load(model: ModelSource | Sequence[ModelSource]) -> list[Model]:
    sources = [model] if isinstance(model, str) or not isinstance(model, Sequence) else model
    models = [load_model(source) for source in sources]
    names = [one.name for one in models]
    if not models:
        raise ModelError("Give at least one model.")
    if len(set(names)) < len(names):
        raise ModelError(f"Models to compare need different names, not {', '.join(names)}.")
    return models


def _paired(first: Inputs, model: Model, settings: FitSettings) -> Inputs:
    """Pair a model with the first one's data, which must mean the same to both."""
    for name in first.columns:
        kind = first.model.observation_kind(name)
        if name not in model.observations or model.observation_kind(name) != kind:
            raise ModelError(
                f"Models can only be compared on the same data, but {model.name!r} does not "
                f"observe {name} as {KIND_PHRASES[kind]}, as {first.model.name!r} does. "
                f"Name the series that they share with {Option.SERIES}."
            )
    own = model.parameters.get("N")
    fitted = settings.names_free("N") or (own is not None and own.free)
    return replace(first, model=model, needs_population=not fitted)


def _rival(first: Inputs, chosen: ChosenModel, settings: FitSettings) -> Inputs:
    """A model to compare with the first, with the same imported cases."""
    inputs = replace(_paired(first, chosen.model, settings), assumptions=chosen.assumptions)
    if first.imports is None:
        return inputs
    model, imports = Imports.into(chosen.model, first.imports.cases)
    imports = replace(imports, unseen_days=settings.holdout)
    said = [*chosen.assumptions, *imports.assumptions]
    return replace(inputs, model=model, imports=imports, assumptions=said)


def _record(settings: FitSettings, others: list[Model]) -> dict[str, Any]:
    record = {key: value for key, value in asdict(settings).items() if key != "given"}
    compared = {one.name: one.to_toml() for one in others}
    return record | ({"compared_with": compared} if compared else {})


def _names(given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    if given is None:
        return None
    names = given.split(",") if isinstance(given, str) else given
    return tuple(name.strip() for name in names if name.strip())


def _dates(
    given: str | dt.date | Iterable[str | dt.date] | None,
) -> tuple[dt.date, ...] | Literal["auto"]:
    if isinstance(given, str):
        return "auto" if given.strip() == "auto" else _dates(_names(given))
    if given is None or isinstance(given, dt.date):
        return () if given is None else _dates([given])
    dates = set()
    for one in given:
        try:
            text = one if isinstance(one, str) else pd.Timestamp(one).date().isoformat()
            dates.add(dt.date.fromisoformat(text.strip()))
        except (TypeError, ValueError):
            raise EpitideError(
                f"{Option.BREAKS} takes dates, written as 2020-03-17, or the word auto; not "
                f"{one!r}."
            ) from None
    return tuple(sorted(dates))


def _axes(grid: Mapping[str, ArrayLike] | None) -> dict[str, tuple[float, ...]]:
    axes = {}
    for name, values in (grid or {}).items():
        try:
            axes[name] = tuple(np.unique(np.asarray(values, dtype=np.float64)).tolist())
        except (TypeError, ValueError):
            raise EpitideError(f"The grid of {name} must be a list of numbers.") from None
    return axes
