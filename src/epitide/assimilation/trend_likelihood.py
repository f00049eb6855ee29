"""All that one region's reports say of the path of one parameter, with no prior on that path."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from epitide.arrays import Floats
from epitide.assimilation.drift import Drift
from epitide.assimilation.drift_prior import DriftPrior, Walk
from epitide.assimilation.knots import Knots
from epitide.assimilation.linear_posterior import Hypothesis, LinearPosterior
from epitide.assimilation.problem import Problem
from epitide.assimilation.settings import FilterSettings
from epitide.assimilation.shared_trend import channel_of, slopes_on, starting_at
from epitide.assimilation.smoothing import settled_sampler
from epitide.errors import ModelError

_SWEEPS = 12  # over which outliers and new levels are averaged
_DEPARTURE_DAYS, _ROUGH_SHARE = 12.0, 0.2
_LEAST_INFORMATION = 1e-3
_FEWEST_EVENTS = 5  # with fewer, a stand-in would read a low Rt into an absent epidemic


@dataclass(frozen=True)
class TrendLikelihood:
    """`observed` is `design` @ path + standard normal noise, with the path at the region's knots
    and measured from its usual value.

    The rows are so turned that a departure of variance v adds v × `spread` to each on its own.
    """

    knots: Knots
    design: NDArray[np.float32]
    observed: Floats
    spread: Floats


def departure_correlation(days_apart: Floats) -> Floats:
    """Mostly smooth (Matérn 3/2), and partly rough."""
    apart = np.abs(days_apart) / _DEPARTURE_DAYS
    smooth = (1 + np.sqrt(3) * apart) * np.exp(-np.sqrt(3) * apart)
    return np.asarray((1 - _ROUGH_SHARE) * smooth + _ROUGH_SHARE * np.exp(-apart))


def trend_likelihood(
    problem: Problem, parameter: str, settings: FilterSettings, random: np.random.Generator
) -> TrendLikelihood | None:
    """Return None if the region has no linear stand-in."""
    knots = Knots.over(int(problem.dates[0].astype(np.int64)), problem.days)
    if sum(np.nansum(one.observed) for one in problem.series) < _FEWEST_EVENTS:
        return TrendLikelihood(knots, np.zeros((0, knots.size), np.float32), *np.zeros((2, 0)))
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            design, observed = _regression(problem, parameter, knots, settings, random)
        if not (np.isfinite(design).all() and np.isfinite(observed).all()):
            return None
        root = np.linalg.cholesky(departure_correlation(knots.days[:, None] - knots.days))
        turn, sizes, _ = np.linalg.svd(design @ root, full_matrices=False)
    except (ModelError, np.linalg.LinAlgError):
        return None
    useful = sizes**2 > _LEAST_INFORMATION
    turn = turn[:, useful].T
    return TrendLikelihood(
        knots, (turn @ design).astype(np.float32), turn @ observed, sizes[useful] ** 2
    )


def _regression(
    problem: Problem,
    parameter: str,
    knots: Knots,
    settings: FilterSettings,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Innovations are linear in a known path, so one pass for each knot gives their slopes
    (de Jong, 1991)."""
    dynamics = problem.dynamics
    drift = Drift.of(dynamics.unknowns, dynamics.centres, settings.safeguards)
    linearisation, sampler = settled_sampler(problem, settings, drift, random)
    changes = np.mean([sampler.changes.copy() for _ in sampler.run(_SWEEPS)], axis=0)

    channel, model = channel_of(parameter, problem, drift), linearisation.model
    index, usual = drift.estimated[channel], DriftPrior()
    drift.reversion[index] = 0
    walks = (*sampler.walks[:channel], len(usual.walks), *sampler.walks[channel + 1 :])
    still = replace(usual, walks=(*usual.walks, Walk(1, 0))).linear(drift)(walks)
    row = int(len(model.start) - drift.unknowns + drift.positions[index])
    known = starting_at(model, row, drift.target[index], 0)

    # The first case has no path, and each of the others is 1 at one knot.
    paths = np.vstack([np.zeros(problem.days), knots.weights(problem.dates.astype(np.float64)).T])
    cases = np.repeat(changes[None], len(paths), axis=0)
    cases[:, :, channel] = np.diff(paths, prepend=paths[:, :1])
    hypothesis = Hypothesis(still, linearisation.noise(sampler.noise))
    found = LinearPosterior(known, drift).residuals(
        hypothesis, cases, np.outer(paths[:, 0], slopes_on(model, row))
    )
    return (found[0] - found[1:]).T, found[0]
