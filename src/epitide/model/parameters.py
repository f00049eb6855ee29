"""Parameters: their values, bounds and priors, and how they change with time."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from epitide.arrays import Floats
from epitide.model.declaration import (
    Declaration,
    Flag,
    MistakeError,
    Moment,
    NotNegative,
    Number,
    Positive,
)


class Prior(Declaration):
    """What is known of a parameter beforehand. `mean` defaults to the parameter's value."""

    distribution: Literal["lognormal", "normal", "gamma", "beta", "uniform"] = "lognormal"
    mean: Number | None = None
    sd: Positive | None = None


class Logistic(Declaration):
    """A smooth change to `factor` times the value: 0.23 leaves 23% of it, a cut of 77%.

    Half of the change has happened at `midpoint`; `days` is the logistic curve's time scale.
    """

    midpoint: Moment
    factor: NotNegative
    days: Positive = 1.0


class Seasonal(Declaration):
    """A cosine around the value, highest `peak_day` days into the year."""

    amplitude: Annotated[Number, Field(ge=0, le=1)]
    peak_day: Number = 0.0
    period_days: Positive = 365.25


class FromData(Declaration):
    """A rate read off two observations: daily `events` per person in the stock `per`."""

    events: str
    per: str


class Parameter(Declaration):
    """A number in a model's rates, or one number for each stratum."""

    value: Number | tuple[Number, ...]
    min: Number | None = None
    max: Number | None = None
    description: str = ""
    prior: Prior | None = None
    varies: Flag = False
    by_stratum: Flag = False
    drift: NotNegative | None = None
    reverts_days: Positive | None = None
    free: Flag = False
    steps: dict[Moment, Number] = Field(default_factory=dict)
    series: dict[Moment, Number] | str | None = None
    counts: Annotated[str, Field(min_length=1)] | None = None
    logistic: Logistic | None = None
    seasonal: Seasonal | None = None
    from_data: FromData | None = None

    @field_validator("series", mode="before")
    @classmethod
    def _accept_pandas(cls, series: Any) -> Any:
        return series.dropna().to_dict() if hasattr(series, "dropna") else series

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lower >= self.upper:
            raise MistakeError(("min",), f"min ({self.min:g}) must be below max ({self.max:g}).")
        supplied = self.series if isinstance(self.series, dict) else {}
        for value in (*self.values, *self.steps.values(), *supplied.values()):
            if not self.lower <= value <= self.upper:
                side, bound = ("min", self.lower) if value < self.lower else ("max", self.upper)
                raise MistakeError((), f"{value:g} is beyond its {side} of {bound:g}.")
        if not self.values:
            raise MistakeError(("value",), "The list is empty. Give a number for each stratum.")
        if any(isinstance(moment, float) and moment % 1 for moment in self.steps):
            raise MistakeError(("steps",), "A step happens at midnight. Give a whole day.")
        if self.series in ({}, ""):
            raise MistakeError(("series",), "The series is empty. Give dated values or a column.")
        if sum(map(bool, (self.steps, self.series, self.counts, self.from_data))) > 1:
            raise MistakeError((), "Give only one of steps, series, counts and from_data.")
        for key in ("drift", "reverts_days"):
            if getattr(self, key) is not None and not self.varies:
                raise MistakeError((key,), f"{key} has no effect unless you add varies = true.")
        if self.by_stratum and not (self.varies and isinstance(self.value, tuple)):
            raise MistakeError(
                ("by_stratum",), "Add varies = true, and give a list of values, one a stratum."
            )
        if self.prior is not None:
            self._check_prior(self.prior)
        return self

    def _check_prior(self, prior: Prior) -> None:
        if prior.distribution == "uniform":
            if self.min is None or self.max is None or prior.sd or prior.mean is not None:
                raise MistakeError(("prior",), "A uniform prior takes min and max, not mean or sd.")
            return
        if prior.sd is None:
            raise MistakeError(("prior",), f"A {prior.distribution} prior needs an sd.")
        for mean in self.values if prior.mean is None else (prior.mean,):
            if prior.distribution != "normal" and mean <= 0:
                raise MistakeError(
                    ("prior",), f"A {prior.distribution} prior needs a mean above 0."
                )
            if prior.distribution == "beta" and prior.sd**2 >= mean * (1 - mean):
                raise MistakeError(("prior",), "A beta prior needs sd² below mean × (1 − mean).")

    @property
    def values(self) -> tuple[float, ...]:
        return self.value if isinstance(self.value, tuple) else (self.value,)

    @property
    def lower(self) -> float:
        return -math.inf if self.min is None else self.min

    @property
    def upper(self) -> float:
        return math.inf if self.max is None else self.max

    def prior_quantile(self, probability: Floats, stratum: int = 0) -> Floats:
        """Return quantiles of the prior, cut at the bounds; the value itself if there is none."""
        if self.prior is None:
            return np.full_like(probability, self.values[stratum])
        law = self._prior_law(self.prior, stratum)
        low, high = law.cdf(self.lower), law.cdf(self.upper)
        return np.asarray(law.ppf(low + probability * (high - low)), dtype=np.float64)

    def prior_log_density(self, values: Floats, stratum: int = 0) -> Floats:
        """Return the log prior up to a constant: flat within the bounds if none is declared."""
        density = self._prior_law(self.prior, stratum).logpdf(values) if self.prior else 0.0
        return np.where((self.lower <= values) & (values <= self.upper), density, -np.inf)

    def _prior_law(self, prior: Prior, stratum: int) -> Any:
        from epitide.model.distributions import with_moments

        if prior.sd is None:
            mean, sd = (self.lower + self.upper) / 2, (self.upper - self.lower) / math.sqrt(12)
        else:
            mean, sd = self.values[stratum] if prior.mean is None else prior.mean, prior.sd
        return with_moments(prior.distribution, mean, sd)
