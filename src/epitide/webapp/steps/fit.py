"""Fit a model's parameters to one region's data."""

from htmltools import Tag, TagChild, TagList, tags
from shiny import Session, render, ui

from epitide import Model
from epitide.webapp.calls import CommandCall
from epitide.webapp.controls import form_output, go_to, step
from epitide.webapp.jobs import command_job
from epitide.webapp.messages import LABELS, hint
from epitide.webapp.steps.analysis import Analysis

_POPULATION = "N"
_LOSSES = ("negative-binomial", "poisson", "least-squares", "weighted", "log")
_NOTHING_FREE = "Tick at least one of the --free."


def layout() -> Tag:
    why = tags.div(
        tags.p(
            "Fitting finds the constant parameters with which a compartmental model follows your "
            "data, such as R0 and the number of people at risk. It needs a model."
        ),
        go_to("model", "Choose a model", main=True),
        class_="panel",
    )
    fitting = step([ui.output_ui("fit_form")], ui.output_ui("fit"))
    return tags.div(
        ui.panel_conditional("!input.model", why), ui.panel_conditional("input.model", fitting)
    )


class FitStep:
    def __init__(self, session: Session, analysis: Analysis) -> None:
        self._analysis = analysis
        self.job = command_job(self._request, analysis.is_open("fit"))

        @form_output(session)
        def fit_form() -> TagChild:
            return None if (model := analysis.model.loaded.value()) is None else self._form(model)

        @render.ui
        def fit() -> TagChild:
            if (made := self.job.value()) is None:
                return analysis.waiting(self.job, "Fitting…", "The model could not be fitted")
            return analysis.of_region(made.result)

    def _form(self, model: Model) -> TagList:
        fields = self._analysis.model.fields()
        notes = {name: p.description for name, p in model.parameters.items() if not p.from_data}
        notes[_POPULATION] = "the people at risk, up to the population"
        choices = {name: TagList(name, tags.small(" ", note)) for name, note in notes.items()}
        return TagList(
            ui.input_checkbox_group(
                fields.id("free"),
                LABELS["--free"],
                choices,
                selected=list(fields.kept("free", _usually_free(model)) or ()),
            ),
            ui.input_text(
                fields.id("breaks"),
                LABELS["--breaks"],
                fields.kept("breaks", ""),
                placeholder="YYYY-MM-DD, …, or auto",
                update_on="blur",
            ),
            hint("Between these dates, the fitted rates are constant."),
            ui.input_numeric(
                fields.id("holdout"), LABELS["--holdout"], fields.kept("holdout"), min=0
            ),
            hint("They are left out of the fit, and then score it."),
            ui.input_select(
                fields.id("loss"),
                LABELS["--loss"],
                {"": "To suit the data", **{name: name for name in _LOSSES}},
                selected=fields.kept("loss"),
            ),
        )

    def _request(self) -> CommandCall | None:
        analysis = self._analysis
        call, model = analysis.call(), analysis.model.loaded.value()
        if call is None or model is None:
            return None
        fields = analysis.model.fields()
        if not (free := fields.value("free", _usually_free(model))):
            return CommandCall("fit", call.files, {}, _NOTHING_FREE)
        return call.turned_to(
            "fit",
            region=[analysis.region()] if analysis.name() else None,
            free=",".join(free),
            breaks=fields.value("breaks", "").strip(),
            loss=fields.value("loss"),
            holdout=fields.value("holdout"),
        )


def _usually_free(model: Model) -> list[str]:
    return [name for name, parameter in model.parameters.items() if parameter.free]
