"""Turn the wide layouts into the long one: a row for each date and region."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from epitide.data import vocabulary as terms
from epitide.data.dates.timeline import Timeline
from epitide.data.formats.header import dates_across
from epitide.data.formats.source import check_cells
from epitide.data.grid import Column, Grid
from epitide.data.layouts.roles import Roles
from epitide.data.layouts.rows import check_lengths
from epitide.data.layouts.strata import names_a_stratum
from epitide.data.layouts.titles import subject
from epitide.data.numbers import holds_numbers, is_missing
from epitide.data.options import ReadOptions, as_list
from epitide.errors import DataError
from epitide.options import Option

_FEWEST_REGION_COLUMNS = 3


def stack_dates(grid: Grid, options: ReadOptions) -> Grid:
    """Stack the columns that are named by dates. Rows with no value in them are notes."""
    positions = dates_across(grid.names)
    if not positions and options.get("date_format"):
        positions = [i for i, name in enumerate(grid.names) if sum(map(str.isdigit, name)) >= 4]
    if not positions:
        raise DataError(
            f"The header of {grid.name} has no dates. Check {Option.LAYOUT} and "
            f"{Option.DATE_FORMAT}."
        )
    # A name amid the dates is a date too, and is refused later if it is miswritten.
    inside = range(positions[0], positions[-1] + 1)
    positions = sorted({*positions, *(i for i in inside if grid.names[i][0].isdigit())})
    first, last = grid.columns[positions[0]], grid.columns[positions[-1]]
    stacked = Column.stacked("", [grid.columns[position] for position in positions])
    has_values = stacked.matches(r"^\W*\d").reshape(len(positions), -1).any(axis=0)
    marked = last.satisfies(lambda text: bool(text) and is_missing(text))
    is_data = (has_values | marked) & ~first.equals(first.name)
    if not is_data.any():
        raise DataError(f"{grid.name} has dates across its header but no numbers below them.")
    check_lengths(grid, is_data)
    grid = replace(grid.take(is_data), overlong_lines=(), short_lines=())
    across = [grid.columns[position] for position in positions]
    return _stack(grid, across, describing(grid, across, options), "dates across the header")


def describing(grid: Grid, across: list[Column], options: ReadOptions) -> list[Column]:
    """Return the columns, other than those of the dates, that say what each row is about."""
    dates = set(across)
    keywords = ("where", "add_up", "region_column", "report_column")
    named = [name for keyword in keywords for name in as_list(options.get(keyword))]
    return [
        column
        for column in grid.columns
        if column not in dates and (terms.find_name(column.name, named) or _describes_row(column))
    ]


def stack_regions(grid: Grid, timeline: Timeline, roles: Roles) -> tuple[Grid, Timeline]:
    """Stack the columns that are named by regions."""
    # Idaho's code is ID, which would otherwise be taken for an identifier.
    coded = [c for c in roles.labels if len(c.name) == 2 and c.name.isupper() and holds_numbers(c)]
    across = [column for column in grid.columns if column in roles.values or column in coded]
    others = [column for column in grid.columns if column not in across]
    rows = np.tile(np.arange(grid.lines.size), len(across))
    return _stack(grid, across, others, "regions across the header"), timeline.take(rows)


def columns_are_regions(roles: Roles, regions: Sequence[str], series: Sequence[str]) -> bool:
    """Judge by what the user asked for, or else by whether the names are those of measures."""
    if any(len(column.labels) > 1 for column in roles.places):
        return False
    names = [column.name for column in roles.values]
    if any(terms.find_name(region, names) for region in regions):
        return True
    pieces = [f" {terms.words(wanted)} " for wanted in series]
    if roles.places or any(f" {terms.words(name)} " in piece for name in names for piece in pieces):
        return False
    parts = [name for name in names if not terms.TOTAL.equal(name)]
    # Two letters are more often a region's code than an abbreviated measure.
    measures = sum(
        len(name) == 1 or names_a_stratum(name) or terms.AGE.within(name) or terms.is_measure(name)
        for name in parts
        if not (len(name) == 2 and name.isascii() and name.isupper())
    )
    enough = len(parts) >= _FEWEST_REGION_COLUMNS or (bool(regions) and len(parts) > 1)
    return enough and measures <= len(parts) / 10


def _describes_row(column: Column) -> bool:
    """Other numbers, such as a row's total, belong to no date and are not a series."""
    kinds = (terms.POPULATION, terms.PLACE, terms.CODE, terms.AGE, terms.STRATUM)
    if not holds_numbers(column) or any(kind.within(column.name) for kind in kinds):
        return True
    is_code = len(column.labels) == column.codes.size and len(set(map(len, column.sample))) == 1
    return is_code and not terms.is_measure(column.name) and not terms.TOTAL.equal(column.name)


def stack(
    grid: Grid, groups: Mapping[str, list[Column]], others: list[Column], key: Column
) -> Grid:
    """Put each group's columns end to end, as one series. `key` has a row for each of them.

    A group without a name is named for what the file's name or title says is counted.
    """
    times = key.codes.size
    rest = [Column(c.name, c.labels, np.tile(c.codes, times)) for c in others]
    keys = replace(key, codes=np.repeat(key.codes, grid.lines.size))
    unnamed = subject(grid) or "value"
    unnamed = "count" if unnamed in [column.name for column in others] else unnamed
    values = [Column.stacked(name or unnamed, columns) for name, columns in groups.items()]
    return replace(grid, columns=[*rest, keys, *values], lines=np.tile(grid.lines, times))


def side_by_side(
    grid: Grid, columns: Mapping[tuple[str, str], Column]
) -> tuple[dict[str, list[Column]], list[str]]:
    """Group columns, given by series and key, for `stack`. A pair that is lacking is blank."""
    keys = list(dict.fromkeys(key for _, key in columns))
    names = list(dict.fromkeys(name for name, _ in columns))
    check_cells(len(keys) * len(names) * grid.lines.size, grid.name)
    blank = Column("", pa.array([""]), np.zeros(grid.lines.size, np.int32))
    return {name: [columns.get((name, key), blank) for key in keys] for name in names}, keys


def _stack(grid: Grid, across: list[Column], others: list[Column], key_name: str) -> Grid:
    return stack(grid, {"": across}, others, Column.of(key_name, [c.name for c in across]))
