"""Split a study into kinds of model, so that an engine is asked once about each kind.

The rules of one space are of one kind, and so are games with the same parameters and group size.
A study of thousands of rules and games has only a few kinds.
"""

from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rulespace.engines.choice import Assignment
from rulespace.model.games.game import Game
from rulespace.model.model import Model, inputs_of
from rulespace.model.parameter import Array
from rulespace.study.grid_batches import largest_group, sizes_in_use
from rulespace.study.study import Study

#: The part of `versions` that stands for taking the limit of an expression as N grows.
LIMITS = {"limit of an expression of N": "1"}


class Kind(NamedTuple):
    #: The kind's rules, and one of its games.
    model: Model
    #: The size of the largest group.
    players: int
    #: Masks over the study's rules and games, and the network's position.
    rules: Array
    games: Array
    network: int


def kinds_of(study: Study) -> Iterator[Kind]:
    games = list(study.games.values())
    rule_masks = alike(rule.source for rule in study.rules)
    game_masks = alike(map(game_kind, games))
    for position, network in enumerate(study.structures):
        for game_mask in game_masks:
            game = games[game_mask.argmax()]
            players = largest_group(study, study.model(game, network))
            for rule_mask in rule_masks:
                rules = [study.rules[k] for k in np.flatnonzero(rule_mask)]
                model = study.model(game, network, rules)
                yield Kind(model, players, rule_mask, game_mask, position)


def game_kind(game: Game) -> Hashable:
    return tuple(inputs_of([game])), game.players


def alike(keys: Iterable[Hashable]) -> list[Array]:
    """For each distinct key, a mask of its positions."""
    numbers: dict[Hashable, int] = {}
    kinds = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    return [kinds == number for number in numbers.values()]


def assignments(study: Study, model: Model, outputs: Iterable[str]) -> Iterator[Assignment]:
    """The engines that give these outputs of a model, at any of the study's population sizes."""
    for finite in (True, False):
        if names := [name for name in study.outputs_of(finite) if name in outputs]:
            yield from study.engines.assign(model, names, sizes_in_use(study, model, finite))


def versions(study: Study, model: Model, players: int, outputs: Iterable[str]) -> dict[str, str]:
    """The version of each piece of code that decides the bits of these outputs of a model."""
    outputs = list(outputs)
    found: dict[str, str] = {}
    for engine, names, _ in assignments(study, model, outputs):
        for name in names:
            found |= engine.identity(model, players, name)
    infinite = set(outputs) & set(study.outputs_of(finite=False))
    if infinite and study.uses_N(model.inputs_but_size):
        found |= LIMITS
    return found


def versions_in_use(study: Study) -> dict[str, str]:
    """The version of each piece of code that decides the bits of some value of the study."""
    found: dict[str, str] = {}
    for kind in kinds_of(study):
        found |= versions(study, kind.model, kind.players, study.outputs)
    return found
