"""Objects that stand in for arrays, and note what a rule does with them.

NumPy hands each function that is called on a ``Recorded`` back to it. The tables here say which
operations of an expression graph that function is. Anything else raises ``Untraceable``.
"""

from collections.abc import Callable
from functools import reduce
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from rulespace.compiler.expression_graph import INFINITY, ONE, ZERO, Node, constant, leaf, make
from rulespace.model.rules.chance_checks import ROUNDING
from rulespace.model.rules.individual import SEEN, Peer
from rulespace.model.rules.well_mixed_individual import WellMixedIndividual


class Untraceable(BaseException):
    """What stopped a trace. It is no Exception, so that a rule's own handlers let it through."""


def node_of(value: Any) -> Node:
    if isinstance(value, Recorded):
        return value.node
    if isinstance(value, Real | np.bool_) or (isinstance(value, np.ndarray) and not value.ndim):
        return constant(float(value))
    raise Untraceable(f"it uses a {type(value).__name__} where only a number can be followed")


def _is_truth(value: Any) -> bool:
    return value.is_truth if isinstance(value, Recorded) else np.asarray(value).dtype == bool


def _truth(value: Any) -> Node:
    """The value as 0 or 1."""
    return node_of(value) if _is_truth(value) else _not(make("eq", node_of(value), ZERO))


def _not(node: Node) -> Node:
    return make("sub", ONE, node)


def _sigmoid(z: Node) -> Node:
    return make("exp", make("log_sigmoid", z))


def _ndtr(z: Node) -> Node:
    return make("exp", make("log_ndtr", z))


def _standard(x: Node) -> Node:
    """The z with erf(x) = 2 ndtr(z) - 1."""
    return make("mul", make("sqrt", 2), x)


def _times(a: Node, b: Node) -> Node:
    """``beta * gap`` is ``me.weigh(beta, gap)``, which is the same wherever it is defined."""
    for factor, gap in ((a, b), (b, a)):
        if factor is _BETA and gap is not _BETA:
            return make("weigh", factor, gap, ZERO)
        if factor.op == "neg" and factor.args[0] is _BETA:
            return make("weigh", _BETA, make("neg", gap), ZERO)
        if (
            factor.op == "weigh"
            and factor.args[2] is ZERO
            and not _sees_state(factor)
            and _sees_state(gap)
        ):
            return make("weigh", factor.args[0], make("mul", factor.args[1], gap), ZERO)
    return make("mul", a, b)


def _sees_state(node: Node) -> bool:
    """Whether it depends on more than parameters."""
    return any(op != "parameter" for op, _ in node.inputs)


_BETA = leaf("parameter", "beta")
_SAME_NAME = ["add", "exp", "expm1", "log", "log1p", "sqrt", "tanh", "logaddexp", "log_ndtr"]
_RENAMED = {
    **{name: name for name in _SAME_NAME},
    **dict.fromkeys(["absolute", "fabs"], "abs"),
    **dict.fromkeys(["power", "float_power"], "pow"),
    "subtract": "sub",
    "divide": "div",
    "negative": "neg",
    "minimum": "min",
    "maximum": "max",
    "log_expit": "log_sigmoid",
}
_NUMBERS: dict[str, Callable[..., Node]] = {
    "multiply": _times,
    "positive": lambda a: a,
    "square": lambda a: make("pow", a, 2),
    "reciprocal": lambda a: make("div", 1, a),
    "exp2": lambda a: make("exp", make("mul", make("log", 2), a)),
    "log2": lambda a: make("div", make("log", a), make("log", 2)),
    "log10": lambda a: make("div", make("log", a), make("log", 10)),
    "expit": _sigmoid,
    "ndtr": _ndtr,
    "erf": lambda a: make("sub", _ndtr(_standard(a)), _ndtr(make("neg", _standard(a)))),
    "erfc": lambda a: make("mul", 2, _ndtr(make("neg", _standard(a)))),
    "logit": lambda a: make("sub", make("log", a), make("log", _not(a))),
    "sign": lambda a: make("sub", make("lt", 0, a), make("lt", a, 0)),
    "heaviside": lambda a, tie: make("where", make("eq", a, 0), tie, make("lt", 0, a)),
}
_TESTS: dict[str, Callable[..., Node]] = {
    "less": lambda a, b: make("lt", a, b),
    "less_equal": lambda a, b: make("le", a, b),
    "greater": lambda a, b: make("lt", b, a),
    "greater_equal": lambda a, b: make("le", b, a),
    "equal": lambda a, b: make("eq", a, b),
    "not_equal": lambda a, b: _not(make("eq", a, b)),
    "isinf": lambda a: make("eq", make("abs", a), INFINITY),
    "isfinite": lambda a: make("lt", make("abs", a), INFINITY),
    "isnan": lambda a: _not(make("eq", a, a)),
}
_LOGIC: dict[str, Callable[..., Node]] = {
    "and": lambda a, b: make("min", a, b),
    "or": lambda a, b: make("max", a, b),
    "xor": lambda a, b: _not(make("eq", a, b)),
    "not": _not,
}
_ON_TRUTHS = {"add": "or", "multiply": "and", "invert": "not", "maximum": "or", "minimum": "and"}


def _where(test: Any, a: Any, b: Any) -> "Recorded":
    node = make("where", node_of(test), node_of(a), node_of(b))
    return Recorded(node, _is_truth(a) and _is_truth(b))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for bound, limit in (
        (np.maximum, a_min),
        (np.maximum, min),
        (np.minimum, a_max),
        (np.minimum, max),
    ):
        a = a if limit is None else bound(a, limit)
    return a


