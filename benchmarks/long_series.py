"""Ten years of one region's days beside one year."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import epitide
from benchmarks.harness import EPITIDE, Row, best_time, run_command, under, within
from benchmarks.regions import DAYS, simulated_counties

OPTIONS = {
    "seir": {"model": "seir", "population": 100_000_000},
    "--generation": {"generation": "gamma:4.7,2.9"},
}


def measure(quick: bool) -> Iterator[Row]:
    years = 2 if quick else 10
    short, long = simulated_counties(1), simulated_counties(1, years * DAYS)
    for name, options in OPTIONS.items():
        work = f"`track`, `{name}`, {years} years of days"
        one, many = (
            best_time(partial(epitide.track, data, **options), repeats=1 if quick else 3)
            for data in (short, long)
        )
        yield within(work, many, "one year", one, at_most=12)
        with tempfile.TemporaryDirectory() as folder:
            long.to_csv(file := Path(folder, "cases.csv"), index=False)
            flags = [word for key, value in options.items() for word in (f"--{key}", value)]
            used = run_command([*EPITIDE, "track", file, *flags, "--out", Path(folder, "out")])
        yield under(f"{work}, memory with its report", used.megabytes, "MB", at_most=500)
