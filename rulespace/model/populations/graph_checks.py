"""From edges as a user gave them to a Graph: what is refused, what is dropped, what is said.

Files, networkx graphs and matrices all pass through here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from rulespace.errors import InputError, brief
from rulespace.model.parameter import LARGEST, Array
from rulespace.model.populations.components import components_of
from rulespace.model.populations.graph import Graph, check_size, node_names

#: Whether to use the given weights; or "count", for how often each edge is listed.
Weights: TypeAlias = bool | Literal["count"]

IGNORE_WEIGHTS = "Correct it, or ignore the weights with weights = false."
_ONE_WAY = (
    "Join the two directions with symmetrize = true, or keep them apart with directed = true."
)


@dataclass
class Edges:
    """Edges before any check: ``a[k]`` meets ``b[k]``, among nodes numbered from 0."""

    nodes: int
    a: Array
    b: Array
    weights: Array | None = None
    names: Sequence[object] | None = None
    #: Whether the edges, or which of them, are arcs that need a return.
    directed: bool | Array = False
    #: Where edge k stands in its source, such as "line 3"; "" if the source has no such places.
    place: Callable[[int], str] = lambda k: ""
    #: What the reader has to add to the message, such as columns that it did not use.
    notes: list[str] = field(default_factory=list)
    #: Whether they are the entries of a matrix, which says "no edge" with a value too.
    is_matrix: bool = False
    #: Why the source may have been misread. A refusal then says this, and offers no option.
    doubt: str = ""
    #: Whether the source says that its other edges go both ways. A bare list of pairs does not.
    states_direction: bool = True

    def label(self, node: int) -> str:
        return str(node if self.names is None else self.names[node])

    def between(self, k: int, word: str = "and") -> str:
        """The ends of edge k, for a message."""
        return f"{brief(self.label(self.a[k]))} {word} {brief(self.label(self.b[k]))}"

    def fault(self, what: str, k: int, text: str) -> InputError:
        place = self.place(int(k))
        return InputError(f"{what}, {place}: {text}" if place else f"{what}: {text}")


def count(number: int, noun: str, rest: str = "") -> str:
    """A phrase such as "1 node" or "2 nodes with no neighbour"."""
    return f"{number:,} {noun if number == 1 else noun + 's'} {rest}".rstrip()


def check_directions(symmetrize: bool, directed: bool, reverse: bool) -> None:
    """Raise InputError if these options contradict each other."""
    if directed and symmetrize:
        raise InputError(
            "directed keeps the two directions apart, and symmetrize joins them. Choose one."
        )
    if reverse and not directed:
        raise InputError("reverse turns arcs round, so it needs directed = true.")


def _as_arcs(edges: Edges, reverse: bool) -> Edges:
    """The arcs. An edge that its source calls undirected becomes one in each direction."""
    is_arc = np.broadcast_to(edges.directed, edges.a.shape) | (not edges.states_direction)
    both = np.flatnonzero(~is_arc & (edges.a != edges.b))
    origin = np.r_[np.arange(len(is_arc)), both]
    a, b = np.r_[edges.a, edges.b[both]], np.r_[edges.b, edges.a[both]]
    notes = list(edges.notes)
    if len(both):
        notes.append(f"It gives {count(len(both), 'edge')} as undirected, and those go both ways.")
    return replace(
        edges,
        a=b if reverse else a,
        b=a if reverse else b,
        weights=None if edges.weights is None else edges.weights[origin],
        directed=False,  # no arc needs a return
        place=lambda k: edges.place(int(origin[k])),
        notes=notes,
    )


def simple_graph(
    edges: Edges,
    what: str,
    weights: Weights = True,
    symmetrize: bool = False,
    directed: bool = False,
) -> tuple[Graph, list[str]]:
    """The graph, without names and with its lone nodes, and a phrase for each thing dropped."""
    check_size(what, edges.nodes, len(edges.a) // 2)
    if weights == "count" and edges.is_matrix:
        raise InputError(f'{what} is a matrix, and weights = "count" is for lists. Leave it out.')
    given = edges.weights if weights and weights != "count" else None
    keep = edges.a != edges.b
    dropped = [(int((~keep).sum()), "self-loop", "")]
    if given is not None:
        _refuse_bad_weights(edges, given, what)
        dropped.append((int((keep & (given == 0)).sum()), "edge", "of weight 0"))
        # An edge that is listed with 0 and with another weight has two weights.
        keep &= (given != 0) | np.logical_not(edges.directed)
    at = np.flatnonzero(keep)
    a, b = edges.a[at], edges.b[at]
    # A key is the edge's number, then a bit for the direction. Sorted, the mentions of an edge
    # stand together. `at` keeps their positions in `edges`, and `first` marks each edge's first.
    if directed:  # each arc is an edge of its own
        keys = (a.astype(np.int64) * edges.nodes + b) * 2
    else:
        keys = (np.minimum(a, b).astype(np.int64) * edges.nodes + np.maximum(a, b)) * 2 + (a > b)
    del a, b
    order = np.argsort(keys, kind="stable")
    at, keys = at[order], keys[order]
    del order
    same_arc = keys[1:] == keys[:-1]
    same_edge = (keys[1:] ^ keys[:-1]) <= 1
    first = np.flatnonzero(np.r_[True, ~same_edge][: len(at)])
    kept = None
    if weights == "count":
        kept = np.diff(first, append=len(at))
    else:
        dropped.append((int(same_arc.sum()), "repeated edge", ""))
    if not symmetrize and len(at):
        _refuse_one_way(edges, at, keys, first, what)
    if given is not None and len(at):
        mentions = given[at]
        clash = np.abs(np.diff(mentions)) > 4 * np.spacing(mentions[1:])  # beyond rounding
        # Name first a clash within one direction, which symmetrize would not settle.
        clash &= same_arc if symmetrize or (clash & same_arc).any() else same_edge
        if (bad := np.flatnonzero(clash)).size:
            k = bad[np.argmin(np.maximum(at[bad], at[bad + 1]))]
            _refuse_two_weights(edges, given, sorted(at[k : k + 2]), bool(same_arc[k]), what)
        kept = np.maximum.reduceat(mentions, first)
        first, kept = first[kept > 0], kept[kept > 0]
    check_size(what, edges.nodes, len(first))
    at = at[first]
    graph = Graph.from_edges(edges.nodes, edges.a[at], edges.b[at], kept, directed=directed)
    return graph, [count(*entry) for entry in dropped if entry[0]]


def _refuse_bad_weights(edges: Edges, given: Array, what: str) -> None:
    if (bad := np.flatnonzero(~((given >= 0) & (given <= LARGEST)))).size:
        k = bad[0]
        need = "at most 1e50" if LARGEST < given[k] < np.inf else "positive and finite"
        fault = f"the edge between {edges.between(k)} has the weight {given[k]:g}"
        # Without weights, an entry that means "no edge" would become one.
        advice = "Correct it." if edges.is_matrix or (given == 0).any() else IGNORE_WEIGHTS
        raise edges.fault(what, k, f"{fault}, and a weight must be {need}. {edges.doubt or advice}")


def _refuse_one_way(edges: Edges, at: Array, keys: Array, first: Array, what: str) -> None:
    """Refuse an edge whose mentions are all arcs, and all in the same direction."""
    if not np.any(edges.directed):
        return
    last = np.r_[first[1:], len(at)] - 1
    only_arcs = np.logical_and.reduceat(np.broadcast_to(edges.directed, edges.a.shape)[at], first)
    if (lone := at[first[only_arcs & (keys[first] == keys[last])]]).size:
        raise edges.fault(
            what,
            lone.min(),
            f"the graph is directed: the arc from {edges.between(lone.min(), 'to')} has no return "
            f"({count(lone.size, 'such arc')} in all). " + (edges.doubt or _ONE_WAY),
        )


def _refuse_two_weights(
    edges: Edges, given: Array, pair: list[int], same_direction: bool, what: str
) -> None:
    earlier, later = pair
    place = f" ({edges.place(earlier)})" if edges.place(earlier) else ""
    remedies = ["Keep one of them"]
    if not same_direction:
        remedies.append("keep the larger with symmetrize = true")
        if np.any(edges.directed) or not edges.states_direction:
            remedies.append("keep both with directed = true")
    if np.count_nonzero(given == 0) <= np.count_nonzero(given[pair] == 0):  # no other edge has 0
        remedies.append("ignore the weights with weights = false")
    raise edges.fault(
        what,
        later,
        f"the edge between {edges.between(later)} has two weights, {given[later]} and "
        f"{given[earlier]}{place}. {edges.doubt or ', or '.join(remedies) + '.'}",
    )


def accept(
    edges: Edges,
    what: str,
    weights: Weights = True,
    largest: bool = False,
    symmetrize: bool = False,
    directed: bool = False,
    reverse: bool = False,
) -> tuple[Graph, str]:
    """The graph without its lone nodes, and a message on what was read. ``what`` is its source.

    In a component of a directed graph, each node can reach every other along the arcs.
    """
    check_directions(symmetrize, directed, reverse)
    edges = _as_arcs(edges, reverse) if directed else edges
    graph, dropped = simple_graph(edges, what, weights, symmetrize, directed)
    if not graph.edges:
        raise InputError(f"{what} has no edge between two different nodes.")
    component = components_of(graph)
    sizes = np.bincount(component)
    keep = graph.degrees > 0
    if directed:
        keep[graph.neighbours] = True
        if not (largest and sizes.max() > 1):
            _refuse_dead_ends(edges, keep & (graph.degrees == 0), int(sizes.max()), what)
    components, notes = int(np.count_nonzero(np.bincount(component[keep]))), list(edges.notes)
    if lone := int((~keep).sum()):
        dropped.append(count(lone, "node", "with no neighbour"))
    if largest and components > 1:
        keep = component == component[np.argmax(sizes[component])]
        outside = graph.nodes - lone - int(keep.sum())
        dropped.append(count(outside, "node", f"in {count(components - 1, 'other component')}"))
        if (sizes == sizes.max()).sum() > 1:
            notes.append(
                "Several components are the largest; the one with the node "
                f"{brief(edges.label(int(np.argmax(keep))))} is kept."
            )
        components = 1
    elif components > 1 and not edges.doubt:
        notes.append(f"largest = true would keep only the largest, of {sizes.max():,} nodes.")
    graph = graph if keep.all() else _subgraph(graph, keep)
    kept = np.flatnonzero(keep).tolist()
    graph = replace(graph, names=node_names([edges.label(k) for k in kept]))
    if graph.weights is not None:
        weighted = f"weights from {graph.weights.min():g} to {graph.weights.max():g}"
    else:
        weighted = "no weights" if weights or edges.weights is None else "weights ignored"
    edge, part = ("arc", "strongly connected component") if directed else ("edge", "component")
    facts = [count(graph.nodes, "node"), count(graph.edges, edge), weighted]
    sentences = [f"{what}: {', '.join(facts)}, {count(components, part)}."]
    sentences += [f"Dropped {', '.join(dropped)}."] if dropped else []
    if directed:
        who = "b plays against a and sees a" if reverse else "a plays against b and sees b"
        sentences.append(f"Where it has an arc from a to b, {who}.")
    if weights == "count":
        either = "" if directed else ", in either direction"
        sentences.append(f"An edge's weight is how often it is listed{either}.")
    elif symmetrize:
        rule = "" if graph.weights is None else ", with the larger weight where they differ"
        sentences.append(f"The two directions are joined{rule}.")
    return graph, " ".join(sentences + notes)


def _refuse_dead_ends(edges: Edges, dead_ends: Array, largest: int, what: str) -> None:
    """Refuse the nodes that no arc leaves. ``largest`` is the size of the largest component."""
    if not dead_ends.any():
        return
    remedies = "Add one, or join the two directions with symmetrize = true instead"
    if largest > 1:
        remedies += f", or keep the {largest:,} nodes that all reach each other with largest = true"
    raise InputError(
        f"{what}: no arc leaves the node {brief(edges.label(int(dead_ends.argmax())))} "
        f"({count(int(dead_ends.sum()), 'such node')} in all), so it has nobody to play against. "
        + (edges.doubt or f"{remedies}.")
    )


def _subgraph(graph: Graph, keep: Array) -> Graph:
    """The nodes that ``keep`` marks, with the edges among them."""
    used = np.repeat(keep, graph.degrees) & keep[graph.neighbours]
    number = (np.cumsum(keep) - 1).astype(np.int32)
    weights = None if graph.weights is None else graph.weights[used]
    before = np.r_[0, np.cumsum(used)]  # the arcs that are kept, before each arc
    return Graph(
        before[np.r_[graph.start[:-1][keep], len(used)]],
        number[graph.neighbours[used]],
        None if weights is None or (weights == 1).all() else weights,
        directed=graph.directed,
    )
