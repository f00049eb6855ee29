"""Read a file of regions and their populations."""

from collections.abc import Iterator, Mapping

import numpy as np

from epitide.data import vocabulary as terms
from epitide.data.demography.region_names import is_code
from epitide.data.formats.source import Source
from epitide.data.grid import Column, Grid
from epitide.data.numbers import holds_numbers, parse_numbers
from epitide.data.opening import read_grid
from epitide.errors import DataError


class Populations(Mapping[str, float]):
    """Populations by any name or code of a region, whatever its letter case."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._names: dict[str, str] = {}
        self._sizes: dict[str, set[float]] = {}
        self._titles: dict[str, set[str]] = {}

    def add(self, name: str, size: float, title: str = "") -> None:
        """Add one of a region's names or codes. `title` is the name that people know it by."""
        self._titles.setdefault(_key(name), set()).add(title)
        self._names.setdefault(_key(name), name)
        self._sizes.setdefault(_key(name), set()).add(size)

    def name(self, code: str) -> str | None:
        """Return the name of the one region that has this code, if the file gives it."""
        titles = self._titles.get(_key(code), set())
        return next(iter(titles)) or None if len(titles) == 1 else None

    def __getitem__(self, name: str) -> float:
        sizes = self._sizes[_key(name)]
        if len(sizes) > 1:
            raise DataError(
                f"{self._file} gives {name!r} several populations. Keep one row for it."
            )
        return next(iter(sizes))

    def __iter__(self) -> Iterator[str]:
        return (name for key, name in self._names.items() if len(self._sizes[key]) == 1)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def read_populations(source: Source) -> Populations:
    """Read a table with a column of populations; every column of names or codes is a key."""
    grid = read_grid(source)
    column = _population_column(grid)
    # People come in whole numbers, so the mark in 1.234 or 1,234 separates thousands.
    grouped = (mark for mark in ".," if column.matches(rf"^[1-9]\d{{0,2}}[{mark}]\d{{3}}$").any())
    numbers = parse_numbers(column, grid, {".": ",", ",": "."}.get(next(grouped, "")))
    sizes = numbers.values[column.codes]
    keys = [key for key in grid.columns if key is not column and _is_key(key, grid)]
    wrong = np.flatnonzero(numbers.unreadable[column.codes] | (sizes < 0))
    if wrong.size:
        raise DataError(f"{grid.place(wrong[0])}: {column.cell(wrong[0])!r} is not a population.")
    if not keys:
        raise DataError(f"{grid.name} needs a column of region names beside {column.name!r}.")
    populations, names = Populations(grid.name), _name_column(keys)
    for key in keys:
        for row in np.flatnonzero(sizes > 0):
            if name := key.texts[key.codes[row]]:
                title = "" if names is None else names.texts[names.codes[row]]
                populations.add(name, float(sizes[row]), title)
    return populations


def _name_column(keys: list[Column]) -> Column | None:
    """A column that repeats much names wider places, such as each county's state."""
    named = [
        key
        for key in keys
        if 2 * len(key.texts) > key.codes.size and 2 * sum(map(is_code, key.texts)) < len(key.texts)
    ]
    return max(
        named, key=lambda key: (len(key.texts), "name" in terms.words(key.name)), default=None
    )


def _key(name: str) -> str:
    """A spreadsheet drops the zero from the code 01."""
    return terms.fold(name).lstrip("0") if name.isdigit() else terms.fold(name)


def _is_key(column: Column, grid: Grid) -> bool:
    named = terms.PLACE.within(column.name) or terms.CODE.within(column.name)
    return named or not holds_numbers(column) or len(grid.columns) == 2


def _population_column(grid: Grid) -> Column:
    numeric = [column for column in grid.columns if column.sample and holds_numbers(column)]
    for candidates in (
        [column for column in numeric if terms.is_population(column.name)],
        [column for column in numeric if terms.POPULATION.within(column.name)],
        [c for c in numeric if not terms.PLACE.within(c.name) and not terms.CODE.within(c.name)],
    ):
        if len(candidates) == 1:
            return candidates[0]
    raise DataError(
        f"It is not clear which column of {grid.name} holds the populations. Name it 'population'."
    )
