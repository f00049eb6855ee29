"""The time and memory of a forecast and a backtest on FluSight's data."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import EPITIDE, Row, run_command, shared_file, under

CORES = 2


def measure(quick: bool) -> Iterator[Row]:
    flags = [shared_file("flusight/time-series.parquet"), "--disease", "influenza", "--horizon", 4]
    flags += ["--populations", shared_file("flusight/locations.csv")]
    flags += ["--to", "2023-10-21", "--region", "06"] if quick else []
    with tempfile.TemporaryDirectory() as folder:
        usage = run_command([*EPITIDE, "backtest", *flags, "--out", Path(folder) / "backtest"])
        one = run_command([*EPITIDE, "forecast", *flags, "--out", Path(folder) / "forecast"])
    yield under("FluSight forecast, two cores", one.seconds, "s", at_most=15)
    yield under("FluSight backtest, two cores", usage.seconds, "s", at_most=300)
    yield under("FluSight backtest, memory of all processes", usage.megabytes, "MB", at_most=2000)
