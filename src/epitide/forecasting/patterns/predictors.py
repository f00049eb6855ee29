"""What is known at each step that bears on a later value, and on how far off a forecast will be."""

from functools import cached_property

import numpy as np

from epitide.arrays import Floats
from epitide.data.calendars import WEEK
from epitide.forecasting.patterns.arithmetic import (
    bell,
    bounded,
    fading,
    lag,
    over_regions,
    over_time,
)
from epitide.forecasting.patterns.history import History
from epitide.forecasting.patterns.noise import noise_variance
from epitide.forecasting.patterns.seasons import YEAR_DAYS, Seasons, learn_seasons
from epitide.forecasting.patterns.trends import learn_trends, lone_trends
from epitide.forecasting.patterns.weekdays import LAST_DAYS

Columns = dict[str, Floats]

_HOLIDAY_NOISE = 0.25  # the sd of a year-end effect that no earlier year has shown
_WAVE_HALF_LIFE_STEPS = 8.0


class Predictors:
    """Columns broadcast to (regions, steps), and reach `leads` steps beyond the history."""

    def __init__(self, history: History, leads: int, like: "Predictors | None" = None) -> None:
        """With `like`, each region's trend is learnt alone, as suits those out of step."""
        self.history, self._now, self._alone = (
            history,
            np.s_[:, : len(history.ends)],
            like is not None,
        )
        self._noise: Floats = like._noise if like else noise_variance(history)
        self.seasons: Seasons = like.seasons if like else learn_seasons(history, self._noise, leads)
        seasons, noise = self.seasons, self._noise + history.variance
        reports = np.isfinite(history.values).any(axis=1, keepdims=True)
        self._weights = reports / (noise[:, -1:] + 0.15**2)
        holiday = (seasons.unknown_holiday + 0.15 * seasons.year_end)[self._now]
        shared_noise = _HOLIDAY_NOISE**2 * holiday + over_regions(history.variance, 1 / noise) / 2
        plain = history.logs - seasons.holiday[self._now]
        self.shared, self.own = (lone_trends if like else learn_trends)(plain, noise, shared_noise)
        self.level = self.shared.level + self.own.level
        self.slope = self.shared.slope + self.own.slope

    def unchanged(self, lead: int) -> Floats:
        """The log value `lead` steps on, if only the holidays were to change it."""
        return self.level + self.seasons.holiday[self._then(lead)]

    def of_change(self, lead: int) -> Columns:
        """The predictors of the outcome less `unchanged`."""
        seasons, then = self.seasons, self._then(lead)
        broad = seasons.broad_growth[then] - seasons.broad_growth[self._now]
        below = (seasons.level[then] - self.level) * seasons.known[then]
        return self._present | {
            **self._split("usual growth ahead", self._usual_growth(lead)),
            "broad usual growth ahead": self._shared(broad, self._weights),
            "below the usual level ahead": bounded(below, 1.5) / 2,
            "shared holiday ahead": seasons.shared_holiday[then],
            "own holiday ahead": seasons.own_holiday[then],
            "unknown holiday ahead": 0.3 * seasons.unknown_holiday[then],
        }

    def of_error(self, lead: int) -> Columns:
        """The predictors of the log of an error's size."""
        seasons, now, then = self.seasons, self._now, self._then(lead)
        shared, own, scale = self.shared, self.own, self.history.scale
        offset = (scale.offset / scale.usual * np.exp(-self.level.clip(-5))).clip(max=1)
        return {
            "constant": np.ones((1, 1)),
            "shared volatility": shared.volatility,
            "own volatility": own.volatility,
            "noise": np.log(own.noise + 0.03**2) / 2 + 2,
            "doubt of the level": np.log(shared.variance + own.variance + 0.03**2).clip(max=0) / 2
            + 2,
            "speed": np.log(np.abs(self.slope) + 0.1) + 2,
            "slope": bounded(self.slope, 0.5),
            "level": bounded(self.level, 2),
            "near zero": np.log(1 - 0.9 * offset),
            "residual": np.abs(own.residual).clip(max=0.7),
            "year's end": np.maximum(seasons.year_end[now], seasons.year_end[then]),
            "unknown holiday": np.maximum(
                seasons.unknown_holiday[now], seasons.unknown_holiday[then]
            ),
            "years known": seasons.known[then],
            "usual speed": np.log(np.abs(self._usual_growth(lead)) / lead + 0.1) + 2,
        }

    def design(self, columns: Columns) -> Floats:
        """Return columns shaped (regions, steps, columns)."""
        return np.stack([np.broadcast_to(one, self.level.shape) for one in columns.values()], -1)

    @cached_property
    def _present(self) -> Columns:
        return self._growth() | self._wave() | self._calendar() | self._last_days()

    def _growth(self) -> Columns:
        shared, own = self.shared, self.own
        slope, turn = bounded(shared.slope, 0.6), bounded(shared.slope - lag(shared.slope, 1), 0.2)
        residual, own_residual = shared.residual.clip(-0.5, 0.5), own.residual.clip(-0.7, 0.7)
        clear, noisy = 1 / (1 + own.noise / 0.15**2), 1 - 1 / (1 + shared.noise / 0.06**2)
        new_year = bell(self.seasons.after_year_end[self._now] - 7, 8)
        unknown = 1 - self.seasons.known[self._now].mean(axis=0, keepdims=True)
        return {
            "constant": np.full((1, 1), 0.1),
            "shared slope": slope,
            "shared rise": slope.clip(0),
            "slow shared slope": bounded(shared.slow_slope, 0.5),
            "shared acceleration": turn,
            "shared residual": residual,
            "noisy shared residual": residual * noisy,
            "noisy shared slope": slope * noisy,
            "shared slope in a first year": slope * unknown,
            "own slope": bounded(own.slope, 0.4),
            "slow own slope": own.slow_slope,
            "clear own residual": own_residual * clear,
            "noisy own residual": own_residual * (1 - clear),
            "below the slow level": bounded(own.slow_level - own.level, 0.5),
            # Schools and workplaces have just been shut, and put-off visits come in.
            "new year": 0.3 * new_year,
            "first new year": 0.3 * new_year * unknown,
            "rise at new year": new_year * slope.clip(0),
            "fall at new year": new_year * slope.clip(max=0),
            "residual at new year": new_year * residual,
            "acceleration at new year": new_year * turn,
        }

    def _wave(self) -> Columns:
        """How high this wave has come beside earlier ones, which stands in for immunity."""
        steps, seen = self.level.shape[1], np.isfinite(self.history.values).cumsum(axis=1)
        level = np.where(seen > 0, self.level.clip(-5, 4), np.nan)
        ever, lately = fading(steps, np.inf), fading(steps, _WAVE_HALF_LIFE_STEPS)
        mean, square = (over_time(np.exp(power * level), ever) + 1e-9 for power in (1, 2))
        experience = -np.expm1(-((2 * seen * self.history.step_days / YEAR_DAYS) ** 2))
        height = np.sqrt(np.exp(np.nan_to_num(level)) / np.sqrt(square))
        height = experience * bounded(height - 0.8, 1.5)
        burden = experience * bounded(np.sqrt(over_time(np.exp(level), lately) / mean) - 1, 1)
        return {
            **self._split("height", height),
            **self._split("burden", burden),
            **self._split("climb", bounded(self.level - over_time(level, lately), 1.5)),
            "rise at height": self.slope.clip(0, 0.6) * height,
            "fall at height": self.slope.clip(-0.6, 0) * height,
        }

    def _calendar(self) -> Columns:
        seasons, now = self.seasons, self._now
        anomaly = bounded((self.level - seasons.level[now]) * seasons.known[now], 1)
        return {
            **self._split("anomaly", anomaly),
            **self._split("usual growth", (seasons.near_growth - lag(seasons.near_growth, 2))[now]),
            "shared holiday": seasons.shared_holiday[now],
            "own holiday": seasons.own_holiday[now],
            "unknown holiday": 0.3 * seasons.unknown_holiday[now],
        }

    def _last_days(self) -> Columns:
        """How far daily data have turned within the week, as far as noise lets that be seen."""
        history, turn, clear = self.history, np.zeros(self.level.shape), self._weights
        if history.last_days is not None:
            values, variance = history.last_days
            since = (WEEK - LAST_DAYS) / 2 / WEEK * self.slope
            turn = (history.scale.logs(values) - history.logs - since).clip(-0.7, 0.7)
            clear = np.nan_to_num(1 / (1 + variance / 0.1**2))
        shared = self._shared(turn, clear, prior=1)
        return {
            "shared last days": 2 * shared,
            "own last days": 2 * np.nan_to_num(turn - shared) * clear,
        }

    def _usual_growth(self, lead: int) -> Floats:
        return self.seasons.near_growth[self._then(lead)] - self.seasons.near_growth[self._now]

    def _then(self, lead: int) -> tuple[slice, slice]:
        return np.s_[:, lead : lead + len(self.history.ends)]

    def _split(self, name: str, values: Floats) -> Columns:
        shared = self._shared(values, self._weights)
        return {f"shared {name}": shared, f"own {name}": values - shared}

    def _shared(self, values: Floats, weights: Floats, prior: float = 1e-12) -> Floats:
        if self._alone:
            return np.asarray(np.nan_to_num(values) * weights / (weights + prior))
        return over_regions(values, weights, prior)
