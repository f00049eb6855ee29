"""A hub's tasks.json, in any version of the hubverse schema from 2 to 6."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epitide.errors import DataError
from epitide.options import Option

_LARGEST_FILE_BYTES = 20_000_000


@dataclass(frozen=True)
class OutputType:
    """`ids` are its levels, categories or thresholds. `samples` is `output_type_id_params`."""

    ids: tuple[Any, ...]
    is_required: bool
    is_whole: bool
    least: float
    most: float
    samples: Mapping[str, Any]


@dataclass(frozen=True)
class HubTarget:
    """One target of a model task, with the values that the task allows in each column, as text."""

    name: str
    title: str
    units: str
    is_step_ahead: bool
    allowed: Mapping[str, tuple[str, ...]]
    required: Mapping[str, tuple[str, ...]]
    outputs: Mapping[str, OutputType]


@dataclass(frozen=True)
class HubRound:
    """Rounds that share rules. `column` holds their ids, unless there is only the one, `name`."""

    column: str | None
    name: str
    targets: list[HubTarget]
    formats: tuple[str, ...]


class Hub:
    """The file formats come from admin.json, if that lies beside tasks.json."""

    def __init__(self, file: str | os.PathLike[str]) -> None:
        self.file = reading = Path(file)
        try:
            rounds, formats = _json(reading)["rounds"], ["csv"]
            if (admin := reading.with_name("admin.json")).is_file():
                formats = _json(reading := admin).get("file_format") or formats
            reading = self.file
            self.rounds = [_round(each, formats) for each in rounds]
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise DataError(
                f"{reading} cannot be read as a hub's configuration: {cause}. "
                f"Give {Option.HUB} the file hub-config/tasks.json of a hubverse hub."
            ) from None

    @property
    def targets(self) -> list[HubTarget]:
        return [target for each in self.rounds for target in each.targets]


def _json(file: Path) -> Any:
    if file.stat().st_size > _LARGEST_FILE_BYTES:
        raise ValueError(f"it is larger than {_LARGEST_FILE_BYTES:,} bytes")
    return json.loads(file.read_bytes())


def _round(entry: Mapping[str, Any], formats: list[str]) -> HubRound:
    targets = [target for task in entry["model_tasks"] for target in _targets(task)]
    name = str(entry["round_id"])
    column = name if entry["round_id_from_variable"] else None
    return HubRound(column, name, targets, tuple(entry.get("file_format") or formats))


def _targets(task: Mapping[str, Any]) -> list[HubTarget]:
    columns = task["task_ids"].items()
    allowed = {name: tuple(map(str, _listed(ids, "required", "optional"))) for name, ids in columns}
    required = {name: tuple(map(str, _listed(ids, "required"))) for name, ids in columns}
    outputs = {name: _output_type(entry) for name, entry in task["output_type"].items()}
    described = task.get("target_metadata") or [
        {"target_id": name, "target_keys": {"target": name}} for name in allowed["target"]
    ]
    found = []
    for about in described:
        keys = {column: (str(value),) for column, value in (about.get("target_keys") or {}).items()}
        own = {column: value for column, value in keys.items() if required[column]}
        found.append(
            HubTarget(
                keys.get("target", [str(about["target_id"])])[0],
                str(about.get("target_name", "")),
                str(about.get("target_units", "")),
                bool(about.get("is_step_ahead", True)),
                allowed | keys,
                required | own,
                outputs,
            )
        )
    return found


def _output_type(entry: Mapping[str, Any]) -> OutputType:
    ids, value = entry.get("output_type_id") or {}, entry["value"]
    samples = dict(entry.get("output_type_id_params") or {})
    if samples:
        samples["min_samples_per_task"] = int(samples["min_samples_per_task"])
        samples["max_samples_per_task"] = int(samples["max_samples_per_task"])
    return OutputType(
        tuple(_listed(ids, "required", "optional")),
        bool(entry.get("is_required", samples.get("is_required", ids.get("required")))),
        value["type"] == "integer",
        float(value.get("minimum", -math.inf)),
        float(value.get("maximum", math.inf)),
        samples,
    )


def _listed(entry: Mapping[str, Any], *keys: str) -> list[Any]:
    return [value for key in keys for value in entry.get(key) or ()]
