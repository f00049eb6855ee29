"""The keywords shared by the functions that read a file and produce a run."""

import os
from collections.abc import Callable, Mapping, Sequence
from inspect import cleandoc
from typing import Any, TypeAlias, TypedDict, TypeVar, cast

from epitide.data import ReadOptions, Source
from epitide.errors import suggest
from epitide.runs.options import RunOptions

Populations: TypeAlias = "Source | Mapping[str, float]"
Values: TypeAlias = Mapping[str, float | Sequence[float]]

Group = TypeVar("Group")
Command = TypeVar("Command", bound=Callable[..., Any])


class InputOptions(TypedDict, total=False):
    """What is analysed:

    generation: the generation interval in days, as "gamma:4.7,2.9", "lognormal:MEAN,SD" or
        "table:0,0.2,0.5,0.3" from day 0. It sets a model's stages, or else the renewal equation.
    disease: a name from `diseases()`, for its published intervals.
    series: the column of each observation, where the names do not say.
    imported: a column of cases infected elsewhere, beside the local ones; or a column of each
        row's origin, as "origin" or "origin=overseas,interstate".
    region: names or codes of regions; by default, all.
    population, populations: the number of people, or a file or mapping of each region's.
    parameters: values in place of the model's, as in `{"reporting": 0.2, "r0.drift": 0.05}`.
    delay: days from event to report by observation, as in `{"cases": "gamma:5,2"}`. Text
        alone is the delay of `cases`.
    incomplete: days until a date's count is filled in, in the same form.
    """

    generation: str | None
    disease: str | None
    series: Mapping[str, str] | None
    imported: str | None
    region: str | Sequence[str] | None
    population: float | None
    populations: "Populations | None"
    parameters: Values | None
    delay: Mapping[str, str] | str | None
    incomplete: Mapping[str, str] | str | None


class Options(InputOptions, ReadOptions, RunOptions, total=False):
    """What to analyse, how to read it, and where to compute and save the run."""


class NowcastOptions(ReadOptions, RunOptions, total=False):
    """as_of: the day, or days, to nowcast from; by default, that of the last report."""


class ForecastOptions(Options, total=False):
    """How to forecast:

    window: the number of past periods that the model is filtered over.
    regression_weight: the statistical members' share, in place of the one that their record
        gives; 0 gives the model's forecast alone.
    damping_days: how soon growth fades in the model's projection; with 0 it does not.
    target: the name of an observation in the hubverse tables.
    hub: a hub's tasks.json. Forecasts that it would not accept are refused; `forecast` writes the
        file that it takes, and `backtest` scores the peaks that it asks for.
    members: the size of the model's ensemble.
    """

    window: int | None
    regression_weight: float | None
    damping_days: float | None
    target: Mapping[str, str] | None
    hub: str | os.PathLike[str] | None
    members: int | None


def check_keywords(given: Mapping[str, object], group: type[Any]) -> None:
    for key in given:
        if key not in group.__optional_keys__:
            known = sorted(group.__optional_keys__)
            raise TypeError(f"Unexpected keyword argument {key!r}. {suggest(key, known)}")


def only(given: Mapping[str, object], group: type[Group]) -> Group:
    """Return the keywords that belong to one group."""
    keys = cast(Any, group).__optional_keys__
    return cast(Group, {key: value for key, value in given.items() if key in keys})


def documenting(*groups: type[Any]) -> Callable[[Command], Command]:
    """Add the shared keywords to a function's `help`."""

    def extend(command: Command) -> Command:
        command.__doc__ = "\n\n".join(cleandoc(each.__doc__ or "") for each in (command, *groups))
        return command

    return extend
