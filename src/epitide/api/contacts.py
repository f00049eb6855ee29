"""Give any model age groups and contact matrices."""

import os
import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from epitide.arrays import Floats
from epitide.data.demography.ages import AgePopulation, Ages, group_names, parse_groups
from epitide.data.demography.contacts import (
    ContactMatrix,
    ContactSource,
    PopulationSource,
    is_country,
    read_age_population,
    read_contacts,
)
from epitide.errors import DataError, ModelError
from epitide.model import Model, Observation, Parameter, Strata, load_model
from epitide.model.mixing import uses_contacts, with_mixing
from epitide.options import Option


def with_ages(
    model: str | os.PathLike[str] | Model,
    *,
    contacts: "ContactSource | None" = None,
    age_population: "PopulationSource | None" = None,
    ages: Sequence[int | str] | None = None,
    reciprocal: bool = True,
) -> Model:
    """Return the model in age groups, for use wherever a model is taken.

    `contacts` is a country, a CSV file or DataFrame, or one of these tables for each layer, as in
    `{"home": ..., "school": ...}`. `age_population` is a country or a table of people by age; it
    defaults to the country of `contacts`. `ages` are the first ages of the groups, such as
    `[0, 20, 65]`; they default to the model's, or else the matrix's. `reciprocal=False` leaves the
    matrices uncorrected.

    A model written without `contacts()` keeps its R0: the matrices decide only who infects whom.
    """
    model = load_model(model)
    own = _own_population(model)
    if age_population is None and is_country(contacts):
        age_population = str(contacts)
    people = own if age_population is None else read_age_population(age_population)
    layers = {} if contacts is None else read_contacts(contacts)
    if people is None:
        raise ModelError(
            f"The model {model.name!r} does not say how many people each age has. "
            f"Give {Option.AGE_POPULATION} a country or a file."
        )
    if layers and own is not None and not uses_contacts(model):
        raise ModelError(
            f"The model {model.name!r} has strata, but no rate that would use the contacts. "
            "Write its infections as in beta * contacts(I / N), or remove its [strata]."
        )
    groups = _groups(ages, own, layers, people)
    if layers:
        matrices = _regroup_layers(layers, people, groups, reciprocal)
    else:
        matrices = _own_matrices(model.strata, own, people, groups) if model.strata and own else {}
    strata = Strata(
        names=group_names(groups),
        shares=(people.in_groups(groups) / people.people.sum()).tolist(),
        contacts={name: matrix.tolist() for name, matrix in matrices.items()},
        description=_notes(model, layers, people, groups, reciprocal),
    )
    if own is not None:
        return _regroup_model(model, strata, people, own.ages, groups)
    return model.replace(strata=strata) if uses_contacts(model) else with_mixing(model, strata)


def age_assumptions(model: Model) -> list[str]:
    """Say where a model's strata and contacts came from."""
    return [model.strata.description] if model.strata and model.strata.description else []


def age_warnings(model: Model) -> list[str]:
    """Warn if a model's strata mix at random, as they do where no matrix was given."""
    if model.strata is None or len(model.strata.names) == 1 or not uses_contacts(model):
        return []
    if model.has_regions:
        return []
    contacts = model.strata.matrices.sum(axis=0)
    daily = contacts[0].sum()
    if not np.allclose(contacts, daily * model.strata.weights):
        return []
    return [
        f"There is no real contact matrix: every group is assumed to mix at random, with a "
        f"daily contact count of {daily:.3g}. Give {Option.CONTACTS} a country or a file."
    ]


def _own_population(model: Model) -> AgePopulation | None:
    if model.strata is None:
        return None
    try:
        ages = parse_groups(model.strata.names, "strata")
    except DataError as error:
        raise ModelError(
            f"The strata of the model {model.name!r} are not age groups ({error}) "
            "Write their contacts in the model file."
        ) from None
    return AgePopulation(ages, model.strata.weights, f"the model {model.name!r}")


def _groups(
    ages: Sequence[int | str] | None,
    own: AgePopulation | None,
    layers: dict[str, ContactMatrix],
    people: AgePopulation,
) -> Ages:
    if ages is not None:
        labels = ages.split(",") if isinstance(ages, str) else ages
        return parse_groups([str(age) for age in labels], Option.AGES)
    return (own or next(iter(layers.values()), people)).ages


def _regroup_layers(
    layers: dict[str, ContactMatrix], people: AgePopulation, groups: Ages, reciprocal: bool
) -> dict[str, Floats]:
    matrices = {}
    for name, layer in layers.items():
        if not re.fullmatch(r"\w{1,40}", name) or name == "by_stratum":
            raise DataError(f"{name!r:.60} cannot name a layer. Use one word, such as school.")
        matrix = people.reciprocal(layer.contacts, layer.ages) if reciprocal else layer.contacts
        matrices[name] = people.regroup_contacts(matrix, layer.ages, groups)
    total = sum(matrices.values())
    for name, matrix in matrices.items():
        if len(matrices) > 2 and len(groups) > 1 and np.allclose(2 * matrix, total, rtol=0.01):
            raise DataError(
                f"The layer {name!r} is the sum of the others, so every contact would count "
                "twice. Leave it out."
            )
    return matrices


def _own_matrices(
    strata: Strata, own: AgePopulation, people: AgePopulation, groups: Ages
) -> dict[str, Floats]:
    """In another population, a group is met more often in so far as it is more common."""
    density = people.in_groups(own.ages) / people.people.sum() / own.people
    return {
        name: people.regroup_contacts(np.array(matrix) * density, own.ages, groups)
        for name, matrix in strata.contacts.items()
    }


def _regroup_model(
    model: Model, strata: Strata, people: AgePopulation, old: Ages, new: Ages
) -> Model:
    def parameter(name: str, declared: Parameter) -> Parameter:
        if not isinstance(declared.value, tuple):
            return declared
        values = np.array(declared.value)
        if name == "N":
            return declared.replace(value=(values.sum() * strata.weights).tolist())
        means = people.average(values, old, new).clip(values.min(), values.max())
        return declared.replace(value=means.tolist())

    def observation(name: str, declared: Observation) -> Observation:
        if not declared.strata or model.strata is None:
            return declared
        observed = np.isin(model.strata.names, declared.strata).astype(float)
        covered = people.average(observed, old, new)
        if not np.allclose(covered, covered.round(), rtol=0, atol=1e-9):
            raise ModelError(
                f"The observation {name!r} covers the ages {', '.join(declared.strata)}, which "
                f"are not whole groups here. Choose {Option.AGES} that start and end with them."
            )
        return declared.replace(strata=list(compress(strata.names, covered.round())))

    return model.replace(
        strata=strata,
        parameters={name: parameter(name, p) for name, p in model.parameters.items()},
        observations={name: observation(name, o) for name, o in model.observations.items()},
    )


def _notes(
    model: Model,
    layers: dict[str, ContactMatrix],
    people: AgePopulation,
    groups: Ages,
    reciprocal: bool,
) -> str:
    notes = [f"Ages are distributed as in {people.source}."]
    if not set(groups) <= set(people.ages):
        notes.append("Where that has no such groups, its own were split by years of age.")
    if layers:
        sources = ", ".join(dict.fromkeys(layer.source for layer in layers.values()))
        notes.append(f"Contacts are from {sources}, {'' if reciprocal else 'not '}made reciprocal.")
    if model.strata is None and not uses_contacts(model):
        notes.append("Contacts are scaled so that they leave R0 as it is without age groups.")
    return " ".join(notes)
