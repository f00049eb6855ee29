"""Give each row the date on which it became known, from a second date or a column's delay."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from epitide.arrays import Flags, Floats, Integers
from epitide.data import vocabulary as terms
from epitide.data.calendars import periods_after
from epitide.data.dates.days import NO_DATE, iso
from epitide.data.dates.grids import period_of
from epitide.data.dates.timeline import Timeline, parse_other_dates, rival_warning
from epitide.data.grid import Column, Finding, Grid, combine_codes
from epitide.data.layouts.reshaping import stack
from epitide.data.layouts.roles import Roles
from epitide.data.layouts.strata import distinct_rows, is_stratum
from epitide.data.numbers import parse_numbers
from epitide.data.options import ReadOptions
from epitide.errors import DataError
from epitide.options import Option

_DELAY = re.compile(r"(.*?)[ _]?(>?) ?(\d{1,3})\+? ?(d|w|days?|weeks?)?", re.IGNORECASE)
_DELAY_WORDS = terms.Terms("d delay* lag*")
_FEWEST_DELAYS = 3
MOST_FAULTY = 0.2  # of the report dates; with more, the column is not one to rely on
_LATEST_REPORT = 365  # days after the last event
_MOST_FALLS = 0.3  # of the changes in a count so far; what is added falls half the time or more
_LEAST_KEPT = 0.75  # of a date's highest value, in its last; what is added dwindles
_LARGEST_REVISION = 0.3  # of a value, on average over its falls


def with_report_dates(
    grid: Grid, timeline: Timeline, roles: Roles, options: ReadOptions, lists_cases: bool
) -> Timeline:
    """Take a column of report dates as versions, if it follows the events and divides them."""
    named = [*(options.get("where") or {}), *(c.name for c in roles.keys)]
    columns = [
        column
        for column in grid.columns
        if column.name in timeline.others
        and terms.REPORTED.within(column.name)
        and not terms.find_name(column.name, named)
    ]
    if not columns or timeline.versions is not None:
        return timeline
    column = max(columns, key=lambda column: "report" in column.name.lower())
    if not lists_cases:
        without = distinct_rows(roles.keys, timeline.moments)
        if distinct_rows([*roles.keys, column], timeline.moments) < 1.5 * without:
            return timeline
    try:
        reported = parse_other_dates(grid, column, options.get("date_format"), timeline)
    except DataError:
        return timeline
    early, late = impossible_reports(reported, timeline, lists_cases)
    faulty = early | late | (reported == NO_DATE)
    if faulty.mean() > MOST_FAULTY * lists_cases or len(column.labels) < 2:
        return timeline
    with suppress(ValueError):
        grid.warnings.remove(rival_warning(timeline.column, column))
    timeline = replace(timeline, used=timeline.used | {column.name})
    if lists_cases:
        return with_case_reports(grid, timeline, column, reported, faulty)
    return with_meaning(grid, replace(timeline, versions=reported), roles, options, column.name)


def impossible_reports(
    reported: Integers, timeline: Timeline, lists_cases: bool
) -> tuple[Flags, Flags]:
    """Flag the reports from before their period began, and those long after the last event."""
    days, period = timeline.days, timeline.months or period_of(timeline.calendar)
    period = period if timeline.are_weeks or timeline.months or not lists_cases else 1
    before = periods_after(days.astype("datetime64[D]"), -1, period).astype(np.int64)
    return reported <= before, reported > days.max() + _LATEST_REPORT


def with_case_reports(
    grid: Grid, timeline: Timeline, column: Column, reported: Integers, faulty: Flags
) -> Timeline:
    """Make each case of a line list known from its date of report."""
    if faulty.any():
        reported = _with_usual_delays(timeline.days, reported, faulty)
        grid.warnings.append(
            f"{grid.place(int(faulty.argmax()))} has no possible date in {column.name!r}, and is "
            f"given the delay of a case of about the same date ({faulty.sum():,} such in all)."
        )
    grid.findings.append(Finding("Reports", f"{column.name}: when each case became known"))
    return replace(timeline, versions=reported, increments=True)


def delay_columns(
    timeline: Timeline, roles: Roles, asked_for: Sequence[str], insist: bool
) -> dict[int, Column]:
    """Return the columns that are numbered by delay, unless the user takes them for series."""
    groups: dict[tuple[str, str], dict[int, Column]] = defaultdict(dict)
    for column in roles.values:
        if found := _DELAY.fullmatch(column.name):
            groups[found[1], (found[4] or "")[:1]][int(found[3]) + bool(found[2])] = column
    (prefix, suffix), columns = max(groups.items(), key=lambda g: len(g[1]), default=(("", ""), {}))
    delays = sorted(columns)
    if insist and not columns:
        raise DataError(f"No column is numbered like d0, d1, d2. Check {Option.LAYOUT}.")
    if not insist:
        if len(delays) < _FEWEST_DELAYS or delays[0] > 1 or (np.diff(delays) > 1).any():
            return {}
        pieces = [f" {terms.words(wanted)} " for wanted in asked_for]
        if any(f" {terms.words(c.name)} " in piece for c in columns.values() for piece in pieces):
            return {}
        is_named = delays[0] == 0 and bool(suffix or _DELAY_WORDS.within(prefix))
        if not (is_named or _ends_in_steps(timeline, list(columns.values()))):
            return {}
    return {delay: columns[delay] for delay in delays}


def stack_delays(
    grid: Grid, timeline: Timeline, roles: Roles, columns: dict[int, Column], options: ReadOptions
) -> tuple[Grid, Timeline, Roles]:
    """Make a row of each cell. A delay is in the dates' periods, unless its name has a unit."""
    across = list(columns.values())
    found = _DELAY.fullmatch(across[0].name)
    assert found
    period = timeline.months or period_of(timeline.calendar)
    step = {"d": 1, "w": 7}.get((found[4] or "")[:1].lower(), period)
    rows = np.tile(np.arange(grid.lines.size), len(across))
    delays = np.repeat(list(columns), grid.lines.size)
    reported = periods_after(timeline.days[rows].astype("datetime64[D]"), delays, step)
    timeline = replace(timeline.take(rows), versions=reported.astype(np.int64))
    name = found[1] if terms.quantity(found[1]) else ""
    others = [c for c in grid.columns if c not in roles.values]
    grid = stack(grid, {name: across}, others, Column.of("", [c.name for c in across]))
    by_name, values = {column.name: column for column in grid.columns}, grid.columns[-1]
    places, added = ([by_name[c.name] for c in own] for own in (roles.places, roles.added))
    names, origin = (c and by_name[c.name] for c in (roles.series_names, roles.origin))
    labels = [by_name[c.name] for c in roles.labels]
    roles = Roles(places, [values], added, labels, names, origin, roles.spellings)
    keep, later = values.matches(r"\d"), reported.astype(np.int64) > timeline.days.max()
    if not values.matches("[1-9]")[later].any():
        keep &= ~later  # zeros that stand for days still to come
    grid, timeline, roles = grid.take(keep), timeline.take(keep), roles.take(keep)
    described = f"{across[0].name} to {across[-1].name}"
    return grid, with_meaning(grid, timeline, roles, options, described), roles


