"""Sliders for a cut in contacts, compared with doing nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from htmltools import Tag, TagChild, tags
from shiny import Session, render, ui

import epitide
from epitide.webapp.controls import Fields, fold, form_output, go_to, shown, steady, step
from epitide.webapp.jobs import Job
from epitide.webapp.messages import hint, plain_words, problem, working
from epitide.webapp.steps.analysis import Analysis
from epitide.webapp.steps.results import ResultsStep

_FIRST = ("Headline", "Projection", "Outcomes", "Warnings")
_UNBOUNDED = (
    "With no population, the epidemic never runs out of people. If it is growing, the numbers "
    "below can be far too large."
)


@dataclass(frozen=True)
class WhatIf:
    tracked: epitide.Result
    region: str
    scenarios: Mapping[str, Any]

    def compare(self) -> epitide.Result:
        return epitide.scenario(self.tracked, dict(self.scenarios), region=self.region, jobs=1)


def layout() -> Tag:
    controls = [
        ui.input_slider("cut", "Cut contacts by", 0, 100, 30, step=5, post="%"),
        ui.input_slider("wait", "Starting after", 0, 60, 7, post=" days"),
        ui.input_slider("duration", "Lasting", 7, 182, 56, step=7, post=" days"),
        ui.input_slider("days_ahead", "Look ahead", 28, 364, 84, step=7, post=" days"),
        hint("“No change” keeps today's rate of transmission. It is not a forecast."),
        fold("Compare with a capacity", ui.output_ui("capacity_form")),
    ]
    main = tags.div(ui.output_ui("comparing"), ui.output_ui("comparison"), class_="comparison")
    comparison = tags.div(step(controls, main), class_="what-if")
    return tags.div(ui.output_ui("before_what_if"), comparison)


class WhatIfStep:
    def __init__(self, session: Session, analysis: Analysis, results: ResultsStep) -> None:
        self._inputs, self._analysis, self._results = session.input, analysis, results
        self.job = Job(self._request, WhatIf.compare, analysis.is_open("what_if"))
        series = steady(self._series)

        @render.ui
        def before_what_if() -> TagChild:
            if (made := results.job.value()) is None:
                return results.waiting()
            if {"model", "population", "populations"} & {*made.call.keywords}:
                return tags.div(data_made=True)
            onward = go_to("model", "Give the population")
            return tags.div(tags.p(_UNBOUNDED), onward, class_="caveat", data_made=True)

        @form_output(session)
        def capacity_form() -> TagChild:
            fields = self._fields()
            return [
                hint("A limit, such as the number of beds. For new counts, it is per day."),
                ui.input_select(
                    fields.id("series"), "Series", series(), selected=fields.kept("series")
                ),
                ui.input_numeric(fields.id("capacity"), "Capacity", fields.kept("capacity"), min=0),
            ]

        @render.ui
        def comparing() -> TagChild:
            return working("Comparing…") if self.job.busy() else None

        @render.ui
        def comparison() -> TagChild:
            # The last comparison stays in view while the next is made.
            outcome = self.job.latest()
            if outcome is None or outcome.request.tracked is not results.tracked():
                return None
            if outcome.request.region != analysis.region():
                return None
            if outcome.value is None:
                return problem("The scenario could not be run", outcome.problem)
            sections = outcome.value.sections()
            return shown(sections | {"Headline": plain_words(sections["Headline"])}, _FIRST)

    def _fields(self) -> Fields:
        return self._analysis.data.fields().within((self._series(), self._analysis.region()))

    def _series(self) -> list[str]:
        """What a capacity can be set on: new infections, and the model's observations."""
        if (tracked := self._results.tracked()) is None:
            return []
        return list(dict.fromkeys(["infections", *tracked.run.settings["series"]]))

    def _request(self) -> WhatIf | None:
        tracked, region = self._results.tracked(), self._analysis.region()
        if tracked is None or region is None:
            return None
        cut, days = self._inputs["cut"](), self._inputs["days_ahead"]()
        change = {
            "contacts": "all",
            "factor": (100 - cut) / 100,
            "start": self._inputs["wait"](),
            "days": self._inputs["duration"](),
        }
        scenarios = {"days": days, "scenarios": {f"{cut}% fewer contacts": {"changes": [change]}}}
        series, capacity = (self._fields().value(name) for name in ("series", "capacity"))
        if series and capacity is not None:
            scenarios["capacities"] = {series: capacity}
        return WhatIf(tracked, region, scenarios)
