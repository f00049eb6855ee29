"""The page's building blocks that Shiny does not supply."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from htmltools import HTML, Tag, TagChild, tags
from shiny import Inputs, Session, reactive, render

from epitide.webapp.messages import plain_words, without_other_flags
from epitide.webapp.uploads import MOST_FILE_BYTES

Value = TypeVar("Value")

FAILURES = "No results"
_MESSAGES = ("Warnings", "Assumptions", FAILURES)


class Fields:
    """Inputs that belong to one subject, such as a file or a model.

    Their ids depend on the subject, so a value given for one is never taken for another's.
    """

    def __init__(self, inputs: Inputs, *subject: object) -> None:
        self._inputs = inputs
        self._subject = subject

    def within(self, subject: object) -> "Fields":
        return Fields(self._inputs, *self._subject, subject)

    def id(self, name: str) -> str:
        return "field_" + hashlib.sha256(repr((self._subject, name)).encode()).hexdigest()[:16]

    def value(self, name: str, default: Any = None) -> Any:
        """Return what a field holds, or the default until the browser has shown it."""
        field = self._inputs[self.id(name)]
        return field() if field.is_set() else default

    def kept(self, name: str, default: Any = None) -> Any:
        """Return the value to draw a field with, without drawing it again when that changes."""
        with reactive.isolate():
            return self.value(name, default)


def steady(compute: Callable[[], Value]) -> Callable[[], Value]:
    """Like `reactive.calc`, but what depends on it is redone only if its value differs."""
    with reactive.isolate():
        held = reactive.value(compute())

    @reactive.effect(priority=2)
    def update() -> None:
        value = compute()
        with reactive.isolate():
            if value != held():
                held.set(value)

    return held


def form_output(session: Session) -> Callable[[Callable[[], TagChild]], object]:
    """Like `render.ui`, but drawn even out of sight, so that its fields always have values."""
    return lambda draw: session.output(suspend_when_hidden=False)(render.ui(draw))


def step(controls: Iterable[TagChild], *main: TagChild) -> Tag:
    """Lay out controls beside what they change; on a narrow screen, above it."""
    return tags.div(tags.aside(*controls, class_="panel"), tags.div(*main), class_="step")


def fold(title: TagChild, *content: TagChild, opened: bool = False, id: str | None = None) -> Tag:
    return tags.details(tags.summary(title), *content, class_="fold", open=opened, id=id)


def go_to(name: str, label: str, *, main: bool = False) -> Tag:
    """A button that opens another step."""
    look = "btn-primary" if main else "btn-outline-primary"
    return tags.button(label, type="button", class_=f"btn {look}", data_step=name)


def setter(field: str, value: str, *label: TagChild, **attributes: Any) -> Tag:
    """A button that chooses a value in a select."""
    # The key lets the focus come back to the button when it has been drawn again.
    key = hashlib.sha256(repr((field, value)).encode()).hexdigest()[:16]
    return tags.button(
        *label, type="button", data_field=field, data_choice=value, data_key=key, **attributes
    )


def upload(name: str, *label: TagChild, several: bool = False, held: Iterable[Path] = ()) -> Tag:
    """A place to drop or choose files. The input `name` becomes the list of their tickets."""
    # It has no id, or Shiny would upload the files too.
    chooser = tags.input(type="file", multiple=several, class_="visually-hidden")
    names = ", ".join(file.name for file in held)
    return tags.div(
        tags.label(chooser, *label),
        tags.p(names, role="status"),
        tags.button(f"Do without {names}", type="button", class_="remove") if names else None,
        class_="upload",
        data_input=name,
        data_most_bytes=MOST_FILE_BYTES,
    )


def shown(sections: Mapping[str, str], first: Iterable[str] = ()) -> HTML:
    """Join a result's sections, with those that are named `first` ahead of the rest."""
    titles = dict.fromkeys([*(title for title in first if title in sections), *sections])
    return HTML(
        "".join(
            plain_words(sections[title])
            if title.startswith(_MESSAGES)
            else without_other_flags(sections[title])
            for title in titles
        )
    )


def only(sections: Mapping[str, str], *beginnings: str) -> dict[str, str]:
    """Return the sections whose titles begin in one of these ways."""
    return {title: html for title, html in sections.items() if title.startswith(beginnings)}
