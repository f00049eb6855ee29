"""The sections that end every report: what was assumed, and what it takes to repeat the run."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from epitide.forecasting.no_model import NO_MODEL
from epitide.report.blocks import Block, Code, Notes, Picture, Section, TableBlock
from epitide.runs.run import Run

_LONGEST_SETTING = 300


def background_sections(run: Run) -> Iterator[Section]:
    if run.assumptions:
        yield Section("Assumptions", [Notes(run.assumptions)])
    if run.model and run.settings.get("model") != NO_MODEL:
        blocks: list[Block] = [Code(run.model)]
        if run.command != "models":  # which opens with the diagram
            blocks[:0] = model_pictures(run.model)
        yield Section("Model", blocks, folded=True)
    settings = run.settings | {"seed": run.seed, "input checksum": run.input_checksum}
    rows = [
        {"Setting": name.replace("_", " "), "Value": _setting(value)}
        for name, value in settings.items()
        if value not in (None, {}, [])
    ]
    if rows:
        yield Section("Settings", [TableBlock(rows)], folded=True)


@lru_cache(maxsize=8)
def model_pictures(text: str) -> list[Picture]:
    """The flow diagram, if the model has compartments."""
    from epitide.model import from_toml
    from epitide.report.diagram import flow_diagram

    model, caption = from_toml(text), "The model's compartments and the flows between them"
    return [Picture(flow_diagram(model), caption)] if model.compartments else []


def _setting(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if len(text) <= _LONGEST_SETTING:
        return text
    return f"{text[:_LONGEST_SETTING]}… (in full in run.json)"
