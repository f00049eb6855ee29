"""Checks that scenarios fit the model and the dates of the run that they go on from."""

import datetime as dt
from collections.abc import Collection

from epitide.errors import suggest
from epitide.model import Model
from epitide.model.declaration import MistakeError, Place
from epitide.model.timing import curve_parameters, day_of
from epitide.scenarios.adaptation import INFECTIONS, series_names, with_series
from epitide.scenarios.declarations import (
    ALL_CONTACTS,
    Action,
    Change,
    Scenarios,
    Transfer,
)


def check(file: Scenarios, model: Model, first_date: dt.date) -> None:
    """Raise the first mistake. `first_date` is the day after the data."""
    series = series_names(with_series(model, file))
    for name in file.capacities:
        _require(name, series, "a series of this model", ("capacities", name))
    for name, scenario in file.scenarios.items():
        for keys, action in scenario.actions.items():
            place = ("scenarios", name, *keys)
            _check_dates(action, first_date, place)
            for stratum in action.strata:
                known = model.strata.names if model.strata else ()
                _require(stratum, known, "a stratum of this model", (*place, "strata"))
            if action.when:
                where = (*place, "when", "series")
                _require(action.when.series, series, "a series of this model", where)
            if isinstance(action, Transfer):
                _check_transfer(action, model, place)
                continue
            _check_goal(action, file, first_date, (*place, "keep"))
            _check_contacts(action, model, INFECTIONS in series, (*place, "contacts"))
            _check_parameter(action, model, first_date, place)


def _require(name: str, known: Collection[str], what: str, place: Place) -> None:
    if name not in known:
        raise MistakeError(place, f"{name!r:.80} is not {what}. {suggest(name, known)}")


def _check_dates(action: Action, first_date: dt.date, place: Place) -> None:
    start = day_of(action.start, first_date, "start")
    if start < 0:
        raise MistakeError(
            (*place, "start"),
            f"{action.start} is within the data, which already show its effect. Scenarios start "
            f"on {first_date}: give that date or a later one, or a number of days ahead.",
        )
    if action.end is not None and day_of(action.end, first_date, "end") < start:
        begins = first_date + dt.timedelta(start)
        raise MistakeError((*place, "end"), f"It ends before it starts, on {begins}.")


def _check_transfer(transfer: Transfer, model: Model, place: Place) -> None:
    for key, name in (("from", transfer.source), ("to", transfer.target)):
        if name is not None:
            _require(name, model.compartments, "a compartment of this model", (*place, key))


def _check_goal(change: Change, file: Scenarios, first_date: dt.date, place: Place) -> None:
    if change.keep is None:
        return
    if change.keep.series not in file.capacities:
        raise MistakeError(
            (*place, "series"),
            f"{change.keep.series!r:.80} has no capacity. Give it one under [capacities].",
        )
    if not 0 <= day_of(change.keep.by, first_date, "by") < file.days:
        last = first_date + dt.timedelta(file.days - 1)
        raise MistakeError((*place, "by"), f"It must be a day from {first_date} to {last}.")


def _check_contacts(change: Change, model: Model, infects: bool, place: Place) -> None:
    if change.contacts is None:
        return
    layers = dict.fromkeys([ALL_CONTACTS, *(model.strata.contacts if model.strata else ())])
    _require(change.contacts, layers, "a contact layer of this model", place)
    if not infects:
        raise MistakeError(
            place, "No flow of this model is marked new_infections. Change a parameter instead."
        )
    if change.strata and change.contacts != ALL_CONTACTS and not model.has_regions:
        raise MistakeError(
            place, f'Change a layer for everyone, or contacts = "{ALL_CONTACTS}" for some strata.'
        )


def _check_parameter(change: Change, model: Model, first_date: dt.date, place: Place) -> None:
    if (name := change.parameter) is None:
        return
    if name in model.definitions:
        raise MistakeError(
            (*place, "parameter"),
            f"{name} is defined as {model.definitions[name]}. Change one of those instead.",
        )
    known = model.parameters | ({} if change.strata else curve_parameters(model, first_date))
    _require(name, known, "a parameter of this model", (*place, "parameter"))
    lower, upper = known[name].lower, known[name].upper
    if change.value is not None and not lower <= change.value <= upper:
        raise MistakeError((*place, "value"), f"{name} must be from {lower:g} to {upper:g}.")
