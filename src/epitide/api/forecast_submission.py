"""Gather the regions' answers into the one file that a hub takes."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from epitide.forecasting.forecaster import ForecastPaths
from epitide.forecasting.hubs.entry import Entry
from epitide.forecasting.hubs.latest import past_draws
from epitide.forecasting.hubs.submission import Answer, submission_file
from epitide.options import Option
from epitide.runs.run import Run

ROWS = "submission"


def answers(
    projection: ForecastPaths, entries: Mapping[str, Entry], region: str, number: int, seed: int
) -> dict[str, Answer]:
    """`number` is the region's position in the run."""
    given, found = projection.inputs, {}
    for position, (name, entry) in enumerate(entries.items()):
        if (paths := projection.paths.get(name)) is None:
            continue
        unit, random = given.series[name].unit, np.random.default_rng(seed)
        past = past_draws(given.targets[name], paths[0], unit.is_people, random)
        own = number * len(entries) + position
        past = np.minimum(past, unit.largest)
        found[name] = Answer(entry, region, own, past, paths, unit, given.population)
    return found


def add_submission(run: Run, entries: Mapping[str, Entry], model_id: str) -> None:
    rows = run.tables.pop(ROWS)
    name, content = submission_file(next(iter(entries.values())), model_id, rows)
    run.files[name], run.summary["submission"] = content, name
    run.warnings += dict.fromkeys(w for entry in entries.values() for w in _lacks(entry, rows))


def _lacks(entry: Entry, rows: pd.DataFrame) -> Iterator[str]:
    """Say what the hub asks for and the file does not have."""
    if "target" in rows:
        reasons = [
            (entry.change, f"it needs {Option.POPULATIONS}"),
            (entry.peak_size, "the round is outside the hub's season"),
            (entry.peak_date, "the hub lists another season's dates"),
        ]
        for target, reason in reasons:
            if target is not None and target.name not in set(rows["target"]):
                yield f"The hub's file has no {target.name!r}: {reason}."
    required = set(entry.target.required.get("location", ()))
    if required and (absent := sorted(required - set(rows["location"]))):
        yield f"The hub will refuse the file: it requires {absent[0]!r}, which has no forecast."
    if "sample" in entry.target.outputs and not entry.samples:
        yield "The hub's file has no samples: the hub wants them joint over regions, or too many."
