"""How a figure names things: numbers, parameters, variables and rules.

The results are ready for matplotlib: a symbol is mathtext, and a user's text has its dollar signs
escaped. Only `number`, `space_prefix` and `rule_names` give plain text.
"""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.mathtext import MathTextParser

from rulespace.analysis.dataset.labels import along_rule, is_text
from rulespace.analysis.text.formats import one_line

#: A space at which no line may break.
NBSP = "\N{NO-BREAK SPACE}"
#: What the error bars of simulated values are.
ERROR_BARS = "±1 standard error, widened for outcomes that no run had."
#: A position along each of some dimensions, as ``isel`` takes it.
Index = dict[str, int]


class Label(NamedTuple):
    """The label of an axis or a colour bar. The short form serves where the long does not fit."""

    long: str
    short: str


_VARIABLES = {
    "abundance": Label(r"abundance $\langle X \rangle$", r"$\langle X \rangle$"),
    "equilibrium": Label(r"equilibrium $x^*$", "$x^*$"),
    "abundance_error": Label("widened standard error", "error"),
    "p_majority": Label("chance of a majority", "majority"),
    "settling_time": Label("settling time (generations)", "settling time"),
    "fixation_time": Label("fixation time (generations)", "fixation time"),
    "fixation_probability": Label("chance of fixation", "fixation"),
    "mean_payoff": Label("mean payoff", "payoff"),
    "share": Label("long-run share", "share"),
    "equilibrium_share": Label("share at rest", "share"),
    "type_abundance": Label("abundance in each type", "abundance"),
    "type_equilibrium": Label("equilibrium in each type", "equilibrium"),
    "type_payoff": Label("mean payoff of the type", "payoff"),
    "advantage": Label("advantage of one mutant", "advantage"),
    "takeover": Label("chance of takeover", "takeover"),
    "invasion": Label("chance of invasion", "invasion"),
    "n_stable": Label("number of attractors", "attractors"),
}


def escape(value: Any) -> str:
    """A user's text as one line of bounded length, which matplotlib will not read as mathtext."""
    line = one_line(value)
    return (line if len(line) <= 200 else f"{line[:199]}…").replace("$", r"\$")


def number(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    return "none" if math.isnan(value) else f"{value:.4g}".replace("inf", "∞")


def percent(share: float, decimals: int = 1) -> str:
    """A share in percent, which is never rounded to 0 or to 100."""
    text, step = f"{100 * share:.{decimals}f}", 10.0**-decimals
    if float(text) == 0 and share > 0:
        return f"<{step:g}%"
    return f">{100 - step:g}%" if float(text) == 100 and share < 1 else f"{text}%"


def symbol(values: xr.DataArray, name: str) -> str:
    """A coordinate's symbol, or its name if it has none that matplotlib can draw."""
    given = str(values[name].attrs.get("symbol", ""))
    return f"${given}$" if _is_mathtext(given) else escape(name)


@lru_cache
def _is_mathtext(given: str) -> bool:
    if not 0 < len(given) < 100 or "$" in given:
        return False
    try:
        return bool(MathTextParser("path").parse(f"${given}$"))
    except (ValueError, RecursionError):
        return False


def setting(values: xr.DataArray, name: str, value: Any) -> str:
    """A coordinate with a value, such as "β = 10"."""
    return f"{symbol(values, name)}{NBSP}={NBSP}{escape(number(value))}"


def axis_label(values: xr.DataArray, name: str) -> Label:
    """A coordinate's description, without the detail after a colon, and its symbol."""
    meaning = escape(str(values[name].attrs.get("long_name", "")).partition(":")[0])
    short = symbol(values, name)
    ends_with_it = f" {meaning}".endswith(f" {short}")
    return Label(meaning if ends_with_it else f"{meaning} {short}".strip(), short)


def variable_label(name: object) -> Label:
    return _VARIABLES.get(str(name), Label(escape(name), escape(name)))


def space_prefix(values: xr.DataArray) -> str:
    """The prefix, such as "peer-aware:", if there are several rules and all have it; else ""."""
    rules = list(values["rule"].values) if "rule" in values.dims else []
    prefixes = {re.sub(r"(?<=:)[A-Z\d]+$", "", str(rule)) for rule in rules}
    shared = prefixes.pop() if len(prefixes) == 1 and len(rules) > 1 else ""
    return shared if shared.endswith(":") else ""


def space_title(values: xr.DataArray) -> str:
    """What a title says, such as "peer-aware rules", where the rules' names lose their prefix."""
    prefix = space_prefix(values)
    return f"{escape(prefix[:-1])} rules" if prefix else ""


def rule_names(values: xr.DataArray | xr.Dataset, prefix: str = "") -> list[str]:
    """Each rule without ``prefix`` and with its first alias, such as "DCDC (SDUC)"."""
    codes = (str(rule).removeprefix(prefix) for rule in values["rule"].values)
    aliases = (str(alias).split() for alias in along_rule(values, "alias"))
    return [f"{c} ({a[0]})" if a else c for c, a in zip(codes, aliases, strict=True)]


def names_along(values: xr.DataArray, dim: str) -> list[str]:
    """The name of each position along a dimension, for a panel's title or the key."""
    if dim in ("type", "strategy") and is_text(values[dim]) and "invader" not in values.coords:
        labels = list(map(escape, values[dim].values))
        return labels if len(labels) > 1 else [f"{dim} {labels[0]}"]
    if dim == "rule":
        return list(map(escape, rule_names(values, space_prefix(values))))
    if dim in ("game", "network", "case") and is_text(values[dim]):
        return list(map(escape, values[dim].values))
    if is_text(values[dim]):  # an output's own dimension, whose labels say little alone
        return [escape(f"{dim} {label}") for label in values[dim].values]
    return [setting(values, dim, value) for value in values[dim].values.tolist()]


def combinations(values: xr.DataArray, dims: Sequence[str]) -> list[tuple[Index, str]]:
    """Each combination of positions along ``dims``, with its name."""
    positions = product(*(range(values.sizes[dim]) for dim in dims))
    names = map(", ".join, product(*(names_along(values, dim) for dim in dims)))
    return list(zip((dict(zip(dims, at, strict=True)) for at in positions), names, strict=True))


def some_of(names: Sequence[str], most: int = 8) -> str:
    """The names as a list, or if there are over ``most``, a few and a count of the rest."""
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[: most // 2])} and {len(names) - most // 2:,} more"
