"""Least squares across members, by taking one row out of others (modified Gram–Schmidt)."""

from epitide.arrays import Floats
from epitide.engine.jit import helper


@helper
def centre(source: Floats, anomalies: Floats) -> tuple[float, float]:
    """Begin `anomalies` with the distances from the mean. Return that, and their sum of squares."""
    total = squares = 0.0
    for m in range(len(source)):
        total += source[m]
    mean = total / len(source)
    for m in range(len(source)):
        anomalies[m] = source[m] - mean
        squares += anomalies[m] ** 2
    return mean, squares


@helper
def take_out(rows: Floats, columns: int, products: Floats) -> float:
    """Leave in the later rows what the first does not explain, and return its sum of squares.

    `products` receives those of the first row with each, as they were.
    """
    first = rows[0]
    for row in range(len(rows)):
        values, total = rows[row], 0.0
        for m in range(columns):
            total += first[m] * values[m]
        products[row] = total
    for row in range(1, len(rows)):
        values, slope = rows[row], products[row] / (products[0] + 1e-18)
        for m in range(columns):
            values[m] -= slope * first[m]
    return float(products[0])
