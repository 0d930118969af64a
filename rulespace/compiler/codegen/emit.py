"""Write machine code with Python's operators: a thin, typed layer over llvmlite.

The Python that uses it runs once, while the kernel is written. Arithmetic on a ``Value``, and
NumPy's functions of it, add instructions to a ``Code``. ``for i in code.range(0, n)`` writes a
loop, and ``with code.when(test)`` a branch; Python's own ``for`` and ``if`` are decided on the
spot. Whatever changes inside a written loop or branch must be a variable of the kernel.

A vector holds ``code.width`` numbers, its *lanes*, and one instruction acts on all of them.
Nothing is reordered or fused, so every CPU rounds the same way.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import numpy as np
from llvmlite import ir

#: The lanes of a vector, unless the kernel chooses another number.
WIDTH = 8
FLOAT, INTEGER, TRUTH = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
#: What NumPy's functions do to a Value. ``elementary`` adds exp, log and their kin.
UFUNCS: dict[str, Callable[..., Any]] = {}
_INDEX = ir.IntType(32)


def each(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    """Apply a function to single values, or field by field to (nested, named) tuples of them."""
    if not hasattr(first, "__iter__") or isinstance(first, np.ndarray):
        return function(first, *others)
    fields = [each(function, *parts) for parts in zip(first, *others, strict=True)]
    return tuple(fields) if type(first) is tuple else type(first)(*fields)


def choose(test: Any, a: Any, b: Any) -> Any:
    """``np.where`` for tuples of values."""
    return each(lambda x, y: np.where(test, x, y), a, b)


def without_branch(test: Any, a: Any, b: Any) -> Any:
    """``np.where`` for a test that the processor cannot guess. LLVM might else write a branch."""
    found = np.where(test, a, b)
    if isinstance(test, Value):
        found.raw.set_metadata("unpredictable", test.code.module.add_metadata([]))
    return found


class Value(np.lib.mixins.NDArrayOperatorsMixin):
    """A float, integer or truth value of the kernel, or a vector of them."""

    def __init__(self, code: "Code", raw: Any) -> None:
        self.code, self.raw = code, raw
        self.is_vector = isinstance(raw.type, ir.VectorType)
        self.kind = raw.type.element if self.is_vector else raw.type

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Value":
        return UFUNCS[ufunc.__name__](*inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> "Value":
        if function is not np.where:
            return NotImplemented
        test, a, b = args
        if not isinstance(test, Value):
            return a if test else b
        a, b = self.code.alike(a, b, vector=test.is_vector)
        return Value(self.code, self.code.builder.select(test.raw, a.raw, b.raw))

    def __bool__(self) -> bool:
        raise TypeError("A kernel's value is not known yet: use code.when or np.where.")

    def _of(self, kind: Any) -> Any:
        return ir.VectorType(kind, self.code.width) if self.is_vector else kind

    def bits(self) -> "Value":
        """A float's bits as an integer, or the reverse."""
        other = self._of(INTEGER if self.kind == FLOAT else FLOAT)
        return Value(self.code, self.code.builder.bitcast(self.raw, other))

    def whole(self) -> "Value":
        """As an integer. A truth is 0 or 1, and a float is rounded towards 0."""
        convert = self.code.builder.zext if self.kind == TRUTH else self.code.builder.fptosi
        return Value(self.code, convert(self.raw, self._of(INTEGER)))

    def real(self) -> "Value":
        """As a float."""
        convert = self.code.builder.uitofp if self.kind == TRUTH else self.code.builder.sitofp
        return self if self.kind == FLOAT else Value(self.code, convert(self.raw, self._of(FLOAT)))

    def flags(self) -> "Value":
        """A vector of truths as the bits of an integer."""
        packed = self.code.builder.bitcast(self.raw, ir.IntType(self.code.width))
        return Value(self.code, self.code.builder.zext(packed, INTEGER))

    def some(self) -> "Value":
        """Whether a vector of truths holds in any lane."""
        return self.flags() != 0

    def shuffled(self, order: Sequence[int], other: Any = None) -> "Value":
        """The lanes in this order. Numbers past the last lane stand for those of ``other``."""
        _, other = self.code.alike(self, self if other is None else other)
        mask = ir.Constant(ir.VectorType(_INDEX, len(order)), list(order))
        return Value(self.code, self.code.builder.shuffle_vector(self.raw, other.raw, mask))

    def reduce(self, join: Callable[[Any, Any], Any]) -> "Value":
        """Join the lanes into one number, always in the same order."""
        found, step = self, self.code.width
        while step := step // 2:
            found = join(found, found.shuffled([k ^ step for k in range(self.code.width)]))
        return Value(self.code, self.code.builder.extract_element(found.raw, _INDEX(0)))

    def running(self, join: Callable[[Any, Any], Any], neutral: float) -> "Value":
        """Each lane joined with all before it, as in a cumulative sum."""
        found, size, width = self, 1, self.code.width
        while size < width:
            order = [k // size * size - 1 if k & size else width + k for k in range(width)]
            found, size = join(found, found.shuffled(order, neutral)), 2 * size
        return found


class Memory:
    """A flat array of the kernel, with no check of bounds. ``memory + k`` starts k entries later.

    Storing a vector fills one entry for each lane. Integers under 64 bits are never negative.
    """

    def __init__(self, code: "Code", raw: Any, kind: Any) -> None:
        self.code, self.raw, self.kind = code, raw, kind

    def __add__(self, index: Any) -> "Memory":
        later = self.code.builder.gep(self.raw, [self.code.value(index).raw])
        return Memory(self.code, later, self.kind)

    def __getitem__(self, index: Any) -> Any:
        raw = self.code.builder.load((self + index).raw)
        return Value(self.code, raw if self.kind == FLOAT else self.code.builder.zext(raw, INTEGER))

    def vector(self, index: Any = 0) -> Any:
        """The vector that starts at this entry."""
        kind = ir.VectorType(self.kind, self.code.width).as_pointer()
        at = self.code.builder.bitcast((self + index).raw, kind)
        return Value(self.code, self.code.builder.load(at, align=8))

    def __setitem__(self, index: Any, value: Any) -> None:
        builder, value, at = self.code.builder, self.code.value(value), (self + index).raw
        if self.kind == FLOAT:
            raw = value.real().raw
            builder.store(raw, builder.bitcast(at, raw.type.as_pointer()), align=8)
        else:
            builder.store(builder.trunc(value.raw, self.kind), at)

    def prefetch(self, index: Any) -> None:
        """Start to bring an entry into the processor's cache."""
        address = self.code.builder.bitcast((self + index).raw, ir.IntType(8).as_pointer())
        for_reading, keep_near, is_data = _INDEX(0), _INDEX(3), _INDEX(1)
        self.code.external("llvm.prefetch", ir.VoidType(), address, for_reading, keep_near, is_data)


class Table:
    """A two-dimensional array. ``table[i]`` is a row, and ``table[i, j]`` an entry."""

    def __init__(self, entries: Memory, rows: Any, columns: Any) -> None:
        self.entries, self.rows, self.columns = entries, rows, columns

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple):
            return self[index[0]][index[1]]
        return self.entries + index * self.columns

    def __setitem__(self, index: tuple[Any, Any], value: Any) -> None:
        self[index[0]][index[1]] = value


