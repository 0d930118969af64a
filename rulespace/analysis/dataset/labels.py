"""What a dataset's dimensions mean.

The rule, the game, the network and any dimension that an output has of its own are *grouping*
dimensions: each label gets a row of a table. The others are *axes*, over which a query counts.
"""

import json
import re
from collections.abc import Iterable

import numpy as np
import xarray as xr

from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, brief, suggest
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array
from rulespace.model.registry import REGISTRY
from rulespace.model.rules.codes import is_pattern, matching
from rulespace.study.formulas import parse_formulas

#: For each space: its situations, and the code of each of its rules.
Spaces = dict[str, tuple[list[str], dict[str, str]]]


def is_text(values: xr.DataArray) -> bool:
    return values.dtype.kind not in "fiub"


def has_network(data: xr.Dataset | xr.DataArray) -> bool:
    """Whether there are networks. In a study without any, a parameter may have that name."""
    return "network" in data.coords and is_text(data["network"])


def _grouping(values: xr.DataArray | xr.Dataset) -> list[str]:
    """The grouping coordinates. A parameter or a property that has such a name is not one."""
    own = (dim for variable in VARIABLES.values() for dim in variable.own_dims)
    found = [name for name in ("rule", "game") if name in values.coords or name in values.dims]
    for name in dict.fromkeys(["network", *own]):
        if name in values.coords and values[name].dims in ((), (name,)) and is_text(values[name]):
            found.append(name)
    return found


def groups_of(values: xr.DataArray | xr.Dataset) -> list[str]:
    """The grouping dimensions, in the order of a table's columns."""
    return [name for name in _grouping(values) if name in values.dims]


def own_dims(values: xr.DataArray | xr.Dataset) -> list[str]:
    """The grouping dimensions that are an output's own, such as `type` and `strategy`."""
    return [name for name in groups_of(values) if name not in ("rule", "game", "network")]


def is_general(data: xr.Dataset) -> bool:
    """Whether the study is of more than one type of individual who plays C or D."""
    return "strategies" in data.attrs


def is_rare(data: xr.Dataset) -> bool:
    """Whether the study is of the limit of rare exploration. Its coordinate mu is then 0."""
    axes = json.loads(data.attrs.get("study", "{}")).get("axes", {})
    return is_general(data) and axes.get("mu") == "rare" and "rare" not in axes


def strategies_of(data: xr.Dataset) -> list[str]:
    """The names of all the study's strategies, selected or not."""
    return list(json.loads(data.attrs.get("strategies", '["C", "D"]')))


def letters_of(data: xr.Dataset) -> str:
    """The letter that stands for each strategy in a code."""
    spaces = json.loads(data.attrs.get("spaces", "{}")).values()
    return next((space["letters"] for space in spaces if "letters" in space), "CD")


def group_labels(values: xr.DataArray | xr.Dataset) -> dict[str, list[str]]:
    """The labels of each grouping dimension, and of each that was selected down to one label."""
    return {name: list(map(str, values[name].values.flat)) for name in _grouping(values)}


def axes_of(values: xr.DataArray | xr.Dataset) -> list[str]:
    """The dimensions that do not group, `case` included."""
    groups = groups_of(values)
    return [str(dim) for dim in values.dims if dim not in groups]


def has_cases(values: xr.DataArray | xr.Dataset) -> bool:
    """Whether there is a table of cases. In a study without one, an axis may be called `case`."""
    return "case" in values.dims and (is_text(values["case"]) or bool(case_parameters(values)))


def case_parameters(values: xr.DataArray | xr.Dataset) -> list[str]:
    """The parameters that each case sets."""
    others = ("case", "nodes", "edges") if has_network(values) else ("case",)
    return [
        str(name)
        for name, coordinate in values.coords.items()
        if coordinate.dims == ("case",)
        and name not in others
        and coordinate.dtype.kind in "fiu"
        and "expression" not in coordinate.attrs
    ]


def places_of(values: xr.DataArray) -> dict[str, str]:
    """The coordinates that say where a point is, each with its dimension."""
    found = {dim: dim for dim in axes_of(values)}
    return found | dict.fromkeys(case_parameters(values), "case")


