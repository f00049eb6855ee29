"""The mechanistic member: track a model over the recent data, then let its ensemble run on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation.ensemble_kalman import EnsembleKalmanFilter
from epitide.assimilation.problem import Problem
from epitide.assimilation.record import OUTLIER
from epitide.assimilation.settings import FilterSettings
from epitide.assimilation.smoothing import learns_drift, smooth
from epitide.forecasting.members.base import Forecasts
from epitide.forecasting.members.damping import excess_growth
from epitide.forecasting.members.draws import draw_levels, draw_steps
from epitide.forecasting.members.hindcasts import hindcasts, origin_days, reach
from epitide.forecasting.members.inputs import ForecastInputs
from epitide.forecasting.rounds import days
from epitide.observation.model import ObservationModel

_RECORD_MEMBERS = 64
_RECENT_DAYS = 7
_FEW_EVENTS = 3.0  # too few to correct the model by
_RECENT_REPORTS = 4
_LASTING_RESIDUAL = 1.5  # the mean of the recent reports', in standard deviations


class MechanisticMember:
    """A model filtered over a round's data. `tracker` stays where the data end."""

    def __init__(
        self,
        round_inputs: ForecastInputs,
        horizon: int,
        members: int,
        damping_days: float,
        random: np.random.Generator,
        keeps_record: bool,
        smooths: bool,
    ) -> None:
        self.round_inputs, when = round_inputs, round_inputs.round
        self._fading = -np.expm1(-1 / damping_days) if damping_days else 0.0
        ends = np.append(when.last_seen, when.targets(horizon))
        last = max(
            one.last_days[np.isfinite(one.values)].max() for one in round_inputs.series.values()
        )
        self._ahead = int((ends[-1] - last) / days(1))
        self._ends, self.fallback = ends, ""
        problem, self._complete = self._problem(smoothing=False)
        self._end_days = (ends - problem.dates[0]).astype(np.int64)
        settings = FilterSettings(members=members)
        self.tracker = EnsembleKalmanFilter(problem, settings, random)
        rows, state = problem.dynamics.report_rows, self.tracker.state
        self._origins = origin_days(round_inputs, problem.dates[0])
        self._earlier: dict[int, Floats] = {}
        filtered, before = [], range(problem.days if keeps_record else 0)
        reaches = {
            day: days_on for day in before if (days_on := reach(self._origins, day, problem.days))
        }
        for analyses in self.tracker.run([day + 1 for day in reaches]):
            filtered.append(analyses[rows].mean(axis=2).T)
            if days_on := reaches.get(state.day - 1, 0):
                self._earlier[state.day - 1] = self._run_on(days_on, _RECORD_MEMBERS)
        self._filtered = np.concatenate(filtered)
        if smooths and learns_drift(problem, settings):
            # A filter lags a turn, so go on from the smoother's last day, as `track` reports it.
            whole, self._complete = self._problem(smoothing=True)
            found = smooth(whole, settings, random)
            state.ensemble, self.fallback = found.last, found.fallback
            self._complete = (
                replace(problem, observations=self._complete).adopting(found.noise).observations
            )

    def _problem(self, smoothing: bool) -> tuple[Problem, list[ObservationModel]]:
        """Also return the observations as they will be once complete, which is what is forecast."""
        given, ahead = self.round_inputs, self._ahead
        problem = Problem.of(given.model, given.series, given.population, smoothing, ahead=ahead)
        known = [_with_revisions(one, given, problem.dates[0]) for one in problem.observations]
        ends = (self._ends - problem.dates[0]).astype(np.int64)
        complete = [
            one.extended(self._ahead, ends if one.period_days == given.round.period_days else None)
            for one in problem.observations
        ]
        return replace(problem, observations=known), complete

    def forecasts(self, name: str) -> Forecasts | None:
        """What the filter would have forecast from the latest origins, if that can be scored."""
        observations = self.tracker.problem.observations
        [index] = [number for number, one in enumerate(observations) if one.name == name]
        if observations[index].kind != "new" or not self._earlier:
            return None
        expected = {day: paths[:, index] for day, paths in self._earlier.items()}
        return hindcasts(
            self.round_inputs.targets[name], observations[index], self._origins, expected
        )

    def paths(self, count: int) -> dict[str, Floats]:
        """Return paths of each target's counts, shaped (horizon, paths).

        The members differ in state, parameters and drift, and each gives several paths that differ
        in reporting noise.
        """
        tracker, round_inputs = self.tracker, self.round_inputs
        members, random = tracker.settings.members, tracker.state.random
        ends = self._run_on(self._ahead, members)[
            (self._end_days - tracker.problem.days + 1).clip(0)
        ]
        ends = ends[..., np.arange(count) % members]
        paths = {}
        for index, reports in enumerate(self._complete):
            if (target := round_inputs.targets.get(name := reports.name)) is None:
                continue
            expected, kind = ends[:, index], reports.kind
            if kind == "new":
                periods = round_inputs.publication(name, len(expected) - 1).periods
                parts = round(periods[periods > 0].mean()) if periods.any() else 1
                paths[name] = reports.draw(self._end_days[1:], expected[1:], random, parts)
            elif kind == "level":
                paths[name] = target.scale * draw_levels(expected, target.settled, random)
            else:
                steps = np.diff(expected, axis=0) * self._step_correction(index)
                steps *= reports.scale / target.scale
                drawn = draw_steps(steps, target.settled, reports.period_days, random)
                paths[name] = target.scale * drawn
        return paths

    def warnings(self) -> Iterator[str]:
        """Say where the model and the latest reports disagree."""
        record, problem = self.tracker.record, self.tracker.problem
        for index, reports in enumerate(problem.observations):
            recent = np.flatnonzero(np.isfinite(record.residual[:, index]))[-_RECENT_REPORTS:]
            if not recent.size:
                continue
            residual = record.residual[recent, index]
            if recent.size == _RECENT_REPORTS and abs(np.median(residual)) > _LASTING_RESIDUAL:
                side = "above" if np.median(residual) > 0 else "below"
                yield (
                    f"{reports.name}: the last reports were well {side} what the model expected, "
                    "so its forecast may be off. Check the population and the share reported."
                )
            elif record.verdict[recent[-1], index] == OUTLIER:
                yield (
                    f"{reports.name}: the report of {problem.dates[recent[-1]]} is far from what "
                    "the model expected, and the model gives it little weight."
                )

    def _step_correction(self, index: int) -> float:
        """Return a running total's recent rise as a multiple of the rise that the model expected.

        A filter can match a large total well and still be far out on its steps.
        """
        observed = self.tracker.problem.observations[index].observed
        known = np.flatnonzero(np.isfinite(observed))
        recent = known[-max(int(np.sum(known >= known[-1] - _RECENT_DAYS)), 2) :]
        reported = np.maximum(np.diff(observed[recent]), 0).sum()
        before = np.exp(self._filtered[recent[:-1], index])
        expected = np.maximum(np.exp(self.tracker.record.mean[recent[1:], index]) - before, 0).sum()
        return float((reported + _FEW_EVENTS) / (expected + _FEW_EVENTS))

    def _run_on(self, days_on: int, members: int) -> Floats:
        """Return expected reports from the filter's last day on: (days, observations, members)."""
        tracker, rows = self.tracker, self.tracker.problem.dynamics.report_rows
        ensemble = tracker.state.ensemble[:, :members].copy()
        excess = excess_growth(tracker, ensemble)[: tracker.drift.rows.max(initial=-1) + 1]
        fading = self._fading * (1 - self._fading) ** np.arange(days_on)
        opens = np.stack([np.append(True, one.closes) for one in self._complete], axis=1)
        today = ensemble[rows, None]
        ahead = tracker.project(ensemble, opens, -fading[:, None] * excess[:, None])
        return np.exp(np.hstack([today, ahead[rows]])).transpose(1, 0, 2)


def _with_revisions(
    reports: ObservationModel, round_inputs: ForecastInputs, start: np.datetime64
) -> ObservationModel:
    """Tell the filter what the versions have taught about the latest counts."""
    model, name = round_inputs.model, reports.name
    declared = model.observations[name].incomplete is not None
    if name not in round_inputs.targets or declared or model.observation_kind(name) == "cumulative":
        return reports
    revisions = round_inputs.targets[name].revisions
    ends = (round_inputs.round.after(np.arange(-len(revisions.variance), 0)) - start).astype(
        np.int64
    )
    daily = np.arange(len(reports.observed))
    return reports.incomplete(
        np.interp(daily, ends, revisions.completeness), np.interp(daily, ends, revisions.variance)
    )
