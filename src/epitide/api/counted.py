"""Give a parameter that counts events, such as doses, each day's number from the data."""

import numpy as np

from epitide.api.options import Options
from epitide.arrays import Dates, Floats
from epitide.data import Series, Table
from epitide.data.calendars import DAY
from epitide.errors import DataError, ModelError
from epitide.model import Model
from epitide.options import Option


def with_counted_columns(model: Model, options: Options) -> tuple[Model, Options]:
    """Take from `series` the columns that it gives to such parameters."""
    series = dict(options.get("series") or {})
    named = {
        name: parameter.replace(counts=series.pop(name))
        for name, parameter in model.parameters.items()
        if parameter.counts and series.get(name) and name not in model.observations
    }
    if not named:
        return model, options
    return model.replace(parameters=model.parameters | named), {**options, "series": series}


def with_counts(model: Model, table: Table, region: str) -> tuple[Model, list[str]]:
    """Also return the columns' warnings."""
    supplied, warnings = {}, list[str]()
    for name, parameter in model.parameters.items():
        if parameter.counts is None:
            continue
        try:
            found = table.sporadic_counts(region, parameter.counts, are_planned=True)
            if not table.unit(parameter.counts).is_people or np.isnan(found.values).all():
                raise DataError("It holds no counts.")
            dates, daily = _by_day(found)
            dated = dict(zip(dates.tolist(), daily.tolist(), strict=True))
            supplied[name] = parameter.replace(series=dated, counts=None)
        except (DataError, ModelError) as error:
            raise DataError(
                f"{name} is counted in the column {parameter.counts!r}. {error} Or name another "
                f"column with {Option.SERIES} {name}=COLUMN, or give a daily number with "
                f"{Option.PARAMETERS} {name}=VALUE."
            ) from None
        warnings += found.warnings
    return model.replace(parameters=model.parameters | supplied) if supplied else model, warnings


def _by_day(counts: Series) -> tuple[Dates, Floats]:
    """Each count is spread over its days. There are none before the first, and after the last the
    mean of the last week goes on, since a single day may be a Sunday."""
    known = np.isfinite(counts.values)
    first, last = counts.first_days[known], counts.last_days[known]
    dates = np.column_stack([first, last]).ravel()
    daily = np.repeat(counts.values[known] / counts.days_covered[known], 2)
    day = dates.astype(np.int64)
    recent = np.interp(day[-1] - np.arange(7), day, daily).mean()
    return np.r_[dates[:1] - DAY, dates, dates[-1:] + DAY], np.r_[0, daily, recent]
