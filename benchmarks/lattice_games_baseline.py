"""The compiled loops that a careful researcher would write for two well-known lattice games.

They are the speed baselines for speed-public-goods.toml and speed-nowak-may.toml. Run it to print
each one's updates a second on one core.
"""

import time

import numpy as np
from network_baseline import lattice
from numba import njit


def moore_lattice(side):
    node = np.arange(side * side).reshape(side, side)
    steps = [(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if a or b]
    near = np.stack([np.roll(node, step, (0, 1)) for step in steps], -1)
    return 8 * np.arange(side * side + 1), near.ravel()


@njit(inline="always")
def group_pays(start, near, state, centre, r):
    cooperators = int(state[centre])
    for e in range(start[centre], start[centre + 1]):
        cooperators += state[near[e]]
    return r * cooperators / (start[centre + 1] - start[centre] + 1)


@njit(inline="always")
def earns(start, near, state, i, r):
    total = group_pays(start, near, state, i, r) - state[i]
    for e in range(start[i], start[i + 1]):
        total += group_pays(start, near, state, near[e], r) - state[i]
    return total


@njit
def public_goods(start, near, r, beta, burn_in, generations, seed):
    """One run of `fermi` in overlapping groups, from a random half of cooperators."""
    np.random.seed(seed)
    N = len(start) - 1
    state = (np.random.permutation(N) < N // 2).astype(np.int8)
    total = 0
    for generation in range(burn_in + generations):
        for _ in range(N):
            i = int(np.random.random() * N)
            j = near[start[i] + int(np.random.random() * (start[i + 1] - start[i]))]
            if state[i] != state[j]:
                gap = earns(start, near, state, j, r) - earns(start, near, state, i, r)
                if np.random.random() * (1 + np.exp(-beta * gap)) < 1:
                    state[i] = state[j]
        if generation >= burn_in:
            total += state.sum()
    return total / generations / N


@njit
def nowak_may(start, near, b, burn_in, generations, seed):
    """One synchronous run of `imitate-best` with self-play, from nine cooperators in ten."""
    np.random.seed(seed)
    N = len(start) - 1
    state = (np.random.permutation(N) < 0.9 * N).astype(np.int8)
    after, payoff, total = state.copy(), np.empty(N), 0
    for generation in range(burn_in + generations):
        for i in range(N):
            cooperators = int(state[i])
            for e in range(start[i], start[i + 1]):
                cooperators += state[near[e]]
            payoff[i] = cooperators * (1.0 if state[i] else b)
        for i in range(N):
            best, strategy = payoff[i], state[i]
            for e in range(start[i], start[i + 1]):
                if payoff[near[e]] > best:
                    best, strategy = payoff[near[e]], state[near[e]]
            after[i] = strategy
        state, after = after, state
        if generation >= burn_in:
            total += state.sum()
    return total / generations / N


def rate(loop, graph, points, generations):
    """Updates a second, over one run at each of these points."""
    loop(*graph, *points[0], 0, 1, 0)
    began = time.process_time()
    for point in points:
        loop(*graph, *point, 0, generations, 1)
    return len(points) * generations * (len(graph[0]) - 1) / (time.process_time() - began)


def public_goods_rate(factors, generations=3000):
    return rate(public_goods, lattice(100), [(float(r), 2.0) for r in factors], generations)


def nowak_may_rate(temptations, generations=400):
    return rate(nowak_may, moore_lattice(200), [(float(b),) for b in temptations], generations)


if __name__ == "__main__":
    print(f"public goods {public_goods_rate([3.85, 4, 4.5, 5.3]):.3g} updates a second")
    print(f"Nowak and May {nowak_may_rate([1.85, 1.9, 1.95]):.3g} updates a second")
