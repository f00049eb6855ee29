"""The ensemble Kalman filter, with the square-root or the perturbed-observation update."""

from dataclasses import replace

import numpy as np

from epitide.arrays import Flags, Floats
from epitide.assimilation import kalman
from epitide.assimilation.cycle import Trace, cycle_for
from epitide.assimilation.ensemble_smoother import smooth
from epitide.assimilation.filter import Filter
from epitide.assimilation.quality_control import QualityControl
from epitide.assimilation.record import FilterState, Reports
from epitide.dynamics.base import ProcessNoise
from epitide.dynamics.draws import draw_places, normal_sample


class EnsembleKalmanFilter(Filter):
    """Every row moves by its regression on the expected report (Evensen, 1994)."""

    update = staticmethod(kalman.update)

    def filter(self, analyses: Floats) -> None:
        self.advance(analyses.shape[1], Trace(analyses=analyses))

    def smoothed(self) -> Floats:
        rows, members = self.state.ensemble.shape
        analyses, forecasts = np.empty((2, rows, self.problem.days, members))
        self.advance(self.problem.days, Trace(forecasts=forecasts, analyses=analyses))
        return smooth(analyses, forecasts)

    def advance(self, days: int, trace: Trace) -> None:
        """Filter the next few days."""
        self._cycle(self.state, self.reports, days, trace)

    def project(self, ensemble: Floats, opens: Flags, steering: Floats) -> Floats:
        """Return the shown rows of an ensemble that runs on from today with no reports.

        `opens` is by day from day 0, and `steering`, as in a `Trace`, from today.
        """
        state = replace(self.state, ensemble=ensemble, streaks=np.zeros(0))
        reports = self.reports._replace(values=self.reports.values[:0], opens=opens)
        found = np.empty((self.problem.dynamics.shown, steering.shape[1], ensemble.shape[1]))
        self._cycle(state, reports, steering.shape[1], Trace(analyses=found, steering=steering))
        return found

    def _cycle(self, state: FilterState, reports: Reports, days: int, trace: Trace) -> None:
        settings, members = self.settings, state.ensemble.shape[1]
        noise = ProcessNoise(settings.safeguards.demographic_noise, settings.parameter_noise)
        day = self.problem.dynamics.day(members, noise)
        if state.day + days >= len(reports.opens):  # compiled code checks no index
            raise ValueError(f"{days} days from day {state.day} go past the problem's last")
        each = 2 * len(reports.rows) + len(self.drift.rows) + day.draws
        places = draw_places(members, state.random, days, each)
        stuck = cycle_for(day.step, self.update)(
            state.ensemble, state.day, self.drift.walks, day.parts,
            QualityControl.of(reports, settings.safeguards, state, self.record),
            float(settings.inflation), settings.method == "perturbed", normal_sample(members),
            places, trace,
        )  # fmt: skip
        if stuck >= 0:
            raise day.failure(stuck)
        state.day += days
