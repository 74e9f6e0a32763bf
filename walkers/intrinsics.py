"""Processor instructions that Numba has no name for. LLVM finds them on every architecture."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 64
"""How many members one mask describes, a bit each."""

_BIT, _BYTE, _INT, _WORD = (ir.IntType(width) for width in (1, 8, 32, 64))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load `array[index]` into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        read, keep_close, data = _INT(0), _INT(3), _INT(1)
        builder.call(
            function, [_address(context, builder, array, *arguments), read, keep_close, data]
        )

    return types.void(array, types.uint64), generate


@intrinsic
def mask_above(_: Any, array: Any, first: Any, limit: Any) -> Any:
    """A mask whose bit i tells whether the byte `array[first + i]` is above `limit`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, start, bound = arguments
        if context.enable_boundscheck:
            size = context.make_array(array)(context, builder, values).nitems
            cgutils.do_boundscheck(context, builder, builder.add(start, _WORD(LANES - 1)), size)
        vector = ir.VectorType(_BYTE, LANES)
        address = _address(context, builder, array, values, start)
        loaded = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        in_lane_0 = builder.insert_element(vector(None), bound, _INT(0))
        in_all = builder.shuffle_vector(in_lane_0, in_lane_0, ir.VectorType(_INT, LANES)(None))
        return builder.bitcast(builder.icmp_unsigned(">", loaded, in_all), _WORD)

    return types.uint64(array, types.uint64, types.uint8), generate


@intrinsic
def count_bits(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    """The place of the lowest set bit."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], _BIT(0))

    return types.uint64(types.uint64), generate


@intrinsic
def scale_down(_: Any, bits: Any, bound: Any) -> Any:
    """floor(bits × bound / 2^64): turns 64 random bits into a whole number under `bound`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), _WORD)

    return types.uint64(types.uint64, types.uint64), generate
