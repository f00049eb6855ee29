"""The cycle that all filters share: each day a forecast, then an analysis of each report."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from epitide.arrays import Flags, Floats
from epitide.assimilation.drift import Drift
from epitide.assimilation.problem import Problem
from epitide.assimilation.quality_control import QualityControl
from epitide.assimilation.record import FilterState, Innovation, Record, Report, reports_by_day
from epitide.assimilation.settings import FilterSettings
from epitide.dynamics.base import ProcessNoise


class Filter(ABC):
    """Tracks one problem. `state` moves on as `run` is iterated."""

    def __init__(
        self,
        problem: Problem,
        settings: FilterSettings,
        random: np.random.Generator,
    ) -> None:
        dynamics = problem.dynamics
        self.problem, self.settings = problem, settings
        self.drift = Drift.of(dynamics.unknowns, dynamics.centres, settings.safeguards)
        ensemble = dynamics.start(settings.members, random)
        self.state = FilterState(ensemble, 0, random, [0.0] * len(problem.observations))
        self.record = Record(problem)
        self._control = QualityControl(problem, settings.safeguards)
        self._due, self._noise = reports_by_day(problem), self.process_noise()

    @abstractmethod
    def process_noise(self) -> ProcessNoise:
        """How the dynamics are to vary by chance."""

    @abstractmethod
    def moments(self, row: int) -> tuple[float, float]:
        """The mean and variance of the normal that stands for a row of the ensemble."""

    @abstractmethod
    def update(self, report: Report, innovation: Innovation, verdict: int) -> None:
        """Bring the ensemble into line with one report, in place."""

    @abstractmethod
    def smoothed(self) -> Floats:
        """Filter all days, and return what all the data say of each: (rows, days, members)."""

    def run(self, before_analysis: Callable[[], None] | None = None) -> Iterator[int]:
        """Filter the remaining days, yielding each when its reports are in.

        `before_analysis` is called each day when the forecast stands.
        """
        state, control = self.state, self._control
        while (day := state.day) < len(self._due):
            self.forecast(self.problem.opens[day])
            reports = self._due[day]
            if reports and self.settings.inflation != 1:
                self._inflate()
            verdicts = [control.free_level(state, report, self._weigh) for report in reports]
            if before_analysis:
                before_analysis()
            for report, (verdict, forecast) in zip(reports, verdicts, strict=True):
                self._analyse(report, verdict)
                if forecast is not None:  # a forecast is judged without sight of its report
                    self.record.table[day, report.series, :2] = forecast.mean, forecast.spread
            yield day

    def forecast(self, opens: Flags) -> None:
        """Move the ensemble through one day: its parameters drift, and then the dynamics act."""
        state = self.state
        self.drift.step(state.ensemble, self._control.drift_scale(state), state.random)
        self.advance(opens)
        state.day += 1

    def advance(self, opens: Flags) -> None:
        state = self.state
        self.problem.dynamics.step(state.ensemble, state.day, opens, self._noise, state.random)

    def _inflate(self) -> None:
        """Multiplicative inflation (Anderson and Anderson, 1999)."""
        ensemble = self.state.ensemble
        ensemble += (self.settings.inflation - 1) * (ensemble - ensemble.mean(axis=1)[:, None])

    def _weigh(self, report: Report) -> Innovation:
        mean, spread = self.moments(report.row)
        mean += report.log_factor
        family = self.problem.observations[report.series].family.on(report.day)
        observed, variance, residual = family.gaussian(
            report.value, report.dispersion, mean, spread
        )
        return Innovation(mean, spread, observed, variance, residual)

    def _analyse(self, report: Report, verdict: int) -> None:
        innovation, verdict = self._control.screen(self.state, report, self._weigh(report), verdict)
        self.record.table[report.day, report.series] = *innovation, verdict
        self.update(report, innovation, verdict)
