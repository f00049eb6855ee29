"""One region's transmission as the trend that all regions share, plus a departure of its own."""

from dataclasses import dataclass

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.drift import Drift
from epitide.assimilation.drift_prior import DriftPrior
from epitide.assimilation.knots import Knots
from epitide.assimilation.problem import Problem
from epitide.dynamics.linear import (
    LearntNoise,
    LinearDraws,
    Linearisation,
    LinearModel,
    LinearNoise,
    Rungs,
)


@dataclass(frozen=True)
class SharedTrend:
    """What all regions together say of one region's `parameter`, on that parameter's scale.

    mean, errors: the trend at the knots, measured from the parameter's usual value, and draws of
        how far that is off. All regions take the same draws, so their members belong together.
    first_sd, prior: how far this region may be from the trend at first, and how that may change.
    """

    parameter: str
    knots: Knots
    mean: Floats
    errors: Floats
    first_sd: float
    prior: DriftPrior


class Departure(Linearisation):
    """A stand-in in which the parameter's row holds only the departure from the trend."""

    def __init__(
        self, whole: Linearisation, trend: SharedTrend, problem: Problem, drift: Drift
    ) -> None:
        self._whole, self._first_sd = whole, trend.first_sd
        self.ladders, self.guesses, self.sweeps = whole.ladders, whole.guesses, whole.sweeps
        weights = trend.knots.weights(problem.dates.astype(np.float64))
        self._trend, self._errors = weights @ trend.mean, weights @ trend.errors.T
        self.channel = channel_of(trend.parameter, problem, drift)
        index = drift.estimated[self.channel]
        self._usual = float(drift.target[index])
        self._row = int(len(whole.model.start) - drift.unknowns + drift.positions[index])
        self._kept = whole.model.kept.tolist().index(self._row)
        self._follow()

    def noise(self, rungs: Rungs) -> LinearNoise:
        return self._whole.noise(rungs)

    def recentre(self, mean: LinearDraws, levels: Floats) -> None:
        mean.kept[:, self._kept] += self._trend[:, None]
        self._whole.recentre(mean, levels)
        self._follow()

    def ensembles(self, draws: LinearDraws, noise: Rungs) -> tuple[Floats, Floats]:
        errors = self.inputs(draws.kept.shape[2])[:, 0]
        draws.kept[:, self._kept] += self._trend[:, None] + errors
        return self._whole.ensembles(draws, noise)

    def inputs(self, members: int) -> Floats:
        """How far the trend is off."""
        return self._errors[:, None].take(np.arange(members), axis=2, mode="wrap")

    def mirror(self, noise: Rungs) -> Rungs:
        return self._whole.mirror(noise)

    def learnt(self, noise: Rungs) -> LearntNoise | None:
        return self._whole.learnt(noise)

    def _follow(self) -> None:
        row = self._row
        model = starting_at(self._whole.model, row, self._usual + self._trend[0], self._first_sd)
        model.start[row], effects = self._usual, model.weights[..., row]
        offsets = model.offsets + effects * self._trend[:, None]
        self.model = model._replace(offsets=offsets, given=effects[:, None])


def channel_of(parameter: str, problem: Problem, drift: Drift) -> int:
    """The place of a parameter among the estimated drifts."""
    unknowns = problem.dynamics.unknowns
    return [unknowns[position].name for position in drift.positions[drift.estimated]].index(
        parameter
    )


def starting_at(model: LinearModel, row: int, mean: float, sd: float) -> LinearModel:
    """Give a row of the first state another mean and a smaller sd. Other rows follow it."""
    loadings = model.start_loadings
    own, slopes = loadings[:, row], slopes_on(model, row)
    kept = min(sd / float(np.sqrt(own @ own)), 1.0)
    return model._replace(
        start=model.start + slopes * (mean - model.start[row]),
        start_loadings=loadings - (1 - kept) * np.outer(own, slopes),
    )


def slopes_on(model: LinearModel, row: int) -> Floats:
    """The regression of the first state on one of its rows."""
    own = model.start_loadings[:, row]
    return np.asarray(own @ model.start_loadings / (own @ own))
