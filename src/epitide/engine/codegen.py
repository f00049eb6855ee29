"""Write a kernel's jobs as vector instructions, for Numba to compile.

The instructions hold only row numbers and numeric constants: no name or other text from a model
reaches them. Writing vectors directly is several times quicker to compile than Python source,
and does not rely on the compiler finding that it may vectorise.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial, reduce
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils

from epitide.engine.jit import processor_features
from epitide.engine.loops import Loop, LoopNest
from epitide.engine.program import LANES, PACKED, Equations
from epitide.model.expression import Expression

_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_FUNCTIONS = {"power": "pow", "log": "log", "sqrt": "sqrt", "abs": "fabs", "round": "rint"}
_FUSE = ("contract",)  # a multiply and an add may be one instruction; nothing is reordered
_SUMS_AT_ONCE = 4  # running sums that a processor can advance together
_WHOLE, _REAL = ir.IntType(64), ir.DoubleType()


@cache
def vector_width() -> int:
    """The members in one vector. Wider vectors than the processor's would run out of registers."""
    return 8 if "+avx512f" in processor_features() else 4


def buffer_rows(model: Equations, jobs: Mapping[int, LoopNest]) -> int:
    """The rows that a kernel needs. Its scratch cells follow the model's rows."""
    cells = max(job.cells for job in jobs.values()) * model.strata
    return model.size + math.ceil(cells * vector_width() / LANES)


def write_kernel(
    builder: Any, arguments: Sequence[Any], model: Equations, jobs: Mapping[int, LoopNest]
) -> None:
    """Write the body of kernel(job, work, contacts, time, lanes)."""
    chosen, work, contacts, time, lanes = arguments
    # Vectors that wait on the stack would otherwise straddle cache lines.
    builder.function.attributes.add("noinline")
    builder.function.attributes.alignstack = 64
    for number, job in jobs.items():
        with (
            builder.if_then(builder.icmp_signed("==", chosen, _WHOLE(number))),
            cgutils.for_range_slice(builder, _WHOLE(0), lanes, _WHOLE(vector_width())) as (lane, _),
        ):
            writer = _Writer(builder, model, job, work, lane, contacts, time)
            for loop in job.loops:
                writer.write(loop)


