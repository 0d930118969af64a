"""Match the axes and cases of a study with the parameters that its rules and games take."""

import logging
import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from rulespace.errors import InputError, unknown
from rulespace.model.expressions.expression import Expression
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import STANDARD, Parameter
from rulespace.model.populations.network import Network
from rulespace.model.populations.schedule import SYNCHRONY
from rulespace.model.rules.formula import BARE
from rulespace.model.rules.rule import Rule
from rulespace.study.parameters.axes import number_or_expression, parse_axis
from rulespace.study.parameters.cases import Cases

_MOST_PARAMETERS = 100


def names_in(written: Mapping[str, Any], later: Collection[str] = ()) -> set[str]:
    """The names that the axes' expressions use.

    A key in ``later``, such as `network`, may be an option and no axis. Its text is read as an
    expression only if another expression names it.
    """
    found: set[str] = set()
    waiting = [key for key in written if key not in later]
    while waiting:
        if isinstance(text := written[waiting.pop()], str):
            with suppress(InputError):
                new = set(getattr(number_or_expression(text, ""), "names", ())) - found
                found |= new
                waiting += [key for key in new if key in later and key in written]
    return found


class Parameters:
    """The descriptions of a study's parameters, and then their values."""

    def __init__(self, strategies: int = 2) -> None:
        self.described = {name: [parameter] for name, parameter in STANDARD.items()}
        if strategies > 2:
            meaning = "starting share of the first strategy"
            self.described["x0"] = [
                replace(STANDARD["x0"], default=1 / strategies, description=meaning)
            ]
        #: Who needs each parameter.
        self.needed = {"x0": "the solver", "mu": "the solver"}
        self.values: dict[str, Any] = {}
        self._whole = {"N"}
        self._of_formulas: set[str] = set()

    def add(self, parameter: Parameter, owner: Any = None) -> None:
        """Describe a parameter. If it has an ``owner``, an object or a phrase, it is needed."""
        if owner is not None:
            self.needed.setdefault(
                parameter.name, owner if isinstance(owner, str) else repr(owner.name)
            )
        is_formula = isinstance(owner, Rule) and owner.source.formula is not None
        if is_formula or (isinstance(owner, str) and owner == "[adaptation]"):
            self._of_formulas.add(parameter.name)
        if parameter not in self.described.setdefault(parameter.name, []):
            self.described[parameter.name].append(parameter)
        if parameter.integer or parameter.name.rpartition(".")[2] == getattr(
            owner, "players", None
        ):
            self._whole.add(parameter.name)

    def read_axes(self, written: Mapping[str, Any]) -> None:
        if sum("." not in str(key) for key in written) > _MOST_PARAMETERS:
            raise InputError(f"A study may have at most {_MOST_PARAMETERS} parameters.")
        for key, spec in written.items():
            # A plugin's own Greek name is kept as it is.
            name = key if key in self.described else plain_name(str(key))
            if name in self.values:
                raise InputError(f"The axis {name} is given twice, once as a Greek letter.")
            self.values[name] = parse_axis(name, spec, name in self._whole)
        for name, expression in self.of_kind(Expression).items():
            for other in expression.names:
                self.needed.setdefault(other, f"the expression for {name}")
        if SYNCHRONY.name not in self.needed:
            self.described[SYNCHRONY.name] = [SYNCHRONY]
        elif self.needed[SYNCHRONY.name].startswith("the expression"):
            logging.getLogger("rulespace").warning(
                "Warning: an expression uses the name `synchrony`, so it is a plain parameter, and "
                'one individual updates at a time. For a schedule, sweep s and set synchrony = "s".'
            )

    def sum_into(self, name: str, parts: Iterable[str]) -> None:
        """Give a parameter the sum of these others, each a number or an expression."""
        values = [self.values[part] for part in parts]
        if any("N" in value.names for value in values if isinstance(value, Expression)):
            return  # N is then missing, which `complete` says
        texts = (f"({v.text})" if isinstance(v, Expression) else repr(v) for v in values)
        self.values[name] = number_or_expression(" + ".join(texts), name)

    def is_scheduled(self, cases: Cases | None) -> bool:
        """Whether `synchrony` is given, and is no parameter of a rule, a game or an expression."""
        given = SYNCHRONY.name in self.values or (cases and SYNCHRONY.name in cases.columns)
        return bool(given) and SYNCHRONY.name not in self.needed

    def of_kind(self, kind: type) -> dict[str, Any]:
        """The values that are arrays (swept), floats (fixed) or expressions (derived)."""
        return {name: value for name, value in self.values.items() if isinstance(value, kind)}

    @property
    def wanted(self) -> dict[str, bool]:
        """The parameters that cases may give, and whether each takes whole numbers only."""
        return {name: name in self._whole for name in (*self.needed, *self.described)}

    def refuse_faults(self, cases: Cases | None) -> None:
        """Refuse axes that are unknown, given twice or circular, and an N that is no size."""
        columns = cases.columns if cases else {}
        for name in self.values:
            if name in columns:
                raise InputError(f"{name} is both an axis and a column of the cases. Keep one.")
            if name == "selection" and name not in self.wanted:
                raise InputError(
                    "`selection` is for a contest between rules. List the rules that try to "
                    "invade as `mutants`, or leave it out. For strategies, the intensity is beta."
                )
            if name not in self.wanted:
                missing = [other for other in self.needed if other not in self.values]
                raise unknown("parameter", name, dict.fromkeys([*missing, *self.described]))
        derived = self.of_kind(Expression)
        if "N" in derived:
            raise InputError("N must be a number or a list of numbers, not an expression.")
        if "N" in self.values and np.isposinf(self.values["N"]).any():
            raise InputError(
                "N = inf is not a population size. The infinite population is the variable "
                "`equilibrium`, which every study has by default: leave inf out of N."
            )
        try:
            TopologicalSorter({name: e.names for name, e in derived.items()}).prepare()
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise InputError(f"The axes {circle} depend on each other. Give one a value.") from None

    def complete(
        self, cases: Cases | None, networks: Collection[Network], lenient: bool = False
    ) -> dict[str, list[Parameter]]:
        """Fill in the defaults, and give each parameter's descriptions.

        One that has no value is an error, or NaN if ``lenient``.
        """
        columns = cases.columns if cases else {}
        needed = dict(self.needed)
        if networks and all(network.given for network in networks):
            needed.pop("N", None)  # it is the number of nodes
        elif any(network.given or network.needs_N for network in networks):
            needed["N"] = next(f"the network {n.name!r}" for n in networks if not n.given)
        for name, user in needed.items():
            if name not in self.values and name not in columns:
                defaults = {p.default for p in self.described.get(name, ())} - {None}
                if len(defaults) != 1 and not lenient:
                    place = "the axes or the cases" if cases else "the axes"
                    hint = _likely_mistake(name) if name in self._of_formulas else ""
                    meanings = [p.description for p in self.described.get(name, ())]
                    if meaning := next(filter(None, meanings), ""):
                        hint += f" Its meaning: {meaning.rstrip('.')}."
                    raise InputError(
                        f"The parameter {name} is missing: {user} needs it. "
                        f"Add it to {place}.{hint}"
                    )
                self.values[name] = float(defaults.pop() or 0) if len(defaults) == 1 else math.nan
        names = (*columns, *self.values)
        return {name: self.described.get(name, [Parameter(name)]) for name in names}


def _likely_mistake(name: str) -> str:
    """A hint for a name that a formula took for a parameter, if it was hardly meant as one."""
    if name == "e":
        return " For the exponential, write exp(...)."
    if name in ("R", "S", "T", "P"):
        return " A rule sees only what is earned, such as `payoff`, and not the game's matrix."
    if name == "interactions":
        return " For the number of games that a payoff adds up, write me.interactions."
    near = get_close_matches(name.lower(), BARE, n=1, cutoff=0.8)
    return f" Or did you mean `{near[0]}`?" if near and near[0] != name else ""
