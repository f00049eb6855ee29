"""Is it growing? Rt and infections, in one region or in many."""

from dataclasses import replace

from htmltools import HTML, Tag, TagChild, TagList, tags
from shiny import render, ui

from epitide import Result
from epitide.webapp.calls import CommandCall
from epitide.webapp.controls import go_to, only, shown, steady
from epitide.webapp.jobs import command_job
from epitide.webapp.region_table import failure_table, region_table
from epitide.webapp.steps.analysis import Analysis

_FIRST = ("Warnings", "Variants", "Rt", "Infections", "Hidden infections and compartments")
_ESTIMATING = "Estimating… The first time, this can take a minute."
_NO_DISEASE = (
    "Rt depends on the time from one infection to the next. Choose the --disease, or give its "
    "generation interval there."
)


def layout() -> Tag:
    return tags.div(
        ui.output_ui("overview"),
        tags.div(ui.output_ui("estimates"), id="detail", tabindex=-1),
    )


class ResultsStep:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.job = command_job(self._request, analysis.is_open("results", "what_if", "download"))
        self.tracked = steady(lambda: made.result if (made := self.job.value()) else None)

        @render.ui
        def overview() -> TagChild:
            return self._overview(result) if (result := self.tracked()) else self.waiting()

        @render.ui
        def estimates() -> TagChild:
            if (result := self.tracked()) is None:
                return None
            doubts = analysis.doubts() if len(analysis.data.regions()) == 1 else None
            onward = go_to("forecast", "Next: the forecast", main=True)
            return TagList(analysis.of_region(result, _FIRST, doubts), onward)

    def waiting(self) -> TagChild:
        return self._analysis.waiting(self.job, _ESTIMATING, "Rt could not be estimated")

    def _request(self) -> CommandCall | None:
        if (call := self._analysis.call()) is None or call.problem:
            return call
        if not {"disease", "generation", "model"} & {*call.keywords}:
            return replace(call, problem=_NO_DISEASE)
        return call.turned_to("track", pool=True) if self._analysis.data.is_pooled() else call

    def _overview(self, result: Result) -> TagChild:
        if len(result.regions) + len(result.failures) < 2:
            return None
        data, sections = self._analysis.data, result.sections()
        table = region_table(result, data.names(), data.fields().id("shown"))
        return TagList(
            HTML(sections.get("Headline", "")),
            table,
            failure_table(result.failures, data.names()),
            shown(only(sections, "All regions together")),
            self._analysis.doubts(),
        )
