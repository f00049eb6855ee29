"""`track --mobility` on coupled regions that are simulated here, with events by chance."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

import epitide
from benchmarks.harness import Row, under
from benchmarks.pooling import score

_STEPS = 8  # a day


class Country(NamedTuple):
    """`rt` is shaped (regions, days), and `from_elsewhere` has each region's share of all days."""

    cases: pd.DataFrame
    populations: dict[str, float]
    mobility: pd.DataFrame
    rt: np.ndarray
    from_elsewhere: np.ndarray


def measure(quick: bool) -> Iterator[Row]:
    regions, days = (3, 60) if quick else (50, 365)
    track(simulated(2, 30, seed=0))  # compiles the kernels
    country, began = simulated(regions, days, seed=101), time.perf_counter()
    result = track(country)
    work = f"{regions} coupled regions × {days} days"
    yield under(work, time.perf_counter() - began, "s", at_most=60)
    (error, coverage), alone = (
        score(result, country.rt),
        score(track(country, mobility=None), country.rt),
    )
    yield Row(f"{work}: RMSE of Rt", f"{error:.3f}", f"separate: {alone[0]:.3f}")
    yield Row(
        f"{work}: 95% coverage", f"{coverage:.3f}", f"separate: {alone[1]:.3f}", "", "≥ 0.9",
        bool(coverage >= 0.9),
    )  # fmt: skip
    shares = [summary["from_elsewhere"] for summary in result.summaries.values()]
    miss, usual = np.abs(shares - country.from_elsewhere).mean(), country.from_elsewhere.mean()
    yield Row(f"{work}: share from elsewhere", f"off by {miss:.3f}", f"mean truth: {usual:.3f}")


def track(country: Country, **options) -> epitide.Result:
    usual = {"model": "seir", "mobility": country.mobility, "jobs": 1}
    return epitide.track(country.cases, populations=country.populations, **usual | options)


def simulated(regions: int, days: int, seed: int) -> Country:
    """SEIR regions with waves of their own. On average a tenth of their people are away."""
    random = np.random.default_rng(seed)
    names, sizes = [f"Region {i:02}" for i in range(regions)], random.integers(2, 20, regions) * 1e6
    places = random.random((regions, 2))
    pull = (
        sizes
        / (0.05 + np.linalg.norm(places[:, None] - places, axis=2)) ** 3
        * (1 - np.eye(regions))
    )
    away = random.uniform(0.04, 0.16, regions) * sizes
    people = np.rint(away[:, None] * pull / pull.sum(axis=1, keepdims=True))
    present = people + np.diag(sizes - people.sum(axis=1))
    periods, phases = random.uniform(70, 200, regions), random.random(regions)
    exposed = random.integers(100, 800, regions)
    infectious, susceptible = exposed.copy(), sizes - 2 * exposed
    (onsets, rt), (caught, brought) = np.zeros((2, regions, days)), np.zeros((2, regions))
    for day in range(days):
        r0 = 0.93 * np.exp(0.35 * np.sin(2 * np.pi * (day / periods + phases)))
        for _ in range(_STEPS):
            # Infectious people from each region, met in each place.
            met = present @ (present * (infectious / sizes)[:, None] / present.sum(axis=0)).T
            expected = (r0 / 4 * susceptible / sizes / _STEPS)[:, None] * met
            new = random.poisson(expected.sum(axis=1))
            caught += expected.sum(axis=1)
            brought += expected.sum(axis=1) - expected.diagonal()
            onset, recovery = random.binomial([exposed, infectious], 1 / (4 * _STEPS))
            susceptible, exposed = susceptible - new, exposed + new - onset
            infectious = infectious + onset - recovery
            onsets[:, day] += onset
        rt[:, day] = r0 * susceptible / sizes
    cases = {
        "date": np.tile(pd.date_range("2021-01-04", periods=days), regions),
        "region": np.repeat(names, days),
        "cases": random.negative_binomial(50, 50 / (50 + onsets / 2)).ravel(),
    }
    ends = {"origin": np.repeat(names, regions), "destination": np.tile(names, regions)}
    mobility = pd.DataFrame(ends | {"people": people.ravel().astype(int)})
    populations = dict(zip(names, sizes.tolist(), strict=True))
    return Country(pd.DataFrame(cases), populations, mobility, rt, brought / caught)
