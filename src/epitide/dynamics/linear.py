"""A linear Gaussian stand-in for dynamics and their reports, near one course of the epidemic."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from epitide.arrays import Floats, Integers

Rungs: TypeAlias = tuple[int, ...]  # a position on each of some ladders of values


class LinearModel(NamedTuple):
    """Each day, the first rows of the state become weights @ state + offsets + shocks @ loadings.

    The last rows are the unknown parameters, which the day's drift has already moved. Arrays that
    change by the day have days first.

    start, start_loadings: the state as day 0 begins is start + standard normals @ start_loadings.
    report_rows: the row of which each series is a normal report.
    levels: for each series, how the state moves if its reports are e times as large from a day on.
    shifted: the logs of such shifts that the weights already hold.
    kept: the rows that a draw keeps at the end of each day.
    given: the loadings of any inputs that are known, but differ from member to member.
    """

    start: Floats
    start_loadings: Floats
    weights: Floats
    offsets: Floats
    loadings: Floats
    report_rows: Integers
    levels: Floats
    shifted: Floats
    kept: Integers
    given: Floats | None = None


class LinearNoise(NamedTuple):
    """What depends on the sizes of noise. Arrays have days last.

    sd: that of each shock.
    observed, variance: each series' normal report, or NaN.
    sensitivity: how far such a report moves if the real one is e times as large.
    log_jacobian: the log density of the real reports less that of `observed`.
    """

    sd: Floats
    observed: Floats
    variance: Floats
    sensitivity: Floats
    log_jacobian: float = 0.0


class LinearDraws(NamedTuple):
    """The normals that weigh `start_loadings`, and the kept rows: (days, rows, members)."""

    start_shocks: Floats
    kept: Floats


class LearntNoise(NamedTuple):
    """`transmission` is for `Dynamics.adopt`; the rest holds for the latest reports."""

    transmission: dict[str, float]
    dispersions: dict[str, float]
    weekdays: bool


class Linearisation(ABC):
    """A linear `model` about a reference course, which the smoother moves to its estimate.

    ladders: for each size of noise that is to be learnt, the log prior of each of its values.
    guesses: the rungs on them from which to search.
    sweeps: how long to sample before each move of the reference; 0 for the mean with no jumps.
    """

    model: LinearModel
    ladders: Sequence[Floats] = ()
    guesses: Sequence[Rungs] = ((),)
    sweeps: Sequence[int]

    @abstractmethod
    def noise(self, rungs: Rungs) -> LinearNoise: ...

    @abstractmethod
    def recentre(self, mean: LinearDraws, levels: Floats) -> None:
        """Move the reference. `mean` has one member, and `levels` each day's shifts by series."""

    @abstractmethod
    def ensembles(self, draws: LinearDraws, noise: Rungs) -> tuple[Floats, Floats]:
        """Return the rows that the dynamics report on for all days, and the last day's ensemble."""

    def inputs(self, members: int) -> Floats:
        """What weighs the model's `given`, shaped (days, inputs, members)."""
        return np.empty((len(self.model.weights), 0, members))

    def mirror(self, noise: Rungs) -> Rungs:
        """Swap sizes that can stand in for each other, which no move of one alone could do."""
        return noise

    def learnt(self, noise: Rungs) -> LearntNoise | None:
        return None
