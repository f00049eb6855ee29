"""What other regions add to a region's filtered estimates, from no later data than its own.

Each filter runs alone. The others' mean transmission is then one more report of this region's,
which corrects each day's estimate and forecast but is never carried on, and so counts once. Its
variance, and how far it is projected to undo the filters' lag, are weighed by how well they would
have foreseen the reports so far.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epitide.arrays import Floats, softmax
from epitide.assimilation import kalman
from epitide.assimilation.cycle import Trace
from epitide.assimilation.drift import USUAL_DRIFT
from epitide.assimilation.ensemble_kalman import EnsembleKalmanFilter
from epitide.assimilation.filter import days_at_once
from epitide.assimilation.problem import Problem
from epitide.assimilation.record import Record

_SDS, _LEADS = np.meshgrid([0.1, 0.14, 0.2, 0.3, 0.45, 0.8, 100.0], [0.0, 0.5, 1.0])
_LEAD_DAYS = 7
_MEMORY = 0.985  # of a day's scores, a day later
_UNLIKE_THE_REST = 0.1


@dataclass(frozen=True)
class FilterPath:
    """A parameter's mean and variance by day, from `first`, counted from 1970.

    `reports` is shaped (days, observations, 5), and NaN with none: the parameter's mean and
    variance before the report, their covariance, and the innovation with its variance.
    """

    first: int
    mean: Floats
    variance: Floats
    reports: Floats


def filter_path(filter: EnsembleKalmanFilter, row: int) -> FilterPath:
    """Filter all days, and note what that does to one row.

    The members' means and covariances follow the Kalman equations, so each report's effect is
    worked out from the day's forecast.
    """
    problem, record, members = filter.problem, filter.record, filter.settings.members
    rows, parts = [*filter.reports.rows[problem.reported], row], []
    while days := min(days_at_once(members), problem.days - filter.state.day):
        forecasts = np.empty((problem.dynamics.shown, days, members))
        filter.advance(days, Trace(forecasts=forecasts))
        own = forecasts[rows].transpose(1, 0, 2)
        centre = own.mean(axis=2)
        own -= centre[:, :, None]
        parts.append((centre, own @ own.mT / (members - 1)))
    mean, covariance = map(np.concatenate, zip(*parts, strict=True))
    reports = []
    for i, series in enumerate(problem.reported):
        seen = record.observed[:, series] - filter.reports.log_factors[:, series]
        innovation, crossed = seen - mean[:, i], covariance[:, i].copy()
        total = crossed[:, i] + record.variance[:, series]
        found = np.array([mean[:, -1], covariance[:, -1, -1], crossed[:, -1], innovation, total])
        reports.append(np.where(np.isnan(seen), np.nan, found))
        gains = np.nan_to_num(crossed / total[:, None])
        mean += gains * np.nan_to_num(innovation)[:, None]
        covariance -= gains[:, :, None] * crossed[:, None]
    first = int(problem.dates[0].astype(np.int64))
    by_day = np.array(reports).transpose(2, 0, 1)
    return FilterPath(first, mean[:, -1].copy(), covariance[:, -1, -1].copy(), by_day)


class Correction(NamedTuple):
    """`observed` and `variance` are each day's report of the parameter; NaN if there is none.

    `shift` and `narrowing` change the forecast of each series that has data.
    """

    parameter: str
    observed: Floats
    variance: Floats
    shift: Floats
    narrowing: Floats

    def apply(self, problem: Problem, ensembles: Floats, first_day: int) -> None:
        """Correct filtered ensembles, shaped (rows, days, members), in place."""
        [row] = (u.row for u in problem.dynamics.unknowns if u.name == self.parameter)
        for done in range(ensembles.shape[1]):
            observed, variance = self.observed[first_day + done], self.variance[first_day + done]
            if math.isfinite(observed):
                kalman.square_root_update(own := ensembles[:, done].copy(), row, observed, variance)
                ensembles[:, done] = own

    def forecasts(self, problem: Problem, alone: Record) -> Record:
        record = Record(problem)
        record.table[:] = alone.table
        record.mean[:, problem.reported] += self.shift
        record.spread[:, problem.reported] -= self.narrowing
        for day, series in np.argwhere(np.isfinite(record.mean)).tolist():
            one, (mean, spread) = problem.observations[series], record.table[day, series, :2]
            report = one.family.on(day).gaussian(
                one.observed[day], one.dispersion[day], mean, spread
            )
            record.residual[day, series] = report.residual
        return record


class PooledFilters:
    def __init__(self, paths: Mapping[str, FilterPath], parameter: str, usual_drift: float) -> None:
        self._paths, self._parameter = paths, parameter
        self._variances = (_SDS.ravel() * usual_drift / USUAL_DRIFT) ** 2
        self._first = min(path.first for path in paths.values())
        days = max(path.first + len(path.mean) for path in paths.values()) - self._first
        self._sums, self._weights, self._counts = np.zeros((3, days))
        for path in paths.values():
            self._sums[self._days(path)] += path.mean / path.variance
            self._weights[self._days(path)] += 1 / path.variance
            self._counts[self._days(path)] += 1
        scores = np.zeros((days, len(self._variances)))
        for path in paths.values():
            scores[self._days(path)] += self._scores(path)
        shares = softmax(_remembered(scores))
        self._log_prior = np.log((1 - _UNLIKE_THE_REST) * shares + _UNLIKE_THE_REST / _SDS.size)

    def correction(self, region: str) -> Correction | None:
        if (path := self._paths.get(region)) is None:
            return None
        chances = softmax(self._log_prior[self._days(path)] + _remembered(self._scores(path)))
        shift, narrowing = (
            np.einsum("dsk,dk->ds", each, _day_before(chances, 0)) for each in self._changes(path)
        )
        gains = chances * path.variance[:, None] / (path.variance[:, None] + self._variances)
        gain = gains.sum(axis=1)
        observed = (gains * self._others(path)).sum(axis=1) / gain
        return Correction(
            self._parameter, observed, path.variance * (1 / gain - 1), shift, narrowing
        )

    def _days(self, path: FilterPath) -> slice:
        return slice(path.first - self._first, path.first - self._first + len(path.mean))

    def _others(self, path: FilterPath) -> Floats:
        """The other regions' mean with each lead, shaped (days, choices); NaN with no others."""
        days = self._days(path)
        weight = np.where(self._counts[days] > 1, self._weights[days] - 1 / path.variance, np.nan)
        mean = (self._sums[days] - path.mean / path.variance) / weight
        rise = mean - mean[np.maximum(np.arange(len(mean)) - _LEAD_DAYS, 0)]
        return np.asarray(mean[:, None] + np.nan_to_num(rise)[:, None] * _LEADS.ravel())

    def _changes(self, path: FilterPath) -> tuple[Floats, Floats]:
        """Of the forecasts' means and variances, shaped (days, series, choices)."""
        mean, variance, covariance = np.moveaxis(path.reports[..., None], 2, 0)[:3]
        gaps = _day_before(self._others(path), np.nan)[:, None] - mean
        gain = np.where(np.isnan(gaps), 0, covariance / (variance + self._variances))
        return np.nan_to_num(gain * gaps), np.nan_to_num(gain * covariance)

    def _scores(self, path: FilterPath) -> Floats:
        innovation, variance = np.moveaxis(path.reports[..., None], 2, 0)[3:]
        shift, narrowing = self._changes(path)
        left = variance - narrowing
        return np.asarray(-np.nansum((innovation - shift) ** 2 / left + np.log(left), axis=1) / 2)


def _day_before(daily: Floats, first: float) -> Floats:
    return np.vstack([np.full(daily.shape[1], first), daily[:-1]])


def _remembered(scores: Floats) -> Floats:
    sums = scores.copy()
    for day in range(1, len(sums)):
        sums[day] += _MEMORY * sums[day - 1]
    return sums
