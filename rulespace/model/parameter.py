"""Named numbers that a rule or a game depends on, and their valid ranges."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rulespace.errors import InputError

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Mapping[str, Array]

#: The largest finite parameter or payoff. Below it, no product in an engine overflows.
LARGEST = 1e50


@dataclass(frozen=True)
class Parameter:
    """A number that a study can fix or sweep.

    Without a ``default`` the study must give it. ``low`` and ``high`` are included in the range.
    ``infinite`` allows the value inf. ``symbol`` is mathtext for figures, such as ``r"\\rho"``.
    ``name`` is the function's argument, ``description`` labels its coordinate, and ``integer``
    allows whole numbers only.

    >>> greed = rs.Parameter("greed", "wanted lead over the others", default=0, low=0)
    >>> rs.Rule("envy", lambda me, greed: 1 / (2 + greed), parameters=[greed]).parameters[0].low
    0
    """

    name: str
    description: str = ""
    _: KW_ONLY
    default: float | None = None
    low: float = -math.inf
    high: float = math.inf
    integer: bool = False
    infinite: bool = False
    symbol: str = ""

    def check(self, values: Array) -> None:
        """Raise InputError unless every value is valid."""
        values = np.asarray(values, dtype=float)
        allowed_inf = np.isposinf(values) & self.infinite
        faults = [
            (np.isnan(values), "a number"),
            (values < self.low, f"at least {self.low:g}"),
            (np.isinf(values) & ~allowed_inf, "finite"),
            (values > self.high, f"at most {self.high:g}"),
            ((np.abs(values) > LARGEST) & ~allowed_inf, f"at most {LARGEST:g} in size"),
            ((values != np.round(values)) & self.integer, "a whole number"),
        ]
        if (
            self.name.rpartition(".")[2] == "mu"
        ):  # half of a smaller float has lost its digits, or is 0
            faults.append(((values > 0) & (values < 1e-307), "0, or at least 1e-307"))
        for bad, requirement in faults:
            if bad.any():
                raise InputError(
                    f"{self.name} = {values[bad].flat[0]:.15g} is not valid: "
                    f"{self.name} must be {requirement}."
                )


#: Parameters that mean the same in every rule.
STANDARD = {
    p.name: p
    for p in (
        Parameter("A", "aspiration level", symbol="A"),
        Parameter("beta", "selection intensity", low=0, infinite=True, symbol=r"\beta"),
        Parameter("N", "population size", low=2, high=1e12, integer=True, symbol="N"),
        Parameter("x0", "starting share of cooperators", default=0.5, low=0, high=1, symbol="x_0"),
        Parameter("mu", "exploration rate", default=0.0, low=0, high=1, symbol=r"\mu"),
    )
}
#: Parameters that the engines apply themselves, to every rule.
POPULATION = ("N", "x0", "mu")


def declared(
    owner: str, function: Callable[..., Any], given: Iterable[Parameter], skip: int
) -> tuple[Parameter, ...]:
    """The parameters of a plugin's function: its arguments after the first ``skip``."""
    if not callable(function):
        raise InputError(f"{owner} needs a function as its second argument.")
    described = {}
    for parameter in given:
        if not isinstance(parameter, Parameter):
            raise InputError(f"{owner}: write Parameter({parameter!r}) in `parameters`.")
        described[parameter.name] = parameter
    found = {}
    for argument in list(inspect.signature(function).parameters.values())[skip:]:
        if argument.kind is argument.VAR_KEYWORD:
            found.update(described)
        elif argument.kind is not argument.VAR_POSITIONAL:
            name = argument.name
            plain = STANDARD.get(name, Parameter(name))
            if isinstance(argument.default, int | float):
                plain = Parameter(**{**vars(plain), "default": argument.default})
            found[name] = described.get(name, plain)
    if unused := described.keys() - found.keys():
        raise InputError(
            f"{owner} declares {min(unused)!r}, but its function has no such argument."
        )
    return tuple(found.values())


_HINTS = {
    "truth value of an array": "Its arguments are arrays, so use np.where in place of if",
    "inhomogeneous shape": "Its arguments are arrays, so return nested lists, not np.array",
    "converted to Python scalars": "Its arguments are arrays, so use np.exp in place of math.exp",
    "object has no attribute": "help(rulespace.Individual) lists what `me` has",
}


def raised(error: Exception) -> str:
    """What a plugin's function raised, with the fix for a common mistake."""
    hints = [hint for sign, hint in _HINTS.items() if sign in str(error)]
    return ". ".join([f"raised {type(error).__name__}: {str(error).rstrip('.')}", *hints])


def describe(values: Mapping[str, Any], index: int = 0) -> str:
    """One parameter point, as text for a message."""
    pairs = ((name, np.ravel(v)[index if np.size(v) > 1 else 0]) for name, v in values.items())
    return ", ".join(f"{name} = {value:.12g}" for name, value in pairs)


def distinct_points(values: Values) -> tuple[list[dict[str, float]], Array]:
    """Each different point once, and for every point its position in that list."""
    table, positions = np.unique(np.array(list(values.values())), axis=1, return_inverse=True)
    return [dict(zip(values, point, strict=True)) for point in table.T.tolist()], positions.ravel()
