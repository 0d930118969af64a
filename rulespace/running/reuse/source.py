"""One old store, and how its rules, games, networks and points answer to a new study's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from rulespace.engines.variables import VARIABLES
from rulespace.errors import RulespaceError
from rulespace.model.parameter import Array
from rulespace.running.failure_isolation import Piece
from rulespace.running.paths import some
from rulespace.running.reuse import releases
from rulespace.running.reuse.blocks import Blocks
from rulespace.running.reuse.matching import counterparts
from rulespace.running.reuse.point_lookup import Finder, values_at
from rulespace.store.dataset.layout import study_of
from rulespace.store.status import read
from rulespace.store.store import Damaged, Store
from rulespace.study.study import Study


class Source:
    def __init__(self, study: Study, store: Store) -> None:
        self.study, self.blocks = study, Blocks(store)
        #: Why points are not copied from here.
        self.notes: set[str] = set()
        #: The outputs that may be copied.
        self.variables: list[str] = []
        self._finders: dict[Any, Finder] = {}
        if not releases.is_known(store):
            release = releases.release_of(store)
            self.notes.add(f"rulespace {release} wrote it, and its values may differ from ours")
            return
        try:
            old = _study_in(store, study)
        except RulespaceError as error:
            self.notes.add(f"its study cannot be read: {str(error).rstrip('.')}")
            return
        self._places = counterparts(study, old, store.attrs, self.notes)
        self.variables = [name for name in study.outputs if name in store.outputs]
        if lacking := [name for name in study.outputs if name not in store.outputs]:
            self.notes.add(f"it has no {some(lacking)}")
        self._release_1 = releases.is_release_1(store)
        if self._release_1:
            self._keep_what_is_unchanged()
        # Only its grid matters from here on, and its rules may not exist on a worker.
        self._old = replace(old, rules=[], games={}, networks={})
        self._old_dims = [dim for dim in self._places if dim in old.sizes and dim not in old.axes]

    def _keep_what_is_unchanged(self) -> None:
        rules, games = releases.automata_on_2x2(self.study)
        for dim, kept in (("rule", rules), ("game", games)):
            if (self._places[dim][~kept] >= 0).any():
                self.notes.add(
                    "release 1 wrote it, and only its automata on 2x2 games have today's values"
                )
            self._places[dim][~kept] = -1
        if dropped := [name for name in self.variables if name not in releases.UNCHANGED]:
            self.notes.add(f"release 1 wrote it, and its {some(dropped)} is not today's")
        self.variables = [name for name in self.variables if name in releases.UNCHANGED]

    def values(
        self, kind: Piece, names: list[str], wanted: Array, seconds: float
    ) -> Iterator[tuple[Array, dict[str, Array]]]:
        """Flat positions among the ``wanted`` cells of a piece, with these variables there."""
        if not wanted.any():
            return
        study, finite = self.study, VARIABLES[names[0]].finite
        index = dict(zip(kind.region, np.ix_(*kind.region.values()), strict=True))
        owners: Mapping[str, Sequence[Any]] = {
            "rule": study.rules,
            "game": list(study.games.values()),
            "network": study.structures,
        }
        at = {
            dim: index[dim] if dim in index and dim not in study.axes else np.zeros((), dtype=int)
            for dim in owners
        }
        there = {dim: self._places[dim][at[dim]] for dim in owners}
        groups = [_alike(owners[dim], at[dim], there[dim] >= 0) for dim in owners]
        for (rule, rules), (game, games), (network, networks) in product(*groups):
            inputs = study.inputs([rule, game, network])
            N = np.inf if not finite else network.given.nodes if network.given else None
            if (
                not finite
                and self._release_1
                and (study.uses_N(inputs) or self._old.uses_N(inputs))
            ):
                self.notes.add(
                    "release 1 wrote it, and could mistake the limit of an expression of N"
                )
                continue
            found, equal = self._find(inputs + ["N"] * (N is None), index, N)
            if (cells := wanted & (rules & games & networks & equal)).any():
                found |= {dim: there[dim] for dim in self._old_dims}
                yield from self.blocks.gather(found, cells, names, seconds, self.notes)

    def _find(
        self, inputs: list[str], index: Mapping[str, Array], N: float | None
    ) -> tuple[dict[str, Array], Array]:
        """Positions in the old grid, and where they hold the same parameters."""
        if (key := (tuple(inputs), N)) not in self._finders:
            self._finders[key] = Finder(self._old, inputs, N, self.study.parameters)
        found = self._finders[key].find(lambda name: values_at(self.study, name, index, N))
        everywhere = np.ones((), dtype=bool)
        for name, equal in found.equal.items():
            if equal.all():
                continue
            everywhere = everywhere & equal
            if name in self._old.fixed:
                self.notes.add(f"it has only {name} = {self._old.fixed[name]:.15g}")
            elif "case" in self._old.axes_behind([name]) and self._old.cases:
                self.notes.add("its cases lack some of the points")
            else:
                self.notes.add(f"it lacks some values of {name}")
        return found.positions, everywhere


def _study_in(store: Store, current: Study) -> Study:
    import xarray as xr

    try:
        data = read(store, chunked=False)
    except Damaged:  # the root alone describes most studies, and has its own check
        data = xr.Dataset(attrs=store.attrs)
    return study_of(data, current)


def _alike(owners: Sequence[Any], at: Array, present: Array) -> list[tuple[Any, Array]]:
    """One owner for each set of parameters, and where among ``at`` the owners are like it."""
    groups: dict[Any, tuple[Any, Array]] = {}
    for k in np.flatnonzero(present).tolist():
        owner = owners[at.flat[k]]
        given = getattr(owner, "given", None)
        key = (given and given.nodes, *(parameter.name for parameter in owner.parameters))
        if key not in groups:
            groups[key] = owner, np.zeros(at.shape, dtype=bool)
        groups[key][1].flat[k] = True
    return list(groups.values())