def _filled(like: Any, fill_value: Any, dtype: Any = None) -> "Recorded":
    if dtype not in (float, np.float64) and (dtype is not None or _is_truth(like)):
        raise Untraceable("it makes an array that does not hold floats")
    return Recorded(node_of(fill_value))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": _where,
    "clip": _clip,
    "select": lambda tests, choices, default=0: reduce(
        lambda rest, pair: _where(pair[0], pair[1], rest),
        list(zip(tests, choices, strict=True))[::-1],
        default,
    ),
    "zeros_like": lambda like, dtype=None: _filled(like, 0, dtype),
    "ones_like": lambda like, dtype=None: _filled(like, 1, dtype),
    "full_like": _filled,
    "broadcast_arrays": lambda *arrays: tuple(arrays),
    "copy": lambda a: a.copy(),
    "isneginf": lambda a: a == -np.inf,
    "isposinf": lambda a: a == np.inf,
}


class Recorded(np.lib.mixins.NDArrayOperatorsMixin):
    """A stand-in for an array, which holds the expression that would compute it.

    One that is ``shared`` is an argument of the rule, and may not be written into.
    """

    def __init__(self, node: Node, is_truth: bool = False, shared: bool = False) -> None:
        self.node, self.is_truth, self._shared = node, is_truth, shared

    @staticmethod
    def record(op: str, *operands: Any) -> "Recorded":
        return Recorded(make(op, *map(node_of, operands)))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name, (out,) = ufunc.__name__, options.pop("out", (None,))
        if method != "__call__" or options:
            raise Untraceable(
                f"{name}{'.' + method if not options else ' with keywords'} cannot be followed"
            )
        nodes = [node_of(value) for value in inputs]
        logic = name.removeprefix("logical_")
        if all(map(_is_truth, inputs)):
            logic = _ON_TRUTHS.get(name, logic.removeprefix("bitwise_"))
        if logic in _LOGIC:
            result = Recorded(_LOGIC[logic](*map(_truth, inputs)), is_truth=True)
        elif name in _TESTS:
            result = Recorded(_TESTS[name](*nodes), is_truth=True)
        elif name in _NUMBERS:
            result = Recorded(_NUMBERS[name](*nodes))
        elif name in _RENAMED:
            result = Recorded(make(_RENAMED[name], *nodes))
        else:
            raise Untraceable(f"the function {name} cannot be followed")
        if out is None:
            return result
        if not isinstance(out, Recorded) or out._shared:
            raise Untraceable("it writes into an array that is not its own")
        out.node = result.node
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function.__name__ not in _FUNCTIONS:
            raise Untraceable(f"the function {function.__name__} cannot be followed")
        return _FUNCTIONS[function.__name__](*args, **options)

    clip = _clip

    def copy(self) -> "Recorded":
        return Recorded(self.node, self.is_truth)

    def astype(self, dtype: Any) -> "Recorded":
        if dtype in (float, np.float64) or (self.is_truth and dtype is int):
            return Recorded(self.node)
        raise Untraceable(f"a conversion to {dtype} cannot be followed")

    def __bool__(self) -> NoReturn:
        raise Untraceable("it branches on a value; np.where can be followed")

    def __array__(self, *args: Any, **options: Any) -> NoReturn:
        raise Untraceable("it needs a real array")

    def __float__(self) -> NoReturn:
        raise Untraceable("it needs a plain number; NumPy's functions can be followed")

    __int__ = __index__ = __float__

    def __getitem__(self, *args: Any) -> NoReturn:
        raise Untraceable("it indexes an array; np.where can be followed")

    __setitem__ = __len__ = __iter__ = __getitem__

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        raise Untraceable(f"an array's .{name} cannot be followed")


class RecordedWellMixed(WellMixedIndividual):
    """The individual of a well-mixed population, whose averages have two terms."""

    trusting = True

    def weigh(self, beta: Any, gap: Any, tie: Any = 0.0) -> Any:
        return Recorded.record("weigh", beta, gap, tie)

    def constant(self, number: float) -> Recorded:
        """A formula's number. Arithmetic on such numbers is then exact."""
        return Recorded(constant(number))

    def require(self, value: Any, test: Any, message: str) -> Any:
        return Recorded.record("require", value, test)

    def record_chance(self, answer: Any, log: bool) -> Recorded:
        """What ``Rule.log_switch`` gives: the logarithm, and the demand that it is a chance."""
        node = node_of(answer) if log else make("log", node_of(answer))
        return Recorded(make("require", node, make("le", node, ROUNDING)))


class RecordedIndividual(RecordedWellMixed):
    """The individual of any population, whose averages stay averages."""

    def __init__(self, cooperates: bool) -> None:
        seen = {name: Recorded(leaf("seen", name), shared=True) for name in (*SEEN, "share_own")}
        super().__init__(cooperates, seen)
        self._level = 0

    def average(
        self,
        function: Callable[[Peer], Any],
        *,
        log: bool = False,
        beta: Any = 0.0,
        with_me: bool = False,
    ) -> Any:
        level, self._level = self._level, self._level + 1
        ops = ("peer", "peer's peers", "peer's interactions", "peer's plays")
        payoff: Any
        payoff, peers, games, plays = (Recorded(leaf(op, level), shared=True) for op in ops)
        bodies = [
            node_of(function(Peer(side, payoff, peers, games, side != self.cooperates, plays)))
            for side in (False, True)
        ]
        self._level = level
        how = bool(log), bool(with_me), level
        return Recorded(make("average", *bodies, node_of(beta), value=how))
