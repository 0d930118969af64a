"""The critical ratio of death-birth by plain conjugate gradients: python THIS EDGES.txt

Each line of the file is an edge, as two nodes that count from 0. The equations of the meeting
times are scaled to be symmetric, and their matrix is never built.
"""

import sys

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import LinearOperator, cg

a, b = np.loadtxt(sys.argv[1], dtype=int).T
N = max(a.max(), b.max()) + 1
weights = coo_array((np.ones(2 * len(a)), (np.r_[a, b], np.r_[b, a])), (N, N)).tocsr()
strength = weights.sum(axis=1)
root = np.sqrt(strength)
symmetric = diags_array(1 / root) @ weights @ diags_array(1 / root)


def equations(flat):
    x = flat.reshape(N, N)
    half = symmetric @ x
    found = x - (half + half.T) / 2
    np.fill_diagonal(found, 0)
    return found.ravel()


scale = np.outer(root, root)
right = scale.copy()
np.fill_diagonal(right, 0)
operator = LinearOperator((N * N, N * N), equations, dtype=float)
solution, failed = cg(operator, right.ravel(), rtol=1e-10)
assert not failed

step, tau, t = diags_array(1 / strength) @ weights, solution.reshape(N, N) / scale, []
for _ in range(3):
    tau = step @ tau
    t.append(strength @ tau.diagonal() / strength.sum())
print(t[1] / (t[2] - t[0]))
