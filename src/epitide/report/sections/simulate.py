"""The report of `simulate`: the course of an outbreak, or the spread of many."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from epitide.data.calendars import DAY
from epitide.report import wording
from epitide.report.blocks import Block, ChartGrid, Fact, Facts, Figure, Headline, Section
from epitide.report.chart import Chart
from epitide.report.comparisons import comparison
from epitide.report.courses import Courses
from epitide.report.estimates import MOST_SMALL_CHARTS, SMALL_HEIGHT, model_of, rt_timeline
from epitide.report.layers import Line
from epitide.report.timelines import timeline
from epitide.runs.run import Run

TITLE = "Simulation"


def main_chart(run: Run, region: str | None) -> Chart:
    return _compartment_chart(run, Courses(run))


def run_sections(run: Run) -> Iterator[Section]:
    model, courses = model_of(run.model), Courses(run)
    yield Section("", [_headline(run, courses), Facts(list(_facts(run, courses)))])
    each = _small_charts(run, courses, "trajectories", dict.fromkeys(model.compartments, "People"))
    yield Section("Compartments", [Figure(_compartment_chart(run, courses)), *each])
    if courses.infecting:
        yield Section("Spread", list(_spread_blocks(run, courses)))
    if "observations" in run.tables:
        units = {
            name: "People a day" if model.observation_kind(name) == "new" else "People"
            for name in model.observations
        }
        reports = _small_charts(run, courses, "observations", units)
        yield Section("What would be reported", list(reports))
    if "strata" in run.tables:
        yield Section("Groups", [ChartGrid(list(_strata_charts(run, courses)))])
    flows = _small_charts(run, courses, "flows", dict.fromkeys(model.flows, "People a day"))
    yield Section("Flows", list(flows), folded=True)


def _headline(run: Run, courses: Courses) -> Headline:
    name, period = model_of(run.model).name, wording.counted(run.settings["days"], "day")
    if not courses.infecting:
        return Headline(f"{name} was run for {period}.", "It has no flow of new infections.")
    size = np.median(courses.sizes[courses.shown])
    total = f"{wording.number(size)} new infections in {period}"
    if not courses.stochastic:
        return Headline(f"In the model {name}, there are {total}.", _peak(run, courses))
    runs = wording.counted(len(courses.shown), "run")
    detail = f"The median of {runs} has {total}."
    if not courses.shown.all():
        detail = (
            f"Of {runs}, {courses.shown.sum():,} reach {run.summary['major_outbreak']:,} "
            f"infections; their median is {total}. The figures and curves below are of those alone."
        )
    if (dies_out := run.summary.get("probability_dies_out")) is None:
        return Headline(detail)
    chance = f"the chance that the outbreak dies out early is about {wording.percent(dies_out)}"
    return Headline(f"In the model {name}, {chance}.", detail)


def _peak(run: Run, courses: Courses) -> str:
    daily, start = courses.infections[0], run.settings.get("start")
    day, height = int(daily.argmax()), f"{wording.number(daily.max())} a day"
    if not daily.any():
        return ""
    if day == len(daily) - 1:
        return f"They are at their highest, {height}, on the last day: the peak is not reached."
    when = wording.date(np.datetime64(start) + day * DAY) if start else f"day {day:,}"
    return f"They peak at {height}, on {when}."


def _facts(run: Run, courses: Courses) -> Iterator[Fact]:
    summary = run.summary
    yield Fact("Population", wording.number(run.settings["population"]), "at the start")
    if summary.get("r0") is not None:
        yield Fact("R0", f"{summary['r0']:.2f}", "if everyone is susceptible")
    daily = courses.infections
    figures = {"New infections": daily.sum(axis=1), "Most in a day": daily.max(axis=1)}
    for label, by_member in figures.items() if courses.infecting else ():
        lower, middle, upper = np.quantile(by_member, [0.025, 0.5, 0.975])
        spread = f"95% of runs: {wording.number(lower)} to {wording.number(upper)}"
        yield Fact(label, wording.number(middle), spread if courses.stochastic else "")
    if summary.get("probability_dies_out") is not None:
        chance, least, most = (
            wording.percent(summary[f"probability_dies_out{end}"])
            for end in ("", "_lower", "_upper")
        )
        yield Fact("Dies out early", chance, f"95% interval {least} to {most}")


def _compartment_chart(run: Run, courses: Courses) -> Chart:
    table, names = run.table("trajectories"), run.summary["compartments"]
    bands = [replace(courses.band(name, table, [name]), inner=False) for name in names]
    which = "" if courses.shown.all() else ", in outbreaks that take off"
    return timeline(f"People in each compartment{which}", bands, unit="People", height=320)


def _spread_blocks(run: Run, courses: Courses) -> Iterator[Block]:
    infections = courses.band("Infections", run.table("flows"), courses.infecting)
    yield Figure(timeline("New infections", [infections], unit="People a day"))
    if "rt" in run.tables:
        yield Figure(rt_timeline([courses.band("Rt", run.table("rt"), ["rt"])]))
    if courses.stochastic:
        digits = np.ceil(np.log10(courses.sizes + 1)).astype(int)
        counts = np.bincount(digits)
        sizes = [f"{10**d // 10:,} to {10**d - 1:,}" if d else "0" for d in range(len(counts))]
        shares = 100 * counts / counts.sum()
        yield Figure(comparison("New infections in all", sizes, shares, unit="Percent of all runs"))


def _small_charts(
    run: Run, courses: Courses, table: str, units: Mapping[str, str]
) -> Iterator[Block]:
    names = list(units)[:MOST_SMALL_CHARTS]
    bands = [courses.band(name, run.table(table), [name]) for name in names]
    yield ChartGrid(
        [timeline(b.label, [b], unit=units[b.label], height=SMALL_HEIGHT) for b in bands]
    )
    if len(units) > len(names):
        yield f"{len(units) - len(names)} more are in the run's tables."


def _strata_charts(run: Run, courses: Courses) -> Iterator[Chart]:
    groups = list(run.table("strata").groupby("stratum", sort=False))
    for name in run.summary["compartments"][:MOST_SMALL_CHARTS]:
        bands = [courses.band(str(stratum), rows, [name]) for stratum, rows in groups]
        lines = [Line(band.label, band.rows["date"], band.rows["q0.5"]) for band in bands]
        yield timeline(f"{name} by group", lines, unit="People", height=SMALL_HEIGHT + 50)
