"""A numba type that holds WIDTH floats, and acts on all of them with one vector instruction.

Kernels use ``Lanes`` like a float: arithmetic and comparisons work, and plain numbers broadcast.
A comparison gives a ``Mask``. In place of ``if``, use ``where(mask, a, b)`` and ``some(mask)``.
LLVM maps the vectors onto whatever the CPU has, so no loop relies on being auto-vectorised.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _VectorType(types.Type):
    pass


_LANES, _MASK = _VectorType(f"Lanes{WIDTH}"), _VectorType(f"Mask{WIDTH}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        bits = ir.VectorType(ir.IntType(1), WIDTH)
        super().__init__(manager, kind, _FLOATS if kind == _LANES else bits)


def _define(result: Any, *patterns: tuple[Any, ...], emit: Any, name: Any = None) -> Any:
    """Teach numba a function of vectors. ``emit(builder, *values)`` writes its instructions."""

    def placeholder(*arguments: Any) -> Any:
        raise TypeError("Lanes exist only inside compiled kernels.")

    def fits(kind: Any, wanted: Any) -> bool:
        return isinstance(kind, wanted) if isinstance(wanted, type) else kind == wanted

    def typer(a: Any, b: Any = None, c: Any = None) -> Any:
        kinds = [kind for kind in (a, b, c) if kind is not None]
        matching = (len(p) == len(kinds) and all(map(fits, kinds, p)) for p in patterns)
        return result if any(matching) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = []
        for value, kind in zip(arguments, signature.args, strict=True):
            if isinstance(kind, types.Number):
                value = _broadcast(builder, context.cast(builder, value, kind, types.float64))
            elif isinstance(kind, types.Array):
                data = context.make_array(kind)(context, builder, value).data
                value = builder.bitcast(data, _FLOATS.as_pointer())
            values.append(value)
        return emit(builder, *values) or context.get_dummy_value()

    name = name or placeholder
    typers: Any = {
        1: lambda a: typer(a),
        2: lambda a, b: typer(a, b),
        3: lambda a, b, c: typer(a, b, c),
    }
    type_callable(name)(lambda context: typers[len(patterns[0])])
    for pattern in patterns:
        lower_builtin(name, *pattern)(lower)
    return name


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_FLOATS, None), value, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return builder.shuffle_vector(first, first, zeros)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return emit


def _instruction(name: str, *first: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*first, *values)


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _shift(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        bits = builder.bitcast(value, _INTEGERS)
        return builder.bitcast(getattr(builder, name)(bits, _INTEGERS([52] * WIDTH)), _FLOATS)

    return emit


def _bitwise(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        bits = (builder.bitcast(value, _INTEGERS) for value in values)
        return builder.bitcast(getattr(builder, name)(*bits), _FLOATS)

    return emit


def _some(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned(
        "!=", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0)
    )


def _store(builder: Any, pointer: Any, value: Any) -> None:
    builder.store(value, pointer, align=8)


_EITHER = (_LANES, types.Number)
_PAIRS = ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES))

for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_LANES, *_PAIRS, emit=_instruction(_code), name=_operator)
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(_MASK, *_PAIRS, emit=_instruction("fcmp_ordered", _code), name=getattr(operator, _name))
for _name in ("and_", "or_", "xor"):
    _define(_MASK, (_MASK, _MASK), emit=_instruction(_name), name=getattr(operator, _name))
_define(_MASK, (_MASK,), emit=_instruction("not_"), name=operator.invert)
_define(_LANES, (_LANES,), emit=_instruction("fneg"), name=operator.neg)
_define(_LANES, (_LANES,), emit=_llvm("fabs"), name=abs)

#: full(number): the number in every lane.
full = _define(_LANES, (types.Number,), emit=lambda builder, value: value)
#: load(array), store(array, lanes): the first WIDTH entries of a contiguous float64 array.
load = _define(_LANES, (types.Array,), emit=lambda builder, at: builder.load(at, align=8))
store = _define(types.none, (types.Array, _LANES), emit=_store)
where = _define(
    _LANES, *((_MASK, a, b) for a in _EITHER for b in _EITHER), emit=_instruction("select")
)
#: some(mask): whether it holds in any lane.
some = _define(types.boolean, (_MASK,), emit=_some)
minimum = _define(_LANES, *_PAIRS, emit=_pick("<"))
maximum = _define(_LANES, *_PAIRS, emit=_pick(">"))
floor = _define(_LANES, (_LANES,), emit=_llvm("floor"))
sqrt = _define(_LANES, (_LANES,), emit=_llvm("sqrt"))
#: fma(a, b, c): a b + c, rounded once.
fma = _define(_LANES, *((_LANES, a, b) for a in _EITHER for b in _EITHER), emit=_llvm("fma"))
#: These act on the floats' bits. The shifts move by the 52 bits of a mantissa.
shift_up = _define(_LANES, (_LANES,), emit=_shift("shl"))
shift_down = _define(_LANES, (_LANES,), emit=_shift("lshr"))
bits_or = _define(_LANES, *_PAIRS, emit=_bitwise("or_"))
