"""The frame that all figures share: a grid of panels, labels and a title. No display is needed."""

import io
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from rulespace.analysis.table import one_line
from rulespace.figures.view import fixed_parameters, is_logarithmic

#: ColorBrewer's red to blue, which is safe for colour-blind readers. Blue is cooperation.
DIVERGING = colormaps["RdBu"].with_extremes(bad="0.6")
#: The colour-blind-safe palette of Okabe and Ito.
DISTINCT = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_LABELS = {
    "abundance": r"abundance $\langle X \rangle$",
    "equilibrium": r"equilibrium $x^*$",
    "p_majority": "chance of a majority",
    "settling_time": "settling time (generations)",
    "n_stable": "number of attractors",
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:  # a notebook shows it without pyplot
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def text(value: Any) -> str:
    """Users' text, which must not be read as mathtext."""
    return one_line(value)[:200].replace("$", r"\$")


def symbol(values: xr.DataArray, name: str) -> str:
    given = values[name].attrs.get("symbol")
    try:
        if given and MathTextParser("path").parse(f"${given}$"):
            return f"${given}$"
    except ValueError:
        pass
    return text(name)


def variable_label(values: xr.DataArray) -> str:
    return _LABELS.get(str(values.name), str(values.name))


def panels(
    titles: Sequence[str], columns: int | None = None, aspect: float = 0.8, sharey: bool = True
) -> tuple[Figure, list[Axes]]:
    count = len(titles)
    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    width = {1: 5.0, 2: 3.4, 3: 2.7}.get(columns, 2.1 if columns <= 5 else 1.6)
    size = (columns * width + 1.5, rows * width * aspect + 1.5)
    figure = _Figure(figsize=size, layout="constrained", dpi=100)
    grid = list(figure.subplots(rows, columns, sharex=True, sharey=sharey, squeeze=False).flat)
    for k, axes in enumerate(grid):
        if k < count:
            axes.set_title(titles[k], fontsize=10, pad=4)
            axes.tick_params(labelsize=9, labelbottom=k + columns >= count)
        else:
            axes.remove()
    return figure, grid[:count]


def label_axis(grid: list[Axes], values: xr.DataArray, name: str, side: Literal["x", "y"]) -> None:
    if is_logarithmic(values[name].values):
        grid[0].set(**{f"{side}scale": "log"})
    else:
        grid[0].locator_params(side, nbins=5, integer=values[name].dtype.kind == "i")
    meaning = text(values[name].attrs.get("long_name", ""))
    label_side(grid, f"{meaning} {symbol(values, name)}".strip(), side)


def label_side(grid: list[Axes], label: str, side: str) -> None:
    if len(grid) == 1:
        grid[0].set(**{f"{side}label": label})
    else:
        getattr(grid[0].figure, f"sup{side}label")(label, fontsize=11)


def add_title(
    figure: Figure, data: xr.Dataset, values: xr.DataArray, shown: Iterable[str], note: str = ""
) -> None:
    """The study's title, then the game and the fixed parameters."""
    fixed = [f"{symbol(values, k)} = {text(v)}" for k, v in fixed_parameters(values, list(shown))]
    if "game" in values.coords and values["game"].size == 1:
        fixed.insert(0, f"{text(values['game'].item())} game")
    room = int(figure.get_figwidth() * 10.5)
    lines = textwrap.wrap(text(data.attrs.get("title", "")), room)
    each_line = max(3, room // 11)
    lines += [",  ".join(fixed[k : k + each_line]) for k in range(0, len(fixed), each_line)]
    notes = [note, "unfinished data: missing cells are left out" * ("partial" in data.attrs)]
    figure.suptitle("\n".join([*lines, *(f"({n})" for n in notes if n)]), fontsize=11)
