"""The mean field of an automaton at finite beta: the roots of the drift on a very fine chain."""

from rulespace.compiler.codegen.build import entry
from rulespace.engines.shared.automata.drift import NOISE, X0, load_chain, probe
from rulespace.engines.shared.automata.lanes import (
    WIDTH,
    full,
    load,
    maximum,
    minimum,
    some,
    store,
    where,
)
from rulespace.engines.shared.automata.roots import EXACT, MOST, find_roots
from rulespace.model.parameter import Array

EDGES = 2.0**44


@entry
def attractors(lines: Array, switches: Array, roots: Array, out: Array) -> None:
    """Fill the rows of ``out`` with equilibrium, n_stable, and 1 near a bifurcation."""
    for at in range(0, lines.shape[1], WIDTH):
        chain = load_chain(lines, at, switches, EDGES, 1e-200)
        count, doubt = find_roots(chain, roots)
        start = load(lines[X0, at:]) * EDGES
        end, beside = load(roots[EXACT, 0]), full(0)
        for n in range(1, MOST, 2):
            valley = load(roots[EXACT, n])
            end = where((count > n) & (start > valley), load(roots[EXACT, n + 1]), end)
            beside = where((count > n) & (abs(start - valley) < 1e-6 * EDGES), 1.0, beside)
        # A start whose drift is lost in rounding is itself a rest point, stable or not.
        near = (beside > 0) | (abs(start - end) < 1e-4 * EDGES)
        if some(near):
            noise = minimum(8 * load(lines[NOISE, at:]), 1e-6)
            end = where(near & (abs(probe(chain, start).drift) <= noise), start, end)
        store(out[0, at:], minimum(maximum(end / EDGES, 0.0), 1.0))
        store(out[1, at:], (count + 1) / 2)
        store(out[2, at:], doubt)
