"""The one place where an engine is chosen for a model, an output and a population size."""

import importlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from rulespace.engines.engine import Engine
from rulespace.engines.one_type import OneType, has_one_type
from rulespace.engines.progress import portion
from rulespace.engines.settings import Simulation
from rulespace.engines.shared.pools import check_pools
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

Ability = TypeVar("Ability")

#: In the order in which they are offered a point.
ENGINES: list[type[Engine]] = []


def add_engine(module: str) -> None:
    """Make the ``ENGINE`` of this module available, with its outputs."""
    engine = importlib.import_module(module).ENGINE
    ENGINES.append(engine)
    VARIABLES.update({variable.name: variable for variable in engine.outputs})


class Assignment(NamedTuple):
    """The outputs that one engine gives, and a mask of the points at which it gives them."""

    engine: Engine
    outputs: list[str]
    points: Array

    def own(self, values: Values) -> Values:
        """The values at its points."""
        if self.points.all():
            return values
        return {name: column[self.points] for name, column in values.items()}


class Engines:
    """Every engine, with one study's settings."""

    def __init__(self, simulation: Simulation) -> None:
        self.all = [engine(simulation) for engine in ENGINES]

    def taking(self, model: Model) -> list[Engine]:
        """The engines that can take some point of a model."""
        return [engine for engine in self._suited(model) if not engine.refusal(model)]

    def _suited(self, model: Model) -> list[Engine]:
        plain = map(OneType, self.all) if has_one_type(model) and not model.mutants else ()
        return [engine for engine in (*plain, *self.all) if engine.suits(model)]

    def offering(
        self, ability: type[Ability], model: Model, sizes: Values | None = None
    ) -> Ability | None:
        """The first engine with one of the ``abilities`` that takes a model, at these ``sizes``."""
        for engine in self.taking(model):
            if isinstance(engine, ability) and (sizes is None or engine.takes(model, sizes).all()):
                return engine
        return None

    def refusal(self, model: Model, output: str) -> str | None:
        """Why no engine gives this output for a model, or None if one does."""
        giving = [engine for engine in self._suited(model) if VARIABLES[output] in engine.outputs]
        if not giving and model.population.rare:
            return 'does not exist with mu = "rare"'
        if not giving and model.is_general:
            return "exists only for one type of individual, with the strategies C and D"
        if not giving:
            return "belongs to a study with types, or with more strategies"
        reasons = [engine.refusal(model) for engine in giving]
        return reasons[0] if all(reasons) else None

    def assign(self, model: Model, outputs: Collection[str], sizes: Values) -> Iterator[Assignment]:
        """Give each output, at each point, to the first engine that takes it."""
        N = sizes["N"]
        waiting = [(list(outputs), np.ones(N.shape, dtype=bool))]
        for engine in self.taking(model):
            left = []
            for names, points in waiting:
                given = [name for name in names if VARIABLES[name] in engine.outputs]
                if given and (taken := points & engine.takes(model, sizes)).any():
                    yield Assignment(engine, given, taken)
                    left.append((given, points & ~taken))
                    names = [name for name in names if name not in given]
                left.append((names, points))
            waiting = [(names, points) for names, points in left if names and points.any()]
        for names, points in waiting:
            name = names[0]
            if reason := self.refusal(model, name):
                raise InputError(f"The output {name!r} {reason}.")
            scopes = (e.scope for e in self.taking(model) if VARIABLES[name] in e.outputs)
            start = f"The output {name!r} cannot be computed at N = {N[points].flat[0]:,.0f}."
            raise InputError(" ".join(filter(None, [start, *scopes])))

    def check(
        self,
        model: Model,
        outputs: Collection[str],
        sizes: Values,
        ignore: tuple[type[Exception], ...] = (),
    ) -> None:
        """Raise InputError if the model has no meaning at these sizes, or is past a limit."""
        model.check(sizes)
        check_pools(model, sizes)
        for task in self.assign(model, outputs, sizes):
            with suppress(*ignore):
                task.engine.check(model, task.own(sizes), task.outputs)

    def has_mean_field(self, model: Model, point: Values) -> bool:
        """Whether an infinite population with a point's other values has a flow.

        It has none with synchrony or summed payoffs, or if a type would have nobody to meet.
        """
        try:
            self.check(model, ["equilibrium"], {**point, "N": np.full(len(point["N"]), np.inf)})
        except InputError:
            return False
        return True

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        """Each output as (rule, point, its own dimensions...), from whichever engines give it."""
        assigned = list(self.assign(model, outputs, values))
        work = (
            [_modelled_seconds(model, values, one) for one in assigned] if assigned[1:] else [1.0]
        )
        result: dict[str, Array] = {}
        for assignment, seconds in zip(assigned, work, strict=False):
            (engine, names, points), some = assignment, assignment.own(values)
            with portion(seconds / sum(work)):
                found = _solve_with(engine, model, some, names)
            if points.all():
                result |= found
                continue
            for name, array in found.items():
                shape = (len(model.rules), len(points), *array.shape[2:])
                result.setdefault(name, np.empty(shape, array.dtype))[:, points] = array
        return result


def _modelled_seconds(model: Model, values: Values, task: Assignment) -> float:
    """Roughly what an engine takes for its points, to weigh its share of the progress."""
    own = task.own(values)
    seconds = task.engine.seconds(model, own, 2, task.outputs)
    return float(np.broadcast_to(seconds, own["N"].shape).sum()) + 1e-9


def _solve_with(
    engine: Engine, model: Model, values: Values, outputs: list[str]
) -> dict[str, Array]:
    """An engine's results. If it is exact, its errors are filled in without asking it."""
    shape = (len(model.rules), len(values["N"]))
    known = {}
    for variable in (VARIABLES[name] for name in outputs):
        if engine.exact and variable.when_exact is not None:
            own = (len(engine.labels(model)[dim]) for dim in variable.own_dims)
            known[variable.name] = np.full((*shape, *own), variable.when_exact, variable.dtype)
    asked = [name for name in outputs if name not in known]
    return known | engine.solve(model, values, asked) if asked else known
