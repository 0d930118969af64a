"""A population of a single named type, which plays C or D, is solved as one without types."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rulespace.engines.abilities import HasReference, Recomputed
from rulespace.engines.engine import Engine
from rulespace.engines.variables import VARIABLES
from rulespace.errors import CannotCheck
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

#: Each output of the type, and that of the whole population which equals it.
_OF_THE_WHOLE = {
    "type_abundance": "abundance",
    "type_abundance_error": "abundance_error",
    "type_payoff": "mean_payoff",
    "type_payoff_error": "mean_payoff_error",
    "type_equilibrium": "equilibrium",
}
#: No study with types has these.
_LEFT_OUT = ("mode", "n_stable")


def has_one_type(model: Model) -> bool:
    """Whether a model is general only in that its one type has a name."""
    types = model.population.types
    return len(types) == 1 and not (types[0].has_start or without_types(model).is_general)


def without_types(model: Model) -> Model:
    (one,) = model.types
    rules = [one.rule] if one.rule else model.rules
    return Model(rules, one.game or model.game, replace(model.population, types=()))


class OneType(Engine, HasReference):
    """The engine ``inner``, for models that `has_one_type`."""

    def __init__(self, inner: Engine) -> None:
        super().__init__(inner.simulation)
        self._inner, given = inner, [variable.name for variable in inner.outputs]
        given += [name for name, whole in _OF_THE_WHOLE.items() if whole in given]
        self.outputs = tuple(VARIABLES[n] for n in given if n in VARIABLES and n not in _LEFT_OUT)
        self.versions, self.title, self.scope = inner.versions, inner.title, inner.scope
        self.exact, self.batched = inner.exact, inner.batched
        self.unequal_peers = inner.unequal_peers

    def suits(self, model: Model) -> bool:
        return self._inner.suits(without_types(model))

    def refusal(self, model: Model) -> str | None:
        return self._inner.refusal(without_types(model))

    def takes(self, model: Model, sizes: Values) -> Array:
        return self._inner.takes(*_plain(model, sizes))

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        self._inner.check(*_plain(model, sizes), _wholes(outputs))

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        return self._inner.seconds(*_plain(model, sizes), players, _wholes(outputs))

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        return self._inner.memory(*_plain(model, sizes), _wholes(outputs))

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        plain, own = _plain(model, values)
        found = self._inner.solve(
            plain, {name: own[name] for name in plain.inputs}, _wholes(outputs)
        )
        result = {}
        for name in outputs:
            array = found[_OF_THE_WHOLE[name]][..., None] if name in _OF_THE_WHOLE else found[name]
            result[name] = np.repeat(array, len(model.rules) // len(array), axis=0)
        return result

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        if not isinstance(self._inner, HasReference):
            raise CannotCheck("There is no reference for their way of solving.")
        own: Any = model.types[0].values(point)  # type: ignore[arg-type]
        held = {name: value for name, value in stored.items() if name not in _OF_THE_WHOLE}
        found = self._inner.recompute(without_types(model), own, held)
        for name in stored.keys() & _OF_THE_WHOLE.keys():
            value, tolerance = found[_OF_THE_WHOLE[name]]
            found[name] = Recomputed([value], tolerance)
        return found

    def labels(self, model: Model) -> dict[str, list[str]]:
        return self._inner.labels(without_types(model)) | {"type": model.type_names}

    def identity(self, model: Model, players: int, output: str) -> dict[str, str]:
        return self._inner.identity(without_types(model), players, *_wholes([output]))

    def settings(self) -> dict[str, Any]:
        return self._inner.settings()


def _plain(model: Model, values: Values) -> tuple[Model, Mapping[str, Array]]:
    return without_types(model), model.types[0].values(values)


def _wholes(outputs: Collection[str]) -> list[str]:
    return list(dict.fromkeys(_OF_THE_WHOLE.get(name, name) for name in outputs))
