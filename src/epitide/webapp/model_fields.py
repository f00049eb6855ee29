"""The fields that a model brings with it, and the keywords that they stand for."""

from collections.abc import Mapping

from htmltools import TagList, tags
from shiny import ui

from epitide import Model
from epitide.webapp.controls import Fields, fold
from epitide.webapp.messages import LABELS, hint

_KINDS = {"new": "new counts", "cumulative": "running total", "level": "current level"}


def series_form(
    fields: Fields, model: Model, columns: list[str], usual: Mapping[str, str]
) -> TagList:
    selects = []
    for name in model.observations:
        chosen = fields.kept(f"series {name}", usual.get(name)) or ""
        selects.append(
            ui.input_selectize(
                fields.id(f"series {name}"),
                [name, tags.small(f" {_KINDS[model.observation_kind(name)]}")],
                list(dict.fromkeys(["", *columns, chosen])),
                selected=chosen,
                remove_button=True,
                options={"create": True, "placeholder": "Choose a column"},
            )
        )
    note = hint("One is enough. With none chosen, columns are matched by name.")
    return TagList(tags.h2("Column to use for each observation"), note, *selects)


def series(fields: Fields, model: Model, usual: Mapping[str, str]) -> dict[str, str]:
    chosen = {name: fields.value(f"series {name}", usual.get(name)) for name in model.observations}
    return {name: column for name, column in chosen.items() if column}


def parameter_form(fields: Fields, model: Model) -> TagList:
    numbers = []
    for name, usual in usual_values(model).items():
        parameter = model.parameters[name]
        notes = [parameter.description, "a starting guess; the data decide" * parameter.varies]
        label = TagList(name, tags.small(" ", "; ".join(filter(None, notes))))
        value = fields.kept(f"parameter {name}", usual)
        numbers.append(ui.input_numeric(fields.id(f"parameter {name}"), label, value, step=0.1))
    waits = [
        ui.input_numeric(
            fields.id(f"delay {name}"), f"{name}: mean days", fields.kept(f"delay {name}"), min=0
        )
        for name in _delayable(model)
    ]
    advice = hint(
        "Rt depends on how long people are latent and infectious. Name the disease, or set these."
    )
    about = hint(
        "The time from an event to its report. Its standard deviation is taken as half its mean."
    )
    return TagList(
        fold(LABELS["--set"], advice, *numbers),
        fold(LABELS["--delay"], about, *waits) if waits else None,
    )


def parameters(fields: Fields, model: Model) -> dict[str, float]:
    """Return the values that differ from the model's own."""
    given = {
        name: fields.value(f"parameter {name}", usual)
        for name, usual in usual_values(model).items()
    }
    return {
        name: float(value)
        for name, value in given.items()
        if value is not None and _rounded(value) != _rounded(model.parameters[name].values[0])
    }


def delays(fields: Fields, model: Model) -> dict[str, str]:
    means = {name: fields.value(f"delay {name}") for name in _delayable(model)}
    return {name: f"gamma:{mean:g},{mean / 2:g}" for name, mean in means.items() if mean}


def usual_values(model: Model) -> dict[str, float]:
    """The parameters that are one number each, apart from the population, which has its field."""
    return {
        name: _rounded(parameter.values[0])
        for name, parameter in model.parameters.items()
        if len(parameter.values) == 1 and name != "N" and not parameter.from_data
    }


def _delayable(model: Model) -> list[str]:
    return [name for name, seen in model.observations.items() if seen.flow and not seen.delay]


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
