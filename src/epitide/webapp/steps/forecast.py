"""What next? The coming weeks' reports, and how good such forecasts have been on these data."""

import math
from dataclasses import dataclass, replace

import numpy as np
from htmltools import Tag, TagChild, TagList, tags
from shiny import Session, reactive, render, ui

from epitide import Result
from epitide.webapp.calls import CommandCall, Made
from epitide.webapp.controls import go_to, only, shown
from epitide.webapp.jobs import Watch, command_job
from epitide.webapp.messages import LABELS, hint, problem, working
from epitide.webapp.steps.analysis import Analysis, Selection

_WEEKS = ("1", "2", "3", "4", "6", "8")
_FIRST_WEEKS = "4"
_PAST_WEEKS = {"12": "The last 12 weeks", "26": "The last 26 weeks", "52": "The last 52 weeks"}
_WARM_UP_WEEKS = 6  # of data before the first past forecast, as `backtest` leaves by default
_MOST_REGIONS_UNASKED = 5


@dataclass(frozen=True)
class Forecast:
    """With `past_weeks`, it is the backtest of the forecast."""

    call: CommandCall
    selection: Selection
    weeks: int
    past_weeks: int | None = None

    def run(self, progress: Watch) -> Made:
        if self.call.problem:
            return self.call.run(progress)
        calendar = self.selection.reading.survey.calendar(
            self.selection.regions, self.selection.used()
        )
        horizon = math.ceil(7 * self.weeks / calendar.period_days)
        if self.past_weeks is None:
            return self.call.turned_to("forecast", horizon=horizon).run(progress)
        # In a backtest, `start` is the first past forecast, and earlier data are used.
        first = max(
            calendar.last - np.timedelta64(7 * self.past_weeks - 1, "D"),
            calendar.first + np.timedelta64(7 * _WARM_UP_WEEKS, "D"),
        )
        start = str(first) if first <= calendar.last else None
        return self.call.turned_to("backtest", horizon=horizon, start=start).run(progress)


def layout() -> Tag:
    weeks = ui.input_select("weeks", LABELS["--horizon"], _WEEKS, selected=_FIRST_WEEKS)
    past = ui.input_select("past_weeks", "Test on", _PAST_WEEKS, selected="26")
    backtest = tags.div(
        tags.h2("How good has this been on your data?", class_="subject"),
        hint("The same forecast is made in each past week, from the data up to then, and scored."),
        tags.div(past, class_="inline"),
        ui.output_ui("backtest"),
        class_="needs-forecast",
    )
    return tags.div(
        tags.div(weeks, class_="needs-data inline"),
        tags.div(ui.output_ui("forecast"), backtest, class_="side-by-side"),
    )


class ForecastStep:
    def __init__(self, session: Session, analysis: Analysis) -> None:
        self._inputs, self._analysis = session.input, analysis
        self._asked_for = reactive.value[Forecast | None](None)
        self._is_open = analysis.is_open("forecast")
        self.job = command_job(self._request, self._is_open)
        self.backtest = command_job(self._past_request, self._is_test_wanted)

        @reactive.effect
        @reactive.event(self._inputs["run_backtest"])
        def ask() -> None:
            self._asked_for.set(self._past_request())

        @render.ui
        def forecast() -> TagChild:
            if (made := self.job.value()) is None:
                return analysis.waiting(self.job, "Forecasting…", "No forecast could be made")
            onward = go_to("what_if", "Next: what if we act?", main=True)
            return tags.div(analysis.of_region(made.result), onward, data_made=True)

        @render.ui
        def backtest() -> TagChild:
            if (outcome := self.backtest.outcome()) is not None:
                if outcome.value is None:
                    return problem("It could not be tested", outcome.problem)
                return self._record(outcome.value.result)
            if self.backtest.busy():
                return working(f"Forecasting from each past week… {self.backtest.progress()}")
            count = len(analysis.data.regions())
            return TagList(
                hint("Regions learn from each other, so all are tested. It can take minutes."),
                ui.input_action_button(
                    "run_backtest", f"Test it in {count:,} regions", class_="btn-primary"
                ),
            )

    def _request(self) -> Forecast | None:
        call, selection = self._analysis.call(), self._analysis.selection()
        if call is None or selection is None:
            return None
        return Forecast(call, selection, int(self._inputs["weeks"]()))

    def _past_request(self) -> Forecast | None:
        request = self._request()
        return request and replace(request, past_weeks=int(self._inputs["past_weeks"]()))

    def _is_test_wanted(self) -> bool:
        is_quick = len(self._analysis.data.regions()) <= _MOST_REGIONS_UNASKED
        is_due = self._is_open() and self.job.value() is not None
        return is_due and (is_quick or self._asked_for() == self._past_request())

    def _record(self, result: Result) -> TagChild:
        if not result.summary["scores"]:
            return hint("No past forecast can be scored yet.")
        region, every = self._analysis.region(), result.sections()
        own = result.sections(region) if region in result.regions else {}
        scores = {title: html for title, html in every.items() if title.startswith("Scores of")}
        call = self._analysis.call()
        return TagList(
            hint(f"Over all {len(result.regions):,} regions:") if len(result.regions) > 1 else None,
            shown(only(every, "Headline")),
            hint("Unlike the forecast, these also use the data before “First date”.")
            if call and "start" in call.keywords
            else None,
            tags.h2(name, class_="subject") if (name := self._analysis.name()) else None,
            shown({t: own[t] for t in ("Past forecasts", "Scores", "Warnings") if t in own}),
            shown(scores),
        )
