"""Fields for a number of days that varies: a mean and a standard deviation."""

from htmltools import Tag, TagChild, tags
from shiny import ui

from epitide import EpitideError
from epitide.webapp.controls import Fields
from epitide.webapp.messages import LABELS

_PARTS = {"mean": "Mean, days", "sd": "SD, days"}


def form(fields: Fields, flag: str, *note: TagChild) -> Tag:
    numbers = [
        ui.input_numeric(
            fields.id(f"{flag} {part}"), label, fields.kept(f"{flag} {part}"), min=0, step=0.1
        )
        for part, label in _PARTS.items()
    ]
    legend = tags.legend(LABELS[flag], tags.small(" ", *note))
    return tags.fieldset(legend, tags.div(*numbers, class_="pair"))


def gamma(fields: Fields, flag: str, *, required: bool = False) -> str | None:
    """Return the distribution as the flag takes it, or None if both fields are empty."""
    mean, sd = (fields.value(f"{flag} {part}") for part in _PARTS)
    if mean is None and sd is None and not required:
        return None
    if mean is None or sd is None:
        raise EpitideError(f"{flag} needs both a mean and a standard deviation, in days.")
    return f"gamma:{mean},{sd}"
