"""A space of rules: every way to choose the next strategy in a few named situations.

One function gives the chance of each situation. A member's chance of switching is the sum over
those in which its code changes strategy, so the engines compute the situations once for all.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, reduce
from itertools import compress, product
from typing import Any

import numpy as np

from rulespace.errors import InputError, PluginError, brief
from rulespace.model.parameter import Array, Parameter
from rulespace.model.rules.chance_checks import call, checked, fault
from rulespace.model.rules.formula import Formula, parameters_of
from rulespace.model.rules.individual import Individual, log_sigmoid
from rulespace.model.rules.inferred import Trial
from rulespace.model.rules.rule import Rule, Switches
from rulespace.model.rules.well_mixed_individual import typical

MOST_SITUATIONS = 6
#: How far from 1 the chances of the situations may sum.
TOTAL_ROUNDING = 1e-9


def satisfaction(me: Individual, A: Array, beta: Array) -> tuple[Array, Array]:
    """An individual compares its payoff with the aspiration level ``A``. It is satisfied with
    chance ``1 / (1 + exp(-beta (payoff - A)))``, and else unsatisfied.

    This gives the logarithms of the two chances.
    """
    z = me.weigh(beta, me.payoff - A, tie=np.inf)
    return log_sigmoid(z), log_sigmoid(-z)


class RuleSpace:
    """All 4**k rules for an individual who is in one of k ``situations``, for k from 1 to 6.

    ``chances(me, **parameters)`` returns the chance of each situation, and they sum to 1. With
    ``log=True`` it returns their logarithms. A rule's code gives the next strategy of a cooperator
    in each situation, then of a defector. The rule is called ``name:CODE``, or with ``bare_codes``
    just ``CODE``. ``details(code)`` may return keywords of :class:`Rule` for one rule.

    In a game of n strategies the same space has n**(n k) rules. A code then gives the next
    strategy of a player of each strategy in turn, as in ``automata:CDDLLC``.

    ``parameters``, ``citation``, ``properties`` and ``version`` hold for every rule, as in
    :class:`Rule`. ``aliases`` and ``description`` belong to the space. Each rule also gets the
    properties ``dynamics`` and ``conditional_switching``, and where they can be known
    ``symmetric`` and ``unconditional``.

    >>> def company(me):
    ...     return me.share_other, me.share_same
    >>> space = rs.RuleSpace("company", company, ["lonely", "together"])
    >>> len(space.rules), space.rules[9].name, space.rules[9].properties["dynamics"]
    (16, 'company:DCCD', 'fixating')
    """

    #: The texts that define the situations, if any do.
    formula: dict[str, Any] | None = None
    #: The strategies that its codes name.
    strategies: tuple[str, ...] = ("C", "D")

    def __init__(
        self,
        name: str,
        chances: Callable[..., Any],
        situations: Sequence[str],
        *,
        parameters: Iterable[Parameter] = (),
        log: bool = False,
        aliases: Iterable[str] = (),
        description: str = "",
        citation: str = "",
        properties: Mapping[str, bool | str] | None = None,
        version: str = "1",
        bare_codes: bool = False,
        details: Callable[[str], Mapping[str, Any]] | None = None,
    ) -> None:
        names = tuple(situations) if isinstance(situations, list | tuple) else ()
        if not (
            all(isinstance(one, str) for one in names)
            and 1 <= len(set(names)) == len(names) <= MOST_SITUATIONS
        ):
            raise InputError(
                f"Space {name!r} needs a list of 1 to {MOST_SITUATIONS} different names for its "
                f"situations, not {brief(situations)}."
            )
        self.name, self.chances, self.situations, self.log = name, chances, names, log
        self.parameters = Rule(name, chances, parameters=parameters).parameters
        self.aliases = (aliases,) if isinstance(aliases, str) else tuple(aliases)
        self.description = description or f"{4 ** len(names)} rules: {'; '.join(names)}"
        self.citation, self.version = citation, str(version)
        self.bare_codes = bare_codes
        self._properties, self._details = dict(properties or {}), details

    @staticmethod
    def from_formulas(name: str, formulas: Mapping[str, Any], **keywords: Any) -> "RuleSpace":
        """The space ``name`` whose ``formulas`` give each situation's chance, in the code's order.

        ``keywords`` are those of :class:`RuleSpace`.

        >>> chances = {"lonely": "share_other", "together": "share_same"}
        >>> rs.RuleSpace.from_formulas("company", chances).situations
        ('lonely', 'together')
        """
        if not isinstance(formulas, Mapping):
            raise InputError(f'Space {name!r} needs one line a situation: content = "formula".')
        parsed = {key: Formula(text, f"Space {name!r}, {key}") for key, text in formulas.items()}
        keywords["parameters"] = parameters_of(parsed.values(), keywords.get("parameters", ()))
        space = RuleSpace(name, _Formulas(list(parsed.values())), list(parsed), **keywords)
        space.formula = {key: formula.text for key, formula in parsed.items()}
        return space

    def __repr__(self) -> str:
        return f"RuleSpace({self.name!r})"

    @cached_property
    def rules(self) -> tuple["Member", ...]:
        """The rules, in the order of their codes."""
        found = []
        for code in map("".join, product("CD", repeat=2 * len(self.situations))):
            found.append(Member(self, code, **(self._details(code) if self._details else {})))
        return tuple(found)

    def log_chances(self, me: Individual, values: Mapping[str, Any]) -> list[Array]:
        """The checked log chance of each situation."""
        owner, count = f"Space {self.name!r}", len(self.situations)
        arguments = {p.name: values[p.name] for p in self.parameters}
        answers = self._listed(call(owner, self.chances, me, arguments))
        if len(answers) != count:
            raise fault(owner, f"must return {count} chances, one for each situation")
        logs = [
            checked(
                f"{owner}, situation {self.situations[k]!r},",
                answer,
                lambda other, /, _k=k, **given: self._listed(self.chances(other, **given))[_k],
                self.log,
                me,
                arguments,
            )
            for k, answer in enumerate(answers)
        ]
        if hasattr(me, "record_chance"):
            total = reduce(np.logaddexp, logs)
            logs = [me.require(one, total <= TOTAL_ROUNDING, "") for one in logs]
            logs = [me.require(one, total >= -TOTAL_ROUNDING, "") for one in logs]
        elif not getattr(me, "trusting", False):
            with np.errstate(under="ignore"):
                total = np.ravel(sum(map(np.exp, logs)))
            worst = total[np.argmax(np.abs(total - 1))]
            if abs(worst - 1) > TOTAL_ROUNDING:
                raise PluginError(
                    f"{owner}: the chances of its situations sum to {worst:.10g}, and must sum to "
                    "1. Write the last one as 1 minus the others."
                )
        return logs

    def log_chance_of(self, chosen: Sequence[bool], me: Any, values: Mapping[str, Any]) -> Any:
        """The log chance of being in one of the ``chosen`` situations."""
        if all(chosen) or not any(chosen):
            return 0.0 if any(chosen) else -np.inf
        with np.errstate(under="ignore"):
            total = reduce(np.logaddexp, compress(self.log_chances(me, values), chosen))
        return total if hasattr(total, "record") else np.minimum(total, 0.0)

    def _listed(self, answer: Any) -> Sequence[Any]:
        """A function's answer as one entry a situation, however it was packed."""
        if isinstance(answer, list | tuple):
            return answer
        stacked = isinstance(answer, np.ndarray) and answer.ndim in (1, 3)
        return list(answer) if stacked or hasattr(answer, "__next__") else [answer]

    @cached_property
    def _trial(self) -> Trial:
        return Trial(self.log_chances, len(self.situations), self.parameters)

    @cached_property
    def _possible_alone(self) -> list[list[bool]]:
        """For D and C, which situations can arise where all its peers play as it does."""
        found = []
        for cooperates in (False, True):
            me, values = typical(cooperates, self.parameters)
            me.share_other, me.share_same = 0 * me.share_other, 0 * me.share_same + 1
            try:
                found.append([not np.isneginf(one).all() for one in self.log_chances(me, values)])
            except (PluginError, InputError):  # the first sweep reports it, with its point
                found.append([True] * len(self.situations))
        return found


