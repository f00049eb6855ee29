"""A bootstrap particle filter (Gordon et al., 1993), for counts too small for a Kalman update."""

import math
from dataclasses import replace

import numpy as np

from epitide.arrays import Flags, Floats, Integers
from epitide.assimilation import kalman, particles
from epitide.assimilation.filter import Filter
from epitide.assimilation.problem import Problem
from epitide.assimilation.record import USED, Innovation, Report
from epitide.assimilation.settings import FilterSettings
from epitide.dynamics.base import ProcessNoise

SMOOTHING_LAG_DAYS = 28

_JUMP_SIZE, _DAYS_A_JUMP = 7.0, 100.0  # its sd relative to the usual drift; days between two
_LEAST_EFFECTIVE = 10  # particles; with fewer, a report gets a Kalman update
_JITTER = 0.1  # of a constant parameter's spread, so that resampling never leaves it one value


class ParticleFilter(Filter):
    """Whole people move by chance, and each report resamples the particles by its likelihood."""

    def __init__(
        self, problem: Problem, settings: FilterSettings, random: np.random.Generator
    ) -> None:
        # A few particles always hold a newcomer, and resampling finds them.
        safeguards = replace(settings.safeguards, introductions=False)
        super().__init__(problem, replace(settings, safeguards=safeguards), random)
        self._parents: dict[int, Integers] = {}
        self._spare = np.empty(settings.members)
        self._constant = np.setdiff1d([u.row for u in problem.dynamics.unknowns], self.drift.rows)

    def process_noise(self) -> ProcessNoise:
        return ProcessNoise("exact", self.settings.parameter_noise)

    def moments(self, row: int) -> tuple[float, float]:
        """The log of a count that is often zero has no useful moments, so match the count's own."""
        return particles.count_moments(self.state.ensemble[row], self._spare)

    def forecast(self, opens: Flags) -> None:
        """Weights can follow a jump, as a Kalman update cannot, so a few particles try one."""
        ensemble, random = self.state.ensemble, self.state.random
        for index in self.drift.estimated if self.settings.safeguards.change_points else ():
            count = random.binomial(ensemble.shape[1], 1 / _DAYS_A_JUMP)
            jumping = (random.random(count) * ensemble.shape[1]).astype(np.int64)
            size = _JUMP_SIZE * self.drift.sd[index]
            ensemble[self.drift.rows[index], jumping] += random.normal(0, size, len(jumping))
        super().forecast(opens)

    def update(self, report: Report, innovation: Innovation, verdict: int) -> None:
        ensemble = self.state.ensemble
        expected = np.exp(
            np.minimum(ensemble[report.row] + report.log_factor, particles.LARGEST_LOG)
        )
        fit = self.problem.observations[report.series].log_density(report.day, expected)
        weights = np.exp(fit - fit.max())
        if verdict == USED and weights.sum() ** 2 / (weights @ weights) >= _LEAST_EFFECTIVE:
            self._resample(report.day, weights)
        else:
            gaussian = innovation.observed - report.log_factor, innovation.variance
            kalman.update(
                ensemble, report.row, *gaussian, kalman.NO_ERRORS, kalman.scratch(ensemble)
            )

    def smoothed(self) -> Floats:
        """Each day's particles are weighed by their descendants some weeks later."""
        days, (rows, members) = self.problem.days, self.state.ensemble.shape
        ensembles = np.empty((days, rows, members))
        for day in self.run():
            ensembles[day] = self.state.ensemble
        for day, line in particles.ancestors(self._parents, days, members, SMOOTHING_LAG_DAYS):
            ensembles[day] = ensembles[day].take(line, axis=1)
        return ensembles.transpose(1, 0, 2)

    def _resample(self, day: int, weights: Floats) -> None:
        state, chosen = self.state, np.empty(len(weights), np.int64)
        particles.resample(state.ensemble, weights, state.random.random(), chosen, self._spare)
        self._parents[day] = self._parents[day][chosen] if day in self._parents else chosen
        for row in self._constant:
            values = state.ensemble[row]  # shrunk as it is jittered (Liu and West, 2001)
            centre, spread = values.mean(), values.std()
            values[:] = centre + math.sqrt(1 - _JITTER**2) * (values - centre)
            values += _JITTER * spread * state.random.standard_normal(len(values))
