"""`epitide track` with its defaults on thousands of simulated counties, from file to report."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import EPITIDE, Row, Usage, faster, run_command, under, within

CORES = 2
DAYS = 365
POPULATION = 1_000_000


def measure(quick: bool) -> Iterator[Row]:
    few, many = (4, 40) if quick else (300, 3000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        track(folder, 1, jobs=1)  # compiles the kernel
        on_one = track(folder, few, jobs=1)
        estimates = estimates_checksum(folder)
        on_two = track(folder, few, jobs=2)
        if estimates != estimates_checksum(folder):
            raise AssertionError("One core and two gave different estimates.")
        large = track(folder, many, jobs=2)
        pooled = track(folder, many, "--pool", jobs=2)

    small, work = (f"`track`, {count:,} regions × {DAYS} days, two cores" for count in (few, many))
    yield faster(small, on_two.seconds, "one core", on_one.seconds, at_least=1.7)
    yield within(work, large.seconds, f"{few} regions", on_two.seconds, at_most=11)
    yield under(work, large.seconds, "s", at_most=300)
    yield within(f"{work}, `--pool`", pooled.seconds, "unpooled", large.seconds, at_most=2)
    yield under(f"{work}, `--pool`, memory of all processes", pooled.megabytes, "MB", at_most=2000)
    yield under(f"{small}, memory of all processes", on_two.megabytes, "MB")
    yield under(f"{work}, memory of all processes", large.megabytes, "MB", at_most=2000)


def track(folder: Path, regions: int, *flags: str, jobs: int) -> Usage:
    file = folder / f"{regions}.csv"
    simulated_counties(regions).to_csv(file, index=False)
    command = [*EPITIDE, "track", file, "--model", "seir", "--population", POPULATION]
    return run_command([*command, *flags, "--jobs", jobs, "--out", folder / "out"])


def estimates_checksum(folder: Path) -> str:
    manifest = json.loads((folder / "out" / "run.json").read_bytes())
    return manifest["files"]["estimates.csv"]["sha256"]


def simulated_counties(count: int, days: int = DAYS) -> pd.DataFrame:
    """Return daily cases that come in waves, with weekday effects and overdispersed noise."""
    random = np.random.default_rng(0)
    day = np.arange(days)
    level = random.uniform(np.log(5), np.log(150), (count, 1))
    period = random.uniform(100, 250, (count, 1))
    phase = random.uniform(0, 2 * np.pi, (count, 1))
    weekday = np.array([0.7, 1.1, 1.15, 1.15, 1.1, 1.0, 0.8])[day % 7]
    expected = np.exp(level + 1.2 * np.sin(2 * np.pi * day / period + phase)) * weekday
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range("2021-01-04", periods=days), count),
            "region": np.repeat([f"County {number}" for number in range(count)], days),
            "cases": random.negative_binomial(30, 30 / (30 + expected)).ravel(),
        }
    )
