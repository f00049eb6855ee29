"""Find where a grid keeps its dates, and give each row its day."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epitide.arrays import Flags, Integers
from epitide.data import vocabulary as terms
from epitide.data.calendars import CalendarMonths
from epitide.data.dates.days import (
    NO_DATE,
    NUMBERED_FORMATS,
    AmbiguousDatesError,
    ParsedDates,
    bare_week,
    counted_day,
    is_serial,
    iso,
    parse_dates,
)
from epitide.data.dates.months import find_months
from epitide.data.dates.new_year import with_week_years
from epitide.data.dates.numbering import Numbering, numbered_column, parse_numbering
from epitide.data.dates.parts import find_parts, join_parts, names_a_part, restates_date
from epitide.data.dates.spellings import spell
from epitide.data.grid import Column, Finding, Grid, combine_codes, count_distinct
from epitide.data.numbers import holds_numbers, is_missing
from epitide.data.options import ReadOptions, as_list
from epitide.errors import DataError
from epitide.options import Option


@dataclass(frozen=True, eq=False)
class Timeline:
    """A column of dates, the day of each of its labels, and each row's version if it has one.

    `used` names the columns that say no more than this. `others` names the other columns of dates.
    `year_shifts` is set if some weeks were moved from the year written beside them. `months` is
    the period of rows that stand for whole months, and `lengths` each row's days if they vary.
    With `increments`, a version's rows add to those of earlier ones, and do not replace them.
    `report_column` is the column that the user named as that of report dates.
    """

    column: Column
    label_days: Integers
    are_weeks: bool
    used: frozenset[str] = frozenset()
    others: frozenset[str] = frozenset()
    versions: Integers | None = None
    year_shifts: Integers | None = None
    months: CalendarMonths | None = None
    lengths: Integers | None = None
    increments: bool = False
    report_column: str | None = None

    @cached_property
    def days(self) -> Integers:
        return self.label_days[self.column.codes]

    @property
    def calendar(self) -> Integers:
        """The distinct days in order."""
        return np.unique(self.label_days)

    @cached_property
    def moments(self) -> Integers:
        """Numbers that order the rows by day, and by version within a day."""
        moments: Integers = np.searchsorted(self.calendar, self.label_days)[self.column.codes]
        if self.versions is not None:
            later = self.versions - self.versions.min()
            moments = moments * (later.max() + 1) + later
        return moments

    def take(self, rows: Integers | Flags) -> "Timeline":
        column = self.column.take(rows)
        label_days = np.empty(len(column.labels), np.int64)
        label_days[column.codes] = self.days[rows]
        versions = None if self.versions is None else self.versions[rows]
        shifts = None if self.year_shifts is None else self.year_shifts[rows]
        lengths = None if self.lengths is None else self.lengths[rows]
        return replace(
            self,
            column=column,
            label_days=label_days,
            versions=versions,
            year_shifts=shifts,
            lengths=lengths,
        )

    def dated(self, days: Integers) -> "Timeline":
        """Give each row another day."""
        calendar, codes = np.unique(days, return_inverse=True)
        labels = Column.of(self.column.name, list(map(iso, calendar))).labels
        column = Column(self.column.name, labels, codes.astype(np.int32))
        return replace(self, column=column, label_days=calendar)


def has_dates(grid: Grid) -> bool:
    """Say whether some column, or set of columns, holds dates."""
    return bool(find_parts(grid) or has_date_column(grid) or find_months(grid, [], None))


def has_date_column(grid: Grid) -> bool:
    return any(_holds_dates(column, None) for column in grid.columns)


def without_report_column(grid: Grid, options: ReadOptions) -> tuple[Grid, str | None]:
    """Set aside the column that the user named as that of report dates, and give its name."""
    wanted = options.get("report_column")
    if not wanted or (name := terms.find_name(wanted, grid.names)) is None:
        return grid, None
    return replace(grid, columns=[c for c in grid.columns if c.name != name]), name


def find_timeline(grid: Grid, options: ReadOptions) -> Timeline:
    """Choose and parse the dates. Rows without one get NO_DATE."""
    rest, name = without_report_column(grid, options)
    if name is None:
        return _find_timeline(grid, options, find_versions=True)
    is_told = options.get("date_column") or options.get("date_format")
    if not rest.columns or not (is_told or has_dates(rest) or numbered_column(rest)):
        raise DataError(
            f"{grid.name} has no column of dates beside {name!r}, which {Option.REPORT_COLUMN} "
            f"takes as the date on which each row became known. Name the events' dates with "
            f"{Option.DATE_COLUMN}, or leave out {Option.REPORT_COLUMN} to date rows by {name!r}."
        )
    timeline = _find_timeline(rest, options, find_versions=False)
    return replace(timeline, used=timeline.used | {name}, report_column=name)


def _find_timeline(grid: Grid, options: ReadOptions, find_versions: bool) -> Timeline:
    date_format, wanted = options.get("date_format"), options.get("date_column")
    dated = [column for column in grid.columns if _holds_dates(column, date_format)]
    dated.sort(key=_preference, reverse=True)
    parts = find_parts(grid)
    given = _given_columns(grid, wanted, parts) if wanted else []
    versions = [c for c in dated if terms.VERSION.equal(c.name) and c not in given]
    if len(dated) == 1 and not parts and not given:
        versions = []  # "As of" is then simply the date of each row.
    elif not versions:
        versions = _postings(grid, given or dated, dated, parts, options)
    rivals = [column for column in dated if column not in versions[:1]]
    chosen = given or (rivals[:1] if rivals and _varies(rivals[0]) else parts or rivals[:1])
    numbering = _numbering(grid, given, date_format, dated if given else chosen)
    # A file of months may also have the date on which it was made.
    lacks_days = bool(given) or not (parts or any(map(_varies, rivals)))
    months = find_months(grid, given, date_format) if lacks_days and not numbering else None
    if months and chosen and not given and len(months.column.labels) == 1:
        months = None
    if months:
        restated = (find_months(grid, [], None) if given else None) or months
        chosen = [c for c in grid.columns if c.name in months.used | restated.used]
        timeline = _timeline(grid, months.column, months.parsed, date_format)
        timeline = replace(timeline, months=months.period)
    elif numbering:
        chosen = [numbering.column]
        parsed = parse_numbering(numbering, grid, date_format)
        timeline = _timeline(grid, numbering.column, parsed, date_format)
    elif not chosen:
        raise _no_dates(grid)
    else:
        try:
            timeline = _parse(grid, chosen, date_format)
        except AmbiguousDatesError:
            if given or not parts:
                raise
            timeline = _parse(grid, chosen := parts, None)
    others = [column for column in rivals if column not in chosen]
    if not given:
        _warn_of_rivals(grid, timeline.column, others)
    if not find_versions:
        others, versions = [*others, *versions[:1]], []
    used = [*chosen, *versions[:1]]
    used += [c for c in grid.columns if c not in used and _restates(c, timeline)]
    return replace(
        timeline,
        used=frozenset(column.name for column in used),
        others=frozenset(column.name for column in others),
        versions=_parse_versions(grid, versions[0], date_format, timeline) if versions else None,
    )


def _numbering(
    grid: Grid, given: list[Column], date_format: str | None, dated: list[Column]
) -> Numbering | None:
    """Numbered days or weeks are used where they are asked for, or the file has nothing better."""
    if date_format in NUMBERED_FORMATS:
        found = numbered_column(grid)
        column = given[-1] if given else found.column if found else grid.columns[0]
        return Numbering(column, date_format == "week-number")
    if len(given) > 1 or "%" in (date_format or "") or (given[0] in dated if given else dated):
        return None
    return numbered_column(grid, given[0] if given else None)


def _no_dates(grid: Grid) -> DataError:
    return DataError(
        f"{grid.name} has no column of dates with a day, a month and a year, nor of weeks or "
        "months. Its "
        f"columns are {', '.join(map(repr, grid.names[:12]))}. If dates lack their year, add it. "
        f"If they are written unusually, give {Option.DATE_COLUMN} with a {Option.DATE_FORMAT} "
        f"such as %d%m%Y. If {grid.names[0]!r} numbers the days or weeks, give "
        f"{Option.DATE_FORMAT} day-number or {Option.DATE_FORMAT} week-number."
    )


def _postings(
    grid: Grid, days: list[Column], dated: list[Column], parts: list[Column], options: ReadOptions
) -> list[Column]:
    """A date of publication gives versions only if the same dates' counts are published again."""
    taken = [*as_list(options.get("region_column")), *as_list(options.get("add_up"))]
    posted = [
        c for c in dated if terms.POSTED.within(c.name) and not terms.find_name(c.name, taken)
    ]
    own = [column for column in days if column not in posted][:1] or parts
    if not posted or not own or options.get("layout") == "line-list":
        return []
    if options.get("date_column") and posted[0] in days:
        return []
    rows = grid.lines.size
    has_counts = any(terms.is_measure(c.name) and holds_numbers(c) for c in grid.columns)
    lists_cases = any(
        terms.IDENTIFIER.within(c.name) and len(c.labels) == rows for c in grid.columns
    )
    dates = count_distinct(combine_codes(own, rows))
    is_repeated = count_distinct(combine_codes([*own, posted[0]], rows)) > dates
    # Beside the date on which the file was made, the date of publication is each row's own.
    is_timeline = dates >= min(len(posted[0].labels), 5)
    return posted[:1] if has_counts and is_repeated and is_timeline and not lists_cases else []


