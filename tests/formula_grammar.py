"""Random formulas from the whole grammar, and points that are hard for floats.

A formula grows from templates, in which {c} is a chance, {t} a test, {g} a gap, {z} a gap times an
intensity and {p} a long product. Nearly every formula is a chance at nearly every point. Payoffs,
thresholds and weights are short decimals, so that ties are common.
"""

import math
import re
from typing import NamedTuple

import rulespace as rs

_PRODUCTS = [
    "(1 - " + " * ".join(f"(1 - sigmoid(beta * (A - {j}/10 - payoff)))" for j in range(n)) + ")"
    for n in (2, 3, 3, 3, 8, 14)
]
_SOFTMAX = "(exp(beta * payoff_other) / (exp(beta * payoff_other) + exp(beta * payoff)))"
_HILL = "(share_other**beta / (share_other**beta + share_same**beta))"
#: For each kind of part: the templates that end a branch, and those that go on.
TEMPLATES = {
    "g": (
        [
            *["(payoff - A)", "(A - payoff)", "(payoff_other - payoff)"] * 3,
            "(payoff - payoff_other)",
            "(payoff_if_switched - payoff)",
            "(payoff_other - payoff_same)",
            "(payoff_other + 0.1 - payoff)",
            "(payoff - A - 0.2)",
            "(share_other * payoff_other + share_same * payoff_same - payoff)",
            "(share_other - theta)",
            "(1 - theta - share_same)",
            "(payoff * share_same - A)",
            "(payoff**2 - A**2)",
        ],
        [
            "(0.2 - abs({g}))",
            "(-{g})",
            "({g} / 3)",
            "({g} + {g})",
            "({g} - {g})",
            "({g} * {g})",
            "({g} * share_other)",
            "max({g}, {g})",
            "min({g}, 0.1)",
            "{g}**3",
            "({g} if {t} else {g})",
        ],
    ),
    "z": (
        [*["(beta * {g})"] * 4, *["({g} / K)"] * 2, "(-beta * {g})", "({g} * beta / 2)", "{g}"],
        ["({g} / (2 * K))", "(beta * {g} - 1)", "(beta * theta * {g})", "(40 * {g})"],
    ),
    "t": (
        [
            *(f"({{g}} {sign} 0)" for sign in ("<", "<=", ">", ">=", "==", "!=")),
            "(payoff >= A)",
            "(payoff_other > payoff)",
            "(abs(payoff - A) <= 0.2)",
            "(payoff >= share_other * payoff_other + share_same * payoff_same)",
            "(share_other * peers >= k)",
            "(share_other > 1 - theta)",
            "(share_other >= share_same)",
            "(A - 0.2 < payoff <= A + 0.1)",
            "(payoff == A)",
            "(share_other != theta)",
            "(payoff_other == payoff or payoff > A)",
            "(payoff < A and share_other)",
            "({g} > 0 or not cooperates)",
            "cooperates",
        ],
        [
            *["({t} and {t})", "({t} or {t})"] * 2,
            "(not {t})",
            "({g} >= {g})",
            "({c} > 0.5)",
            "({c} <= {c})",
        ],
    ),
    "p": (_PRODUCTS, _PRODUCTS),
    "c": (
        [
            *["sigmoid({z})", "share_other", "{t}", "{t}"] * 3,
            "share_same",
            "0.3",
            "theta",
            "(1 - sigmoid({z}))",
            "(1 / (1 + exp({z})))",
            _SOFTMAX,
            "(0.5 * (1 + tanh({z})))",
            "max(0, tanh({z}))",
            "abs(tanh({z}))",
            "min(1, exp({z}))",
            "exp(-abs({z}))",
            "max(0, 1 - exp({z}))",
            "(1 - exp(-max(0, {z})))",
            "min(1, max(0, {z}))",
            "min(1, abs({g}))",
            "min(1, log(1 + exp({z})))",
            "share_other**theta",
            "(share_other**k / (share_other**k + share_same**k))",
            _HILL,
            "(max(0, {g}) / (1 + abs({g})))",
        ],
        [
            *["({c} * {c})", "(share_other * {c})", "(1 - {c})"] * 2,
            "(0.25 * {c} + 0.5 * {c})",
            "(share_other * {c} + share_same * {c})",
            "(1 - (1 - {c}) * (1 - {c}))",
            "(1 - (1 - 0.5 * {c})**4)",
            "(1 - (1 - {c})**k)",
            "({c} * {c} * {c} * {c} * {c})",
            "min({c}, {c})",
            "max({c}, {c}, 0)",
            "max(0, {c} - {c})",
            "abs({c} - {c})",
            "sqrt({c})",
            "{c}**2",
            "{c}**theta",
            "({c} / (1 + {c}))",
            "tanh({c})",
            "log(1 + {c})",
            "(1 - exp(-{c}))",
            *["({c} if {t} else {c})"] * 2,
            "{p}",
        ],
    ),
}
_SIMPLEST = {"c": ["0.3", "share_other"], "t": ["cooperates"], "g": ["(payoff - A)"]}


