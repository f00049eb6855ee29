"""Groups, such as ages, into which every compartment is split."""

from __future__ import annotations

import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from epitide.arrays import Floats
from epitide.model.declaration import Declaration, Flag, MistakeError, NotNegative, Positive

MAX_STRATA = 100
MAX_LAYERS = 12
TRAVEL = "travel"  # the layer of contacts between regions


class Strata(Declaration):
    """Named groups, their shares of the population, and their daily contacts by layer.

    In a contact matrix a row is the person's group and a column the contact's. With no matrix,
    everyone has one contact a day, with any group in proportion to its size. With `regions`,
    the contacts are only those between coupled regions.
    """

    names: Annotated[tuple[str, ...], Field(min_length=1, max_length=MAX_STRATA)]
    shares: tuple[Positive, ...] = ()
    description: str = ""
    regions: Flag = False
    contacts: Annotated[
        dict[str, tuple[tuple[NotNegative, ...], ...]], Field(max_length=MAX_LAYERS)
    ] = Field(default_factory=dict)

    @field_validator("shares", "contacts", mode="before")
    @classmethod
    def _accept_arrays(cls, value: Any) -> Any:
        def plain(array: Any) -> Any:
            return np.asarray(array, dtype=float).tolist() if hasattr(array, "shape") else array

        if isinstance(value, dict):
            return {layer: plain(matrix) for layer, matrix in value.items()}
        return plain(value)

    @model_validator(mode="after")
    def _check(self) -> Self:
        size = len(self.names)
        if len(set(self.names)) < size:
            raise MistakeError(("names",), "A stratum is listed twice. Give each its own name.")
        if self.shares and len(self.shares) != size:
            raise MistakeError(("shares",), f"Expected {size} shares, not {len(self.shares)}.")
        if self.regions and list(self.contacts) != [TRAVEL]:
            raise MistakeError(("regions",), f"Regions have one layer of contacts, {TRAVEL!r}.")
        for layer, matrix in self.contacts.items():
            if layer == "by_stratum" or not re.fullmatch(r"\w{1,64}", layer):
                raise MistakeError(
                    ("contacts", layer), "Name a layer with one word, such as home or school."
                )
            if len(matrix) != size or any(len(row) != size for row in matrix):
                raise MistakeError(("contacts", layer), f"Expected {size} rows of {size} numbers.")
        return self

    @property
    def weights(self) -> Floats:
        """Each stratum's share of the population, adding up to 1."""
        sizes = np.array(self.shares or (1.0,) * len(self.names))
        return np.asarray(sizes / sizes.sum())

    @property
    def matrices(self) -> Floats:
        """The contact matrices, shaped (layers, strata, strata)."""
        if self.contacts:
            return np.array(list(self.contacts.values()), dtype=np.float64)
        return np.tile(self.weights, (1, len(self.names), 1))
