"""The column that the user names as the date on which a row or a version became known.

Its name need not say what it holds, so what detection would pass over is an error here.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epitide.arrays import Flags, Integers
from epitide.data import vocabulary as terms
from epitide.data.dates.days import NO_DATE, iso
from epitide.data.dates.timeline import Timeline, parse_other_dates
from epitide.data.escaping import quoted
from epitide.data.grid import Column, Finding, Grid
from epitide.data.layouts.report_dates import (
    MOST_FAULTY,
    impossible_reports,
    with_case_reports,
    with_meaning,
)
from epitide.data.layouts.roles import Roles
from epitide.data.options import ReadOptions, as_list
from epitide.errors import DataError, suggest
from epitide.options import Option

_LEAST_LISTED_AGAIN = 0.95  # of the cases of earlier versions; a few are struck off


def check_report_column(grids: Sequence[Grid], options: ReadOptions, imported: str | None) -> None:
    """The column may be in only some of the files, and can have no second role in any."""
    if not (wanted := options.get("report_column")):
        return
    if not isinstance(wanted, str):
        raise DataError(f"{Option.REPORT_COLUMN} takes the name of a column, not {wanted!r:.60}.")
    lacking = [grid for grid in grids if not terms.find_name(wanted, grid.names)]
    if len(lacking) == len(grids):
        known = dict.fromkeys(name for grid in grids for name in grid.names)
        raise DataError(
            f"There is no column {wanted!r} in {' or '.join(grid.name for grid in grids[:5])} "
            f"({Option.REPORT_COLUMN}). {suggest(wanted, known)}"
        )
    for grid in grids:
        if grid in lacking:
            grid.warnings.append(
                f"{grid.name} has no column {wanted!r}, and is read without {Option.REPORT_COLUMN}."
            )
        else:
            _check_one_role(grid, grid.column(wanted, Option.REPORT_COLUMN), options, imported)


def _check_one_role(grid: Grid, column: Column, options: ReadOptions, imported: str | None) -> None:
    dates = options.get("date_column") or ""
    others = {
        Option.DATE_COLUMN: [dates, *map(str.strip, dates.split(","))],
        Option.REGION_COLUMN: as_list(options.get("region_column")),
        Option.ADD_UP: as_list(options.get("add_up")),
        Option.IMPORTED: as_list(imported),
    }
    for flag, names in others.items():
        if any(terms.find_name(name, grid.names) == column.name for name in names):
            raise DataError(
                f"{grid.name}, column {column.name!r} is named by both {flag} and "
                f"{Option.REPORT_COLUMN}, but the dates on which rows became known need a column "
                "of their own. Name another column in one of the flags, or leave one out."
            )
    if options.get("layout") == "delays-across":
        raise DataError(
            f"With {Option.LAYOUT} delays-across, the header of {grid.name} says when each count "
            f"became known, so {column.name!r} cannot. Leave out {Option.REPORT_COLUMN} or "
            f"{Option.LAYOUT}."
        )


def with_named_reports(
    grid: Grid, timeline: Timeline, roles: Roles, options: ReadOptions, lists_cases: bool
) -> Timeline:
    """Give each row its date of report. A table's meaning is left to `with_named_meaning`."""
    assert timeline.report_column is not None
    column = grid.column(timeline.report_column, Option.REPORT_COLUMN)
    reported = parse_other_dates(grid, column, options.get("date_format"), timeline)
    undated = reported == NO_DATE
    if undated.all():
        found = f"{column.cell(0)!r} is not one" if column.sample else "it is blank"
        raise DataError(
            f"{grid.name}, column {column.name!r} holds no dates ({Option.REPORT_COLUMN}): "
            f"{found}. Name the column of the dates on which rows became known. If they are "
            f"written unusually, give {Option.DATE_FORMAT}."
        )
    early, late = impossible_reports(reported, timeline, lists_cases)
    counted = ~undated if lists_cases else ~undated & _have_counts(roles)
    if (early := early & counted).sum() > MOST_FAULTY * counted.sum():
        raise DataError(
            f"{_fault(grid, timeline, column, early)} If the two columns have changed places, "
            f"check {Option.REPORT_COLUMN} and {Option.DATE_COLUMN}."
        )
    if lists_cases:
        _check_one_list(grid, timeline, options)
    if lists_cases and not _are_whole_lists(grid, timeline, column, reported, options):
        if (faulty := undated | early | late).mean() > MOST_FAULTY:
            raise DataError(
                f"{_fault(grid, timeline, column, faulty)} That is too many to guess their "
                f"delays. Fill them in, or leave out {Option.REPORT_COLUMN} and give "
                f"{Option.INCOMPLETE}."
            )
        return with_case_reports(grid, timeline, column, reported, faulty)
    if undated.any():
        raise DataError(f"{_fault(grid, timeline, column, undated)} Fill it in or remove the row.")
    if lists_cases:
        understood = f"{column.name}: {np.unique(reported).size:,}; each lists all the cases known"
        grid.findings.append(Finding("Versions", understood, Option.TRIANGLE))
    return replace(timeline, versions=reported)


