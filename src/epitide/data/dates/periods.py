"""Decide which day of its period a file's date names, and date each row by the last."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
from epiweeks import Week

from epitide.arrays import Integers
from epitide.data import vocabulary as terms
from epitide.data.calendars import DAY, CalendarMonths, period_name, periods_after, whole_months
from epitide.data.dates.grids import coarsest_grid, period_of
from epitide.data.dates.intervals import with_intervals
from epitide.data.dates.timeline import Timeline
from epitide.data.grid import Column, Finding, Grid
from epitide.data.options import ReadOptions
from epitide.errors import DataError
from epitide.options import Option

# By the remainder of a day's number: 1970-01-01 was a Thursday.
WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")

_FEWEST_TO_SHOW_A_STRAY = 10
_STRAY_DAYS = 700
_ROWS_CHECKED = 60
_WEEK_NUMBER = re.compile(r"(?:\d{4}\D{0,2}|\D{0,5})(\d{1,2})")


def date_by_last_day(grid: Grid, timeline: Timeline, options: ReadOptions) -> Timeline:
    """Move dates that name the first day of a period to its last."""
    if timeline.are_weeks or timeline.months:
        return timeline
    dated_by = options.get("dated_by")
    if moved := with_intervals(grid, timeline, options) or _as_months(grid, timeline, dated_by):
        return moved
    name, calendar = timeline.column.name, timeline.calendar
    period, steps = period_of(calendar), np.diff(calendar)
    near = coarsest_grid(calendar) if period == 1 else None
    period = near.period if near else period
    if dated_by is None and (terms.names_a_start(name) or terms.PERIOD_END.within(name)):
        dated_by = "start" if terms.names_a_start(name) else "end"
    if period == 1 and dated_by == "start" and steps.size and np.median(steps) == 7:
        period = 7
    if period == 1:
        return timeline
    if dated_by is None and period % 7 == 0:
        weekday = WEEKDAYS[int(np.bincount(calendar % 7).argmax())]
        dated_by = _by_week_numbers(grid, timeline, weekday)
        if dated_by is None:
            _state_last_days(grid, name, weekday)
    which = "first day; moved to the last" if dated_by == "start" else "last day"
    grid.findings.append(
        Finding("Periods", f"{period} days, dated by their {which}", Option.DATED_BY)
    )
    if dated_by != "start":
        return timeline
    lasts = calendar + period - 1
    if near and not near.extra.any():
        # A period that starts off the grid moves the end of the one before.
        lasts[:-1] = np.where(np.diff(near.slots) == 1, calendar[1:] - 1, lasts[:-1])
    return replace(timeline, label_days=lasts[np.searchsorted(calendar, timeline.label_days)])


def check_no_stray_date(grid: Grid, timeline: Timeline) -> None:
    """A lone date years from all the others is a slip of the keyboard."""
    calendar = timeline.calendar
    if calendar.size < _FEWEST_TO_SHOW_A_STRAY:
        return
    span = calendar[-2] - calendar[1]
    for stray, neighbour in (calendar[:2], calendar[:-3:-1]):
        if abs(stray - neighbour) > max(_STRAY_DAYS, span):
            row = int(np.argmax(timeline.days == stray))
            raise DataError(
                f"{grid.place(row)}: {timeline.column.cell(row)!r} is years away from every other "
                "date. Correct it or remove the row."
            )


def _state_last_days(grid: Grid, name: str, weekday: str) -> None:
    """Saturdays end weeks and Mondays mostly start them. Other days are used for both."""
    if weekday != "Saturday":
        (grid.warnings if weekday == "Monday" else grid.assumptions).append(
            f"The dates in {name!r} are {weekday}s, and each is taken as the last day of its "
            f"week. If they are first days, give {Option.DATED_BY} start."
        )


def _as_months(grid: Grid, timeline: Timeline, dated_by: str | None) -> Timeline | None:
    """Dates on the first, the middle or the last of their months stand for those months."""
    calendar, name = timeline.calendar, timeline.column.name
    if calendar.size < 2 or np.diff(calendar).min() < 28:
        return None
    if isinstance(period := period_of(calendar), CalendarMonths):
        found = f"{period_name(period)}s, dated by their last day"
        grid.findings.append(Finding("Periods", found))
        return replace(timeline, months=period)
    months = calendar.astype("datetime64[D]").astype("datetime64[M]")
    day = np.unique(calendar - months.astype("datetime64[D]").astype(np.int64)) + 1
    if day.size > 1 or (calendar.size == 2 and (day[0] > 1 or np.ptp(calendar) % 7 == 0)):
        return None
    if 1 < day[0] <= 12 and months[0].astype("datetime64[Y]") == months[-1].astype("datetime64[Y]"):
        raise DataError(
            f"The dates in {grid.name} are all day {day[0]} of a month, as if day and month had "
            f"changed places. If so, give {Option.DATE_FORMAT}. If the data are monthly, write "
            f"the months as {months[0]}."
        )
    period = whole_months(int(np.gcd.reduce(np.diff(months).astype(np.int64))))
    unit = period_name(period)
    if day[0] == 1 and dated_by is None and terms.PERIOD_END.within(name):
        dated_by = "end"
    if day[0] > 1 and (day[0] != 15 or dated_by or period.months > 1):
        return None
    if day[0] == 1 and dated_by is None and not terms.names_a_start(name):
        grid.assumptions.append(
            f"Each date in {name!r} is taken as the first day of its {unit}, and moved to the "
            f"last. If it closes the {unit} before, give {Option.DATED_BY} end."
        )
    before = months.astype("datetime64[D]") - DAY
    lasts: Integers = periods_after(before, int(dated_by != "end"), period).astype(np.int64)
    grid.findings.append(Finding("Periods", f"{unit}s, dated by their last day", Option.DATED_BY))
    label_days = lasts[np.searchsorted(calendar, timeline.label_days)]
    return replace(timeline, label_days=label_days, months=period)


def _by_week_numbers(grid: Grid, timeline: Timeline, weekday: str) -> str | None:
    """A Sunday starts an MMWR week and ends an ISO week, and a Monday starts an ISO week."""
    if weekday not in ("Sunday", "Monday"):
        return None
    rows = np.linspace(0, timeline.column.codes.size - 1, _ROWS_CHECKED).astype(int)
    days = timeline.label_days[timeline.column.codes[rows]]
    dates: list[dt.date] = days.astype("datetime64[D]").tolist()
    for column in grid.columns:
        if not terms.WEEK.within(column.name) or terms.quantity(column.name):
            continue
        is_iso, is_mmwr = (_numbers_weeks(column, rows, dates, s) for s in ("iso", "cdc"))
        if weekday == "Monday" and is_iso:
            return "start"
        if weekday == "Sunday" and is_iso != is_mmwr:
            return "start" if is_mmwr else "end"
    return None


def _numbers_weeks(column: Column, rows: Integers, dates: list[dt.date], system: str) -> bool:
    found = (_WEEK_NUMBER.fullmatch(column.cell(row)) for row in rows)
    agree = [
        bool(number and int(number[1]) == Week.fromdate(date, system).week)
        for number, date in zip(found, dates, strict=True)
    ]
    return bool(np.mean(agree) > 0.9)