def _given_columns(grid: Grid, wanted: str, parts: list[Column]) -> list[Column]:
    if terms.find_name(wanted, grid.names) is None and wanted.count(",") in (1, 2):
        return [grid.column(name.strip(), Option.DATE_COLUMN) for name in wanted.split(",")]
    column = grid.column(wanted, Option.DATE_COLUMN)
    return parts if column in parts else [column]


def _holds_dates(column: Column, date_format: str | None) -> bool:
    cells = [cell for cell in column.row_sample if not is_missing(cell)]
    # Notes below a short table have words but seldom a digit.
    judged = [cell for cell in cells if re.search(r"\d", cell)]
    if not judged or len(judged) < len(cells) / 4:
        return False
    name, date_format = column.name, date_format or ""
    if "%" in date_format and np.mean(parse_dates(judged, "", date_format).days != NO_DATE) >= 0.5:
        return True
    is_count = terms.is_measure(re.sub("(?i)number|num", "", name))
    says_week = terms.WEEK.within(name) and not is_count
    says_date = says_week or (terms.DATE.within(name) and not is_count) or terms.VERSION.equal(name)
    may_be_digits = says_date or not (is_count or terms.CODE.within(name))
    may_be_digits |= terms.DATE.within(name) and len(set(judged)) > 1 and all(map(spell, judged))
    # 43900 is a date only under a name that plainly says so: "per day" or "time" may be counts.
    may_be_counted = (says_date and not terms.PER.within(name)) or (
        date_format == "excel" and not is_count
    )
    may_be_week = says_week or (date_format.endswith("week") and not is_count)
    found = sum(
        bool(
            (spell(cell) and (may_be_digits or not cell.isdigit()))
            or (may_be_counted and counted_day(cell))
            or (may_be_week and bare_week(cell))
        )
        for cell in judged
    )
    return found >= len(judged) / 2


