"""The kinds of figure. To add one, write a module with ``draw(request)`` and list it here.

This file imports nothing heavy, because the command line's help is made from it.
"""

from typing import NamedTuple


class Kind(NamedTuple):
    summary: str
    #: What it draws: "sweep" for a study's data, or the answer of a query.
    draws: tuple[str, ...] = ("sweep",)


#: By the name of the kind, which is that of its module.
KINDS = {
    "scatter": Kind("a dot for each case"),
    "atlas": Kind("a phase diagram for each rule"),
    "curves": Kind("against one axis"),
    "dots": Kind("each rule at one point"),
    "winners": Kind("the best rule at each point", ("sweep", "comparison")),
    "difference": Kind(
        "one rule minus another: --where rule=FIRST,SECOND", ("sweep", "comparison")
    ),
    "distribution": Kind("the long-run distribution"),
    "gradient": Kind("the gradient of selection, against the share of cooperators"),
    "bifurcation": Kind("every rest point against one axis"),
    "simplex": Kind("three strategies: their distribution, flow and rest points"),
    "invasion": Kind("which strategy replaces which, when exploration is rare"),
    "contest": Kind("who invades whom among rules"),
    "verdicts": Kind("on each network, from a saved comparison", ("comparison",)),
    "boundary": Kind("the crossings of a saved boundary", ("boundary",)),
    "simulation": Kind("the trajectories of a saved simulation", ("simulation",)),
}
