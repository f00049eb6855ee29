"""The flags that choose a model and give it age groups."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from epitide.cli.flags import flag, parse_pairs
from epitide.cli.groups import FlagGroup, with_groups
from epitide.errors import EpitideError
from epitide.options import Option

if TYPE_CHECKING:
    from epitide.model import Model as Declared

AGES = "Age groups"

_NO_MODEL = "no model"


def _age_flags(
    contacts: Annotated[
        list[str] | None,
        flag(
            Option.CONTACTS,
            "COUNTRY|FILE",
            "Who meets whom. For layers, repeat it as LAYER=FILE.",
            AGES,
        ),
    ] = None,
    age_population: Annotated[
        str | None,
        flag(Option.AGE_POPULATION, "COUNTRY|FILE", "How many people each age has.", AGES),
    ] = None,
    ages: Annotated[
        str | None, flag(Option.AGES, "AGE,AGE", "The first age of each group, as 0,20,65.", AGES)
    ] = None,
    no_reciprocity: Annotated[
        bool, flag(Option.NO_RECIPROCITY, None, "Do not make the contacts reciprocal.", AGES)
    ] = False,
) -> Callable[[str], "str | Declared"]:
    def apply(model: str) -> "str | Declared":
        if not contacts and no_reciprocity:
            raise EpitideError(f"{Option.NO_RECIPROCITY} has no effect without {Option.CONTACTS}.")
        if not contacts and age_population is None and ages is None:
            return model
        if model is _NO_MODEL:
            raise EpitideError(f"Age groups need a compartmental model. Give {Option.MODEL}.")
        from epitide.api.contacts import with_ages

        return with_ages(
            model,
            contacts=_layers(contacts) if contacts else None,
            age_population=age_population,
            ages=None if ages is None else ages.split(","),
            reciprocal=not no_reciprocity,
        )

    return apply


def _layers(contacts: list[str]) -> str | dict[str, str]:
    layer, equals, _ = contacts[0].partition("=")
    if len(contacts) == 1 and not (equals and layer.isidentifier()):
        return contacts[0]
    return parse_pairs(Option.CONTACTS, contacts)


Ages = Annotated[Callable[[str], "str | Declared"], FlagGroup(_age_flags)]
"""A function that applies the age flags to a model, for a command that takes none or several."""

_MODEL_HELP = "A built-in model's name (see `epitide models`) or a TOML file."


def _model_flag(
    model: Annotated[
        str | None, flag(Option.MODEL, "MODEL", f"{_MODEL_HELP} It is optional.")
    ] = None,
    *,
    with_ages: Ages,
) -> "str | Declared | None":
    if model is not None:
        return with_ages(model)
    with_ages(_NO_MODEL)
    return None


def _model_argument(
    model: Annotated[str, Argument(metavar="MODEL", help=_MODEL_HELP)], with_ages: Ages
) -> "str | Declared":
    return with_ages(model)


OptionalModel = Annotated["str | Declared | None", FlagGroup(with_groups(_model_flag))]
ModelArgument = Annotated["str | Declared", FlagGroup(with_groups(_model_argument))]
