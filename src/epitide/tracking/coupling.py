"""A first look at a region's infected people, and the share of its infections from elsewhere."""

from typing import Any

import numpy as np
import pandas as pd

from epitide.assimilation.methods import new_filter
from epitide.tracking.exposure import Carriers, Exposure
from epitide.tracking.latest import Latest
from epitide.tracking.task import Task, generator
from epitide.tracking.whole import rows_of


def find_carriers(task: Task, seed: int) -> Carriers:
    """Reports settle how many are infected, wherever they caught it, so no coupling is needed."""
    problem = task.problem(smoothing=False)
    filter = new_filter(problem, task.settings, generator(seed, smoothing=False))
    filtered = [
        np.median(problem.dynamics.carriers(filter.state.ensemble), axis=-1) for _ in filter.run()
    ]
    problem = task.problem(smoothing=True)
    ensembles = new_filter(problem, task.settings, generator(seed, smoothing=True)).smoothed()
    quantities = problem.dynamics.quantities(ensembles, range(problem.days))
    infections = next(draws for name, draws in quantities if name == "infections")
    return Carriers(
        int(problem.dates[0].astype(np.int64)),
        np.array(filtered).T,
        np.median(problem.dynamics.carriers(ensembles), axis=-1),
        np.median(infections, axis=-1),
    )


def from_elsewhere(latest: Latest, exposure: Exposure) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return rows of estimates, and the share over all days for the summary."""
    infections, dates, met = latest.infections(), latest.problem.dates, exposure.met
    own = (1 - exposure.away) * latest.infectiousness(infections)
    others = latest.infectiousness(met.infections[met.places(dates), None])
    share = others / np.maximum(own + others, 1e-12)
    overall = (share * infections).sum(axis=0) / np.maximum(infections.sum(axis=0), 1e-12)
    rows = rows_of("from_elsewhere", int(dates[0].astype(np.int64)), share).assign(kind="smoothed")
    return rows, {"from_elsewhere": round(float(np.median(overall)), 6)}
