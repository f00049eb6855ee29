"""A linear Gaussian stand-in for dynamics and their reports, near one course of the epidemic."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from epitide.arrays import Floats, Integers

Rungs: TypeAlias = tuple[int, ...]  # a position on each of some ladders of values


class LinearModel(NamedTuple):
    """Each day, the rows `targets` become weights @ state + offsets + shocks @ loadings.

    Other rows keep their values, so a ring of past days costs nothing to move on. The last rows
    are the unknown parameters, which the day's drift has already moved. Shocks are standard normal.
    Arrays that change by the day have days first.

    start, start_loadings: the state as day 0 begins is start + shocks @ start_loadings.
    observed, variance: for each series, a normal report of its row in `report_rows`, or NaN.
    sensitivity: how far such a report moves if the real one is e times as large.
    levels: for each series, how the state moves if that holds from the day on.
    shifted: the logs of such shifts that the weights already hold.
    kept: the rows that a draw keeps at the end of each day.
    log_jacobian: the log density of the real reports less that of `observed`.
    """

    start: Floats
    start_loadings: Floats
    targets: Integers
    weights: Floats
    offsets: Floats
    loadings: Floats
    report_rows: Integers
    observed: Floats
    variance: Floats
    sensitivity: Floats
    levels: Floats
    shifted: Floats
    kept: Integers
    log_jacobian: float = 0.0


class LinearDraws(NamedTuple):
    """Draws of a linear model: (members, rows) as day 0 begins, and (members, days, kept)."""

    start: Floats
    kept: Floats


class LearntNoise(NamedTuple):
    """`transmission` is for `Dynamics.adopt`; the rest holds for the latest reports."""

    transmission: dict[str, float]
    dispersions: dict[str, float]
    weekdays: bool


class Linearisation(ABC):
    """Makes linear models about a reference course, which the smoother moves to its estimate.

    ladders: for each size of noise that is to be learnt, the log prior of each of its values.
    guesses: the rungs on them from which to search.
    sweeps: how long to sample before each move of the reference; 0 for the mean with no jumps.
    """

    ladders: Sequence[Floats] = ()
    guesses: Sequence[Rungs] = ((),)
    sweeps: Sequence[int]

    @abstractmethod
    def model(self, noise: Rungs) -> LinearModel: ...

    @abstractmethod
    def recentre(self, mean: LinearDraws, levels: Floats, noise: Rungs) -> None:
        """Move the reference. `mean` has one member, and `levels` each day's shifts by series."""

    @abstractmethod
    def ensembles(self, draws: LinearDraws, noise: Rungs) -> tuple[Floats, Floats]:
        """Return the rows that the dynamics report on for all days, and the last day's ensemble."""

    def own_offsets(self, model: LinearModel, members: Integers) -> Floats | None:
        """Each member's offsets, if an input to the model is uncertain."""
        return None

    def mirror(self, noise: Rungs) -> Rungs:
        """Swap sizes that can stand in for each other, which no move of one alone could do."""
        return noise

    def learnt(self, noise: Rungs) -> LearntNoise | None:
        return None
