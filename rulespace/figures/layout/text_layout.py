"""The text of a figure: names, numbers and symbols, measured and wrapped to fit."""

import math
import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

import xarray as xr
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.textpath import text_to_path

from rulespace.analysis.dataset.labels import along_rule
from rulespace.analysis.text.formats import one_line

#: Joins words that no line break may part.
GLUE = "\N{NO-BREAK SPACE}"
#: A variable's name in words, and its symbol or short name.
_VARIABLES = {
    "abundance": (r"abundance $\langle X \rangle$", r"$\langle X \rangle$"),
    "equilibrium": (r"equilibrium $x^*$", "$x^*$"),
    "abundance_error": ("standard error", "error"),
    "p_majority": ("chance of a majority", "majority"),
    "settling_time": ("settling time (generations)", "settling time"),
    "fixation_time": ("fixation time (generations)", "fixation time"),
    "mean_payoff": ("mean payoff", "payoff"),
    "n_stable": ("number of attractors", "attractors"),
}


def text(value: Any) -> str:
    """Users' text, which must not be read as mathtext."""
    line = one_line(value)
    return (line if len(line) <= 200 else f"{line[:199]}…").replace("$", r"\$")


def number(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    return f"{value:.4g}".replace("inf", "∞") if not math.isnan(value) else "none"


def symbol(values: xr.DataArray, name: str) -> str:
    given = str(values[name].attrs.get("symbol", ""))
    return f"${given}$" if _is_mathtext(given) else text(name)


@lru_cache
def _is_mathtext(given: str) -> bool:
    try:
        return 0 < len(given) < 100 and "$" not in given and bool(_parse(f"${given}$"))
    except (ValueError, RecursionError):
        return False


_parse = MathTextParser("path").parse


def setting(values: xr.DataArray, name: str, value: Any) -> str:
    return f"{symbol(values, name)}{GLUE}={GLUE}{text(number(value))}"


def axis_label(values: xr.DataArray, name: str) -> tuple[str, str]:
    """A long form and a short one. What follows a colon in a description is detail."""
    meaning = text(str(values[name].attrs.get("long_name", "")).partition(":")[0])
    short = symbol(values, name)
    return f"{meaning} {short}".strip() if meaning != short else short, short


def variable_label(name: object) -> tuple[str, str]:
    return _VARIABLES.get(str(name), (text(name), text(name)))


def shared_space(rules: Collection[Any]) -> str:
    """The prefix, such as "peer-aware:", that all of several rules have."""
    found = {re.sub(r"(?<=:)[CD]+$", "", str(rule)) for rule in rules}
    return found.pop() if len(found) == 1 and len(rules) > 1 and min(found)[-1:] == ":" else ""


def rule_names(values: xr.DataArray | xr.Dataset, prefix: str = "") -> list[str]:
    """Each rule with its first alias, as plain text."""
    codes = (str(rule).removeprefix(prefix) for rule in values["rule"].values)
    aliases = (str(alias).split()[:1] for alias in along_rule(values, "alias"))
    return [f"{c} ({a[0]})" if a else c for c, a in zip(codes, aliases, strict=True)]


def some_of(names: Sequence[str], most: int = 8) -> str:
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[: most // 2])} and {len(names) - most // 2:,} more"


@lru_cache(4096)
def width(line: str, points: float) -> float:
    """In inches."""
    is_math = bool(re.search(r"(?<!\\)\$", line))
    line = line if is_math else line.replace(r"\$", "$")
    font = FontProperties(size=points)
    return text_to_path.get_text_width_height_descent(line, font, is_math)[0] / 72


def wrap(paragraph: str, room: float, points: float, most: int = 12) -> list[str]:
    """At most ``most`` lines of at most ``room`` inches. A formula is never parted."""
    lines: list[str] = []
    used = math.inf
    for token in re.findall(r"(?:\\\$|\$[^$]*\$|[^ ])+", paragraph):
        for word in _pieces(token.replace(GLUE, " "), room, points):
            more = width(word, points) + 0.34 * points / 72
            if used + more > room:
                lines.append(word)
                used = more - 0.34 * points / 72
            else:
                lines[-1] += f" {word}"
                used += more
    return lines if len(lines) <= most else [*lines[: most - 1], f"{lines[most - 1]}…"]


def _pieces(word: str, room: float, points: float) -> list[str]:
    """A word that is longer than a line, cut into lines."""
    count = math.ceil(width(word, points) / room)
    if count <= 1:
        return [word]
    units = re.findall(r"\\\$|\$[^$]*\$|.", word)
    step = max(1, int(0.9 * len(units) * room / width(word, points)))
    step = math.ceil(len(units) / math.ceil(len(units) / step))  # even parts: a code's two halves
    return ["".join(units[k : k + step]) for k in range(0, len(units), step)]
