"""Give each column its role: a place, a series, the name of a series, or something else."""

import re
from dataclasses import dataclass, field

import numpy as np

from epitide.arrays import Flags, Integers
from epitide.data import vocabulary as terms
from epitide.data.dates.timeline import Timeline
from epitide.data.grid import Column, Grid, combine_codes, count_distinct
from epitide.data.layouts.origins import is_yes_or_no
from epitide.data.layouts.places import is_placeholder
from epitide.data.layouts.strata import check_no_total, distinct_rows, is_stratum
from epitide.data.numbers import holds_numbers, is_missing
from epitide.data.options import ReadOptions, as_list
from epitide.options import Option

_UNNAMED = re.compile(r"column \d+|Unnamed: \d+|index|\.\.\.1")
_MOST_CODES = 4  # of a sex, a status or the like
_TOO_LONG_FOR_A_CODE = re.compile(r"[1-9][\d.,]{2,}")


@dataclass
class Roles:
    """`added` are the columns to add over. `labels` are text or codes with no other role.

    `origin` tells local cases from imported ones. `spellings` gives the usual name of a place for
    each of its others.
    """

    places: list[Column] = field(default_factory=list)
    values: list[Column] = field(default_factory=list)
    added: list[Column] = field(default_factory=list)
    labels: list[Column] = field(default_factory=list)
    series_names: Column | None = None
    origin: Column | None = None
    spellings: dict[str, str] = field(default_factory=dict)

    @property
    def keys(self) -> list[Column]:
        """The columns that, with the date, should tell one row from another."""
        return [*self.places, *self.added, *filter(None, (self.series_names, self.origin))]

    def take(self, rows: Flags) -> "Roles":
        """Keep some rows of each column."""
        lists = (self.places, self.values, self.added, self.labels)
        places, values, added, labels = ([c.take(rows) for c in columns] for columns in lists)
        names, origin = (c and c.take(rows) for c in (self.series_names, self.origin))
        return Roles(places, values, added, labels, names, origin, self.spellings)


def assign_roles(
    grid: Grid, timeline: Timeline, options: ReadOptions, origin: str | None = None
) -> Roles:
    """Sort the columns by their names and contents. `origin` names the column of origins."""
    given = options.get("region_column")
    region = grid.column(given, Option.REGION_COLUMN) if given else None
    where = options.get("where") or {}
    to_add = as_list(options.get("add_up"))
    alternatives = [name for name in where if len(as_list(where[name])) > 1]
    roles = Roles()
    for column in grid.columns:
        if column.name == origin:
            roles.origin = column
        elif column is region:
            roles.places.insert(0, column)
        elif terms.find_name(column.name, to_add):
            roles.added.append(column)
        elif column.name in timeline.used or _is_ignored(column):
            continue
        elif _is_place(column):
            roles.places.append(column)
        elif roles.series_names is None and _names_series(column):
            roles.series_names = column
        elif terms.find_name(column.name, alternatives):
            roles.added.append(column)
        elif _is_series(column, timeline) and not terms.find_name(column.name, where):
            roles.values.append(column)
        else:
            roles.labels.append(column)
    if roles.places and all(is_placeholder(c.name, c.sample) for c in roles.places):
        # With nothing under "region", a "region type" such as National is all the name there is.
        kinds = [c for c in roles.labels if terms.PLACE.within(c.name) and len(c.labels) == 1]
        roles.places += kinds[:1]
        roles.labels = [column for column in roles.labels if column not in kinds[:1]]
    for column in roles.added:
        check_no_total(column, grid)
    return roles


def is_line_list(roles: Roles, timeline: Timeline) -> bool:
    """A line list has nothing to count but its rows, and their number differs from day to day."""
    numbers = [c for c in roles.values if not all(map(is_missing, c.sample)) and c.sample != ["1"]]
    has_identifier = any(map(is_identifier, roles.labels))
    if numbers and not (has_identifier and not any(terms.is_measure(c.name) for c in numbers)):
        return False
    has_values = any(column.sample for column in roles.values)
    keys = [*roles.places, *filter(None, [roles.origin])]
    if has_values and distinct_rows(keys, timeline.moments) == timeline.days.size:
        return False
    if any(terms.quantity(column.name) and column.sample != ["1"] for column in roles.values):
        return False
    if any(map(_is_spoilt_series, roles.labels)):
        return False
    per_day = np.unique(timeline.days, return_counts=True)[1]
    # A table of regions has the same number of rows on most days.
    is_regular = per_day.max() == 1 or (
        per_day.size > 1 and np.mean(per_day == per_day.max()) > 0.8
    )
    return not is_regular or (has_identifier and not numbers)


