"""The regression's coefficients before it has seen a file, as fitted to other surveillance data."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from epitide.arrays import Floats

Coefficients = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class RegressionPrior:
    """Each predictor's coefficient at each of `leads`: of the change, and of its errors' sizes."""

    leads: Sequence[int]
    change: Coefficients
    below: Coefficients
    above: Coefficients

    def at(self, lead: int, coefficients: Coefficients, names: Iterable[str]) -> Floats:
        return np.array([np.interp(lead, self.leads, coefficients[name]) for name in names])


@cache
def load_prior() -> RegressionPrior:
    """`python -m benchmarks.hubs --write` makes the file."""
    return RegressionPrior(
        **json.loads((files("epitide.forecasting.members") / "prior.json").read_bytes())
    )
