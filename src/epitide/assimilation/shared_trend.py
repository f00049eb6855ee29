"""One region's transmission as the trend that all regions share, plus a departure of its own."""

from dataclasses import dataclass

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.assimilation.drift import Drift
from epitide.assimilation.drift_prior import DriftPrior
from epitide.assimilation.knots import Knots
from epitide.assimilation.problem import Problem
from epitide.dynamics.linear import LearntNoise, LinearDraws, Linearisation, LinearModel, Rungs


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
        self._trend, self._errors = weights @ trend.mean, trend.errors @ weights.T
        self.channel = channel_of(trend.parameter, problem, drift)
        index, model = drift.estimated[self.channel], whole.model(whole.guesses[0])
        self._usual = float(drift.target[index])
        self._row = int(len(model.start) - drift.unknowns + drift.positions[index])
        self._kept = model.kept[0].tolist().index(self._row)

    def model(self, noise: Rungs) -> LinearModel:
        model, row = self._whole.model(noise), self._row
        model = starting_at(model, row, self._usual + self._trend[0], self._first_sd)
        model.start[row] = self._usual
        return model._replace(
            offsets=model.offsets + model.weights[..., row] * self._trend[:, None]
        )

    def recentre(self, mean: LinearDraws, levels: Floats, noise: Rungs) -> None:
        self._whole.recentre(self._with_trend(mean, self._trend), levels, noise)

    def ensembles(self, draws: LinearDraws, noise: Rungs) -> tuple[Floats, Floats]:
        trends = self._trend + self._errors_of(np.arange(len(draws.kept)))
        return self._whole.ensembles(self._with_trend(draws, trends), noise)

    def own_offsets(self, model: LinearModel, members: Integers) -> Floats:
        errors = self._errors_of(members)
        return np.asarray(model.offsets + model.weights[..., self._row] * errors[:, :, None])

    def mirror(self, noise: Rungs) -> Rungs:
        return self._whole.mirror(noise)

    def learnt(self, noise: Rungs) -> LearntNoise | None:
        return self._whole.learnt(noise)

    def _errors_of(self, members: Integers) -> Floats:
        return np.asarray(self._errors[members % len(self._errors)])

    def _with_trend(self, draws: LinearDraws, trend: Floats) -> LinearDraws:
        start, kept = draws.start.copy(), draws.kept.copy()
        start[:, self._row] += trend[..., 0]
        kept[:, :, self._kept] += trend
        return LinearDraws(start, kept)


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
