"""Couple tracked regions: look at each alone, and tell each what its travellers meet."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epitide.api.inputs import Inputs
from epitide.api.mobility import ASSUMPTION, mobility_of, mobility_table
from epitide.data import Source
from epitide.data.demography.journeys import read_journeys
from epitide.errors import DataError, EpitideError
from epitide.model.mobility import Mobility, exposed
from epitide.model.renewal import RenewalModel
from epitide.options import Option
from epitide.runs.options import RunOptions
from epitide.runs.regions import survey_regions
from epitide.runs.run import Run
from epitide.tracking.coupling import find_carriers
from epitide.tracking.exposure import exposures
from epitide.tracking.task import Task


def tracked_mobility(source: Source, inputs: Inputs) -> Mobility:
    if not inputs.counts_people:
        raise DataError(f"{Option.MOBILITY} needs a series that counts people, and none here does.")
    if not isinstance(inputs.model, RenewalModel):
        exposed(inputs.model)  # a model that cannot be coupled is one error, not one a region
    populations = {}
    for region in sorted(inputs.regions):
        if (size := inputs.population_of(region) or inputs.table.population(region)) is None:
            raise DataError(
                f"{Option.MOBILITY} needs each region's population. Give {Option.POPULATIONS} FILE."
            )
        populations[region] = size
    return mobility_of(read_journeys(source), populations, inputs.table.names_of)


def couple(
    run: Run, mobility: Mobility, task_of: Callable[[str], Task], running: RunOptions
) -> Callable[[str, Task], Task]:
    """Look at every region, and return what gives a region's task its exposure to the others."""
    regions, seed = mobility.regions, run.seed or 0
    found, errors = survey_regions(find_carriers, regions, task_of, seed, "Coupling", running)
    for region, error in errors.items():
        raise EpitideError(
            f"{region} cannot be tracked, and the regions that it is coupled to need it. {error}"
        ) from error
    run.settings["mobility"], run.tables["mobility"] = True, mobility_table(mobility)
    run.assumptions.append(f"{ASSUMPTION} A region's Rt is what it would be with no travel.")
    apart = np.array(regions)[mobility.contacts.sum(axis=1) == 0]
    if len(apart):
        run.warnings.append(
            f"Nobody travels to or from {len(apart)} region(s), such as {apart[0]}."
        )
    if len({(one.first, len(one.infections)) for one in found.values()}) > 1:
        run.warnings.append(
            "The regions' data cover different dates. To the others, a region has nobody infected "
            "before its data begin, and keeps its last level after they end."
        )
    each = exposures(mobility, found)
    return lambda region, task: replace(task, exposure=each[region])
