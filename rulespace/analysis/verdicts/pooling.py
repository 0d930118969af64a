"""Sets of rules that share a property, or a letter of their codes, and the effect of a letter.

A pool's mean is not its letter's effect, because a selection may tie letters together: among the
ergodic rules, a C in one place may force a D in another. The effect compares matched pairs.
"""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.labels import along_rule, letters_of, spaces_of, strategies_of
from rulespace.errors import InputError, unknown
from rulespace.model.parameter import Array


def pools(data: xr.Dataset, by: str) -> tuple[pd.DataFrame, Array]:
    """A frame with a row for each pool, and which rules belong to it as (pool, rule)."""
    properties = [str(k) for k, v in data.variables.items() if v.dims == ("rule",) and k != "rule"]
    if by == "letter":
        return _letters(data)
    if by in properties:
        values = along_rule(data.set_coords(by), by)
    elif by == "space":
        spaces = {label: name for name, (_, codes) in spaces_of(data).items() for label in codes}
        values = np.array([spaces.get(str(label), "") for label in data["rule"].values], object)
    else:
        raise unknown("property", by, ["letter", "space", *properties])
    which, kinds = pd.factorize(pd.Series(values.tolist()), sort=True, use_na_sentinel=False)
    return pd.DataFrame(index=pd.Index(kinds, name=by)), which == np.arange(len(kinds))[:, None]


def _letters(data: xr.Dataset) -> tuple[pd.DataFrame, Array]:
    """A pool for each position of a space's codes, and each letter that may stand there."""
    spaces = spaces_of(data)
    if not spaces:
        raise InputError(
            "No selected rule belongs to a space, so none has a code of letters. Pool them by a "
            "property, such as dynamics."
        )
    rows, members = [], []
    for space, (situations, codes) in spaces.items():
        written = [codes.get(str(label), "") for label in data["rule"].values]
        for k, (plays, situation) in enumerate(product(strategies_of(data), situations)):
            for letter in letters_of(data):
                rows.append((space, k + 1, letter, plays, situation))
                members.append([code[k : k + 1] == letter for code in written])
    frame = pd.DataFrame(rows, columns=["space", "position", "letter", "plays", "situation"])
    frame = frame.set_index(["space", "position", "letter"])
    return frame if len(spaces) > 1 else frame.droplevel("space"), np.array(members)


def letter_effects(data: xr.Dataset, means: Array) -> dict[str, Array]:
    """The columns `effect` and `pairs`, with a row for each pool by letter.

    ``means`` runs over the groups, and is NaN where a rule does not count. Over the pairs of rules
    that differ in one letter alone, and of which one has this letter, its effect is the mean with
    it less the mean with the other.
    """
    places = {str(label): k for k, label in enumerate(data["rule"].values)}
    letters, effects, pairs = letters_of(data), [], []
    for situations, codes in spaces_of(data).values():
        place = {code: places[label] for label, code in codes.items()}
        for k, letter in product(range(len(letters) * len(situations)), letters):
            twins = (
                (code, f"{code[:k]}{other}{code[k + 1 :]}")
                for code in place
                if code[k] == letter
                for other in letters.replace(letter, "")
            )
            matched = [(place[code], place[twin]) for code, twin in twins if twin in place]
            own, rivals = np.array(matched, dtype=int).reshape(-1, 2).T
            with np.errstate(invalid="ignore"):
                gaps = means[own] - means[rivals]
                pairs.append((~np.isnan(gaps)).sum(axis=0))
                effects.append(np.nansum(gaps, axis=0) / pairs[-1])
    return {"effect": np.array(effects), "pairs": np.array(pairs)}
