"""Rt for a year of one region from its generation interval, beside EpiEstim and mgcv."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import epitide
from benchmarks.harness import Row, Skip, against, best_time, within
from benchmarks.regions import DAYS, POPULATION, simulated_counties
from benchmarks.renewal.outbreaks import daily_shares
from benchmarks.renewal.peers import PEERS, SCRIPT


def measure(quick: bool) -> Iterator[Row]:
    if not shutil.which("Rscript"):
        raise Skip("needs R: apt install r-cran-epiestim r-cran-mgcv")
    data, repeats, results = simulated_counties(1), 1 if quick else 5, {}
    shares = daily_shares("gamma", 4.7, 2.9, first_day=1)
    table = "table:" + ",".join(f"{share:.12g}" for share in shares)
    ours = best_time(
        lambda: results.update(ours=epitide.track(data, generation=table).estimates),
        repeats=repeats,
    )
    seir = best_time(
        lambda: epitide.track(data, "seir", population=POPULATION).estimates, repeats=repeats
    )
    rt = results["ours"].query("variable == 'rt' and kind == 'smoothed'")["q0.5"].to_numpy()

    work = f"`track --generation`, one region × {DAYS} days"
    for peer, (seconds, *theirs) in zip(
        PEERS, run_peers(data["cases"], shares, repeats), strict=True
    ):
        if (gap := np.abs(rt - theirs)[30:-7].mean()) > 0.15:
            raise AssertionError(f"Rt differs from that of {peer} by {gap:.3f} on average")
        yield against(work, ours, peer, seconds)
    yield within(work, ours, "`seir`", seir, at_most=1)


def run_peers(cases, shares, repeats):
    """Return a row for each peer: its seconds, and then its Rt by day."""
    with tempfile.TemporaryDirectory() as folder:
        lines = (" ".join(f"{value:.12g}" for value in line) + "\n" for line in (cases, shares))
        Path(folder, "input.txt").write_text("".join(lines))
        printed = subprocess.check_output(
            ["Rscript", SCRIPT.with_name("timing.R").resolve()],
            cwd=folder,
            env=os.environ | {"PEERS": str(SCRIPT.resolve()), "REPEATS": str(repeats)},
            text=True,
        )
    return np.loadtxt(printed.splitlines())
