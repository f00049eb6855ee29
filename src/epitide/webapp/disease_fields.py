"""The fields that name the disease or give its generation interval."""

from functools import cache
from typing import Any

from htmltools import TagChild, TagList
from shiny import ui

import epitide
from epitide.webapp import interval_fields
from epitide.webapp.controls import Fields
from epitide.webapp.examples import Example
from epitide.webapp.messages import LABELS, hint

_OWN = "own interval"


@cache
def _published() -> dict[str, dict[Any, Any]]:
    return {row["disease"]: row for row in epitide.diseases().diseases.to_dict("records")}


def form(fields: Fields, example: Example | None, note: TagChild) -> TagList:
    titles = {
        name: row["title"][0].upper() + row["title"][1:] for name, row in _published().items()
    }
    choices = {"": "Choose…", **titles, _OWN: "Another: give its generation interval"}
    field = fields.id("disease")
    interval = interval_fields.form(fields, "--generation", "from one infection to the next")
    return TagList(
        ui.input_select(field, LABELS["--disease"], choices, selected=_first(example)),
        ui.panel_conditional(f"input.{field} === '{_OWN}'", interval),
        note,
    )


def note(fields: Fields, example: Example | None) -> TagChild:
    """Say what naming this disease assumes."""
    if (row := _published().get(fields.value("disease", _first(example)))) is None:
        return None
    interval = "Serial" if row["is_serial_interval"] else "Generation"
    return hint(
        f"{interval} interval {row['generation_mean']:g} days (SD {row['generation_sd']:g}), "
        f"incubation period {row['incubation_mean']:g} days. Counts are taken to be by date of "
        "onset, unless you give a delay below."
    )


def is_named(fields: Fields, example: Example | None) -> bool:
    return bool(fields.value("disease", _first(example)))


def keywords(fields: Fields, example: Example | None) -> dict[str, Any]:
    if (chosen := fields.value("disease", _first(example))) == _OWN:
        return {"generation": interval_fields.gamma(fields, "--generation", required=True)}
    return {"disease": chosen}


def _first(example: Example | None) -> str:
    return example.disease if example else ""
