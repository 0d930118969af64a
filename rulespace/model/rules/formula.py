"""A rule's chance of switching, written as text such as ``sigmoid(beta * (A - payoff))``.

A bare name is one of BARE, or else a parameter. ``me.NAME`` is anything that the individual sees.
``average(...)`` is the mean over its peers, and inside it ``peer.NAME`` describes the peer. Names
of strategies are compared with ``==`` and ``!=``, as in ``me.other == "L"``. A formula is computed
with NumPy's functions, so it is traced like a rule that was written in Python.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, unknown
from rulespace.model.expressions.syntax import ARITHMETIC, LONGEST, Grammar, Tree, parse
from rulespace.model.parameter import STANDARD, Parameter
from rulespace.model.rules.individual import PAYOFFS, SEEN, Peer, log_sigmoid

#: What needs no ``me.`` before it. This may never grow: a study may use any other name already.
BARE = (*PAYOFFS, "share_other", "share_same", "peers", "cooperates")


def _fold(operation: np.ufunc, *values: Any) -> Any:
    return reduce(operation, values)


def _fold_truths(operation: np.ufunc, *values: Any) -> Any:
    return 1.0 * reduce(operation, values)


_UNARY: dict[str, Callable[..., Any]] = {
    "sigmoid": lambda z: np.exp(log_sigmoid(z)),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "abs": np.abs,
}
_VARIADIC: dict[str, Callable[..., Any]] = {
    "min": partial(_fold, np.minimum),
    "max": partial(_fold, np.maximum),
}
_LOGIC: dict[str, Callable[..., Any]] = {
    "not": lambda value: 1.0 * (value == 0),
    "and": partial(_fold_truths, np.logical_and),
    "or": partial(_fold_truths, np.logical_or),
    "if": lambda value, test, otherwise: np.where(test, value, otherwise),
}
OPERATIONS = ARITHMETIC | _UNARY | _VARIADIC | _LOGIC
#: A formula in which nobody looks at anybody, as a game's is.
PLAIN_GRAMMAR = Grammar(
    "A formula has numbers, names, + - * / **, comparisons, `a if test else b` and the functions "
    f"{', '.join(_UNARY | _VARIADIC)}.",
    deepest=100,
    largest_number=1e308,
    logic=True,
    unary=tuple(_UNARY),
    variadic=tuple(_VARIADIC),
)
_GRAMMAR = PLAIN_GRAMMAR._replace(
    help=f"{PLAIN_GRAMMAR.help} It may also have me.NAME, and average(...) with peer.NAME inside.",
    unary=(*_UNARY, "average"),
    unreserved=("average",),
    attributes={
        "me": (*SEEN, "cooperates", "strategy", "other", "alternatives"),
        "peer": ("payoff", "peers", "interactions", "cooperates", "plays_other", "strategy"),
    },
    texts=True,
)
#: Each average inside another multiplies the work by the number of peers.
_DEEPEST_AVERAGE = 3


class Formula:
    """One text for both strategies, or one for C and one for D. Call it as a rule's function."""

    def __init__(self, source: Any, where: str) -> None:
        self.text: str | dict[str, str]
        if isinstance(source, Mapping):
            if set(source) != {"C", "D"}:
                raise InputError(f'{where} needs the two keys C and D: {{ C = "...", D = "..." }}.')
            parsed = {key: _parse(source[key], f"{where}, {key}") for key in "CD"}
            self._trees = [tree for tree, _ in parsed.values()]
            self.text = {key: text for key, (_, text) in parsed.items()}
        else:
            tree, self.text = _parse(source, where)
            self._trees = [tree, tree]
        names = (name for tree in self._trees for name in tree.names())
        #: The names that are parameters.
        self.names = tuple(n for n in dict.fromkeys(names) if n not in BARE)
        parts = [part for tree in self._trees for part in tree.walk()]
        #: What it reads of the individual and its peers.
        self.reads = {part.value[1] for part in parts if part.op == "attribute"}
        self.reads |= {part.value for part in parts if part.op == "name"} & set(BARE)
        self.reads |= {"cooperates"} if isinstance(source, Mapping) else set()
        #: Whether it has a dot or an average, which release 2.0.0 cannot read.
        self.is_extended = any(part.op in ("attribute", "average") for part in parts)

    def __str__(self) -> str:
        if isinstance(self.text, str):
            return self.text
        return "; ".join(f"{strategy}: {text}" for strategy, text in self.text.items())

    def __call__(self, me: Any, /, **values: Any) -> Any:
        constant = getattr(me, "constant", np.float64)  # the reference has numbers of its own

        def value(tree: Tree, peer: Peer | None) -> Any:
            return tree.compute(partial(given, peer), OPERATIONS)

        def seen(whose: Any, name: str) -> Any:
            found = getattr(whose, name)
            is_plain = name in ("cooperates", "plays_other", "alternatives")
            return constant(float(found)) if is_plain else found

        def named(peer: Peer | None, tree: Tree) -> str:
            if tree.op == "attribute":
                return str(getattr(me if tree.value[0] == "me" else peer, tree.value[1]))
            if tree.value not in me.strategies:
                raise unknown("strategy", tree.value, me.strategies)
            return str(tree.value)

        def given(peer: Peer | None, tree: Tree) -> Any:
            if tree.op == "number":
                return constant(tree.value)
            if tree.op == "name":
                return seen(me, tree.value) if tree.value in BARE else values[tree.value]
            if tree.op == "attribute":
                owner, name = tree.value
                return seen(me if owner == "me" else peer, name)
            if tree.op == "average":
                return me.average(partial(value, tree.args[0]))
            if tree.op == "compare" and _is_name(tree.args[0]):
                first, second = (named(peer, side) for side in tree.args)
                return constant(float((first == second) == (tree.value[0] is np.equal)))
            if tree.op == "compare":
                sides = (value(side, peer) for side in tree.args)
                tests = zip(tree.value, pairwise(sides), strict=True)
                return 1.0 * reduce(np.logical_and, (test(a, b) for test, (a, b) in tests))
            if tree.op in ("multiply", "divide") and (gap := _without_beta(tree)):
                return me.weigh(values["beta"], value(gap, peer))
            return None

        return value(self._trees[isinstance(self.text, dict) and not me.cooperates], None)


