"""Rewrite a log chance so that floats seldom underflow, overflow or cancel in it, at any beta.

A value is taken apart into terms ``coefficient * exp(logarithm)`` (see ``products``), what cancels
is cancelled on paper, and the logarithm is formed from what is left. The result is equal to the
original wherever both are defined. It need not be accurate: ``accuracy`` checks that. It may be
NaN where the original is not, and a NaN likewise sends that state to the reference.
"""

from collections.abc import Callable, Iterable
from functools import cache, reduce

from rulespace.compiler.algebra.linear import linear, log_product, log_sum, number, scaled, total
from rulespace.compiler.algebra.products import (
    LOG_SHARES,
    SHARES,
    Terms,
    cancel,
    complement,
    expand,
    gather,
    is_at_most_zero,
    is_negative,
    is_not_negative,
    log_rise,
    negated,
    product,
    split,
    weighted,
)
from rulespace.compiler.expression_graph import (
    INFINITY,
    NEVER,
    ONE,
    ZERO,
    Node,
    constant,
    is_fixed,
    make,
    rebuild,
    walk,
)
from rulespace.compiler.operations import COMPARISONS

_CHOICES = ("abs", "min", "max", "where")
_MAY_GIVE_NAN = ("div", "pow", "sqrt", "exp", "log", "log1p", "weigh")
_MINUS_ONE = constant(-1)
#: Below this z, exp(z) is so small that 1 - exp(-exp(z)) and log(1 + exp(z)) equal it in floats.
_DEEP = constant(-40)
_HIGHEST_PLAIN_POWER = 8
_MOST_FACTORS = 64


@cache
def stable_parts(root: Node) -> tuple[Node, tuple[Node, ...]]:
    """The rewritten value, and those of its ``require`` tests that cannot be proved on paper."""
    value, tests = _without_tests(root)
    value, *tests = rebuild([value, *tests], _rewritten)
    return value, tuple(test for test in dict.fromkeys(tests) if test is not ONE)


def stable(root: Node) -> Node:
    """The rewritten value, which is NaN where one of its tests fails."""
    return requiring(*stable_parts(root))


def requiring(value: Node, tests: Iterable[Node]) -> Node:
    """The value, but NaN where one of the tests fails."""
    return reduce(lambda node, test: make("require", node, test), tests, value)


def nan_tests(root: Node) -> list[Node]:
    """Tests that no comparison in the graph, as it was written, meets a NaN.

    A comparison turns a NaN into an ordinary answer, as ``np.isnan(q)`` does. Rewriting may cancel
    a 0 / 0 away, so the answer could change without any trace.
    """
    value, _ = _without_tests(root)

    @cache
    def tests_of(top: Node) -> Node:
        found = ONE
        for node in walk([top], lambda node: node.op == "average"):
            if node.op == "average" and (bodies := [*map(tests_of, node.args[:2])]) != [ONE, ONE]:
                failures = (make("sub", ONE, body) for body in bodies)
                mean = make("average", *failures, ZERO, value=(False, *node.value[1:]))
                found = make("mul", found, make("eq", mean, ZERO))
            elif node.op in COMPARISONS and any(map(_may_give_nan, walk([node]))):
                gap = make("sub", *node.args)
                found = make("mul", found, make("le", ZERO, make("abs", gap)))
        return found

    return [] if tests_of(value) is ONE else [tests_of(value)]


def _may_give_nan(node: Node) -> bool:
    """Whether it can turn numbers into NaN. Weighing by inf cannot: a tie has its own value."""
    return node.op in _MAY_GIVE_NAN and not (node.op == "weigh" and node.args[0] is INFINITY)


def _without_tests(root: Node) -> tuple[Node, list[Node]]:
    """The graph without its ``require`` nodes, and their tests. Those in an average stay there."""
    tests: dict[Node, None] = {}

    @cache
    def strip(node: Node) -> Node:
        if node.op == "require":
            tests[strip(node.args[1])] = None
            return strip(node.args[0])
        if node.op == "average":
            bodies = (requiring(*_without_tests(body)) for body in node.args[:2])
            return make("average", *bodies, strip(node.args[2]), value=node.value)
        return make(node.op, *map(strip, node.args)) if node.args else node

    return strip(root), list(tests)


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
        case "log1p" if _has_exponentials(args[0]) or scaled(-1, args[0]) in SHARES:
            return _logarithm(total(ONE, args[0]))
        case "logaddexp":
            before = expand(node)
            return _log_of(after) if len(after := cancel(before)) < len(before) else node
        case "add_log_weight":
            return weighted(*args)
        case "le" if (number(args[1]) or -1) > 0 and is_at_most_zero(args[0]):
            return ONE
        case "lt" | "le" | "eq" if any(map(_has_exponentials, args)):
            excess, shortfall = _parts(make("sub", *args))
            if node.op == "lt":
                return make("lt", NEVER, shortfall)
            return make("eq", excess if node.op == "le" else log_sum([excess, shortfall]), NEVER)
    return node


