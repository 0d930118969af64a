"""An update rule: a function from what an individual sees to its chance of switching."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from rulespace.errors import InputError
from rulespace.model.parameter import POPULATION, Array, Parameter, declared
from rulespace.model.rules.chance_checks import log_chance
from rulespace.model.rules.copying import Copying
from rulespace.model.rules.formula import Formula, parameters_of
from rulespace.model.rules.individual import Individual

Switches: TypeAlias = tuple[tuple[bool, ...] | bool, ...]


class Rule:
    """An update rule.

    ``switch(me, **parameters)`` returns the chance that the :class:`Individual` ``me`` switches
    strategy; among more than two, that it moves to ``me.other``. Its arguments after the first are
    the rule's parameters; ``parameters`` adds ranges and descriptions to any of them. With
    ``log=True`` it returns the logarithm of the chance, which keeps a tiny chance apart from zero.

    ``properties`` become coordinates along ``rule``. Raise ``version`` when the rule's results
    change, so that no store mixes the old with the new. ``name`` and ``aliases`` find the rule once
    it is registered; ``description`` and ``citation`` appear in listings and reports.

    >>> import numpy as np
    >>> def restless(me, A, beta):
    ...     return 1 / (1 + np.exp(me.weigh(beta, me.payoff - A)))
    >>> rule = rs.Rule("restless", restless)
    >>> round(float(rs.solve(rule, "donation", A=0.8, rho=0.1, beta=0, N=10)["abundance"]), 9)
    0.5
    """

    #: The space that the rule belongs to, and its code there.
    space: Any = None
    code: str | None = None
    #: The text that defines the rule, if any does.
    formula: str | dict[str, str] | None = None
    #: What the rule does under weak selection, if it only copies and says so.
    copying: Copying | None = None

    def __init__(
        self,
        name: str,
        switch: Callable[..., ArrayLike],
        *,
        parameters: Iterable[Parameter] = (),
        log: bool = False,
        aliases: Iterable[str] = (),
        description: str = "",
        citation: str = "",
        properties: Mapping[str, bool | str] | None = None,
        version: str = "1",
    ) -> None:
        self.name = name
        self.switch = switch
        self.parameters = declared(f"Rule {name!r}", switch, parameters, skip=1)
        self.log = log
        self.aliases = (aliases,) if isinstance(aliases, str) else tuple(aliases)
        self.description = description
        self.citation = citation
        self.properties = dict(properties or {})
        #: The properties without those that rulespace infers, which give way to a user's names.
        self.declared_properties = self.properties
        self.version = str(version)
        for parameter in self.parameters:
            if parameter.name in POPULATION:
                message = (
                    f"Rule {name!r} cannot take {parameter.name!r}: the solvers apply N, x0 and "
                    "mu to every rule. Leave it out or rename it."
                )
                if parameter.name == "N":
                    message += " The group's size is `peers` in a formula, and me.peers in Python."
                raise InputError(message)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    @property
    def aspiration_switches(self) -> tuple[bool, ...] | None:
        """Whether a satisfied D, unsatisfied D, satisfied C and unsatisfied C switch, if that is
        all there is to the rule. Solvers have closed forms for such rules."""
        return None

    @property
    def source(self) -> Any:
        """Whose function says everything about the rule: its space, or else the rule itself."""
        return self

    @property
    def switching(self) -> Switches:
        """For D and for C, in which of its source's situations it switches; or just True or False
        if it always or never does. A rule that is its own source has one situation."""
        return (True,), (True,)

    def situations_of(self, own: int, other: int) -> tuple[bool, ...] | bool:
        """In which of its source's situations it moves between the strategies at these positions;
        or just True or False if it always or never does."""
        return (True,)

    @staticmethod
    def from_formula(name: str, formula: str | Mapping[str, str], **keywords: Any) -> "Rule":
        """The rule ``name`` whose chance of switching is ``formula``: text, or one for C and for D.

        The formula is parsed, and never executed. ``keywords`` are those of :class:`Rule`.

        >>> envy = rs.Rule.from_formula("envy", "sigmoid(beta * (payoff_other + greed - payoff))")
        >>> [parameter.name for parameter in envy.parameters]
        ['beta', 'greed']
        """
        parsed = Formula(formula, f"Formula {name!r}")
        keywords["parameters"] = parameters_of([parsed], keywords.get("parameters", ()))
        keywords.setdefault("description", str(parsed))
        rule = Rule(name, parsed, **keywords)
        rule.formula = parsed.text
        return rule

    def log_switch(self, me: Individual, values: Mapping[str, Any]) -> Array:
        """The checked log chance of switching. ``values`` may hold other rules' parameters too."""
        arguments = {p.name: values[p.name] for p in self.parameters}
        return log_chance(f"Rule {self.name!r}", self.switch, self.log, me, arguments)