def _ends_in_steps(timeline: Timeline, columns: list[Column]) -> bool:
    """Each of the last dates has one cell fewer than the date before."""
    filled = np.sum([column.matches(r"\d") for column in columns], axis=0)
    last = [filled[timeline.days == day].max() for day in timeline.calendar[-_FEWEST_DELAYS:]]
    return len(last) == _FEWEST_DELAYS and bool((np.diff(last) == -1).all())


def _with_usual_delays(days: Integers, reported: Integers, faulty: Flags) -> Integers:
    sound = np.flatnonzero(~faulty)
    sound = sound[np.argsort(days[sound], kind="stable")]
    like = sound.take(np.searchsorted(days[sound], days) + np.arange(days.size) % 5, mode="clip")
    guessed = np.minimum(days + reported[like] - days[like], max(reported[sound].max(), days.max()))
    return np.where(faulty, guessed, reported)


def with_meaning(
    grid: Grid, timeline: Timeline, roles: Roles, options: ReadOptions, described: str
) -> Timeline:
    """Tell what was added on a date from the count so far, which seldom falls."""
    assert timeline.versions is not None
    if (form := options.get("triangle")) is None:
        counts = [c for c in roles.values if not terms.POPULATION.within(c.name)] or roles.values
        values = parse_numbers(counts[0], grid, options.get("decimal")).values[counts[0].codes]
        strata = [c for c in roles.labels if c.name not in timeline.used and is_stratum(c)]
        if strata and distinct_rows(roles.keys, timeline.moments) == values.size:
            strata = []  # they divide nothing, and a third column of dates looks like age bands
        units = combine_codes([*roles.keys, *strata], values.size)
        order = np.lexsort((timeline.versions, timeline.days, units))
        same = (np.diff(units[order]) == 0) & (np.diff(timeline.days[order]) == 0)
        changes = np.diff(values[order])[same]
        rises, falls = (changes > 0).sum(), (changes < 0).sum()
        form = "incremental" if falls > _MOST_FALLS * (rises + falls) else "cumulative"
        if form == "incremental" and _seem_revised(values[order], same, timeline.versions[order]):
            # A named column may as well hold versions, whose revisions go both ways.
            form = "cumulative" if timeline.report_column else form
            grid.warnings.append(_form_in_doubt(grid, described, form))
    meaning = "what was added" if form == "incremental" else "the count known"
    understood = f"{described}: {meaning} on each date to {iso(timeline.versions.max())}"
    grid.findings.append(Finding("Reports", understood, Option.TRIANGLE))
    return replace(timeline, increments=form == "incremental")


def _seem_revised(values: Floats, same: Flags, versions: Integers) -> bool:
    """A revised value stays near its highest, and falls little or is in the last version too.

    `values` are in order of report, and `same` marks each that has the next one's date and unit.
    """
    firsts = np.flatnonzero(np.append(True, ~same))
    lasts = np.append(firsts[1:], values.size) - 1
    several = (lasts > firsts) & np.isfinite(values[lasts])
    highest, lasts = np.fmax.reduceat(values, firsts)[several], lasts[several]
    if values[lasts].sum() <= _LEAST_KEPT * highest.sum():
        return False
    falls = np.flatnonzero(same & (np.diff(values) < 0))
    are_small = values[falls + 1].sum() > (1 - _LARGEST_REVISION) * values[falls].sum()
    return bool(are_small or np.mean(versions[lasts] == versions.max()) > 0.5)


def _form_in_doubt(grid: Grid, described: str, form: str) -> str:
    taken, other = (
        ("are added up", f"each replaces the one before, give {Option.TRIANGLE} cumulative")
        if form == "incremental"
        else ("replace each other", f"each is what was added, give {Option.TRIANGLE} incremental")
    )
    return (
        f"In {grid.name}, a date's reports ({described}) often fall, but stay about the same size. "
        f"They {taken} here. If {other}."
    )
