"""Names for the array types used throughout."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]


def softmax(scores: Floats) -> Floats:
    """Turn log weights into shares, along the last axis."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


class Labels(NamedTuple):
    """A column of text, as each row's place among the `names`."""

    codes: Integers
    names: Sequence[str]


# A table's columns, which thousands of regions can make in a tenth of the time of DataFrames.
PlainTable: TypeAlias = dict[str, NDArray[Any] | Labels]
