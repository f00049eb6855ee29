"""The fields that say what the chosen column measures: its unit, imported cases and delays."""

from collections.abc import Mapping, Sequence
from typing import Any

from htmltools import Tag, TagList
from shiny import ui

from epitide.webapp import interval_fields
from epitide.webapp.controls import Fields
from epitide.webapp.messages import LABELS

WITHOUT_MODEL = "!input.model"
NO_IMPORTS = " "  # an answer, unlike the empty choice; no column has this name
UNITS = {
    "count": "A count of people",
    "percent": "A percentage",
    "share": "A share, from 0 to 1",
    "per-100000": "A rate per 100,000",
    "concentration": "A concentration in wastewater",
}


def unit_form(fields: Fields, column: str, columns: Sequence[str]) -> TagList:
    others = {name: name for name in columns if name != column}
    own = fields.within(column)
    return TagList(
        _select(own, "unit", LABELS["--unit"], {"": "Detect", **UNITS}),
        _select(own, "out of", LABELS["--denominator"], {"": "No denominator", **others}),
    )


def with_units(entries: Mapping[str, Any], fields: Fields, column: str | None) -> dict[str, Any]:
    """Add the chosen column's unit and denominator to those of the other columns."""
    entries, own = dict(entries), fields.within(column)
    for keyword, name in (("unit", "unit"), ("denominator", "out of")):
        if value := own.value(name):
            entries[keyword] = f"{column}={value}\n{entries.get(keyword, '')}"
    return entries


def reporting_form(fields: Fields, headings: Sequence[str], samples: Sequence[str]) -> TagList:
    imports = {"": "Choose a column, if any", NO_IMPORTS: "None", **{h: h for h in headings}}
    sewage = {"": "None", **{name: name for name in samples}}
    delay = "from infection to the counted date; by default, the disease's incubation period"
    return TagList(
        _select(fields, "imported", LABELS["--imported"], imports),
        ui.output_ui("imported_form"),
        ui.panel_conditional(
            WITHOUT_MODEL,
            _select(fields, "wastewater", "Wastewater beside it", sewage) if samples else None,
            interval_fields.form(fields, "--delay", delay),
        ),
        interval_fields.form(fields, "--incomplete", "if the file has no dates of report"),
    )


def imported_form(fields: Fields, columns: Sequence[str]) -> Tag | None:
    """What there is to say about a column of imported cases, or else about one of origins."""
    if (column := _imported_column(fields)) is None:
        return None
    own = fields.within(column)
    if column in columns:
        label = "The column to use includes them"
        return ui.input_checkbox(own.id("includes"), label, own.kept("includes", False))
    return ui.input_text(
        own.id("origins"),
        "Values that mean imported",
        own.kept("origins", ""),
        placeholder="Detect, or Overseas,Interstate",
        update_on="blur",
    )


def imported(fields: Fields) -> str | None:
    column = _imported_column(fields)
    origins = fields.within(column).value("origins", "").strip()
    return f"{column}={origins}" if origins else column


def local(fields: Fields, column: str, columns: Sequence[str]) -> str:
    """The column without any imported cases. A column of origins already divides the rows."""
    others = _imported_column(fields)
    includes = others in columns and fields.within(others).value("includes")
    return f"{column}-{others}" if includes else column


def _imported_column(fields: Fields) -> str | None:
    return str(fields.value("imported") or "").strip() or None


def _select(fields: Fields, name: str, label: str, choices: Mapping[str, str]) -> Tag:
    return ui.input_select(fields.id(name), label, choices, selected=fields.kept(name))
