"""The cases of a table that were infected elsewhere, as a count for every day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epitide.arrays import Dates, Floats
from epitide.data.calendars import DAY
from epitide.data.cleaning.readings import UNITS_SAMPLED
from epitide.data.layouts.origins import LOCAL, plainly_counts
from epitide.data.series import Kind, Series
from epitide.data.table import Table
from epitide.errors import DataError
from epitide.options import Option

RECENT_DAYS = 14

_FEW = 2  # a column with counts this small would have zeros too, if it wrote them
_LARGE_SHARE = 0.2  # counting fewer imported cases than this twice moves Rt by under 0.04
_FEWEST_TO_COMPARE = 3


@dataclass(frozen=True)
class ImportedCases:
    """`column` holds them, and `local` the local cases of the observation `observation`."""

    column: str
    observation: str
    local: str | None
    assumptions: list[str]
    warnings: list[str]

    @classmethod
    def of(
        cls, table: Table, observation: str, local: str | None, regions: Sequence[str]
    ) -> "ImportedCases":
        """Find them in a table that was opened with `imported`."""
        if origins := [panel.origins for panel in table.panels if panel.origins]:
            twin = origins[0].twins.get(table.terms_of(local)[0][1]) if local else None
            if local is None or twin is None or len(table.terms_of(local)) > 1:
                raise DataError(
                    f"{origins[0].column!r} divides {' and '.join(map(repr, origins[0].twins))} "
                    f"by origin. Give {Option.SERIES} {observation}=COLUMN with one such column."
                )
            said = list(dict.fromkeys(each.assumption() for each in origins))
            return cls(twin, observation, local, said, [])
        [column] = table.imported_columns
        found = cls(column, observation, local, [f"Imported cases are the column {column!r}."], [])
        return found if local is None else found._beside(table, local, regions)

    def daily(self, table: Table, region: str, others: Sequence[Series]) -> Series:
        """Return a count for each day that they or the region's other series cover."""
        own = self._counts(table, region)
        dates = _days_covered([*others, *([own] if own else [])])
        values = _spread(own, dates) if own else np.full(len(dates), np.nan)
        notes = list(own.warnings) if own else []
        missing = np.isnan(values)
        if missing.all():
            values[:] = 0
            notes = [f"{self.column}: There is no value, so no case is taken as imported."]
        elif missing.any():
            how = _fill(values)
            notes.append(
                f"{self.column}: {missing.sum():,} of {len(dates):,} days have no count, the first "
                f"being {dates[missing][0]}; {how}."
            )
        return Series(self.column, dates, values, "new", 1, tuple(notes))

    def _counts(self, table: Table, region: str) -> Series | None:
        table = table.with_stops_kept
        given = table.series(region, self.column)
        if not _has_values(given):
            return None
        if (kind := self._kind(table, given.values)) not in (None, given.kind):
            kinds = {**(table.options.get("kind") or {}), self.column: str(kind)}
            table = replace(table, options={**table.options, "kind": kinds})
        return table.sporadic_counts(region, self.column)

    def _kind(self, table: Table, values: Floats) -> Kind | None:
        """A few scattered counts have too little shape to judge by, so the local ones decide."""
        own = table.inferred_kind(self.column)
        if own.sure or self.local is None:
            return None
        known = values[np.isfinite(values)]
        if table.inferred_kind(self.local).kind == "cumulative":
            return "cumulative" if (np.diff(known) >= 0).all() else None
        returns_to_zero = ((known[1:] == 0) & (known[:-1] > 0)).mean() if len(known) > 1 else 0
        is_scattered = returns_to_zero > np.mean(known > 0) / 4 or 2 * len(known) < len(values)
        return "new" if is_scattered else None

    def _beside(self, table: Table, local: str, regions: Sequence[str]) -> "ImportedCases":
        """Check that the local column does not hold the imported cases too."""
        signs = {column: sign for sign, column in table.terms_of(local)}
        if signs.get(self.column, 0) > 0:
            raise DataError(
                f"{self.column!r} would count both as imported and as local. Give {Option.SERIES} "
                f"{self.observation}=COLUMN with the local cases alone."
            )
        if self.column in signs or plainly_counts(local, LOCAL):
            return self
        values = _comparable(table, regions, local, self.column)
        main, imported = values.pop(local), values.pop(self.column)
        for other, rest in values.items():
            compared = np.isfinite(main + rest) & (imported > 0)
            if compared.sum() >= _FEWEST_TO_COMPARE and (main == rest + imported)[compared].all():
                raise DataError(
                    f"{local!r} is the sum of {other!r} and {self.column!r}, so imported cases "
                    f'would count twice. Give {Option.SERIES} "{self.observation}={other}".'
                )
        fix = f'give {Option.SERIES} "{self.observation}={local}-{self.column}"'
        said = (
            f"Imported cases are the column {self.column!r}, in addition to {local!r}. If "
            f"{local!r} includes them, {fix}."
        )
        both = np.isfinite(main + imported)
        could_include = (main >= imported)[both].all()
        doubt = (
            f"{local!r} is never below {self.column!r}, so it may be a total that includes the "
            f"imported cases. It is taken as local cases alone; if it is a total, Rt is too high: "
            f"{fix}."
        )
        matters = imported[both].sum() > _LARGE_SHARE * main[both].sum()
        return replace(self, assumptions=[said], warnings=[doubt] * bool(could_include and matters))


