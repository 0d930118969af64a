"""Look up the rules, games and networks behind a dataset, in the study that it records.

A figure can do without them: a user's plugin may not be installed where the figure is drawn.
"""

from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import has_network, is_general
from rulespace.errors import RulespaceError
from rulespace.model.expressions.expression import with_dependencies
from rulespace.model.games.game import Game
from rulespace.model.populations.network import Network
from rulespace.store.dataset.layout import study_of
from rulespace.study.study import Study


def study_behind(data: xr.Dataset) -> Study | None:
    """The study, or None if the data has none or its plugins are not installed."""
    if "study" not in data.attrs:
        return None
    try:
        return study_of(data)
    except RulespaceError:
        return None


def labels_of(values: xr.DataArray | xr.Dataset, name: str) -> list[str]:
    """A coordinate's labels, whether it is a dimension or was selected down to one."""
    return list(map(str, np.ravel(values[name].values))) if name in values.coords else []


def games_in(study: Study, values: xr.DataArray | xr.Dataset) -> list[Game]:
    """The study's games that the values still have."""
    wanted = labels_of(values, "game")
    return [game for label, game in study.games.items() if label in wanted or not wanted]


def networks_in(study: Study, values: xr.DataArray | xr.Dataset) -> list[Network]:
    """The study's networks that the values still have."""
    wanted = labels_of(values, "network") if has_network(values) else []
    return [network for label, network in study.networks.items() if label in wanted or not wanted]


def unused_parameters(data: xr.Dataset, values: xr.DataArray | xr.Dataset) -> set[str]:
    """The study's parameters that none of these rules, games and networks takes."""
    study = study_behind(data)
    wanted = set(labels_of(values, "rule"))
    if study is None or not wanted or not wanted <= {rule.name for rule in study.rules}:
        return set()
    networks = networks_in(study, values)
    owners: list[Any] = [r for r in study.rules if r.name in wanted]
    owners += [*games_in(study, values), *networks, study.schedule]
    used = {p.name for owner in owners for p in owner.parameters} | {"x0", "mu"}
    for model in study.models if is_general(data) or study.makeup.mutants else ():
        used |= {*model.inputs, "selection"}
    if not networks or any(network.given is None for network in networks):
        used.add("N")
    return set(study.parameters) - with_dependencies(used, study.derived)
