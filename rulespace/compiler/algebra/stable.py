"""Rewrite a log chance so that no step of it underflows, overflows or cancels, at any beta."""

from collections.abc import Callable
from functools import cache, reduce

from rulespace.compiler.algebra.linear import (
    linear,
    log_product,
    log_sigmoid,
    log_sum,
    number,
    scaled,
    total,
)
from rulespace.compiler.algebra.products import (
    LOG_SHARES,
    SHARES,
    Terms,
    cancel,
    differences,
    expand,
    gather,
    is_at_most_zero,
    is_negative,
    is_not_negative,
    negated,
    product,
    split,
    weighted,
)
from rulespace.compiler.expression_graph import ONE, ZERO, Node, constant, make, rebuild

_ARITHMETIC = ("add", "sub", "neg", "mul", "div", "pow", "sqrt", "abs", "min", "max")
_MINUS_ONE, _DEEP = constant(-1), constant(-40)


def without_demands(root: Node) -> tuple[Node, list[Node]]:
    """The graph without its ``require`` nodes, and their tests. Those in an average stay there."""
    tests: dict[Node, None] = {}

    @cache
    def strip(node: Node) -> Node:
        if node.op == "require":
            tests[strip(node.args[1])] = None
            return strip(node.args[0])
        if node.op == "average":
            bodies = (_demanding(*without_demands(body)) for body in node.args[:2])
            return make("average", *bodies, strip(node.args[2]), value=node.value)
        return make(node.op, *map(strip, node.args)) if node.args else node

    return strip(root), list(tests)


def _demanding(value: Node, tests: list[Node]) -> Node:
    return reduce(lambda node, test: make("require", node, test), tests, value)


@cache
def stable_parts(root: Node) -> tuple[Node, tuple[Node, ...]]:
    """The rewritten value, and those of its tests that cannot be proved on paper."""
    value, tests = without_demands(root)
    value, *tests = rebuild(rebuild([value, *tests], _rewritten), _deepened)
    return value, tuple(test for test in dict.fromkeys(tests) if test is not ONE)


def stable(root: Node) -> Node:
    value, tests = stable_parts(root)
    return _demanding(value, list(tests))


@cache
def _rewritten(node: Node) -> Node:
    """One step, for a node whose operands are done."""
    args = node.args
    match node.op:
        case "div" if _has_exponentials(args[1]):
            return total(*(make("mul", c, make("exp", log)) for log, c in _terms(node).items()))
        case "add" | "sub" | "neg" | "mul" | "div" | "weigh":
            return log_product(node)
        case "log":
            return _logarithm(args[0])
        case "log1p" if _has_exponentials(args[0]) or args[0] in map(_negative, SHARES):
            return _logarithm(total(ONE, args[0]))
        case "logaddexp":
            before = expand(node)
            return _log_of(after) if len(after := cancel(before)) < len(before) else node
        case "add_log_weight":
            return weighted(*args)
        case "le" if (number(args[1]) or -1) > 0 and is_at_most_zero(args[0]):
            return ONE
        case "lt" | "le" | "eq" if any(map(_has_exponentials, args)):
            return make(node.op, *_sides(_terms(make("sub", *args))))
    return node


def _deepened(node: Node) -> Node:
    """The logarithm of ``1 - exp(-exp(z))``."""
    if node.op == "log" and node.args[0].op == "rise" and (u := node.args[0].args[0]).op == "exp":
        return _log_near_exp(lambda z: make("rise", make("exp", z)), u.args[0])
    return node


def _log_near_exp(function: Callable[[Node], Node], z: Node) -> Node:
    """``log(function(z))`` for a function that is exp(z), to rounding, below ``_DEEP``."""
    if z.op == "max" and z.args[1] is _DEEP:
        return make("log", function(z))
    below = make("min", make("sub", z, _DEEP), ZERO)
    return make("add", make("log", function(make("max", z, _DEEP))), below)


def _log_softplus(z: Node) -> Node:
    return _log_near_exp(lambda z: make("neg", make("log_sigmoid", make("neg", z))), z)


def _negative(node: Node) -> Node:
    return scaled(-1, node)


@cache
def _has_exponentials(node: Node) -> bool:
    """Whether computing it as a float may underflow or overflow."""
    if node.op == "pow" and (number(node.args[1]) is None or abs(node.args[1].value) > 8):
        return True
    if node.op in _ARITHMETIC:
        return any(map(_has_exponentials, node.args))
    if node.op == "where":
        return any(map(_has_exponentials, node.args[1:]))
    if node.op == "average" and not node.value[0]:
        return node.args[2] is not ZERO or any(map(_has_exponentials, node.args[:2]))
    return node.op in ("exp", "expm1", "tanh")


def _logarithm(node: Node) -> Node:
    if node.op == "exp":
        return node.args[0]
    if node.op == "where":
        return make("where", node.args[0], *map(_logarithm, node.args[1:]))
    if node.op == "require":
        return make("require", _logarithm(node.args[0]), node.args[1])
    if node.op == "neg" and node.args[0].op == "expm1":
        z = _negative(node.args[0].args[0])
        return make("where", make("lt", z, ZERO), float("nan"), make("log", make("rise", z)))
    return _log_of(cancel(_terms(node)))