def parameters_of(formulas: Iterable[Formula], given: Iterable[Parameter]) -> list[Parameter]:
    """The formulas' parameters, with the ranges that were ``given`` for some."""
    names = dict.fromkeys(name for formula in formulas for name in formula.names)
    found = {name: STANDARD.get(name, Parameter(name)) for name in names}
    for parameter in given:
        if not isinstance(parameter, Parameter) or parameter.name not in found:
            raise InputError(f"{brief(parameter)} is no Parameter that the formula uses.")
        found[parameter.name] = parameter
    return list(found.values())


def parse_formula(source: Any, where: str, grammar: Grammar) -> tuple[Tree, str]:
    """The tree and the text of a formula that was given as text, or as a plain number."""
    if isinstance(source, int | float) and not isinstance(source, bool):
        source = repr(source)
    if not isinstance(source, str) or len(source) > LONGEST:
        raise InputError(f"{where} must be text in quotes, of at most {LONGEST} characters.")
    return parse(source, where, grammar)


def _parse(source: Any, where: str) -> tuple[Tree, str]:
    tree, text = parse_formula(source, where, _GRAMMAR)
    _check_averages(tree, where, depth=0)
    _check_names(tree, where)
    return tree, text


def _is_name(tree: Tree) -> bool:
    """Whether it stands for the name of a strategy."""
    return tree.op == "text" or (tree.op == "attribute" and tree.value[1] in ("strategy", "other"))


def _check_names(tree: Tree, where: str) -> None:
    """Refuse a strategy's name anywhere but in a test of equality with another."""
    is_equality = tree.op == "compare" and tree.value in ((np.equal,), (np.not_equal,))
    if is_equality and all(map(_is_name, tree.args)):
        return
    if _is_name(tree):
        raise InputError(
            f"{where}: a strategy's name is not allowed as a number. Compare it with another by "
            "== or !=, as in me.other == 'L'."
        )
    for arg in tree.args:
        _check_names(arg, where)


def _check_averages(tree: Tree, where: str, depth: int) -> None:
    """Refuse a peer outside any average, and too many averages inside one another."""
    if tree.op == "attribute" and tree.value[0] == "peer" and not depth:
        raise InputError(f"{where}: peer.{tree.value[1]} has a meaning only inside average(...).")
    depth += tree.op == "average"
    if depth > _DEEPEST_AVERAGE:
        raise InputError(f"{where} nests over {_DEEPEST_AVERAGE} averages. Simplify it.")
    for arg in tree.args:
        _check_averages(arg, where, depth)


def _without_beta(tree: Tree) -> Tree | None:
    """What beta multiplies, if it is a factor of this product."""
    if tree.op == "name" and tree.value == "beta":
        return Tree("number", value=1.0)
    signed_or_scaled = tree.op in ("negative", "positive", "multiply", "divide")
    if signed_or_scaled and (rest := _without_beta(tree.args[0])):
        return Tree(tree.op, (rest, *tree.args[1:]))
    if tree.op == "multiply" and (rest := _without_beta(tree.args[1])):
        return Tree(tree.op, (tree.args[0], rest))
    return None
