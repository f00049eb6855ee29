"""Checks that the parts of a model fit together. Each mistake names its place and a fix."""

import re
from collections.abc import Collection, Iterable, Iterator
from graphlib import CycleError, TopologicalSorter

import numpy as np

from epitide.errors import ModelError, suggest
from epitide.model.declaration import MistakeError, Place
from epitide.model.expression import Expression, leaves, walk
from epitide.model.parser import NAME, parse
from epitide.model.structure import Structure
from epitide.options import Option

BUILT_IN_NAMES = ("N", "t", "pi")
MAX_ALL_STAGES = 200
MAX_FLOW_ROWS = 10_000
MAX_MOVING_ROWS = 500
MAX_DRIFTING_STRATA = 12
_KEY_COLUMNS = ("day", "date", "member", "stratum")
_RESULT_NAMES = {
    "compartments": ("rt", "infections", *_KEY_COLUMNS),
    "observations": ("rt", "infections", *_KEY_COLUMNS),
    "parameters": ("rt", "infections"),
    "flows": _KEY_COLUMNS,
}
_LONGEST_NAME = 64
_MOST_TERMS = 3000


def check(model: Structure) -> None:
    _check_names(model)
    _check_formulas(model)
    _check_flows(model)
    _check_moves(model)
    _check_parameters(model)
    _check_observations(model)
    definitions_in_order(model)
    _check_initial(model)
    _check_stages(model)


def definitions_in_order(model: Structure) -> list[str]:
    """List the definitions so that each follows those it uses."""
    uses = {
        name: [used for used in leaves(parse(text), "name") if used in model.definitions]
        for name, text in model.definitions.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1]
        raise MistakeError(
            ("definitions", circle[0]), f"These are defined in a circle: {' → '.join(circle)}."
        ) from None


def names_used(model: Structure, texts: Iterable[str]) -> set[str]:
    """The names in some formulas, and in the definitions that those use."""
    return {part.key for part in _parts_used(model, texts) if part.op == "name"}


def _parts_used(model: Structure, texts: Iterable[str]) -> set[Expression]:
    found, pending = set[Expression](), list(texts)
    while pending:
        for part in set(walk([parse(pending.pop())])) - found:
            found.add(part)
            if part.op == "name" and part.key in model.definitions:
                pending.append(model.definitions[part.key])
    return found


def _require(name: str, known: Collection[str], what: str, place: Place) -> None:
    if name not in known:
        raise MistakeError(place, f"{name!r:.80} is not {what}. {suggest(name, known)}")


def _check_names(model: Structure) -> None:
    taken: dict[str, str] = {}
    for section in ("compartments", "parameters", "definitions", "flows", "moves", "observations"):
        for name in getattr(model, section):
            place = (section, name)
            if not re.fullmatch(NAME, name) or len(name) > _LONGEST_NAME:
                raise MistakeError(
                    place,
                    f"{name!r:.80} cannot be a name. Use up to {_LONGEST_NAME} letters, digits "
                    "and underscores, and do not start with a digit.",
                )
            if name in _RESULT_NAMES.get(section, ()):
                raise MistakeError(place, f"Results use the name {name!r}. Choose another.")
            if section in ("compartments", "parameters", "definitions"):
                if name in taken:
                    raise MistakeError(
                        place, f"{name!r} is already among the {taken[name]}. Rename one of them."
                    )
                taken[name] = section


def formulas(model: Structure) -> Iterator[tuple[Place, str]]:
    """Yield every formula of a model, with its place."""
    yield from ((("definitions", name), text) for name, text in model.definitions.items())
    yield from ((("flows", name, "rate"), flow.rate) for name, flow in model.flows.items())
    yield from ((("moves", name, "rate"), move.rate) for name, move in model.moves.items())
    yield from (
        (("observations", n, "fraction"), o.fraction) for n, o in model.observations.items()
    )
    yield from ((("initial", name), text) for name, text in model.initial.items())


