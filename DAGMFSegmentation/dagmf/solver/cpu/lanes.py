"""A Numba type for sixteen float32 that are worked on at once.

LLVM maps it to whatever the processor has: one AVX-512 register, two of AVX2, or four of SSE or NEON. Numba's own
vectoriser gives up on rows this short. Memory is reached by plain integer addresses, as on a GPU.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from dagmf.solver.tiles.grid import WIDTH

ROW, WORD = 4 * WIDTH, 8  # bytes

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_VECTOR, _WIDE_VECTOR = ir.VectorType(_FLOAT, WIDTH), ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self, name: str, vector: Any) -> None:
        self.vector = vector
        super().__init__(name=name)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, _VECTOR if front_end_type.vector == "f4" else _WIDE_VECTOR)


_LANES, _WIDE = _LanesType("Lanes", "f4"), _LanesType("WideLanes", "f8")


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that emits LLVM instructions callable from Numba. A number given for lanes fills them all."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            def convert(value: Any, given: Any, wanted: Any) -> Any:
                if wanted == _LANES != given:
                    first = builder.insert_element(_VECTOR(None), convert(value, given, types.float32), _INDEX(0))
                    return _shuffle(builder, first, first, [0] * WIDTH)
                return context.cast(builder, value, given, wanted)

            values = cgutils.unpack_tuple(builder, packed[0])
            emitted = emit(builder, *map(convert, values, signature.args[0], parameters))
            return context.get_dummy_value() if result == types.void else emitted

        def typer(typing_context: Any, *arguments: Any) -> Any:
            return result(types.StarArgTuple.from_types(arguments)), generate

        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return decorate


def _shuffle(builder: Any, a: Any, b: Any, picks: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(picks))(list(picks)))


@_operation(_LANES, _LANES)
def filled(builder: Any, value: Any) -> Any:
    return value


@_operation(_LANES)
def lane_numbers(builder: Any) -> Any:
    return _VECTOR([float(lane) for lane in range(WIDTH)])


@_operation(_LANES, types.int64)
def load(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, _VECTOR.as_pointer()), align=4)


@_operation(types.void, types.int64, _LANES)
def store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.inttoptr(address, _VECTOR.as_pointer()), align=4)


@_operation(types.void, types.int64, _LANES)
def store_bytes(builder: Any, address: Any, value: Any) -> None:
    """Whole numbers from 0 to 255, one byte each."""
    narrow = ir.VectorType(ir.IntType(8), WIDTH)
    whole = builder.trunc(builder.fptosi(value, ir.VectorType(_INDEX, WIDTH)), narrow)
    builder.store(whole, builder.inttoptr(address, narrow.as_pointer()), align=1)


@_operation(types.float32, _LANES, types.int64)
def one_lane(builder: Any, value: Any, lane: Any) -> Any:
    return builder.extract_element(value, lane)


@_operation(types.void)
def keep_rolled(builder: Any) -> None:
    """LLVM does not unroll a loop with assembly in it, even none. Unrolling slows a loop of two or three turns."""
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)


@_operation(types.int64, types.int64)
def load_word(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, address.type.as_pointer()))


@_operation(types.void, types.int64, types.int64)
def store_word(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.inttoptr(address, value.type.as_pointer()))


@_operation(types.float32, types.int64)
def load_one(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, _FLOAT.as_pointer()))


@_operation(types.void, types.int64, types.float32)
def store_one(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.inttoptr(address, _FLOAT.as_pointer()))


@_operation(_LANES, _LANES, _LANES, _LANES, _LANES)
def if_greater(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


@_operation(types.boolean, _LANES, _LANES)
def any_greater(builder: Any, a: Any, b: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(builder.fcmp_ordered(">", a, b), bits), bits(0))


@_operation(_LANES, _LANES, _LANES)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_operation(_LANES, _LANES, _LANES)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_operation(_LANES, _LANES)
def sqrt(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32"), [value])


@_operation(_LANES, _LANES, _LANES)
def next_lanes(builder: Any, row: Any, following: Any) -> Any:
    """Each lane's neighbour at x + 1."""
    return _shuffle(builder, row, following, range(1, WIDTH + 1))


@_operation(_LANES, _LANES, _LANES)
def previous_lanes(builder: Any, preceding: Any, row: Any) -> Any:
    """Each lane's neighbour at x - 1."""
    return _shuffle(builder, preceding, row, range(WIDTH - 1, 2 * WIDTH - 1))


@_operation(_WIDE, _LANES)
def widened(builder: Any, value: Any) -> Any:
    """The lanes in float64, which only ``add_widened`` and ``total`` take."""
    return builder.fpext(value, _WIDE_VECTOR)


@_operation(_WIDE, _WIDE, _LANES)
def add_widened(builder: Any, sums: Any, value: Any) -> Any:
    return builder.fadd(sums, builder.fpext(value, _WIDE_VECTOR))


@_operation(types.float64, _WIDE)
def total(builder: Any, sums: Any) -> Any:
    while (half := sums.type.count // 2) > 0:
        halves = (_shuffle(builder, sums, sums, range(start, start + half)) for start in (0, half))
        sums = builder.fadd(*halves)
    return builder.extract_element(sums, _INDEX(0))


def _define(instruction: str, *symbols: Callable[..., Any]) -> None:
    @_operation(_LANES, _LANES, _LANES)
    def arithmetic(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=["contract"])

    for symbol in symbols:
        overload(symbol)(lambda a, b: (lambda a, b: arithmetic(a, b)) if _LANES in (a, b) else None)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
