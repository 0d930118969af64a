"""Write machine code with Python's operators: a thin, typed layer over llvmlite.

The Python that uses it runs once, while the kernel is written. ``for i in code.range(n)`` and
``with code.when(test)`` write a loop and a branch. Nothing is reordered or fused, so every CPU
rounds the same way.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir

WIDTH = 8
FLOAT, INTEGER, TRUTH = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
#: A signature is text: i an integer, f a float, I and F arrays of them, v a vector, k a function.
KINDS = {
    "i": INTEGER,
    "f": FLOAT,
    "I": INTEGER.as_pointer(),
    "F": FLOAT.as_pointer(),
    "v": ir.VectorType(FLOAT, WIDTH),
    "k": INTEGER,
}
#: What NumPy's functions do to a Value. ``elementary`` adds exp, log and their kin.
UFUNCS: dict[str, Callable[..., Any]] = {}
_INDEX = ir.IntType(32)


class Value(np.lib.mixins.NDArrayOperatorsMixin):
    """A float, integer or truth value of the kernel, or a vector of WIDTH of them."""

    def __init__(self, code: "Code", raw: Any) -> None:
        self.code, self.raw = code, raw
        self.is_vector = isinstance(raw.type, ir.VectorType)
        self.kind = raw.type.element if self.is_vector else raw.type

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Value":
        return UFUNCS[ufunc.__name__](*inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> "Value":
        assert function is np.where
        test, a, b = args
        if not isinstance(test, Value):
            return a if test else b
        a, b = self.code.alike(a, b, vector=test.is_vector)
        return Value(self.code, self.code.builder.select(test.raw, a.raw, b.raw))

    def __bool__(self) -> bool:
        raise TypeError("A kernel's value is not known yet: use code.when or np.where.")

    def _of(self, kind: Any) -> Any:
        return ir.VectorType(kind, WIDTH) if self.is_vector else kind

    def bits(self) -> "Value":
        """A float's bits as an integer, or the reverse."""
        other = self._of(INTEGER if self.kind == FLOAT else FLOAT)
        return Value(self.code, self.code.builder.bitcast(self.raw, other))

    def whole(self) -> "Value":
        return Value(self.code, self.code.builder.fptosi(self.raw, self._of(INTEGER)))

    def real(self) -> "Value":
        convert = self.code.builder.uitofp if self.kind == TRUTH else self.code.builder.sitofp
        return self if self.kind == FLOAT else Value(self.code, convert(self.raw, self._of(FLOAT)))

    def flags(self) -> "Value":
        """A vector of truths as the bits of an integer."""
        packed = self.code.builder.bitcast(self.raw, ir.IntType(WIDTH))
        return Value(self.code, self.code.builder.zext(packed, INTEGER))

    def some(self) -> "Value":
        return self.flags() != 0

    def lane(self, index: Any) -> "Value":
        return Value(
            self.code, self.code.builder.extract_element(self.raw, self.code.value(index).raw)
        )

    def shuffled(self, order: Sequence[int], other: Any = None) -> "Value":
        """The lanes in this order. Those from WIDTH on come from ``other``."""
        _, other = self.code.alike(self, self if other is None else other)
        mask = ir.Constant(ir.VectorType(_INDEX, WIDTH), list(order))
        return Value(self.code, self.code.builder.shuffle_vector(self.raw, other.raw, mask))

    def reduce(self, join: Callable[[Any, Any], Any]) -> "Value":
        """Join the lanes, always in the same order."""
        found, step = self, WIDTH
        while step := step // 2:
            found = join(found, found.shuffled([k ^ step for k in range(WIDTH)]))
        return found.lane(0)

    def running(self, join: Callable[[Any, Any], Any], neutral: float) -> "Value":
        """Each lane joined with all before it."""
        found, size = self, 1
        while size < WIDTH:
            order = [k // size * size - 1 if k & size else WIDTH + k for k in range(WIDTH)]
            found, size = join(found, found.shuffled(order, neutral)), 2 * size
        return found


class Memory:
    """An array of the kernel. ``memory + k`` starts k entries later."""

    def __init__(self, code: "Code", raw: Any, kind: Any) -> None:
        self.code, self.raw, self._kind = code, raw, kind

    def __add__(self, index: Any) -> "Memory":
        return Memory(
            self.code, self.code.builder.gep(self.raw, [self.code.value(index).raw]), self._kind
        )

    def __getitem__(self, index: Any) -> Value:
        return Value(self.code, self.code.builder.load((self + index).raw))

    def vector(self, index: Any = 0) -> Value:
        kind = ir.VectorType(self._kind, WIDTH).as_pointer()
        at = self.code.builder.bitcast((self + index).raw, kind)
        return Value(self.code, self.code.builder.load(at, align=8))

    def __setitem__(self, index: Any, value: Any) -> None:
        value = self.code.value(value)
        raw = (value.real() if self._kind == FLOAT else value).raw
        at = self.code.builder.bitcast((self + index).raw, raw.type.as_pointer())
        self.code.builder.store(raw, at, align=8)


class Variable:
    """A value that changes in a loop or a branch."""

    def __init__(self, code: "Code", first: Any) -> None:
        self._code, self._first = code, code.value(first)
        self._slot = code.entry.alloca(self._first.raw.type)
        self.value = self._first

    @property
    def value(self) -> Any:
        return Value(self._code, self._code.builder.load(self._slot))

    @value.setter
    def value(self, new: Any) -> None:
        self._code.builder.store(self._code.alike(self._first, new)[1].raw, self._slot)

    def set_where(self, test: Any, new: Any) -> None:
        self.value = np.where(test, new, self.value)


class Code:
    """One function of a kernel, being written. It returns an integer: ``code.result``."""

    def __init__(self, module: Any, name: str, signature: str) -> None:
        self.module, self.signature = module, signature
        self.function = ir.Function(module, _function_type(signature), name)
        self.function.attributes.add("noinline")
        self.entry = ir.IRBuilder(self.function.append_basic_block())
        self._body = self.function.append_basic_block()
        self.builder = ir.IRBuilder(self._body)
        self.arguments: list[Any] = [
            Memory(self, raw, KINDS[kind.lower()]) if kind.isupper() else Value(self, raw)
            for kind, raw in zip(signature, self.function.args, strict=True)
        ]
        self.result = self.variable(0)

    def __enter__(self) -> "Code":
        return self

    def __exit__(self, *error: Any) -> None:
        self.entry.branch(self._body)
        self.builder.ret(self.result.value.raw)

    def value(self, thing: Any) -> Any:
        if isinstance(thing, Value):
            return thing
        if isinstance(thing, np.ndarray | np.generic):
            thing = thing.item()
        kind = TRUTH if isinstance(thing, bool) else INTEGER if isinstance(thing, int) else FLOAT
        return Value(self, kind(thing))

    def lanes(self, thing: Any) -> Any:
        """The same in every lane."""
        value = self.value(thing)
        if value.is_vector:
            return value
        kind = ir.VectorType(value.kind, WIDTH)
        if isinstance(value.raw, ir.Constant):
            return Value(self, ir.Constant(kind, [value.raw] * WIDTH))
        first = self.builder.insert_element(ir.Constant(kind, None), value.raw, _INDEX(0))
        return Value(self, first).shuffled([0] * WIDTH, Value(self, first))

    def counting(self, first: Any) -> Any:
        """first, first + 1, ... as a vector of floats."""
        return Value(self, ir.Constant(KINDS["v"], [float(k) for k in range(WIDTH)])) + first

    def alike(self, *things: Any, vector: bool = False) -> list[Value]:
        """Values of one type: floats if any is, and vectors if any is."""
        values = [self.value(thing) for thing in things]
        if any(value.kind == FLOAT for value in values):
            values = [
                self.value(float(t)) if isinstance(t, int) else v.real()
                for t, v in zip(things, values, strict=True)
            ]
        return (
            [self.lanes(v) for v in values]
            if vector or any(v.is_vector for v in values)
            else values
        )

    def variable(self, first: Any) -> Variable:
        return Variable(self, first)

    def scratch(self, size: int, kind: Any = FLOAT) -> Memory:
        return Memory(self, self.entry.alloca(kind, size), kind)

    @contextmanager
    def when(self, test: Any) -> Iterator[None]:
        with self.builder.if_then(self.value(test).raw):
            yield

    @contextmanager
    def loop(self) -> Iterator[Callable[[Any], None]]:
        """Repeat the body. It gives a function that leaves the loop if its argument holds."""
        top, end = (self.function.append_basic_block() for _ in range(2))

        def leave_if(test: Any) -> None:
            stay = self.function.append_basic_block()
            self.builder.cbranch(test.raw, end, stay)
            self.builder.position_at_end(stay)

        self.builder.branch(top)
        self.builder.position_at_end(top)
        yield leave_if
        self.builder.branch(top)
        self.builder.position_at_end(end)

    def range(self, start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
        index = self.variable(start)
        with self.loop() as leave_if:
            leave_if(index.value >= stop if step > 0 else index.value <= stop)
            yield index.value
            index.value = index.value + step

    def call(self, target: Any, *arguments: Any, signature: str = "") -> Any:
        """Call another function of this kernel, or an address with this ``signature``."""
        if isinstance(target, Code):
            function, signature = target.function, target.signature
        else:
            function = self.builder.inttoptr(target.raw, _function_type(signature).as_pointer())
        raws = [
            (a if kind.isupper() else self.lanes(a) if kind == "v" else self.value(a)).raw
            for kind, a in zip(signature, arguments, strict=True)
        ]
        return Value(self, self.builder.call(function, raws))

    def intrinsic(self, name: str, *things: Any) -> Any:
        values = self.alike(*things, 0.0)[:-1]
        kind = values[0].raw.type
        name = f"llvm.{name}.{f'v{WIDTH}' * values[0].is_vector}f64"
        function = self.module.globals.get(name) or ir.Function(
            self.module, ir.FunctionType(kind, [kind] * len(values)), name
        )
        return Value(self, self.builder.call(function, [value.raw for value in values]))


def _function_type(signature: str) -> Any:
    return ir.FunctionType(INTEGER, [KINDS[kind] for kind in signature])


def code_of(*things: Any) -> Code:
    return next(thing.code for thing in things if isinstance(thing, Value))


def fma(a: Any, b: Any, c: Any) -> Any:
    """a b + c, rounded once."""
    return code_of(a, b, c).intrinsic("fma", a, b, c)


def _instruction(on_floats: str, on_integers: str, *first: str) -> Callable[..., Value]:
    def emit(*things: Any) -> Value:
        code = code_of(*things)
        values = code.alike(*things) if on_integers else code.alike(*things, 0.0)[:-1]
        name = on_floats if values[0].kind == FLOAT else on_integers
        return Value(code, getattr(code.builder, name)(*first, *(value.raw for value in values)))

    return emit


_SIGNS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="}
UFUNCS |= {name: _instruction("fcmp_ordered", "icmp_signed", sign) for name, sign in _SIGNS.items()}
UFUNCS |= {
    "not_equal": _instruction("fcmp_unordered", "icmp_signed", "!="),
    "add": _instruction("fadd", "add"),
    "subtract": _instruction("fsub", "sub"),
    "multiply": _instruction("fmul", "mul"),
    "divide": _instruction("fdiv", ""),
    "floor_divide": _instruction("", "sdiv"),
    "negative": _instruction("fneg", "neg"),
    "bitwise_and": _instruction("", "and_"),
    "bitwise_or": _instruction("", "or_"),
    "invert": _instruction("", "not_"),
    "left_shift": _instruction("", "shl"),
    "right_shift": _instruction("", "lshr"),
    "absolute": lambda a: a.code.intrinsic("fabs", a),
    "sqrt": lambda a: a.code.intrinsic("sqrt", a),
    "rint": lambda a: a.code.intrinsic("rint", a),
    # One instruction each. Only the first operand may be NaN.
    "fmax": lambda a, b: np.where(a > b, a, b),
    "fmin": lambda a, b: np.where(a < b, a, b),
    "maximum": lambda a, b: np.where((a > b) | (a != a), a, b),
    "minimum": lambda a, b: np.where((a < b) | (a != a), a, b),
}
