"""A disease's seasonal model, moved to the severity and the season of a file's earlier years."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from epitide.forecasting.members.inputs import Mechanism
from epitide.forecasting.patterns.history import History
from epitide.forecasting.patterns.seasons import YEAR_DAYS
from epitide.model import Model, load_model
from epitide.model.diseases import SeasonalModel

_MOST_YEARS = 5
_FEWEST_STEPS = 0.55  # of a year; some systems close in summer
# One year differs from another by about half of these, so lesser differences are put down to that.
_OTHER_SEVERITY, _OTHER_DAYS = 1.0, 60.0
_WEIGHT, _WEIGHT_ELSEWHERE = 0.6, 0.25

_load = cache(load_model)


@dataclass(frozen=True)
class UsualYear:
    """Each region's total in a year, NaN if none is known, and the mean date of all regions'."""

    totals: Mapping[str, float]
    peak_day: float | None

    @classmethod
    def of(cls, history: History, regions: list[str]) -> "UsualYear":
        year = YEAR_DAYS / history.step_days
        years = min(int((len(history.ends) + 1) / year), _MOST_YEARS)
        if not years:
            return cls(dict.fromkeys(regions, np.nan), None)
        past = history.during(slice(-round(years * year), None))
        seen = np.isfinite(past.values)
        begun = (seen.cumsum(axis=1) > 0).sum(axis=1)
        totals = np.nansum(past.values, axis=1) / (begun / year).clip(1)
        totals[(seen.sum(axis=1) < _FEWEST_STEPS * year) | (totals == 0)] = np.nan
        shape = np.nansum(past.values / totals[:, None], axis=0)
        days = past.ends.astype(np.int64) - (past.step_days - 1) / 2
        angle = np.angle(shape @ np.exp(2j * np.pi * days / YEAR_DAYS))
        peak_day = float(angle * YEAR_DAYS / 2 / np.pi) if shape.any() else None
        return cls(dict(zip(regions, totals.tolist(), strict=True)), peak_day)


class Adaptation:
    """How one round's data differ from those that the model was made for.

    Severity is carried by the population, which sets how soon a wave of these counts runs out.
    """

    def __init__(
        self, known: SeasonalModel, usual: UsualYear, populations: Mapping[str, float]
    ) -> None:
        self._known, self._populations = known, populations
        self._implied = {r: total / known.yearly_rate for r, total in usual.totals.items()}
        ratios = np.log([self._implied.get(r, np.nan) / size for r, size in populations.items()])
        ratios = ratios[np.isfinite(ratios)]
        ratio = float(np.median(ratios)) if ratios.size else 0.0
        late = 0.0 if usual.peak_day is None else usual.peak_day - known.peak_day
        late = (late + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2
        as_severe, in_season = _likeness(ratio, _OTHER_SEVERITY), _likeness(late, _OTHER_DAYS)
        self._severity = ratio * (1 - as_severe)
        self._likeness = as_severe * in_season * bool(populations)
        self._model = _moved(known, late * (1 - in_season), self._likeness)

    def mechanism(self, region: str) -> Mechanism | None:
        """None if neither a population nor an earlier year gives the size of a wave."""
        size = self._implied.get(region, np.nan)
        if (population := self._populations.get(region)) is not None:
            size = population * np.exp(self._severity)
        if np.isnan(size):
            return None
        weight = _WEIGHT_ELSEWHERE + (_WEIGHT - _WEIGHT_ELSEWHERE) * self._likeness
        return Mechanism(self._model, float(size), weight, True, self._known.observation)


def _likeness(difference: float, other: float) -> float:
    return 1 / (1 + (difference / other) ** 4)


def _moved(known: SeasonalModel, days: float, holidays: float) -> Model:
    model = _load(known.model)
    season = model.parameters[known.season].seasonal
    assert season is not None
    values = {name: holidays * model.parameters[name].values[0] for name in known.holidays}
    return model.with_values(
        values | {f"{known.season}.peak_day": (season.peak_day + days - 1) % 365 + 1}
    )