class _Writer:
    """Writes one job for one vector of members."""

    def __init__(
        self,
        builder: Any,
        model: Equations,
        job: LoopNest,
        work: Any,
        lane: Any,
        contacts: Any,
        time: Any,
    ) -> None:
        self.builder, self.job, self.strata = builder, job, model.strata
        self.vector = ir.VectorType(_REAL, vector_width())
        self.rows = builder.gep(work, [lane])
        # Only the kernel reads the prepared rows, so they lie in the order of their use:
        # by vector of members, then by stratum. That is kinder to the processor's cache.
        self.first_prepared, self.prepared_count = model.layout.prepared, len(model.prepared)
        before = builder.mul(lane, _WHOLE(model.size - self.first_prepared))
        self.prepared = builder.gep(
            work, [builder.add(before, _WHOLE(self.first_prepared * LANES))]
        )
        self.scratch = builder.gep(work, [_WHOLE(model.size * LANES)])
        self.contacts, self.time = contacts, time
        self.values: dict[Expression, Any] = {}

    def write(self, loop: Loop) -> None:
        if not loop.each_stratum:
            self._body(loop, self.values, _WHOLE(0))
            return
        with cgutils.for_range(self.builder, _WHOLE(self.strata)) as each:
            self._body(loop, dict(self.values), each.index)

    def _body(self, loop: Loop, values: dict[Expression, Any], stratum: Any) -> None:
        def value_of(part: Expression) -> Any:
            if part not in values:
                values[part] = self._load(part, stratum)
            return values[part]

        for part in loop.parts:
            if part.op == "total":
                values[part] = self._total(part)
            elif part.op == "contact":
                values[part] = self._contact(part, stratum)
            elif part.op == "dot":
                values[part] = self._dot(part, values, stratum)
            else:
                values[part] = self._operate(part, [value_of(a) for a in part.args])
        # Every read comes first, since a cell or a row may be given a new value.
        stores = [(part, part) for part in loop.parts if part in self.job.scratch] + loop.stores
        for target, value in [(target, value_of(value)) for target, value in stores]:
            self.builder.store(value, self._address(target, stratum), align=8)

    def _address(self, part: Expression, stratum: Any) -> Any:
        width = self.vector.count
        if part.op != "row":
            base, first = self.scratch, self.job.scratch[part] * width
            stride = self.job.cells * width
        elif part.key[0] >= self.first_prepared:
            base, first = self.prepared, (part.key[0] - self.first_prepared) * width
            stride = self.prepared_count * width
        else:
            base, first, stride = self.rows, part.key[0] * LANES, LANES
        base = self.builder.gep(base, [self.builder.mul(stratum, _WHOLE(stride))])
        cell = self.builder.gep(base, [_WHOLE(first)])
        return self.builder.bitcast(cell, self.vector.as_pointer())

    def _load(self, part: Expression, stratum: Any) -> Any:
        return self.builder.load(self._address(part, stratum), align=8, typ=self.vector)

    def _constant(self, value: float) -> Any:
        return self.vector([value] * self.vector.count)

    def _repeat(self, number: Any) -> Any:
        first = self.builder.insert_element(self.vector(ir.Undefined), number, ir.IntType(32)(0))
        zeros = ir.VectorType(ir.IntType(32), self.vector.count)(None)
        return self.builder.shuffle_vector(first, first, zeros)

    def _operate(self, part: Expression, arguments: list[Any]) -> Any:
        builder = self.builder
        match part.op:
            case "constant":
                return self._constant(part.key)
            case "time":
                return self._repeat(self.time)
            case "row":
                return self._load(part, _WHOLE(0))
            case "steady":
                return arguments[0]
            case "alike":
                return self._alike(arguments)
            case "packed":
                return self._packed(arguments)
            case "negative":
                return builder.fneg(*arguments, flags=_FUSE)
            case "min" | "max":
                first = builder.fcmp_ordered("<" if part.op == "min" else ">", *arguments)
                return builder.select(first, *arguments)
            case "zero_unless_above":
                above = builder.fcmp_ordered(">", *arguments)
                return builder.select(above, arguments[0], self._constant(0))
            case "if_positive":
                positive = builder.fcmp_ordered(">", arguments[0], self._constant(0))
                return builder.select(positive, *arguments[1:])
            case name if name in _ARITHMETIC:
                return getattr(builder, _ARITHMETIC[name])(*arguments, flags=_FUSE)
        kind = ir.FunctionType(self.vector, [self.vector] * len(arguments))
        name = f"llvm.{_FUNCTIONS[part.op]}.v{self.vector.count}f64"
        return builder.call(builder.module.declare_intrinsic(name, fnty=kind), arguments)

    def _first(self, vector: Any) -> Any:
        return self.builder.extract_element(vector, _WHOLE(0))

    def _packed(self, vectors: list[Any]) -> Any:
        """The first member's value of each vector, side by side."""
        packed = self._constant(0)
        for lane, vector in enumerate(vectors):
            packed = self.builder.insert_element(packed, self._first(vector), _WHOLE(lane))
        return packed

    def _alike(self, vectors: list[Any]) -> Any:
        """1 if each vector holds one value for all of its members, or else 0."""
        builder, bits = self.builder, ir.IntType(self.vector.count)
        differ = (builder.fcmp_unordered("!=", v, self._repeat(self._first(v))) for v in vectors)
        unlike = builder.bitcast(reduce(builder.or_, differ), bits)
        return self._repeat(builder.uitofp(builder.icmp_unsigned("==", unlike, bits(0)), _REAL))

    def _dot(self, part: Expression, values: dict[Expression, Any], stratum: Any) -> Any:
        """A stratum's sum over contacts. Shared or not, the matrix gives the same result."""
        builder, size = self.builder, self.strata
        alike, *rest = part.args
        terms, contacts, packed = rest[:size], rest[size : 2 * size], rest[2 * size :]

        def fetch(argument: Expression) -> Any:
            return values.get(argument) or self._load(argument, stratum)

        def own(other: int) -> Any:
            return fetch(contacts[other])

        def shared(other: int) -> Any:
            cell = self._address(packed[other // PACKED], stratum)
            numbers = builder.bitcast(cell, _REAL.as_pointer())
            return self._repeat(builder.load(builder.gep(numbers, [_WHOLE(other % PACKED)])))

        def summed(contact: Callable[[int], Any]) -> Any:
            add = partial(builder.fadd, flags=_FUSE)
            each = [builder.fmul(contact(i), fetch(terms[i]), flags=_FUSE) for i in range(size)]
            chains = min(size, _SUMS_AT_ONCE)
            return reduce(add, [reduce(add, each[first::chains]) for first in range(chains)])

        if not all(cell.op == "row" and cell.key[1] for cell in packed):
            return summed(own)  # PREPARE has no packed rows to read yet
        result = cast(Any, cgutils).alloca_once(builder, self.vector)
        can_share = builder.fcmp_ordered(">", self._first(fetch(alike)), _REAL(0))
        with builder.if_else(can_share, likely=True) as branches:
            for branch, contact in zip(branches, (shared, own), strict=True):
                with branch:
                    builder.store(summed(contact), result)
        return builder.load(result)

    def _total(self, part: Expression) -> Any:
        [term] = part.args
        shared = self.values.get(term)
        each = (shared or self._load(term, _WHOLE(stratum)) for stratum in part.key)
        return reduce(self.builder.fadd, each)

    def _contact(self, part: Expression, stratum: Any) -> Any:
        builder, size, (layer, other) = self.builder, self.strata, part.key
        first = builder.gep(self.contacts, [_WHOLE(layer * size * size + other)])
        return self._repeat(builder.load(builder.gep(first, [builder.mul(stratum, _WHOLE(size))])))
