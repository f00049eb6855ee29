"""From a surveillance file to Rt, hidden infections, nowcasts, forecasts and scenarios.

The names here are the public API. Each is imported on first use, so that start-up stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epitide import data as data
    from epitide.api.backtest import backtest as backtest
    from epitide.api.contacts import with_ages as with_ages
    from epitide.api.cori import cori as cori
    from epitide.api.demo import demo as demo
    from epitide.api.diseases import diseases as diseases
    from epitide.api.fit import fit as fit
    from epitide.api.fit import to_arviz as to_arviz
    from epitide.api.forecast import forecast as forecast
    from epitide.api.models import models as models
    from epitide.api.nowcast import nowcast as nowcast
    from epitide.api.read import read as read
    from epitide.api.result import Result as Result
    from epitide.api.result import load as load
    from epitide.api.scenario import scenario as scenario
    from epitide.api.simulate import simulate as simulate
    from epitide.api.track import track as track
    from epitide.errors import DataError as DataError
    from epitide.errors import EpitideError as EpitideError
    from epitide.errors import ModelError as ModelError
    from epitide.model import Flow as Flow
    from epitide.model import Model as Model
    from epitide.model import Observation as Observation
    from epitide.model import Parameter as Parameter
    from epitide.model import load_model as load_model
    from epitide.report import report_assets as report_assets
    from epitide.studies import reproduce as reproduce
    from epitide.webapp import app as app

__version__ = "0.2.0"

_EXPORTS = {
    "api.backtest": ["backtest"],
    "api.contacts": ["with_ages"],
    "api.cori": ["cori"],
    "api.demo": ["demo"],
    "api.diseases": ["diseases"],
    "api.fit": ["fit", "to_arviz"],
    "api.forecast": ["forecast"],
    "api.models": ["models"],
    "api.nowcast": ["nowcast"],
    "api.read": ["read"],
    "api.result": ["Result", "load"],
    "api.scenario": ["scenario"],
    "api.simulate": ["simulate"],
    "api.track": ["track"],
    "errors": ["DataError", "EpitideError", "ModelError"],
    "model": ["Flow", "Model", "Observation", "Parameter", "load_model"],
    "report": ["report_assets"],
    "studies": ["reproduce"],
    "webapp": ["app"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(["data", *_HOMES])

    def __getattr__(name: str) -> object:
        if name == "data":
            return import_module("epitide.data")
        if name not in _HOMES:
            raise AttributeError(f"module 'epitide' has no attribute {name!r}")
        return getattr(import_module(f"epitide.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
