"""Kernels: Python functions that write machine code, with named and typed arguments.

::

    @kernel
    def total(code: Code, x: Floats, n: Int, *, power: int) -> Float:
        sums = code.variables(x=0.0)
        for i in code.range(0, n):
            sums.x += x[i] ** power
        return sums.x

    total.run(x=np.arange(4.0), n=4, power=2)  # from Python: 14.0
    total(code, x, n, power=2)  # from another kernel

The annotations come from ``arguments``. A keyword-only parameter is a *constant*: an ordinary
Python object that the code is written for. Its ``key`` attribute, or else its ``repr``, must tell
it from every constant that would give other code. A helper without the decorator is written out
afresh wherever it is called, so decorate any that is large and called more than once.
"""

import ctypes
import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from llvmlite import ir

import rulespace.compiler.codegen.elementary  # noqa: F401  (lets a Value answer np.exp and np.log)
from rulespace.compiler.codegen import cache
from rulespace.compiler.codegen.arguments import (
    Type,
    annotated_type,
    fields,
    from_parts,
    machine_types,
    to_parts,
)
from rulespace.compiler.codegen.emit import FLOAT, INTEGER, WIDTH, Code, Memory, Value

_EXPORTED = "kernel"  # the one symbol that a compiled module shows


class Kernel:
    """``write(code, **arguments, **constants)`` writes the function, and returns its result.

    ``types`` names the arguments of a function that has no annotations for them.
    """

    def __init__(
        self, write: Callable[..., Any], width: int = WIDTH, types: Mapping[str, Type] | None = None
    ) -> None:
        self._write, self._width = write, width
        self._name = f"{write.__module__}.{write.__qualname__}"
        self._returns = annotated_type(write.__annotations__["return"])
        self._types = types or {
            parameter.name: annotated_type(parameter.annotation)
            for parameter in list(inspect.signature(write).parameters.values())[1:]
            if parameter.kind is not parameter.KEYWORD_ONLY
        }
        self._key = f"{self._name} {width} {self._types}"

    def run(self, **named: Any) -> Any:
        """Run it from Python, on these arguments and constants. It releases the GIL."""
        return self.bind(**named)()

    def bind(self, **named: Any) -> Callable[[], Any]:
        """Check the arguments and compile, for a kernel that is to run often on the same arrays."""
        packed = b"".join(self._pack(name, named) for name in self._types)
        constants = {name: value for name, value in named.items() if name not in self._types}
        address = cache.load(
            f"from Python {self._key} {_key(constants)}",
            partial(self._write_for_python, constants),
            _EXPORTED,
        )
        gives_float = self._returns == Type("number", "float64")
        returns = ctypes.c_double if gives_float else ctypes.c_int64
        call: Any = partial(ctypes.CFUNCTYPE(returns, ctypes.c_char_p)(address), packed)
        call.arguments = named  # the arrays must live as long as their addresses do
        return call

    def address(self, **constants: Any) -> int:
        """Compile it by itself. A kernel that serves any constants can then use ``call_at``."""

        def write(module: Any) -> None:
            self._define(module, _EXPORTED, self._width, constants)

        return cache.load(f"{self._key} {_key(constants)}", write, _EXPORTED)

    def assembly(self, **constants: Any) -> str:
        """Its machine code as text, to see what the compiler made of it."""
        return cache.assembly(partial(self._write_for_python, constants))

    def __call__(self, code: Code, *arguments: Any, **constants: Any) -> Any:
        """Write a call from another kernel, whose width it takes."""
        return self.call_with_width(code, code.width, *arguments, **constants)

    def call_with_width(self, code: Code, width: int, *arguments: Any, **constants: Any) -> Any:
        """Write a call to a version with vectors of this width. If the caller has another width,
        vectors can pass between them only through memory."""
        name = f"{self._name} {width} {_key(constants)}"
        if name not in code.module.globals:
            self._define(code.module, name, width, constants).linkage = "internal"
        return self._call(code, code.module.globals[name], arguments)

    def call_at(self, code: Code, address: Value, *arguments: Any) -> Any:
        """Write a call to the compiled version of it that is at this ``address``."""
        function = code.builder.inttoptr(address.raw, self._function_type(self._width).as_pointer())
        return self._call(code, function, arguments)

    def _pack(self, name: str, named: Mapping[str, Any]) -> bytes:
        if name not in named:
            raise TypeError(f"{self._name} needs the argument {name!r}.")
        try:
            return b"".join(
                [one.pack(value) for one, value in fields(self._types[name], named[name])]
            )
        except TypeError as error:
            raise TypeError(f"Argument {name!r} of {self._name}: {error}.") from None

    def _function_type(self, width: int) -> Any:
        result = ir.LiteralStructType(machine_types(self._returns, width))
        return ir.FunctionType(result, machine_types(tuple(self._types.values()), width))

    def _call(self, code: Code, function: Any, arguments: Sequence[Any]) -> Any:
        result = code.builder.call(function, to_parts(code, self._types.values(), arguments))
        parts = [code.builder.extract_value(result, k) for k in range(len(result.type.elements))]
        return from_parts(code, self._returns, parts)

    def _write_body(self, code: Code, parts: Sequence[Any], constants: Any) -> list[Any]:
        """From the parts of the arguments to those of the result."""
        arguments = from_parts(code, tuple(self._types.values()), parts)
        result = self._write(code, **dict(zip(self._types, arguments, strict=True)), **constants)
        return to_parts(code, self._returns, () if result is None else result)

    def _define(self, module: Any, name: str, width: int, constants: Any) -> Any:
        """Write the function as other machine code calls it."""
        function = ir.Function(module, self._function_type(width), name)
        function.attributes.add("noinline")
        code = Code(function, width)
        result = ir.Constant(function.ftype.return_type, ir.Undefined)
        for k, part in enumerate(self._write_body(code, function.args, constants)):
            result = code.builder.insert_value(result, part, k)
        code.finish(result)
        return function

    def _write_for_python(self, constants: Any, module: Any) -> None:
        """Write the function as Python calls it: on packed arguments, and giving one number."""
        inner = self._function_type(self._width)
        (returns,) = inner.return_type.elements or [INTEGER]
        function = ir.Function(module, ir.FunctionType(returns, [INTEGER.as_pointer()]), _EXPORTED)
        code = Code(function, self._width)
        words, parts = Memory(code, function.args[0], INTEGER), []
        for k, kind in enumerate(inner.args):
            convert = code.builder.bitcast if kind == FLOAT else code.builder.trunc
            if isinstance(kind, ir.PointerType):
                convert = code.builder.inttoptr
            parts.append(convert(words[k].raw, kind))
        (result,) = self._write_body(code, parts, constants) or [INTEGER(0)]
        code.finish(result)


def kernel(write: Callable[..., Any]) -> Kernel:
    return Kernel(write)


def kernel_of_width(width: int) -> Callable[[Callable[..., Any]], Kernel]:
    """The decorator for a kernel whose vectors have this many lanes, a power of 2."""
    return partial(Kernel, width=width)


def _key(constants: Mapping[str, Any]) -> str:
    return repr({name: getattr(value, "key", value) for name, value in constants.items()})
