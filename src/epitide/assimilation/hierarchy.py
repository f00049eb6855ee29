"""The trend that regions share, and how far each departs from it, from their likelihoods.

A region's path is the trend, plus a constant offset, plus a departure whose sd is drawn from a
distribution that is itself learnt. Given those sizes all is Gaussian, so the trend and the sizes
are found in turn, by variational EM. Each round reads each region once.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epitide.arrays import Floats, softmax
from epitide.assimilation.drift import USUAL_DRIFT
from epitide.assimilation.drift_prior import DriftPrior
from epitide.assimilation.knots import Knots
from epitide.assimilation.shared_trend import SharedTrend
from epitide.assimilation.trend_likelihood import TrendLikelihood, departure_correlation

_DEPARTURES = np.geomspace(0.01, 0.9, 12)  # sds, for a parameter with the usual drift
_OFFSETS = np.geomspace(0.02, 0.6, 8)
_ROUNDS, _MIXING_ROUNDS = 10, 30
_PRIOR_REGIONS = 2.0  # the weight of an even spread over the departures, in regions
_UNLIKE_THE_REST = 0.03  # the prior chance that a region moves as if it were alone
_SPAN_DAYS, _SIZE_DOUBT = 14, 0.5  # walks are matched to departures by their change over this
_MARGIN = 1.3  # a walk that is too slow costs coverage, and one that is too quick costs little
_STEADY = 0.1  # a departure with a smaller sd is not one that jumps
_DRAWS = 256


@dataclass(frozen=True)
class Hierarchy:
    """`shares` is the learnt distribution over `departures`, and `variances` each region's own."""

    parameter: str
    knots: Knots
    mean: Floats
    errors: Floats
    offset_sd: float
    departures: Floats
    shares: Floats
    variances: Mapping[str, float]
    prior: DriftPrior

    @property
    def typical_departure(self) -> float:
        """The sd of the median region about the trend."""
        median = self.departures[np.searchsorted(self.shares.cumsum(), 0.5)]
        return float(np.hypot(median, self.offset_sd))

    def trend_for(self, region: str) -> SharedTrend:
        variance = self.variances.get(region, float(self.shares @ self.departures**2))
        first_sd = float(np.sqrt(variance + self.offset_sd**2))
        return SharedTrend(self.parameter, self.knots, self.mean, self.errors, first_sd, self.prior)


class _Gaussian(NamedTuple):
    log_weight: float
    mean: Floats
    covariance: Floats


def fit_hierarchy(
    likelihoods: Mapping[str, TrendLikelihood],
    parameter: str,
    usual_drift: float,
    random: np.random.Generator,
) -> Hierarchy:
    regions, unit = list(likelihoods.values()), usual_drift / USUAL_DRIFT
    first = min(one.knots.first for one in regions)
    knots = Knots.over(first, int(max(one.knots.days[-1] for one in regions)) - first + 1)
    departures, offsets = unit * _DEPARTURES, unit * _OFFSETS
    walks = [unit**2 * each for each in DriftPrior().covariances(knots.step, knots.size)]
    shares = np.full(len(departures), 1 / len(departures))
    chances, offset = np.tile(shares, (len(regions), 1)), len(offsets) // 2
    for done in range(_ROUNDS + 1):
        information, slope = np.zeros((knots.size, knots.size)), np.zeros(knots.size)
        for one, own in zip(regions, chances, strict=True):
            _add_region(information, slope, one, knots, own, departures, offsets[offset])
        kinds = _trends(information, slope, walks, unit, knots.step)
        weights = softmax(np.array([kind.log_weight for kind in kinds]))
        mean = weights @ np.array([kind.mean for kind in kinds])
        if done == _ROUNDS:
            break
        covariance = np.tensordot(
            weights, [k.covariance + np.outer(k.mean - mean, k.mean - mean) for k in kinds], 1
        )
        fits = np.array(
            [_fit(one, knots, mean, covariance, departures, offsets) for one in regions]
        )
        offset = int(np.logaddexp.reduce(fits + np.log(shares), axis=2).sum(axis=0).argmax())
        for _ in range(_MIXING_ROUNDS):
            chances = softmax(fits[:, offset] + np.log(shares))
            shares = chances.sum(axis=0) + _PRIOR_REGIONS / len(shares)
            shares /= shares.sum()
    variances = dict(zip(likelihoods, (chances @ departures**2).tolist(), strict=True))
    return Hierarchy(
        parameter, knots, mean, _errors(kinds, weights, random), float(offsets[offset]),
        departures, shares, variances, _prior_of_departures(shares),
    )  # fmt: skip


@lru_cache(maxsize=32)
def _between(shared: Knots, own: Knots) -> Floats:
    return shared.weights(own.days)


def _design(region: TrendLikelihood, knots: Knots) -> Floats:
    design = region.design.astype(np.float64)
    return design if region.knots == knots else design @ _between(knots, region.knots)


