"""Tell cumulative totals from new counts and from current levels."""

from dataclasses import dataclass, replace

from epitide.data import vocabulary as terms
from epitide.data.cleaning.accumulation import log_odds_of_total
from epitide.data.cleaning.shapes import Shape
from epitide.data.doubts import Doubt
from epitide.data.escaping import quoted
from epitide.data.layouts.panel import Measure
from epitide.data.series import KIND_PHRASES, Kind, Series
from epitide.errors import DataError
from epitide.options import Option

_MANY_FALLS = 15
# Log odds of a total before its noise is looked at. Unlike cases and deaths, admissions are seldom
# published as a total without saying so.
_PRIOR, _PRIOR_OF_ADMISSIONS, _PRIOR_IF_CONVINCING = 1.0, -1.0, 10.0
_DECISIVE = 5.0
_MOST_STEPS = 2  # a total that rose no oftener would be that of a day or two's work
_LEAST_RISES = 0.1  # of a total's steps; one that is updated weekly has a seventh
_HOLDS: dict[Kind, str] = {"new": "holds new counts", "cumulative": "is a running total"}


@dataclass(frozen=True)
class InferredKind:
    """A kind and the reason for it. One that is not `sure` gives way to what a model expects.

    `doubt` is a warning. `other` is set if another kind is nearly as likely.
    """

    kind: Kind
    reason: str
    sure: bool = True
    doubt: str = ""
    may_be_total: bool = False
    other: Kind | None = None


def infer_kind(name: str, measure: Measure, shape: Shape) -> InferredKind:
    """Judge by the words that describe a series, then by its shape, then by its file's name."""
    if named := _by_words(name, measure.wording, shape):
        return named
    says_total = "total" in terms.words(measure.wording) or terms.CUMULATIVE.within(measure.hint)
    if terms.NEW.within(measure.hint) and not says_total and not shape.convincing:
        return InferredKind("new", "the file's name or title says so", sure=False)
    if shape.accumulates:
        if says_total or shape.is_long:
            return InferredKind("cumulative", "it hardly ever falls", shape.convincing)
        return _by_noise(name, measure.wording, shape)
    if not shape.seldom_falls:
        return InferredKind("new", "it rises and falls", sure=False)
    if says_total:
        return InferredKind("cumulative", "it is named as a total and hardly falls", sure=False)
    doubt = _may_be_a_total(name) if shape.longest > 1 else ""
    return InferredKind("new", "it does not rise like a total", False, doubt, shape.falls == 0)


def infer_scaled_kind(name: str, measure: Measure, shape: Shape) -> InferredKind:
    """Judge a series that is not people. Its noise is unknown, so only a name can show a total."""
    wording, rises = measure.wording, shape.rises > 1 and not shape.falls
    says_total = "total" in terms.words(wording).split() or terms.CUMULATIVE.within(measure.hint)
    if terms.CUMULATIVE.within(wording) or (says_total and shape.seldom_falls):
        return InferredKind("cumulative", "its name says so")
    if any(words.within(wording) for words in (terms.LEVEL, terms.INDEX)):
        return InferredKind("level", "it is not a count of events", sure=False)
    doubt = f"It never falls. If it is a running total, give {_flag(name, 'cumulative')}."
    return InferredKind("new", "it is not named as a total", False, doubt * rises, rises)


def infer_planned_kind(inferred: InferredKind, name: str, shape: Shape) -> InferredKind:
    """Judge again a count of planned events, such as doses, that only its shape made a total.

    Unlike cases, these can come at a steady or a growing pace with no noise, and so never fall.
    """
    if shape.rises <= _MOST_STEPS * len(shape.known) and shape.stands >= 3 * shape.rises:
        doubt = (
            "It is taken as a steady number of new counts. If it is a running total, give "
            f"{_flag(name, 'cumulative')}."
        )
        return InferredKind("new", "it keeps to one level", False, doubt)
    if shape.rises < _LEAST_RISES * (shape.rises + shape.stands):
        raise DataError(
            "It never falls and seldom rises, so it may be new counts or a running total. Say "
            f"which with {_flag(name, 'new')} or {_flag(name, 'cumulative')}."
        )
    doubt = (
        "It is taken as a running total because it hardly falls. If these are new counts, give "
        f"{_flag(name, 'new')}."
    )
    return replace(inferred, doubt=inferred.doubt or doubt)


