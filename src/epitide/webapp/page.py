"""The page, and the steps that one visitor's session is made of."""

from htmltools import HTML, HTMLDependency, Tag, tags
from shiny import Inputs, Outputs, Session, ui

import epitide
from epitide.webapp.steps import (
    analysis,
    data,
    download,
    fit,
    forecast,
    model,
    nowcast,
    results,
    what_if,
)
from epitide.webapp.uploads import Uploads


def layout() -> Tag:
    steps = {
        "data": ("Data", data.layout()),
        "results": ("Rt", results.layout()),
        "nowcast": ("Nowcast", nowcast.layout()),
        "forecast": ("Forecast", forecast.layout()),
        "what_if": ("What if", what_if.layout()),
        "model": ("Model", model.layout()),
        "fit": ("Fit", fit.layout()),
        "download": ("Download", download.layout()),
    }
    panels = [ui.nav_panel(title, content, value=name) for name, (title, content) in steps.items()]
    banner = ui.panel_conditional("!['data', 'model'].includes(input.step)", analysis.banner())
    return ui.page_bootstrap(
        ui.head_content(
            tags.link(rel="icon", href="data:,"),
            HTML(epitide.report_assets()),
            tags.link(rel="stylesheet", href="static/app.css"),
            tags.script(src="static/app.js", defer=True),
        ),
        # No field needs Shiny's date picker, which fills the console with warnings as it loads.
        HTMLDependency("bootstrap-datepicker", "99"),
        ui.busy_indicators.use(spinners=False, pulse=False, fade=False),
        tags.main(
            tags.h1("epitide", class_="brand"),
            ui.navset_underline(*panels, id="step", header=banner),
            class_="epitide app",
        ),
        title="epitide",
        lang="en",
    )


def serve_visitor(uploads: Uploads, inputs: Inputs, outputs: Outputs, session: Session) -> None:
    """Start one visitor's steps. Everything that they hold lives and ends with the session."""
    locker = uploads.open(session.id)
    session.on_ended(lambda: uploads.close(session.id))
    data_step = data.DataStep(session, locker)
    shared = analysis.Analysis(session, data_step, model.ModelStep(session, data_step))
    results_step = results.ResultsStep(shared)
    forecast_step = forecast.ForecastStep(session, shared)
    download.DownloadStep(
        results_step,
        what_if.WhatIfStep(session, shared, results_step),
        nowcast.NowcastStep(session, shared).job,
        forecast_step.job,
        forecast_step.backtest,
        fit.FitStep(session, shared).job,
    )
