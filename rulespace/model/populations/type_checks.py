"""Refuse types that make no population. Each error names the type."""

from collections.abc import Sequence

import numpy as np

from rulespace.errors import InputError
from rulespace.model.parameter import Array, Values
from rulespace.model.populations import types
from rulespace.model.populations.types import TOTAL_ROUNDING, Type
from rulespace.model.rules.birth_death import BirthDeath


def check(cast: Sequence[Type], sizes: Values, well_mixed: bool) -> None:
    """``cast`` comes from `Model.cast`, and ``sizes`` is as in `Model.check`."""
    _check_birth_death(cast)
    infinite = np.isinf(sizes["N"]).all()
    _check_total(cast, sizes, infinite)
    if infinite:
        _check_pools(cast, np.where(types.shares(cast, sizes) > 0, np.inf, 0), sizes)
    elif well_mixed:
        _check_pools(cast, types.sizes(cast, sizes), sizes)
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


def _check_birth_death(cast: Sequence[Type]) -> None:
    for one in (one for one in cast if isinstance(one.rule, BirthDeath)):
        start = f"Type {one.name!r} follows {one.rule.name!r}, which picks a parent from everybody"
        if others := [other for other in cast if other.rule is not one.rule]:
            raise InputError(
                f"{start}, so it cannot live beside the rule {others[0].rule.name!r} of the type "
                f"{others[0].name!r}. Use `moran`, in which each individual decides for itself."
            )
        if len(one.watches) < len(cast):
            raise InputError(f"{start}, so it cannot have `watches`. Use `moran`.")


def _check_total(cast: Sequence[Type], sizes: Values, infinite: bool) -> None:
    if infinite:
        found, total = types.shares(cast, sizes), np.ones(len(sizes["N"]))
    else:
        found, total = types.quotas(cast, sizes), sizes["N"]
    given = [k for k, one in enumerate(cast) if one.measure]
    taken = found[:, given].sum(axis=1)
    slack = np.minimum(TOTAL_ROUNDING * total, 0.01)
    has_rest = len(given) < len(cast)
    bad = ~(taken <= total + slack) if has_rest else ~(np.abs(taken - total) <= slack)
    for point in np.flatnonzero(bad)[:1]:
        parts = ", ".join(
            f"{one.name!r} has {one.measure} {sizes[one.size_inputs[0]][point]:.12g}"
            for one in cast
            if one.measure
        )
        whole = "the population" if infinite else f"N = {total[point]:,.0f}"
        fix = "Lower one" if has_rest else "Change one, or give one type neither, to be the rest"
        raise InputError(
            f"The types' shares do not add up: {parts}, which makes "
            f"{taken[point] / total[point]:.12g} of {whole}. {fix}."
        )


def _check_pools(cast: Sequence[Type], counts: Array, sizes: Values) -> None:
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
