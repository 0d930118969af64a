"""A resolved study: rules, games, networks, cases, axes and outputs, with every name looked up."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from rulespace.engines.choice import Engines
from rulespace.engines.engine import Engine
from rulespace.engines.settings import Simulation
from rulespace.engines.variables import UNFINISHED, VARIABLES
from rulespace.errors import InputError, brief
from rulespace.model.expressions.expression import Expression, with_dependencies
from rulespace.model.expressions.limit import limit
from rulespace.model.games.game import Game
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Parameter
from rulespace.model.populations.network import Network
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.populations.population import WELL_MIXED, Population
from rulespace.model.populations.schedule import Schedule
from rulespace.model.populations.types import EVERYBODY, Type
from rulespace.model.rules.rule import Rule
from rulespace.study import games, networks
from rulespace.study.formulas import used_by
from rulespace.study.parameters.axes import snap_to_whole
from rulespace.study.parameters.cases import Cases
from rulespace.study.population import individuals
from rulespace.study.population.makeup import Makeup
from rulespace.study.population.players import is_stand_in

#: For each dimension, a slice or an array of indices. One that is left out is taken whole.
Selection: TypeAlias = Mapping[str, slice | Array]
#: The most combinations of sizes that are looked at to see which engines a study uses.
_MOST_SIZES = 200_000


@dataclass(frozen=True)
class Study:
    """Everything that decides a dataset. `parse` makes one, and `restore` reads one back."""

    title: str
    rules: list[Rule]
    games: dict[str, Game]
    game_is_dimension: bool
    #: The swept axes, in the dataset's order.
    axes: dict[str, Array]
    fixed: dict[str, float]
    #: Axes that are expressions of others.
    derived: dict[str, Expression]
    #: Each parameter's descriptions, one from each rule, game or network that takes it.
    parameters: dict[str, list[Parameter]]
    outputs: tuple[str, ...]
    cases: Cases | None = None
    #: By label; empty where the study names none.
    networks: dict[str, Network] = field(default_factory=dict)
    network_is_dimension: bool = False
    payoffs: Payoffs = Payoffs.AVERAGE
    schedule: Schedule = field(default_factory=Schedule)
    simulation: Simulation = field(default_factory=Simulation)
    #: The tables `formulas` and `spaces`, as far as the rules use them.
    written_rules: dict[str, dict[str, Any]] = field(default_factory=dict)
    makeup: Makeup = field(default_factory=Makeup)
    #: Whether each strategy's own share is wanted. See `Population.by_strategy`.
    by_strategy: bool = False

    @property
    def strategies(self) -> tuple[str, ...]:
        return self.models[0].strategies

    @property
    def is_general(self) -> bool:
        return self.models[0].is_general

    @cached_property
    def sweeps(self) -> dict[str, dict[str, Array]]:
        """The parameters that vary along `case` and along each axis."""
        cases = {"case": self.cases.columns} if self.cases else {}
        return cases | {name: {name: values} for name, values in self.axes.items()}

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The length of each dimension of the sweep, in order."""
        sizes = {"rule": len(self.rules)}
        if self.game_is_dimension:
            sizes["game"] = len(self.games)
        if self.network_is_dimension:
            sizes["network"] = len(self.networks)
        return sizes | {dim: len(next(iter(v.values()))) for dim, v in self.sweeps.items()}

    @property
    def points(self) -> int:
        return math.prod(self.sizes.values())

    @cached_property
    def population_sizes(self) -> list[int]:
        """The values of N: along its axis, or else each one once. A given graph ignores them."""
        if self.cases and "N" in self.cases.columns:
            return np.unique(self.cases.columns["N"]).astype(int).tolist()
        if "N" in self.derived:  # the sum of the types' sizes
            return np.unique(self.at("N")[1]).astype(int).tolist()
        values = self.axes.get("N", [self.fixed["N"]] if "N" in self.fixed else [])
        return [int(N) for N in values]

    @property
    def structures(self) -> list[Network]:
        """The networks. A study that names none is well mixed."""
        return list(self.networks.values()) or [WELL_MIXED.network]

    @property
    def may_simulate(self) -> bool:
        """Whether it has [simulation] settings."""
        return bool(self.networks) or self.schedule.given or self.is_general

    @property
    def has_errors(self) -> bool:
        """Whether it has errors beside its values, even if all are 0."""
        return bool(self.networks) or self.schedule.given or self.simulates

    def model(self, game: Game, network: Network, rules: Sequence[Rule] | None = None) -> Model:
        """One of the study's games on one of its networks, with some of its rules or all."""
        makeup = self.makeup
        population = Population(
            network,
            self.payoffs,
            self.schedule,
            types=makeup.types,
            has_start=makeup.has_start,
            rare=makeup.rare,
            by_strategy=self.by_strategy,
            individuals=makeup.individuals,
        )
        selects = bool(makeup.mutants) and "selection" in self.parameters
        return Model(rules or self.rules, game, population, makeup.mutants, selects)

    @cached_property
    def models(self) -> list[Model]:
        """Every game on every network."""
        return [self.model(game, n) for n in self.structures for game in self.games.values()]

    @cached_property
    def played(self) -> list[tuple[Type, Game]]:
        """Each type with each game that it plays."""
        games = list(self.games.values())
        types = self.makeup.types or (EVERYBODY,)
        return [(one, game) for one in types for game in ([one.game] if one.game else games)]

    def has_personal_values(self, game: Game) -> bool:
        """Whether a game's payoffs differ between individuals. The engines then check them."""
        personal = self.makeup.individuals.personal if self.makeup.individuals else ()
        return any(parameter.name in personal for parameter in game.parameters)

    @cached_property
    def engines(self) -> Engines:
        return Engines(self.simulation)

    @property
    def runs_to_fixation(self) -> bool:
        """Whether fixation is simulated at any point."""
        return UNFINISHED.name in self.outputs and self.simulates

    @cached_property
    def simulates(self) -> bool:
        """Whether any point goes to an engine that is not exact."""
        return self.may_simulate and not all(e.exact for e in self.engines_for("abundance"))

    def engines_for(self, output: str) -> list[Engine]:
        """The engines that give a finite population's output. Empty if a point has none."""
        found: list[Engine] = []
        for model in self.models:
            given = model.network.given
            N = np.array([given.nodes] if given else self.population_sizes)
            sizes = {"N": N}
            for parameter in self.schedule.parameters:
                sizes[parameter.name] = np.full(N.shape, self.at(parameter.name)[1].max())
            if len(N) and (model.is_general or model.mutants):
                _, sizes = self.sample_sizes(model)
            try:
                assigned = self.engines.assign(model, [output], sizes) if len(N) else ()
                found += [engine for engine, _, _ in assigned]
            except InputError:  # the checks explain it
                return []
        return found

    def sample_sizes(
        self, model: Model, finite: bool = True
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """Positions along the dimensions that decide a point's engine, and the sizes on that grid.

        Where the grid is very large, the positions are spread evenly along it.
        """
        dims = self.axes_behind(model.size_inputs, model.network)
        dims = tuple(dim for dim in dims if finite or dim != "N")
        most = max(self.sizes.values())
        while math.prod(min(self.sizes[dim], most) for dim in dims) > _MOST_SIZES and most > 2:
            most = most * 3 // 4
        index = {
            dim: np.linspace(0, self.sizes[dim] - 1, min(self.sizes[dim], most)).round().astype(int)
            for dim in dims
        }
        swept = self.swept(dims, index) | ({} if finite else {"N": np.array(np.inf)})
        return index, self.values(model.size_inputs, swept, model.network)

    @cached_property
    def own_labels(self) -> dict[str, list[str]]:
        """The labels along each dimension that an output has of its own."""
        found = {"type": self.models[0].type_names} if self.makeup.types else {}
        for dim in (dim for name in self.outputs for dim in VARIABLES[name].own_dims):
            for model in self.models:
                for engine in self.engines.taking(model):
                    labels = engine.labels(model).get(dim)
                    if labels is not None and found.setdefault(dim, labels) != labels:
                        raise InputError(
                            f"The study's games differ along {dim}: {brief(found[dim])} and "
                            f"{brief(labels)}. Put them in separate studies."
                        )
        return found

    def sweep_dims(self, output: str) -> tuple[str, ...]:
        """The dimensions of the sweep that an output has."""
        return VARIABLES[output].sweep_dims(self.sizes)

    def dims(self, output: str) -> tuple[str, ...]:
        """All of an output's dimensions. Its own come last."""
        return (*self.sweep_dims(output), *VARIABLES[output].own_dims)

    def own_shape(self, output: str) -> tuple[int, ...]:
        """The shape of an output at one point."""
        return tuple(len(self.own_labels[dim]) for dim in VARIABLES[output].own_dims)

    def shape(self, output: str) -> tuple[int, ...]:
        return (*(self.sizes[dim] for dim in self.sweep_dims(output)), *self.own_shape(output))

    def outputs_of(self, finite: bool) -> list[str]:
        return [name for name in self.outputs if VARIABLES[name].finite == finite]

    def uses_N(self, names: Iterable[str]) -> bool:
        """Whether any of these parameters is N, or an expression of it."""
        return "N" in with_dependencies(names, self.derived)

    def axes_behind(self, names: Iterable[str], network: Network | None = None) -> tuple[str, ...]:
        """The dimensions on which these parameters depend: `case`, and swept axes."""
        found = with_dependencies(names, self.derived)
        if network and network.given:
            found.discard("N")
        return tuple(dim for dim, columns in self.sweeps.items() if found & columns.keys())

    def swept(self, dims: Iterable[str], region: Selection | None = None) -> dict[str, Array]:
        """What varies along these dimensions, as arrays with one axis for each of them."""
        dims, found = list(dims), {}
        for dim in dims:
            shape = [-1 if other == dim else 1 for other in dims]
            for name, column in self.sweeps[dim].items():
                found[name] = column[(region or {}).get(dim, slice(None))].reshape(shape)
        return found

    def values(
        self, names: Iterable[str], swept: Mapping[str, Any], network: Network | None = None
    ) -> dict[str, Array]:
        """Flat arrays of these parameters, given broadcastable values of those behind them.

        Give N as inf for the mean field. An expression of N then takes its limit, or is NaN if it
        has none. On a ``network`` that is a given graph, N is the number of its nodes.
        """
        known = {**self.fixed, **swept}
        if network is None and "N" not in known:
            network = self.structures[0]
        if network and network.given:
            known["N"] = network.given.nodes
        infinite = "N" in known and np.isinf(known["N"]).all()

        def value(name: str) -> Any:
            if name not in known:
                expression = self.derived[name]
                if infinite and self.uses_N([name]):
                    known[name] = limit(expression, self.derived, value)
                else:
                    known[name] = expression({other: value(other) for other in expression.names})
                if any(p.integer for p in self.parameters[name]):
                    known[name] = snap_to_whole(known[name])
            return known[name]

        shape = np.broadcast_shapes(*map(np.shape, swept.values()))
        return {n: np.broadcast_to(np.asarray(value(n), float), shape).reshape(-1) for n in names}

    def at(self, name: str, region: Selection | None = None) -> tuple[tuple[str, ...], Array]:
        """The dimensions along which a parameter varies, and its values on a region."""
        dims = self.axes_behind([name])
        swept = self.swept(dims, region)
        shape = np.broadcast_shapes(*map(np.shape, swept.values()))
        on = self.structures
        # A given graph has its own N, so an expression of N then varies with the network too.
        if not (name in self.derived and self.uses_N([name]) and any(n.given for n in on)):
            return dims, self.values([name], swept)[name].reshape(shape)
        values = np.array([self.values([name], swept, n)[name].reshape(shape) for n in on])
        if not self.network_is_dimension:
            return dims, values[0]
        return ("network", *dims), values[(region or {}).get("network", slice(None))]

    def identity(
        self, rule: Rule, game_label: str | None = None, network_label: str | None = None
    ) -> dict[str, Any]:
        """What decides a point's value, besides its parameters and the plugins' own answers."""
        game = self.games[game_label] if game_label else next(iter(self.games.values()))
        network = self.networks[network_label] if network_label else self.structures[0]
        structure = {"network": networks.definition(network), "payoffs": self.payoffs}
        if self.is_general or self.makeup.mutants:
            structure["makeup"] = self.makeup_identity
        for engine in self.engines.taking(self.model(game, network)):
            if settings := engine.settings():
                structure |= {"version": network.version, "simulation": settings}
        return {
            "rule": {"name": rule.name, **self._texts_of([rule])},
            "game": games.identity(game),
            "network": structure,
        }

    def _texts_of(self, rules: Iterable[Rule]) -> dict[str, Any]:
        """The formulas behind these rules."""
        return {
            f"{table}.{name}": list(map(list, text.items())) if table == "spaces" else text
            for table, entries in used_by([rule.name for rule in rules], self.written_rules).items()
            for name, text in entries.items()
        }

    @cached_property
    def makeup_identity(self) -> list[Any]:
        """The types and the mutants, but for their numbers, which are parameters."""
        makeup = self.makeup
        tables = makeup.as_spec(self.strategies, dict.fromkeys(self.parameters, True))
        if makeup.individuals:
            tables["individuals"] = makeup.individuals.definition()
        in_order = [list(tables.get("types", ())), self.strategies, makeup.rare, self.is_general]
        return [tables, in_order, self._texts_of(makeup.rules), *map(games.identity, makeup.games)]

    def describe_games(self) -> list[str]:
        lines = games.describe_games(self.games, labelled=self.game_is_dimension)
        for one in (one for one in self.makeup.types if one.game):
            own = games.describe_games({one.name: one.game}, labelled=False)
            lines += [f"Type {one.name!r}. {line}" for line in own]
        return lines

    def as_spec(self) -> dict[str, Any]:
        """The study as valid JSON. A given graph or a large table of cases is there by its hash."""
        played = {label: games.definition(game) for label, game in self.games.items()}
        values = {
            **{name: list(map(_plain, values.tolist())) for name, values in self.axes.items()},
            **{name: _plain(self.fixed[name]) for name in sorted(self.fixed)},
            **{name: self.derived[name].text for name in sorted(self.derived)},
        }
        axes = {name: value for name, value in values.items() if name not in self.makeup.written}
        spec = {
            "title": self.title,
            "rules": [rule.name for rule in self.rules],
            **self.written_rules,
            **({"games": played} if self.game_is_dimension else {"game": played.popitem()[1]}),
            "outputs": list(self.outputs),
            "axes": axes | {"mu": "rare"} if self.makeup.rare else axes,
            **self.makeup.as_spec(self.strategies, values),
        }
        if self.makeup.individuals:
            spec |= individuals.as_spec(self.makeup.individuals, self.makeup.types)
        for key, owner in (("rules", self.rules[0]), ("game", next(iter(self.games.values())))):
            if is_stand_in(owner):
                del spec[key]
        if self.networks:
            on = {label: networks.definition(n) for label, n in self.networks.items()}
            spec |= {"networks": on} if self.network_is_dimension else {"network": on.popitem()[1]}
        if self.may_simulate:
            spec |= {"payoffs": self.payoffs, "simulation": self.simulation.as_spec()}
        if self.cases:
            spec["cases"] = self.cases.as_spec()
        return spec


def _plain(number: float) -> float | str:
    return "inf" if math.isinf(number) else number