def holds_origins(column: Column, grid: Grid, timeline: Timeline, options: ReadOptions) -> bool:
    """Say whether a column gives each row's origin, and not a count of imported cases."""
    if options.get("layout") == "line-list" or (column.sample and not holds_numbers(column)):
        return True
    if not options.get("layout") and is_line_list(assign_roles(grid, timeline, options), timeline):
        return True
    if not is_yes_or_no(column):
        return False
    # Ones and zeros are origins if rows share a date and a place, which counts would not.
    roles = assign_roles(grid, timeline, options, column.name)
    others = [key for key in roles.keys if key is not column]
    if not options.get("layout") and is_line_list(roles, timeline):
        return distinct_rows(others, timeline.moments) < timeline.days.size
    others += [*roles.labels, *(c for c in grid.columns if c.name == timeline.report_column)]
    with_it = distinct_rows([*others, column], timeline.moments)
    return with_it > distinct_rows(others, timeline.moments)


def find_unnamed_places(roles: Roles, moments: Integers) -> None:
    """Move to `places` a column of names that tells rows apart, and any second name of a place."""
    rows = moments.size
    candidates = [c for c in roles.labels if len(c.labels) > 1 and not is_stratum(c)]
    if candidates and all(len(column.labels) == 1 for column in roles.places):
        gains = {c: distinct_rows([*roles.keys, c], moments) for c in candidates if _repeats(c)}
        best = max(gains, key=gains.__getitem__, default=None)
        if best and gains[best] > 1.2 * distinct_rows(roles.keys, moments):
            roles.places.append(best)
            roles.labels.remove(best)
    by_size = {len(place.labels): place for place in roles.places}
    for column in list(roles.labels):
        twin = by_size.get(size := len(column.labels))
        if twin is None or (size == 1 and not terms.CODE.within(column.name)):
            continue
        if count_distinct(combine_codes([twin, column], rows)) == size:
            roles.places.append(column)
            roles.labels.remove(column)


def find_counts_of_strata(roles: Roles, moments: Integers) -> None:
    """Move to `values` the numbers under a name such as "variant" that count, and code nothing."""
    counts = [column for column in roles.labels if _may_count_a_stratum(column)]
    if counts and distinct_rows(roles.keys, moments) == moments.size:
        roles.values += counts
        roles.labels = [column for column in roles.labels if column not in counts]


def _may_count_a_stratum(column: Column) -> bool:
    if not terms.STRATUM.equal(column.name) or not holds_numbers(column):
        return False
    numbers = [text for text in column.sample if not is_missing(text)]
    return len(numbers) > _MOST_CODES or any(map(_TOO_LONG_FOR_A_CODE.fullmatch, numbers))


def _repeats(column: Column) -> bool:
    return len(column.labels) < column.codes.size


def is_identifier(column: Column) -> bool:
    return terms.IDENTIFIER.within(column.name) and not _repeats(column)


def _is_spoilt_series(column: Column) -> bool:
    """Say whether a column of text looks like counts with something after them."""
    if terms.CODE.within(column.name) or is_stratum(column) or is_identifier(column):
        return False
    return terms.is_measure(column.name) and bool(column.matches(r"^\d+(?:\s|\pL|$)").mean() > 0.5)


def _is_ignored(column: Column) -> bool:
    name = column.name
    if not column.sample and (_UNNAMED.fullmatch(name) or terms.PLACE.within(name)):
        return not terms.is_measure(name)
    if _UNNAMED.fullmatch(name):
        return not _repeats(column) and all(map(str.isdigit, column.sample))
    return (terms.REMARK.within(name) and not terms.quantity(name)) or terms.COORDINATE.equal(name)


def _is_place(column: Column) -> bool:
    name = column.name
    if not terms.PLACE.within(name) or terms.NOT_PLACE.within(name) or not column.sample:
        return False
    if not holds_numbers(column):
        return True
    # Numbers under "New York City" are counts; under "county" they are codes.
    return (terms.CODE.within(name) or terms.PLACE.equal(name)) and not terms.is_measure(name)


def _is_series(column: Column, timeline: Timeline) -> bool:
    name = column.name
    if name in timeline.others or not holds_numbers(column):
        return False
    if is_identifier(column) and count_distinct(timeline.days) < timeline.days.size:
        return False
    if terms.is_measure(name):
        return not terms.words(name).endswith((" id", " code"))
    is_label = any(kind.equal(name) for kind in (terms.AGE, terms.STRATUM, terms.VERSION))
    is_code = terms.CODE.within(name) or any(re.fullmatch(r"0\d+", text) for text in column.sample)
    return not is_label and not is_code


def _names_series(column: Column) -> bool:
    if terms.SERIES_NAME.equal(re.sub(r"(?i)[ _]?name$", "", column.name)):
        return not holds_numbers(column)
    counted = {terms.quantity(text) for text in column.sample}
    return len(counted - {None}) > 1 and all(map(terms.is_measure, column.sample))
