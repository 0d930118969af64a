"""What may be taken from a store that another release wrote.

Release 1 got some kinds of value wrong. Its other values are right to the stated accuracy, but
only the 16 automata on 2x2 games have the same bits as today. Only those are copied, so that a
grown store equals a fresh one.
"""

import json
import re
from collections.abc import Iterator

import numpy as np

import rulespace
from rulespace.model.parameter import Array
from rulespace.model.registry import REGISTRY
from rulespace.running.reuse.point_lookup import dims_behind, values_at
from rulespace.store.store import Store
from rulespace.study.checks import largest_group
from rulespace.study.study import Study

#: The variables of the automata whose bits are those of release 1.
UNCHANGED = ("abundance", "spread", "mode", "p_majority", "unique", "equilibrium", "n_stable")


def release_of(store: Store) -> str:
    return str(json.loads(store.attrs["versions"]).get("rulespace", "unknown"))


def is_release_1(store: Store) -> bool:
    return release_of(store).startswith("1.")


def is_known(store: Store) -> bool:
    """Whether this release knows how the store's values differ from its own."""
    theirs, ours = (
        [int(number) for number in re.findall(r"\d+", version)[:3]]
        for version in (release_of(store), rulespace.__version__)
    )
    return [1] <= theirs <= ours


def automata_on_2x2(study: Study) -> tuple[Array, Array]:
    """Which rules are automata, and which games have two players."""
    rules = [rule.aspiration_switches is not None for rule in study.rules]
    return np.array(rules), _players(study) == 2


def resume_warning(study: Study, store: Store) -> str | None:
    """What the finished blocks of a release 1 store hold that has since been corrected."""
    if not is_release_1(store) or not (kinds := list(_corrected(study, store))):
        return None
    return (
        f"release 1 began {store.files.url}, and the blocks that it finished are kept. They may "
        f"hold kinds of value that it sometimes got wrong: {'; '.join(kinds)}. To correct them, "
        "run the study into a new store, and name this one with --reuse."
    )


def _players(study: Study) -> Array:
    return np.array([largest_group(study, game) for game in study.games.values()])


def _corrected(study: Study, store: Store) -> Iterator[str]:
    grid = store.grid
    done = store.done().reshape(list(grid.counts.values()))
    first_N = done[tuple(slice(1) if dim == "N" else slice(None) for dim in grid.sizes)]

    def holds(finished: Array, kind: Array) -> bool:
        """Whether a finished block has a (rule, game) of this kind."""
        others = tuple(k for k, dim in enumerate(grid.sizes) if dim not in ("rule", "game"))
        blocks = finished.any(axis=others).reshape(grid.counts["rule"], -1)
        rule, game = np.nonzero(kind)
        return bool(blocks[rule // grid.chunks["rule"], game // grid.chunks.get("game", 1)].any())

    games = list(study.games.values())
    if study.outputs_of(finite=False):
        if holds(first_N, ~np.outer(*automata_on_2x2(study))):
            yield "equilibrium and n_stable, except for the 16 automata on 2x2 games"
        limits = [[study.uses_N(study.inputs([o])) for o in s] for s in (study.rules, games)]
        if holds(first_N, np.logical_or.outer(*limits)):
            yield "equilibrium and n_stable, where a parameter is an expression of N"
    if "beta" in study.parameters:
        rules = ["beta" in study.inputs([rule]) for rule in study.rules]
        if holds(done & _has_infinite_beta(study, store), np.outer(rules, _players(study) > 2)):
            yield "values at beta = inf in games of more than two players"
    foreign = [not REGISTRY.is_built_in(rule) for rule in study.rules]
    if holds(done, np.outer(foreign, np.ones(len(games), dtype=bool))):
        yield "the values of rules that are not built in"


def _has_infinite_beta(study: Study, store: Store) -> Array:
    """By block."""
    grid, dims = store.grid, dims_behind(study, ["beta"], None)
    shape = [size if dim in dims else 1 for dim, size in grid.sizes.items()]
    index = dict(zip(grid.sizes, np.indices(shape, sparse=True), strict=True))
    infinite = np.broadcast_to(np.isinf(values_at(study, "beta", index, None)), shape)
    for axis, dim in enumerate(grid.sizes):
        starts = np.arange(0, shape[axis], grid.chunks[dim])
        infinite = np.logical_or.reduceat(infinite, starts, axis=axis)
    return infinite
