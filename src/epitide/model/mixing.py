"""Rewrite a model of one population so that its strata infect each other through contacts.

Formulas keep the scale of the whole population, so every parameter keeps its meaning: `I` becomes
`I_all`, the sum over strata. Where infected people cause infections it becomes `I_met`: the number
that the whole population would have at the prevalence among this stratum's contacts.
"""

import datetime as dt
import re
from typing import Literal

import numpy as np

from epitide.errors import ModelError
from epitide.model.checks import definitions_in_order
from epitide.model.expression import leaves
from epitide.model.model import Model
from epitide.model.parser import NAME, parse
from epitide.model.reproduction import Reproduction
from epitide.model.strata import Strata
from epitide.model.structure import Flow
from epitide.model.system import System

Role = Literal["all", "met"]
_TOKEN = re.compile(rf"[0-9.]+(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|.", re.S)


def uses_contacts(model: Model) -> bool:
    """Say whether a model's formulas are already written for strata that mix."""
    formulas = [*model.definitions.values(), *(flow.rate for flow in model.flows.values())]
    return any(leaves(parse(text), "contacts") for text in formulas)


def with_mixing(model: Model, strata: Strata) -> Model:
    """Return the model in these strata, with the R0 that it had without them."""
    scale = float(np.abs(np.linalg.eigvals(strata.matrices.sum(axis=0))).max())
    if not scale:
        raise ModelError("With these contacts no infection could spread. Check the matrices.")
    rewriter = Rewriter(model, scale)
    flows = {name: rewriter.flow(flow) for name, flow in model.flows.items()}
    observations = {
        name: observation.replace(fraction=rewriter.formula(observation.fraction, "all"))
        for name, observation in model.observations.items()
    }
    return model.replace(
        strata=strata, flows=flows, observations=observations, definitions=rewriter.definitions
    )


class Rewriter:
    def __init__(self, model: Model, scale: float) -> None:
        self.model = model
        self.scale = scale
        self.definitions = dict(model.definitions)
        self.infected = _infected_compartments(model)
        self.versions: dict[tuple[str, Role], str] = {}
        self.counts = set(model.compartments)
        if "N" in model.parameters:
            self.people = self._define("people", " + ".join(model.compartments))
        else:
            self.people = "N"
            self.counts.add("N")
        for name in definitions_in_order(model):
            if self.counts.intersection(leaves(parse(model.definitions[name]), "name")):
                self.counts.add(name)

    def flow(self, flow: Flow) -> Flow:
        rate = self.formula(flow.rate, "met" if flow.new_infections else "all")
        if flow.source is None:  # people per day, which the strata share by size
            rate = f"({rate}) * {self.people} / total({self.people})"
        return flow.replace(rate=rate)

    def formula(self, text: str, role: Role) -> str:
        """Rename the counts of people. One in a denominator is a size, and infects nobody."""
        dividing = [False]  # for each open bracket: whether the factor at hand follows a /
        tokens = []
        for token in _TOKEN.findall(text):
            if token == "(":
                dividing.append(False)
            elif token == ")":
                dividing.pop()
            elif token in ("/", "*", "+", "-", ","):
                dividing[-1] = token == "/"
            elif token in self.counts:
                token = self.version(token, "all" if sum(dividing) % 2 else role)
            tokens.append(token)
        return "".join(tokens)

    def version(self, name: str, role: Role) -> str:
        if name not in self.model.definitions and name not in self.infected:
            role = "all"
        if (name, role) not in self.versions:
            if name in self.model.definitions:
                text = self.formula(self.model.definitions[name], role)
            elif role == "met":
                text = self.met(name)
            else:
                text = f"total({name})"
            self.versions[name, role] = self._define(f"{name}_{role}", text)
        return self.versions[name, role]

    def met(self, name: str) -> str:
        return f"total({self.people}) * contacts({name} / {self.people}) / {self.scale!r}"

    def _define(self, name: str, text: str) -> str:
        model = self.model
        while name in {*model.compartments, *model.parameters, *self.definitions}:
            name += "_"
        self.definitions[name] = text
        return name


def _infected_compartments(model: Model) -> set[str]:
    system = System(model, model.start or dt.date(2000, 1, 1))  # any date gives the same flows
    infected = {system.stages[stage] for stage in Reproduction(system).infected}
    if not infected:
        raise ModelError(
            f"Contacts would change nothing in the model {model.name!r}: no flow with "
            "new_infections = true depends on infected people. Mark the flow of infections."
        )
    return infected
