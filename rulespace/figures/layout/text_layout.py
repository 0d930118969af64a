"""Measure text with matplotlib's font metrics, and wrap it to a width.

Lengths are in inches and font sizes in points. Mathtext between dollar signs is never split.
"""

import math
import re
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from rulespace.figures.wording import NBSP

#: An escaped dollar sign, or a whole formula.
_UNSPLIT = r"\\\$|\$[^$]*\$"


@lru_cache(4096)
def text_width(line: str, points: float) -> float:
    is_math = bool(re.search(r"(?<!\\)\$", line))
    line = line if is_math else line.replace(r"\$", "$")
    font = FontProperties(size=points)
    return text_to_path.get_text_width_height_descent(line, font, is_math)[0] / 72


def wrap(paragraph: str, room: float, points: float, most: int = 12) -> list[str]:
    """At most ``most`` lines of width ``room``. An ellipsis marks where text was dropped."""
    lines: list[str] = []
    used, space = math.inf, 0.34 * points / 72
    for token in re.findall(f"(?:{_UNSPLIT}|[^ ])+", paragraph):
        for word in _split_word(token.replace(NBSP, " "), room, points):
            width = text_width(word, points)
            if used + space + width > room:
                lines.append(word)
                used = width
            else:
                lines[-1] += f" {word}"
                used += space + width
    return lines if len(lines) <= most else [*lines[: most - 1], f"{lines[most - 1]}…"]


def fit(text: str, room: float, points: float, lines: int = 1) -> str:
    """The text wrapped to so many lines, as one string."""
    return "\n".join(wrap(text, room, points, lines))


def _split_word(word: str, room: float, points: float) -> list[str]:
    """Cut a word that is wider than a line into equal parts, such as a code's two halves."""
    width = text_width(word, points)
    if width <= room:
        return [word]
    units = re.findall(f"{_UNSPLIT}|.", word)
    most = max(1, int(0.9 * len(units) * room / width))
    step = math.ceil(len(units) / math.ceil(len(units) / most))
    return ["".join(units[k : k + step]) for k in range(0, len(units), step)]
