"""The arguments and flags that several commands share.

A command lists the single ones it takes, and `reading: Reading` or `running: Running` for a group.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from epitide.cli import output
from epitide.cli.flags import flag as flag
from epitide.cli.flags import parse_numbers as parse_numbers
from epitide.cli.flags import parse_pairs as parse_pairs
from epitide.cli.groups import FlagGroup, with_groups
from epitide.cli.model_flags import Ages as Ages
from epitide.cli.model_flags import ModelArgument as ModelArgument
from epitide.cli.model_flags import OptionalModel as OptionalModel
from epitide.cli.reading_flags import Reading as Reading
from epitide.cli.reading_flags import ReadingAllDates as ReadingAllDates
from epitide.options import Option
from epitide.runs.options import RunOptions

if TYPE_CHECKING:
    from epitide.api.options import InputOptions

RUNNING = "Running and saving"


Files = Annotated[
    list[str],
    Argument(
        metavar="FILE",
        help="CSV, Excel, JSON, Parquet or zipped data; - reads standard input. Files are joined.",
    ),
]
Set = Annotated[
    list[str] | None, flag(Option.PARAMETERS, "NAME=VALUE", "Override a parameter. Repeatable.")
]
Init = Annotated[
    list[str] | None,
    flag(Option.INIT, "NAME=VALUE", "People in a compartment at the start. Repeatable."),
]
Series = Annotated[
    list[str] | None,
    flag(
        Option.SERIES,
        "OBSERVATION=COLUMN",
        "The column, or sum or difference of columns, that holds an observation. Repeatable.",
    ),
]
Region = Annotated[
    list[str] | None, flag(Option.REGION, "NAME", "A region to use; without it, all. Repeatable.")
]
Population = Annotated[float | None, flag(Option.POPULATION, "N", "The number of people.")]
Populations = Annotated[
    str | None, flag(Option.POPULATIONS, "FILE", "A table of each region's population.")
]
Mobility = Annotated[
    str | None,
    flag(Option.MOBILITY, "FILE", "Couple regions by a table of origin, destination and people."),
]
Horizon = Annotated[int, flag(Option.HORIZON, "N", "How many of the data's periods to look ahead.")]
Seed = Annotated[int, flag(Option.SEED, "N", "The same seed gives the same results.", min=0)]
Members = Annotated[int | None, flag(Option.MEMBERS, "N", "The size of the ensemble.")]
Quiet = Annotated[bool, flag(Option.QUIET, None, "Show no progress or warnings.", RUNNING)]


def _input_flags(
    generation: Annotated[
        str | None,
        flag(
            Option.GENERATION,
            "DAYS",
            "The generation interval, as gamma:MEAN,SD, lognormal:MEAN,SD or table:SHARE,SHARE,... "
            "from day 0.",
        ),
    ] = None,
    disease: Annotated[
        str | None, flag(Option.DISEASE, "NAME", "Use published intervals: see `epitide diseases`.")
    ] = None,
    series: Series = None,
    imported: Annotated[
        str | None,
        flag(
            Option.IMPORTED,
            "COLUMN",
            "Cases infected elsewhere: a column of counts beside the local ones, or of each row's "
            "origin. COLUMN=VALUE,VALUE says which origins are imported.",
        ),
    ] = None,
    region: Region = None,
    population: Population = None,
    populations: Populations = None,
    parameters: Set = None,
    delay: Annotated[
        list[str] | None,
        flag(
            Option.DELAY,
            "[OBSERVATION=]DAYS",
            "Days from an event to its report, as gamma:MEAN,SD, lognormal:MEAN,SD or "
            "table:SHARE,SHARE,... Repeatable.",
        ),
    ] = None,
    incomplete: Annotated[
        list[str] | None,
        flag(
            Option.INCOMPLETE,
            "[OBSERVATION=]DAYS",
            "Where recent counts are still incomplete, the days until a date's count is filled "
            f"in, written as for {Option.DELAY}. Repeatable.",
        ),
    ] = None,
) -> "InputOptions":
    return {
        "generation": generation,
        "disease": disease,
        "series": parse_pairs(Option.SERIES, series),
        "imported": imported,
        "region": region,
        "population": population,
        "populations": populations,
        "parameters": parse_numbers(Option.PARAMETERS, parameters),
        "delay": _parse_delays(Option.DELAY, delay),
        "incomplete": _parse_delays(Option.INCOMPLETE, incomplete),
    }


def _parse_delays(name: str, given: list[str] | None) -> dict[str, str] | str:
    alone = given is not None and len(given) == 1 and "=" not in given[0] and ":" in given[0]
    return given[0] if given and alone else parse_pairs(name, given)


Inputs = Annotated["InputOptions", FlagGroup(_input_flags)]


def _saving_flags(
    out: Annotated[
        Path | None, flag(Option.OUT, "DIR", "Save the tables and the report here.", RUNNING)
    ] = None,
    no_report: Annotated[
        bool, flag(Option.NO_REPORT, None, "Leave out report.html.", RUNNING)
    ] = False,
    parquet: Annotated[
        bool, flag(Option.PARQUET, None, "Save the tables as Parquet, not CSV.", RUNNING)
    ] = False,
    quiet: Quiet = False,
) -> RunOptions:
    progress = output.start(quiet=quiet)
    return {"out": out, "report": not no_report, "parquet": parquet, "progress": progress}


Saving = Annotated[RunOptions, FlagGroup(_saving_flags)]
"""For a command with nothing to spread over cores."""


def _running_flags(
    saving: Saving,
    jobs: Annotated[
        int | None,
        flag(Option.JOBS, "N", "Processes to use; by default, one a core.", RUNNING, min=1),
    ] = None,
    scheduler: Annotated[
        str | None, flag(Option.SCHEDULER, "ADDRESS", "Use this Dask cluster's workers.", RUNNING)
    ] = None,
) -> RunOptions:
    return saving | {"jobs": jobs, "scheduler": scheduler}


Running = Annotated[RunOptions, FlagGroup(with_groups(_running_flags))]
