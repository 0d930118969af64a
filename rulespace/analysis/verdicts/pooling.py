"""Sets of rules that share a property, or a letter of their codes."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.labels import along_rule
from rulespace.errors import InputError, unknown
from rulespace.model.parameter import Array
from rulespace.model.registry import REGISTRY

#: For each space: its situations, and the code of each of its rules.
Spaces = dict[str, tuple[list[str], dict[str, str]]]


def spaces_of(data: xr.Dataset) -> Spaces:
    """The spaces that have rules in the data: from its attributes, or else from the registry."""
    labels = dict.fromkeys(map(str, data["rule"].values))
    found: Spaces = {}
    for space, described in json.loads(data.attrs.get("spaces", "{}")).items():
        if codes := {k: code for k, code in described["rules"].items() if k in labels}:
            found[space] = described["situations"], codes
    for label in labels.keys() - {label for _, codes in found.values() for label in codes}:
        rule = REGISTRY.find("rule", label) if REGISTRY.has("rule", label) else None
        if rule is not None and (space := getattr(rule, "space", None)) is not None:
            found.setdefault(space.name, (list(space.situations), {}))[1][label] = rule.code
    return dict(sorted(found.items()))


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
    """Two pools for each position of a space's codes: the rules with C there, and those with D."""
    spaces = spaces_of(data)
    if not spaces:
        raise InputError(
            "No selected rule belongs to a space, so none has a code of letters. Pool them by a "
            "property, such as dynamics."
        )
    rows, members = [], []
    for space, (situations, codes) in spaces.items():
        written = [codes.get(str(label), "") for label in data["rule"].values]
        for k, (plays, situation) in enumerate((p, s) for p in "CD" for s in situations):
            for letter in "CD":
                rows.append((space, k + 1, letter, plays, situation))
                members.append([code[k : k + 1] == letter for code in written])
    frame = pd.DataFrame(rows, columns=["space", "position", "letter", "plays", "situation"])
    frame = frame.set_index(["space", "position", "letter"])
    return frame if len(spaces) > 1 else frame.droplevel("space"), np.array(members)
