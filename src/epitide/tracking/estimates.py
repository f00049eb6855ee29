"""From ensembles to the means and quantiles of estimates.csv."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epitide.arrays import Floats, Labels, PlainTable
from epitide.assimilation.filter import days_at_once
from epitide.assimilation.problem import Problem
from epitide.model.renewal import scale_name

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
STATISTICS = ["mean", *(f"q{level}" for level in LEVELS)]

_DIGITS = 6


def variables(problem: Problem) -> list[str]:
    """The names that a run reports, in the order of `summarise`."""
    return [name for name, _ in _quantities(problem, np.zeros((problem.dynamics.size, 1, 2)), 0)]


def summarise(problem: Problem, ensembles: Floats, first_day: int = 0) -> Floats:
    """Turn (rows, days, members) into (variables, days, statistics); NaN where there is none."""
    parts, (_, days, members) = [], ensembles.shape
    at_once = days_at_once(members)
    for first in range(0, days, at_once):
        chunk = np.ascontiguousarray(ensembles[:, first : first + at_once])
        quantities = [draws for _, draws in _quantities(problem, chunk, first_day + first)]
        parts.append(statistics(np.array(quantities, dtype=np.float32)))
    return significant(np.concatenate(parts, axis=1))


def estimates_table(problem: Problem, names: list[str], summaries: dict[str, Floats]) -> PlainTable:
    """Lay out summaries of the named variables, by kind, as rows."""
    stacked = np.stack(list(summaries.values()), axis=1)
    variable, kind, day = np.nonzero(given := ~np.isnan(stacked[..., 0]))
    labels: PlainTable = {
        "date": problem.dates[day],
        "variable": Labels(variable, names),
        "kind": Labels(kind, list(summaries)),
    }
    return labels | {name: stacked[..., i][given] for i, name in enumerate(STATISTICS)}


def summary_from(problem: Problem, rows: pd.DataFrame) -> Floats:
    """The reverse of `estimates_table`, for rows of one kind."""
    names = variables(problem)
    summary = np.full((len(names), problem.days, len(STATISTICS)), np.nan)
    day = (rows["date"].to_numpy("datetime64[D]") - problem.dates[0]).astype(np.int64)
    variable, inside = pd.Index(names).get_indexer(pd.Index(rows["variable"])), day < problem.days
    summary[variable[inside], day[inside]] = rows[STATISTICS].to_numpy()[inside]
    return summary


def _quantities(
    problem: Problem, ensembles: Floats, first_day: int
) -> Iterator[tuple[str, Floats]]:
    dynamics, days = problem.dynamics, list(range(first_day, first_day + ensembles.shape[1]))
    hidden = {scale_name(one.name) for one in problem.observations}
    if not problem.counts_people:
        unreported = {one.name for one in problem.observations} - {
            one.name for one in problem.series
        }
        hidden |= {"infections", *dynamics.compartments, *unreported}
    yield from (each for each in dynamics.quantities(ensembles, days) if each[0] not in hidden)
    for row, reports in zip(dynamics.report_rows, problem.observations, strict=True):
        if reports.name not in {*dynamics.compartments, *hidden}:
            expected = reports.expected(np.exp(ensembles[row]), days)
            expected[~reports.closes[days]] = np.nan
            yield reports.name, expected


def statistics(draws: NDArray[np.float32]) -> Floats:
    """The mean and quantiles along the last axis. `draws` is overwritten."""
    mean = draws.mean(axis=-1, keepdims=True).astype(np.float64)
    position = np.array(LEVELS) * (draws.shape[-1] - 1)
    below = position.astype(np.int64)
    share = position - below
    draws.sort(axis=-1)
    return np.concatenate(
        [mean, draws[..., below] * (1 - share) + draws[..., below + 1] * share], -1
    )


def significant(values: Floats) -> Floats:
    """Further digits are only sampling noise, and would double the size of the files."""
    size = np.floor(np.log10(np.abs(values), where=values != 0, out=np.zeros_like(values)))
    scale = 10.0 ** np.clip(_DIGITS - 1 - size, 0, 40)
    return np.asarray(np.rint(values * scale) / scale)
