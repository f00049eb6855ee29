"""Dates that name a month, a quarter or a year. Each is dated by its last day."""

import re
from dataclasses import dataclass

import numpy as np

from epitide.data import vocabulary as terms
from epitide.data.calendars import DAY, CalendarMonths, period_name, whole_months
from epitide.data.dates.days import NO_DATE, ParsedDates
from epitide.data.dates.spellings import full_year, month_number
from epitide.data.grid import Column, Grid, combine_codes
from epitide.data.numbers import is_missing
from epitide.options import Option

_YEAR = r"(?P<year>(?:18|19|20)\d\d)"
_MONTH = r"(?P<month>0?[1-9]|1[0-2])"
_NAME = r"(?P<name>[a-z]{3,10})\.?"
_QUARTER = r"[qt](?P<quarter>[1-4])"
_GAP = r"[-/.,' ]*"
_LIKE_A_WEEK = re.compile(rf"{_YEAR}(?:[-/ ]|(?=\d\d$)){_MONTH}")
_LIKE_A_DAY = re.compile(rf"{_NAME}{_GAP}(?P<year>\d\d)")
_FORMS = (
    _LIKE_A_WEEK,
    _LIKE_A_DAY,
    re.compile(rf"{_YEAR} ?[m年년] ?{_MONTH}[月월]?"),
    re.compile(rf"{_MONTH}[-/.]{_YEAR}"),
    re.compile(rf"{_NAME}(?: de)?{_GAP}{_YEAR}"),
    re.compile(rf"{_YEAR}{_GAP}{_NAME}"),
    re.compile(rf"{_YEAR}{_GAP}{_QUARTER}"),
    re.compile(rf"{_QUARTER}{_GAP}{_YEAR}"),
    re.compile(rf"{_YEAR}年?"),
)
_QUARTERS = terms.Terms("quarter qtr quartal trimestre kwartaal")
_PERIODS = terms.Terms("period* *month *monat zeitraum")


@dataclass(frozen=True, eq=False)
class Months:
    """`column` has the labels that `parsed` dates. `used` names all the columns that give them."""

    column: Column
    parsed: ParsedDates
    period: CalendarMonths
    used: frozenset[str]


def find_months(grid: Grid, given: list[Column], date_format: str | None) -> Months | None:
    """Return the months, quarters or years in the given columns, or else in any."""
    if date_format and (date_format.endswith(("week", "number")) or "%" in date_format):
        return None
    columns = given or grid.columns
    found = [m for c in columns if (given or _may_name_periods(c)) and (m := _read(c, grid))]
    if finer := [months for months in found if months.period.months < 12]:
        used = frozenset(months.column.name for months in found if months.period >= finer[0].period)
        parts = frozenset(name for name in grid.names if terms.MONTH.equal(name))
        return Months(finer[0].column, finer[0].parsed, finer[0].period, used | parts)
    if not found:
        return None
    year = found[0].column
    for part in columns:
        is_quarter = _QUARTERS.within(part.name)
        is_part = part is not year and (is_quarter or terms.MONTH.within(part.name))
        if is_part and (joined := _read(_joined(year, part, is_quarter), grid)):
            return Months(joined.column, joined.parsed, joined.period, found[0].used | {part.name})
    finer_words = (terms.DATE, terms.WEEK, terms.MONTH, _QUARTERS)
    others = (c.name for c in columns if c is not year and not terms.is_measure(c.name))
    return None if any(w.within(name) for name in others for w in finer_words) else found[0]


def _may_name_periods(column: Column) -> bool:
    """Digits alone are a period only under a name that says so."""
    if not all(text.isdigit() for text in column.sample):
        return True
    says_so = any(w.within(column.name) for w in (terms.DATE, terms.YEAR, terms.MONTH, _PERIODS))
    return says_so and not terms.is_measure(column.name)


def _joined(year: Column, part: Column, is_quarter: bool) -> Column:
    key = combine_codes([year, part], year.codes.size)
    _, rows, codes = np.unique(key, return_index=True, return_inverse=True)
    labels = []
    for row in rows:
        cell = part.cell(row)
        mark = ("Q" if is_quarter else "M") * cell[:1].isdigit()
        labels.append(f"{year.cell(row).rstrip('年')} {mark}{cell}")
    joined = Column.of(f"{year.name}, {part.name}", labels)
    return Column(joined.name, joined.labels, joined.codes[codes])


def _spell(text: str) -> tuple[int, int] | None:
    """Return a period's last month, counted from 1970, and its length in months."""
    folded = terms.fold(text[:40])
    match = next(filter(None, (form.fullmatch(folded) for form in _FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    january = 12 * (full_year(int(parts["year"])) - 1970)
    if "quarter" in parts:
        return january + 3 * int(parts["quarter"]) - 1, 3
    if len(parts) == 1:
        return january + 11, 12
    month = month_number(parts["name"]) if "name" in parts else int(parts["month"])
    return None if month is None else (january + month - 1, 1)


def _read(column: Column, grid: Grid) -> Months | None:
    cells = [cell for cell in column.row_sample if not is_missing(cell)]
    spelt = list(filter(None, map(_spell, cells)))
    if 2 * len(spelt) <= len(cells):
        return None
    length = int(np.bincount([months for _, months in spelt]).argmax())
    periods = [p[0] if (p := _spell(text)) and p[1] == length else None for text in column.texts]
    listed = np.array([month for month in periods if month is not None])
    example, warning = terms.fold(column.texts[periods.index(listed[0])]), ""
    # Mar-01, Mar-02 are days without a year.
    if _LIKE_A_DAY.fullmatch(example) and (listed.size < 2 or np.median(abs(np.diff(listed))) > 3):
        return None
    if _LIKE_A_WEEK.fullmatch(example) and not terms.MONTH.within(column.name):
        later_weeks = column.matches(r"^\d{4}[-/ ]?(?:1[3-9]|[2-5]\d)$").any()
        if later_weeks or terms.WEEK.within(column.name):
            return None
        if listed.min() // 12 == listed.max() // 12:
            warning = (
                f"{grid.name}, column {column.name!r} is read as months. If {example} is a week, "
                f"give {Option.DATE_FORMAT} iso-week or {Option.DATE_FORMAT} mmwr-week."
            )
    days = np.full(len(periods), NO_DATE)
    ends = (listed + 1).astype("datetime64[M]").astype("datetime64[D]") - DAY
    days[[month is not None for month in periods]] = ends.astype(np.int64)
    period = whole_months(length)
    style = f"{period_name(period)}s, dated by their last day"
    return Months(
        column, ParsedDates(days, style, False, warning), period, frozenset([column.name])
    )
