"""Which variables a study gives, and the names that its dataset keeps for itself."""

from collections.abc import Collection, Iterable
from typing import Any

from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, unknown
from rulespace.model.populations.network import Network
from rulespace.study.study import Study

#: No study may have a parameter of these names. Any later name is free until a study uses it.
_RESERVED = {"rule", "game", "alias", "progress", "abundance", "spread", "mode", "p_majority"}
_RESERVED |= {"unique", "settling_time", "equilibrium", "n_stable"}
_WITH_A_NETWORK = ("abundance", "abundance_error", "settled")


def parse_outputs(wanted: Any, has_N: bool, networks: Collection[Network]) -> tuple[str, ...]:
    has_graph = not all(network.is_well_mixed for network in networks)
    faults = {}
    for name, variable in VARIABLES.items():
        if variable.finite and not (has_N or has_graph):
            faults[name] = "needs a population size. Add N to the axes."
        elif not (networks or variable.without_network):
            faults[name] = "belongs to a study with a network. Leave it out, or add `network`."
        elif has_graph and not variable.with_network:
            others = ", ".join(k for k, v in VARIABLES.items() if v.with_network)
            faults[name] = f"does not exist on a network. Choose from: {others}."
    if wanted is None:
        return tuple(k for k, v in VARIABLES.items() if k not in faults and not v.on_request)
    wanted = [wanted] if isinstance(wanted, str) else wanted
    if not isinstance(wanted, list | tuple) or not wanted:
        possible = ", ".join(name for name in VARIABLES if name not in faults)
        raise InputError(f"`outputs` must list at least one of: {possible}.")
    for name in wanted:
        if not isinstance(name, str) or name not in VARIABLES:
            raise unknown("name in outputs:", name, VARIABLES)
        if name in faults:
            raise InputError(f"The output {name!r} {faults[name]}")
    if networks and any(VARIABLES[name].finite for name in wanted):
        wanted = [*wanted, *_WITH_A_NETWORK]
    return tuple(name for name in VARIABLES if name in wanted)


def refuse_reserved(parameters: Iterable[str], properties: Collection[str]) -> None:
    for name in parameters:
        if name in _RESERVED or name in properties or name.startswith("__"):
            raise InputError(f"{name!r} is reserved and cannot name a parameter. Rename it.")


def refuse_clashes(study: Study, properties: Collection[str]) -> None:
    """Refuse a parameter or property with a name that this study's dataset needs."""
    taken = {name: "that output" for name in study.outputs if name not in _RESERVED}
    if study.networks:
        taken |= dict.fromkeys(("network", "nodes", "edges", *_WITH_A_NETWORK[1:]), "a network")
    if study.cases:
        taken["case"] = "cases"
    for kind, names in (("parameter", study.parameters), ("property of a rule", properties)):
        for name in sorted(taken.keys() & set(names)):
            raise InputError(
                f"{name!r} cannot name a {kind} in a study with {taken[name]}: the dataset needs "
                "the name. Rename it."
            )
