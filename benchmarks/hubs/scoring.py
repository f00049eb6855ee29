"""Score a backtest as a hub's own models are scored: on its tasks, against its final values."""

import json

import numpy as np
import pandas as pd

from benchmarks.harness import shared_file
from epitide.forecasting.scores import LEVELS

TASK = ["reference_date", "location", "target_end_date"]


def tasks_of(hub):
    """Return a hub's tasks with their truth and its own scores, and its quantile levels."""
    if hub != "flusight":
        levels = json.loads(shared_file(f"hubs/{hub}/hub.json").read_text())["levels"]
        return pd.read_parquet(shared_file(f"hubs/{hub}/tasks.parquet")), levels
    scores, truth = (
        pd.read_csv(shared_file(f"flusight/{name}.csv"), dtype={"location": str})
        for name in ("hub-scores", "truth")
    )
    tasks = scores.pivot(index=[*TASK[:2], "horizon"], columns="model", values="wis").reset_index()
    reference = pd.to_datetime(tasks.reference_date)
    tasks["target_end_date"] = (reference + pd.to_timedelta(7 * tasks.horizon, "D")).astype(str)
    year = (reference - pd.DateOffset(months=8)).dt.year
    tasks["season"] = year.astype(str) + "-" + (year - 1999).astype(str)
    names = {"FluSight-baseline": "baseline_wis", "FluSight-ensemble": "ensemble_wis"}
    return tasks.merge(truth).rename(columns=names | {"observation": "truth"}), LEVELS.tolist()


def score(hub, forecasts):
    """Return a row for each season. `by_location` is a geometric mean, over the ensemble's."""
    tasks, levels = tasks_of(hub)
    tasks = tasks.astype(dict.fromkeys(TASK, str)).set_index(TASK)
    rows = forecasts.astype(dict.fromkeys(TASK, str))
    quantiles = rows.pivot(index=TASK, columns="output_type_id", values="value")
    errors = quantiles[levels].reindex(tasks.index).sub(tasks.truth, axis=0)
    tasks["wis"] = (2 * ((errors > 0) - np.array(levels)) * errors).mean(axis=1, skipna=False)
    tasks["in_50"] = (errors[0.25] <= 0) & (errors[0.75] >= 0)
    tasks["in_95"] = (errors[0.025] <= 0) & (errors[0.975] >= 0)
    return pd.DataFrame({name: season(rows) for name, rows in tasks.groupby("season")}).T


def season(tasks):
    done = tasks.dropna(subset="wis")
    sums = done.groupby("location")[["wis", "ensemble_wis", "baseline_wis"]].sum()
    places = sums[(sums > 0).all(axis=1)]
    return {
        "answered": len(done) / len(tasks),
        "by_location": np.exp(np.log(places.wis / places.ensemble_wis).mean()),
        "relative_wis": sums.wis.sum() / sums.baseline_wis.sum(),
        "in_50": done.in_50.mean(),
        "in_95": done.in_95.mean(),
    }
