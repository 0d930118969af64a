"""An update rule: a function from what an individual sees to its chance of switching."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rulespace.errors import InputError, PluginError
from rulespace.model.individual import Individual
from rulespace.model.parameter import POPULATION, Array, Parameter, declared, raised

_ROUNDING = 1e-12  # a sum of chances may pass 1 by this much


class Rule:
    """An update rule.

    ``switch(me, **parameters)`` returns the chance that the :class:`Individual` ``me`` switches
    strategy. Its arguments after the first are the rule's parameters; ``parameters`` adds ranges
    and descriptions to any of them. With ``log=True`` it returns the logarithm of the chance,
    which keeps a tiny chance apart from zero.

    ``properties`` become coordinates along ``rule``. Raise ``version`` when the rule's results
    change, so that no store mixes the old with the new.
    """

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
        self.version = str(version)
        for parameter in self.parameters:
            if parameter.name in POPULATION:
                raise InputError(
                    f"Rule {name!r} cannot take {parameter.name!r}: the solvers apply N, x0 and "
                    "mu to every rule. Rename the argument, or use me.peers for the group's size."
                )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    def log_switch(self, me: Individual, values: Mapping[str, Any]) -> Array:
        """The checked log chance of switching. ``values`` may hold other rules' parameters too."""
        arguments = {p.name: values[p.name] for p in self.parameters}
        try:
            with np.errstate(all="ignore"):
                answer = self.switch(me, **arguments)
                result = np.asarray(answer, dtype=float)
        except PluginError:
            raise
        except Exception as error:
            raise self._fault(raised(error)) from error
        if answer is None:
            raise self._fault("returned nothing; it must return the chance of switching")
        shape = np.shape(me.payoff)
        if result.ndim and (
            result.ndim != len(shape)
            or any(n not in (1, m) for n, m in zip(result.shape, shape, strict=True))
        ):
            raise self._fault(
                f"returned shape {result.shape}; it must return one number or an array "
                f"shaped like me.payoff, here {shape}"
            )
        low, high = result.min(), result.max()
        if np.isnan(high):
            raise self._fault("returned NaN; at beta = inf, use me.weigh(beta, gap)")
        if self.log:
            if high > _ROUNDING:
                raise self._fault(f"returned the log chance {high:g}; it must be at most 0")
            return result
        if low < 0 or high > 1 + _ROUNDING:
            hint = "; if that is a logarithm, pass log=True to Rule" * bool(high <= 0)
            raise self._fault(
                f"returned the chance {low if low < 0 else high:g}, outside [0, 1]{hint}"
            )
        if low < np.finfo(float).tiny:
            self._refuse_underflow(me, arguments)
        with np.errstate(divide="ignore"):
            return np.log(result)

    def _refuse_underflow(self, me: Individual, arguments: Mapping[str, Any]) -> None:
        """A chance that underflows to 0 would cut the chain in two and change the answer."""
        from scipy import special

        try:
            with (
                np.errstate(all="ignore", over="raise", under="raise"),
                special.errstate(overflow="raise", underflow="raise"),
            ):
                self.switch(me, **arguments)
        except (FloatingPointError, special.SpecialFunctionError):
            raise self._fault(
                "returned a chance too small for a float, which would be mistaken for 0. Return "
                "its logarithm (see rulespace.log_sigmoid) and pass log=True to Rule"
            ) from None

    def _fault(self, text: str) -> PluginError:
        return PluginError(f"Rule {self.name!r} {text.rstrip('.')}.")
