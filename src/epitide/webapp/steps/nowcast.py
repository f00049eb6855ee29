"""How many cases are still to come? What the latest counts will be, once they are all reported."""

from htmltools import Tag, TagChild, tags
from shiny import Session, render, ui

from epitide import EpitideError
from epitide.webapp import interval_fields
from epitide.webapp.calls import CommandCall, given
from epitide.webapp.jobs import command_job
from epitide.webapp.messages import LABELS
from epitide.webapp.steps.analysis import Analysis

_PERIODS = ("1", "2", "4", "7", "14")
_NO_REPORT_DATES = (
    "A nowcast estimates what the latest counts will come to. This file does not say when each "
    "count became known, as a column of report dates would. If it has one, name it in "
    "--report-column under “Correct the reading”. If you know how long reports take, give "
    "--incomplete under “Units, imported cases, delays”."
)


def layout() -> Tag:
    rolling = ui.input_select("rolling", LABELS["--rolling"], _PERIODS)
    return tags.div(tags.div(rolling, class_="needs-data inline"), ui.output_ui("nowcast"))


class NowcastStep:
    def __init__(self, session: Session, analysis: Analysis) -> None:
        self._inputs, self._analysis = session.input, analysis
        self.job = command_job(self._request, analysis.is_open("nowcast"))

        @render.ui
        def nowcast() -> TagChild:
            if (made := self.job.value()) is None:
                return analysis.waiting(self.job, "Nowcasting…", "No nowcast could be made")
            return analysis.of_region(made.result)

    def _request(self) -> CommandCall | None:
        data = self._analysis.data
        if (reading := data.job.value()) is None:
            return None
        try:
            incomplete = interval_fields.gamma(data.fields(), "--incomplete")
        except EpitideError as error:
            return CommandCall("nowcast", reading.files, {}, str(error))
        if incomplete is None and not reading.survey.table.has_versions:
            return CommandCall("nowcast", reading.files, {}, _NO_REPORT_DATES)
        keywords = {
            **reading.keywords,
            "region": self._analysis.chosen_regions(),
            "series": data.column(),
            "incomplete": incomplete,
            "rolling": int(self._inputs["rolling"]()),
        }
        return CommandCall("nowcast", reading.files, given(keywords))
