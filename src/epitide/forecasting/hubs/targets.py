"""Which of a hub's targets a series answers. It is never given another disease's name."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from epitide.data.units import COUNT, Unit
from epitide.errors import DataError, suggest
from epitide.forecasting.hubs.rules import Hub, HubTarget
from epitide.model.diseases import diseases_named
from epitide.options import Option

OF_VALUES = frozenset({"quantile", "sample", "median", "mean", "cdf"})

_NOT_THE_SUBJECT = frozenset({"peak", "week", "wk", "inc", "rate", "change", "timing", "size"})
_OUT_OF = {"share": 1, "percent": 100}


class Subject(NamedTuple):
    """The diseases that a series is of, if anything says so, and what says so."""

    diseases: set[str]
    source: str

    @classmethod
    def of(cls, clues: Iterable[tuple[str, str]]) -> "Subject":
        """From pairs of a source and its text, of which the first to name a disease decides."""
        named = (cls(diseases_named(text), source) for source, text in clues)
        return next((one for one in named if one.diseases), cls(set(), ""))

    def rules_out(self, label: str) -> bool:
        named = diseases_named(label)
        return bool(named and self.diseases and not named & self.diseases)

    def __str__(self) -> str:
        return f"{self.source} says that the data are of {' or '.join(sorted(self.diseases))}"


def choose_target(hub: Hub, wanted: str | None, subject: Subject, unit: Unit) -> str:
    """Return the name of the target that was asked for, or else of the only one that fits."""
    every = {t.name: t for t in hub.targets if t.is_step_ahead and OF_VALUES & t.outputs.keys()}
    name_it = f"Name it with {Option.TARGET} OBSERVATION=TARGET."
    if wanted is not None:
        if wanted not in every:
            raise DataError(
                f"{hub.file} has no quantile target {wanted!r}. {suggest(wanted, every)} {name_it}"
            )
        if conversion(unit, every[wanted]) is None:
            raise DataError(
                f"{hub.file} wants {wanted!r} as {every[wanted].units!r}, and the data are read as "
                f"a {unit}. If that is wrong, give {Option.UNIT}."
            )
        return wanted
    fitting = [t for t in every.values() if conversion(unit, t) and not subject.rules_out(t.name)]
    named = [t for t in fitting if subject.diseases & diseases_named(f"{t.name} {t.title}")]
    if len(found := named or fitting) == 1:
        return found[0].name
    if found:
        listed = " or ".join(repr(t.name) for t in found)
        raise DataError(f"In {hub.file} the data could be {listed}. {name_it}")
    because = f", and {subject}" if subject.diseases else ""
    raise DataError(
        f"No target of {hub.file} fits. The data are read as a {unit}{because}; the hub has "
        f"{', '.join(map(repr, every))}. Check {Option.DISEASE} and {Option.UNIT}."
    )


def conversion(unit: Unit, target: HubTarget) -> float | None:
    """What to multiply the data by to have the target's unit; None if nothing would."""
    wanted = _unit_of(target.units.casefold())
    if wanted is None or unit.is_people or wanted.is_people:
        return 1.0 if wanted is None or unit.is_people == wanted.is_people else None
    have, want = (one.per or _OUT_OF.get(one.name) for one in (unit, wanted))
    return want / have if have and want else 1.0


def _unit_of(text: str) -> Unit | None:
    if found := re.search(r"per\s+([1-9][\d,]{0,14})(k?)", text):
        return Unit("rate", int(found[1].replace(",", "")) * (1000 if found[2] else 1))
    if "percent" in text or "%" in text:
        return Unit("percent")
    if "proportion" in text:
        return Unit("share")
    return COUNT if "count" in text.split() else None


def companions(main: HubTarget, others: Sequence[HubTarget]) -> list[HubTarget]:
    """The targets about the same series, such as its peak."""
    words = _words(main)
    return [t for t in others if t.name != main.name and _words(t) - _NOT_THE_SUBJECT <= words]


def _words(target: HubTarget) -> set[str]:
    return set(re.findall(r"[a-z0-9]+", target.name.casefold()))