def _restates(column: Column, timeline: Timeline) -> bool:
    return names_a_part(column.name) and restates_date(column, timeline.days)


def _varies(column: Column) -> bool:
    """The date on which a file was made is no date of its rows."""
    return len(set(column.row_sample)) > 1 and not terms.FILE_DATE.within(column.name)


def _holds_weeks(column: Column) -> bool:
    spellings = (spell(text) or bare_week(text) for text in column.sample[:5])
    return any(spelling and spelling.form == "week" for spelling in spellings)


def _preference(column: Column) -> tuple[bool, ...]:
    name = column.name
    return (
        _varies(column),
        not _holds_weeks(column),
        sum(not is_missing(cell) for cell in column.row_sample) > 0.9 * len(column.row_sample),
        terms.PERIOD_END.within(name),
        terms.PLAIN_DATE.equal(name),
        terms.EVENT_DATE.within(name),
    )


def _parse(grid: Grid, columns: list[Column], date_format: str | None) -> Timeline:
    column = columns[0] if len(columns) == 1 else join_parts(columns)
    place = f"{grid.name}, column {column.name!r}"
    context = f"{column.name} {grid.name} {grid.title}"
    shifts = None
    if "%" not in (date_format or "") and _holds_weeks(column):
        column, shifts = with_week_years(column, grid, date_format)
    parsed = parse_dates(column.texts, place, date_format, context, grid.serial_shift)
    if grid.serial_shift and any(map(is_serial, column.sample)):
        parsed = replace(parsed, style=f"{parsed.style}; the workbook counts from 1904")
    return replace(_timeline(grid, column, parsed, date_format), year_shifts=shifts)