@cache
def _has_exponentials(node: Node) -> bool:
    """Whether computing it as a float may underflow or overflow."""
    if node.op == "pow" and not _is_plain_power(node.args[1]):
        return True
    if node.op in ("add", "sub", "neg", "mul", "div", "pow", "sqrt", "abs", "min", "max"):
        return any(map(_has_exponentials, node.args))
    if node.op == "where":
        return any(map(_has_exponentials, node.args[1:]))
    if node.op == "average" and not node.value[0]:
        return node.args[2] is not ZERO or any(map(_has_exponentials, node.args[:2]))
    return node.op in ("exp", "expm1", "tanh")


def _is_plain_power(exponent: Node) -> bool:
    return exponent.op == "constant" and abs(exponent.value) <= _HIGHEST_PLAIN_POWER


def _logarithm(node: Node) -> Node:
    """``log(node)``, which is NaN where the node is negative."""
    if node.op == "exp":
        return node.args[0]
    if node.op == "where":
        return make("where", node.args[0], *map(_logarithm, node.args[1:]))
    if node.op == "require":
        return make("require", _logarithm(node.args[0]), node.args[1])
    if node.op in _CHOICES and _has_exponentials(node):
        return _unless_negative(*_parts(node))
    return _log_of(cancel(_terms(node)))


def _log_of(terms: Terms) -> Node:
    """The logarithm of a sum. A weight such as ``w`` or ``1 - w`` is presumed not to be negative:
    where it is, its own logarithm is NaN."""
    weights = [c for c in terms.values() if not is_not_negative(c)]
    is_mixture = (len(terms) == 1 or all(map(is_fixed, weights))) and not any(
        map(is_negative, weights)
    )
    if is_mixture or set(terms) == {ZERO}:
        return log_sum(weighted(make("log", c), log) for log, c in terms.items())
    return _unless_negative(*_parts_of_sum(terms))


def _unless_negative(positive: Node, negative: Node) -> Node:
    return make("require", positive, make("eq", negative, NEVER))


@cache
def _parts(node: Node) -> tuple[Node, Node]:
    """The logarithms of ``max(node, 0)`` and of ``max(-node, 0)``."""
    if node.op not in _CHOICES or not _has_exponentials(node):
        return _parts_of_sum(cancel(_terms(node)))
    if node.op == "abs":
        return log_sum(_parts(node.args[0])), NEVER
    positives, negatives = zip(*map(_parts, node.args[-2:]), strict=True)
    if node.op == "where":
        return make("where", node.args[0], *positives), make("where", node.args[0], *negatives)
    return make(node.op, *positives), make("min" if node.op == "max" else "max", *negatives)


def _parts_of_sum(terms: Terms) -> tuple[Node, Node]:
    """``_parts`` of a sum. It uses exp(a) - exp(b) = exp(a) rise(a - b) for a above b."""
    added, subtracted = split(terms)
    plus, minus = log_sum(added), log_sum(subtracted)
    if len(terms) == 1 or not (added and subtracted):
        return plus, minus
    ratio = (log_product if len(terms) == 2 else total)(plus, scaled(-1, minus))
    positive, negative = (
        make("add_log_weight", side, _log_rise(excess))
        for side, excess in ((plus, ratio), (minus, scaled(-1, ratio)))
    )
    return positive, NEVER if is_not_negative(ratio) else negative


def _log_rise(z: Node) -> Node:
    """``log(1 - exp(-z))``, also for a z that is too small for a float."""
    if not (_has_exponentials(z) and is_not_negative(z)):
        return log_rise(z)
    return _log_near_exp(lambda log: make("rise", make("exp", log)), _parts(z)[0])


def _log_near_exp(function: Callable[[Node], Node], z: Node) -> Node:
    """``log(function(z))`` for a function that is exp(z), to rounding, below ``_DEEP``."""
    below = make("min", make("sub", z, _DEEP), ZERO)
    return make("add", make("log", function(make("max", z, _DEEP))), below)


def _log_softplus(z: Node) -> Node:
    """``log(log(1 + exp(z)))``."""
    return _log_near_exp(lambda z: make("neg", make("log_sigmoid", make("neg", z))), z)


