"""Find the tracked region that is the sum of the others, so that nobody is counted twice."""

from collections.abc import Mapping

import numpy as np

from epitide.arrays import Floats
from epitide.data import Series
from epitide.forecasting.outlook import PERIODS_COMPARED, find_aggregate
from epitide.forecasting.rounds import Calendar
from epitide.runs.run import Run

_FEWEST_COUNTED = 10  # in all regions and a stretch of periods; fewer can agree by chance
_LEAST_AGREEING = 1 / 3  # of the stretches


def aggregate_of(regions: Mapping[str, Mapping[str, Series]]) -> str | None:
    """Judge by each region's series, by observation. Only counts of people add up."""
    for name in dict.fromkeys(name for own in regions.values() for name in own):
        counts = {
            region: own[name]
            for region, own in regions.items()
            if name in own and own[name].unit.is_people and own[name].dates.size
        }
        largest_first = sorted(counts, key=lambda region: -_size(counts[region]))
        if counts and _adds_up(largest_first, _side_by_side([counts[r] for r in largest_first])):
            return largest_first[0]
    return None


def note_aggregate(run: Run, region: str) -> None:
    if "aggregate" in run.summary:
        return
    said = (
        f"{region} is the sum of the other regions, so it is tracked alone, and left out of all "
        "that they share or add up to."
    )
    run.summary["aggregate"] = region
    run.summary.setdefault("assumed", []).append(said)
    run.assumptions.append(said)


def _size(series: Series) -> float:
    """Of a usual period, since a total may be reported for fewer of them than its parts."""
    new = _new(series)
    return float(np.nansum(new) / max(np.isfinite(new).sum(), 1))


def _side_by_side(counts: list[Series]) -> Floats:
    """Return the counts, shaped (regions, periods), of the periods that the first has reported."""
    first = counts[0]
    calendar = Calendar(first.dates[0], first.dates[-1], first.period_days)
    history = np.array([calendar.place(one, _new(one)) for one in counts])
    return np.asarray(history[:, np.isfinite(_new(first))])


def _new(series: Series) -> Floats:
    """Unrelated running totals can stay close for weeks, and their steps cannot."""
    is_total = series.kind == "cumulative"
    return np.diff(series.values, prepend=np.nan) if is_total else series.by_period()


def _adds_up(regions: list[str], history: Floats) -> bool:
    """Whether the first is the others' sum. Each is cleaned alone, so it is not always exact."""
    stretches = np.array_split(history, max(history.shape[1] // PERIODS_COMPARED, 1), axis=1)
    agree = [
        find_aggregate(regions, stretch) == regions[0]
        for stretch in stretches
        if np.nansum(stretch) >= _FEWEST_COUNTED
    ]
    return any(agree) and sum(agree) >= _LEAST_AGREEING * len(agree)
