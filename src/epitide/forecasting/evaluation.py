"""A backtest's scores: each forecast against what was reported, and their summaries."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epitide.arrays import Floats
from epitide.forecasting.scores import COVERAGES, score_quantiles
from epitide.tracking.estimates import significant

_BASELINE = ["wis", "absolute_error", "coverage_50", "coverage_95"]
_MEANS = [
    "wis",
    "dispersion",
    "overprediction",
    "underprediction",
    "absolute_error",
    *(f"coverage_{percent}" for percent in COVERAGES),
    *(f"baseline_{name}" for name in _BASELINE),
]


def score_tasks(
    tasks: pd.DataFrame, quantiles: Floats, baseline: Floats, observed: Floats, fine: bool = False
) -> pd.DataFrame:
    """Return the scores of the tasks whose outcome is known; `fine` for a unit of any size."""
    flat = score_quantiles(baseline, observed)
    scores = score_quantiles(quantiles, observed) | {f"baseline_{n}": flat[n] for n in _BASELINE}
    rounded = {
        name: significant(values) if fine else values.round(6) for name, values in scores.items()
    }
    return tasks.assign(observed=observed, **rounded)[np.isfinite(observed)]


def summarise(scores: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Return mean scores for each target, and within it for each value of the columns `by`.

    Relative WIS is a ratio of sums, so large counts weigh most.
    """
    groups = scores.groupby(["target", *by], sort=False)
    means = groups[_MEANS].mean()
    baseline = means["baseline_wis"]
    means.insert(0, "relative_wis", means["wis"] / baseline.where(baseline > 0))
    means.insert(0, "forecasts", groups.size())
    return means.reset_index()


def summarise_peaks(scores: pd.DataFrame, without: Sequence[str]) -> list[dict[Hashable, Any]]:
    """Return each target's mean scores. A peak that has been reported is no longer a forecast."""
    ahead = scores["reference_date"] <= scores["peak_date"]
    groups = scores[ahead & ~scores["location"].isin(without)].groupby("target")
    means = groups.mean(numeric_only=True).drop(columns="peak_size")
    return means.assign(forecasts=groups.size()).reset_index().to_dict("records")
