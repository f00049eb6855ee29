"""What the Data and Model steps describe together, and what every step of results shares.

A step of results runs when it is opened, on the fields as they then are, so it is never stale.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from htmltools import HTML, Tag, TagChild, TagList, tags
from shiny import Session, reactive, render, ui

from epitide import EpitideError, Model, Result
from epitide.api.survey import Used
from epitide.webapp import disease_fields, interval_fields, questions, series_fields
from epitide.webapp.calls import CommandCall, given
from epitide.webapp.controls import form_output, go_to, shown, steady
from epitide.webapp.jobs import Job
from epitide.webapp.messages import hint, problem, working
from epitide.webapp.questions import Preview, Question
from epitide.webapp.steps.data import DataStep, Reading
from epitide.webapp.steps.model import ModelStep


@dataclass(frozen=True)
class Selection:
    """Data, and what is to be taken from them."""

    reading: Reading
    regions: Sequence[str]
    model: Model | None
    series: Mapping[str, str] = field(default_factory=dict)

    def used(self) -> list[Used]:
        return self.reading.survey.used(self.model, self.series)

    def preview(self) -> Preview:
        return questions.preview(self.reading.survey, self.regions, self.used())


def banner() -> Tag:
    """What stands above each step that shows results."""
    return tags.div(ui.output_ui("basis"), ui.output_ui("region_choice"), class_="banner")


class Analysis:
    def __init__(self, session: Session, data: DataStep, model: ModelStep) -> None:
        self._inputs, self.data, self.model = session.input, data, model
        self._previewed = Job(self.selection, Selection.preview)
        self._asked: dict[object, dict[str, Question]] = {}
        self.call = reactive.calc(self._call)
        self.region = steady(self._region)

        @render.ui
        def preview() -> TagChild:
            return self._preview()

        @render.ui
        def basis() -> TagChild:
            return self._basis()

        @form_output(session)
        def region_choice() -> TagChild:
            if len(data.regions()) < 2:
                return None
            names = {region: data.names().get(region, region) for region in data.regions()}
            fields = data.fields()
            return ui.input_select(
                fields.id("shown"), "Region", names, selected=fields.kept("shown")
            )

    def is_open(self, *steps: str) -> Callable[[], bool]:
        return lambda: self._inputs["step"]() in steps

    def selection(self) -> Selection | None:
        reading, model = self.data.job.value(), self.model.loaded.value()
        if reading is None or reading.outline != self.data.outline():
            return None
        if self.model.is_chosen() and model is None:
            return None
        series = self._series(reading) if model is None else self.model.series(model)
        return Selection(reading, self.data.regions(), model, series)

    def name(self) -> str | None:
        """What to call the region that is shown, if there are others."""
        return self.data.names().get(self.region() or "")

    def waiting(self, job: Job[Any, Any], doing: str, failed: str) -> TagChild:
        """Say why a job has no value; None once it has one."""
        if (outcome := job.outcome()) is not None:
            back = go_to("model", "Back to the model") if self.model.is_chosen() else None
            ways = tags.div(go_to("data", "Back to the data"), back, class_="buttons-row")
            return problem(failed, outcome.problem, ways) if outcome.problem else None
        if job.busy():
            return working(f"{doing} {job.progress()}")
        if self.data.job.busy() or self.model.loaded.busy():
            return working(doing)
        if self.data.job.value() is None:
            return _notice("There are no data yet.", go_to("data", "Go to the data", main=True))
        if self.model.is_chosen() and self.model.loaded.value() is None:
            return _notice(
                "There is no model to use.", go_to("model", "Go to the model", main=True)
            )
        return working(doing)

    def of_region(
        self, result: Result, first: Sequence[str] = (), after_headline: TagChild = None
    ) -> TagChild:
        """A result's sections on the region that is shown."""
        region = self.region() or ""
        title = tags.h2(name, class_="subject") if (name := self.name()) else None
        if region not in result.regions:
            cause = result.failures.get(region, "The data for this step have no such region.")
            return problem(f"No results for {name or region}", cause)
        sections = result.sections(region)
        headline = {"Headline": sections.pop("Headline", "")}
        return TagList(title, shown(headline), after_headline, shown(sections, first))

    def doubts(self) -> TagChild:
        """The questions about the reading, if there are any, beside their charts."""
        found = self._previewed.value()
        return self._beside_charts(found) if found and self._questions(found) else None

    def _series(self, reading: Reading) -> dict[str, str]:
        fields, outline = self.data.fields(), reading.outline
        if (column := self.data.column()) is None:
            return {}
        if column in outline.concentrations:
            return {"wastewater": column}
        series = {"cases": series_fields.local(fields, column, outline.columns)}
        beside = fields.value("wastewater")
        return series | ({"wastewater": beside} if beside in outline.concentrations else {})

    def _call(self) -> CommandCall | None:
        if (selection := self.selection()) is None:
            return None
        try:
            return CommandCall("track", selection.reading.files, given(self._keywords(selection)))
        except EpitideError as error:
            return CommandCall("track", selection.reading.files, {}, str(error))

    def _keywords(self, selection: Selection) -> dict[str, Any]:
        fields, reading = self.data.fields(), selection.reading
        main, series = next(iter(selection.series), "cases"), dict(selection.series)
        denominators = dict(reading.keywords.get("denominator") or {})
        if selection.model is None:
            own = {"delay": given({main: interval_fields.gamma(fields, "--delay")})}
        else:
            own = self.model.keywords(selection.model)
            series |= self.model.counted_columns(selection.model)
            denominators |= self.model.denominators(selection.model)
            paired = (
                name for name, column in selection.series.items() if column == self.data.column()
            )
            main = next(paired, "cases")
        disease = self.model.follows_disease()
        return {
            **(disease_fields.keywords(fields, self.data.example()) if disease else {}),
            **own,
            **reading.keywords,
            "region": self.chosen_regions(),
            "series": series,
            "denominator": denominators,
            "imported": reading.imported,
            "incomplete": given({main: interval_fields.gamma(fields, "--incomplete")}),
            **self.model.population(),
        }

    def chosen_regions(self) -> list[str] | None:
        """The keyword `region`, which is left out for all of them."""
        regions = self.data.regions()
        return None if regions == self.data.outline().regions else regions

    def _region(self) -> str | None:
        regions, chosen = self.data.regions(), self.data.fields().value("shown")
        return chosen if chosen in regions else next(iter(regions), None)

    def _questions(self, found: Preview) -> list[Question]:
        """Those that are open, and those that were answered, which can be answered anew."""
        fields = self.data.fields()
        dates = [fields.value(name) or None for name in ("start", "end", "as_of")]
        asked = self._asked.setdefault(fields.id(repr((dates, self.data.regions()))), {})
        now = {question.field: question for question in found.questions}
        asked |= now
        return [
            question
            for name, question in asked.items()
            if name in now or fields.value(name) in question.answers
        ]

    def _beside_charts(self, found: Preview) -> TagList:
        fields, names = self.data.fields(), self.data.names()
        return questions.beside_charts(fields, found, self._questions(found), names)

    def _preview(self) -> TagChild:
        if (outcome := self._previewed.outcome()) is None:
            return None
        if (found := outcome.value) is None:
            return problem("Which column should be used?", outcome.problem)
        model = outcome.request.model
        note = (
            hint(f"The model {model.name} is in use; see Model for its columns.") if model else None
        )
        return TagList(note, self._beside_charts(found), HTML(next(iter(found.faults.values()))))

    def _basis(self) -> TagChild:
        call, found = self.call(), self._previewed.value()
        if call is None or found is None or (selection := self.selection()) is None:
            return None
        keywords = call.keywords
        parts = [
            ", ".join(file.name for file in call.files),
            ", ".join(
                one.column
                if one.column == one.observation
                else f"{one.column} as {one.observation}"
                for one in found.used
            ),
            keywords.get("disease"),
            f"generation interval {keywords['generation']}" if "generation" in keywords else None,
            f"model {selection.model.name}" if selection.model else None,
            f"imported cases from {keywords['imported']}" if "imported" in keywords else None,
        ]
        return hint(" · ".join(filter(None, parts)))


def _notice(text: str, button: Tag) -> Tag:
    return tags.div(tags.p(text), button, class_="panel")
