"""The rows that a hub takes, and their file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epitide.arrays import Floats
from epitide.data.units import Unit
from epitide.errors import DataError, EpitideError
from epitide.forecasting.hubs.categories import CHANGES, HORIZONS, change_chances
from epitide.forecasting.hubs.entry import DATE_COLUMNS, Entry
from epitide.forecasting.hubs.peaks import SeasonPeak
from epitide.forecasting.hubs.rules import HubRound, HubTarget, OutputType
from epitide.options import Option
from epitide.tracking.estimates import significant

MODEL_ID = "epitide-ensemble"

_NAME = "[A-Za-z0-9_]{1,50}"
_CHANCE_PARTS = 1_000_000


@dataclass(frozen=True)
class Answer:
    """One region's draws before the round and from it, shaped (periods, paths).

    number: the region's position in the run, which keeps its samples' ids apart from the others'.
    """

    entry: Entry
    location: str
    number: int
    past: Floats
    paths: Floats
    unit: Unit
    population: float | None

    def rows(self) -> pd.DataFrame:
        rows = [*self._of_values(), *self._of_change(), *self._of_peak()]
        columns = [*task_columns(self.entry.rules), "output_type", "output_type_id", "value"]
        frame = pd.DataFrame(rows).reindex(columns=columns)
        frame = frame.explode(["output_type_id", "value"], ignore_index=True)
        return frame.fillna("").astype(dict.fromkeys(columns[:-1], str) | {"value": float})

    def _of_values(self) -> Iterator[dict[str, Any]]:
        entry, target = self.entry, self.entry.target
        for horizon in entry.horizons:
            draws = entry.factor * (self.paths if horizon >= 0 else self.past)[horizon]
            for name, kind in target.outputs.items():
                if (found := self._summary(name, kind, draws)) is not None:
                    yield self._row(target, horizon, name, *found)

    def _summary(
        self, name: str, kind: OutputType, draws: Floats
    ) -> tuple[Sequence[Any], Floats] | None:
        if name == "quantile":
            levels = sorted(kind.ids)
            return levels, self._as_values(np.quantile(draws, levels), kind, draws)
        if name in ("mean", "median"):
            middle = np.mean(draws) if name == "mean" else np.median(draws)
            return [""], self._as_values(np.array([middle]), kind, draws)
        if name == "cdf":
            return kind.ids, (draws <= np.array(kind.ids)[:, None]).mean(axis=1)
        if name == "sample" and (count := self.entry.samples):
            chosen = np.linspace(0, len(draws) - 1, count).astype(np.int64)
            ids = self.number * count + np.arange(1, count + 1)
            prefix = "s" if kind.samples.get("type") == "character" else ""
            return [f"{prefix}{each}" for each in ids], self._as_values(draws[chosen], kind, draws)
        return None

    def _as_values(self, values: Floats, kind: OutputType, draws: Floats) -> Floats:
        """A tail may be cut at the hub's bounds. A median beyond them means another unit."""
        if not kind.least <= (median := np.median(draws)) <= kind.most:
            raise DataError(
                f"The forecast is about {median:g}, and the hub takes {self.entry.target.name!r} "
                f"from {kind.least:g} to {kind.most:g}. Check {Option.UNIT} and {Option.TARGET}."
            )
        if self.unit.is_people and self.population:
            values = np.minimum(values, np.ceil(self.population) - 1)
        values = values.round() if self.unit.is_people or kind.is_whole else significant(values)
        return np.asarray(values.clip(kind.least, kind.most))

    def _of_change(self) -> Iterator[dict[str, Any]]:
        entry, target = self.entry, self.entry.change
        if target is None or not self.population or not self._takes(target):
            return
        for horizon in set(entry.horizons) & set(HORIZONS):
            if str(horizon + entry.shift) in target.allowed.get("horizon", ()):
                change = self.paths[horizon].round() - self.past[-1].round()
                chances = change_chances(change, self.population, horizon, entry.when.reference)
                yield self._row(target, horizon, "pmf", CHANGES, _adding_to_one(chances))

    def _of_peak(self) -> Iterator[dict[str, Any]]:
        entry = self.entry
        if entry.season is None:
            return
        peak = SeasonPeak.of(entry.season, entry.when, self.past, self.paths)
        if (target := entry.peak_size) is not None and self._takes(target):
            found = self._summary("quantile", target.outputs["quantile"], entry.factor * peak.sizes)
            assert found is not None
            yield self._row(target, None, "quantile", *found)
        dates, target = list(map(str, entry.season)), entry.peak_date
        if target is not None and self._takes(target) and dates[0] in target.outputs["pmf"].ids:
            yield self._row(target, None, "pmf", dates, _adding_to_one(peak.chances))

    def _takes(self, target: HubTarget) -> bool:
        own = {"location": self.location, self.entry.rules.column or "": self.entry.name}
        return all(value in target.allowed.get(column, [value]) for column, value in own.items())

    def _row(
        self, target: HubTarget, horizon: int | None, kind: str, ids: Sequence[Any], values: Floats
    ) -> dict[str, Any]:
        entry = self.entry
        row = {
            column: allowed[0] for column, allowed in target.allowed.items() if len(allowed) == 1
        }
        row |= {"location": self.location, entry.rules.column or "": entry.name}
        if horizon is not None:
            row["horizon"] = str(horizon + entry.shift)
            row |= dict.fromkeys(DATE_COLUMNS, str(entry.when.after(horizon)))
        row = {column: value for column, value in row.items() if target.allowed.get(column)}
        return row | {"output_type": kind, "output_type_id": list(map(str, ids)), "value": values}