def _timeline(grid: Grid, column: Column, parsed: ParsedDates, date_format: str | None) -> Timeline:
    place = f"{grid.name}, column {column.name!r}"
    if (parsed.days == NO_DATE).all():
        form = f" of the form {date_format}" if date_format else ""
        raise DataError(
            f"{place}: {next(iter(column.sample), '')!r} is not a date{form}. "
            f"Check {Option.DATE_COLUMN} and {Option.DATE_FORMAT}."
        )
    if parsed.warning:
        grid.warnings.append(parsed.warning)
    flags = f"{Option.DATE_COLUMN}, {Option.DATE_FORMAT}"
    grid.findings.append(Finding("Dates", f"{column.name}: {parsed.style}", flags))
    return Timeline(column, parsed.days, parsed.are_weeks)


def _warn_of_rivals(grid: Grid, chosen: Column, columns: list[Column]) -> None:
    """Another column matters only if it is not just another way to write the same time."""
    for column in columns:
        if column.name == f"{chosen.name} (2)" and column.row_sample != chosen.row_sample:
            raise DataError(
                f"{grid.name} has two columns named {chosen.name!r} with different dates, like two "
                f"tables side by side. Save each in its own file, or give {Option.DATE_COLUMN}."
            )
        if _varies(column) and not _holds_weeks(column):
            pairs = count_distinct(combine_codes([chosen, column], grid.lines.size))
            if pairs > max(len(chosen.labels), len(column.labels)):
                grid.warnings.append(rival_warning(chosen, column))


def rival_warning(chosen: Column, other: Column) -> str:
    return (
        f"Rows are dated by {chosen.name!r}. To date them by {other.name!r}, "
        f"give {Option.DATE_COLUMN}. If that is when they became known, give "
        f"{Option.REPORT_COLUMN}."
    )


def _parse_versions(
    grid: Grid, column: Column, date_format: str | None, timeline: Timeline
) -> Integers:
    days = parse_other_dates(grid, column, date_format, timeline)
    count = count_distinct(days[days != NO_DATE])
    understood = f"{column.name}: {count:,}; each date takes its latest value"
    grid.findings.append(Finding("Versions", understood, Option.AS_OF))
    return days


def parse_other_dates(
    grid: Grid, column: Column, date_format: str | None, timeline: Timeline
) -> Integers:
    """Return each row's day in a second column of dates."""
    place = f"{grid.name}, column {column.name!r}"
    try:
        days = parse_dates(column.texts, place, date_format, serial_shift=grid.serial_shift).days
    except AmbiguousDatesError:
        # A few versions seldom show their order, which is then that of the file's other dates.
        order = parse_dates(timeline.column.texts, place).style.replace(" ", "-")
        if order not in ("day-first", "month-first"):
            raise
        days = parse_dates(column.texts, place, order, serial_shift=grid.serial_shift).days
    if (days == NO_DATE).all():
        days = parse_dates(column.texts, place, serial_shift=grid.serial_shift).days
    return days[column.codes]
