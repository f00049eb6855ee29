"""The fields that a model brings with it, and the keywords that they stand for."""

from collections.abc import Mapping

from htmltools import Tag, TagList, tags
from shiny import ui

from epitide import Model
from epitide.webapp.controls import Fields, fold
from epitide.webapp.messages import LABELS, hint

_KINDS = {"new": "new counts", "cumulative": "running total", "level": "current level"}


def series_form(
    fields: Fields, model: Model, columns: list[str], usual: Mapping[str, str]
) -> TagList:
    def select(field: str, label: str, note: str, first: str | None = None) -> Tag:
        chosen = fields.kept(field, first) or ""
        return ui.input_selectize(
            fields.id(field),
            [label, tags.small(f" {note}")],
            list(dict.fromkeys(["", *columns, chosen])),
            selected=chosen,
            remove_button=True,
            options={"create": True, "placeholder": "Choose a column"},
        )

    selects = []
    for name, seen in model.observations.items():
        holds = "its samples" if seen.out_of else _KINDS[model.observation_kind(name)]
        selects.append(select(f"series {name}", name, holds, usual.get(name)))
        if seen.out_of:
            label = LABELS["--denominator"]
            selects.append(select(f"out of {name}", label, f"all samples, {name} or not"))
    for name, column in _counted(model).items():
        first = namesake(column, columns)
        selects.append(select(f"series {name}", name, "new counts or a running total", first))
    note = hint(
        "This model needs them all."
        if has_shares(model)
        else "One observation is enough. With none chosen, columns are matched by name."
    )
    return TagList(tags.h2("Column to use for each observation"), note, *selects)


def series(fields: Fields, model: Model, usual: Mapping[str, str]) -> dict[str, str]:
    chosen = {name: fields.value(f"series {name}", usual.get(name)) for name in model.observations}
    return {name: column for name, column in chosen.items() if column}


def namesake(name: str, columns: list[str]) -> str | None:
    return next((column for column in columns if column.casefold() == name.casefold()), None)


def has_shares(model: Model) -> bool:
    return any(seen.out_of for seen in model.observations.values())


def denominators(fields: Fields, model: Model) -> dict[str, str]:
    chosen = {name: fields.value(f"out of {name}") for name in model.observations}
    return {name: column for name, column in chosen.items() if column}


def counted_columns(fields: Fields, model: Model) -> dict[str, str]:
    """Return the columns of counted parameters that differ from the model's own."""
    own = _counted(model)
    chosen = {name: fields.value(f"series {name}") for name in own}
    return {name: column for name, column in chosen.items() if column and column != own[name]}


def parameter_form(fields: Fields, model: Model) -> TagList:
    numbers = []
    for name, usual in usual_values(model).items():
        parameter = model.parameters[name]
        notes = [parameter.description, "a starting guess; the data decide" * parameter.varies]
        notes.append("unless it is 0, in place of the column" * bool(parameter.counts))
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


def _counted(model: Model) -> dict[str, str]:
    return {name: p.counts for name, p in model.parameters.items() if p.counts}


def _delayable(model: Model) -> list[str]:
    return [name for name, seen in model.observations.items() if seen.flow and not seen.delay]


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
