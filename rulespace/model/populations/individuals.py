"""What sets individuals apart, besides their types: personal values, and how those adapt.

Where several things give an individual's value of a parameter, the most specific holds: a listed
value, then its type's own, then a draw or an expression, and last the study's.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rulespace.errors import InputError
from rulespace.model.expressions.expression import Expression
from rulespace.model.parameter import Array
from rulespace.model.rules.formula import Formula

#: In an expression of a personal value, the individual's number of peers.
PEERS = "peers"
#: The arguments of each distribution.
DISTRIBUTIONS = {"normal": ("mean", "standard deviation"), "uniform": ("low", "high")}


class Draw(NamedTuple):
    """A distribution, whose two arguments are expressions of the axes and of `peers`."""

    distribution: str
    arguments: tuple[Expression, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for argument in self.arguments for name in argument.names)

    def checked_arguments(self, name: str, values: Mapping[str, Any]) -> tuple[Array, Array]:
        """Its arguments, if they make a distribution for the parameter ``name``."""
        first, second = np.broadcast_arrays(*(one(values) for one in self.arguments))
        is_normal = self.distribution == "normal"
        valid = np.isfinite(first) & np.isfinite(second) & (second >= (0 if is_normal else first))
        if not valid.all():
            need = "the second at least " + ("0" if is_normal else "the first")
            raise InputError(
                f"[individuals] {name}: {self.distribution} = [{first[~valid].flat[0]:g}, "
                f"{second[~valid].flat[0]:g}] is no distribution. Its "
                f"{' and '.join(DISTRIBUTIONS[self.distribution])} must be finite, and {need}."
            )
        return first, second


@dataclass(frozen=True, eq=False)
class Individuals:
    #: One value for each node, in the graph's order: by parameter, and under "x0" a 0 or a 1.
    listed: Mapping[str, Array] = field(default_factory=dict)
    #: The position of each node's type, if those are listed.
    types: Array | None = None
    drawn: Mapping[str, Draw] = field(default_factory=dict)
    computed: Mapping[str, Expression] = field(default_factory=dict)
    #: A parameter's value after each of an individual's own updates.
    adaptation: Mapping[str, Formula] = field(default_factory=dict)

    @property
    def count(self) -> int | None:
        """How many individuals its lists have, if it has any."""
        lists = [*self.listed.values(), *([] if self.types is None else [self.types])]
        return len(lists[0]) if lists else None

    @property
    def personal(self) -> set[str]:
        """The parameters whose starting values it gives."""
        return {*self.listed, *self.drawn, *self.computed} - {"x0"}

    @property
    def adaptation_names(self) -> list[str]:
        """The parameters that adapt, and those that their formulas read."""
        read = (name for formula in self.adaptation.values() for name in formula.names)
        return list(dict.fromkeys([*self.adaptation, *read]))

    def inputs(self, name: str) -> list[str]:
        """The study's parameters from which the personal values of one are made."""
        source = self.drawn.get(name) or self.computed.get(name)
        return [other for other in source.names if other != PEERS] if source else []

    def check_size(self, N: Array) -> None:
        """Raise InputError unless every population has one individual for each listed entry."""
        for size in N[self.count != N][:1] if self.count and np.isfinite(N).all() else ():
            missing = f": the node {self.count} has no entry" if size > self.count else ""
            raise InputError(
                f"[individuals] lists {self.count:,} individuals, but the population has "
                f"{size:,.0f}{missing}. Give one entry for each."
            )

    def examples(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """For points with these ``values``, a value of each personal parameter that somebody with
        four peers might have. Stores hold plugins' answers to them, so they must never change."""
        found, known = {}, {**values, PEERS: np.full(len(values["N"]), 4.0)}
        for name in (n for n in self.personal if set(self.inputs(n)) <= values.keys()):
            if name in self.listed:
                found[name] = np.resize(self.listed[name], len(values["N"]))
            elif name in self.computed:
                found[name] = self.computed[name](known) + 0 * known[PEERS]
            else:
                first, second = (one(known) for one in self.drawn[name].arguments)
                is_normal = self.drawn[name].distribution == "normal"
                found[name] = (first if is_normal else (first + second) / 2) + 0 * known[PEERS]
        return found

    def values_of(
        self, name: str, values: Mapping[str, float], peers: Array, random: Any = None
    ) -> Array:
        """Everybody's value of a `personal` parameter, given each one's number of ``peers``."""
        known = {**values, PEERS: peers}
        if name in self.listed:
            return self.listed[name]
        if name in self.computed:
            return np.broadcast_to(self.computed[name](known), peers.shape)
        draw = self.drawn[name]
        first, second = draw.checked_arguments(name, known)
        # Written out, since a library's own product and sum may be fused on some processors.
        if draw.distribution == "normal":
            return first + second * random.standard_normal(len(peers))
        return np.minimum(first + (second - first) * random.random(len(peers)), second)

    @cached_property
    def digest(self) -> str:
        """A hash of the lists."""
        found = hashlib.sha256()
        lists = {**self.listed, **({} if self.types is None else {"type": self.types})}
        for name in sorted(lists):
            found.update(name.encode() + b"\0" + np.asarray(lists[name], dtype="<f8").tobytes())
        return found.hexdigest()[:32]

    def definition(self) -> dict[str, Any]:
        """All that it says, as JSON. The lists are there by their hash."""
        return {
            "lists": self.digest if self.count else None,
            "drawn": {
                name: [draw.distribution, *(one.text for one in draw.arguments)]
                for name, draw in sorted(self.drawn.items())
            },
            "computed": {name: one.text for name, one in sorted(self.computed.items())},
            "adaptation": {name: one.text for name, one in sorted(self.adaptation.items())},
        }


#: Those of a study that has neither table.
ALL_ALIKE = Individuals()
