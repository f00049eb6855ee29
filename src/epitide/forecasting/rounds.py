"""When forecasts are made, and which data each may see."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epitide.arrays import Dates, Floats
from epitide.data.calendars import periods_after, periods_until
from epitide.data.series import Series
from epitide.data.table import Table
from epitide.errors import DataError, EpitideError
from epitide.options import Option

MAX_HORIZON_DAYS = 371
MAX_ROUNDS = 2000
_REGIONS_SAMPLED = 20  # to find where a version's data end
_WARM_UP_WEEKS = 2  # the least that shows a trend


def days(count: int) -> np.timedelta64:
    return np.timedelta64(count, "D")


@dataclass(frozen=True)
class Round:
    """One forecast. Horizon 0 is the period that ends on `reference`.

    It sees the data as they stood on `known_on`, and only periods before `reference`.
    """

    reference: np.datetime64
    known_on: np.datetime64
    period_days: int

    @property
    def last_seen(self) -> np.datetime64:
        return np.datetime64(self.after(-1))

    def targets(self, horizon: int) -> Dates:
        """Return the last day of each period that is forecast."""
        return np.asarray(self.after(np.arange(horizon)))

    def after(self, horizons: ArrayLike) -> Any:
        return periods_after(self.reference, horizons, self.period_days)


@dataclass(frozen=True)
class Calendar:
    """The periods that most of the data are reported for, from the first value to the last."""

    first: np.datetime64
    last: np.datetime64
    period_days: int

    def period_ending(self, date: np.datetime64) -> np.datetime64:
        """Return the first end of a period that is not before a date."""
        return np.datetime64(self.after(self.position(date)))

    def position(self, date: np.datetime64) -> int:
        """Return the number of periods that end before a date."""
        return int(periods_until(self.first, date, self.period_days))

    def after(self, periods: ArrayLike) -> Any:
        """Return the end of the period so many after the first."""
        return periods_after(self.first, periods, self.period_days)

    def place(self, series: Series, values: Floats) -> Floats:
        """Put a series' values on the calendar. One reported for other periods has no place."""
        placed = np.full(self.position(self.last) + 1, np.nan)
        if series.period_days == self.period_days:
            at = periods_until(self.first, series.dates, self.period_days)
            inside = (at >= 0) & (at < len(placed)) & (self.after(at) == series.dates)
            placed[at[inside]] = values[inside]
        return placed


def calendar_of(table: Table, regions: Sequence[str], columns: Mapping[str, str]) -> Calendar:
    """Return the calendar of the regions' series."""
    spans = list(_reported_spans(table, regions, columns))
    if not spans:
        # Says why, if the reader knows.
        table.series(regions[0], next(iter(columns.values())))
        raise DataError(f"There is no value of {' or '.join(columns.values())} to forecast from.")
    grids = [(span.period_days, span.period_ending(np.datetime64(0, "D"))) for span in spans]
    [(usual, _)] = Counter(grids).most_common(1)
    alike = [span for span, grid in zip(spans, grids, strict=True) if grid == usual]
    return Calendar(min(span.first for span in alike), max(span.last for span in alike), usual[0])


def _reported_spans(
    table: Table, regions: Sequence[str], columns: Mapping[str, str]
) -> Iterator[Calendar]:
    for region in regions:
        for column in columns.values():
            try:
                series = table.series(region, column)
            except DataError:
                continue  # The region fails with this message when its turn comes.
            # A last report that ends well before its period does is only a part of that period.
            early = (series.dates - series.last_days).astype(np.int64) > series.period_days // 3
            whole = np.isfinite(series.values) & ~(early & (series.dates == series.dates[-1:]))
            if (dates := series.dates[whole]).size:
                yield Calendar(dates[0], dates[-1], series.period_days)


def check_horizon(horizon: int, period_days: int) -> None:
    longest = MAX_HORIZON_DAYS // period_days
    if isinstance(horizon, bool) or not isinstance(horizon, int | np.integer):
        raise EpitideError(f"{Option.HORIZON} must be a whole number of periods, not {horizon!r}.")
    if not 1 <= horizon <= longest:
        raise EpitideError(
            f"{Option.HORIZON} counts the data's periods of {period_days} "
            f"day{'s' * (period_days > 1)}, and must be from 1 to {longest}, not {horizon}."
        )


def next_round(table: Table, calendar: Calendar) -> Round:
    """Return the round that follows the last data."""
    reference = calendar.period_ending(calendar.last + days(1))
    late = calendar.last + days(calendar.period_days // 2)  # as the last report may have come
    known_on = np.append(table.versions, calendar.last if table.versions.size else late).max()
    return Round(reference, known_on, calendar.period_days)


def past_rounds(
    table: Table,
    columns: Mapping[str, str],
    calendar: Calendar,
    start: np.datetime64 | None = None,
    end: np.datetime64 | None = None,
    every: int | None = None,
) -> list[Round]:
    """Return a backtest's rounds: one for each version of the data, or else one a week."""
    if every is not None and every < 1:
        raise EpitideError(f"{Option.EVERY} must be 1 or more periods, not {every}.")
    versioned = table.versions.size > 1
    rounds = _at_versions(table, columns, calendar) if versioned else _at_periods(calendar, start)
    chosen = [
        each
        for each in rounds
        if (start is None or each.reference >= start) and (end is None or each.reference <= end)
    ]
    chosen = chosen[
        :: every
        or (1 if versioned and not table.has_increments else max(7 // calendar.period_days, 1))
    ]
    if not chosen:
        possible = (
            f"Reference dates can run from {rounds[0].reference} to {rounds[-1].reference}."
            if rounds
            else (
                f"A round needs {_warm_up(calendar)} periods before it, or an earlier "
                f"{Option.START}."
            )
        )
        raise EpitideError(
            f"There is no round to test: the data run from {calendar.first} to {calendar.last}. "
            + possible
        )
    if len(chosen) > MAX_ROUNDS:
        raise EpitideError(
            f"That makes {len(chosen):,} rounds, and the limit is {MAX_ROUNDS:,}. "
            f"Narrow {Option.START} and {Option.END}, or raise {Option.EVERY}."
        )
    return chosen


def _at_versions(table: Table, columns: Mapping[str, str], calendar: Calendar) -> list[Round]:
    """A version forecasts from the first period after its data, as `forecast` did that day.

    Of versions that end alike, the last one published within that period is used. One that comes
    later with nothing new forecasts from the period in progress, so that no round is lost.
    """
    sample = table.regions[:: -(-len(table.regions) // _REGIONS_SAMPLED)]
    fresh: dict[np.datetime64, np.datetime64] = {}
    stale = {}
    for version in table.versions:
        ends = [span.last for span in _reported_spans(table.known_on(version), sample, columns)]
        if not ends:
            continue
        reference = calendar.period_ending(max(ends) + days(1))
        if reference not in fresh or version < reference:
            fresh[reference] = version
        else:
            stale[calendar.period_ending(version + days(1))] = version
    return [Round(*dates, calendar.period_days) for dates in sorted((stale | fresh).items())]


def _at_periods(calendar: Calendar, start: np.datetime64 | None) -> list[Round]:
    first = _warm_up(calendar) if start is None else 1
    periods = np.arange(first, calendar.position(calendar.last) + 1)
    pairs = zip(calendar.after(periods), calendar.after(periods - 1), strict=True)
    return [Round(reference, day, calendar.period_days) for reference, day in pairs]


def _warm_up(calendar: Calendar) -> int:
    return _WARM_UP_WEEKS * max(7 // calendar.period_days, 1)