def with_named_meaning(
    grid: Grid, timeline: Timeline, roles: Roles, options: ReadOptions
) -> Timeline:
    """Say whether a table's reports add up or replace each other, once its regions are known."""
    assert timeline.report_column is not None
    assert timeline.versions is not None
    column = grid.column(timeline.report_column, Option.REPORT_COLUMN)
    faulty = np.logical_or(*impossible_reports(timeline.versions, timeline, lists_cases=False))
    faulty &= _have_counts(roles)
    if terms.VERSION.equal(column.name) and not options.get("triangle"):
        options = options | {"triangle": "cumulative"}
    timeline = with_meaning(grid, timeline, roles, options, column.name)
    if faulty.any():
        fault = _fault(grid, timeline, column, faulty)
        if timeline.increments:
            raise DataError(f"{fault} Correct it or remove the row.")
        # A version may be made years later, or have rows for the days ahead.
        grid.warnings.append(f"{fault} It is used as written.")
    return timeline


def _have_counts(roles: Roles) -> Flags:
    """A square table has blanks or zeros for the dates that a version had not yet reached."""
    return np.asarray(np.any([column.matches("[1-9]") for column in roles.values], axis=0))


def _fault(grid: Grid, timeline: Timeline, column: Column, rows: Flags) -> str:
    row = int(rows.argmax())
    return (
        f"{grid.place(row)}: {column.cell(row)!r} in {column.name!r} ({Option.REPORT_COLUMN}) is "
        f"no possible date of report for {iso(timeline.days[row])} in {timeline.column.name!r} "
        f"({rows.sum():,} such of {rows.size:,} rows)."
    )


def _are_whole_lists(
    grid: Grid, timeline: Timeline, column: Column, reported: Integers, options: ReadOptions
) -> bool:
    """Tell versions of a whole line list from the dates on which single cases became known."""
    if form := options.get("triangle"):
        return form == "cumulative"
    if terms.VERSION.equal(column.name) or len(column.labels) == 1:
        return True
    if is_repeated := _lists_cases_again(timeline.days, reported):
        grid.warnings.append(
            f"Each date in {column.name!r} is taken as a version of the whole of {grid.name}, "
            "since the last has the earlier ones' cases again. If each row is a different case, "
            f"give {Option.TRIANGLE} incremental."
        )
    return is_repeated


def _lists_cases_again(days: Integers, versions: Integers) -> bool:
    """The last version has, for each date, about as many cases as any version before it."""
    is_last, days = versions == versions.max(), days - days.min()
    earlier = ~is_last & (versions != NO_DATE)
    if not earlier.any():
        return False
    width = days.max() + 1
    cells, counts = np.unique(versions[earlier] * width + days[earlier], return_counts=True)
    most = np.zeros(width, np.int64)
    np.maximum.at(most, cells % width, counts)
    again = np.minimum(most, np.bincount(days[is_last], minlength=width))
    return bool(again.sum() >= _LEAST_LISTED_AGAIN * most.sum())


def _check_one_list(grid: Grid, timeline: Timeline, options: ReadOptions) -> None:
    """The flag displaces a column of versions, whose lists would then all be counted."""
    for column in grid.columns:
        if column.name not in timeline.others or not terms.VERSION.equal(column.name):
            continue
        versions = parse_other_dates(grid, column, options.get("date_format"), timeline)
        if _lists_cases_again(timeline.days, versions):
            last = quoted(f"{column.name}={column.cell(int(versions.argmax()))}")
            raise DataError(
                f"{grid.name} lists its cases again for each date in {column.name!r}, so with "
                f"{Option.REPORT_COLUMN} they would count several times. Keep one version with "
                f"{Option.WHERE} {last}."
            )
