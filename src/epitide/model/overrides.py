"""Change a model's parameter values by name, as `parameters=` does."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from epitide.errors import ModelError, suggest
from epitide.model.declaration import MistakeError, to_moment
from epitide.model.parameters import Parameter
from epitide.model.strata import Strata
from epitide.model.structure import Structure
from epitide.options import Option

Declared = TypeVar("Declared", bound=Structure)

_TARGET = re.compile(
    r"(?P<name>[^.\[@]*)(?:\.(?P<part>.*)|\[(?P<stratum>.*)\]|@(?P<when>.*))?", re.S
)
_CURVE_PARTS = {
    "logistic": ("midpoint", "factor", "days"),
    "seasonal": ("amplitude", "peak_day", "period_days"),
}


def with_values(model: Declared, values: Mapping[str, float | Sequence[float]]) -> Declared:
    """Set `name`, `name[stratum]`, `name@date` (a step) or `name.part` (of a curve; drift; sd).

    `contacts.school` multiplies a layer of contacts, and `contacts.by_stratum[65+]` a stratum's.
    """
    parameters, strata = dict(model.parameters), model.strata
    # A whole parameter comes before its strata, so that it does not overwrite them.
    for target, given in sorted(values.items(), key=lambda entry: "[" in entry[0]):
        found = _TARGET.fullmatch(target)
        name = found["name"].strip() if found else target
        is_layer = name == "contacts" and name not in parameters
        if found is None or not (name in parameters or (is_layer and strata)):
            raise ModelError(_unknown(model, name))
        try:
            value = _numbers(given)
            if is_layer and strata:
                strata = _scale_contacts(strata, found["part"] or "", value)
            else:
                changes = _changes(model, parameters[name], found, value)
                parameters[name] = parameters[name].replace(**changes)
        except ValueError as error:
            problem = error.problem if isinstance(error, MistakeError) else error
            raise ModelError(f"Cannot set {target} to {given}: {problem}") from None
    return model.replace(parameters=parameters, strata=strata)


def _numbers(given: Any) -> Any:
    with suppress(TypeError, ValueError):
        numbers = np.asarray(given, dtype=float)
        if np.isfinite(numbers).all():
            return numbers.tolist()
    raise ValueError("Expected a finite number.")


def _scale_contacts(strata: Strata, part: str, factor: float) -> Strata:
    matrices = dict(zip(strata.contacts or ["all"], strata.matrices, strict=True))
    by_stratum = [f"by_stratum[{name}]" for name in strata.names]
    if not (isinstance(factor, float) and factor >= 0):
        raise ValueError("Expected one number, 0 or more, to multiply the contacts by.")
    if part in matrices:
        return strata.replace(contacts=matrices | {part: factor * matrices[part]})
    if part not in by_stratum:
        known = [f"contacts.{name}" for name in (*matrices, *by_stratum)]
        raise ValueError(f"There are no such contacts. {suggest(f'contacts.{part}', known)}")
    activity = np.where(np.array(by_stratum) == part, factor, 1)
    scale = np.outer(activity, activity)
    return strata.replace(contacts={name: scale * matrix for name, matrix in matrices.items()})


def _unknown(model: Structure, name: str) -> str:
    problem = f"{name!r} is not a parameter of the model {model.name!r}."
    if name in model.definitions:
        return f"{problem} It is defined as {model.definitions[name]}: set one of those instead."
    if name in model.compartments:
        return f"{problem} It is a compartment: give its starting value with {Option.INIT}."
    if name == "N":
        return f"{problem} Give the population with {Option.POPULATION}."
    return f"{problem} {suggest(name, model.parameters)}"


def _changes(model: Structure, old: Parameter, target: re.Match[str], value: Any) -> dict[str, Any]:
    if target["when"] is not None:
        steps = old.steps | {to_moment(target["when"]): value}
        return {"steps": steps, "from_data": None, "counts": None}
    if target["part"] is not None:
        return _part_changes(old, target["part"], value)
    if target["stratum"] is not None:
        names = model.strata.names if model.strata else ()
        if target["stratum"] not in names:
            raise ValueError(f"There is no such stratum. {suggest(target['stratum'], names)}")
        each = list(old.values * (len(names) // len(old.values)))
        each[names.index(target["stratum"])] = value
        value = each
    elif isinstance(old.value, tuple) and not isinstance(value, list):
        value = [value] * len(old.value)
    # A value that the user chose must not be overruled by data or by the prior's own mean.
    prior = old.prior and old.prior.replace(mean=None)
    if prior and prior.distribution not in ("normal", "uniform") and not np.all(value):
        prior = None  # zero switches the parameter off, and no such prior can be centred there
    return {"value": value, "from_data": None, "series": None, "counts": None, "prior": prior}


def _part_changes(old: Parameter, part: str, value: Any) -> dict[str, Any]:
    known = ["sd", "drift"]
    if part == "sd":
        return {"prior": {"sd": value} if value else None}
    if part == "drift":
        return {"varies": True, "drift": value}
    for curve, parts in _CURVE_PARTS.items():
        if (declared := getattr(old, curve)) is not None:
            if part in parts:
                return {curve: declared.replace(**{part: value})}
            known.extend(parts)
    raise ValueError(f"The parameter has no part {part!r}. {suggest(part, known)}")
