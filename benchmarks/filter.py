"""The filter on Tokyo's data against filterpy."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, best_time, faster, shared_file
from epitide.api.inputs import gather
from epitide.assimilation.ensemble_kalman import EnsembleKalmanFilter
from epitide.assimilation.problem import Problem
from epitide.assimilation.settings import FilterSettings

POPULATION = 13_955_000
SERIES = {"hospitalized": "hospitalized", "recovered": "discharged", "deaths": "deaths"}
DRIFT, ERROR = 0.07, np.log(1.3)


def ours(problem, members):
    """Return each day's members of log β_s."""
    filter = EnsembleKalmanFilter(
        problem, FilterSettings(members=members), np.random.default_rng(0)
    )
    return np.concatenate([analyses[-1] for analyses in filter.run()])


def slopes(x, beta, tau, discharge, death):
    S, E, I_a, I_s, H = x[:5]
    new = beta * (0.58 * I_a + I_s) * S / POPULATION
    return np.array([
        -new, new - E / 3, E / 3 - (0.415 + 0.17 / 9) * I_a, 0.415 * I_a - (tau + 0.22 / 7) * I_s,
        tau * I_s - (discharge + death) * H, discharge * H, death * H,
        0.17 / 9 * I_a, 0.22 / 7 * I_s,
    ])  # fmt: skip


def with_filterpy(problem, members):
    """The same log state, rates and first ensemble; one RK4 step a day, the least that will do."""
    from filterpy import kalman

    system, rates = problem.dynamics.space.system, []
    rows = [system.parameter_rows[name].start for name in ("tau_H", "gamma_H", "gamma_D")]

    def step(state, dt):
        x, beta = np.exp(state[:9]), np.exp(state[9])
        a = slopes(x, beta, *rates)
        b = slopes(x + dt / 2 * a, beta, *rates)
        c = slopes(x + dt / 2 * b, beta, *rates)
        d = slopes(x + dt * c, beta, *rates)
        return np.append(np.log(x + dt / 6 * (a + 2 * b + 2 * c + d)), state[9])

    start = EnsembleKalmanFilter(problem, FilterSettings(members=members), np.random.default_rng(0))
    first = start.state.ensemble[[*range(9), -1]]
    np.random.seed(0)  # noqa: NPY002 - filterpy draws from the global generator
    peer = kalman.EnsembleKalmanFilter(
        first.mean(axis=1), np.cov(first), 3, 1.0, members, lambda x: x[4:7], step
    )
    peer.Q = np.diag([0.0] * 9 + [DRIFT**2])
    found = []
    for day, observed in enumerate(np.array([one.observed for one in problem.observations[:3]]).T):
        rates[:] = problem.dynamics.schedule.apply(system.values(), day)[rows, 0]
        peer.predict()
        missing = np.isnan(observed)
        peer.update(
            np.log(np.where(missing, 1, observed)), np.diag(np.where(missing, 1e6, ERROR**2))
        )
        found.append(peer.sigmas[:, 9].copy())
    return found


def measure(quick: bool) -> Iterator[Row]:
    file, members = shared_file("studies/prefectures.csv"), 50 if quick else 500
    options = {"start": "2020-03-06", "series": SERIES, "region": "Tokyo", "population": POPULATION}
    inputs = gather(file, "seir-hospital", options)
    region = inputs.of(inputs.regions[0])
    problem, results = Problem.of(region.model, region.series, POPULATION), {}
    seconds = best_time(lambda: results.update(ours=ours(problem, members)), repeats=10)
    theirs = best_time(
        lambda: results.update(peer=with_filterpy(problem, members)), repeats=1, warm_up=False
    )
    gap = np.abs(np.mean(results["ours"], axis=1) - np.mean(results["peer"], axis=1))[60:].mean()
    if gap > (0.3 if quick else 0.1):
        raise AssertionError(f"the two filters' log β_s differ by {gap:.3f} on average")
    work = f"the filter, {members} members × {problem.days} days of Tokyo"
    yield faster(work, seconds, "filterpy", theirs, at_least=200)
