"""Refuse types who cannot meet as they should. Each error names the type."""

from collections.abc import Sequence

import numpy as np

from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.populations.types import Type


def check_pools(model: Model, sizes: Values) -> None:
    """``sizes`` has the model's `size_inputs`."""
    if not model.population.types:
        return
    cast, well_mixed = model.cast(model.rules[0]), model.network.is_well_mixed
    if np.isinf(sizes["N"]).all():
        _check_numbers(cast, np.where(model.type_shares(sizes) > 0, np.inf, 0), sizes)
    elif well_mixed:
        _check_numbers(cast, model.type_sizes(sizes), sizes)
    for one in cast:
        for key, pool in (("plays", one.plays), ("watches", one.watches)):
            if not well_mixed and len(pool) < len(cast):
                raise InputError(
                    f"Type {one.name!r} has `{key}`, but on a graph an individual plays and "
                    f"watches its neighbours. Leave `{key}` out, or the network."
                )
        if well_mixed and one.place:
            raise InputError(
                f"Type {one.name!r} has `place`, but a well-mixed population has no {one.place}. "
                "Leave `place` out, or use a network."
            )


def _check_numbers(cast: Sequence[Type], counts: Array, sizes: Values) -> None:
    """Everybody who is there needs enough co-players, and a peer. ``counts`` is (point, type)."""
    for k, one in enumerate(cast):
        needs = {"plays": 1 if one.game.per_group else one.game.sizes(one.values(sizes)) - 1}
        for key, pool in (("plays", one.plays), ("watches", one.watches)):
            others = counts[:, list(pool)].sum(axis=1) - (k in pool)
            needed = np.broadcast_to(needs.get(key, 1), others.shape)
            for point in np.flatnonzero((counts[:, k] > 0) & (others < needed))[:1]:
                names = ", ".join(repr(cast[position].name) for position in pool)
                where = f"at N = {sizes['N'][point]:,.0f} the types that it {key} ({names})"
                if not others[point]:
                    raise InputError(
                        f"Type {one.name!r} has nobody to {'play' if key == 'plays' else 'watch'}: "
                        f"{where} have no other member. Change `{key}`, or the shares."
                    )
                raise InputError(
                    f"Type {one.name!r} plays in groups of {needed[point] + 1}, which is larger "
                    f"than its pool: {where} have only {others[point]:.0f} other members. Use a "
                    "smaller group, or raise N."
                )
