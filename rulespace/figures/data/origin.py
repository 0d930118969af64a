"""What a figure can learn from the study behind a dataset, where its rules and games are known."""

from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import has_network
from rulespace.errors import RulespaceError
from rulespace.model.games.game import Game
from rulespace.model.populations.network import Network
from rulespace.store.dataset.layout import study_of
from rulespace.study.study import Study


def study_behind(data: xr.Dataset) -> Study | None:
    """None for data with no study, or whose plugins are not installed."""
    if "study" not in data.attrs:
        return None
    try:
        return study_of(data)
    except RulespaceError:
        return None


def labels(values: xr.DataArray | xr.Dataset, name: str) -> list[str]:
    return list(map(str, np.ravel(values[name].values))) if name in values.coords else []


def games_in(study: Study, values: xr.DataArray | xr.Dataset) -> list[Game]:
    wanted = labels(values, "game")
    return [game for label, game in study.games.items() if label in wanted or not wanted]


def networks_in(study: Study, values: xr.DataArray | xr.Dataset) -> list[Network]:
    wanted = labels(values, "network") if has_network(values) else []
    return [network for label, network in study.networks.items() if label in wanted or not wanted]


def unused_parameters(data: xr.Dataset, values: xr.DataArray | xr.Dataset) -> set[str]:
    """The study's parameters that none of these rules, games and networks takes."""
    study = study_behind(data)
    wanted = set(labels(values, "rule"))
    if study is None or not wanted or not wanted <= {rule.name for rule in study.rules}:
        return set()
    networks = networks_in(study, values)
    owners: list[Any] = [r for r in study.rules if r.name in wanted]
    owners += [*games_in(study, values), *networks]
    used = {p.name for owner in owners for p in owner.parameters} | {"x0", "mu"}
    if not networks or any(network.given is None for network in networks):
        used.add("N")
    while behind := {n for k in used & study.derived.keys() for n in study.derived[k].names} - used:
        used |= behind
    return set(study.parameters) - used
