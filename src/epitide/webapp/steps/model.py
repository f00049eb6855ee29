"""The next level down: a compartmental model in place of the renewal equation."""

from functools import cache
from pathlib import Path
from typing import Any

from htmltools import Tag, TagChild, TagList, tags
from shiny import Session, reactive, render, ui

import epitide
from epitide.webapp import disease_fields, model_fields, series_fields
from epitide.webapp.controls import Fields, form_output, go_to, shown, steady, step, upload
from epitide.webapp.examples import EXAMPLES
from epitide.webapp.jobs import Job
from epitide.webapp.messages import LABELS, hint, problem, working
from epitide.webapp.steps.data import DataStep

_OWN = "own file"
_NO_REGION = "all"  # the name that the reader gives if a file has no regions
_WITHOUT_MODEL = (
    "Rt, nowcasts, forecasts and what-ifs need no model. They use the renewal equation, in which "
    "each day's infections come from earlier ones, one generation interval apart.",
    "Choose a compartmental model to estimate how many people are latent, infectious or immune, to "
    "use several series at once, or to fit parameters. It needs the population.",
)


@cache
def offered() -> dict[str, str | Path]:
    """The built-in models and those of the examples, by name."""
    models = [*epitide.models().table("models")["model"], *(e.model for e in EXAMPLES.values())]
    return {Path(model).stem: model for model in models}


def layout() -> Tag:
    models = {name: epitide.load_model(model) for name, model in offered().items()}
    choices = {
        "": "None: the renewal equation",
        **{name: f"{name}: {model.description}" for name, model in models.items()},
        _OWN: "My own model file…",
    }
    controls = [
        ui.input_select("model", LABELS["--model"], choices),
        ui.panel_conditional(
            f"input.model === '{_OWN}'", upload("model_upload", "Choose a model file (TOML)")
        ),
        *map(ui.output_ui, ("matching_form", "series_form", "population_form", "parameter_form")),
        go_to("results", "Estimate Rt", main=True),
        ui.panel_conditional("input.model", go_to("fit", "Fit its parameters")),
    ]
    return step(controls, ui.output_ui("description"))


