"""The parts of a model: compartments, parameters, flows and observations."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from epitide.model.declaration import Declaration, Flag, MistakeError
from epitide.model.observations import Formula, Observation
from epitide.model.parameters import Parameter
from epitide.model.strata import Strata

FORMAT = 1
MAX_COMPARTMENTS = 100
MAX_ENTRIES = 300
MAX_STAGES = 30


class Flow(Declaration):
    """People who move at a daily rate per person in `source` (`from` and `to` in a file).

    Without a target they leave the population. Without a source they enter it, and the rate is
    then people per day.
    """

    source: str | None = Field(default=None, alias="from")
    target: str | None = Field(default=None, alias="to")
    rate: Formula
    new_infections: Flag = False
    description: str = ""

    def __init__(self, /, **fields: Any) -> None:  # so that type checkers accept `source=`
        super().__init__(**fields)


def _one_or_more(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


_Listed = Annotated[tuple[str, ...], BeforeValidator(_one_or_more)]


class Move(Declaration):
    """People who change stratum at a daily rate per person, and keep their compartment and stage.

    Each of `sources` leads to its partner in `targets` (`from` and `to` in a file). With no
    `compartments`, people move in all of them.
    """

    sources: _Listed = Field(alias="from", min_length=1)
    targets: _Listed = Field(alias="to", min_length=1)
    rate: Formula
    compartments: _Listed = ()
    description: str = ""


class Structure(Declaration):
    """A model's fields, before the checks that they fit together."""

    format: int = FORMAT
    name: str = "model"
    description: str = ""
    source: str = ""
    start: dt.date | None = None
    compartments: Annotated[tuple[str, ...], Field(min_length=1, max_length=MAX_COMPARTMENTS)]
    stages: dict[str, Annotated[int, Field(strict=True, ge=1, le=MAX_STAGES)]] = Field(
        default_factory=dict
    )
    strata: Strata | None = None
    parameters: dict[str, Parameter] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    definitions: dict[str, Formula] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    flows: dict[str, Flow] = Field(min_length=1, max_length=MAX_ENTRIES)
    moves: dict[str, Move] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    observations: dict[str, Observation] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    initial: dict[str, Formula] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer_format(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("format", FORMAT) != FORMAT:
            raise MistakeError(
                ("format",), f"This epitide reads model files of format {FORMAT}. Upgrade epitide."
            )
        return fields

    @field_validator("parameters", mode="before")
    @classmethod
    def _accept_bare_values(cls, parameters: Any) -> Any:
        if not isinstance(parameters, Mapping):
            return parameters
        return {
            name: entry
            if isinstance(entry, Mapping | Parameter)
            else {"value": entry.tolist() if isinstance(entry, np.ndarray) else entry}
            for name, entry in parameters.items()
        }

    @property
    def has_regions(self) -> bool:
        return self.strata is not None and self.strata.regions

    def observation_kind(self, name: str) -> Literal["new", "cumulative", "level"]:
        """Say what an observation's data mean. A stock that nobody leaves is a running total."""
        stock = self.observations[name].stock
        if not stock:
            return "new"
        leaves = any(f.source in stock and f.target not in stock for f in self.flows.values())
        counted = self.observations[name].strata
        leaves |= any(
            source in counted and target not in counted
            for move in self.moves.values()
            if set(stock).intersection(move.compartments or stock)
            for source, target in zip(move.sources, move.targets, strict=False)
        )
        return "level" if leaves else "cumulative"
