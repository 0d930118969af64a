"""Named arrays and numbers for a generated kernel, and the arithmetic of its random numbers."""

from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir

from rulespace.compiler.codegen.emit import FLOAT, INTEGER, Code, Value
from rulespace.model.parameter import Array

#: What a kernel works on. Arrays must be contiguous, and outlive the call.
Frame: TypeAlias = Mapping[str, Array | int | float]
#: The generator is wyrand (Wang Yi): a counter that takes this step, and ``scramble`` of it.
STEP = 0xA0761D6478BD642F - 2**64
_FLIP = 0xE7037ED1A0B428DB - 2**64


def shape_of(frame: Frame) -> dict[str, str]:
    """Each entry's type, which is all that a kernel's code depends on."""
    return {
        name: _name(v.dtype) if isinstance(v, np.ndarray) else type(v).__name__
        for name, v in frame.items()
    }


@cache
def _name(dtype: np.dtype) -> str:
    return dtype.name  # which NumPy works out anew each time


def pack(frame: Frame) -> Array:
    """One word for each entry: an array's address, or a number's bits."""
    words = np.empty(len(frame), np.int64)
    for k, value in enumerate(frame.values()):
        if isinstance(value, np.ndarray):
            assert value.flags.c_contiguous
            value = value.ctypes.data
        (words.view(float) if isinstance(value, float) else words)[k] = value
    return words


def unpack(code: Code, words: Any, shape: Mapping[str, str]) -> SimpleNamespace:
    """The frame as the kernel sees it."""
    found = {}
    for k, (name, kind) in enumerate(shape.items()):
        word = words[k]
        found[name] = (
            word if kind == "int" else word.bits() if kind == "float" else Column(word, kind)
        )
    return SimpleNamespace(**found)


class Column:
    """An array in a kernel. Integers narrower than 64 bits are never negative."""

    def __init__(self, address: Value, dtype: str) -> None:
        self._code, self._builder = address.code, address.code.builder
        self._kind = FLOAT if dtype == "float64" else ir.IntType(8 * np.dtype(dtype).itemsize)
        self._first = self._builder.inttoptr(address.raw, self._kind.as_pointer())

    def _at(self, index: Any) -> Any:
        return self._builder.gep(self._first, [self._code.value(index).raw], inbounds=True)

    def __getitem__(self, index: Any) -> Any:
        raw = self._builder.load(self._at(index))
        return Value(self._code, raw if self._kind == FLOAT else self._builder.zext(raw, INTEGER))

    def __setitem__(self, index: Any, value: Any) -> None:
        raw = self._code.value(value).raw
        narrow = raw if self._kind == FLOAT else self._builder.trunc(raw, self._kind)
        self._builder.store(narrow, self._at(index))

    def prefetch(self, index: Any) -> None:
        """Start to bring an entry into the cache."""
        small, byte = ir.IntType(32), ir.IntType(8).as_pointer()
        kind, module = ir.FunctionType(ir.VoidType(), [byte, *[small] * 3]), self._code.module
        function = module.globals.get("llvm.prefetch") or ir.Function(module, kind, "llvm.prefetch")
        at = self._builder.bitcast(self._at(index), byte)
        self._builder.call(function, [at, small(0), small(3), small(1)])


def xor(a: Value, b: Any) -> Any:
    return Value(a.code, a.code.builder.xor(a.raw, a.code.value(b).raw))


def below(a: Value, b: Value) -> Any:
    """1 if a < b as unsigned numbers, else 0."""
    builder = a.code.builder
    return Value(a.code, builder.zext(builder.icmp_unsigned("<", a.raw, b.raw), INTEGER))


def multiply(a: Value, b: Any) -> tuple[Any, Any]:
    """The high and low halves of an unsigned product.

    For a random a, they are a uniform choice below b and a fresh random number.
    """
    code, builder, wide = a.code, a.code.builder, ir.IntType(128)
    product = builder.mul(*(builder.zext(code.value(x).raw, wide) for x in (a, b)))
    halves = builder.lshr(product, wide(64)), product
    return Value(code, builder.trunc(halves[0], INTEGER)), Value(
        code, builder.trunc(halves[1], INTEGER)
    )


def scramble(a: Value) -> Any:
    return xor(*multiply(a, xor(a, _FLIP)))


def fraction(random: Value) -> Any:
    """A random number as a float from 0 to 1."""
    return (random >> 11).real() * 2.0**-53