class Variable:
    """A value, or a tuple of values, that changes in a loop or a branch. It keeps its type."""

    def __init__(self, code: "Code", first: Any) -> None:
        self._code, self._first = code, each(code.value, first)
        self._slots = each(lambda value: code.entry.alloca(value.raw.type), self._first)
        self.value = self._first

    @property
    def value(self) -> Any:
        return each(lambda slot: Value(self._code, self._code.builder.load(slot)), self._slots)

    @value.setter
    def value(self, new: Any) -> None:
        def store(slot: Any, first: Value, value: Any) -> None:
            self._code.builder.store(self._code.alike(first, value)[1].raw, slot)

        each(store, self._slots, self._first, new)

    def set_where(self, test: Any, new: Any) -> None:
        self.value = choose(test, new, self.value)


class Variables:
    """Several variables, read and set as attributes: ``sums.weight += w``."""

    def __init__(self, code: "Code", first: dict[str, Any]) -> None:
        vars(self)["_named"] = {name: Variable(code, value) for name, value in first.items()}

    def __getattr__(self, name: str) -> Any:
        return self._named[name].value

    def __setattr__(self, name: str, new: Any) -> None:
        self._named[name].value = new

    def set_where(self, test: Any, **new: Any) -> None:
        for name, value in new.items():
            self._named[name].set_where(test, value)


