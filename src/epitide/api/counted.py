"""Give a parameter that counts events, such as doses, each day's number from the data."""

import numpy as np

from epitide.arrays import Dates, Floats
from epitide.data import Series, Table
from epitide.errors import DataError, ModelError
from epitide.model import Model
from epitide.options import Option

_LEAST_RISES = 0.1  # as a share of the dates


def with_counts(model: Model, table: Table, region: str) -> tuple[Model, list[str]]:
    """Also return the columns' warnings."""
    supplied, warnings = {}, list[str]()
    for name, parameter in model.parameters.items():
        if parameter.counts is None:
            continue
        try:
            found = table.sporadic_counts(region, parameter.counts)
            if not table.unit(parameter.counts).is_people or np.isnan(found.values).all():
                raise DataError("It holds no counts.")
            _check_kind(table, parameter.counts, found)
            dates, daily = _by_day(found)
            dated = dict(zip(dates.tolist(), daily.tolist(), strict=True))
            supplied[name] = parameter.replace(series=dated, counts=None)
        except (DataError, ModelError) as error:
            raise DataError(
                f"{name} is counted in the column {parameter.counts!r}. {error} To do without the "
                f"column, give a daily number with {Option.PARAMETERS} {name}=VALUE."
            ) from None
        warnings += found.warnings
    return model.replace(parameters=model.parameters | supplied) if supplied else model, warnings


def _check_kind(table: Table, column: str, counts: Series) -> None:
    """A steady daily number never falls either, and would be read as a total that rose once."""
    guessed = table.inferred_kind(column).kind == "cumulative" and not table.options.get("kind")
    if guessed and np.count_nonzero(counts.values > 0) < _LEAST_RISES * len(counts.values):
        raise DataError(
            f"It never falls and seldom rises, so it may be new counts or a running total. Say "
            f'which with {Option.KIND} "{column}=new" or "{column}=cumulative".'
        )


def _by_day(counts: Series) -> tuple[Dates, Floats]:
    """Each count is spread over its days. There are none before the first, and after the last the
    mean of the last week goes on, since a single day may be a Sunday."""
    known = np.isfinite(counts.values)
    first, last = counts.first_days[known], counts.last_days[known]
    dates = np.column_stack([first, last]).ravel()
    daily = np.repeat(counts.values[known] / counts.days_covered[known], 2)
    day = dates.astype(np.int64)
    recent = np.interp(day[-1] - np.arange(7), day, daily).mean()
    return np.r_[dates[:1] - 1, dates, dates[-1:] + 1], np.r_[0, daily, recent]
