"""Forecast from past dates, and score the forecasts against what was then reported."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from epitide.api.forecast_inputs import gather_for_forecasts
from epitide.api.forecast_plan import Plan, make_plan, observation_rows
from epitide.api.forecast_submission import answers
from epitide.api.inputs import Data
from epitide.api.model_choice import ModelSource
from epitide.api.options import ForecastOptions, InputOptions, check_keywords, documenting, only
from epitide.api.result import Result, finish
from epitide.arrays import Dates, Floats, Integers
from epitide.data import Series, Table
from epitide.data.options import DateLike, to_day
from epitide.errors import EpitideError
from epitide.forecasting.evaluation import score_tasks, summarise, summarise_peaks
from epitide.forecasting.forecaster import Forecaster, quantiles_of
from epitide.forecasting.hubs.entry import Entry
from epitide.forecasting.hubs.peaks import SeasonPeak
from epitide.forecasting.hubs.submission import Answer
from epitide.forecasting.hubverse import quantile_rows, task_rows
from epitide.forecasting.members.inputs import ForecastInputs
from epitide.forecasting.rounds import calendar_of, past_rounds
from epitide.options import Option
from epitide.runs.options import RunOptions
from epitide.runs.parts import RegionResult
from epitide.runs.regions import run_regions
from epitide.runs.run import Run

_MOST_OF_A_SEASON = 0.75


@documenting(InputOptions, ForecastOptions)
def backtest(
    data: Data,
    model: ModelSource | None = None,
    *,
    horizon: int,
    every: int | None = None,
    seed: int = 0,
    **options: Unpack[ForecastOptions],
) -> Result:
    """Make the forecasts that `forecast` would have made on past dates, and score them.

    There is a round for each `as_of` version of the data, or else one a week; `every` keeps one
    in so many versions or periods. `start` and `end` bound the reference dates. The other
    arguments are those of `forecast`.

    The tables are `forecasts`, `scores` (a row for each forecast), `scores_by_horizon`,
    `scores_by_region`, `scores_by_round` and `observations`; and `peak_scores` if the `hub` has
    targets of the peak.
    """
    check_keywords(options, ForecastOptions)
    running = only(options, RunOptions)
    start, end = (
        _date(options.pop("start", None), Option.START),
        _date(options.pop("end", None), Option.END),
    )
    inputs = gather_for_forecasts(data, model, options)
    calendar = calendar_of(inputs.table, inputs.regions, inputs.columns)
    rounds = past_rounds(inputs.table, inputs.columns, calendar, start, end, every)
    plan = make_plan(data, model, inputs, calendar, rounds, horizon, options)
    first, last = plan.rounds[0].reference, plan.rounds[-1].reference
    run = plan.new_run("backtest", seed, first_round=str(first), last_round=str(last), every=every)
    task = partial(_test_region, plan.forecaster, plan.targets.names)
    prepare = partial(_prepare, plan, _as_reported(inputs.table))
    run_regions(run, task, _still_reporting(run, plan), prepare, label="Backtesting", **running)
    _add_summaries(run, plan)
    return finish(run, **running)


@dataclass(frozen=True)
class _Past:
    """What each round knew of a region, and what was reported in the end."""

    rounds: list[ForecastInputs]
    reported: dict[str, Series]
    entries: list[dict[str, Entry]]
    warnings: list[str]


def _date(given: DateLike | None, flag: str) -> np.datetime64 | None:
    return None if given is None else np.datetime64(to_day(given, flag), "D")


def _as_reported(table: Table) -> Table:
    """Backlogs are scored like any report: leaving them out would flatter the forecasts."""
    treat = {**(table.options.get("treat") or {}), "backlogs": "keep", "partial": "keep"}
    return replace(table, options={**table.options, "treat": treat})


def _still_reporting(run: Run, plan: Plan) -> list[str]:
    """A region that was silent in every round has nothing to test, which is no failure."""
    regions = plan.inputs.regions
    silent = [region for region in regions if plan.is_silent(region)]
    if len(silent) == len(regions):
        return regions
    run.warnings += [
        f"{region} is left out: it has no value in the {plan.forecaster.window} periods before any "
        "round."
        for region in silent
    ]
    return [region for region in regions if region not in silent]


def _prepare(plan: Plan, outcomes: Table, region: str) -> _Past:
    final = plan.inputs.of(region, outcomes)
    rounds, missed = [], []
    warnings: list[str] = []  # the last round's, which has seen most of the data
    for when in plan.rounds:
        try:
            round_inputs, warnings = plan.round_inputs(region, when)
        except EpitideError as error:
            missed.append((when.reference, error))
        else:
            rounds.append(round_inputs)
    if not rounds:
        raise missed[-1][1]
    if missed:
        warnings.append(
            f"{len(missed)} of {len(plan.rounds)} rounds have no forecast. The first is "
            f"{missed[0][0]}: {missed[0][1]}"
        )
    entries = [plan.targets.entries[given.round] for given in rounds]
    return _Past(rounds, final.series, entries, warnings)


def _test_region(
    forecaster: Forecaster, names: Mapping[str, str], region: str, past: _Past, seed: int
) -> RegionResult:
    tasks, quantiles, baselines, observed = [], [], [], []
    peaks: list[dict[str, object]] = []
    for round_inputs, entries in zip(past.rounds, past.entries, strict=True):
        reach = max((entry.reach for entry in entries.values()), default=0)
        projection = forecaster.project(round_inputs, seed, reach)
        for name, answer in answers(projection, entries, region, 0, seed).items() if reach else ():
            peaks += _peak_scores(answer, past.reported[name])
        for name, whole in projection.paths.items():
            paths = whole[: forecaster.horizon]
            publication = round_inputs.publication(name, forecaster.horizon)
            rows = task_rows(region, names[name], round_inputs.round, forecaster.horizon)
            shown, unit = publication.shown, round_inputs.series[name].unit
            tasks.append({column: cells[shown] for column, cells in rows.items()})
            quantiles.append(quantiles_of(publication.reports(paths)[shown], unit))
            baselines.append(round_inputs.baselines[name][shown])
            found = _outcomes(past.reported[name], rows["target_end_date"], publication.periods)
            observed.append(found[shown])
    frame = pd.DataFrame(
        {column: np.concatenate([t[column] for t in tasks]) for column in tasks[0]}
    )
    fine = not all(one.unit.is_people for one in past.reported.values())
    made = np.concatenate(quantiles)
    scores = score_tasks(frame, made, np.concatenate(baselines), np.concatenate(observed), fine)
    tables = {
        "forecasts": quantile_rows(frame, made),
        "scores": scores,
        "observations": observation_rows(past.reported),
    }
    if peaks:
        tables["peak_scores"] = pd.DataFrame(peaks)
    return RegionResult(tables, past.warnings, {"scores": summarise(scores).to_dict("records")})


def _peak_scores(answer: Answer, series: Series) -> list[dict[str, object]]:
    """A season is scored once most of it is reported, and counts are well past their highest."""
    entry, season = answer.entry, answer.entry.season
    if season is None:
        return []
    reported = _outcomes(series, season, np.ones(len(season), np.int64))
    known = reported[np.isfinite(reported)]
    is_over = series.dates[-1] >= season[-1] or (known.size and known[-1] < known.max() / 2)
    if len(known) < _MOST_OF_A_SEASON * len(season) or not is_over:
        return []
    peak = SeasonPeak.of(season, entry.when, answer.past, answer.paths)
    task = {"reference_date": entry.when.reference, "target": entry.target.name}
    return [task | {"location": answer.location} | peak.scores(reported)]


def _outcomes(series: Series, dates: Dates, periods: Integers) -> Floats:
    """A report is the outcome only of a forecast for the same periods."""
    at = np.searchsorted(series.dates, dates).clip(max=len(series.dates) - 1)
    outcomes = np.where(series.spans[at] == periods, series.values[at], np.nan)
    # On a day with no report expected, the outcome is whatever came.
    outcomes = np.where(periods == 0, np.nan_to_num(series.values[at]), outcomes)
    return np.where(series.dates[at] == dates, outcomes, np.nan)


def _add_summaries(run: Run, plan: Plan) -> None:
    scores, wholes = run.tables["scores"], []
    run.tables["scores_by_region"] = summarise(scores, ["location"])
    for name, target in plan.targets.names.items():
        if (whole := plan.aggregate(name, run.regions)) is not None:
            scores = scores[(scores["location"] != whole) | (scores["target"] != target)]
            wholes.append(whole)
            run.assumptions.append(
                f"{whole} is the sum of the other regions' {name}, so it is scored only by itself."
            )
    run.tables["scores_by_horizon"] = summarise(scores.sort_values("horizon"), ["horizon"])
    by_round = scores.sort_values("reference_date")
    run.tables["scores_by_round"] = summarise(by_round, ["reference_date"])
    if "peak_scores" in run.tables:
        run.summary["peaks"] = summarise_peaks(run.tables["peak_scores"], wholes)
    run.summary |= {"rounds": len(plan.rounds), "scores": summarise(scores).to_dict("records")}
    if scores.empty:
        run.warnings.append("No forecast is scored: the data end before the periods forecast.")
    if plan.inputs.table.versions.size < 2:
        run.assumptions.append(
            "The data have no versions, so each round sees counts as they were finally reported. "
            "Forecasts made on the day, from incomplete counts, may do worse."
        )
