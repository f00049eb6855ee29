"""Regions whose residents spend time in each other, and a model rewritten for them.

Nobody changes residence. People mix with whoever is where they are (Sattenspiel and Dietz, 1995),
so an infected compartment in a flow of new infections becomes its prevalence among those met.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epitide.arrays import Floats
from epitide.errors import ModelError
from epitide.model.infected import reach
from epitide.model.mixing import Rewriter, Role
from epitide.model.model import Model
from epitide.model.parameters import Parameter
from epitide.model.strata import MAX_STRATA, TRAVEL, Strata
from epitide.options import Option

AWAY = "contacts_elsewhere"


@dataclass(frozen=True)
class Mobility:
    """`people[i, j]` residents of i are in j at a usual time. Its diagonal is 0."""

    regions: list[str]
    populations: Floats
    people: Floats

    @cached_property
    def contacts(self) -> Floats:
        """The share of a resident of i's contacts that are with residents of j, for j ≠ i."""
        present = self.people + np.diag(self.populations - self.people.sum(axis=1))
        crowds = np.maximum(present.sum(axis=0), 1e-9)
        shares = np.einsum("ik,jk->ij", present / self.populations[:, None], present / crowds)
        np.fill_diagonal(shares, 0)
        return np.asarray(shares)


def coupled(model: Model, mobility: Mobility) -> Model:
    """Return the model with a stratum for each region. Contacts that are cut are made at home."""
    if len(mobility.regions) > MAX_STRATA:
        raise ModelError(
            f"At most {MAX_STRATA} coupled regions can be run forward together, and there are "
            f"{len(mobility.regions):,}. Merge some of them."
        )
    rewriter = _Travel(model, "{0} + {1} * contacts({0} / {1}) - contacts(1) * {0}".format)
    strata = Strata(
        names=tuple(mobility.regions),
        shares=tuple(mobility.populations.tolist()),
        contacts={TRAVEL: mobility.contacts.tolist()},
        regions=True,
    )
    sizes = {"N": Parameter(value=strata.shares)} if "N" in model.parameters else {}
    return rewriter.rewritten(sizes, strata)


def exposed(model: Model) -> tuple[Model, list[str]]:
    """Return one region's model, and its infected compartments, which it also meets elsewhere.

    The parameters that say how much are 0, so it is the same model until they are scheduled.
    """
    rewriter = _Travel(model, lambda name, _: f"(1 - {AWAY}) * {name} + {elsewhere(name)}")
    infected = [name for name in model.compartments if name in rewriter.infected]
    added = dict.fromkeys([AWAY, *map(elsewhere, infected)], Parameter(value=0, min=0))
    for name in added.keys() & {*model.compartments, *model.parameters, *model.definitions}:
        raise ModelError(f"{Option.MOBILITY} adds {name!r} to the model. Rename the one it has.")
    return rewriter.rewritten(added, None), infected


def elsewhere(compartment: str) -> str:
    return f"{compartment}_elsewhere"


class _Travel(Rewriter):
    """Unlike ages, each region is a population of its own, so all else stays as it is written."""

    def __init__(self, model: Model, met: Callable[[str, str], str]) -> None:
        if model.strata is not None:
            raise ModelError(
                f"{Option.MOBILITY} cannot couple a model that has strata, such as ages, already."
            )
        links = [(f.source, f.target) for f in model.flows.values() if f.source and f.target]
        hosts = [f.source for f in model.flows.values() if f.new_infections and f.source]
        if not reach(hosts[:1], links + [(b, a) for a, b in links]).issuperset(hosts):
            raise ModelError(
                f"{Option.MOBILITY} moves people, and the model {model.name!r} has a second "
                "population, such as vectors, that would travel too. Write its regions as [strata]."
            )
        super().__init__(model, 1.0)
        self._met = met

    def rewritten(self, parameters: dict[str, Parameter], strata: Strata | None) -> Model:
        flows = {
            name: flow.replace(rate=self.formula(flow.rate, "met")) if flow.new_infections else flow
            for name, flow in self.model.flows.items()
        }
        return self.model.replace(
            strata=strata,
            flows=flows,
            definitions=self.definitions,
            parameters=self.model.parameters | parameters,
        )

    def version(self, name: str, role: Role) -> str:
        if role == "all" or (name not in self.model.definitions and name not in self.infected):
            return name
        return super().version(name, role)

    def met(self, name: str) -> str:
        return self._met(name, self.people)
