"""Refuse types that make no population. Each error names the type."""

from collections.abc import Sequence

import numpy as np

from rulespace.errors import InputError
from rulespace.model.parameter import Values
from rulespace.model.populations import types
from rulespace.model.populations.types import TOTAL_ROUNDING, Type
from rulespace.model.rules.birth_death import BirthDeath


def check(cast: Sequence[Type], sizes: Values) -> None:
    """``cast`` comes from `Model.cast`, and ``sizes`` is as in `Model.check`."""
    _check_birth_death(cast)
    _check_total(cast, sizes, infinite=bool(np.isinf(sizes["N"]).all()))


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
