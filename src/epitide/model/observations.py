"""Observations: which part of a model a data series reports, and how late."""

from __future__ import annotations

from numbers import Real
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from epitide.arrays import Floats
from epitide.model.declaration import Declaration, Flag, MistakeError, NotNegative, Positive

MAX_DELAY_DAYS = 90
_DELAY_TAIL = 0.005  # longer delays than this share of reports have are left out


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, Real) and not isinstance(value, bool) else value


def _split_sum(value: Any) -> Any:
    return tuple(name.strip() for name in value.split("+")) if isinstance(value, str) else value


Formula = Annotated[str, BeforeValidator(_number_as_text)]
Names = Annotated[tuple[str, ...], BeforeValidator(_split_sum)]


class Delay(Declaration):
    """Days until a report: a distribution with a mean and sd, or a table from day 0 on."""

    distribution: Literal["gamma", "lognormal"] = "gamma"
    mean: Positive | None = None
    sd: Positive | None = None
    table: Annotated[tuple[NotNegative, ...], Field(max_length=MAX_DELAY_DAYS + 1)] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.table and self.mean is None and self.sd is None:
            if abs(sum(self.table) - 1) > 0.02:
                raise MistakeError(
                    ("table",), f"The shares add up to {sum(self.table):g}. They must add up to 1."
                )
        elif self.table or self.mean is None or self.sd is None:
            raise MistakeError((), "A delay takes either a mean and an sd, or a table.")
        elif self.mean + 3 * self.sd > MAX_DELAY_DAYS:
            raise MistakeError((), f"A delay's mean + 3 sd may be at most {MAX_DELAY_DAYS} days.")
        return self

    def shares(self, tail: float = _DELAY_TAIL) -> Floats:
        """Return the share of a day's events that is reported 0, 1, 2, ... days later."""
        if self.mean is None or self.sd is None:
            return np.array([share / sum(self.table) for share in self.table])
        from epitide.model.distributions import with_moments

        # An event happens at any time of its day, so a delay of 1.3 days is 1 or 2 dates later.
        law = with_moments(self.distribution, self.mean, self.sd)
        longest = min(int(law.ppf(1 - tail)) + 1, MAX_DELAY_DAYS)
        time_left = (np.arange(50) + 0.5) / 50
        reported = law.cdf(np.arange(longest + 1)[:, None] + time_left).mean(axis=1)
        return np.asarray(np.diff(reported, prepend=0) / reported[-1], dtype=np.float64)


class Observation(Declaration):
    """A reported series: a `fraction` of some flows, summed over each period, or of some stocks.

    `error` fixes the noise as the sd of the log of a report, and `dispersion` as that of a
    negative binomial (variance = mean + dispersion × mean²). With neither, it is estimated.
    `hub_target` is the name that forecast hubs give to its weekly totals. With `out_of`, it is
    a variant's share of those flows.
    """

    flow: Names = ()
    stock: Names = ()
    out_of: Names = ()
    fraction: Formula = "1"
    strata: tuple[str, ...] = ()
    description: str = ""
    hub_target: str = ""
    delay: Delay | None = None
    incomplete: Delay | None = None
    weekday_effects: Flag = True
    error: Positive | None = None
    dispersion: NotNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.flow) == bool(self.stock):
            raise MistakeError((), "An observation takes either a flow or a stock.")
        if self.error is not None and self.dispersion is not None:
            raise MistakeError(("error",), "Give either error or dispersion, not both.")
        if self.out_of and not (self.flow and set(self.flow) < set(self.out_of)):
            raise MistakeError(
                ("out_of",), "List the share's own flow here, and at least one more."
            )
        for key, given in (("fraction", self.fraction != "1"), ("incomplete", self.incomplete)):
            if self.out_of and given:
                raise MistakeError((key,), f"A share with out_of takes no {key}. Leave it out.")
        for key in ("delay", "incomplete"):
            if self.stock and getattr(self, key) is not None:
                raise MistakeError((key,), f"{key} applies to a flow. Observe the stock's inflow.")
        return self
