"""What a careful user would write for two types: a chain built by NumPy, solved by SciPy.

`python types_baseline.py` prints its time a point on one core, on a sample of speed-types.toml.
It subtracts, so it is wrong under strong selection. Use it for time, and for values at mild
selection only.
"""

import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import expit


def abundances(rho: float, A: float, beta: float, mu: float, size: int) -> np.ndarray:
    """How many cooperate among imitators (`fermi`) and as many aspirers (`SSUS`), in `donation`."""
    counts = np.indices((size + 1, size + 1)).reshape(2, -1)
    total, N = counts.sum(axis=0), 2 * size
    of_c, of_d = (total - 1) / (N - 1) - rho, total / (N - 1)
    to_c = [total / (N - 1) * expit(beta * (of_c - of_d)), expit(beta * (A - of_d))]
    to_d = [(N - total) / (N - 1) * expit(beta * (of_d - of_c)), expit(beta * (A - of_c))]
    rows, columns, rates = [], [], []
    for kind, stride in enumerate((size + 1, 1)):
        for movers, chance, step in (
            (size - counts[kind], to_c[kind], stride),
            (counts[kind], to_d[kind], -stride),
        ):
            at = np.flatnonzero(movers)
            rows.append(at + step)
            columns.append(at)
            rates.append(movers[at] * ((1 - mu) * chance[at] + mu / 2))
    flow = sparse.csc_array(
        (np.concatenate(rates), (np.concatenate(rows), np.concatenate(columns)))
    )
    flow = (flow - sparse.diags_array(flow.sum(axis=0))).tocsc()
    psi = np.append(1, spsolve(flow[1:, 1:], -flow[1:, [0]].toarray().ravel()))
    return counts @ psi / psi.sum() / size


def seconds_a_point(sample: int = 100) -> float:
    began = time.process_time()
    for rho in np.linspace(0.05, 0.6, sample):
        abundances(rho, 0.4, 1.0, 0.02, 50)
    return (time.process_time() - began) / sample


if __name__ == "__main__":
    print(f"{seconds_a_point() * 1e3:.1f} ms a point")
