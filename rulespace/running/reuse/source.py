"""One old store, and how its rules, games, networks and points answer to a new study's."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from rulespace.engines.variables import VARIABLES
from rulespace.errors import RulespaceError
from rulespace.model.model import Model
from rulespace.model.parameter import Array
from rulespace.model.populations.schedule import SYNCHRONY, Schedule
from rulespace.running.paths import first_few
from rulespace.running.pieces import Piece
from rulespace.running.reuse.blocks import Blocks
from rulespace.running.reuse.matching import counterparts
from rulespace.running.reuse.point_lookup import Finder, values_at
from rulespace.store.damage import Damaged
from rulespace.store.dataset.layout import study_of
from rulespace.store.engine_versions import changed_since, release_of
from rulespace.store.store import Store
from rulespace.study.grid_batches import largest_group
from rulespace.study.kinds import LIMITS, alike, game_kind, versions
from rulespace.study.population.makeup import Makeup
from rulespace.study.study import Study


class Source:
    """Gives the values that an old store has for a new study, and notes why it lacks others."""

    def __init__(self, study: Study, store: Store) -> None:
        self.study, self.blocks = study, Blocks(store)
        #: Why points are not copied from here.
        self.notes: set[str] = set()
        #: The study's outputs that the store has too.
        self.variables: list[str] = []
        self._finders: dict[Hashable, Finder] = {}
        self._unchanged: dict[Hashable, bool] = {}
        try:
            old = _study_in(store, study)
        except RulespaceError as error:
            self.notes.add(f"its study cannot be read: {str(error).rstrip('.')}")
            return
        if not (old.simulates and study.simulates):  # the number of runs changes no exact value
            runs = {
                k: getattr(study.simulation, k)
                for k in ("replicates", "precision", "most_replicates", "skip_idle")
            }
            old = replace(old, simulation=replace(old.simulation, **runs))
        if not (old.runs_to_fixation and study.runs_to_fixation):
            old = replace(old, simulation=old.simulation.with_fixation_of(study.simulation))
        if study.schedule != old.schedule:
            if any(
                SYNCHRONY.name in one.parameters and not one.schedule.given for one in (study, old)
            ):
                self.notes.add("synchrony is a schedule in one study, and a parameter in the other")
                return
            self.study, old = _with_schedule(study), _with_schedule(old)
        self._places = counterparts(self.study, old, store, self.notes)
        self.variables = [name for name in study.outputs if _has_output(old, study, name)]
        if lacking := [name for name in study.outputs if name not in self.variables]:
            self.notes.add(f"it has no {first_few(lacking)}")
        # Only its grid matters from here on, and its rules may not exist on a worker.
        self._old = replace(old, rules=[], games={}, networks={}, makeup=Makeup())
        self._old_dims = [dim for dim in self._places if dim in old.sizes and dim not in old.axes]

    def values(
        self, piece: Piece, names: list[str], wanted: Array, seconds: float
    ) -> Iterator[tuple[Array, dict[str, Array]]]:
        """Flat positions among the ``wanted`` cells of a piece, with some of these outputs there.

        ``seconds`` is what computing the piece would take.
        """
        if not wanted.any():
            return
        index = dict(zip(piece.region, np.ix_(*piece.region.values()), strict=True))
        # Positions along `rule`, `game` and `network`. An axis may have one of the last two names.
        at = {
            dim: index[dim] if dim in index and dim not in self.study.axes else np.zeros((), int)
            for dim in self._places
        }
        there = {dim: self._places[dim][at[dim]] for dim in at}
        for model, of_kind in self._kinds(at, there):
            if not (copyable := [name for name in names if self._is_unchanged(model, name)]):
                continue
            inputs, N = model.inputs, None
            if not VARIABLES[names[0]].finite or model.network.given:
                inputs = model.inputs_but_size
                N = model.network.given.nodes if model.network.given else np.inf
            found, equal = self._find(inputs, index, N)
            if (cells := wanted & of_kind & equal).any():
                found |= {dim: there[dim] for dim in self._old_dims}
                yield from self.blocks.gather(found, cells, copyable, seconds, self.notes)

    @cached_property
    def _owners(self) -> dict[str, tuple[Sequence[Any], list[Array]]]:
        """The study's rules, games and networks, with a mask for each kind of them."""
        rules, games = self.study.rules, list(self.study.games.values())
        networks = self.study.structures
        return {
            "rule": (rules, alike(rule.source for rule in rules)),
            "game": (games, alike(map(game_kind, games))),
            "network": (networks, alike(networks)),
        }

    def _kinds(
        self, at: Mapping[str, Array], there: Mapping[str, Array]
    ) -> Iterator[tuple[Model, Array]]:
        """A model of each kind that the old store has too, and a mask of its cells in the piece."""
        choices = []
        for dim, (owners, masks) in self._owners.items():
            present = there[dim] >= 0
            pairs = ((owners[int(mask.argmax())], mask[at[dim]] & present) for mask in masks)
            choices.append([(owner, cells) for owner, cells in pairs if cells.any()])
        for (rule, rules), (game, games), (network, networks) in product(*choices):
            yield self.study.model(game, network, [rule]), rules & games & networks

    def _is_unchanged(self, model: Model, output: str) -> bool:
        """Whether today's code gives the same bits for this output as the code that stored it."""
        key = (model.rules[0], model.game, model.network, output)
        if key not in self._unchanged:
            players = largest_group(self.study, model)
            needed = versions(self.study, model, players, [output])
            if not VARIABLES[output].finite and self._old.uses_N(model.inputs_but_size):
                needed |= LIMITS
            attrs = self.blocks.store.attrs
            changed = changed_since(attrs, needed)
            for part in changed:
                self.notes.add(f"rulespace {release_of(attrs)} wrote it, with another {part}")
            self._unchanged[key] = not changed
        return self._unchanged[key]

    def _find(
        self, inputs: list[str], index: Mapping[str, Array], N: float | None
    ) -> tuple[dict[str, Array], Array]:
        """Positions in the old grid, and a mask of where they hold the same parameters."""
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


def _with_schedule(study: Study) -> Study:
    """The same study, in which one at a time is spelt out as synchrony = 0."""
    if study.schedule.given:
        return study
    return replace(
        study,
        schedule=Schedule(given=True),
        fixed=study.fixed | {SYNCHRONY.name: 0.0},
        parameters=study.parameters | {SYNCHRONY.name: [SYNCHRONY]},
    )


def _has_output(old: Study, new: Study, name: str) -> bool:
    """Whether the old study has an output, with the same labels along its own dimensions."""
    own_dims = VARIABLES[name].own_dims
    return name in old.outputs and all(old.own_labels[d] == new.own_labels[d] for d in own_dims)


def _study_in(store: Store, current: Study) -> Study:
    """A store's study, with the ``current`` one's code for its rules, games and networks."""
    import xarray as xr

    from rulespace.store.opening.lazy import dataset_of

    try:
        data = dataset_of(store, chunked=False)
    except Damaged:  # the root alone describes most studies, and has its own check
        data = xr.Dataset(attrs=store.attrs)
    return study_of(data, current)
