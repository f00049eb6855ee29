"""The surveillance data that the prior is fitted to, as the forecaster sees them."""

import pandas as pd

from benchmarks.harness import shared_file
from epitide.api.forecast_inputs import gather_for_forecasts
from epitide.forecasting.archive import Archive
from epitide.forecasting.rounds import calendar_of, next_round, past_rounds

HUBS = {
    "us-covid-hosp": "covid-19",
    "us-covid-ed": "covid-19",
    "canada-flu": "influenza",
    "canada-covid": "covid-19",
    "eu-ili-2324": "influenza",
    "eu-ari-2324": None,
    "italy-ili": "influenza",
    "flusight": "influenza",
}
# Each has a file, a column and a horizon.
OTHERS = {
    "ilinet": ("publishers/cdc-ILINet.csv", "ILITOTAL", 4),
    "rsv": ("publishers/nrevss-rsv.csv", "pcr_detections", 4),
    "dengue": ("publishers/infodengue.csv", "casos", 4),
    "japan": ("publishers/mhlw-newly_confirmed_cases_daily.csv", None, 14),
    "world": ("studies/worldometer_coronavirus_daily_data.csv", "daily_new_cases", 14),
}


def hub_files(hub):
    """The versions of a hub's data, and its populations."""
    if hub == "flusight":
        return shared_file("flusight/time-series.parquet"), shared_file("flusight/locations.csv")
    return shared_file(f"hubs/{hub}/versions.parquet"), shared_file(f"hubs/{hub}/populations.csv")


def histories(name):
    """The history of each round, if the source is a hub, and then the latest."""
    if name in HUBS:
        file, column = hub_files(name)[0], None
    else:
        file, column = shared_file(OTHERS[name][0]), OTHERS[name][1]
    inputs = gather_for_forecasts(file, None, {"series": column and {"cases": column}})
    calendar = calendar_of(inputs.table, inputs.regions, inputs.columns)
    rounds = past_rounds(inputs.table, inputs.columns, calendar) if name in HUBS else []
    archive = Archive(inputs.table, inputs.model, inputs.columns, inputs.regions, calendar)
    rounds.append(next_round(inputs.table, calendar))
    return [archive.history(next(iter(inputs.columns)), when).trimmed() for when in rounds]


def latest_values(rounds):
    """Each date's values in the last round that has them, by region."""
    frames = [pd.DataFrame(history.values.T, history.ends) for history in rounds]
    return pd.concat(frames).groupby(level=0).last()