def _check_formulas(model: Structure) -> None:
    known = [*model.compartments, *model.parameters, *model.definitions, *BUILT_IN_NAMES]
    terms = 0
    for place, text in formulas(model):
        try:
            parts = walk([parse(text)])
        except ModelError as error:
            raise MistakeError(place, str(error)) from None
        for part in parts:
            if part.op == "name":
                _require(part.key, known, "a compartment, parameter or definition", place)
        if (terms := terms + len(parts)) > _MOST_TERMS:
            raise MistakeError(
                place,
                f"The model's formulas have over {_MOST_TERMS:,} terms, the limit. "
                "Name repeated parts under [definitions].",
            )


def _check_flows(model: Structure) -> None:
    for name, flow in model.flows.items():
        for key, end in (("from", flow.source), ("to", flow.target)):
            if end is not None:
                _require(end, model.compartments, "a compartment", ("flows", name, key))
        if flow.source is None and flow.target is None:
            raise MistakeError(("flows", name), "A flow needs `from`, `to` or both.")
        if flow.source == flow.target:
            raise MistakeError(("flows", name), "Give `from` and `to` different compartments.")
        if flow.new_infections and flow.target is None:
            raise MistakeError(("flows", name), "New infections need a compartment to go `to`.")
        if flow.source is not None and is_factor(flow.source, flow.rate) and flow.new_infections:
            raise MistakeError(
                ("flows", name, "rate"),
                f"A rate is per person in {flow.source}, so {flow.source} would be counted twice. "
                f"Leave {flow.source} out of the rate.",
            )


def _check_moves(model: Structure) -> None:
    rows = 0
    for name, move in model.moves.items():
        place = ("moves", name)
        if model.strata is None:
            raise MistakeError(place, "A move between strata needs a [strata] table.")
        if name in model.flows:
            raise MistakeError(place, f"{name!r} is already among the flows. Rename one of them.")
        for key, names, known, what in (
            ("from", move.sources, model.strata.names, "a stratum"),
            ("to", move.targets, model.strata.names, "a stratum"),
            ("compartments", move.compartments, model.compartments, "a compartment"),
        ):
            for used in names:
                _require(used, known, what, (*place, key))
            if key != "to" and len(set(names)) < len(names):
                raise MistakeError(
                    (*place, key), "A name is listed twice. For a second way out, add another move."
                )
        if len(move.sources) != len(move.targets):
            raise MistakeError(place, "Give one stratum in `to` for each in `from`.")
        if any(a == b for a, b in zip(move.sources, move.targets, strict=True)):
            raise MistakeError(place, "A stratum leads to itself. Leave it out of both lists.")
        stages = sum(model.stages.get(c, 1) for c in move.compartments or model.compartments)
        if (rows := rows + stages * len(move.sources)) > MAX_MOVING_ROWS:
            raise MistakeError(
                place,
                f"Pairs of strata times stages may be at most {MAX_MOVING_ROWS} in all moves. "
                "Use fewer strata, or name fewer compartments.",
            )


def is_factor(name: str, text: str) -> bool:
    """Whether a formula is a product with this name in its numerator."""
    pending = [parse(text)]
    while pending:
        part = pending.pop()
        if part.op == "name" and part.key == name:
            return True
        pending.extend({"multiply": part.args, "divide": part.args[:1]}.get(part.op, ()))
    return False


