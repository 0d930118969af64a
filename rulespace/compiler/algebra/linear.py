"""Sums with exact coefficients, in which equal terms cancel.

``linear`` takes a node apart into terms with fractions for coefficients, and ``build`` puts them
together again in one fixed order. So sums that are equal on paper become the same node. A sum of
logarithms is a product of chances, which ``log_product`` simplifies.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from typing import TypeAlias

from rulespace.compiler.expression_graph import NEVER, ONE, ZERO, Node, constant, make

#: Each term with its coefficient. The constant part belongs to the term ONE. Never edit one.
Linear: TypeAlias = dict[Node, Fraction]


def combine(*parts: tuple[Fraction | int, Linear]) -> Linear:
    """The sum of these forms, each times its factor."""
    total: Linear = {}
    for factor, form in parts:
        for term, coefficient in form.items():
            part = coefficient if factor == 1 else factor * coefficient
            total[term] = total[term] + part if term in total else part
    return {term: coefficient for term, coefficient in total.items() if coefficient}


def number(node: Node) -> Fraction | None:
    """A finite constant's exact value, and None for any other node."""
    return getattr(node.value, "fraction", None)


@cache
def linear(node: Node) -> Linear:
    """The node as a sum of terms, none of which is a sum or a constant multiple."""
    args = node.args
    if (value := number(node)) is not None:
        return {ONE: value} if value else {}
    match node.op:
        case "add" | "sub":
            return combine((1, linear(args[0])), (1 if node.op == "add" else -1, linear(args[1])))
        case "neg":
            return combine((-1, linear(args[0])))
        case "mul" if (factor := number(args[0])) is not None:
            return combine((factor, linear(args[1])))
        case "mul" if (factor := number(args[1])) is not None:
            return combine((factor, linear(args[0])))
        case "div" if factor := number(args[1]):
            return combine((1 / factor, linear(args[0])))
        case "mul" | "div" if "neg" in (args[0].op, args[1].op):
            unsigned = [arg.args[0] if arg.op == "neg" else arg for arg in args]
            sign = 1 if args[0].op == args[1].op else -1
            return combine((sign, linear(make(node.op, *unsigned))))
        case "weigh" if args[2] is ZERO:
            # Split up, so that beta a - beta b becomes beta (a - b), which is defined at inf.
            return {make("weigh", args[0], term, ZERO): c for term, c in linear(args[1]).items()}
        case "weigh" if _leads_negative(gap := linear(args[1])):
            opposite = build(combine((-1, gap)))
            return {make("weigh", args[0], opposite, make("neg", args[2])): Fraction(-1)}
    return {node: Fraction(1)}


def _ordered(form: Linear) -> list[Node]:
    return sorted(form, key=lambda term: term.key)


def _leads_negative(form: Linear) -> bool:
    return bool(form) and form[_ordered(form)[0]] < 0


def build(form: Linear) -> Node:
    """The one node that stands for a sum. Opposite sums differ only by a ``neg`` in front."""
    if form.get(NEVER, 0) > 0:
        return NEVER
    if _leads_negative(form):
        return make("neg", build(combine((-1, form))))
    total = ZERO
    gaps: dict[Node, Linear] = {}
    for term in _ordered(form):
        if term.op == "weigh" and term.args[2] is ZERO:
            gaps.setdefault(term.args[0], {})[term.args[1]] = form[term]
        else:
            size = make("mul", constant(abs(form[term])), term)
            total = _plus(total, size if form[term] > 0 else make("neg", size))
    for beta, gap in gaps.items():
        weighed = make(
            "weigh", beta, build(combine((-1 if _leads_negative(gap) else 1, gap))), ZERO
        )
        total = _plus(total, make("neg", weighed) if _leads_negative(gap) else weighed)
    return total


def _plus(total: Node, term: Node) -> Node:
    if term.op == "neg" and total is not ZERO:
        return make("sub", total, term.args[0])
    return make("add", total, term)


@cache
def scaled(factor: Fraction | int, node: Node) -> Node:
    """``factor * node``, multiplied out."""
    return build(combine((factor, linear(node))))


@cache
def total(*nodes: Node) -> Node:
    """The sum of the nodes, with equal terms collected."""
    return build(combine(*((1, linear(node)) for node in nodes)))


def log_sigmoid(z: Node) -> Node:
    return make("log_sigmoid", total(z))


def log_sum(terms: Iterable[Node]) -> Node:
    """The logarithm of a sum, from the logarithms of its terms."""
    return reduce(lambda a, b: make("logaddexp", a, b), sorted(terms, key=lambda t: t.key), NEVER)


def _summands(node: Node) -> list[Node]:
    """The logarithms that a ``log_sum`` was made from."""
    return (
        [one for arg in node.args for one in _summands(arg)] if node.op == "logaddexp" else [node]
    )


def _cost(form: Linear) -> tuple[Fraction | int, ...]:
    """How unwelcome a way to write a product is.

    Sigmoids count by their power, or s(z) s(-z) would become exp(z) s(-z)**2, which is inf * 0.
    """
    soft = [term for term in form if term.op in ("log_sigmoid", "logaddexp")]
    sums = sum(term.op == "logaddexp" for term in soft)
    return sum(abs(form[term]) for term in soft), len(form) - len(soft), sums


@cache
def log_product(*nodes: Node) -> Node:
    """A sum of logarithms, with every sigmoid in it found.

    ``exp(z) / (1 + exp(z))`` is inf / inf at z = inf, and its logarithm cancels at large z. These
    identities make it one sigmoid: s(z) = exp(z) s(-z), and a / (a + b) = s(log a - log b).
    """
    form = combine(*((1, linear(node)) for node in nodes))
    while True:
        options = [form]
        for term in _ordered(form):
            same: list[Node] = []
            if term.op == "log_sigmoid":
                mirrored = total(term.args[0], log_sigmoid(scaled(-1, term.args[0])))
                if linear(mirrored).keys() & form.keys():  # else nothing could cancel
                    same = [mirrored]
            elif term.op == "logaddexp" and form[term] < 0:
                parts = _summands(term)
                for k, part in enumerate(parts):
                    rest = log_sum(total(p, scaled(-1, part)) for p in parts[:k] + parts[k + 1 :])
                    same.append(total(part, scaled(-1, log_sigmoid(scaled(-1, rest)))))
            powers = [form[term], *range(1, min(int(form[term]), 9))]
            for other, power in product(same, powers):
                swapped = (-power, {term: Fraction(1)}), (power, linear(other))
                options.append(combine((1, form), *swapped))
        best = min(options, key=_cost)
        if best is form:
            return build(form)
        form = best
