"""The categories of change in a weekly rate. Their bounds are in no tasks.json.

They are those of the CDC's FluSight hub (model-output/README.md), which defined the target.
"""

import numpy as np

from epitide.arrays import Floats

CHANGES = ("large_decrease", "decrease", "stable", "increase", "large_increase")

# By horizon, for each 100,000 people: the least change that is not stable, and the least large one.
_BOUNDS = ((0.3, 1.7), (0.5, 3.0), (0.7, 4.0), (1.0, 5.0))
_FIRST_BOUNDS = ((1.0, 2.0), (1.0, 3.0), (2.0, 4.0), (2.5, 5.0))
_REVISED = np.datetime64("2024-08-01")
_FEWEST_PEOPLE = 10

HORIZONS = range(len(_BOUNDS))


def change_chances(change: Floats, population: float, horizon: int, day: np.datetime64) -> Floats:
    """Return the chance of each of `CHANGES`, from draws of the change in a count."""
    least, large = (_BOUNDS if day >= _REVISED else _FIRST_BOUNDS)[horizon]
    rate = np.abs(change) / population * 100_000
    moved = (rate >= least) & (np.abs(change) >= _FEWEST_PEOPLE)
    category = 2 + np.sign(change).astype(np.int64) * moved * (1 + (rate >= large))
    return np.asarray(np.bincount(category, minlength=len(CHANGES)) / len(change))