def _check_parameters(model: Structure) -> None:
    for name, parameter in model.parameters.items():
        place = ("parameters", name)
        if isinstance(parameter.value, tuple):
            if model.strata is None:
                raise MistakeError(place, "A list of values needs a [strata] table.")
            if len(parameter.value) != len(model.strata.names):
                raise MistakeError(
                    place,
                    f"Expected {len(model.strata.names)} values, one for each stratum, "
                    f"not {len(parameter.value)}.",
                )
            if name == "N" and not np.allclose(
                np.array(parameter.value), model.strata.weights * sum(parameter.value), rtol=1e-6
            ):
                raise MistakeError(
                    place, "These sizes are not in the proportions of strata.shares. Match them."
                )
        if parameter.by_stratum and len(parameter.values) > MAX_DRIFTING_STRATA:
            raise MistakeError(
                (*place, "by_stratum"),
                f"At most {MAX_DRIFTING_STRATA} strata may drift on their own. Merge some or, if "
                f"they are regions, couple them with {Option.MOBILITY}.",
            )
        if parameter.from_data is not None:
            for key, kinds in (("events", ("new", "cumulative")), ("per", ("level",))):
                fitting = [o for o in model.observations if model.observation_kind(o) in kinds]
                what = "an observation of " + ("events" if key == "events" else "a current level")
                _require(getattr(parameter.from_data, key), fitting, what, (*place, "from_data"))


def _check_observations(model: Structure) -> None:
    strata = model.strata.names if model.strata else ()
    for name, observation in model.observations.items():
        place = ("observations", name)
        for key, names, known, what in (
            ("flow", observation.flow, model.flows, "a flow"),
            ("out_of", observation.out_of, model.flows, "a flow"),
            ("stock", observation.stock, model.compartments, "a compartment"),
            ("strata", observation.strata, strata, "a stratum"),
        ):
            for used in names:
                _require(used, known, what, (*place, key))
            if len(set(names)) < len(names):
                raise MistakeError((*place, key), "A name is listed twice. List each once.")
        if observation.out_of:
            _check_share(model, name)
        is_itself = observation.stock == (name,) and observation.fraction == "1"
        if name in model.parameters or (name in model.compartments and not is_itself):
            raise MistakeError(place, f"Results could not tell the two {name!r} apart. Rename one.")


def _check_share(model: Structure, name: str) -> None:
    place = ("observations", name)
    if sum(bool(one.out_of) for one in model.observations.values()) > 1:
        raise MistakeError(place, "A model may have one share with out_of. Keep only one.")
    taken = {*model.compartments, *model.parameters, *model.observations}
    if name == "rest" or taken & {f"rt_{name}", f"share_{name}", "rt_rest"}:
        raise MistakeError(
            place,
            f"Results use the names rt_{name}, share_{name} and rt_rest. Rename what has one.",
        )


def _check_initial(model: Structure) -> None:
    lists = {name for name, p in model.parameters.items() if len(p.values) > 1}
    for name, text in model.initial.items():
        place = ("initial", name)
        _require(name, model.compartments, "a compartment", place)
        used = names_used(model, [text])
        sums = any(part.op in ("contacts", "total") for part in _parts_used(model, [text]))
        if sums or used.intersection(model.compartments):
            raise MistakeError(
                place,
                "A starting value cannot depend on compartments or sum over strata. "
                "Use only numbers, parameters and the population N.",
            )
        if used & lists and ("N" not in used or "N" in lists):
            raise MistakeError(
                place,
                "A starting value is for the whole population, and strata share it by size. "
                "Write a list of shares times N, where N is not a list, or use "
                f"{Option.INIT} '{name}[STRATUM]=PEOPLE'.",
            )


def _check_stages(model: Structure) -> None:
    extra = sum(model.stages.values()) - len(model.stages)
    if len(model.compartments) + extra > MAX_ALL_STAGES:
        raise MistakeError(
            ("stages",), f"A model may have at most {MAX_ALL_STAGES} stages in all. Use fewer."
        )
    if model.strata and (len(model.flows) + extra) * len(model.strata.names) > MAX_FLOW_ROWS:
        raise MistakeError(
            ("strata",), f"Flows times strata may be at most {MAX_FLOW_ROWS:,}. Use fewer strata."
        )
    for name in model.stages:
        _require(name, model.compartments, "a compartment", ("stages", name))
        leaving = [flow for flow in model.flows.values() if flow.source == name]
        if not leaving or any(flow.new_infections for flow in leaving):
            raise MistakeError(
                ("stages", name),
                "Stages need a compartment that people leave, other than by being infected.",
            )