class _Formulas:
    """A space's function, made of one formula a situation. Unlike a closure, it can be pickled."""

    def __init__(self, formulas: list[Formula]) -> None:
        self._formulas = formulas

    def __call__(self, me: Any, /, **values: Any) -> list[Any]:
        return [formula(me, **values) for formula in self._formulas]


class Member(Rule):
    """One rule of a space."""

    def __init__(self, space: RuleSpace, code: str, **keywords: Any) -> None:
        count = len(space.situations)
        halves = code[count:], code[:count]
        #: For D and for C, whether it switches in each situation.
        self.switches = tuple(
            tuple(to == other for to in half) for half, other in zip(halves, "CD", strict=True)
        )
        properties = {
            "dynamics": self._dynamics(space),
            # What comes next depends on the situation, for cooperators and defectors alike.
            "conditional_switching": all(len(set(half)) == 2 for half in halves),
            **space._properties,
            **(keywords.pop("properties", None) or {}),
        }
        listed = ("; " if "," in "".join(space.situations) else ", ").join(space.situations)
        defaults = {
            "description": f"{listed} C -> {halves[1]}; {listed} D -> {halves[0]}",
            "citation": space.citation,
            "version": space.version,
        }
        super().__init__(
            code if space.bare_codes else f"{space.name}:{code}",
            self._decide,
            log=True,
            parameters=space.parameters,
            properties=properties,
            **defaults | keywords,
        )
        self.space, self.code = space, code
        self.properties = self.properties | {
            name: value
            for name, value in space._trial.properties(self.switches).items()
            if name not in self.properties
        }

    def _dynamics(self, space: RuleSpace) -> str:
        """At finite beta with no exploration: how many of all-C and all-D are never left."""
        if not any(map(any, self.switches)):
            return "frozen"
        sides = zip(self.switches, space._possible_alone, strict=True)
        left = sum(any(a and b for a, b in zip(*side, strict=True)) for side in sides)
        return ("fixating", "absorbing", "ergodic")[left]

    @property
    def aspiration_switches(self) -> tuple[bool, ...] | None:
        if self.source is self.space and self.space.chances is satisfaction and self.space.log:
            return self.switches[0] + self.switches[1]
        return None

    @property
    def source(self) -> Any:
        replaced = getattr(self.switch, "__func__", None) is not Member._decide
        overridden = type(self).log_switch is not Rule.log_switch
        return self if replaced or overridden else self.space

    @property
    def switching(self) -> Switches:
        if self.source is self:
            return super().switching
        return tuple(side if len(set(side)) == 2 else side[0] for side in self.switches)

    def situations_of(self, own: int, other: int) -> tuple[bool, ...] | bool:
        return self.switching[own == 0]

    def _decide(self, me: Individual, /, **values: Any) -> Any:
        return self.space.log_chance_of(self.switches[me.cooperates], me, values)