def _adding_to_one(chances: Floats) -> Floats:
    return np.asarray(
        np.diff((chances.cumsum() * _CHANCE_PARTS).round(), prepend=0) / _CHANCE_PARTS
    )


def task_columns(rules: HubRound) -> list[str]:
    return list(dict.fromkeys(column for target in rules.targets for column in target.allowed))


def check_model_id(model_id: str) -> None:
    if not isinstance(model_id, str) or not re.fullmatch(f"{_NAME}-{_NAME}", model_id):
        raise EpitideError(
            f"{Option.SUBMIT_AS} takes TEAM-MODEL: two names of letters, digits and _, joined by "
            f"one hyphen. It cannot be {model_id!r:.60}."
        )


def submission_file(entry: Entry, model_id: str, rows: pd.DataFrame) -> tuple[str, bytes]:
    """Return the file's name and content: CSV, unless the hub takes only Parquet."""
    if not re.fullmatch(rf"\d{{4}}-\d\d-\d\d|{_NAME}", entry.name):
        raise DataError(f"The hub's round {entry.name!r:.60} cannot be part of a file's name.")
    name = f"{entry.name}-{model_id}"
    if "csv" in entry.rules.formats:
        values = [np.format_float_positional(value, trim="-") for value in rows["value"]]
        text = rows.assign(value=values).to_csv(index=False, lineterminator="\n")
        return f"{name}.csv", text.encode()
    return f"{name}.parquet", _typed(entry.rules, rows).to_parquet(index=False)


def _typed(rules: HubRound, rows: pd.DataFrame) -> pd.DataFrame:
    """The types that the hubverse derives from tasks.json."""
    rows = rows.mask(rows == "")
    kinds = [kind for target in rules.targets for kind in target.outputs.values()]
    for column in task_columns(rules):
        allowed = [value for target in rules.targets for value in target.allowed.get(column, ())]
        if column == "horizon":
            rows[column] = pd.to_numeric(rows[column]).astype("Int32")
        elif allowed and all(re.fullmatch(r"\d{4}-\d\d-\d\d", value) for value in allowed):
            rows[column] = pd.to_datetime(rows[column]).astype("date32[pyarrow]")
    is_text = any(kind.samples.get("type") == "character" for kind in kinds)
    if not is_text and not any(isinstance(one, str) for kind in kinds for one in kind.ids):
        rows["output_type_id"] = pd.to_numeric(rows["output_type_id"])
    return rows.astype({"value": "int32"}) if all(kind.is_whole for kind in kinds) else rows
