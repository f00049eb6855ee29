"""R0, Rt, the growth rate and the generation interval, from the next-generation matrix.

The matrix is F V⁻¹ (van den Driessche and Watmough, 2002). V holds the per-person rates at which
infected people move on, and F the infections that one of them causes in a day. Both are taken at
the current state, so Rt includes the depletion of susceptibles.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from epitide.arrays import Floats
from epitide.model.expression import ONE, ZERO, Expression, add_up, constant, node, substitute, walk
from epitide.model.infected import Infected
from epitide.model.initial import initial_state, remainder_compartment
from epitide.model.strata import TRAVEL
from epitide.model.system import OUTSIDE, System, Transition, arriving
from epitide.model.variants import find_variants

NOMINAL_POPULATION = 1e6  # where none is given; in most models R0 does not depend on it

_NEVER = constant(1e-100)  # a rate of leaving, so that a dead end that nobody enters is not 0 / 0
_ENDLESS = 1e50
_LEAST_RATE = 1e-12  # the same, where V is solved as numbers
_POWER_ITERATIONS = 200
_MEMBERS_AT_ONCE = 20_000  # keeps the intermediate arrays in cache
_CARRIER = node("carrier")  # stands for the stratum of the infected person until it is chosen


class Reproduction:
    """Reproduction numbers of a system, for states and values shaped (rows, members).

    `infected` lists the stages that pass the infection on or lead to one that does. It is empty
    if no flow of new infections depends on infected people, and then nothing here is defined.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self._carriers = Infected(system)
        self.infected = self._carriers.stages
        # Shedding is a passage in V, unless it crosses strata, which only F can do.
        crossing = [move for move in self._carriers.shedding if _sums_strata(move)]
        self._shedding = [move for move in self._carriers.shedding if move not in crossing]
        self._infections = self._carriers.infections + crossing
        self.entries = sorted({m.target for m in self._infections} & set(self.infected))
        self.variants = find_variants(self._carriers)
        self._moves = [m for m in system.transitions if m.route and m.source in self.infected]

    def r0(
        self,
        values: Floats | None = None,
        population: float = NOMINAL_POPULATION,
        day: float = 0,
        init: Mapping[str, float] | None = None,
    ) -> Floats:
        """The reproduction number when everyone is susceptible."""
        values = self.system.values() if values is None else values
        return self._radius(self.disease_free(values, population, init), values, day)

    def disease_free(
        self, values: Floats, population: float, init: Mapping[str, float] | None = None
    ) -> Floats:
        """The state in which everyone is susceptible. A parameter N overrules `population`."""
        system = self.system
        sizes = np.full(values.shape[1], float(population))
        if "N" in system.parameter_rows:
            sizes = values[system.parameter_rows["N"]].sum(axis=0)
        if len({move.source for move in self._infections} - {OUTSIDE}) > 1:
            states = [
                initial_state(system, size, init, column[:, None])
                for size, column in zip(sizes, values.T, strict=True)
            ]
            return self._carriers.disease_free(np.hstack(states))
        state = np.zeros((system.state_size, values.shape[1]))
        first = system.state_rows(remainder_compartment(system.model)).start
        state[first : first + len(system.shares)] = system.shares[:, None] * sizes
        return state

    def rt(self, state: Floats, values: Floats, day: Floats | float = 0.0) -> Floats:
        """The spectral radius of the next-generation matrix; infinite if nobody recovers.

        With variants or regions that would be the worst one's, however few it has infected. So
        each has its own, and counts by its people.
        """
        if self.system.model.has_regions and self.variants is None:
            return weighted(self.rt_by_region(state, values, day), self.people_by_region(state))
        if self.variants is None:
            return self._radius(state, values, day)
        return weighted(self.rt_by_variant(state, values, day), self.people_by_variant(state))

    def rt_by_region(self, state: Floats, values: Floats, day: Floats | float = 0.0) -> Floats:
        """What each coupled region's would be with no travel, shaped (regions, members)."""
        system, size = self.system, len(self.entries)
        found = system.evaluate(self._at_home, state, without_travel(system, values), day)
        shape = len(system.strata), state.shape[1]
        matrix = np.array([np.broadcast_to(entry, shape) for entry in found])
        radius = _spectral_radius(matrix.reshape(size, size, -1))
        return np.where(radius > _ENDLESS, np.inf, radius).reshape(shape)

    def people_by_region(self, state: Floats) -> Floats:
        by_stage = state.reshape(len(self.system.stages), len(self.system.strata), -1)
        return np.asarray(by_stage[self.infected].sum(axis=0))

    @cached_property
    def _at_home(self) -> list[Expression]:
        columns = (self._caused(self._days_spent(entry), self.entries) for entry in self.entries)
        return substitute([entry for column in columns for entry in column], {_CARRIER: ONE})

    def rt_by_variant(self, state: Floats, values: Floats, day: Floats | float = 0.0) -> Floats:
        """Shaped (2, members): that of the variant that is counted, and that of the rest."""
        return np.array([self._radius(state, values, day, stages) for stages in self._lineages])

    def growth_by_variant(self, state: Floats, values: Floats, day: float = 0.0) -> Floats:
        change = np.subtract(*self.matrices(state, values, day))
        blocks = (self._rows(stages, self.infected) for stages in self._lineages)
        return np.array([np.linalg.eigvals(change[:, r][:, :, r]).real.max(axis=1) for r in blocks])

    def people_by_variant(self, state: Floats) -> Floats:
        by_stage = state.reshape(len(self.system.stages), len(self.system.strata), -1)
        return np.array([by_stage[stages].sum(axis=(0, 1)) for stages in self._lineages])

    @property
    def _lineages(self) -> list[list[int]]:
        return [self.variants.counted, self.variants.rest] if self.variants else [self.infected]

    def _radius(
        self, state: Floats, values: Floats, day: Floats | float, stages: Sequence[int] = ()
    ) -> Floats:
        days = np.broadcast_to(day, state.shape[1])
        size = max(_MEMBERS_AT_ONCE // len(self.system.strata) ** 2, 500)
        parts = (slice(first, first + size) for first in range(0, len(days), size))
        matrices = (self._next_generation(state[:, p], values[:, p], days[p]) for p in parts)
        if stages:
            rows = self._rows(stages, self.entries)
            matrices = (matrix[rows][:, rows] for matrix in matrices)
        radius = np.concatenate([_spectral_radius(matrix) for matrix in matrices])
        return np.where(radius > _ENDLESS, np.inf, radius)

    def matrices(self, state: Floats, values: Floats, day: float = 0.0) -> tuple[Floats, Floats]:
        """F and V over the infected stages and their strata, each shaped (members, rows, rows)."""
        f, v = (self._evaluate(m, state, values, day).transpose(2, 0, 1) for m in self._f_and_v)
        return f, v

    def growth(self, state: Floats, values: Floats, day: float = 0.0) -> tuple[Floats, Floats]:
        """The daily growth rate that these conditions lead to, and the mix of infected people then.

        The mix is shaped (infected stages × strata, members) and adds up to 1.
        """
        f, v = self.matrices(state, values, day)
        rates, vectors = np.linalg.eig(f - v)
        members, largest = np.arange(len(f)), rates.real.argmax(axis=1)
        mix = np.abs(vectors[members, :, largest]).T
        return rates.real[members, largest], mix / mix.sum(axis=0)

    def generation_interval(
        self, state: Floats, values: Floats, day: float = 0.0
    ) -> tuple[float, float]:
        """The mean and sd of the days from one infection to the next, for the first member."""
        f, v = (matrix[0] for matrix in self.matrices(state, values, day))
        if not (np.isfinite(f - v).all() and f.any() and np.linalg.matrix_rank(v) == len(v)):
            return np.nan, np.nan
        stay = np.linalg.inv(v)
        worth, entering = _leading_vectors(f @ stay)
        zeroth, first, second = (
            worth @ f @ np.linalg.matrix_power(stay, k) @ entering for k in (1, 2, 3)
        )
        if not zeroth > 0:
            return np.nan, np.nan
        mean = first / zeroth
        return float(mean), float(np.sqrt(2 * second / zeroth - mean**2))

    def generation_shares(
        self, state: Floats, values: Floats, days: int, day: float = 0.0
    ) -> Floats:
        """The share of generation intervals of 0, 1, ... `days` - 1 days, for the first member."""
        from scipy.linalg import expm

        f, v = (matrix[0] for matrix in self.matrices(state, values, day))
        worth, people = _leading_vectors(f @ np.linalg.inv(v))
        parts = 20
        step, course = expm(-v / parts), people[:, None]
        while course.shape[1] < days * parts:  # each round doubles the time covered
            step, course = step @ step, np.hstack([course, step @ course])
        density = worth @ f @ course[:, : days * parts]
        density[0] /= 2
        # An interval of 1.3 days spans one date in seven cases of ten and two in the rest.
        nearness = 1 - np.abs(np.arange(len(density)) / parts - np.arange(days)[:, None])
        shares = np.maximum(nearness, 0) @ density
        return np.asarray(shares / shares.sum())

    def _caused(self, people: dict[int, Expression], stages: list[int]) -> list[Expression]:
        """The daily infections into each of `stages` that the given infected people cause."""
        carriers = {stage: count * _CARRIER for stage, count in people.items()}
        flows = self._carriers.caused(carriers, self._infections)
        return [
            add_up(f for f, m in zip(flows, self._infections, strict=True) if m.target == stage)
            for stage in stages
        ]

    @cached_property
    def _passages(self) -> list[list[Expression]]:
        """The columns of V: what leaves a stage counts for it and against where it goes."""
        columns = []
        for stage in self.infected:
            column = dict.fromkeys(self.infected, ZERO)
            for move in self.system.transitions:
                if move.source == stage and not move.route:
                    column[stage] += move.rate
                    if move.target in column and not move.new_infections:
                        column[move.target] -= move.rate
            shed = self._carriers.caused({stage: ONE}, self._shedding)
            for move, rate in zip(self._shedding, shed, strict=True):
                column[move.target] -= rate
            columns.append(list(column.values()))
        return columns

    @cached_property
    def _f_and_v(self) -> tuple[list[list[Expression]], list[list[Expression]]]:
        each = [{stage: ONE} for stage in self.infected]
        caused = self._matrix([self._caused(people, self.infected) for people in each])
        moved = [[_CARRIER * rate for rate in column] for column in self._passages]
        for move in self._moves:
            at, leaving = self.infected.index(move.source), _CARRIER * move.rate
            moved[at][at] += leaving - arriving(leaving, move.route)
        return caused, self._matrix(moved)

    def _days_spent(self, entry: int) -> dict[int, Expression]:
        """Solve V x = one person at `entry`. V is an M-matrix, so it needs no pivoting."""
        size = len(self.infected)
        rows = [
            [*row, ONE if stage == entry else ZERO]
            for stage, row in zip(self.infected, zip(*self._passages, strict=True), strict=True)
        ]
        for index, row in enumerate(rows):
            row[index] += _NEVER
        for pivot in range(size):
            for other in range(size):
                if other != pivot and rows[other][pivot] is not ZERO:
                    ratio = rows[other][pivot] / rows[pivot][pivot]
                    rows[other] = [
                        a - ratio * b for a, b in zip(rows[other], rows[pivot], strict=True)
                    ]
                    rows[other][pivot] = ZERO
        return {stage: rows[i][size] / rows[i][i] for i, stage in enumerate(self.infected)}

    @cached_property
    def _next_generation_columns(self) -> list[list[Expression]]:
        return self._matrix([self._caused(self._days_spent(e), self.entries) for e in self.entries])

    def _next_generation(self, state: Floats, values: Floats, day: Floats) -> Floats:
        if not self._moves:
            return self._evaluate(self._next_generation_columns, state, values, day)
        # V now joins the strata, so it cannot be solved for each on its own.
        f, v = (self._evaluate(m, state, values, day).transpose(2, 0, 1) for m in self._f_and_v)
        rows = self._rows(self.entries, self.infected)
        identity = np.eye(v.shape[1])
        spent = np.linalg.solve(v + _LEAST_RATE * identity, identity[None][:, :, rows])
        found = f[:, rows] @ spent
        found[found > _LEAST_RATE**-0.5] = np.inf  # nobody recovers
        return np.asarray(found.transpose(1, 2, 0))

    def _rows(self, stages: Sequence[int], among: list[int]) -> list[int]:
        size = len(self.system.strata)
        return [among.index(s) * size + own for s in stages if s in among for own in range(size)]

    def _matrix(self, columns: list[list[Expression]]) -> list[list[Expression]]:
        """Repeat each column for each stratum that the infected person can be in."""

        def in_stratum(column: list[Expression], stratum: int) -> list[Expression]:
            here = ONE if len(self.system.strata) == 1 else node("stratum", key=stratum)
            return substitute(column, {_CARRIER: here})

        return [in_stratum(c, s) for c in columns for s in range(len(self.system.strata))]

    def _evaluate(
        self, columns: list[list[Expression]], state: Floats, values: Floats, day: Floats | float
    ) -> Floats:
        """Return the matrix, shaped (rows, columns, members)."""
        size, members = len(self.system.strata), max(state.shape[1], values.shape[1])
        flat = [entry for column in columns for entry in column]
        distinct = {entry: index for index, entry in enumerate(dict.fromkeys(flat))}  # most are 0
        found = self.system.evaluate(list(distinct), state, values, day)
        entries = np.stack([np.broadcast_to(entry, (size, members)) for entry in found])
        matrix = entries if len(distinct) == len(flat) else entries[[distinct[e] for e in flat]]
        return matrix.reshape(len(columns), len(columns), members).transpose(1, 0, 2)


def without_travel(system: System, values: Floats) -> Floats:
    still = values.copy()
    still[system.parameter_rows[f"contacts.{TRAVEL}"]] = 0
    return still


def weighted(each: Floats, infected: Floats) -> Floats:
    """The mean over the first axis, by how many are infected; the largest if nobody is."""
    total = infected.sum(axis=0)
    sums = (np.where(infected > 0, each, 0) * infected).sum(axis=0)
    return np.asarray(np.where(total > 0, sums / np.where(total > 0, total, 1), each.max(axis=0)))


def _sums_strata(move: Transition) -> bool:
    return any(part.op in ("mix", "total") for part in walk([move.rate]))


def _spectral_radius(matrices: Floats) -> Floats:
    """For non-negative matrices shaped (rows, rows, members).

    Power iteration is far quicker than eigvals on many small matrices, and its smallest and
    largest ratios bound the answer (Collatz–Wielandt), so those that converge are known.
    """
    if len(matrices) == 1:
        return np.asarray(matrices[0, 0])
    vector = np.ones(matrices.shape[1:])
    with np.errstate(all="ignore"):
        for _ in range(_POWER_ITERATIONS):
            image = np.einsum("ijm,jm->im", matrices, vector)
            ratios = image / vector
            radius: Floats = ratios.max(axis=0)
            unsettled = ~(radius - ratios.min(axis=0) <= 1e-9 * radius)
            if not (unsettled & np.isfinite(radius)).any():
                break
            vector = image / radius
    finite = np.isfinite(matrices).all(axis=(0, 1))
    slow = unsettled & finite
    radius[slow] = np.abs(np.linalg.eigvals(matrices[:, :, slow].transpose(2, 0, 1))).max(axis=1)
    radius[~finite] = matrices[:, :, ~finite].max(axis=(0, 1))  # infinite or undefined
    return radius


def _leading_vectors(matrix: Floats) -> tuple[Floats, Floats]:
    """The left and right eigenvectors of the largest eigenvalue."""
    (a, left), (b, right) = np.linalg.eig(matrix.T), np.linalg.eig(matrix)
    return np.abs(left[:, a.real.argmax()]), np.abs(right[:, b.real.argmax()])
