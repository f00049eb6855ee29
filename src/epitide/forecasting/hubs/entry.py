"""What one series will submit in one round. It is settled before any work is done."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epitide.arrays import Dates
from epitide.data.calendars import periods_until
from epitide.data.units import Unit
from epitide.errors import DataError, suggest
from epitide.forecasting.hubs.categories import CHANGES
from epitide.forecasting.hubs.rules import Hub, HubRound, HubTarget
from epitide.forecasting.hubs.targets import OF_VALUES, companions, conversion
from epitide.forecasting.rounds import MAX_HORIZON_DAYS, Round, days
from epitide.options import Option

PAST_PERIODS = 2
"""How far before its round a forecast can go."""

DATE_COLUMNS = ("target_end_date", "target_date")

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_EARLIEST_DAYS = 70  # before a season, from which its peak is forecast
_MOST_SAMPLES = 1000


@dataclass(frozen=True)
class Entry:
    """name: the hub's id of the round. shift: the hub's horizon less epitide's.

    factor: turns the data into the target's unit. horizons: epitide's, past ones included.
    season: the periods among which the peak is sought, if the hub has peaks and it is their time.
    """

    when: Round
    rules: HubRound
    name: str
    shift: int
    target: HubTarget
    factor: float
    horizons: list[int]
    change: HubTarget | None
    peak_size: HubTarget | None
    peak_date: HubTarget | None
    season: Dates | None

    @property
    def reach(self) -> int:
        """How many periods must be forecast to see the season out."""
        if self.season is None:
            return 0
        return int(periods_until(self.when.reference, self.season[-1], self.when.period_days)) + 1

    @property
    def samples(self) -> int:
        """How many samples to write. None are if they would have to be joint over regions."""
        if (kind := self.target.outputs.get("sample")) is None or not kind.samples:
            return 0
        wanted = kind.samples
        joint = "location" not in (wanted.get("compound_taskid_set") or ["location"])
        count = int(np.clip(100, wanted["min_samples_per_task"], wanted["max_samples_per_task"]))
        return (
            0 if count > _MOST_SAMPLES or (joint and "location" in self.target.allowed) else count
        )


def make_entry(
    hub: Hub, name: str, unit: Unit, locations: Sequence[str], when: Round, horizon: int
) -> Entry:
    """Refuse a round that the hub would not accept."""
    rules, target, round_name, shift = _find_round(hub, name, when)
    past = [
        k
        for k in range(-PAST_PERIODS, 0)
        if str(k + shift) in target.allowed.get("horizon", ())
        and all(
            str(when.after(k)) in target.allowed.get(c, [str(when.after(k))]) for c in DATE_COLUMNS
        )
    ]
    change = size = date = None
    for other in companions(target, rules.targets):
        ids = other.outputs["pmf"].ids if "pmf" in other.outputs else ()
        if set(ids) == set(CHANGES) and unit.is_people and when.period_days == 7:
            change = other
        elif "peak" in other.name.casefold() and not other.is_step_ahead:
            date = other if ids and all(_DATE.fullmatch(str(day)) for day in ids) else date
            size = other if "quantile" in other.outputs and other.units == target.units else size
    entry = Entry(
        when, rules, round_name, shift, target, conversion(unit, target) or 1.0,
        [*past, *range(horizon)], change, size, date, _season(date, when),
    )  # fmt: skip
    if fault := next(_faults(entry, locations), None):
        raise DataError(f"The round of {when.reference} does not fit {hub.file}: {fault}")
    return entry


def _find_round(hub: Hub, name: str, when: Round) -> tuple[HubRound, HubTarget, str, int]:
    """A round dated at the end of a period counts horizons from it; any other, from the data."""
    found = [(rules, t) for rules in hub.rounds for t in rules.targets if t.name == name]
    found = [(rules, target) for rules, target in found if OF_VALUES & target.outputs.keys()]
    later = [when.reference + days(count) for count in range(1, min(when.period_days, 7))]
    for rules, target in found:
        ids = target.allowed.get(rules.column, ()) if rules.column else (rules.name,)
        from_one = "0" not in target.allowed.get("horizon", "0")
        dates = [*[when.last_seen] * from_one, when.reference, *later]
        for date in dates:
            if str(date) in ids:
                return rules, target, str(date), int(date != when.reference)
    rules, target = found[-1]
    if rules.column is None and not _DATE.fullmatch(rules.name):
        return rules, target, rules.name, 0
    return rules, target, str(when.reference), 0


def _season(peak: HubTarget | None, when: Round) -> Dates | None:
    """The hub lists one season's dates. Another year has the same periods of its own."""
    if peak is None:
        return None
    listed = np.sort(np.array(peak.outputs["pmf"].ids, "datetime64[D]"))
    years = np.ceil((when.reference - listed[-1]) / days(1) / 365.25 - 0.01)
    moved = listed + days(7 * round(years * 365.25 / 7))
    at = periods_until(when.reference, moved, when.period_days)
    is_due = moved[0] - days(_EARLIEST_DAYS) <= when.reference <= moved[-1]
    fits = (when.after(at) == moved).all() and (
        np.abs(at) < MAX_HORIZON_DAYS // when.period_days
    ).all()
    return moved if is_due and fits else None


def _faults(entry: Entry, locations: Sequence[str]) -> Iterator[str]:
    target, rules = entry.target, entry.rules
    dates = [str(entry.when.after(k)) for k in entry.horizons]
    written = {
        "horizon": [str(k + entry.shift) for k in entry.horizons],
        "location": list(locations),
        **dict.fromkeys(DATE_COLUMNS, dates),
    }
    if rules.column is not None:
        written = {rules.column: [entry.name]} | written
    elif entry.name != rules.name:
        yield f"the hub has no round on that date; its last is {rules.name}."
    if "location" not in target.allowed and len(locations) > 1:
        yield f"the hub has no column for the location. Give {Option.REGION}."
    for column, choices in target.allowed.items():
        if column not in written and len(choices) > 1:
            yield f"the hub needs a column {column!r}, which epitide does not write."
    for column, values in written.items():
        if (allowed := target.allowed.get(column)) is None:
            continue
        fix = {"horizon": Option.HORIZON, "location": Option.REGION}.get(column, Option.END)
        if wrong := [value for value in values if value not in allowed]:
            more = f" (nor {len(wrong) - 1} more)" * (len(wrong) > 1)
            hint = suggest(wrong[0], allowed)
            yield f"the hub does not take the {column} {wrong[0]!r}{more}. {hint} Check {fix}."
        if absent := [
            v for v in target.required[column] if v not in values and column != rules.column
        ]:
            yield f"the hub requires the {column} {absent[0]!r}. Check {fix}."
    for name, kind in target.outputs.items():
        if kind.is_required and (name not in OF_VALUES or (name == "sample" and not entry.samples)):
            yield f"the hub requires {name} output of a kind that epitide does not write."
        is_numeric = all(isinstance(each, int | float) for each in kind.ids)
        if name in ("quantile", "cdf") and not is_numeric:
            yield f"the hub's {name} ids are not numbers."
        elif name == "quantile" and not all(0 <= level <= 1 for level in kind.ids):
            yield "the hub's quantile levels are not all from 0 to 1."
    if not {"csv", "parquet"} & set(rules.formats):
        yield "the hub takes neither CSV nor Parquet files."
