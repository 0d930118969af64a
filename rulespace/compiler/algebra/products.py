"""A value as a sum of terms ``coefficient * exp(logarithm)``, and what cancels in such a sum.

A sigmoid s(z) and its complement s(-z) sum to 1, and so do the two shares of the peers. Writing 1
as such a sum lets equal terms cancel on paper: ``1 - s(a) s(b)`` becomes ``s(-a) + s(a) s(-b)``.
What is left may still hold a difference of two terms whose ratio is some exp(d). That becomes a
product with ``rise(d) = 1 - exp(-d)``, which is accurate however small d is.

Nothing is multiplied out past MOST_TERMS terms, which bounds the work for any rule.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache, partial, reduce
from typing import TypeAlias

from rulespace.compiler.algebra.linear import (
    build,
    combine,
    linear,
    log_product,
    log_sum,
    number,
    scaled,
    total,
)
from rulespace.compiler.expression_graph import (
    INTERACTIONS,
    NEVER,
    ONE,
    SHARE_OWN,
    ZERO,
    Node,
    constant,
    is_count,
    leaf,
    make,
    walk,
)
from rulespace.compiler.operations import COMPARISONS

#: Each term's logarithm, with its coefficient. Never edit one.
Terms: TypeAlias = dict[Node, Node]

MOST_TERMS = 16
_MOST_UNLIKE_FACTORS = 6
SHARES = leaf("seen", "share_same"), leaf("seen", "share_other")
LOG_SHARES = tuple(make("log", share) for share in SHARES)


def gather(pairs: Iterable[tuple[Node, Node]]) -> Terms:
    """The sum of these (logarithm, coefficient) pairs, with equal logarithms collected."""
    found: Terms = {}
    for log, coefficient in pairs:
        found[log] = total(found[log], coefficient) if log in found else coefficient
    return {log: c for log, c in found.items() if c is not ZERO and log is not NEVER}


def negated(terms: Terms) -> Terms:
    return {log: scaled(-1, c) for log, c in terms.items()}


def product(first: Terms, second: Terms) -> Terms:
    """The product of two sums. If it would be too long, each is first folded into two terms."""
    if len(first) * len(second) > MOST_TERMS:
        first, second = (_folded(terms) for terms in (first, second))
    return gather(
        (log_product(a, b), total(make("mul", c, d)))
        for a, c in first.items()
        for b, d in second.items()
    )


def _folded(terms: Terms) -> Terms:
    plus, minus = map(log_sum, split(terms))
    return gather([(plus, ONE), (minus, constant(-1))])


@cache
def expand(log: Node) -> Terms:
    """The terms of ``exp(log)``."""
    form = linear(log)
    sums = [t for t, c in form.items() if c == 1 and t.op == "logaddexp"]
    factors = [t for t, c in form.items() if c == 1 and t.op == "log" and number(t.args[0])]
    rest = build({t: c for t, c in form.items() if t not in sums + factors})
    found = gather([(rest, reduce(partial(make, "mul"), (t.args[0] for t in factors), ONE))])
    for term in sorted(sums, key=lambda t: t.key):
        a, b = map(expand, term.args)
        found = product(found, gather([*a.items(), *b.items()]))
    return found


@cache
def complement(term: Node) -> Node | None:
    """The logarithm of 1 minus a sigmoid, a normal chance or a share, given its own logarithm."""
    if term.op in ("log_sigmoid", "log_ndtr"):
        return make(term.op, scaled(-1, term.args[0]))
    return LOG_SHARES[term is LOG_SHARES[0]] if term in LOG_SHARES else None


def _pairs(terms: Terms) -> list[tuple[Node, Node]]:
    """The sigmoids and shares that are factors of any term, each with its complement."""
    found = set()
    for log in terms:
        for term, power in linear(log).items():
            if power >= 1 and (other := complement(term)):
                found.add((term, other) if term.key < other.key else (other, term))
    return sorted(found, key=lambda pair: pair[0].key)


def is_negative(coefficient: Node) -> bool:
    """Whether it was written with minus signs only."""
    return all(c < 0 for c in linear(coefficient).values())


def cancel(terms: Terms) -> Terms:
    """The same sum, with as much cancelled on paper as can be."""
    pairs = _pairs(terms)
    subtracts = any(map(is_negative, terms.values()))
    may_subtract = not all(map(is_not_negative, terms.values()))
    if len(terms) > 1 and (subtracts or (may_subtract and len(pairs) == 1)):
        terms = _spread(terms, pairs)
    return _collapsed(terms)


def _spread(terms: Terms, pairs: list[tuple[Node, Node]]) -> Terms:
    """Multiply terms by 1 = s + (1 - s), until all have the same degree in each pair."""
    spread = terms
    for pair in pairs:
        degrees = {log: sum(linear(log).get(term, 0) for term in pair) for log in spread}
        top, raised = max(degrees.values(), default=0), []
        for log, coefficient in spread.items():
            n = min(int(top - degrees[log]), 8)
            for k in range(n + 1):
                factor = total(scaled(k, pair[0]), scaled(n - k, pair[1]))
                raised.append((total(log, factor), scaled(math.comb(n, k), coefficient)))
        spread = gather(raised)
        if len(spread) > MOST_TERMS:
            return terms
    return spread


def _collapsed(terms: Terms) -> Terms:
    """The sum with ``c s + c (1 - s)`` replaced by c, wherever that occurs."""
    # A number that is linear in a term's factors finds its twin without building any node.
    marks = {log: sum(c * id(t) for t, c in linear(log).items()) for log in terms}
    present = set(marks.values())
    for log in sorted(terms, key=lambda t: t.key):
        for term in sorted(linear(log), key=lambda t: t.key):
            other = complement(term)
            has_twin = other and marks[log] + (id(other) - id(term)) in present
            if not (other and has_twin and linear(log)[term] >= 1):
                continue
            rest = total(log, scaled(-1, term))
            twin = total(rest, other)
            if twin in terms and (shared := _shared(terms[log], terms[twin])):
                less = scaled(-1, shared)
                return _collapsed(
                    gather([*terms.items(), (log, less), (twin, less), (rest, shared)])
                )
    return terms


def _shared(a: Node, b: Node) -> Node | None:
    """The part that two coefficients of one sign have in common, if that is known."""
    x, y = number(a), number(b)
    if x is not None and y is not None and x * y > 0:
        return a if abs(x) < abs(y) else b
    return a if a is b else None


def differences(terms: Terms) -> Terms:
    """Replace ``c (exp(a) - exp(b))`` by ``c exp(a) rise(a - b) - c exp(b) rise(b - a)``."""
    left, found = dict(terms), []
    for a in sorted(terms, key=lambda t: t.key):
        if a not in left:
            continue
        coefficient = left.pop(a)
        opposite = scaled(-1, coefficient)
        for b in sorted((t for t, c in left.items() if c is opposite), key=lambda t: t.key):
            if (ratio := _log_ratio(a, b)) is not None:
                del left[b]
                found.append((weighted(a, log_rise(ratio)), coefficient))
                found.append((weighted(b, log_rise(scaled(-1, ratio))), opposite))
                break
        else:
            found.append((a, coefficient))
    return gather(found)


def log_rise(z: Node) -> Node:
    """``log(1 - exp(-z))``, which is -inf for z up to 0."""
    return make("log", make("rise", z))


@cache
def _log_ratio(a: Node, b: Node) -> Node | None:
    """a - b, if it can be computed without subtracting one logarithm from another."""
    if len(linear(a).items() ^ linear(b).items()) > _MOST_UNLIKE_FACTORS:
        return None
    form = linear(log_product(a, scaled(-1, b)))
    if sorted(form.values()) == [-1, 1] and {t.op for t in form} in ({"log"}, {"log1p"}):
        # Past a kink or a step, the quotient may be 0 / 0.
        smooth = ("add", "sub", "neg", "mul", "div", "parameter", "constant", "seen")
        if set(form) & set(LOG_SHARES) or any(
            n.op not in smooth for t in form for n in walk(t.args)
        ):
            return None
        return _log_quotient(*sorted(form, key=lambda t: -form[t]))
    kinds = {term.op for term in form}
    if kinds != {"weigh"} and not kinds <= {"mul", "div", "seen", "parameter", "constant"}:
        return None
    tied = [t for t in form if t.op == "weigh" and t.args[2] is not ZERO]
    if not tied or len(form) == 1:
        return build(form)
    # Weighed gaps must be subtracted before beta = inf makes both infinite.
    if len({t.args[0] for t in form}) > 1 or any(t.args[2].op != "constant" for t in tied):
        return None
    tie = sum(float(form[t]) * t.args[2].value for t in tied)
    gap = build(combine(*((form[t], linear(t.args[1])) for t in form)))
    return make("weigh", tied[0].args[0], gap, 0.0 if math.isnan(tie) else tie)


def _log_quotient(top: Node, bottom: Node) -> Node:
    """``log a - log b`` from a - b, which keeps its digits and its ties where the two are close."""
    (a,), (b,) = top.args, bottom.args
    whole = b if top.op == "log" else total(ONE, b)
    return make("log1p", make("max", make("div", total(a, scaled(-1, b)), whole), -1))


def weighted(log_weight: Node, log: Node) -> Node:
    """The logarithm of a product, in which a weight of 0 beats any factor."""
    if not log_weight.inputs or (is_at_most_zero(log) and _is_defined(log_weight)):
        return total(log_weight, log)
    return make("add_log_weight", log_weight, log)


def _is_defined(log: Node) -> bool:
    """Whether a weight with this logarithm is finite, so that a plain sum of logarithms will do."""
    return all(complement(t) or t.op in ("log", "log1p", "constant") for t in linear(log))


def split(terms: Terms) -> tuple[list[Node], list[Node]]:
    """The logarithms of what is added, and of what is subtracted."""
    plus, minus = (list(_positive_parts(side)) for side in (terms, negated(terms)))
    return plus, minus


def _positive_parts(terms: Terms) -> Iterator[Node]:
    for log, coefficient in terms.items():
        if is_not_negative(coefficient):
            yield weighted(make("log", coefficient), log)
        elif not is_not_negative(scaled(-1, coefficient)):
            yield weighted(make("log", make("max", coefficient, ZERO)), log)


@cache
def is_not_negative(node: Node) -> bool:
    """Whether it is plainly never below 0."""
    match node.op:
        case "constant":
            return node.value >= 0
        case "exp" | "abs" | "sqrt" | "rise" | "lt" | "le" | "eq":
            return True
        case "add" | "mul" | "div" | "min":
            return all(map(is_not_negative, node.args))
        case "max":
            return any(map(is_not_negative, node.args))
        case "sub" if node.args[0] is ONE:
            return node.args[1].op in COMPARISONS
        case "pow":
            return is_not_negative(node.args[0]) or (number(node.args[1]) or Fraction(1)) % 2 == 0
        case "where":
            return all(map(is_not_negative, node.args[1:]))
        case "average":
            return not node.value[0] and all(map(is_not_negative, node.args[:2]))
        case "peer's interactions":
            return True
    return node in (*SHARES, SHARE_OWN, INTERACTIONS) or is_count(node)


@cache
def is_at_most_zero(log: Node) -> bool:
    """Whether it is plainly the logarithm of a chance."""
    form = linear(log)
    if form != {log: 1}:
        return all(c <= 0 if t is ONE else c > 0 and is_at_most_zero(t) for t, c in form.items())
    match log.op:
        case "constant":
            return log.value <= 0
        case "log":
            is_chance = log.args[0].op in ("rise", *COMPARISONS) or log.args[0] in SHARES
            return is_chance or (log.args[0].op == "constant" and log.args[0].value <= 1)
        case "min":
            return any(map(is_at_most_zero, log.args))
        case "max" | "add_log_weight":
            return all(map(is_at_most_zero, log.args))
        case "where":
            return all(map(is_at_most_zero, log.args[1:]))
        case "average":
            return log.value[0] and all(map(is_at_most_zero, log.args[:2]))
        case "logaddexp":
            rest = cancel(gather([(ZERO, ONE), *negated(expand(log)).items()]))
            return all(map(is_not_negative, rest.values()))
    return log.op in ("log_sigmoid", "log_ndtr")