class Part(NamedTuple):
    kind: str
    template: str
    parts: tuple = ()

    def __str__(self):
        inner = iter(self.parts)
        return re.sub(r"\{\w\}", lambda _: str(next(inner)), self.template)

    def simpler(self):
        """Each formula that has one of its parts replaced by a simpler one."""
        yield from (part for part in self.parts if part.kind == self.kind)
        if self.parts:
            yield from (Part(self.kind, text) for text in _SIMPLEST.get(self.kind, ()))
        for k, part in enumerate(self.parts):
            for other in part.simpler():
                yield self._replace(parts=(*self.parts[:k], other, *self.parts[k + 1 :]))


def with_limits(text):
    """The same formula, spelt so that it is not inf / inf or 0 / 0 at beta = inf."""
    text = text.replace(_SOFTMAX, "sigmoid(beta * (payoff_other - payoff))")
    return text.replace(_HILL, "(1 / (1 + (share_same / share_other)**beta))")


def draw_part(draw, kind, depth):
    goes_on = depth > 0 and (kind == "c" or draw.random() < 0.4)
    template = draw.choice(TEMPLATES[kind][goes_on])
    # A chance's tests and gaps may go on, even where the chance itself ends.
    parts = [
        draw_part(draw, inner, draw.randrange(depth) if goes_on else max(depth, kind == "c"))
        for inner in re.findall(r"\{(\w)\}", template)
    ]
    return Part(kind, template, tuple(parts))


def draw_formula(draw):
    """One that is within the limit on a formula's length."""
    while len(str(formula := draw_part(draw, "c", draw.choice([1, 1, 1, 2, 2, 3])))) > 1000:
        pass
    return formula


_MATRICES = [(3, 0, 5, 1), (0.8, 0.6, 1, 0), (0.9, -0.1, 1, 0), (4, 0, 3, 1), (1, 0, 1, 0)]


def draw_game(draw):
    """A game's name, and its group size."""
    if draw.random() < 0.85:
        return "matrix", 2
    return draw.choice(["volunteer", "threshold-public-goods"]), draw.choice([3, 4])


def draw_point(draw, game, players):
    """A value for every parameter that a formula or the game may have."""

    def tenths(low, high):
        return draw.randint(10 * low, 10 * high) / 10

    if game == "matrix":
        matrix = draw.choice([*_MATRICES, *[[tenths(-1, 2) for _ in "RSTP"]] * 3])
        point = dict(zip("RSTP", matrix, strict=True))
    elif game == "volunteer":
        point = {"d": players, "rho": tenths(0, 1)}
    else:
        point = {"d": players, "r": tenths(1, 4), "M": draw.randint(0, players)}
    return point | {
        "A": draw.choice([tenths(0, 1), tenths(-1, 3)]),
        "beta": draw.choice([0, 1e-9, 0.1, 1, 1, 5, 20, 50, 1e3, 1e4, 1e6, math.inf, math.inf]),
        "K": draw.choice([0, 0, 1e-4, 0.02, 0.1, 1]),
        "theta": tenths(0, 1),
        "k": draw.randint(0, 3),
        "mu": draw.choice([0, 0, 0, 0, 1e-30, 1e-12, 0.01]),
        "x0": draw.choice([0.5, tenths(0, 1), round(draw.random(), 3)]),
    }


def draw_graph(draw, players):
    """A connected graph of 4 to 6 nodes, on which the game can be played."""
    nodes = draw.randint(max(4, players + 1), 6)
    pairs = [(a, b) for b in range(nodes) for a in range(b)]
    while True:
        edges = {(draw.randrange(b), b) for b in range(1, nodes)}
        edges |= {pair for pair in pairs if draw.random() < 0.25 * (players - 1)}
        weights = [draw.choice([0.1, 0.2, 0.3]) for _ in edges]
        weighted = players == 2 and draw.random() < 0.5
        a, b = zip(*sorted(edges), strict=True)
        graph = rs.Graph.from_edges(nodes, a, b, weights if weighted else None)
        if graph.degrees.min() >= players - 1:
            return graph
