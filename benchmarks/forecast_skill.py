"""The forecaster on daily first waves, and with models: python -m benchmarks.forecast_skill"""

import numpy as np
import pandas as pd

import epitide
from benchmarks.harness import shared_file
from benchmarks.hubs.scoring import score
from benchmarks.hubs.sources import hub_files

ITALY = "publishers/dpc-covid19-ita-regioni.csv"
# The file has no populations. One size serves all regions, since few people had been infected.
DEATHS = {"model": "seird", "population": 3_000_000}
DAILY = {
    "Japan": ("studies/prefectures.csv", {"cases": "testedPositive"}, {}),
    "Italy": (ITALY, {"cases": "nuovi_positivi"}, {}),
    "ECDC": ("publishers/ecdc-casedistribution.csv", {"cases": "cases"}, {}),
    "Italy's total deaths": (ITALY, {"cases": "nuovi_positivi", "deaths": "deceduti"}, DEATHS),
}


def flusight():
    data, populations = hub_files("flusight")
    result = epitide.backtest(data, "influenza", horizon=4, populations=populations)
    return score("flusight", result.forecasts)


def daily(file, series, settings):
    """Every round is scored, from two weeks into the data. The last series is the one shown."""
    result = epitide.backtest(shared_file(file), horizon=14, series=series, **settings)
    by_horizon, by_region = (
        table[table.target == list(series)[-1]]
        for table in (result.scores_by_horizon, result.scores_by_region)
    )
    by_horizon = by_horizon.set_index("horizon")
    return {
        "all days": result.run.summary["scores"][-1]["relative_wis"],
        "day 7": by_horizon.relative_wis[6],
        "day 14": by_horizon.relative_wis[13],
        "typical region": np.exp(np.log(by_region.relative_wis).mean()),
        "in_95": result.run.summary["scores"][-1]["coverage_95"],
    }


if __name__ == "__main__":
    print(pd.DataFrame({name: daily(*each) for name, each in DAILY.items()}).T.round(2).to_string())
    print(flusight().round(3).to_string())
