"""What a run's report says: its command's sections, with warnings, failures and an overview."""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

from epitide.errors import EpitideError, suggest
from epitide.report import sections
from epitide.report.blocks import Cell, Notes, Section, TableBlock
from epitide.report.chart import Chart, to_altair
from epitide.report.wording import counted
from epitide.runs.run import Run

if TYPE_CHECKING:
    import altair as alt

_MOST_WARNINGS_LISTED = 100


class Contents:
    """The sections on a run, or on some of its regions."""

    def __init__(self, run: Run, regions: Sequence[str] | None = None) -> None:
        self.run = run
        self._command = _command_module(run.command)
        self.title: str = self._command.TITLE
        chosen = [regions] if isinstance(regions, str) else regions
        self.regions = run.regions if chosen is None else [_known(run, name) for name in chosen]
        self._in_part = len(self.regions) < len(run.regions)
        self.failures = run.failures if regions is None else {}
        self.several = len(self.regions) + len(self.failures) > 1
        self.has_region_pages = self._has("region_sections")

    def opening(self) -> list[Section]:
        """Return the sections on the run as a whole, unless only some regions are wanted."""
        own: list[Section] = []
        if self._has("run_sections") and not (self._in_part and self.has_region_pages):
            own += self._command.run_sections(self.run)
        if self.several:
            return _with_warnings(own, self.run.warnings)
        if self.regions and self.has_region_pages:
            return own
        regional = [w for region in self.regions for w in self.run.region_warnings[region]]
        return _with_warnings(own, self.run.warnings + regional)

    def of_region(self, region: str) -> list[Section]:
        warnings = self.run.warnings + self.run.region_warnings[region]
        return _with_warnings(list(self._command.region_sections(self.run, region)), warnings)

    def overview(self) -> TableBlock:
        rows = []
        for region in self.regions:
            count = len(self.run.region_warnings[region])
            warnings = Cell(str(count), count, "caution" if count else "neutral")
            own = self._command.overview_row(self.run, region) if self._has("overview_row") else {}
            rows.append({"Region": region, **own, "Warnings": warnings})
        return TableBlock(rows)

    def left_out(self) -> Iterator[Section]:
        """Yield what the overview only counts: failures, and warnings that no page lists."""
        yield from failure_sections(self.failures)
        if not self.has_region_pages:
            named = [f"{r}: {w}" for r in self.regions for w in self.run.region_warnings[r]]
            if named:
                yield Section("Warnings by region", [_warning_notes(named)])

    def _has(self, function: str) -> bool:
        return hasattr(self._command, function)


def main_chart(run: Run, region: str | None = None) -> "alt.TopLevelMixin":
    """Return the chart that sums up a run, or one of its regions."""
    if region is not None:
        _known(run, region)
    elif len(run.regions) == 1:
        region = run.regions[0]
    chart: Chart | Sequence[Chart] = _command_module(run.command).main_chart(run, region)
    return to_altair(chart, region)


@cache
def _command_module(command: str) -> ModuleType:
    # The command's name may come from a file, so it is never imported unchecked.
    if command not in {module.name for module in pkgutil.iter_modules(sections.__path__)}:
        raise EpitideError(f"A {command!r} run has no report or chart; use its tables.")
    return importlib.import_module(f"{sections.__name__}.{command}")


def _known(run: Run, region: str) -> str:
    if region not in run.summaries:
        cause = run.failures.get(region) or suggest(region, run.regions)
        raise EpitideError(f"This run has no results for {region!r}. {cause}")
    return region


def _with_warnings(own: list[Section], warnings: Sequence[str]) -> list[Section]:
    """Put the warnings right under the headline, where they cannot be missed."""
    if not warnings:
        return own
    return [*own[:1], Section("Warnings", [_warning_notes(warnings)]), *own[1:]]


def _warning_notes(warnings: Sequence[str]) -> Notes:
    listed = list(warnings[:_MOST_WARNINGS_LISTED])
    if len(warnings) > len(listed):
        listed.append(f"{len(warnings) - len(listed):,} more are in run.json.")
    return Notes(listed, "caution")


def failure_sections(failures: Mapping[str, str]) -> Iterator[Section]:
    if failures:
        rows = [{"Region": region, "Cause": cause} for region, cause in failures.items()]
        yield Section(f"No results for {counted(len(rows), 'region')}", [TableBlock(rows)])
