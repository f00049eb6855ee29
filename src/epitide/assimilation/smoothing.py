"""What all the data say of each day."""

import math
from collections import Counter
from dataclasses import dataclass
from operator import getitem

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.drift import Drift
from epitide.assimilation.filter import Filter
from epitide.assimilation.methods import new_filter
from epitide.assimilation.pilot import PilotLinearisation
from epitide.assimilation.problem import Problem
from epitide.assimilation.record import NEW_LEVEL, OUTLIER, USED
from epitide.assimilation.sampler import Sampler
from epitide.assimilation.settings import FilterSettings
from epitide.assimilation.shared_trend import Departure, SharedTrend
from epitide.dynamics.linear import LearntNoise, Linearisation, Rungs
from epitide.errors import ModelError

_WARM_UP, _FEWEST_SWEEPS, _MOST_SWEEPS = 12, 128, 512
_SWEPT_DAYS = 45_000  # in all; a short series leaves more in doubt, and a sweep of it costs little
_DAYS_A_SHIFT = 7  # the date of a new level may be in doubt by this much


@dataclass(frozen=True)
class Smoothed:
    """`ensembles` is shaped (rows that are reported on, days, members), and `last` has all rows.

    verdicts: what was made of each report, shaped (days, observations).
    noise: the sizes of noise that were learnt, if any were.
    fallback: why a plain random walk stood in for the drift, if it did.
    """

    ensembles: Floats
    last: Floats
    verdicts: Floats
    noise: LearntNoise | None = None
    fallback: str = ""


def learns_drift(problem: Problem, settings: FilterSettings) -> bool:
    """Whether the smoother knows more of the last day than a filter does."""
    estimated = any(
        u.parameter.varies and u.parameter.drift is None for u in problem.dynamics.unknowns
    )
    learns = estimated or problem.dynamics.linearises
    return learns and settings.method != "particle" and settings.safeguards.change_points


def smooth(
    problem: Problem,
    settings: FilterSettings,
    random: np.random.Generator,
    trend: SharedTrend | None = None,
) -> Smoothed:
    dynamics, guards, fallback = problem.dynamics, settings.safeguards, ""
    drift = Drift.of(dynamics.unknowns, dynamics.centres, guards)
    if learns_drift(problem, settings):
        try:
            with np.errstate(over="ignore", invalid="ignore"):  # a runaway estimate is caught
                linearisation, sampler = settled_sampler(problem, settings, drift, random, trend)
                return _sample(problem, linearisation, sampler, settings.members, random)
        except (ModelError, np.linalg.LinAlgError) as error:
            fallback = str(error) + " So this region is not pooled." * (trend is not None)
    return smooth_plainly(new_filter(problem, settings, random), fallback)


def smooth_plainly(filter: Filter, fallback: str = "") -> Smoothed:
    """Smooth with the filter's own random walk."""
    ensembles = filter.smoothed()
    return Smoothed(ensembles, ensembles[:, -1].copy(), filter.record.verdict, fallback=fallback)


def settled_sampler(
    problem: Problem,
    settings: FilterSettings,
    drift: Drift,
    random: np.random.Generator,
    trend: SharedTrend | None = None,
) -> tuple[Linearisation, Sampler]:
    """Return a stand-in near the estimate, and a chain on it at the likeliest walks and noise."""
    if problem.dynamics.linearises:
        linearisation = problem.dynamics.linearisation(problem.observations)
    else:
        linearisation = PilotLinearisation(problem, settings, random)
    prior = departing = None
    if trend is not None:
        linearisation = departure = Departure(linearisation, trend, problem, drift)
        prior, departing = trend.prior, departure.channel
    sampler = Sampler(linearisation, drift, settings.safeguards, random, prior, departing)
    _find_reference(linearisation, sampler, len(problem.reported))
    sampler.climb()
    return linearisation, sampler


def _sample(
    problem: Problem,
    linearisation: Linearisation,
    sampler: Sampler,
    members: int,
    random: np.random.Generator,
) -> Smoothed:
    series = len(problem.reported)
    for _ in sampler.run(_WARM_UP):
        pass
    sweeps = min(max(_SWEPT_DAYS // problem.days, _FEWEST_SWEEPS), _MOST_SWEEPS)
    changes, visited = np.empty((sweeps, *sampler.changes.shape)), []
    for sweep, _ in enumerate(sampler.run(sweeps)):
        changes[sweep] = sampler.changes
        visited.append(sampler.walks + sampler.noise)
    noise = _most_typical([rungs[len(sampler.walks) :] for rungs in visited])
    held = (np.abs(changes[:, :, -2 * series :]) > 1e-6).mean(axis=0)

    # Members with the same walks and noise share their gains, and so are drawn together.
    alike: dict[Rungs, list[int]] = {}
    for sweep in (np.arange(members) // 2 * sweeps // -(-members // 2)).tolist():
        alike.setdefault(visited[sweep], []).append(sweep)
    posterior, given, first = sampler.posterior, linearisation.inputs(members), 0
    draws = posterior.room_for(members)
    for rungs, group in alike.items():
        hypothesis = sampler.hypothesis(rungs)
        posterior.draw(hypothesis, changes, np.array(group), given, draws, first, random)
        first += len(group)
    ensembles, last = linearisation.ensembles(draws, noise)
    if not (np.isfinite(ensembles).all() and np.isfinite(last).all()):
        raise ModelError("The model's linear stand-in is unstable.")
    return Smoothed(ensembles, last, _verdicts(problem, held), linearisation.learnt(noise))


def _find_reference(linearisation: Linearisation, sampler: Sampler, series: int) -> None:
    """Move the point of linearisation to the posterior mean, round by round."""
    searched = False
    for sweeps in linearisation.sweeps:
        changes = sampler.changes
        if sweeps:
            if not searched:
                sampler.climb(afresh=True)
            searched, drawn = True, [changes.copy() for _ in sampler.run(sweeps)]
            changes = np.mean(drawn[sweeps // 3 :], axis=0)
        mean = sampler.posterior.mean(sampler.hypothesis(sampler.walks + sampler.noise), changes)
        if not np.isfinite(mean.kept).all():
            raise ModelError("The model's linear stand-in is unstable.")
        linearisation.recentre(mean, changes[:, -2 * series : -series])
        sampler.start_afresh()


def _most_typical(visited: list[Rungs]) -> Rungs:
    """The visit whose rungs are each the commonest. Whole sets seldom repeat enough to count."""
    counts = [Counter(ladder) for ladder in zip(*visited, strict=True)]
    return max(dict.fromkeys(visited), key=lambda rungs: math.prod(map(getitem, counts, rungs)))


def _verdicts(problem: Problem, held: Floats) -> Floats:
    """Name the new levels and outliers that are more likely than not."""
    verdicts = np.full((problem.days, len(problem.observations)), float(USED))
    shifts, outliers = np.split(held.T, 2)
    for index, shift, outlier in zip(problem.reported, shifts, outliers, strict=True):
        verdicts[outlier > 0.5, index] = OUTLIER
        while shift.any():
            day = int(shift.argmax())
            near = slice(max(day - _DAYS_A_SHIFT, 0), day + _DAYS_A_SHIFT + 1)
            verdicts[day, index] = NEW_LEVEL if shift[near].sum() > 0.5 else verdicts[day, index]
            shift[near] = 0
    return verdicts