def _log_of(terms: Terms) -> Node:
    """NaN where the sum is negative."""
    if len(terms) == 1:
        ((log, coefficient),) = terms.items()
        if not is_negative(coefficient) or log is ZERO:
            return weighted(make("log", coefficient), log)
    return make("logsubexp", *_sides(terms))


def _sides(terms: Terms) -> tuple[Node, Node]:
    plus, minus = split(differences(cancel(terms)))
    return log_sum(plus), log_sum(minus)


def _size_and_sign(terms: Terms) -> tuple[Node, Node]:
    """The logarithm of a sum's size, and its sign."""
    if all(map(is_not_negative, terms.values())):
        return _log_of(terms), ONE
    plus, minus = _sides(terms)
    size = make("logsubexp", make("max", plus, minus), make("min", plus, minus))
    return size, make("where", make("lt", plus, minus), _MINUS_ONE, ONE)


@cache
def _terms(node: Node) -> Terms:
    """A value as a sum of terms. What needs no logarithms stays in the coefficients."""
    args, plain = node.args, gather([(ZERO, node)])
    if node in SHARES:
        return {LOG_SHARES[SHARES.index(node)]: ONE}
    match node.op:
        case "exp":
            return expand(args[0])
        case "expm1":
            return gather([*expand(args[0]).items(), (ZERO, _MINUS_ONE)])
        case "log_sigmoid":
            return {_log_softplus(_negative(args[0])): _MINUS_ONE}
        case "logaddexp" if ZERO in args:
            return {_log_softplus(args[args[0] is ZERO]): ONE}
        case "tanh":
            return gather((log_sigmoid(scaled(2 * s, args[0])), constant(s)) for s in (1, -1))
        case "add" | "sub" | "neg":
            parts = [product(_terms(t), {ZERO: constant(c)}) for t, c in linear(node).items()]
            found = cancel(gather(pair for part in parts for pair in part.items()))
            return (
                found
                if _has_exponentials(node) or not any(map(is_negative, found.values()))
                else plain
            )
        case "mul":
            return product(*map(_terms, args))
        case "div":
            return product(_terms(args[0]), _inverse(_terms(args[1])))
        case "pow" | "sqrt":
            return _power(args[0], args[1] if node.op == "pow" else constant(0.5)) or plain
        case "abs" | "min" | "max" | "where" | "average" if _has_exponentials(node):
            return _choice(node) or plain
    return plain


def _inverse(terms: Terms) -> Terms:
    if len(terms) == 1:
        ((log, coefficient),) = terms.items()
        return {_negative(log): make("div", ONE, coefficient)}
    size, sign = _size_and_sign(terms)
    return {log_product(_negative(size)): sign}


def _power(base: Node, exponent: Node) -> Terms | None:
    terms, fixed = cancel(_terms(base)), number(exponent)
    if fixed is not None and set(terms) <= {ZERO} and abs(fixed) <= 8:
        return None
    # Multiplied out, chances may cancel on paper. But (1 + exp(z))**2 must stay a power.
    may_cancel = all(map(is_at_most_zero, terms)) or any(map(is_negative, terms.values()))
    if fixed in (2, 3) and len(terms) == 2 and may_cancel:
        return reduce(product, [terms] * int(fixed))
    size, sign = _size_and_sign(terms)
    if fixed is not None:
        log = scaled(fixed, size)
    elif exponent.op == "parameter" and exponent.value == "beta":
        log = make("weigh", exponent, size, ZERO)
    elif number(size) is not None:
        log = total(make("mul", size, exponent))
    else:
        log = make("where", make("eq", exponent, ZERO), ZERO, make("mul", exponent, size))
    return gather([(log, ONE if sign is ONE else make("pow", sign, exponent))])


def _choice(node: Node) -> Terms | None:
    args = node.args
    if node.op == "abs":
        return {_size_and_sign(cancel(_terms(args[0])))[0]: ONE}
    if node.op == "where":
        a, b = map(_terms, args[1:])
        logs = dict.fromkeys([*a, *b])
        return {log: make("where", args[0], a.get(log, ZERO), b.get(log, ZERO)) for log in logs}
    if node.op == "average":
        (d_plus, d_minus), (c_plus, c_minus) = (_sides(_terms(body)) for body in args[:2])
        how = (True, *node.value[1:])
        sides = ((d_plus, c_plus, ONE), (d_minus, c_minus, _MINUS_ONE))
        return gather(
            (make("average", d, c, args[2], value=how), sign)
            for d, c, sign in sides
            if not (d is c and d.value == float("-inf"))
        )
    a, b = (cancel(_terms(arg)) for arg in args)
    if all(map(is_not_negative, [*a.values(), *b.values()])):
        return gather([(make(node.op, _log_of(a), _log_of(b)), ONE)])
    smaller = make("lt", *_sides(gather([*a.items(), *negated(b).items()])))
    return _terms(make("where", smaller, *args[:: 1 if node.op == "min" else -1]))