def _add_region(
    information: Floats,
    slope: Floats,
    region: TrendLikelihood,
    knots: Knots,
    chances: Floats,
    departures: Floats,
    offset_sd: float,
) -> None:
    """Add what a region says of the trend, once its offset and departure are integrated out."""
    design = _design(region, knots)
    precisions, level = 1 / (1 + np.outer(departures**2, region.spread)), design.sum(axis=1)
    along = precisions * level
    along *= np.sqrt(chances / (offset_sd**-2 + along @ level))[:, None]
    weighted = (chances @ precisions)[:, None] * design - along.T @ (along @ design)
    information += design.T @ weighted
    slope += region.observed @ weighted


def _fit(
    region: TrendLikelihood,
    knots: Knots,
    mean: Floats,
    covariance: Floats,
    departures: Floats,
    offsets: Floats,
) -> Floats:
    """A region's expected log likelihood, shaped (offsets, departures)."""
    design = _design(region, knots)
    precisions, level = 1 / (1 + np.outer(departures**2, region.spread)), design.sum(axis=1)
    left, along = region.observed - design @ mean, precisions * level
    squares = left**2 + ((design @ covariance) * design).sum(axis=1)
    pulled = along @ design
    explained = (along @ left) ** 2 + ((pulled @ covariance) * pulled).sum(axis=1)
    widening = 1 + np.outer(offsets**2, along @ level)
    alone = np.log(precisions).sum(axis=1) - precisions @ squares
    return np.asarray((alone + offsets[:, None] ** 2 * explained / widening - np.log(widening)) / 2)


def _trends(
    information: Floats, slope: Floats, walks: list[Floats], unit: float, step: int
) -> list[_Gaussian]:
    """The trend's posterior for each kind of walk, with the jumps that are likelier than not."""
    prior, size = DriftPrior(), len(slope)
    jump_variance = (prior.jumps[0][1] * unit * USUAL_DRIFT) ** 2
    log_chance = np.log(step / prior.jumps[0][2])
    steps, found = np.tri(size)[:, 1:], []
    for walk, covariance in zip(prior.walks, walks, strict=True):
        widening = np.eye(size) + information @ covariance
        solved = np.linalg.solve(widening, np.column_stack([information, slope]))
        left, pull = solved[:, :-1], solved[:, -1]
        log_weight = np.log(walk.weight) + (slope @ covariance @ pull) / 2
        log_weight -= np.linalg.slogdet(widening)[1] / 2
        for _ in range(size // 4):
            moved = left[:, ::-1].cumsum(axis=1)[:, -2::-1]  # left @ steps
            wider, pulls = 1 + jump_variance * np.abs((steps * moved).sum(axis=0)), pull @ steps
            odds = log_chance + (jump_variance * pulls**2 / wider - np.log(wider)) / 2
            if odds[at := int(odds.argmax())] <= 0:
                break
            gain = jump_variance * moved[:, at] / wider[at]
            left, pull = left - np.outer(gain, moved[:, at]), pull - gain * pulls[at]
            covariance = covariance + jump_variance * np.outer(steps[:, at], steps[:, at])
            log_weight += odds[at]
        posterior = np.linalg.solve(np.eye(size) + covariance @ information, covariance)
        found.append(_Gaussian(float(log_weight), covariance @ pull, np.asarray(posterior, float)))
    return found


def _errors(kinds: list[_Gaussian], weights: Floats, random: np.random.Generator) -> Floats:
    """Draws about the mean, in opposite pairs."""
    mean, draws = weights @ np.array([kind.mean for kind in kinds]), []
    for kind, count in zip(kinds, random.multinomial(_DRAWS // 2, weights), strict=True):
        if count:
            sizes, directions = np.linalg.eigh(kind.covariance)
            normal = random.standard_normal((count, len(mean))) * np.sqrt(np.maximum(sizes, 0))
            draws.append(kind.mean - mean + normal @ directions.T)
    half = random.permutation(np.concatenate(draws))
    return np.stack([half, -half], axis=1).reshape(_DRAWS, -1)


def _prior_of_departures(shares: Floats) -> DriftPrior:
    """Weigh the smoother's kinds of walk, and its jumps, by the sizes that were learnt."""
    prior = DriftPrior()
    usual = np.array([walk.weight for walk in prior.walks])
    changes = [c[0, 0] - 2 * c[0, 1] + c[1, 1] for c in prior.covariances(_SPAN_DAYS, 2)]
    wanted = 2 * (_MARGIN * _DEPARTURES) ** 2 * (1 - departure_correlation(np.array(_SPAN_DAYS)))
    apart = np.log(wanted[:, None] / changes) / 2
    learnt = shares @ softmax(np.log(usual) - (apart / _SIZE_DOUBT) ** 2 / 2)
    weights = (1 - _UNLIKE_THE_REST) * learnt + _UNLIKE_THE_REST * usual / usual.sum()
    jumping = max(float(shares[_DEPARTURES > _STEADY].sum()), _UNLIKE_THE_REST)
    return replace(
        prior,
        departure_weights=tuple(weights.tolist()),
        rate_weights=(3 - 2 * jumping, jumping, jumping),
    )
