"""The network model written out node by node, with none of the package's code."""

import itertools
import math

import networkx as nx
import numpy as np


def sigmoid(z):
    return 1 / (1 + math.exp(-z))


class Node:
    """What node i sees. ``game`` is the two lists C[k] and D[k], and ``state`` has 1 for C."""

    def __init__(self, graph, game, summed, state, i):
        self._rest = graph, game, summed, state
        self.weights = {j: data.get("weight", 1) for j, data in graph[i].items()}
        self.cooperates, self.degree = state[i], len(self.weights)
        self.payoff, self.if_switched = self._earns(state[i]), self._earns(1 - state[i])

    def _earns(self, strategy):
        _, game, summed, state = self._rest
        table, total = game[1 - strategy], sum(self.weights.values())
        if len(table) == 2:
            mean = sum(w * table[state[j]] for j, w in self.weights.items()) / total
        else:
            groups = list(itertools.combinations(self.weights, len(table) - 1))
            mean = sum(table[sum(state[j] for j in group)] for group in groups) / len(groups)
        return mean * total if summed else mean

    def peers(self):
        """Each neighbour's share of the weight, whether it plays the other way, and its payoff."""
        total = sum(self.weights.values())
        for j, w in self.weights.items():
            them = Node(*self._rest, j)
            yield w / total, them.cooperates != self.cooperates, them.payoff


def replaced(me, fitness, with_me):
    rivals = [*me.peers(), *[(1 / me.degree, False, me.payoff)] * with_me]
    return sum(p * fitness(x) for p, other, x in rivals if other) / sum(
        p * fitness(x) for p, _, x in rivals
    )


def fermi(me, beta):
    return sum(p * sigmoid(beta * (x - me.payoff)) for p, other, x in me.peers() if other)


def sduc(me, A, beta):
    return sigmoid(beta * (me.payoff - A) * (1 if me.cooperates else -1))


def long_run(graph, game, summed, chance, mu):
    """The variables of an ergodic rule, whose chance of switching is ``chance(Node)``."""
    graph = nx.convert_node_labels_to_integers(graph)
    states = list(itertools.product((0, 1), repeat=len(graph)))
    flow, payoff = np.zeros((len(states),) * 2), np.zeros(len(states))
    for s, state in enumerate(states):
        for i in graph:
            me = Node(graph, game, summed, state, i)
            flow[s, s ^ 1 << len(graph) - 1 - i] = (1 - mu) * chance(me) + mu / 2
            payoff[s] += me.payoff / len(graph)
    balance = flow.T - np.diag(flow.sum(axis=1))
    balance[0] = 1
    psi, x = np.linalg.solve(balance, np.eye(len(states))[0]), np.mean(states, axis=1)
    return {
        "abundance": psi @ x,
        "spread": math.sqrt(psi @ (x - psi @ x) ** 2),
        "p_majority": psi @ (x > 0.5),
        "mean_payoff": psi @ payoff,
    }
