"""Which variables a study gives, and the names that its dataset keeps for itself."""

from collections.abc import Collection, Iterable
from typing import Any

from rulespace.engines.variables import (
    FIXATION,
    FIXATION_PROBABILITY,
    FIXATION_TIME,
    MEAN_PAYOFF,
    RUN_COUNTS,
    UNFINISHED,
    VARIABLES,
    Variable,
)
from rulespace.errors import InputError, unknown
from rulespace.study.population.players import Players
from rulespace.study.study import Study

#: No study may have a parameter of these names. Any later name is free until a study uses it.
_RESERVED = {"rule", "game", "alias", "progress", "abundance", "spread", "mode", "p_majority"}
_RESERVED |= {"unique", "settling_time", "equilibrium", "n_stable"}
#: A study that may simulate always has these, so that no estimate comes without its error.
_WITH_ESTIMATES = ("abundance", "abundance_error", "settled")


def parse_outputs(wanted: Any, study: Study) -> tuple[str, ...]:
    """The outputs that a user listed, or else all that the study can have and need no request."""
    faults = {name: _fault(study, variable) for name, variable in VARIABLES.items()}
    possible = [name for name, fault in faults.items() if not fault]
    if wanted is None:
        wanted = [name for name in possible if _is_default(study, VARIABLES[name])]
        if study.simulates:  # a simulation may not give all that the exact engines do
            wanted = [k for k in wanted if not VARIABLES[k].finite or study.engines_for(k)]
        if study.makeup.rare and not wanted:
            raise InputError(f'mu = "rare" {faults["share"]}.')
    wanted = [wanted] if isinstance(wanted, str) else wanted
    if not isinstance(wanted, list | tuple) or not wanted:
        raise InputError(f"`outputs` must list at least one of: {', '.join(possible)}.")
    for name in wanted:
        if not isinstance(name, str) or name not in VARIABLES:
            raise unknown("name in outputs:", name, VARIABLES)
        if faults[name]:
            raise InputError(
                f"The output {name!r} {faults[name]}. Choose from: {', '.join(possible)}."
            )
    if study.makeup.mutants and "takeover" not in wanted:
        if faults["advantage"]:
            raise InputError(f"With `mutants`, the output 'advantage' {faults['advantage']}.")
        wanted = [*wanted, "advantage"]
    if study.has_errors:
        asked = [VARIABLES[name] for name in wanted]
        fixation = [v for v in asked if v in FIXATION]
        # Release 2.0.0 gave this time alone, as one more output of an exact long run.
        as_before = set(fixation) == {FIXATION_TIME} and not (
            study.simulates or study.schedule.given
        )
        if fixation and not as_before:
            wanted = [*wanted, *_with_errors(fixation)]
            asked = [v for v in asked if v not in FIXATION]
        if any(v.finite and not v.always_exact for v in asked):
            errors = [f"{v.name}_error" for v in asked if v.own_dims]
            wanted = [*wanted, *_WITH_ESTIMATES, *errors, *_about_the_runs(study, wanted)]
    return tuple(name for name in VARIABLES if name in wanted)


def is_by_strategy(players: Players, outputs: Any) -> bool:
    """Whether a study tells the strategies' shares apart, so that all its models are general."""
    listed = outputs if isinstance(outputs, list | tuple) else [outputs]
    asked = (VARIABLES[name] for name in listed if isinstance(name, str) and name in VARIABLES)
    games = (*players.games.values(), *players.makeup.games)
    return any("strategy" in v.own_dims for v in asked) or not all(g.is_plain for g in games)


def _is_default(study: Study, variable: Variable) -> bool:
    """Whether a study that could have an output has it without asking."""
    if not study.is_general:
        return not variable.on_request
    if "strategy" in variable.own_dims and not (study.by_strategy or study.makeup.rare):
        return False
    if variable.when_exact is not None:
        return False  # each comes with what it is the error of
    if not variable.finite:
        return not _has_size(study)
    return variable is MEAN_PAYOFF or not variable.on_request


def _has_size(study: Study) -> bool:
    return "N" in study.parameters or any(network.given for network in study.structures)


def _with_errors(fixation: Collection[Variable]) -> list[str]:
    """Each of these outputs on fixation with its error, and the count of unfinished runs."""
    values = {v.name.removesuffix("_error") for v in fixation if v is not UNFINISHED}
    values = values or {FIXATION_PROBABILITY.name}
    return [*values, *(f"{name}_error" for name in values), UNFINISHED.name]


def _about_the_runs(study: Study, wanted: Collection[str]) -> list[str]:
    """Further outputs that a verdict on simulated points needs. A user's own names come first."""
    names = []
    if study.simulates and "mean_payoff" in wanted:
        names.append("mean_payoff_error")
    if study.simulation.replicates is None:
        names += [variable.name for variable in RUN_COUNTS]
    taken = {*study.parameters, *(key for rule in study.rules for key in rule.properties)}
    return [name for name in names if name not in taken]


def _fault(study: Study, variable: Variable) -> str | None:
    """Why a study cannot have an output, as the end of "The output ..."."""
    if variable.finite and not _has_size(study):
        return "needs a population size. Add N to the axes"
    if "type" in variable.own_dims and not study.makeup.types:
        return "belongs to a study with `types`"
    if variable.when_exact is not None and not study.may_simulate:
        return "belongs to a study with a network. Leave it out, or add `network`"
    refusals = (study.engines.refusal(model, variable.name) for model in study.models)
    return next(filter(None, refusals), None)


def refuse_reserved(parameters: Iterable[str], properties: Collection[str]) -> None:
    for name in parameters:
        if name in _RESERVED or name in properties or name.startswith("__"):
            raise InputError(f"{name!r} is reserved and cannot name a parameter. Rename it.")


def refuse_clashes(study: Study, properties: Collection[str]) -> None:
    """Refuse a parameter or property with a name that this study's dataset needs."""
    taken = {name: "that output" for name in study.outputs if name not in _RESERVED}
    taken |= dict.fromkeys(study.own_labels, "an output of that dimension")
    if study.networks:
        taken |= dict.fromkeys(("network", "nodes", "edges", *_WITH_ESTIMATES[1:]), "a network")
    if study.makeup.types:
        taken["type_size"] = "types"
    if study.cases:
        taken["case"] = "cases"
    for kind, names in (("parameter", study.parameters), ("property of a rule", properties)):
        for name in sorted(taken.keys() & set(names)):
            raise InputError(
                f"{name!r} cannot name a {kind} in a study with {taken[name]}: the dataset needs "
                "the name. Rename it."
            )
