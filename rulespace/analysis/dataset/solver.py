"""Solve points that a dataset lacks, with the study that made it.

The study is rebuilt from the dataset's attributes. ``labels`` always names one group, as in
{"rule": "DCDC", "game": "donation"}, and ``axes`` has flat arrays of the swept parameters.
"""

import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import group_labels
from rulespace.engines.abilities import HasFlow, RestPoints
from rulespace.engines.choice import Ability
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, RulespaceError
from rulespace.model.expressions.expression import with_dependencies
from rulespace.model.games.game import Game
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.rules.rule import Rule
from rulespace.running.block import solve_at
from rulespace.store.dataset.layout import study_of
from rulespace.study.fingerprints.compare import changes, fingerprints

EDITED = (
    "The data is not what its study gives: it was edited, or joined from different studies. "
    "This query solves new points, so run it on each original dataset."
)
#: Where each payoff is in a game's table: the strategy (C is 0), and the cooperating co-players.
_PAYOFFS = {"R": (0, 1), "S": (0, 0), "T": (1, 1), "P": (1, 0)}


class Solver:
    """The study that made a dataset. With ``verify``, its rules and games must not have changed."""

    def __init__(self, data: xr.Dataset, verify: bool = True) -> None:
        if "study" not in data.attrs:
            raise InputError(
                "This query solves new points, so it needs the attribute `study`. Give it a "
                "dataset from rulespace.sweep, run or open."
            )
        try:
            self.study = study = study_of(data)
        except InputError as error:
            raise InputError(
                "This query needs the study's own rules and games: install their plugin, name its "
                f"file with --plugin, or pass them to rulespace.register. {error}"
            ) from None
        self._data, self._rules = data, {rule.name: rule for rule in study.rules}
        self._changes = self.changes() if verify else {}
        # A changed network matters only to a query that solves points on it.
        self._refuse_changed(key for key in self._changes if not key.startswith("network "))
        #: The parameters that vary in the study, and are not expressions of others.
        self.swept = {name for columns in study.sweeps.values() for name in columns}
        #: The parameters to read from the data. Joined sweeps may vary one that the study fixed.
        self.given = [name for name in (*sorted(self.swept), *study.fixed) if name in data.coords]

    def changes(self) -> dict[str, str]:
        """A sentence for each rule, game or network that has changed, by its fingerprint's key."""
        study, attrs = self.study, self._data.attrs
        # Fingerprints sample the whole table of cases, which a selection of a large one has lost.
        if study.cases and study.cases.as_spec() != json.loads(attrs["study"])["cases"]:
            return {}
        found = changes(attrs, fingerprints(study, like=attrs))
        return {key: f"Since this data was made, {change}." for key, change in found.items()}

    def _refuse_changed(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key in self._changes:
                raise InputError(f"{self._changes[key]} Run the study again.")

    def rule(self, name: str) -> Rule:
        if name not in self._rules:
            raise InputError(EDITED)
        return self._rules[name]

    def game(self, label: str | None) -> Game:
        return _chosen("game", self.study.games, self.study.game_is_dimension, label)

    def with_dependencies(self, names: Iterable[str]) -> set[str]:
        """These parameters, and those that their expressions use."""
        return with_dependencies(names, self.study.derived)

    def grid(self, names: Collection[str]) -> tuple[dict[Any, int], dict[str, Array]]:
        """The dimensions that the given ones of these parameters span, and their values there."""
        given = {name: self._data.variables[name] for name in self.given if name in names}
        sizes = {dim: size for variable in given.values() for dim, size in variable.sizes.items()}
        return sizes, {name: variable.set_dims(sizes).values for name, variable in given.items()}

    def model(self, labels: Mapping[str, str]) -> Model:
        """The model of one group."""
        study = self.study
        networks = study.networks or {"": study.structures[0]}
        network = _chosen("network", networks, study.network_is_dimension, labels.get("network"))
        return study.model(self.game(labels.get("game")), network, [self.rule(labels["rule"])])

    def offering(
        self, ability: type[Ability], model: Model, sizes: Values | None = None
    ) -> Ability | None:
        """An engine with one of ``engines.abilities`` that takes the model, at these ``sizes``."""
        return self.study.engines.offering(ability, model, sizes)

    def rest_points(self, model: Model, axes: Mapping[str, Array]) -> RestPoints:
        """Every rest point of the infinite population, at a list of points."""
        engine = self.offering(HasFlow, model)
        if engine is None:
            raise InputError(f"The network {model.network.name!r} has no infinite population.")
        return engine.rest_points(model, self.values(model, {**axes, "N": np.array([np.inf])}))

    def is_cheap(self, model: Model) -> bool:
        """Whether a model's points are cheap enough for a query to solve them by the thousand."""
        wanted = {v for v in VARIABLES.values() if v.name in self.study.outputs or not v.on_request}
        engines = [e for e in self.study.engines.taking(model) if e.exact or self.study.simulates]
        return all(engine.batched for engine in engines if wanted & {*engine.outputs})

    def values(self, model: Model, axes: Mapping[str, Array]) -> Values:
        """A model's parameters at a list of points. ``axes`` gives every swept one."""
        self._check(axes)
        return self.study.values(model.inputs, axes, model.network)

    def solve(
        self,
        labels: Mapping[str, str],
        of: str,
        axes: Mapping[str, Array],
        rules: Sequence[str] = (),
    ) -> Array:
        """One variable as (rule, point), for the group's rule or else for these ``rules``."""
        study, variable, model = self.study, VARIABLES[of], self.model(labels)
        self._refuse_changed([f"network {model.network.name!r}"])
        if rules:
            model = replace(model, rules=list(map(self.rule, rules)))
        # Any value will do along a dimension that the variable lacks, and for N that is inf.
        unused = {k: v[:1] for dim in variable.lacks for k, v in study.sweeps.get(dim, {}).items()}
        axes = {**unused, **axes, **({} if variable.finite else {"N": np.array([np.inf])})}
        self._check(axes)
        columns = np.broadcast_arrays(*map(np.atleast_1d, axes.values()))
        found = solve_at(study, model, dict(zip(axes, columns, strict=True)), [of])[of]
        for dim in reversed(variable.own_dims):
            positions = {label: k for k, label in enumerate(study.own_labels[dim])}
            found = found[..., _chosen(dim, positions, True, labels.get(dim))]
        return np.asarray(found, dtype=float)

    def place(self, line: xr.DataArray) -> tuple[Model, dict[str, Array]]:
        """The model and the parameters of a point or a line, checked against its values."""
        axes = {name: line[name].values.reshape(-1) for name in self.given if name in line.coords}
        labels = {name: label for name, (label,) in group_labels(line).items()}
        if line.name not in VARIABLES:
            raise InputError(EDITED)
        stored, solved = line.values.ravel(), self.solve(labels, str(line.name), axes)[0]
        if not (np.isclose(stored, solved, rtol=1e-6, atol=1e-6) | np.isnan(stored)).all():
            raise InputError(EDITED)
        return self.model(labels), axes

    def _check(self, axes: Mapping[str, Array]) -> None:
        if lost := self.swept - axes.keys():
            raise InputError(f"The data has lost its coordinate {min(lost)}. Select without drop.")


def _chosen(kind: str, by_label: Mapping[str, Any], several: bool, label: str | None) -> Any:
    """What a label stands for. It may be left out unless the study has ``several`` of the kind."""
    if several and label is None:
        raise InputError(f"The data has lost its coordinate {kind}. Select without drop.")
    if several and label not in by_label:
        raise InputError(EDITED)
    return by_label.get(label or "", next(iter(by_label.values())))


def solver_of(data: xr.Dataset) -> Solver | None:
    """The solver, for a query that can do without."""
    try:
        return Solver(data)
    except RulespaceError:
        return None


def implied(data: xr.Dataset, name: str) -> xr.Variable | None:
    """A number that the study implies and the data lacks: R, S, T, P, or a derived parameter."""
    solver = solver_of(data)
    if solver is None or not (name in _PAYOFFS or name in solver.study.derived):
        return None
    study, is_payoff = solver.study, name not in solver.study.derived
    games = [solver.game(str(label)) for label in data["game"].values.flat]
    needed = [p.name for game in games for p in game.parameters] if is_payoff else [name]
    sizes, swept = solver.grid(solver.with_dependencies(needed))
    values, shape = study.values(needed, swept), tuple(sizes.values())
    if not is_payoff:
        text = study.derived[name].text
        return xr.Variable(list(sizes), values[name].reshape(shape), {"expression": text})
    if any(np.any(game.sizes(values) != 2) for game in games):
        raise InputError(f"{name} is a payoff of a two-player game. Select such games only.")
    strategy, k = _PAYOFFS[name]
    found = np.array([game.table(values, math.prod(shape), 2)[strategy, :, k] for game in games])
    attrs = {"expression": "the game's own", "symbol": name}
    dims = [*data["game"].dims, *sizes]
    return xr.Variable(dims, found.reshape(data["game"].shape + shape), attrs)
