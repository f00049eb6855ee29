"""What a family of noise must tell the methods. Each family is a file beside this one."""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from epitide.arrays import Floats
from epitide.engine.calling import FAMILY
from epitide.engine.jit import callback, named_after

# From a value, its dispersion, two constants, and the mean and variance of its log mean.
StandIn: TypeAlias = Callable[
    [float, float, float, float, float, float], tuple[float, float, float]
]


class GaussianReport(NamedTuple):
    """A normal report of the log of a mean. `residual` is the real report's, in sds."""

    observed: float
    variance: float
    residual: float


class Family(ABC):
    """The law of a report about its mean. `dispersion` is its relative variance when large."""

    def on(self, days: Any) -> "Family":
        """The family of the reports of these days, if that differs from day to day."""
        return self

    def rough(self, value: Floats) -> Floats:
        """Guess the amounts behind reports: the reports themselves, unless they are bounds."""
        return value

    @abstractmethod
    def linear(self, value: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """Stand in for reports near their means: values, and variances with no dispersion."""

    @abstractmethod
    def log_density(self, value: Floats, mean: Floats, dispersion: Floats) -> Floats: ...

    @abstractmethod
    def draw(
        self, mean: Floats, dispersion: Floats | float, random: np.random.Generator
    ) -> Floats: ...

    @property
    @abstractmethod
    def stand_in(self) -> StandIn:
        """The compiled form of `gaussian`, which is also given the two `constants`."""

    def constants(self) -> tuple[Any, Any]:
        return 0.0, 0.0

    @property
    def address(self) -> int:
        """That of the stand-in, for `call_family`."""
        return int(_compiled(self.stand_in).address)

    def gaussian(
        self, value: float, dispersion: float, mean: float, spread: float
    ) -> GaussianReport:
        """Stand in for a report whose log mean is, beforehand, normal with variance `spread`."""
        row = (ctypes.c_double * 5)(mean, spread)
        _compiled(self.stand_in).ctypes(value, dispersion, *map(float, self.constants()), row)
        return GaussianReport(*row[2:])

    @abstractmethod
    def quantile(self, normal: float, mean: Floats, spread: Floats, dispersion: Floats) -> Floats:
        """The quantile of such a report that matches a standard normal's."""


@cache
def _compiled(stand_in: StandIn) -> Any:
    def fill_in(value: float, dispersion: float, first: float, second: float, row: Any) -> None:
        row[2], row[3], row[4] = stand_in(value, dispersion, first, second, row[0], row[1])

    return callback(named_after([stand_in], fill_in), FAMILY)
