"""Match a table of mobility to regions and their populations."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from epitide.api.options import Populations
from epitide.data import Source
from epitide.data import vocabulary as terms
from epitide.data.demography.journeys import Journeys, read_journeys
from epitide.data.demography.populations import read_populations
from epitide.errors import DataError, EpitideError, suggest
from epitide.model.mobility import Mobility
from epitide.options import Option

MOST_REGIONS = 1000  # the matrix is dense
ASSUMPTION = (
    "People spend part of their time in other regions, as the table of mobility says, and mix "
    "with whoever is there, ill or not. They are counted where they live."
)


def mobility_of(
    journeys: Journeys,
    populations: Mapping[str, float],
    names_of: Callable[[str], Iterable[str]] = lambda region: [region],
) -> Mobility:
    """Those who stay in their own region need no row, and one that they have is not used."""
    regions = list(populations)
    if not 2 <= len(regions) <= MOST_REGIONS:
        raise EpitideError(
            f"{Option.MOBILITY} couples from 2 to {MOST_REGIONS:,} regions, and this run has "
            f"{len(regions):,}."
        )
    places = {terms.fold(n): i for i, region in enumerate(regions) for n in names_of(region)}
    places |= {terms.fold(region): i for i, region in enumerate(regions)}
    people = np.full((len(regions), len(regions)), np.nan)
    for ends, size in journeys.items():
        for name in ends:
            if terms.fold(name) not in places:
                raise DataError(
                    f"{Option.MOBILITY} names {name!r}, which is not a region of this run, so its "
                    f"infections are unknown. Add it, or remove its rows. {suggest(name, regions)}"
                )
        pair = places[terms.fold(ends[0])], places[terms.fold(ends[1])]
        if not np.isnan(people[pair]):
            raise DataError(f"{Option.MOBILITY} has {ends[0]!r} to {ends[1]!r} twice. Keep one.")
        people[pair] = size
    np.fill_diagonal(people := np.nan_to_num(people), 0)
    sizes = np.array(list(populations.values()), dtype=np.float64)
    for index in np.flatnonzero(~(people.sum(axis=1) < sizes))[:1]:
        raise DataError(
            f"{Option.MOBILITY} has {people[index].sum():,.0f} people away from "
            f"{regions[index]!r}, whose population is {sizes[index]:,.0f}. Give those who are away "
            "at a usual time, and not the trips of a month or a year."
        )
    return Mobility(regions, sizes, people)


def mobility_table(mobility: Mobility) -> pd.DataFrame:
    origin, destination = np.nonzero(mobility.people)
    names = np.array(mobility.regions)
    ends = {"origin": names[origin], "destination": names[destination]}
    return pd.DataFrame(ends | {"people": mobility.people[origin, destination]})


def simulated_mobility(
    source: Source, population: float | None, populations: "Populations | None"
) -> Mobility:
    """The regions are those that the table names."""
    if (population is None) == (populations is None):
        raise EpitideError(
            f"{Option.MOBILITY} needs each region's people. Give either {Option.POPULATIONS} FILE "
            f"or, if all are alike, {Option.POPULATION}."
        )
    journeys = read_journeys(source)
    regions = list({terms.fold(name): name for ends in journeys for name in ends}.values())
    if populations is None:
        populations = dict.fromkeys(regions, population or 0.0)
    elif not isinstance(populations, Mapping):
        populations = read_populations(populations)
    for region in regions:
        if region not in populations:
            raise DataError(
                f"{Option.POPULATIONS} has no {region!r}. {suggest(region, populations)}"
            )
    return mobility_of(journeys, {region: populations[region] for region in regions})
