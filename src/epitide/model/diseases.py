"""Published generation intervals and incubation periods, by the name of the disease."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Literal

from epitide.errors import EpitideError, suggest
from epitide.model.observations import Delay

_ORDINARY_WORDS = ("delta",)


@dataclass(frozen=True, kw_only=True)
class PublishedDelay:
    """A distribution of days, and where it comes from.

    `mean_sd` is the standard error of the mean, where one is known. `source` is the full citation,
    with where the figures were read; `derivation` says how they became the mean and sd here.
    """

    distribution: Literal["gamma", "lognormal"]
    mean: float
    sd: float
    mean_sd: float | None = None
    is_serial_interval: bool = False
    short_source: str
    source: str
    derivation: str
    note: str = ""

    @property
    def delay(self) -> Delay:
        return Delay(distribution=self.distribution, mean=self.mean, sd=self.sd)

    def sentences(self, subject: str) -> str:
        """State the value and what limits it, in one to three sentences about `subject`."""
        value = (
            f"{subject} is taken as {self.distribution} with a mean of {self.mean:g} days and an "
            f"sd of {self.sd:g} ({self.short_source})."
        )
        stand_in = "A serial interval, from onset to onset, stands in for it."
        return " ".join(filter(None, [value, stand_in * self.is_serial_interval, self.note]))


@dataclass(frozen=True, kw_only=True)
class SeasonalModel:
    """A built-in model of a disease's seasons, and the data that its values were chosen for.

    yearly_rate, peak_day: those data's reports for each person in a year, and their mean date.
    season: the parameter whose cosine dates a wave. holidays: those that are 0 without holidays.
    """

    model: str
    observation: str
    yearly_rate: float
    peak_day: float
    season: str
    holidays: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Disease:
    """`name` is what a user types, and `title` what a sentence calls it."""

    name: str
    title: str
    aliases: tuple[str, ...]
    generation: PublishedDelay
    incubation: PublishedDelay
    seasonal: SeasonalModel | None = None

    def generation_assumption(self) -> str:
        return self.generation.sentences(f"The generation interval of {self.title}")

    def incubation_assumption(self) -> str:
        return self.incubation.sentences(f"The incubation period of {self.title}")


def disease_names() -> list[str]:
    return sorted(disease.name for disease in _library())


def load_disease(name: str) -> Disease:
    """Return a disease by its name or an alias, whatever the case, spaces and hyphens."""
    if not isinstance(name, str):
        raise EpitideError(f"Expected the name of a disease, not {name!r:.60}.")
    known = {key: disease for disease in _library() for key in (disease.name, *disease.aliases)}
    for key, disease in known.items():
        if _folded(key) == _folded(name):
            return disease
    # An alias may be the nearest spelling, but a list of the choices should name each disease once.
    hint = suggest(name, known)
    if hint == suggest("", known):
        hint = suggest("", disease_names())
    raise EpitideError(f"There are no published values here for the disease {name!r:.60}. {hint}")


def diseases_named(text: str) -> set[str]:
    """Return the diseases that some text names in whole words, a variant by its disease."""
    words, found = f" {' '.join(re.findall('[a-z]+', text.casefold()))} ", set()
    names = {key: disease for disease in _library() for key in (disease.name, *disease.aliases)}
    for key in sorted(names, key=len, reverse=True):  # so that SARS-CoV-2 is not also SARS
        phrase = f" {' '.join(re.findall('[a-z]+', key))} "
        if phrase in words and key not in _ORDINARY_WORDS:
            found.add(names[key].name.partition("-")[0])
            words = words.replace(phrase, " ")
    return found


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.casefold())


@cache
def _library() -> tuple[Disease, ...]:
    library = tomllib.loads((files("epitide.model") / "diseases.toml").read_text(encoding="utf-8"))
    return tuple(
        Disease(
            name=name,
            title=entry["title"],
            aliases=tuple(entry.get("aliases", ())),
            generation=_published(library["sources"], **entry["generation"]),
            incubation=_published(library["sources"], **entry["incubation"]),
            seasonal=SeasonalModel(**entry["seasonal"]) if "seasonal" in entry else None,
        )
        for name, entry in library["diseases"].items()
    )


def _published(
    citations: dict[str, str], *, source: str, read_in: str, **fields: Any
) -> PublishedDelay:
    citation = f"{citations[source]}, as given in {read_in}"
    return PublishedDelay(short_source=source, source=citation, **fields)
