"""Seeded random expression graphs, and their values in mpmath."""

import mpmath as mp

from rulespace.compiler.algebra.linear import number
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import constant, make, walk


def _real(function):
    """The function, with NaN in place of an error or a complex value."""

    def guarded(*arguments):
        try:
            found = function(*map(mp.mpf, arguments))
        except ZeroDivisionError:
            return mp.nan
        undefined = isinstance(found, mp.mpc) or any(map(mp.isnan, arguments))
        return mp.nan if undefined else mp.mpf(found)

    return guarded


_PRECISE = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "pow": lambda a, b: a**b,
    "sqrt": mp.sqrt,
    "exp": mp.exp,
    "expm1": mp.expm1,
    "log": mp.log,
    "log1p": mp.log1p,
    "tanh": mp.tanh,
    "abs": abs,
    "min": min,
    "max": max,
    "lt": lambda a, b: a < b,
    "le": lambda a, b: a <= b,
    "eq": lambda a, b: a == b,
    "log_sigmoid": lambda z: -mp.log1p(mp.exp(-z)),
    "logaddexp": lambda a, b: mp.log(mp.exp(a) + mp.exp(b)),
    "log_ndtr": lambda z: mp.log(mp.ncdf(z)),
    "snap": lambda value, rounding: value,
    "rise": lambda z: -mp.expm1(-max(z, 0)),
    "weigh": lambda beta, gap, tie: beta * gap,
    "line": lambda gap: gap,
}
PRECISE = {op: _real(function) for op, function in _PRECISE.items()} | {
    "require": lambda value, test: value if test else mp.nan,
    "where": lambda test, a, b: a if test else b,
    "add_log_weight": lambda weight, log: weight if mp.isinf(weight) else weight + log,
}


def precisely(root, inputs, digits=120):
    """A graph's value, where ``inputs`` has a number for each of its leaves."""
    with mp.workdps(digits):
        known = {node: mp.mpf(value) for node, value in inputs.items()}
        for node in walk([root]):
            if (exact := number(node)) is not None:
                known[node] = mp.mpf(exact.numerator) / exact.denominator
        return compute([root], known.get, PRECISE)[0]


def any_graph(draw, leaves, depth):
    """Any operations at all, so the value may be undefined."""
    if not depth:
        return draw.choice([*leaves, *leaves, constant(draw.choice([0.3, 1, 2, -0.7]))])
    a, b, c = (any_graph(draw, leaves, d) for d in (depth - 1, draw.randrange(depth), 0))
    unary = ["neg", "sqrt", "exp", "expm1", "log", "log1p", "tanh", "abs", "log_sigmoid", "rise"]
    unary.append("log_ndtr")
    binary = ["add", "sub", "mul", "div", "pow", "min", "max", "lt", "le", "logaddexp"]
    return draw.choice(
        [
            make(draw.choice(unary), a),
            make(draw.choice([*binary, "add_log_weight"]), a, b),
            make("pow", a, draw.choice([2, 3, -1, -2, 0.5])),
            make("where", make("lt", c, 0.4), a, b),
            make("weigh", 2.5, a, 0),
        ]
    )


def chance_graph(draw, gaps, shares, beta, depth):
    """A value in [0, 1], of the kinds that rules are made of."""
    if not depth:
        z = make("weigh", beta, draw.choice(gaps), 0)
        sigmoid = make("exp", make("log_sigmoid", z))
        logistic = make("div", 1, make("add", 1, make("exp", z)))
        by_tanh = make("div", make("add", 1, make("tanh", z)), 2)
        capped = make("exp", make("min", 0, z))
        return draw.choice([sigmoid, logistic, by_tanh, capped, *shares, constant(0.3)])
    a, b = (chance_graph(draw, gaps, shares, beta, d) for d in (depth - 1, draw.randrange(depth)))
    return draw.choice(
        [
            make("sub", 1, a),
            make("mul", a, b),
            make("add", make("mul", 0.25, a), make("mul", 0.5, b)),
            make("add", make("mul", shares[0], a), make("mul", shares[1], b)),
            make("div", a, make("add", 1, b)),
            make("pow", a, draw.choice([0.5, 2, 3, 11])),
            make(draw.choice(["min", "max"]), a, b),
            make("abs", make("sub", a, b)),
            make("max", 0, make("sub", a, b)),
            make("where", make("lt", draw.choice(gaps), 0), a, b),
        ]
    )
