"""Solve rules on a network at a list of parameter points: exactly, or by simulation."""

from collections.abc import Collection, Mapping, Sequence

from rulespace.model.game import Game
from rulespace.model.network import Graph, Network
from rulespace.model.parameter import Array, Values
from rulespace.model.rule import Rule
from rulespace.solvers.network.settings import Simulation


def solve_network(
    rules: Sequence[Rule],
    game: Game,
    network: Network,
    values: Values,
    payoffs: str,
    simulation: Simulation,
    outputs: Collection[str],
) -> dict[str, Array]:
    """(rule, point) arrays of the outputs."""
    raise NotImplementedError


def simulate_network(
    rule: Rule,
    game: Game,
    network: Network,
    values: Mapping[str, Array | float],
    payoffs: str,
    seed: int,
    replicate: int,
    generations: int,
    every: int,
) -> tuple[Array, Array, Graph]:
    """One run: the share of cooperators at the start and after each ``every`` updates."""
    raise NotImplementedError
