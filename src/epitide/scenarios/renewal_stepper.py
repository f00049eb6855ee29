"""Carry the renewal equation's members on, each with its own generation interval."""

import numpy as np

from epitide.arrays import Floats
from epitide.dynamics.transmission import Overdispersion, Transmission
from epitide.dynamics.unknowns import Unknown
from epitide.model import Parameter
from epitide.model.renewal import IMPORTED, MEAN, R0, REPORTING, SD, RenewalModel
from epitide.model.schedule import dated_path
from epitide.scenarios.adaptation import CONTACT_FACTOR, INFECTIONS, without_scaled
from epitide.scenarios.declarations import Scenarios
from epitide.scenarios.present import Present, walks
from epitide.scenarios.stepper import Stepper


class RenewalStepper(Stepper):
    """The state is that of `Renewal.saved`."""

    def __init__(self, present: Present, file: Scenarios, seed: int) -> None:
        assert isinstance(present.model, RenewalModel)
        self._present, self._file, self._seed = present, file, seed
        self.model, self.strata, self.names = (
            without_scaled(present.model),
            ("",),
            [INFECTIONS, "cases"],
        )
        self.parameters = present.model.parameters | {CONTACT_FACTOR: Parameter(value=1, min=0)}
        self.parameter_rows = {name: slice(i, i + 1) for i, name in enumerate(self.parameters)}
        self._transmission = Transmission.of(present.model, present.start, present.day)
        self._overdispersion = Overdispersion(**present.overdispersion)

    def unchanged_values(self, random: np.random.Generator) -> Floats:
        present, days = self._present, self._file.days
        paths = dict(zip(present.model.parameters, present.values[:, None], strict=True))
        if self._file.drift:
            r0 = Unknown.of(R0, self.parameters[R0], 0)
            paths |= walks([r0], np.array([r0.declared]), paths, present, days, True, random)
        for name in {REPORTING, IMPORTED} & paths.keys():
            declared = dated_path(self.parameters[name], name, present.start, present.day + days)
            paths[name] = declared[present.day :, :, None]
        values = np.ones((days, len(self.parameters), present.members))
        for name, path in paths.items():
            values[:, self.parameter_rows[name]] = path
        self._imported_share = values[:, self.parameter_rows[REPORTING].start].copy()
        return values

    def advance(self, state: Floats, values: Floats, day: int) -> tuple[Floats, Floats]:
        own, population = dict(zip(self.parameters, values, strict=True)), self._present.population
        share, infectious = state[0], state[1:]
        force = (self._transmission.kernels(own[MEAN], own[SD]) * infectious).sum(axis=0)
        count = spreading = np.minimum(own[R0] * own[CONTACT_FACTOR] * share * force, 1e15)
        if self._file.stochastic:
            random = np.random.default_rng([self._seed, day])
            _, count, spreading = self._overdispersion.draw(count, random)
        if population:
            possible = np.minimum(share * population / np.maximum(count, 1e-300), 1)
            count, spreading = count * possible, spreading * possible
            share = np.maximum(share - count / population, 0)
        # Finding fewer imported cases does not mean that fewer come.
        spreading = spreading + own.get(IMPORTED, 0) / self._imported_share[day]
        return np.vstack([share, spreading, infectious[:-1]]), np.array(
            [count, count * own[REPORTING]]
        )

    def rt(self, before: Floats, after: Floats, values: Floats) -> Floats:
        r0, contacts = (values[:, self.parameter_rows[name].start] for name in (R0, CONTACT_FACTOR))
        return np.asarray(r0 * contacts * before[:, 0])
