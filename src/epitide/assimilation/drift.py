"""How the drifting parameters move from one day to the next, in a filter or a projection."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epitide.arrays import Flags, Floats, Integers
from epitide.assimilation.settings import Safeguards
from epitide.dynamics.draws import draw_places, normal_sample
from epitide.dynamics.unknowns import Unknown
from epitide.engine.jit import from_python, helper

USUAL_DRIFT = 0.07  # daily sd on the parameter's scale, of a drift that is to be estimated


@dataclass
class Drift:
    """The random walks of the drifting parameters. Change `sd` or `reversion` to project otherwise.

    Each day a parameter goes back `reversion` of the way to `target` and takes a normal step of
    `sd`. The steps of those marked `estimated` are multiplied by the day's `scale`.
    `positions` are their places among all the `unknowns`, and `rows` those in the ensemble.
    """

    unknowns: int
    positions: Integers
    rows: Integers
    sd: Floats
    reversion: Floats
    target: Floats
    estimated: Integers
    bounded: Flags
    limits: Floats

    @classmethod
    def of(cls, unknowns: Sequence[Unknown], centres: Floats, safeguards: Safeguards) -> "Drift":
        moves = [u.parameter.varies and u.parameter.drift != 0 for u in unknowns]
        positions = np.flatnonzero(moves)
        moving, target = [unknowns[index] for index in positions.tolist()], centres[positions]
        declared = [unknown.parameter for unknown in moving]
        bounded = np.array([not unknown.scale.unbounded for unknown in moving], dtype=bool)
        size = np.where(bounded | (target == 0), 1.0, np.abs(target))
        return cls(
            unknowns=len(unknowns),
            positions=positions,
            rows=np.array([unknown.row for unknown in moving], dtype=np.int64),
            sd=np.array([p.drift or USUAL_DRIFT * s for p, s in zip(declared, size, strict=True)]),
            reversion=np.array([-np.expm1(-1 / (p.reverts_days or np.inf)) for p in declared]),
            target=target,
            estimated=np.flatnonzero([p.drift is None for p in declared]),
            bounded=bounded,
            limits=np.array([_limits(safeguards, each) for each in bounded]).reshape(-1, 3),
        )

    @property
    def walks(self) -> "Walks":
        scaled = np.bincount(self.estimated, minlength=len(self.rows)) > 0
        return Walks(self.rows, scaled, self.sd, self.reversion, self.target, self.limits)

    def step(self, ensemble: Floats, scale: float, random: np.random.Generator) -> None:
        """Move the parameters on by a day, in place."""
        members = ensemble.shape[1]
        places = draw_places(members, random, len(self.rows))
        _walk(self.walks, ensemble, scale, normal_sample(members), places)


class Walks(NamedTuple):
    """A `Drift`, as compiled code takes it."""

    rows: Integers
    scaled: Flags
    sd: Floats
    reversion: Floats
    target: Floats
    limits: Floats


def _limits(guards: Safeguards, bounded: bool) -> tuple[float, float, float]:
    """A parameter with no bounds has no natural scale for limits."""
    return (
        guards.widest_sd if bounded and guards.bounded_spread else np.inf,
        guards.recovery_below,
        guards.recovery_rate * (bounded and guards.recovery),
    )


@helper
def walk(walks: Walks, ensemble: Floats, scale: float, sample: Floats, places: Integers) -> None:
    members = ensemble.shape[1]
    for index in range(len(walks.rows)):
        row, draws = walks.rows[index], sample[places[index] :]
        size = walks.sd[index] * (scale if walks.scaled[index] else 1.0)
        centre = squares = drawn = 0.0
        for m in range(members):
            centre += ensemble[row, m]
            squares += ensemble[row, m] ** 2
            drawn += draws[m]
        centre /= members
        back, goal = walks.reversion[index], walks.target[index]
        widest, low, pull = walks.limits[index, 0], walks.limits[index, 1], walks.limits[index, 2]
        push = back * goal - size * drawn / members
        narrowing = max(1 - widest / np.sqrt(abs(squares / members - centre**2) + 1e-12), 0.0)
        push += narrowing * centre + pull * max(goal - low - centre, 0.0)
        for m in range(members):
            ensemble[row, m] = (1 - back - narrowing) * ensemble[row, m] + push + size * draws[m]


_walk = from_python(walk)
