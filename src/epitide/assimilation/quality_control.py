"""The safeguards that act on reports: outliers, early jumps, new levels and introductions."""

import math
from collections.abc import Callable

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation import kalman
from epitide.assimilation.problem import Problem
from epitide.assimilation.record import (
    INTRODUCED,
    NEW_LEVEL,
    OUTLIER,
    USED,
    FilterState,
    Innovation,
    Report,
)
from epitide.assimilation.settings import Safeguards


class QualityControl:
    """Judges a problem's reports. `freed` has, by day, the verdict on each level it widened."""

    def __init__(self, problem: Problem, safeguards: Safeguards) -> None:
        self._problem, self._guards = problem, safeguards
        observations = problem.observations
        self._first_days = [int(np.isfinite(one.observed).argmax()) for one in observations]
        self.freed: dict[int, list[int]] = {}

    def drift_scale(self, state: FilterState) -> float:
        """What multiplies the day's estimated drifts. A run of unusual reports may be a jump."""
        for series, streak in enumerate(state.streaks):
            if self._guards.early_jumps and self._persists(series, streak):
                return self._guards.early_jump_size
        return 1.0

    def free_level(
        self, state: FilterState, report: Report, weigh: Callable[[Report], Innovation]
    ) -> tuple[int, Innovation | None]:
        """Widen the level of a series that transmission cannot explain.

        Return the verdict and, if the report itself caused that, its forecast as it stood before.
        """
        guards, one = self._guards, self._problem.observations[report.series]
        streak = state.streaks[report.series]
        if one.kind == "cumulative" and report.day == self._first_days[report.series]:
            verdict = USED  # a running total includes whatever happened before the data began
        elif guards.new_levels and self._persists(report.series, streak):
            if weigh(report).residual * math.copysign(1, streak) < guards.outlying_residual:
                return USED, None
            verdict = NEW_LEVEL
        elif guards.introductions and self._is_introduction(state.ensemble, report):
            verdict = INTRODUCED
        else:
            return USED, None
        self.freed.setdefault(report.day, []).append(verdict)
        forecast = weigh(report)
        gap = abs(math.log(report.value + 0.5) - forecast.mean) + 0.5
        draws = _unrelated(state.ensemble, state.random)
        state.ensemble[self._problem.dynamics.level_rows(report.series)] += 1.5 * gap * draws
        return verdict, None if verdict == USED else forecast

    def screen(
        self, state: FilterState, report: Report, found: Innovation, verdict: int
    ) -> tuple[Innovation, int]:
        """Give a report more variance if it is an outlier."""
        guards = self._guards
        large = max(report.value, math.exp(min(found.mean, 50))) >= guards.least_outlier
        size, streak = abs(found.residual) * large, state.streaks[report.series]
        direction = math.copysign(1, found.residual) if size > guards.unusual_residual else 0.0
        state.streaks[report.series] = direction + (streak if direction * streak > 0 else 0)
        if not guards.outliers or size <= guards.outlying_residual:
            return found, verdict
        # One odd day is most likely a fault of reporting; a week or a run of days, less so.
        daily = self._problem.observations[report.series].period_days == 1
        distrust = (size / guards.outlying_residual) ** (
            8 if daily and direction * streak <= 0 else 4
        )
        variance = (found.spread + found.variance) * distrust - found.spread
        return found._replace(variance=variance), OUTLIER

    def _persists(self, series: int, streak: float) -> bool:
        days = abs(streak) * self._problem.observations[series].period_days
        return days >= self._guards.persistent_days - 1

    def _is_introduction(self, ensemble: Floats, report: Report) -> bool:
        """Whether a report rises although the members have all but nobody infected."""
        infected, fewest = self._problem.dynamics.infected_rows, self._guards.fewest_to_spread
        kind = self._problem.observations[report.series].kind
        if not infected or report.value < 1 or kind == "cumulative":
            return False
        if kalman.moments(ensemble, infected[0])[0] > math.log(10 * fewest):
            return False  # settles most days at a glance
        nobody = np.median(np.exp(ensemble[list(infected)]).sum(axis=0)) < fewest
        return bool(
            nobody and math.log(report.value - 0.5) > kalman.moments(ensemble, report.row)[0]
        )


def _unrelated(ensemble: Floats, random: np.random.Generator) -> Floats:
    """Draws with no chance correlation with the ensemble, which a shock would turn into signal."""
    draws = random.standard_normal(len(ensemble.T))
    if ensemble.shape[1] < 2 * len(ensemble):
        return np.asarray(draws - draws.mean())
    basis = np.vstack([ensemble - ensemble.mean(axis=1, keepdims=True), np.ones(len(draws))]).T
    left = draws - basis @ np.linalg.lstsq(basis, draws)[0]
    return np.asarray(left / left.std())