def axis(values: xr.DataArray, name: str) -> str:
    """The swept axis of this name."""
    name = name if name in values.dims else plain_name(name)
    cases = ["case", *case_parameters(values)] if has_cases(values) else []
    swept = [dim for dim in axes_of(values) if values.sizes[dim] > 1 and dim not in cases]
    if name in cases:
        raise InputError(
            f"This needs a grid along {name}, and the cases are no grid. Sweep a parameter under "
            f"[axes]{' or choose ' + ', '.join(swept) if swept else ''}. classify, compare and "
            "export work on cases as they are."
        )
    if name not in swept:
        advice = suggest(name, swept) if swept else "No axis is: give one several values."
        raise InputError(f"{values.name} is not swept over {brief(name)}. {advice}")
    return name


def along_rule(data: xr.Dataset | xr.DataArray, name: str) -> Array:
    """A property of each rule, or "" where there is none."""
    return np.broadcast_to(data[name].values if name in data.coords else "", data.sizes["rule"])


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


def mutant_labels(data: xr.Dataset, names: Iterable[str]) -> list[str]:
    """What `rule_labels` gives, for the mutants of a contest."""
    mutants = xr.Dataset(coords={"rule": np.ravel(data["mutant"].values)}, attrs=data.attrs)
    return rule_labels(mutants, names)


def rule_labels(data: xr.Dataset, names: Iterable[str]) -> list[str]:
    """The dataset's labels for these names, aliases, families, spaces and patterns."""
    labels = [str(label) for label in data["rule"].values]
    present = set(labels)
    known: dict[str, list[str]] = {}
    for space, described in json.loads(data.attrs.get("spaces", "{}")).items():
        known[space.lower()] = [label for label in described["rules"] if label in present]
        known |= {f"{space}:{described['rules'][k]}".lower(): [k] for k in known[space.lower()]}
    for label, text in zip(labels, along_rule(data, "alias"), strict=True):
        known |= {alias.lower(): [label] for alias in str(text).split()}
    known |= {label.lower(): [label] for label in labels}
    found = []
    for name in map(str, names):
        members = [name] if name in present else known.get(name.strip().lower())
        if not members and is_pattern(name, letters_of(data)):
            members = _matching(data, name)
        elif not members:
            try:
                spec = json.loads(data.attrs.get("study", "{}")) if "(" in name else {}
                meant = REGISTRY.rules(name, parse_formulas(spec))  # a mixture may hold a formula
                members = [rule.name for rule in meant if rule.name in present]
            except InputError:
                members = []
        if not members:  # a bare code will do where only one space has it
            members = [k for k in labels if k.lower().endswith(f":{name.strip().lower()}")]
            members = members if len(members) == 1 else []
        if not members and re.fullmatch(r"(?:.*:)?[CDcd.]*[*?][CDcd.*?]*", name.strip()):
            raise InputError(
                f"{brief(name)} is not a pattern. Write one dot for each letter that may vary, "
                "as in D..C for a code of four letters."
            )
        if not members:
            choices = [*labels, *" ".join(map(str, along_rule(data, "alias"))).split()]
            raise InputError(f"The data has no rule {brief(name)}. {suggest(name, choices)}")
        found += members
    return list(dict.fromkeys(found))


def _matching(data: xr.Dataset, pattern: str) -> list[str]:
    """The labels of the rules whose codes match a pattern, such as "peer-aware:C.C....."."""
    spaces = {name: codes for name, (_, codes) in spaces_of(data).items()}
    if name := pattern.rpartition(":")[0].strip():
        known = REGISTRY.find("rule", name).name if REGISTRY.has("rule", name) else name
        named = {k: v for k, v in spaces.items() if k.lower() in (name.lower(), known.lower())}
        if not (spaces := named):
            raise InputError(f"The data has no rule of a space called {brief(name)}.")
    if not (found := matching(pattern, spaces)):
        raise InputError(f"No rule of the data matches {brief(pattern)}.")
    return found
