"""Call compiled code by its address, so that callers compile once for all models and families."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_POINTER = types.CPointer(types.float64)  # type: ignore[no-untyped-call]
KERNEL = types.void(types.int64, _POINTER, _POINTER, types.float64, types.int64)
FAMILY = types.void(types.float64, types.float64, types.float64, types.float64, _POINTER)


def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, *values = (
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    builder.call(builder.inttoptr(address, kind.as_pointer()), values)
    return context.get_dummy_value()


@intrinsic
def _call_kernel(
    typing: Any, address: Any, job: Any, work: Any, contacts: Any, time: Any, lanes: Any
) -> Any:
    whole = types.int64
    return types.void(whole, whole, work, contacts, types.float64, whole), _call


@intrinsic
def _call_family(
    typing: Any, address: Any, value: Any, dispersion: Any, first: Any, second: Any, row: Any
) -> Any:
    return types.void(types.int64, *FAMILY.args[:-1], row), _call


# In compiled code only.
call_kernel: Any = _call_kernel  # (address, job, work buffer, contact matrices, time, lanes)
call_family: Any = _call_family  # (address, value, dispersion, its two constants, innovation)
