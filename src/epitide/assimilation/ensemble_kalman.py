"""The ensemble Kalman filter, with the square-root or the perturbed-observation update."""

from functools import cached_property

import numpy as np

from epitide.arrays import Floats
from epitide.assimilation import kalman
from epitide.assimilation.ensemble_smoother import smooth
from epitide.assimilation.filter import Filter
from epitide.assimilation.record import Innovation, Report
from epitide.dynamics.base import ProcessNoise


class EnsembleKalmanFilter(Filter):
    """Every row moves by its regression on the expected report (Evensen, 1994)."""

    def process_noise(self) -> ProcessNoise:
        demographic = self.settings.safeguards.demographic_noise
        return ProcessNoise("gaussian" if demographic else "none", self.settings.parameter_noise)

    def moments(self, row: int) -> tuple[float, float]:
        return kalman.moments(self.state.ensemble, row)

    def update(self, report: Report, innovation: Innovation, verdict: int) -> None:
        errors = kalman.NO_ERRORS
        if self.settings.method == "perturbed":
            errors = self.state.random.standard_normal(self.settings.members)
            errors -= errors.mean()
        observed = innovation.observed - report.log_factor
        ensemble, remote = self.state.ensemble, self._remote[report.series]
        kept = ensemble[remote] if remote else None
        kalman.update(ensemble, report.row, observed, innovation.variance, errors, self._spare)
        if kept is not None:  # localisation (Houtekamer and Mitchell, 1998)
            ensemble[remote] = kept

    def smoothed(self) -> Floats:
        state, (rows, members) = self.state, self.state.ensemble.shape
        # Each day is one block of memory, which is how it is written and read.
        analyses, forecasts = np.empty((2, self.problem.days, rows, members)).transpose(0, 2, 1, 3)
        for day in self.run(lambda: np.copyto(forecasts[:, state.day - 1], state.ensemble)):
            analyses[:, day] = self.state.ensemble
        return smooth(analyses, forecasts)

    @cached_property
    def _remote(self) -> list[list[int]]:
        return list(map(self.problem.dynamics.remote_rows, range(len(self.problem.observations))))

    @cached_property
    def _spare(self) -> Floats:
        return kalman.scratch(self.state.ensemble)
