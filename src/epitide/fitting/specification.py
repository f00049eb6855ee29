"""From a region's series and the settings to a problem that can be solved."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import expm1

import numpy as np

from epitide.data.calendars import DAY
from epitide.data.series import Series
from epitide.dynamics.observed_rates import schedule_from
from epitide.engine.solver import Solver
from epitide.errors import DataError, EpitideError, ModelError, suggest
from epitide.fitting.losses import Counts, LogSquares, Loss, Squares
from epitide.fitting.problem import FitProblem
from epitide.fitting.selection import MAX_UNKNOWNS, Chooser
from epitide.fitting.settings import FitSettings, LossName
from epitide.fitting.simulator import Simulator
from epitide.fitting.stacked import StackedObservations, first_day, flow_reports, gather
from epitide.fitting.unknowns import Unknowns
from epitide.model import Model, System
from epitide.model.schedule import Schedule, declared_schedule
from epitide.observation.layout import lay_out, span_of
from epitide.observation.model import ObservationModel, delay_shares
from epitide.observation.negative_binomial import POISSON
from epitide.options import Option

MAX_DAYS = 4000

_FIRST_DISPERSION = 0.1


@dataclass(frozen=True, eq=False)
class Posed:
    """A problem, and what it takes to present its solution.

    `reported` is all the data as given, with the held-out days. `axes` is the grid by unknown.
    """

    problem: FitProblem
    loss: LossName
    reported: StackedObservations
    flows: dict[str, ObservationModel]
    start: dt.date
    origin: dt.date
    fitted_days: int
    axes: dict[str, Sequence[float]]

    def date(self, day: int) -> dt.date:
        return self.start + dt.timedelta(day)

    def period_starts(self, breaks: Sequence[int]) -> list[dt.date]:
        return [self.origin, *map(self.date, breaks)]


def pose(
    model: Model, series: Mapping[str, Series], population: float | None, settings: FitSettings
) -> Posed:
    """With no population, it is fitted."""
    early = _without_last_days(series, settings.holdout)
    origin, _ = span_of(series)
    start = first_day(series)
    settings = replace(settings, init={**_totals_so_far(model, early, settings), **settings.init})
    chooser = Chooser(System(model, start), early, population, settings)
    unknowns = chooser.unknowns()
    if lead := _lead_in(model, series, unknowns):
        origin = start = start - dt.timedelta(lead)
        chooser = Chooser(System(model, start), early, population, settings)
        unknowns = chooser.unknowns()
    days = _days_to_the_end(series, start)
    fitted_days = days - settings.holdout

    flows = flow_reports(model, series, start, days, fitted_days)
    reported = gather(model, series, flows, start)
    stacked = reported.where(reported.times <= fitted_days)
    name = settings.loss or ("weighted" if settings.weights else default_loss(series))
    if name in ("poisson", "negative-binomial"):
        stacked = stacked.as_increments()
    schedule = _schedule(chooser.system, unknowns, series, start, days, settings.holdout)
    solver = Solver(chooser.system, euler=settings.euler)
    simulator = Simulator(solver, unknowns, population or 0.0, settings.init, schedule)
    if settings.breaks and settings.breaks != "auto":
        simulator = simulator.with_breaks(_break_days(settings.breaks, start, fitted_days))
    sequential = bool(simulator.breaks) and (settings.sequential or bool(settings.grid))
    problem = FitProblem(simulator, stacked, _loss(name, model, stacked, settings), sequential)
    axes = _axes(chooser, settings)
    posed = Posed(problem, name, reported, flows, start, origin, fitted_days, axes)
    _check_enough_data(posed)
    return posed


def default_loss(series: Mapping[str, Series]) -> LossName:
    """Counts of events have a likelihood. Levels, rates and averages have none to offer."""
    for one in series.values():
        values = one.values[one.values > 0]
        if one.kind == "level" or 2 * np.count_nonzero(values % 1) > len(values):
            return "least-squares"
    return "negative-binomial"


def _without_last_days(series: Mapping[str, Series], days: int) -> dict[str, Series]:
    """The data that may shape a fit, its first guesses included."""
    for name, one in series.items():
        if not np.isfinite(one.values).any():
            raise DataError(
                f"{one.name} has no values in these dates. Leave {name} out of {Option.SERIES}."
            )
    last = max(one.dates[np.isfinite(one.values)][-1] for one in series.values()) - days * DAY
    early = {}
    for name, one in series.items():
        kept = one.dates <= last
        if not np.isfinite(one.values[kept]).any():
            raise DataError(
                f"{Option.HOLDOUT} {days} leaves nothing of {one.name} to fit. Lower it."
            )
        early[name] = one.take(kept)
    if not any((one.values > 0).any() for one in early.values()):
        raise DataError(
            f"Every value to {last} is 0, so there is no outbreak to fit. Check {Option.START} "
            f"and {Option.END}."
        )
    return early


def _totals_so_far(
    model: Model, series: Mapping[str, Series], settings: FitSettings
) -> dict[str, float]:
    """A running total of a whole compartment, such as the dead, is known on the first date."""
    first, _ = span_of(series)
    given = {*model.initial, *(target.partition("[")[0] for target in settings.init)}
    totals = {}
    for name, one in series.items():
        seen, values = model.observations[name], one.values[one.dates == np.datetime64(first)]
        whole = len(seen.stock) == 1 and seen.fraction == "1" and not seen.strata
        if one.kind == "cumulative" and whole and seen.stock[0] not in given and values.sum() > 0:
            totals[seen.stock[0]] = float(values[0])
    return totals


def _days_to_the_end(series: Mapping[str, Series], start: dt.date) -> int:
    first, span = span_of(series)
    days = (first - start).days + span
    if days > MAX_DAYS:
        raise DataError(
            f"The data span {days:,} days, and a fit takes at most {MAX_DAYS:,}. "
            f"Choose a part with {Option.START} and {Option.END}."
        )
    if days < 1:
        raise DataError(
            f"There is only one day of data. A fit needs more: check {Option.START} and "
            f"{Option.END}."
        )
    return days


def _lead_in(model: Model, series: Mapping[str, Series], unknowns: Unknowns) -> int:
    """Late reports tell of days before the data, so a start that is fitted moves back to them."""
    if all(unknown.kind != "start" for unknown in unknowns):
        return 0
    shares = [delay_shares(model.observations[name]) for name in series]
    return max(int(np.searchsorted(np.cumsum(each), 0.9)) for each in shares)


def _schedule(
    system: System,
    unknowns: Unknowns,
    series: Mapping[str, Series],
    start: dt.date,
    days: int,
    holdout: int,
) -> Schedule:
    """Fitted periods take the place of declared steps, and a fitted rate that of a measured one."""
    if any(parameter.from_data for parameter in system.model.parameters.values()):
        reports = lay_out(system.model, series, start, days - holdout, smoothing=True)
        schedule = schedule_from(system, reports, smoothing=True, ahead=holdout)
    else:
        schedule = declared_schedule(system, days)
    for unknown in unknowns:
        if unknown.kind == "parameter" and (
            unknown.piecewise or system.parameters[unknown.source].from_data
        ):
            row = system.parameter_rows[unknown.source].start + (unknown.stratum or 0)
            schedule.scale[:, row], schedule.shift[:, row] = 1, 0
    return schedule


def _break_days(breaks: Sequence[dt.date], start: dt.date, fitted_days: int) -> list[int]:
    for date in breaks:
        if not 0 < (date - start).days < fitted_days:
            raise DataError(
                f"The break {date} is outside the fitted days. A new period can begin from "
                f"{start + dt.timedelta(1)} to {start + dt.timedelta(fitted_days - 1)}."
            )
    return sorted({(date - start).days for date in breaks})


def _loss(
    name: LossName, model: Model, stacked: StackedObservations, settings: FitSettings
) -> Loss:
    count = len(stacked.names)
    if name == "least-squares":
        return Squares(np.ones(count))
    if name == "log":
        return LogSquares.suited_to(stacked)
    if name == "weighted":
        return Squares(np.array(_weights(stacked, settings.weights)))
    if (stacked.observed < 0).any():
        falling = stacked.names[stacked.series[stacked.observed.argmin()]]
        raise DataError(
            f"The total of {falling} falls, which counts cannot. Use {Option.LOSS} log."
        )
    if name == "poisson":
        return Counts(np.full(count, POISSON), np.zeros(count, bool))
    observations = [model.observations[series] for series in stacked.names]
    declared = [expm1(o.error**2) if o.error else o.dispersion for o in observations]
    dispersions = [_FIRST_DISPERSION if d is None else max(d, POISSON) for d in declared]
    return Counts(np.array(dispersions), np.array([d is None for d in declared]))


def _weights(stacked: StackedObservations, given: Mapping[str, float]) -> list[float]:
    """With none given, each series counts alike: its weight is 1 over its mean square."""
    for name in given:
        if name not in stacked.names:
            raise EpitideError(
                f"{Option.WEIGHTS}: {name!r} is not a fitted series. {suggest(name, stacked.names)}"
            )
    if given:
        return [given.get(name, 1.0) for name in stacked.names]
    each = (stacked.observed[stacked.series == i] for i in range(len(stacked.names)))
    return [len(values) / (values @ values) if values.any() else 1.0 for values in each]


def _axes(chooser: Chooser, settings: FitSettings) -> dict[str, Sequence[float]]:
    axes: dict[str, Sequence[float]] = {}
    for name, values in settings.grid.items():
        first, *others = chooser.named(name)
        if others:
            raise ModelError(f"{name} differs by stratum. Put one on the grid, as {first.name}.")
        if min(values) < first.limits[0] or max(values) > first.limits[1]:
            raise ModelError(
                f"The grid of {name} runs from {min(values):g} to {max(values):g}, but {name} "
                f"can only be from {first.limits[0]:g} to {first.limits[1]:g}. Narrow the grid."
            )
        axes[first.name] = values
    return axes


def _check_enough_data(posed: Posed) -> None:
    problem = posed.problem
    if len(problem.unknowns) > MAX_UNKNOWNS:
        raise EpitideError(
            f"This fit has {len(problem.unknowns)} unknowns, and the limit is {MAX_UNKNOWNS}. "
            f"Name fewer with {Option.FREE} or {Option.PIECEWISE}."
        )
    starts = posed.period_starts(problem.simulator.breaks)
    counts = np.bincount(problem.report_periods(), minlength=len(starts))
    for first, count in zip(starts, counts, strict=True):
        if not count and first != posed.origin:
            raise DataError(f"The period from {first} has no data. Leave that break out.")
    for first, (reports, free) in zip(starts, problem.stages(), strict=False):
        if reports.sum() <= free.sum():
            names = ", ".join(dict.fromkeys(problem.unknowns[i].name for i in np.flatnonzero(free)))
            raise DataError(
                f"The {reports.sum()} values from {first} cannot settle {free.sum()} unknowns "
                f"({names}). Fit more days, or fix some unknowns with {Option.PARAMETERS} and "
                f"{Option.INIT}."
            )
