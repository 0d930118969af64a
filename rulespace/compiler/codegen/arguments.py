"""The types that annotate a kernel's arguments and its result.

A NamedTuple whose fields have these types is a type too. Each type knows how its values pass
between two functions of machine code, and how they come from Python, where they are checked.
"""

import operator
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias, get_args, get_origin

import numpy as np
from llvmlite import ir

from rulespace.compiler.codegen.emit import FLOAT, INTEGER, TRUTH, Code, Memory, Table, Value, each


@dataclass(frozen=True)
class Type:
    form: Literal["number", "lanes", "array", "table"]
    #: NumPy's name for the type of one entry.
    dtype: str

    @property
    def _entry(self) -> Any:
        named = {"float64": FLOAT, "bool": TRUTH}
        return named.get(self.dtype) or ir.IntType(8 * np.dtype(self.dtype).itemsize)

    def machine_types(self, width: int) -> list[Any]:
        """The LLVM types of the parts that it is passed as."""
        return {
            "number": [self._entry],
            "lanes": [ir.VectorType(self._entry, width)],
            "array": [self._entry.as_pointer()],
            "table": [self._entry.as_pointer(), INTEGER, INTEGER],
        }[self.form]

    def to_parts(self, code: Code, value: Any) -> list[Any]:
        if self.form == "table":
            return [value.entries.raw, code.value(value.rows).raw, code.value(value.columns).raw]
        if self.form == "array":
            return [value.raw]
        return [code.alike(value, vector=self.form == "lanes", real=self._entry == FLOAT)[0].raw]

    def from_parts(self, code: Code, parts: Iterator[Any]) -> Any:
        if self.form in ("number", "lanes"):
            return Value(code, next(parts))
        entries = Memory(code, next(parts), self._entry)
        if self.form == "array":
            return entries
        return Table(entries, Value(code, next(parts)), Value(code, next(parts)))

    def pack(self, value: Any) -> bytes:
        """A Python value as eight bytes for each part. An array is passed by its address."""
        if self.form == "number":
            if self.dtype == "float64":
                return struct.pack("d", float(value))
            return struct.pack("q", bool(value) if self.dtype == "bool" else operator.index(value))
        if self.form == "lanes":
            raise TypeError("only another kernel can pass a vector")
        if not isinstance(value, np.ndarray) or value.dtype != self.dtype:
            found = getattr(value, "dtype", type(value).__name__)
            raise TypeError(f"expected an array of {self.dtype}, got {found}")
        if not value.flags.c_contiguous:
            raise TypeError("the array is not contiguous")
        if self.form == "array":
            return struct.pack("Q", value.ctypes.data)
        if value.ndim != 2:
            raise TypeError(f"expected 2 dimensions, got {value.ndim}")
        return struct.pack("Qqq", value.ctypes.data, *value.shape)


Int: TypeAlias = Annotated[Any, Type("number", "int64")]
Float: TypeAlias = Annotated[Any, Type("number", "float64")]
Truth: TypeAlias = Annotated[Any, Type("number", "bool")]
#: Where another kernel's machine code is: see ``Kernel.address``.
Address: TypeAlias = Int
#: A vector of floats, and one of truths.
Lanes: TypeAlias = Annotated[Any, Type("lanes", "float64")]
Mask: TypeAlias = Annotated[Any, Type("lanes", "bool")]
#: A contiguous array of any shape, which the kernel sees as a flat ``Memory``.
Floats: TypeAlias = Annotated[Any, Type("array", "float64")]
Ints: TypeAlias = Annotated[Any, Type("array", "int64")]
#: A contiguous two-dimensional array, which the kernel sees as a ``Table``.
FloatTable: TypeAlias = Annotated[Any, Type("table", "float64")]
IntTable: TypeAlias = Annotated[Any, Type("table", "int64")]


def annotated_type(annotation: Any) -> Any:
    """The Type that an annotation stands for. For a tuple or None, a tuple of Types."""
    if annotation is None:
        return ()
    if get_origin(annotation) is Annotated:
        return annotation.__metadata__[0]
    if get_origin(annotation) is tuple:
        return tuple(map(annotated_type, get_args(annotation)))
    if hasattr(annotation, "_fields"):
        return annotation(*map(annotated_type, annotation.__annotations__.values()))
    raise TypeError(f"{annotation} is not one of a kernel's types.")


def type_of(value: Any) -> Type:
    """The Type that fits a number or an array, for a kernel that adapts to what it is given."""
    if isinstance(value, np.ndarray):
        return Type("array", value.dtype.type.__name__)
    return Type("number", "float64" if isinstance(value, float) else "int64")


def fields(types: Any, values: Any) -> Iterator[tuple[Type, Any]]:
    """Each single Type within nested tuples, with the value that has the same place."""
    if isinstance(types, Type):
        yield types, values
    else:
        for pair in zip(types, values, strict=True):
            yield from fields(*pair)


def machine_types(types: Any, width: int) -> list[Any]:
    """The LLVM types of all the parts that these are passed as."""
    return [part for one, _ in fields(types, types) for part in one.machine_types(width)]


def to_parts(code: Code, types: Any, values: Any) -> list[Any]:
    return [part for one, value in fields(types, values) for part in one.to_parts(code, value)]


def from_parts(code: Code, types: Any, parts: Iterable[Any]) -> Any:
    remaining = iter(parts)
    return each(lambda one: one.from_parts(code, remaining), types)
