"""Give a dataset the inferred properties of its rules, if it was stored without them."""

import logging

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.solver import Solver
from rulespace.errors import InputError
from rulespace.model.registry import REGISTRY
from rulespace.model.rules.inferred import INFERRED, inferred_columns
from rulespace.model.rules.rule import Rule


def with_property(data: xr.Dataset, name: str) -> xr.Dataset:
    """The data with the coordinate ``name``, if that is an inferred property and it lacks it."""
    if name not in INFERRED or name in data.variables:
        return data
    labels = list(map(str, np.ravel(data["rule"])))
    try:
        solver = Solver(data)
        if name in solver.study.parameters:
            return data
        rules: list[Rule | None] = list(map(solver.rule, labels))
    except InputError as error:
        rules = list(map(_built_in, labels))
        if None in rules:
            warning = "Warning: %s is known only for the built-in rules. %s"
            logging.getLogger("rulespace").warning(warning, name, error)
    column = inferred_columns(rules).get(name)
    return data if column is None else data.assign_coords({name: ("rule", column)})


def _built_in(label: str) -> Rule | None:
    rule = REGISTRY.find("rule", label) if REGISTRY.has("rule", label) else None
    return rule if isinstance(rule, Rule) and REGISTRY.is_built_in(rule) else None
