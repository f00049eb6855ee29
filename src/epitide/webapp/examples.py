"""Real outbreaks to try, each with the settings that suit it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import epitide
from epitide import examples


@dataclass(frozen=True)
class Example:
    """`series` pairs its columns with `model`, for a visitor who chooses that."""

    title: str
    note: str
    locate: Callable[[], Path]
    disease: str
    column: str
    model: str | Path
    population: int
    regions: tuple[str, ...] = ()
    start: str = ""
    end: str = ""
    series: Mapping[str, str] = field(default_factory=dict)


_SARS = Example(
    "SARS in Hong Kong, 2003",
    "The whole outbreak. Daily cases, from EpiEstim",
    lambda: examples.SARS_CASES,
    "sars",
    "cases",
    examples.SARS_MODEL,
    examples.SARS_POPULATION,
    series={"cases": "cases"},
)
EXAMPLES = {
    "sars": _SARS,
    "sars_rising": replace(
        _SARS,
        title="SARS on 17 March 2003",
        note="The same outbreak, while it was still growing",
        end="2003-03-17",
    ),
    "tokyo": Example(
        "COVID-19 in Tokyo, 2020–21",
        "From Toyo Keizai Online; downloaded on first use",
        partial(epitide.data.get, "prefectures"),
        "covid-19-ancestral",
        "testedPositive",
        "seir-hospital",
        13_955_000,
        regions=("Tokyo",),
        start="2020-03-06",
        series={"hospitalized": "hospitalized", "recovered": "discharged", "deaths": "deaths"},
    ),
}