def reconcile(inferred: InferredKind, expect: Kind, name: str) -> InferredKind:
    """Return the meaning to use for a model that expects a kind, or say why there is none."""
    if inferred.may_be_total and expect == "cumulative":
        doubt = f"It never falls, so is taken as a total. If it is not, give {_flag(name, 'new')}."
        return InferredKind(
            "cumulative",
            "the model expects it",
            False,
            doubt if inferred.doubt else "",
            other=inferred.other and "new",
        )
    if (inferred.kind == "level") == (expect == "level"):
        return inferred
    if not inferred.sure:
        return InferredKind("level" if expect == "level" else "new", "the model expects it")
    raise DataError(
        f"{name!r} holds {KIND_PHRASES[inferred.kind]} ({inferred.reason}), but the model needs "
        f"{KIND_PHRASES[expect]} here. Choose another column or observation with {Option.SERIES}, "
        f"or correct this with {_flag(name, expect)}."
    )


def kind_doubts(inferred: InferredKind, name: str) -> tuple[Doubt, ...]:
    if inferred.other is None:
        return ()
    taken, other = (f"{name} {_HOLDS[kind]}" for kind in (inferred.kind, inferred.other))
    return (Doubt(taken, other, "kind", name, inferred.other),)


def misuse_warnings(wording: str, series: Series) -> list[str]:
    """Warn of columns that a model would wrongly take for each period's count."""
    several_days = terms.ROLLING.within(wording) or "weekly" in terms.words(wording)
    if several_days and series.period_days == 1 and series.kind == "new" and series.unit.adds_up:
        return [
            "By its name this is an average or a sum over several days, but each value is used as "
            "one day's count. A column of plain daily counts is better."
        ]
    return []


def _by_noise(name: str, wording: str, shape: Shape) -> InferredKind:
    prior = _PRIOR_OF_ADMISSIONS if terms.quantity(wording) == "admissions" else _PRIOR
    odds = (_PRIOR_IF_CONVINCING if shape.convincing else prior) + log_odds_of_total(shape.known)
    is_close = abs(odds) < _DECISIVE
    if odds < 0:
        reason, may_be_total = "it scatters as counts do", is_close and not shape.falls
        other: Kind | None = "cumulative" if is_close else None
        return InferredKind("new", reason, False, _may_be_a_total(name), may_be_total, other)
    if shape.convincing and not is_close:
        return InferredKind("cumulative", "it hardly ever falls")
    doubt = (
        "It is taken as a running total because it hardly falls, but there are few values to "
        f"judge by. If these are new counts, give {_flag(name, 'new')}."
    )
    other = "new" if is_close else None
    return InferredKind("cumulative", "it hardly ever falls", False, doubt, other=other)


def _may_be_a_total(name: str) -> str:
    return (
        "It is taken as new counts, but it hardly falls. If it is a running total, "
        f"give {_flag(name, 'cumulative')}."
    )


def _by_words(name: str, wording: str, shape: Shape) -> InferredKind | None:
    if terms.CUMULATIVE.within(wording):
        fluctuates = shape.falls > max(_MANY_FALLS, shape.rises / 2)
        doubt = f"It often falls, though named as a total. If it is not, give {_flag(name, 'new')}."
        return InferredKind("cumulative", "its name says so", doubt=doubt if fluctuates else "")
    if terms.POPULATION.within(wording):
        return InferredKind("level", "it is not a count of events", sure=False)
    if terms.NEW.within(wording) and not ("total" in terms.words(wording) and shape.convincing):
        doubt = f"It hardly ever falls. If it is a running total, give {_flag(name, 'cumulative')}."
        return InferredKind("new", "its name says so", doubt=doubt if shape.convincing else "")
    if terms.LEVEL.within(wording) and terms.quantity(wording) != "admissions":
        # Some publishers' "hospitalized" is everyone ever admitted.
        if shape.convincing:
            doubt = f"It hardly ever falls. If it is a current level, give {_flag(name, 'level')}."
            return InferredKind("cumulative", "it hardly ever falls", sure=False, doubt=doubt)
        return InferredKind("level", "its name says so")
    return None


def _flag(name: str, kind: str) -> str:
    return f"{Option.KIND} {quoted(f'{name}={kind}')}"
