"""The model `two-variants` on outbreaks that are simulated here, person by person."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import epitide
from benchmarks.harness import Row

POPULATION, START = 20_000_000, pd.Timestamp("2021-01-04")
_STEPS = 10  # a day


def measure(quick: bool) -> Iterator[Row]:
    seeds = range(100, 101 if quick else 130)
    for name, counted in (("the new variant", "new"), ("the old variant", "old")):
        errors, covered, dated = np.array([judge(seed, counted) for seed in seeds]).T
        work = f"{len(seeds)} takeovers, counting {name}"
        median, worst = np.median(np.abs(errors)), np.abs(errors).max()
        yield Row(f"{work}: error in growth advantage", f"median {median:.1%}, worst {worst:.1%}")
        for what, hits in (
            ("advantage within 10%", np.abs(errors) <= 0.1),
            ("95% coverage of the advantage", covered),
            ("95% coverage of the date", dated),
        ):
            share = float(hits.mean())
            yield Row(f"{work}: {what}", f"{share:.2f}", "", "", "≥ 0.9", share >= 0.9)


def judge(
    seed: int, counted: str, advantage: float | None = None, **options
) -> tuple[float, bool, bool]:
    """The relative error in the growth advantage, and whether it and the date are covered."""
    advantage = advantage or np.random.default_rng(seed).uniform(1.4, 1.9)
    data, truth = simulated(seed, advantage, **options)
    found = track(data, counted).summary["variant"]
    true = truth["growth_advantage"][found["date"]] * (1 if counted == "new" else -1)
    takeover = str(truth.index[truth["share"] > 0.5][0].date())
    return (
        found["growth_advantage"] / true - 1,
        found["growth_advantage_lower"] < true < found["growth_advantage_upper"],
        found["takeover_lower"] <= takeover <= found["takeover_upper"],
    )


def track(data: pd.DataFrame, counted: str) -> epitide.Result:
    return epitide.track(
        data,
        "two-variants",
        population=POPULATION,
        series={"cases": "cases", "variant": counted},
        denominator={"variant": "sequenced"},
    )


def simulated(
    seed: int, advantage: float, first_share: float = 0.01, days: int = 140
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return daily cases with 500 sequenced samples a week, and the truth of each day."""
    random = np.random.default_rng(seed)
    exposed = np.rint(8000 * np.array([1 - first_share, first_share])).astype(int)
    infectious, recovered = exposed.copy(), np.zeros(2, int)
    susceptible, onsets, rt = (
        POPULATION - 2 * exposed.sum(),
        np.zeros((days, 2)),
        np.zeros((days, 2)),
    )
    for day in range(days):
        r0 = (0.95 - 0.3 * day / days + 0.08 * np.sin(day / 12)) * np.array([1, advantage])
        for _ in range(_STEPS):
            force = r0 / 4 * infectious / POPULATION / _STEPS
            first = random.poisson(force * susceptible)
            again = random.poisson(0.1 * force * recovered[::-1])
            onset, recovery = random.binomial([exposed, infectious], 1 / (4 * _STEPS))
            susceptible, exposed = susceptible - first.sum(), exposed + first + again - onset
            infectious, recovered = (
                infectious + onset - recovery,
                recovered + recovery - again[::-1],
            )
            onsets[day] += onset
        rt[day] = r0 * (susceptible + 0.1 * recovered[::-1]) / POPULATION
    dates, weekly = pd.date_range(START, periods=days), onsets.reshape(-1, 7, 2).sum(axis=1)
    new = random.binomial(500, weekly[:, 1] / weekly.sum(axis=1))
    cases = random.negative_binomial(50, 50 / (50 + onsets.sum(axis=1) / 2))
    samples = pd.DataFrame({"new": new, "old": 500 - new, "sequenced": 500}, dates[6::7])
    data = pd.DataFrame({"cases": cases}, dates).join(samples).rename_axis("date").reset_index()
    truth = {
        "rt_old": rt[:, 0],
        "rt_new": rt[:, 1],
        "growth_advantage": np.diff(np.sqrt(rt))[:, 0] / 4,  # as (1 + 4 r)² = Rt
        "share": onsets[:, 1] / onsets.sum(axis=1),
    }
    return data, pd.DataFrame(truth, dates)