class Code:
    """One function of a kernel, while it is being written."""

    def __init__(self, function: Any, width: int) -> None:
        self.function, self.module, self.width = function, function.module, width
        #: Writes the function's first block, which reserves its variables and scratch arrays.
        self.entry = ir.IRBuilder(function.append_basic_block())
        self._body = function.append_basic_block()
        self.builder = ir.IRBuilder(self._body)

    def finish(self, result: Any) -> None:
        self.entry.branch(self._body)
        self.builder.ret(result)

    def value(self, thing: Any) -> Any:
        """A Python number as a constant of the kernel. A Value stays as it is."""
        if isinstance(thing, Value):
            return thing
        if isinstance(thing, np.ndarray | np.generic):
            thing = thing.item()
        kind = TRUTH if isinstance(thing, bool) else INTEGER if isinstance(thing, int) else FLOAT
        return Value(self, kind(thing))

    def lanes(self, thing: Any) -> Any:
        """A vector with the same value in every lane. A vector stays as it is."""
        value = self.value(thing)
        if value.is_vector:
            return value
        kind = ir.VectorType(value.kind, self.width)
        if isinstance(value.raw, ir.Constant):
            return Value(self, _repeated(value.raw.get_reference(), kind))
        first = self.builder.insert_element(ir.Constant(kind, None), value.raw, _INDEX(0))
        return Value(self, first).shuffled([0] * self.width)

    def counting(self, first: Any) -> Any:
        """first, first + 1, ... as a vector of floats."""
        offsets = [float(k) for k in range(self.width)]
        return Value(self, ir.Constant(ir.VectorType(FLOAT, self.width), offsets)) + first

    def alike(self, *things: Any, vector: bool = False, real: bool = False) -> list[Value]:
        """Values of one type: floats if any is (or ``real``), vectors if any is (or ``vector``)."""
        values = [self.value(thing) for thing in things]
        if real or any(value.kind == FLOAT for value in values):
            values = [
                self.value(float(thing)) if isinstance(thing, int) else value.real()
                for thing, value in zip(things, values, strict=True)
            ]
        if vector or any(value.is_vector for value in values):
            return [self.lanes(value) for value in values]
        return values

    def variable(self, first: Any) -> Variable:
        return Variable(self, first)

    def variables(self, **first: Any) -> Variables:
        return Variables(self, first)

    def vectors(self, **first: Any) -> Variables:
        """Variables that are vectors. A single number starts in every lane."""
        return Variables(self, {name: each(self.lanes, value) for name, value in first.items()})

    def scratch(self, size: int, kind: Any = FLOAT) -> Memory:
        """A small array on the stack. Its entries are undefined until they are set."""
        slot = self.entry.alloca(kind, size)
        slot.align = 64
        return Memory(self, slot, kind)

    def zeros(self, rows: int, columns: int) -> Table:
        """A small table of floats on the stack, set to 0 here. It must hold whole vectors."""
        entries = self.scratch(rows * columns)
        for at in self.range(0, rows * columns, self.width):
            entries[at] = self.lanes(0.0)
        return Table(entries, rows, columns)

    def constants(self, name: str, numbers: Sequence[float]) -> Memory:
        """A read-only array of floats. Its name tells it from the kernel's other arrays."""
        if name not in self.module.globals:
            kind = ir.ArrayType(FLOAT, len(numbers))
            array = ir.GlobalVariable(self.module, kind, name)
            array.initializer, array.global_constant, array.linkage = kind(numbers), True, "private"
        first = self.builder.bitcast(self.module.globals[name], FLOAT.as_pointer())
        return Memory(self, first, FLOAT)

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

    @contextmanager
    def repeat_while(self, test: Callable[[], Any]) -> Iterator[None]:
        with self.loop() as leave_if:
            leave_if(~test())
            yield

    def range(self, start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
        """Write a loop. Python runs its body once, with an index that is a Value."""
        index = self.variable(start)
        with self.repeat_while(lambda: index.value < stop if step > 0 else index.value > stop):
            yield index.value
            index.value += step

    def external(self, name: str, returns: Any, *raws: Any) -> Any:
        """Call a function that LLVM or the C library provides."""
        if name not in self.module.globals:
            ir.Function(self.module, ir.FunctionType(returns, [raw.type for raw in raws]), name)
        return Value(self, self.builder.call(self.module.globals[name], raws))


@lru_cache(maxsize=1024)
def _repeated(text: str, kind: Any) -> Any:
    """A constant vector. It is shared, so that llvmlite formats its lanes only once."""
    return ir.Constant(kind, [ir.FormattedConstant(kind.element, text)] * kind.count)


def code_of(*things: Any) -> Code:
    return next(thing.code for thing in things if isinstance(thing, Value))


def fma(a: Any, b: Any, c: Any) -> Any:
    """a b + c, rounded once."""
    return _intrinsic("fma", a, b, c)


def _intrinsic(name: str, *things: Any) -> Any:
    code = code_of(*things)
    values = code.alike(*things, real=True)
    suffix = f"v{code.width}f64" if values[0].is_vector else "f64"
    return code.external(f"llvm.{name}.{suffix}", values[0].raw.type, *(v.raw for v in values))


def _instruction(on_floats: str, on_integers: str, *first: str) -> Callable[..., Value]:
    """The function that writes one of two methods of llvmlite's builder, by the operands' type."""

    def emit(*things: Any) -> Value:
        code = code_of(*things)
        values = code.alike(*things, real=not on_integers)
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
    "bitwise_xor": _instruction("", "xor"),
    "invert": _instruction("", "not_"),
    "left_shift": _instruction("", "shl"),
    "right_shift": _instruction("", "lshr"),
    "absolute": partial(_intrinsic, "fabs"),
    **{name: partial(_intrinsic, name) for name in ("sqrt", "rint", "floor", "ceil")},
    # One instruction each. They give the second operand if either is NaN.
    "fmax": lambda a, b: np.where(a > b, a, b),
    "fmin": lambda a, b: np.where(a < b, a, b),
    "maximum": lambda a, b: np.where((a > b) | (a != a), a, b),
    "minimum": lambda a, b: np.where((a < b) | (a != a), a, b),
}
