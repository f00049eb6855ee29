"""Track one region: the filter, then the smoother, then the tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epitide.arrays import Floats
from epitide.assimilation.filter import Filter
from epitide.assimilation.methods import new_filter
from epitide.assimilation.pooled_filter import Correction
from epitide.assimilation.problem import Problem
from epitide.data.doubts import Doubt
from epitide.tracking import estimates
from epitide.tracking.checks import checks_table, filter_warnings
from epitide.tracking.coupling import from_elsewhere
from epitide.tracking.doubts import other_answers
from epitide.tracking.headline import cori_table
from epitide.tracking.latest import Latest
from epitide.tracking.resuming import Arrays, Earlier, FilterCheckpoints
from epitide.tracking.takeover import takeover_summary
from epitide.tracking.task import Task, generator
from epitide.tracking.whole import part_of_whole


@dataclass(frozen=True)
class Tracked:
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    summary: dict[str, Any]
    arrays: Arrays


def track_region(
    task: Task,
    seed: int,
    identity: str,
    earlier: Earlier | None,
    others: Sequence[tuple[Doubt, Task]] = (),
) -> Tracked:
    """`identity` stands for all else that a resumed run must share with this one."""
    problem = task.problem(smoothing=False)
    filter = new_filter(problem, task.settings, generator(seed, smoothing=False))
    checkpoints = FilterCheckpoints(filter, task, f"{identity} {task.population} {seed}")
    warnings = checkpoints.resume(earlier.arrays) if earlier else []
    taken_in = {"days_taken_in": problem.days - filter.state.day} if earlier else {}
    filtered = _filter(filter, checkpoints, earlier, task.correction)
    record = task.correction.forecasts(problem, filter.record) if task.correction else filter.record

    latest = Latest.of(task, seed)
    smoothed = estimates.summarise(latest.problem, latest.smoothed.ensembles)
    by_name = dict(zip(estimates.variables(problem), filtered, strict=True))
    warnings += latest.warnings() + filter_warnings(problem, task.settings, filter.record, by_name)
    tables = {
        "estimates": estimates.estimates_table(
            problem, {"filtered": filtered, "smoothed": smoothed}
        ),
        "observations": _observations_table(problem),
        "checks": checks_table(problem, record),
    }
    summary = latest.summary() | taken_in
    summary |= takeover_summary(latest.problem, latest.smoothed.ensembles)
    if task.exposure:
        rows, share = from_elsewhere(latest, task.exposure)
        tables["estimates"], summary = pd.concat([tables["estimates"], rows]), summary | share
    if problem.dynamics.infected_rows:
        last, days = latest.smoothed.last, summary["generation_days"]
        if (cori := cori_table(latest.problem, last, days, task.imported)) is not None:
            tables["cori"] = cori
    summary |= other_answers(others, seed)
    arrays = checkpoints.arrays() | latest.arrays() | (part_of_whole(latest) if task.trend else {})
    return Tracked(tables, warnings, summary, arrays)


def _filter(
    filter: Filter,
    checkpoints: FilterCheckpoints,
    earlier: Earlier | None,
    correction: Correction | None,
) -> Floats:
    """Filter the days still to do, summarising a few at a time so that none need be kept."""
    problem, first = filter.problem, filter.state.day
    parts = (
        [estimates.summary_from(problem, earlier.filtered)[:, :first]] if earlier and first else []
    )
    at_once = estimates.days_at_once(filter.settings.members)
    recent = np.empty((problem.dynamics.size, at_once, filter.settings.members))
    for day in filter.run():
        checkpoints.note()
        ensemble = filter.state.ensemble
        recent[:, day - first] = (
            correction.apply(problem, ensemble, day) if correction else ensemble
        )
        if day + 1 in (first + at_once, problem.days):
            parts.append(estimates.summarise(problem, recent[:, : day + 1 - first], first))
            first = day + 1
    return np.concatenate(parts, axis=1)


def _observations_table(problem: Problem) -> pd.DataFrame:
    observed = np.array([one.published(one.observed) for one in problem.observations])
    series, day = np.nonzero(np.isfinite(observed))
    names = pd.Categorical.from_codes(series, pd.Index([one.name for one in problem.observations]))
    return pd.DataFrame(
        {"date": problem.dates[day], "series": names, "value": observed[series, day]}
    )