def _size_and_sign(node: Node) -> tuple[Node, Node]:
    """``log(abs(node))``, and -1 or 1."""
    positive, negative = _parts(node)
    return log_sum([positive, negative]), make("where", make("lt", NEVER, negative), -1, 1)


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
            return {_log_softplus(scaled(-1, args[0])): _MINUS_ONE}
        case "logaddexp" if ZERO in args:
            return {_log_softplus(args[args[0] is ZERO]): ONE}
        case "tanh":
            sigmoids = ((make("log_sigmoid", scaled(2 * s, args[0])), s) for s in (1, -1))
            return gather((log, constant(sign)) for log, sign in sigmoids)
        case "add" | "sub" | "neg":
            parts = [product(_terms(t), {ZERO: constant(c)}) for t, c in linear(node).items()]
            found = _complemented(cancel(gather(pair for part in parts for pair in part.items())))
            subtracts = any(map(is_negative, found.values()))
            return plain if subtracts and not _has_exponentials(node) else found
        case "mul":
            if min(len(_terms(arg)) for arg in args) > 1:
                return product(*map(_as_factor, args))
            return product(*map(_terms, args))
        case "div":
            return product(_terms(args[0]), _inverse(args[1]))
        case "pow" | "sqrt":
            return _power(args[0], args[1] if node.op == "pow" else constant(0.5)) or plain
        case "abs" | "min" | "max" | "where" if _has_exponentials(node):
            return gather([_size_and_sign(node)])
        case "average" if _has_exponentials(node):
            sides = zip(*map(_parts, args[:2]), (ONE, _MINUS_ONE), strict=True)
            how = (True, *node.value[1:])
            return gather(
                (make("average", d, c, args[2], value=how), sign)
                for d, c, sign in sides
                if (d, c) != (NEVER, NEVER)
            )
    return plain


def _as_factor(node: Node) -> Terms:
    """A difference stays one term, because a product of them cancels if it is multiplied out."""
    terms = _terms(node)
    subtracts = any(map(is_negative, terms.values()))
    return gather([_size_and_sign(node)]) if subtracts or len(terms) > 4 else terms


def _inverse(node: Node) -> Terms:
    if len(terms := _terms(node)) == 1:
        ((log, coefficient),) = terms.items()
        return {scaled(-1, log): make("div", ONE, coefficient)}
    size, sign = _size_and_sign(node)
    return {log_product(scaled(-1, size)): sign}


def _power(base: Node, exponent: Node) -> Terms | None:
    """The terms of a power, or None if it needs no logarithms."""
    terms, fixed = cancel(_terms(base)), number(exponent)
    if set(terms) <= {ZERO} and _is_plain_power(exponent):
        return None
    # Multiplied out, chances may cancel on paper. But (1 + exp(z))**2 must stay a power.
    may_cancel = all(map(is_at_most_zero, terms)) or any(map(is_negative, terms.values()))
    if fixed in (2, 3) and len(terms) == 2 and may_cancel:
        return reduce(product, [terms] * int(fixed))
    size, sign = _size_and_sign(base)
    log = make("weigh", exponent, size, ZERO) if fixed is None else scaled(fixed, size)
    is_even = fixed is not None and fixed % 2 == 0
    return gather([(log, ONE if sign is ONE or is_even else make("pow", sign, exponent))])


def _complemented(terms: Terms) -> Terms:
    """``a - c p`` as ``(a - c) + c (1 - p)``, where 1 - p can be written without a subtraction."""
    subtracted = [log for log, c in terms.items() if is_negative(c)]
    if ZERO not in terms or len(subtracted) != 1 or subtracted[0] is ZERO:
        return terms
    (log,) = subtracted
    if (rest := _log_complement(log)) is None:
        return terms
    size = scaled(-1, terms[log])
    return gather([*terms.items(), (log, size), (ZERO, terms[log]), (rest, size)])


@cache
def _log_complement(log: Node) -> Node | None:
    """``log(1 - exp(log))`` from terms that are never negative, if it has such a form."""
    form = linear(log)
    if log in (NEVER, ZERO):
        return ZERO if log is NEVER else NEVER
    if form != {log: 1}:  # 1 - p q = (1 - p) + p (1 - q)
        is_product = ONE not in form and all(c > 0 and c % 1 == 0 for c in form.values())
        if not is_product or sum(form.values()) > _MOST_FACTORS:
            return None
        first = min(form, key=lambda term: term.key)
        a, b = _log_complement(first), _log_complement(total(log, scaled(-1, first)))
        return a and b and make("logaddexp", a, make("add", first, b))
    if log.op in ("min", "max", "where"):
        a, b = map(_log_complement, log.args[-2:])
        opposite = {"min": "max", "max": "min", "where": "where"}[log.op]
        return a and b and make(opposite, *log.args[:-2], a, b)
    if log.op == "logaddexp":
        rest = cancel(gather([(ZERO, ONE), *negated(expand(log)).items()]))
        return _log_of(rest) if all(map(is_not_negative, rest.values())) else None
    if log.op == "log" and log not in LOG_SHARES and is_at_most_zero(log):
        inner = log.args[0]
        if inner.op == "rise":
            return make("min", scaled(-1, inner.args[0]), ZERO)
        return make("log", total(ONE, scaled(-1, inner)))
    return complement(log)
