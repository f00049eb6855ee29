"""Evaluate expressions once, outside the stepping loop: initial values, R0 and Rt."""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from epitide.arrays import Floats
from epitide.model.expression import Expression, walk

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "negative": np.negative,
    "power": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "min": np.minimum,
    "max": np.maximum,
    "if_positive": lambda test, then, otherwise: np.where(test > 0, then, otherwise),
}


def evaluate(
    roots: Sequence[Expression], leaf: Callable[[Expression], Floats], contacts: Floats
) -> list[Floats]:
    """Return each root's value, shaped (1 or strata, 1 or members), as `leaf` gives its values.

    `contacts` is shaped (layers, strata, strata).
    """
    values: dict[Expression, Floats] = {}
    with np.errstate(all="ignore"):
        for part in _in_order(tuple(roots)):
            arguments = [values[argument] for argument in part.args]
            if part.op == "constant":
                values[part] = np.full((1, 1), part.key)
            elif not arguments:
                values[part] = leaf(part)
            elif part.op in ("mix", "total"):
                each = np.broadcast_to(arguments[0], (contacts.shape[1], arguments[0].shape[1]))
                if part.op == "total":
                    values[part] = each[list(part.key)].sum(axis=0, keepdims=True)
                else:
                    layers = zip(arguments[1:], contacts, strict=True)
                    values[part] = reduce(np.add, (w * (matrix @ each) for w, matrix in layers))
            else:
                values[part] = _OPERATIONS[part.op](*arguments)
    return [values[root] for root in roots]


_in_order = lru_cache(maxsize=32)(walk)  # Rt is evaluated a few days at a time