def recent_mean(counts: Floats) -> float:
    return float(counts[-RECENT_DAYS:].mean())


def unused_imports_warnings(table: Table, used: Sequence[str]) -> list[str]:
    """Warn of a column of imported cases, unless it is itself one of the series in use."""
    return [
        f"The column {column!r} seems to tell which cases were imported. Unless you give "
        f'{Option.IMPORTED} "{column}", local transmission is taken to have caused every case '
        "counted, and Rt may be much too high."
        for column in table.evident_imports[:1]
        if column not in used
    ]


def _comparable(table: Table, regions: Sequence[str], *needed: str) -> dict[str, Floats]:
    """Each column's values as the file gives them, on the same dates in a sample of regions."""
    found: dict[str, list[Floats]] = {name: [] for name in (*needed, *table.columns)}
    for region in regions[:: 1 + len(regions) // UNITS_SAMPLED]:
        each = {name: _readable(table, region, name) for name in found}
        dates = main.dates if (main := each[needed[0]]) else np.empty(0, "datetime64[D]")
        for name, series in each.items():
            found[name].append(values := np.full(len(dates), np.nan))
            if series:
                values[np.isin(dates, series.dates)] = series.values[np.isin(series.dates, dates)]
    return {name: np.concatenate(parts) for name, parts in found.items()}


def _readable(table: Table, region: str, column: str) -> Series | None:
    try:
        return table.series(region, column)
    except DataError:
        return None  # the fault is reported if the series is used


def _days_covered(series: Sequence[Series]) -> Dates:
    ends = []
    for one in series:
        for at in np.flatnonzero(np.isfinite(one.values)).take([0, -1]) if _has_values(one) else ():
            ends += [one.first_days[at], one.last_days[at]]
    ends = ends or [series[0].dates[0]]
    return np.arange(min(ends), max(ends) + DAY)


def _has_values(series: Series) -> bool:
    return bool(np.isfinite(series.values).any())


def _spread(series: Series, dates: Dates) -> Floats:
    """Share each count evenly among the days that it covers."""
    daily = np.full(len(dates), np.nan)
    ends = (series.last_days - dates[0]).astype(np.int64) + 1
    for end, days, count in zip(ends, series.days_covered, series.values, strict=True):
        if np.isfinite(count):
            daily[max(end - days, 0) : end] = count / days
    return daily


def _fill(values: Floats) -> str:
    """Give each missing day a count, from earlier days alone, and say how."""
    known, missing = np.flatnonzero(np.isfinite(values)), np.flatnonzero(np.isnan(values))
    least = values[known].min()
    if least > 0 and (least <= _FEW or len(missing) > len(known)):
        values[missing] = 0
        return "taken as 0, since the counts are few and 0 is never written"
    for day, before in zip(missing, np.searchsorted(known, missing), strict=True):
        values[day] = recent_mean(values[known[:before]]) if before else 0
    return f"taken as the mean of the last {RECENT_DAYS} days that have one, or 0 before the first"
