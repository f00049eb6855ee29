"""The inputs of a forecast, which can do without a model."""

from contextlib import suppress
from dataclasses import replace

from epitide.api.inputs import Data, Inputs, gather
from epitide.api.model_choice import ModelSource
from epitide.api.options import ForecastOptions
from epitide.data.vocabulary import quantity
from epitide.errors import DataError, EpitideError, ModelError
from epitide.forecasting.no_model import description
from epitide.model.delays import with_delays
from epitide.model.renewal import WASTEWATER
from epitide.options import Option
from epitide.tracking.assumptions import with_a_drift

_NEED_A_MODEL = {
    "imported": Option.IMPORTED,
    "delay": Option.DELAY,
    "parameters": Option.PARAMETERS,
}
_ANY = "value"


def gather_for_forecasts(data: Data, model: ModelSource | None, options: ForecastOptions) -> Inputs:
    """As in `track`, transmission drifts if nothing else does."""
    if model is None and options.get("disease") is None and options.get("generation") is None:
        return _without_a_model(data, options)
    inputs = gather(data, model, options)
    with suppress(ModelError):  # a model in which nothing can drift still has a course
        drifting, notes = with_a_drift(inputs.model)
        return replace(inputs, model=drifting, assumptions=[*inputs.assumptions, *notes])
    return inputs


def _without_a_model(data: Data, options: ForecastOptions) -> Inputs:
    """Forecast the series named, or else the cases, or else the only series that there is."""
    needy = [flag for keyword, flag in _NEED_A_MODEL.items() if options.get(keyword)]
    needy += [Option.REGRESSION_WEIGHT] * (options.get("regression_weight") not in (None, 1))
    if needy:
        raise EpitideError(
            f"{needy[0]} needs a model of how the infection spreads: give {Option.DISEASE} NAME, "
            f"{Option.GENERATION} gamma:MEAN,SD or {Option.MODEL} MODEL."
        )
    plain: ForecastOptions = {**options, "incomplete": None}
    names = dict.fromkeys(options.get("series") or ["cases", WASTEWATER], False)
    try:
        inputs = gather(data, description(names), plain)
    except DataError as error:
        if options.get("series"):
            raise
        try:
            inputs = gather(data, description({_ANY: False, "level": True}), plain)
        except DataError:
            raise error from None
    [(name, column), *_] = inputs.columns.items()
    is_level = inputs.table.inferred_kind(column).kind == "level"
    if not options.get("series") and name != WASTEWATER and (name != "cases" or is_level):
        inputs = replace(inputs, columns={quantity(inputs.table.wording(column)) or _ANY: column})
    kinds = {name: inputs.table.inferred_kind(column) for name, column in inputs.columns.items()}
    model = description({name: each.kind == "level" for name, each in kinds.items()})
    if isinstance(incomplete := options.get("incomplete"), str):
        incomplete = dict.fromkeys(inputs.columns, incomplete)
    table = inputs.table
    if incomplete:
        treat = {"partial": "keep", **(table.options.get("treat") or {})}
        table = replace(table, options={**table.options, "treat": treat})
    model = with_delays(model, None, incomplete)
    said = [text for text in inputs.assumptions if Option.DELAY not in text]  # none is used
    return replace(inputs, table=table, model=model, needs_population=False, assumptions=said)
