"""python -m benchmarks.hubs [--write] [--shipped] [SOURCE ...]

Backtest each source with a prior that was fitted to all the others.
"""

import argparse
import json
from dataclasses import asdict
from importlib.resources import files
from unittest import mock

import numpy as np
import pandas as pd

import epitide
from benchmarks.harness import shared_file
from benchmarks.hubs.scoring import score
from benchmarks.hubs.sources import HUBS, OTHERS, histories, hub_files
from benchmarks.hubs.training import examples_of, fit_prior
from epitide.forecasting.members.prior import load_prior


def backtest(name):
    if name in HUBS:
        data, populations = hub_files(name)
        result = epitide.backtest(data, disease=HUBS[name], populations=populations, horizon=4)
        return score(name, result.forecasts)
    file, column, horizon = OTHERS[name]
    series = column and {"cases": column}
    [found] = epitide.backtest(
        shared_file(file), series=series, horizon=horizon, every=horizon
    ).run.summary["scores"]
    columns = {"relative_wis": "relative_wis", "coverage_50": "in_50", "coverage_95": "in_95"}
    return pd.DataFrame([found], ["all"])[list(columns)].rename(columns=columns)


def write(prior):
    """One line for each predictor."""
    text = json.dumps(asdict(prior)).replace("{", "{\n").replace("], ", "],\n").replace("}", "\n}")
    (files("epitide.forecasting.members") / "prior.json").write_text(
        text.replace("}, ", "},\n") + "\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", default=list(HUBS), help=", ".join(HUBS | OTHERS))
    parser.add_argument(
        "--write", action="store_true", help="first refit the prior that is shipped"
    )
    parser.add_argument("--shipped", action="store_true", help="use that prior, which is in-sample")
    given = parser.parse_args()
    examples, rows = {}, {}
    for name in HUBS | OTHERS if given.write or not given.shipped else ():
        examples[name], columns = examples_of(histories(name))
    if given.write:
        write(fit_prior(examples.values(), columns))
    for name in given.sources:
        others = [each for other, each in examples.items() if other != name]
        prior = load_prior() if given.shipped else fit_prior(others, columns)
        with mock.patch("epitide.forecasting.combination.load_prior", return_value=prior):
            rows[name] = backtest(name)
    table = pd.concat(rows)
    print(table.round(3).to_string())
    if "by_location" in table:
        ratios = table.by_location.drop("flusight", errors="ignore").dropna()
        print(f"Geometric mean, FluSight apart: {np.exp(np.log(ratios).mean()):.3f}")


if __name__ == "__main__":
    main()
