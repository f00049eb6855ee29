"""The name of each series in a forecast's tables, and what it submits to a hub."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from epitide.api.inputs import Data, Inputs
from epitide.api.options import ForecastOptions
from epitide.errors import EpitideError, suggest
from epitide.forecasting.hubs.entry import Entry, make_entry
from epitide.forecasting.hubs.rules import Hub
from epitide.forecasting.hubs.targets import Subject, choose_target
from epitide.forecasting.rounds import Round
from epitide.model.diseases import load_disease
from epitide.options import Option


@dataclass(frozen=True)
class Targets:
    """`names` and each round's `entries` are by observation. There are no entries without a hub."""

    names: dict[str, str]
    entries: Mapping[Round, dict[str, Entry]]
    assumptions: list[str]
    warnings: list[str]

    def reach(self, when: Round) -> int:
        return max((entry.reach for entry in self.entries[when].values()), default=0)


def find_targets(
    data: Data, inputs: Inputs, rounds: Sequence[Round], horizon: int, options: ForecastOptions
) -> Targets:
    given = options.get("target") or {}
    for name in given:
        if name not in inputs.columns:
            raise EpitideError(
                f"{Option.TARGET} names {name!r}, which is not an observation with data. "
                f"{suggest(name, inputs.columns)}"
            )
    hub = None if (file := options.get("hub")) is None else Hub(file)
    found = Targets({}, {when: {} for when in rounds}, [], [])
    for name, column in inputs.columns.items():
        subject, unit = Subject.of(_clues(data, column, options)), inputs.table.unit(column)
        if (label := given.get(name)) and subject.rules_out(label):
            if options.get("disease"):
                raise EpitideError(f"{Option.TARGET} is {label!r}, but {subject}. Change one.")
            found.warnings.append(f"The target is {label!r}, but {subject}.")
        declared = inputs.model.observations[name].hub_target
        if declared and not label and rounds[0].period_days == 7 and unit.is_people:
            label = _model_label(declared, subject, found)
        if hub is not None:
            label = choose_target(hub, label, subject, unit)
            for when in rounds:
                found.entries[when][name] = make_entry(
                    hub, label, unit, inputs.regions, when, horizon
                )
            found.assumptions.append(_as_submitted(column, found.entries[rounds[-1]][name]))
        found.names[name] = label or name
    if len(set(found.names.values())) < len(found.names):
        raise EpitideError(
            f"{Option.TARGET} gives two observations the same name. Give each its own."
        )
    return found


def _clues(data: Data, column: str, options: ForecastOptions) -> Iterator[tuple[str, str]]:
    """What may name the disease, the surest first."""
    if disease := options.get("disease"):
        yield Option.DISEASE, load_disease(disease).name
    yield "the column's name", column
    sources = data if isinstance(data, list | tuple) else [data]
    paths = [Path(each) for each in sources if isinstance(each, str | os.PathLike)]
    yield "the file's name", " ".join(path.stem for path in paths)
    yield "the folder's name", " ".join(path.absolute().parent.name for path in paths)


def _model_label(declared: str, subject: Subject, found: Targets) -> str | None:
    if subject.rules_out(declared):
        found.warnings.append(f"The model's target {declared!r} is not used, since {subject}.")
        return None
    if not subject.diseases:
        found.warnings.append(
            f"The forecasts are labelled {declared!r} on the model's word alone. Give "
            f"{Option.DISEASE} to confirm that, or {Option.TARGET} to change it."
        )
    return declared


def _as_submitted(column: str, entry: Entry) -> str:
    times = f", multiplied by {entry.factor:g} for its unit" if entry.factor != 1 else ""
    return f"{column!r} is the hub's {entry.target.name!r}{times}."
