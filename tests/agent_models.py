"""Small graphs, games and a rule on which the engines for individuals are tested."""

import networkx as nx

import rulespace as rs

LOLLIPOP = rs.Network.of("lollipop", nx.lollipop_graph(3, 1))
WEIGHTED = rs.Network.of("weighted", [[0, 2, 0.5, 0], [2, 0, 1, 0], [0.5, 1, 0, 3], [0, 0, 3, 0]])
DIRECTED = rs.Network.of(
    "directed", [[0, 2, 1, 0], [0, 0, 1, 0], [0, 0, 0, 3], [1, 1, 0, 0]], directed=True
)
MATRIX = [[0, -1, 2], [1.5, 0, -1], [-0.5, 1, 0]]
LONERS = {"game": "optional-public-goods", "r": 3, "sigma": 0.7}
#: It reads names, and everything whose meaning changes with more than two strategies.
NAMED = rs.Rule.from_formula(
    "named",
    "0.01 + 0.2 * sigmoid(beta * (payoff_other - payoff_same)) * (me.other != '2')"
    " * (share_same + average(peer.strategy == '3')) * (1 - share_other)",
)
