"""The mean field of an automaton at finite beta: the roots of the drift on a very fine chain.

The peaks of that chain are the attractors, and its valleys divide their basins.
"""

import numpy as np

from rulespace.compiler.codegen.arguments import FloatTable
from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.kernel import kernel_of_width
from rulespace.engines.shared.automata.drift import WIDTH, Automaton, Chain, Lines, players, probe
from rulespace.engines.shared.automata.roots import MOST_ROOTS, Roots

STEPS = 2.0**44
_OWN = 1e-200  # a player's own weight: nothing, but the odds stay finite at both ends


@kernel_of_width(WIDTH)
def attractors(code: Code, lines: Lines, rule: Automaton, out: FloatTable) -> None:
    """Fill the rows of ``out`` with equilibrium, n_stable, and 1 near a bifurcation."""
    for at in code.range(0, out.columns, WIDTH):
        chain = Chain(*players(lines, rule, at), STEPS, _OWN)
        roots, start = Roots(code, chain), lines.x0.vector(at) * STEPS
        flow = code.vectors(end=roots.exact[0].vector(), near_valley=False)
        for n in range(1, MOST_ROOTS, 2):
            exists, valley = roots.count > n, roots.exact[n].vector()
            flow.set_where(exists & (start > valley), end=roots.exact[n + 1].vector())
            flow.near_valley |= exists & (abs(start - valley) < 1e-6 * STEPS)
        # A start whose drift is lost in rounding is itself a rest point, stable or not.
        near = flow.near_valley | (abs(start - flow.end) < 1e-4 * STEPS)
        with code.when(near.some()):
            noise = np.fmin(8 * lines.noise.vector(at), 1e-6)
            flow.set_where(near & (abs(probe(chain, start).drift) <= noise), end=start)
        out[0, at] = np.fmin(np.fmax(flow.end / STEPS, 0.0), 1.0)
        out[1, at] = (roots.count + 1) / 2
        out[2, at] = roots.doubt