class ModelStep:
    def __init__(self, session: Session, data: DataStep) -> None:
        self._inputs, self._data = session.input, data
        self.loaded = Job(self._choice, epitide.load_model)
        self._described = Job(self._with_values, _describe)
        self._usual_series = steady(self._first_series)
        self._show_forms(session)

        @reactive.effect
        @reactive.event(data.source)
        def start_afresh() -> None:
            # New data should not get the model of another disease unasked.
            ui.update_select("model", selected="")

        @render.ui
        def description() -> TagChild:
            return self._description()

    def is_chosen(self) -> bool:
        return bool(self._inputs["model"]())

    def follows_disease(self) -> bool:
        return not self.is_chosen() or bool(self.fields().value("matched", True))

    def fields(self) -> Fields:
        return self._data.fields().within(self._choice())

    def series(self, model: epitide.Model) -> dict[str, str]:
        usual = self._usual_series()
        return model_fields.series(self.fields().within(usual), model, usual)

    def denominators(self, model: epitide.Model) -> dict[str, str]:
        return model_fields.denominators(self.fields().within(self._usual_series()), model)

    def counted_columns(self, model: epitide.Model) -> dict[str, str]:
        """A number that is given for such a parameter takes the place of its column."""
        columns = model_fields.counted_columns(self.fields().within(self._usual_series()), model)
        numbers = model_fields.parameters(self.fields(), model)
        return {name: column for name, column in columns.items() if name not in numbers}

    def keywords(self, model: epitide.Model) -> dict[str, Any]:
        return {
            "model": self._choice(),
            "parameters": model_fields.parameters(self.fields(), model),
            "delay": model_fields.delays(self.fields(), model),
        }

    def population(self) -> dict[str, Any]:
        if len(self._data.regions()) > 1:
            return {"populations": self._data.populations()}
        fields, usual = self._population_fields()
        if (number := fields.value("population", usual)) is not None:
            return {"population": number}
        return {"populations": self._data.populations()}

    def _choice(self) -> str | Path | None:
        name: str = self._inputs["model"]()
        if name == _OWN:
            return next(iter(self._data.uploaded("model_upload")), None)
        return offered().get(name)

    def _with_values(self) -> tuple[epitide.Model, dict[str, float]] | None:
        if (model := self.loaded.value()) is None:
            return None
        return model, model_fields.parameters(self.fields(), model)

    def _first_series(self) -> dict[str, str]:
        """An example's pairs, or the column that the visitor chose in place of the usual one."""
        example, column = self._data.example(), self._data.column()
        if example and example.model == self._choice():
            return dict(example.series)
        if column is None:
            return {}
        local = series_fields.local(self._data.fields(), column, self._data.columns())
        if (model := self.loaded.value()) is not None and model_fields.has_shares(model):
            # Choosing one column turns off matching by name, and such a model needs several.
            columns = self._data.columns()
            known = {name: model_fields.namesake(name, columns) for name in model.observations}
            return {name: own for name, own in (known | {"cases": local}).items() if own}
        return {} if local == self._data.outline().usual_column else {"cases": local}

    def _population_fields(self) -> tuple[Fields, int | None]:
        """One region's population is never carried over to another."""
        example, regions = self._data.example(), self._data.regions()
        fits = example and self.is_chosen() and list(example.regions) in ([], regions)
        usual = example.population if example and fits else None
        return self._data.fields().within((regions, usual)), usual

    def _show_forms(self, session: Session) -> None:
        is_named = steady(
            lambda: disease_fields.is_named(self._data.fields(), self._data.example())
        )

        @form_output(session)
        def matching_form() -> TagChild:
            if self.loaded.value() is None or not is_named():
                return None
            fields, label = self.fields(), "Set its stages to the disease's generation interval"
            return ui.input_checkbox(fields.id("matched"), label, fields.kept("matched", True))

        @form_output(session)
        def series_form() -> TagChild:
            if (model := self.loaded.value()) is None or not (columns := self._data.columns()):
                return None
            fields = self.fields().within(self._usual_series())
            return model_fields.series_form(fields, model, columns, self._usual_series())

        @form_output(session)
        def population_form() -> TagChild:
            return self._population_field()

        @form_output(session)
        def parameter_form() -> TagChild:
            if (model := self.loaded.value()) is None or not self._data.columns():
                return None
            return model_fields.parameter_form(self.fields(), model)

    def _population_field(self) -> TagChild:
        if not (regions := self._data.regions()):
            return None
        if len(regions) > 1:
            return self._data.populations_field("A file with each region's name and population")
        fields, usual = self._population_fields()
        name = self._data.names().get(regions[0], regions[0])
        label = LABELS["--population"] + ("" if name == _NO_REGION else f" of {name}")
        note = (
            None
            if self.is_chosen()
            else tags.small(" optional; lets the epidemic run out of people")
        )
        value = fields.kept("population", usual)
        return ui.input_numeric(fields.id("population"), [label, note], value, min=1)

    def _description(self) -> TagChild:
        if not self.is_chosen():
            return tags.section(
                tags.h2("Do I need a model?"), *map(tags.p, _WITHOUT_MODEL), class_="panel"
            )
        if self._choice() is None:
            return tags.section(hint("Choose a model file to see its diagram."), class_="panel")
        loaded, described = self.loaded.outcome(), self._described.latest()
        if loaded and loaded.problem:
            return problem("The model cannot be used", loaded.problem)
        if loaded is None or described is None or described.request[0] != loaded.value:
            return working("Drawing the model…")
        if described.value is None:
            return problem("These parameters cannot be used", described.problem)
        note = hint("These figures are the model's own, before it has seen your disease or data.")
        return TagList(note, shown(described.value))


def _describe(request: tuple[epitide.Model, dict[str, float]]) -> dict[str, str]:
    model, parameters = request
    return epitide.models(model, parameters=parameters).sections()
