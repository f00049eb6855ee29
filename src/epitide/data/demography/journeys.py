"""Read a table of how many people travel from each region to each other."""

import numpy as np

from epitide.data import vocabulary as terms
from epitide.data.formats.source import Source
from epitide.data.grid import Column, Grid
from epitide.data.numbers import parse_numbers
from epitide.data.opening import read_grid
from epitide.errors import DataError

Journeys = dict[tuple[str, str], float]  # people, by origin and destination

_HEADERS = (
    ("origin", "from", "home"),
    ("destination", "to", "work"),
    ("people", "commuters", "travellers", "travelers"),
)


def read_journeys(source: Source) -> Journeys:
    grid = read_grid(source)
    origin, destination, people = (_column(grid, names) for names in _HEADERS)
    numbers = parse_numbers(people, grid, None)
    if numbers.warnings:
        raise DataError(
            f"{grid.name}: it is not clear whether the mark in {people.name!r} is a decimal one. "
            "Write whole numbers of people, without separators."
        )
    sizes = numbers.values[people.codes]
    if len(wrong := np.flatnonzero(~(np.isfinite(sizes) & (sizes >= 0)))):
        raise DataError(
            f"{grid.place(wrong[0])}: {people.cell(wrong[0])!r} is not a number of people. Give 0 "
            "or more, or remove the row."
        )
    journeys: Journeys = {}
    for row, size in enumerate(sizes.tolist()):
        ends = origin.texts[origin.codes[row]], destination.texts[destination.codes[row]]
        if not all(ends):
            raise DataError(f"{grid.place(row)}: a region is missing. Name both ends.")
        if ends in journeys:
            raise DataError(
                f"{grid.place(row)}: {ends[0]!r} to {ends[1]!r} is listed twice. Keep one row for "
                "each pair, with the people of a usual day."
            )
        journeys[ends] = size
    return journeys


def _column(grid: Grid, names: tuple[str, ...]) -> Column:
    found = [column for column in grid.columns if terms.fold(column.name) in names]
    if len(found) != 1:
        raise DataError(
            f"{grid.name} needs one column named {names[0]!r}. A table of mobility has the columns "
            "origin, destination and people."
        )
    return found[0]
