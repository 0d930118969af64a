"""The sheet that all figures share: panels, labels, a title, a key and notes.

Text has a size in points, whatever the sheet's size. So a figure is legible as printed, and what
does not fit is wrapped or shortened, never shrunk.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullFormatter, NullLocator
from matplotlib.transforms import blended_transform_factory

from rulespace.errors import InputError
from rulespace.figures.layout import text_layout, window
from rulespace.figures.layout.options import SMALLEST, FigureOptions
from rulespace.figures.layout.scales import is_logarithmic

#: The colour-blind-safe palette of Okabe and Ito, and a marker for each colour.
DISTINCT = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "os^Dv<>P"
#: In inches: the least room for a panel, and the room for what stands beside and around them.
_NARROWEST, _LOWEST, _BESIDE, _AROUND, _EDGE = 0.6, 0.45, 0.95, 1.1, 0.04
_LINE = 1.3 / 72  # the height of a line of text, for each point of its size


def capacity(look: FigureOptions) -> int | None:
    """How many panels stay legible, if the size limits that."""
    if look.width is None:
        return None
    rows = int((look.height - _AROUND) / _LOWEST) if look.height else 8
    return _most_columns(look.width) * max(rows, 1)


def _most_columns(width: float) -> int:
    return max(1, int((width - _BESIDE) / _NARROWEST))


def _columns(look: FigureOptions, count: int) -> int:
    width, height = look.width, look.height
    if width and height:
        return max(
            range(1, count + 1),
            key=lambda c: min(
                (width - _BESIDE) / c / 1.3, (height - _AROUND) / math.ceil(count / c) - 0.12
            ),
        )
    square = count if count <= 3 and (width or 7) > 5 else math.ceil(math.sqrt(count))
    return min(square, _most_columns(width)) if width else square


class Sheet:
    """``titles`` has one entry a panel. ``rows`` names the rows of a table of panels."""

    def __init__(
        self,
        look: FigureOptions,
        titles: Sequence[str],
        rows: Sequence[str] = (),
        *,
        aspect: float = 0.78,
        share: str = "xy",
        columns: int | None = None,
    ) -> None:
        count = len(titles)
        self.look, self._titles, self._rows, self._aspect = look, titles, rows, aspect
        self.columns = count // len(rows) if rows else columns or _columns(look, count)
        self._tiers = math.ceil(count / self.columns)
        self.width = look.width or max(min(7.0, 2.6 + 2 * self.columns), 1 + 0.95 * self.columns)
        self.panel_width = (self.width - _BESIDE - 0.15 * bool(rows)) / self.columns
        #: The size of labels in points. Ticks and notes are one less.
        self.points = 7.0 if self.width < 4.5 else 9.0 if self.panel_width > 1.3 else 8.0
        self.keys: dict[str, Artist] = {}
        self.notes: list[str] = []
        self._labels: dict[str, tuple[str, str]] = {}
        self._ticks: dict[str, tuple[bool, bool]] = {}
        self._bar: tuple[Colorbar, tuple[str, str]] | None = None
        self.figure = window.new_figure(look.on_screen)
        self.figure.set_size_inches(self.width, look.height or 4)
        shared: dict[str, Any] = {"sharex": "x" in share, "sharey": "y" in share}
        grid = self.figure.subplots(self._tiers, self.columns, squeeze=False, **shared).ravel()
        for axes in grid[count:]:
            axes.remove()
        self.grid: list[Axes] = list(grid[:count])
        for k, axes in enumerate(self.grid):
            self.style(axes)
            # Numbers under a panel that has a gap below it would take room from small panels.
            lowest = k // self.columns == self._tiers - 1
            exposed = k + self.columns >= count and self.panel_width > 1.2
            axes.tick_params(labelbottom=lowest or exposed or "x" not in share)

    def style(self, axes: Axes) -> None:
        axes.tick_params(labelsize=self.points - 1, length=2.5, width=0.6, pad=2)
        axes.tick_params(which="minor", labelsize=self.points - 1, length=1.3, width=0.4)
        for side in (axes.xaxis, axes.yaxis):
            side.get_offset_text().set_fontsize(self.points - 1)
        for spine in axes.spines.values():
            spine.set_linewidth(0.6)

    def axis(self, values: xr.DataArray, name: str, side: Literal["x", "y"]) -> None:
        """Give one side of the panels the scale and the label of a coordinate."""
        places = values[name].values
        self.ticks(side, is_logarithmic(places), places.dtype.kind in "iu")
        self.label(side, *text_layout.axis_label(values, name))

    def ticks(self, side: Literal["x", "y"], log: bool, whole: bool = False) -> None:
        self._ticks[side] = log, whole
        if log:
            getattr(self.grid[0], f"set_{side}scale")("log", nonpositive="mask")

    def _space_ticks(self, side: str, room: float) -> None:
        """``room`` is how many numbers fit."""
        log, whole = self._ticks[side]
        line = getattr(self.grid[0], f"{side}axis")
        if log:
            line.set_major_locator(LogLocator(numticks=min(max(int(room) + 1, 3), 7)))
            low, high = sorted(getattr(self.grid[0], f"get_{side}lim")())
            if few := _between_decades(low, high, room):
                line.set_major_locator(FixedLocator(few))
                line.set_major_formatter("{x:g}")
            line.set_minor_formatter(NullFormatter())
            if room < 3:
                line.set_minor_locator(NullLocator())
        else:
            bins = min(max(round(room), 2), 6)
            line.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole))

    def label(self, side: str, long: str, short: str = "") -> None:
        self._labels[side] = long, short or long

    def bar(self, colours: ScalarMappable, label: tuple[str, str], **options: Any) -> Colorbar:
        """The colour bar beside the panels."""
        tall = self._panels_height() if not self.look.height else self.look.height - 0.9
        bar = self.figure.colorbar(
            colours,
            ax=self.grid,
            aspect=max(tall / 0.11, 8),
            pad=0.04 if self._rows else 0.015,
            **options,
        )
        self.style(bar.ax)
        self._bar = bar, label
        return bar

    def finish(self, heading: Sequence[str], notes: Sequence[str]) -> Figure:
        """Add the text around the panels, and settle the height."""
        figure, room = self.figure, self.width - 4 * _EDGE
        lines = [line for part in heading for line in text_layout.wrap(part, room, self.points, 4)]
        if lines:
            figure.suptitle("\n".join(lines), fontsize=self.points)
        top = len(lines) * self.points * _LINE + 0.08 * bool(lines)
        below = self._footer(" ".join(dict.fromkeys([*self.notes, *notes])), room)
        titled = self._name_panels()
        rest = top + below + titled + 0.2 + 0.16 * (len(self.grid) == 1)
        height = self.look.height or self._panels_height() + rest
        if (height - rest) / self._tiers < 0.18 or self.panel_width < 0.3:
            window.close(figure)
            raise InputError(
                f"{len(self.grid)} panel(s) and their text do not fit {self.width:g} x {height:.3g}"
                " inches. Give a larger size or the width alone, or draw fewer rules with --top."
            )
        figure.set_size_inches(self.width, height)
        self._name_sides(height - rest + titled, (below + (height - top - below) / 2) / height)
        rooms = {"x": self.panel_width / 0.3, "y": (height - rest) / self._tiers / 0.17}
        for side in self._ticks:
            self._space_ticks(side, rooms[side])
        engine: Any = figure.get_layout_engine()
        engine.set(rect=(0, below / height, 1, 1 - below / height), wspace=0, hspace=0)
        engine.set(w_pad=_EDGE * 0.75, h_pad=_EDGE * 0.6)
        return figure

    def _panels_height(self) -> float:
        return self._tiers * self.panel_width * self._aspect

    def _footer(self, notes: str, room: float) -> float:
        """From the bottom up: the notes, the key and a shared x label. Gives their height."""
        figure, small, used = self.figure, self.points - 1, _EDGE / 2
        inches = blended_transform_factory(figure.transFigure, figure.dpi_scale_trans)
        if lines := text_layout.wrap(notes, room, small):
            style: dict[str, Any] = {"ha": "center", "va": "bottom", "color": "0.2"}
            figure.text(0.5, used, "\n".join(lines), fontsize=small, transform=inches, **style)
            used += len(lines) * small * _LINE + _EDGE / 2
        if self.keys:
            # A leading underscore would hide an entry.
            labels = ["\n".join(text_layout.wrap(k, room - 0.4, small, 2)) for k in self.keys]
            labels = [f" {label}" if label[:1] == "_" else label for label in labels]
            legend = figure.legend(
                list(self.keys.values()),
                labels,
                loc="lower center",
                bbox_to_anchor=(0.5, used),
                bbox_transform=inches,
                ncols=_key_columns(labels, room, small),
                fontsize=small,
                frameon=False,
                borderpad=0,
                borderaxespad=0,
                columnspacing=1,
                handlelength=1.8,
                handletextpad=0.5,
                labelspacing=0.25,
            )
            legend.set_in_layout(False)
            used += legend.get_window_extent().height / figure.dpi + _EDGE
        if "x" in self._labels and len(self.grid) > 1:
            label = self._fitting(self._labels["x"], room)
            figure.supxlabel(label, y=used, fontsize=self.points, transform=inches)
            used += self.points * _LINE
        return used

    def _fitting(self, forms: tuple[str, str], room: float) -> str:
        if text_layout.width(forms[0], self.points) <= room:
            return forms[0]
        return "\n".join(text_layout.wrap(forms[1], room, self.points, 2))

    def _name_sides(self, tall: float, middle: float) -> None:
        one, size = len(self.grid) == 1, self.points
        if "x" in self._labels and one:
            label = self._fitting(self._labels["x"], self.panel_width)
            self.grid[0].set_xlabel(label, fontsize=size, labelpad=2)
        if "y" in self._labels and one:
            self.grid[0].set_ylabel(self._fitting(self._labels["y"], tall), fontsize=size)
        elif "y" in self._labels:
            self.figure.supylabel(self._fitting(self._labels["y"], tall), y=middle, fontsize=size)
        if self._bar:
            self._bar[0].set_label(self._fitting(self._bar[1], tall), fontsize=size, labelpad=3)
        ends = self.grid[self.columns - 1 :: self.columns]
        room = max(tall / self._tiers - 0.05, 0.3)
        style: dict[str, Any] = {"rotation": 270, "va": "bottom"}
        if any(
            text_layout.width(word, size - 1) > room for name in self._rows for word in name.split()
        ):
            room, style = 0.17 * self.width, {"rotation": 0, "va": "center", "ha": "left"}
        for axes, name in zip(ends, self._rows, strict=False):
            lines = text_layout.wrap(name, room, max(size - 1, SMALLEST), 3)
            axes.yaxis.set_label_position("right")
            axes.set_ylabel("\n".join(lines), fontsize=size - 1, **style)

    def _name_panels(self) -> float:
        """Gives the height that the titles take."""
        room, titles = self.panel_width - 0.03, list(self._titles)
        widest = max(text_layout.width(title, self.points) for title in titles)
        size = max(SMALLEST, min(self.points, int(2 * self.points * room / (widest or 1)) / 2))
        tallest = [0] * self._tiers
        for k, (axes, title) in enumerate(zip(self.grid, titles, strict=True)):
            letter = f"({_letter(k)})" * self.look.letters
            if letter and widest * size / self.points + 0.5 < room:
                axes.set_title(letter, loc="left", fontsize=size, fontweight="bold", pad=2.5)
            elif letter:
                title = f"{letter} {title}"
            if text_layout.width(title, size) > room and "(" in title and " (" in self._titles[k]:
                title = title.rpartition(" (")[0] if self.look.height else title
            lines = text_layout.wrap(title, room + 0.05, size, 2)
            axes.set_title("\n".join(lines), fontsize=size, pad=2.5)
            tallest[k // self.columns] = max(tallest[k // self.columns], len(lines), bool(letter))
        return sum(tallest) * size * _LINE + 0.05 * self._tiers


def _between_decades(low: float, high: float, room: float) -> list[float]:
    """Numbers for a log axis that is too short to hold two powers of ten; else none."""
    decades = [10.0**k for k in range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)]
    if sum(low <= v <= high for v in decades) > 1:
        return []
    found = [step * v for v in decades for step in (1, 2, 5)]
    if sum(low <= v <= high for v in found) < 2:
        found = list(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high))
    found = [v for v in found if low <= v <= high]
    return found[:: max(1, min(math.ceil(len(found) / room), len(found) - 1))]


def _letter(k: int) -> str:
    return (_letter(k // 26 - 1) if k >= 26 else "") + chr(ord("a") + k % 26)


def _key_columns(labels: list[str], room: float, points: float) -> int:
    """The fewest rows that fit. matplotlib fills the first columns first."""
    widths = [max(text_layout.width(line, points) for line in t.split("\n")) for t in labels]
    for rows in range(1, len(labels)):
        count = math.ceil(len(labels) / rows)
        size, longer = divmod(len(labels), count)
        starts = [k * size + min(k, longer) for k in range(count + 1)]
        needed = sum(max(widths[starts[k] : starts[k + 1]]) for k in range(count))
        if needed + (3.3 * count - 1) * points / 72 <= room:
            return count
    return 1
