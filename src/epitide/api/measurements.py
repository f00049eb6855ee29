"""Pair a model with a table whose series may be rates, shares or wastewater."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from epitide.api.options import InputOptions
from epitide.data import Table
from epitide.data.matching import match_series, wastewater_column
from epitide.errors import DataError, suggest
from epitide.model import Model
from epitide.model.measurements import with_scales, with_wastewater
from epitide.model.renewal import WASTEWATER, RenewalModel
from epitide.options import Option


class Pairing(NamedTuple):
    """`columns` gives the column of each observation that has one."""

    table: Table
    model: Model
    columns: dict[str, str]
    assumptions: list[str]


def pair(table: Table, model: Model, options: InputOptions) -> Pairing:
    model, columns = _match(table, model, options)
    for name, one in model.observations.items():
        if one.out_of and name not in columns:
            raise DataError(
                f"Without {name}, the variants of the model {model.name!r} cannot be told apart. "
                f"Give {Option.SERIES} {name}=COLUMN beside that of the cases, and "
                f"{Option.DENOMINATOR} {name}=COLUMN; or use a model of one variant."
            )
    table = _by_column(table, columns, options)
    units = {name: table.unit(columns[name]) for name in model.observations if name in columns}
    for name in [name for name in units if model.observations[name].out_of]:
        if table.denominator(columns[name]) is None:
            raise DataError(
                f"{name} is a share of samples, and their number is missing. {columns[name]!r} "
                f"must count the variant's samples. Name the column of all samples with "
                f"{Option.DENOMINATOR} {name}=COLUMN."
            )
        del units[name]  # a true share, with no constant to be learnt
    if not units:
        raise DataError(
            f"A variant's share does not show the course of the epidemic. Add a series of cases "
            f"with {Option.SERIES}."
        )
    anchor = min(units, key=lambda name: not units[name].is_people)
    said = []
    if WASTEWATER in columns and not _named(options, WASTEWATER, "delay"):
        said.append(
            "Unless the model says otherwise, people are taken to shed into wastewater as they "
            f"infect others. For another profile, give {Option.DELAY} {WASTEWATER}=gamma:MEAN,SD "
            "in days from infection."
        )
    for name in units:
        if not units[name].is_people:
            said.append(
                f"{columns[name]!r} is taken as a {units[name].name}, in proportion to {name} by "
                f"an unknown constant. If it counts people, give {Option.UNIT} COLUMN=count."
            )
    if not units[anchor].is_people:
        said.append(
            "No series counts people, so no number of infections is given, and no population is "
            "used."
        )
    scaled = [name for name in units if name != anchor and not units[name].is_people]
    return Pairing(table, with_scales(model, scaled, anchor) if scaled else model, columns, said)


def names_wastewater(options: InputOptions) -> bool:
    return any(_named(options, WASTEWATER, keyword) for keyword in ("series", "delay"))


def _match(table: Table, model: Model, options: InputOptions) -> tuple[Model, dict[str, str]]:
    """Wastewater joins any counts. Alone, it stands for cases if the options speak of those."""
    given, declared = options.get("series"), model
    if not given and wastewater_column(table) is not None:
        model = with_wastewater(model)
    kinds = {name: model.observation_kind(name) for name in model.observations}
    columns = match_series(table, kinds, given)
    if not given and (column := columns.get(WASTEWATER)) is not None:
        columns = {
            name: own for name, own in columns.items() if own != column or name == WASTEWATER
        }
        if len(columns) == 1 and _named(options, "cases", "delay"):
            return declared, {"cases": column}
    if WASTEWATER not in columns:
        return declared, columns
    if isinstance(model, RenewalModel) and "cases" not in columns:
        model = model.replace(observations={WASTEWATER: model.observations[WASTEWATER]})
    return model, columns


def _by_column(table: Table, columns: Mapping[str, str], options: InputOptions) -> Table:
    """Tell the reader what only the pairing knows."""
    reading = table.options.copy()
    if denominators := reading.get("denominator"):
        reading["denominator"] = {columns.get(name, name): of for name, of in denominators.items()}
        used = [table.terms_of(column) for column in columns.values()]
        for name in denominators:
            if name not in columns and (
                name not in table.columns or table.terms_of(name) not in used
            ):
                raise DataError(
                    f"{Option.DENOMINATOR} names {name!r}, which is not a series in use. "
                    f"{suggest(name, [*columns, *columns.values()])}"
                )
    if options.get("incomplete"):
        reading["treat"] = {"partial": "keep", **(reading.get("treat") or {})}
    return table if reading == table.options else replace(table, options=reading)


def _named(options: InputOptions, observation: str, keyword: str) -> bool:
    given = options.get(keyword)
    if isinstance(given, str):
        return observation == "cases"
    return isinstance(given, Mapping) and observation in given
