"""The reports, the tables, and the commands that repeat what was done."""

import asyncio
import io
import shlex
import tempfile
import zipfile
from collections.abc import AsyncIterator, Mapping
from pathlib import Path
from typing import Any

from htmltools import Tag, TagChild, TagList, tags
from shiny import render, ui

from epitide import Result
from epitide.webapp.calls import Made, file_names
from epitide.webapp.jobs import Job
from epitide.webapp.messages import hint, working
from epitide.webapp.steps.results import ResultsStep
from epitide.webapp.steps.what_if import WhatIfStep

_REPORTS = {
    "track": "Rt and infections",
    "nowcast": "Nowcast",
    "forecast": "Forecast",
    "backtest": "Backtest",
    "fit": "Fit",
    "scenario": "What if",
}
_SCENARIO_FILE = "scenarios.toml"
_COMMANDS_FILE = "commands.txt"


def layout() -> Tag:
    return ui.output_ui("downloads")


class DownloadStep:
    def __init__(self, results: ResultsStep, what_if: WhatIfStep, *others: Job[Any, Made]) -> None:
        self._jobs, self._what_if = [results.job, *others], what_if.job
        for name in _REPORTS:
            self._offer_report(name)

        @render.download_button(filename="epitide-results.zip")
        async def archive() -> AsyncIterator[bytes]:
            inputs = file_names(made.call for made in self._calls())
            yield await asyncio.to_thread(_archive, self._made(), inputs, self._commands())

        @render.ui
        def downloads() -> TagChild:
            return self._panels() if self._made() else results.waiting()

    def _calls(self) -> list[Made]:
        return [made for job in self._jobs if (made := job.value()) is not None]

    def _made(self) -> dict[str, Result]:
        """The results that hold for the fields as they are, by the command that gives each."""
        made = {each.call.command: each.result for each in self._calls()}
        return made | ({"scenario": last} if (last := self._what_if.value()) else {})

    def _commands(self) -> str:
        calls = [made.call for made in self._calls()]
        commands = [call.line(file_names(calls)) for call in calls]
        if (what_if := self._what_if.outcome()) and what_if.value:
            several = len(what_if.request.tracked.regions) > 1
            region = ["--region", what_if.request.region] if several else []
            words = ["epitide", "scenario", "track", _SCENARIO_FILE, *region, "--out", "scenario"]
            commands.append(shlex.join(words))
        return "\n".join(commands) + "\n"

    def _offer_report(self, name: str) -> None:
        async def report() -> AsyncIterator[str]:
            yield await asyncio.to_thread(self._made()[name].report)

        report.__name__ = f"{name}_report"
        render.download_button(report, filename=f"epitide-{name}.html")

    def _panels(self) -> TagList:
        buttons = [
            ui.download_button(f"{name}_report", f"Report: {_REPORTS[name]}", class_="btn-primary")
            for name in self._made()
        ]
        busy = any(job.busy() for job in self._jobs) or self._what_if.busy()
        copy = tags.button(
            "Copy", type="button", class_="btn btn-outline-primary", data_copy="commands"
        )
        return TagList(
            _panel(
                "Reports",
                hint(
                    "Each is one file that opens in any browser, with no network. Open another "
                    "step to add its report."
                ),
                tags.div(*buttons, class_="buttons-row"),
                working("More are still being made…") if busy else None,
            ),
            _panel(
                "Tables",
                hint("Every table as CSV, with the reports, the commands and a copy of your data."),
                ui.download_button(
                    "archive", "Tables and everything else (zip)", class_="btn-primary"
                ),
            ),
            _panel(
                "Repeat this run",
                hint("In the unpacked folder, these commands give the same results."),
                tags.pre(self._commands(), id="commands"),
                copy,
            ),
        )


def _panel(title: str, *content: TagChild) -> Tag:
    return tags.section(tags.h2(title), *content, class_="panel")


def _archive(results: Mapping[str, Result], inputs: Mapping[Path, str], commands: str) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_COMMANDS_FILE, commands)
        for path, name in inputs.items():
            archive.write(path, name)
        if "scenario" in results:
            archive.writestr(_SCENARIO_FILE, results["scenario"].run.files[_SCENARIO_FILE])
        with tempfile.TemporaryDirectory(prefix="epitide-") as folder:
            for name, result in results.items():
                saved = result.save(Path(folder) / name)
                for path in sorted(saved.rglob("*")):
                    archive.write(path, Path(name, path.relative_to(saved)))
    return packed.getvalue()
