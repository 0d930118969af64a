"""A traced rule in a large population, in constant memory and at most about sqrt(N) time.

The *drift* on a step is the logarithm of the ratio of the weights of its two states. The steps are
cut into *cells*. A cell is *smooth* if ``compiler.discs`` proves that the drift is analytic well
beyond it. The rule is then evaluated at 16 places, however wide the cell is, and the polynomial
through them has a proven error. It gives the sum of the drift across the cell, and a bound on
every weight inside. Any other cell is *rough*, and the rule is evaluated on each of its steps. As
a rule these are the few steps near the two ends, and near a kink or a jump.

So the weight is known at the edge of every cell, even beyond a valley, and only the *window* is
summed: the states that the bounds cannot prove negligible. Its wide cells are summed by quadrature,
so the time mostly grows like log N. The resistances that give a chance of fixation are summed in
the same way, each side of the start to its own relative accuracy.

- ``cells`` holds the cells, and evaluates the rule on their steps;
- ``smoothness`` proves cells smooth, and is the only part besides ``chances`` that is generated;
- ``tails`` leaves out the outer cells that those proofs already show to be negligible;
- ``polynomials`` fits and sums the polynomial of a smooth cell;
- ``quadrature`` has the nodes and the error bounds for sums of its weights;
- ``masses`` sums the weights within a cell, and ``sums`` over a range of cells;
- ``windows`` is the kernel that calls all these, and ``batch`` prepares its arrays.

A kernel takes one point and one rule at a time, so no result depends on the rest of the batch. It
marks a point that it cannot answer, as ``chain.compiled`` does.
"""
