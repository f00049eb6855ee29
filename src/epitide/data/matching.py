"""Pair a model's observations with a table's columns."""

from collections.abc import Mapping

from epitide.data import vocabulary as terms
from epitide.data.layouts.origins import LOCAL, plainly_counts
from epitide.data.series import Kind
from epitide.data.table import Table
from epitide.data.units import COUNT, Unit
from epitide.errors import DataError, suggest
from epitide.options import Option

WASTEWATER = "wastewater"

_COLUMNS_LISTED = 15
# Words that change how a quantity is counted, but not which quantity it is.
_NEUTRAL = terms.Terms(
    "new newly daily weekly total totale cum cumulative count counts number num of no confirmed "
    "reported covid 19 anzahl nuovi nuevos nouveaux neue tested"
)


def match_series(
    table: Table, observations: Mapping[str, Kind], given: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Return the column, or sum of columns, for each observation that has one.

    If the user gave any pairs, only those are used. Otherwise names are matched, and failing that
    the only column of counts goes to the first observation that it can mean. Imported cases are
    never matched, and beside them a column of local cases comes before one of all cases.
    A lone rate, share or concentration is used where no column of counts can be. The observation
    `wastewater` takes only a concentration.
    """
    if given:
        for name, column in given.items():
            if name not in observations:
                raise DataError(
                    f"The model has no observation {name!r} ({Option.SERIES}). "
                    f"{suggest(name, observations)}"
                )
            table.terms_of(column)
        return dict(given)
    imported = table.imported_columns
    denominators = (table.options.get("denominator") or {}).values()
    unused = {*imported, *(column for each in denominators for _, column in table.terms_of(each))}
    samples = wastewater_column(table) if WASTEWATER in observations else None
    if samples:
        unused.update(_concentrations(table))
    columns = [column for column in table.columns if column not in unused]
    counts = list(filter(_is_count, columns))
    wanted = {name: kind for name, kind in observations.items() if name != WASTEWATER}
    named = {name: _by_name(table, name, kind, counts, columns) for name, kind in wanted.items()}
    matched = {name: column for name, column in named.items() if column is not None}
    if imported and (local := _local_cases(table, counts)):
        matched |= _by_kind(table, wanted, local)
    lone = None if matched else _lone_column(table, columns)
    # Beside a concentration, other numbers describe the samples unless they are named as counts.
    if lone and (not samples or terms.quantity(table.wording(lone))):
        matched = _by_kind(table, wanted, lone)
    if samples:
        matched[WASTEWATER] = samples
    if not matched:
        listed = ", ".join(map(repr, table.columns[:_COLUMNS_LISTED]))
        raise DataError(
            f"It is not clear which column to use. The model observes {', '.join(observations)}; "
            f"the data have {listed}{', ...' * (len(table.columns) > _COLUMNS_LISTED)}. "
            f"Give {Option.SERIES} OBSERVATION=COLUMN."
            + "".join(
                f' If {column!r} tells of imported cases, give {Option.IMPORTED} "{column}".'
                for column in table.evident_imports[:1]
            )
        )
    return matched


def wastewater_column(table: Table) -> str | None:
    """Return the one evident column of concentrations: the plain one, if others are derived."""
    found = _concentrations(table)
    for derived in (terms.ROLLING, terms.ADJUSTED):
        found = [column for column in found if not derived.within(column)] or found
    return found[0] if len(found) == 1 else None


def _concentrations(table: Table) -> list[str]:
    return [column for column in table.columns if _unit(table, column).is_sample]


def _unit(table: Table, column: str) -> Unit:
    try:
        return table.unit(column)
    except DataError:
        return COUNT  # The fault is reported if that column is used.


def _lone_column(table: Table, columns: list[str]) -> str | None:
    """Return the only column that can follow the epidemic. A number of tests cannot."""
    columns = [c for c in columns if not terms.is_population(c) and not terms.INDEX.within(c)]
    columns = [column for column in columns if not terms.STRATUM.equal(column)] or columns
    others = [column for column in columns if not _counts_trials(column)]
    if others and others != columns and not any(_unit(table, c).is_people for c in others):
        columns = others
    unnamed = list(filter(_is_count, columns))
    if len(unnamed) == 1:
        return unnamed[0]
    counted = [c for c in unnamed if terms.quantity(table.wording(c))]
    if not counted and (samples := wastewater_column(table)) in columns:
        return samples
    people = [column for column in unnamed if _unit(table, column).is_people]
    if len(people) == 1 and people == counted:
        return people[0]
    return columns[0] if len(columns) == 1 else None


def _counts_trials(column: str) -> bool:
    return terms.TRIALS.within(column) and _is_count(column) and not terms.quantity(column)


def _local_cases(table: Table, counts: list[str]) -> str | None:
    local = [column for column in counts if plainly_counts(column, LOCAL)]
    if len(local) > 1:  # new counts and their running total are one series
        local = [column for column in local if table.inferred_kind(column).kind == "new"]
    return local[0] if len(local) == 1 else None


def _is_count(column: str) -> bool:
    return not any(kind.within(column) for kind in (terms.POPULATION, terms.RATE))


def _by_name(
    table: Table, observation: str, kind: Kind, counts: list[str], columns: list[str]
) -> str | None:
    if (same := terms.find_name(observation, columns)) is not None:
        return same
    alike = [
        column
        for column in counts
        if _plainly_counts(column, observation) and _can_mean(table, column, kind)
    ]
    alike = [column for column in alike if table.inferred_kind(column).sure] or alike
    # New counts and their running total are one series; any other pair is a real choice.
    kinds = [table.inferred_kind(column).kind for column in alike]
    if len(set(kinds)) < len(kinds):
        return None
    return alike[kinds.index(kind)] if kind in kinds else next(iter(alike), None)


def _plainly_counts(column: str, quantity: str) -> bool:
    """`new_cases` plainly counts cases; `probable_cases` counts only some of them."""
    return terms.quantity(column) == quantity and all(
        _NEUTRAL.equal(word) or terms.quantity(word) in (quantity, "cases")
        for word in terms.words(column).split()
    )


def _can_mean(table: Table, column: str, kind: Kind) -> bool:
    inferred = table.inferred_kind(column)
    return not inferred.sure or (inferred.kind == "level") == (kind == "level")


def _by_kind(table: Table, observations: Mapping[str, Kind], column: str) -> dict[str, str]:
    counted = terms.quantity(table.wording(column))
    is_level = table.inferred_kind(column).kind == "level"
    fitting = [name for name, kind in observations.items() if (kind == "level") == is_level]
    if (
        counted is not None
        and counted in observations
        and _can_mean(table, column, observations[counted])
    ):
        return {counted: column}
    if counted is not None:
        # A column of deaths is never taken for cases unasked.
        fitting = [name for name in fitting if terms.quantity(name) in (None, counted)]
    if "cases" in fitting:
        return {"cases": column}
    if len(fitting) == 1:
        return {fitting[0]: column}
    only = len(observations) == 1 and counted is None
    return dict.fromkeys(observations, column) if only else {}
