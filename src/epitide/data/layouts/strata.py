"""Columns that divide a region's people, such as age groups, whose rows are never added blindly."""

import re
from collections.abc import Sequence

import numpy as np

from epitide.arrays import Integers
from epitide.data import vocabulary as terms
from epitide.data.dates.spellings import spell
from epitide.data.escaping import quoted
from epitide.data.grid import Column, Grid, combine_codes, count_distinct
from epitide.errors import DataError
from epitide.options import Option

_AGE_BAND = re.compile(r"\d+ ?(?:-|–|to|_) ?A?\d+|\d+ ?\+(?!\d)|^[<>]=? ?\d+|\d+ ?(?:years|代|歳)")
_LABELS_LISTED = 8
_MOST_NUMBERED_STRATA = 120


def names_a_stratum(text: str) -> bool:
    """Say whether a label is an age band or a sex."""
    return bool(_AGE_BAND.search(text[:100])) or terms.SEX.equal(text)


def is_stratum(column: Column) -> bool:
    """Say whether a column divides people by age, sex or the like."""
    if terms.AGE.within(column.name) or terms.STRATUM.within(column.name):
        return True
    parts = [text for text in column.sample if not terms.TOTAL.equal(text)]
    return sum(map(names_a_stratum, parts)) > len(parts) / 2


def distinct_rows(columns: Sequence[Column], moments: Integers) -> int:
    """Count the distinct combinations of a moment and the columns' labels."""
    return count_distinct(combine_codes(columns, moments.size) * (moments.max() + 1) + moments)


def check_no_total(column: Column, grid: Grid) -> None:
    """Refuse to add over a column that has a total among its parts."""
    if (total := _total_label(column)) is not None and len(column.labels) > 1:
        raise DataError(
            f"Adding up {column.name!r} in {grid.name} would count people twice, since {total!r} "
            f"is among its values. Give {Option.WHERE} {quoted(f'{column.name}={total}')}."
        )


def refuse_strata(
    grid: Grid, keys: list[Column], labels: list[Column], numbers: list[Column], moments: Integers
) -> None:
    """Name the columns that account for rows sharing a date and a region, if any do."""
    candidates = [c for c in labels if 1 < len(c.labels) < moments.size]
    candidates.sort(key=lambda column: (not is_stratum(column), len(column.labels)))
    candidates += filter(_could_number_strata, numbers)
    culprits: list[Column] = []
    distinct = distinct_rows(keys, moments)
    repeats = moments.size - distinct
    for column in candidates:
        with_column = distinct_rows([*keys, *culprits, column], moments)
        if with_column - distinct > 0.02 * repeats:
            culprits.append(column)
            distinct = with_column
    if dated := [column for column in culprits if _holds_dates(column)]:
        # Adding these rows up, or keeping one date's, would give counts that nobody reported.
        raise DataError(
            f"Several rows of {grid.name} share a date and a region because of "
            f"{dated[0].name!r}, a second column of dates. If each row has the count as it was "
            "known on that date, or what was added then, give "
            f"{Option.REPORT_COLUMN} {quoted(dated[0].name)}. Otherwise keep one row for each date."
        )
    if culprits:
        raise DataError(_advice(grid, culprits))


def _holds_dates(column: Column) -> bool:
    return sum(spell(text) is not None for text in column.sample) > len(column.sample) / 2


def _could_number_strata(column: Column) -> bool:
    """Numbered strata each have about as many rows as the others; counts do not."""
    if terms.is_measure(column.name) or not 1 < len(column.labels) <= _MOST_NUMBERED_STRATA:
        return False
    rows = np.bincount(column.codes)
    return bool(rows.min() > 1 and rows.max() <= 2 * rows.min())


def _total_label(column: Column) -> str | None:
    return next(filter(terms.TOTAL.equal, column.texts), None)


def _advice(grid: Grid, culprits: list[Column]) -> str:
    described, choosing, adding = [], [], []
    for column in culprits:
        shown = ", ".join(map(repr, column.texts[:_LABELS_LISTED]))
        described.append(
            f"{column.name!r} ({shown}{', ...' * bool(column.texts[_LABELS_LISTED:])})"
        )
        total = next(filter(terms.is_total, column.texts), None)
        choosing.append(f"{Option.WHERE} {quoted(f'{column.name}={total or column.texts[0]}')}")
        adding.append(choosing[-1] if total else f"{Option.ADD_UP} {quoted(column.name)}")
    advice = f"Choose rows with {' '.join(choosing)}"
    if adding != choosing:
        advice += f"; or, if the parts do not overlap, add them with {' '.join(adding)}"
    return (
        f"Several rows of {grid.name} share a date and a region because of "
        f"{' and '.join(described)}. {advice}. If the parts are regions, give "
        f"{Option.REGION_COLUMN}; if each row is one case, {Option.LAYOUT} line-list."
    )
