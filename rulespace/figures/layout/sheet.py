"""The sheet that all figures share: panels, labels, a title, a key and notes.

Text has a size in points, whatever the sheet's size. So a figure is legible as printed, and what
does not fit is wrapped or shortened, never shrunk. Lengths are in inches.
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
from rulespace.figures.data.scales import is_logarithmic
from rulespace.figures.layout import window
from rulespace.figures.layout.options import SIDE_ROOM, TOP_AND_BOTTOM_ROOM, FigureOptions
from rulespace.figures.layout.text_layout import fit, text_width, wrap
from rulespace.figures.wording import Label, axis_label

_SMALLEST_POINTS = 6.0
#: In inches: the gap at the edges, and the height of a line of text for each point of its size.
_EDGE, _LINE = 0.04, 1.3 / 72


class Sheet:
    """A grid of panels. Draw on them, fill in the key, notes and labels, and then `finish`.

    ``titles`` has one entry a panel, and ``rows`` names the rows of a table of panels. ``aspect``
    is a panel's height over its width, and ``share`` the axes that all panels have in common.
    ``width`` is the sheet's, unless the options give one.
    """

    def __init__(
        self,
        options: FigureOptions,
        titles: Sequence[str],
        rows: Sequence[str] = (),
        *,
        aspect: float = 0.78,
        share: str = "xy",
        columns: int | None = None,
        width: float | None = None,
    ) -> None:
        count = len(titles)
        self.options, self._titles, self._row_names, self.aspect = options, titles, rows, aspect
        self.columns = count // len(rows) if rows else columns or _columns(options, count)
        self._row_count = math.ceil(count / self.columns)
        fitting = max(min(7.0, 2.6 + 2 * self.columns), 1 + 0.95 * self.columns)
        self.width = options.width or width or fitting
        self.panel_width = (self.width - SIDE_ROOM - (0.15 if rows else 0)) / self.columns
        #: The size of labels in points. Ticks and notes are one less.
        self.points = 7.0 if self.width < 4.5 else 9.0 if self.panel_width > 1.3 else 8.0
        self.keys: dict[str, Artist] = {}
        self.notes: list[str] = []
        #: By "x" and "y".
        self.labels: dict[str, Label] = {}
        self._ticks: dict[str, tuple[bool, bool]] = {}  # by side: the arguments of `ticks`
        self._bar: tuple[Colorbar, Label] | None = None
        self.figure = window.new_figure(options.on_screen)
        self.figure.set_size_inches(self.width, options.height or 4)
        shared: dict[str, Any] = {"sharex": "x" in share, "sharey": "y" in share}
        grid = self.figure.subplots(self._row_count, self.columns, squeeze=False, **shared).ravel()
        for axes in grid[count:]:
            axes.remove()
        self.panels: list[Axes] = list(grid[:count])
        for k, axes in enumerate(self.panels):
            self.style(axes)
            # Numbers under a panel that has a gap below it would take room from small panels.
            lowest = k // self.columns == self._row_count - 1
            exposed = k + self.columns >= count and self.panel_width > 1.2
            axes.tick_params(labelbottom=lowest or exposed or "x" not in share)

    def style(self, axes: Axes) -> None:
        axes.tick_params(labelsize=self.points - 1, length=2.5, width=0.6, pad=2)
        axes.tick_params(which="minor", labelsize=self.points - 1, length=1.3, width=0.4)
        for side in (axes.xaxis, axes.yaxis):
            side.get_offset_text().set_fontsize(self.points - 1)
        for spine in axes.spines.values():
            spine.set_linewidth(0.6)

    def axis(self, side: Literal["x", "y"], values: xr.DataArray, name: str) -> None:
        """Give one side of the panels the scale and the label of a coordinate."""
        places = values[name].values
        self.ticks(side, is_logarithmic(places), places.dtype.kind in "iu")
        self.labels[side] = axis_label(values, name)

    def ticks(self, side: Literal["x", "y"], log: bool, whole: bool = False) -> None:
        """Make a side logarithmic or linear. With ``whole``, its ticks are whole numbers."""
        self._ticks[side] = log, whole
        if log:
            getattr(self.panels[0], f"set_{side}scale")("log", nonpositive="mask")

    def _space_ticks(self, side: str, room: float) -> None:
        """Place the ticks of a side, given ``room`` for so many numbers."""
        log, whole = self._ticks[side]
        line = getattr(self.panels[0], f"{side}axis")
        if log:
            line.set_major_locator(LogLocator(numticks=min(max(int(room) + 1, 3), 7)))
            low, high = sorted(getattr(self.panels[0], f"get_{side}lim")())
            if few := _between_decades(low, high, room):
                line.set_major_locator(FixedLocator(few))
                line.set_major_formatter("{x:g}")
            line.set_minor_formatter(NullFormatter())
            if room < 3:
                line.set_minor_locator(NullLocator())
        else:
            bins = min(max(round(room), 2), 6)
            line.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole))

    def colour_bar(
        self, colours: ScalarMappable, label: Label, extend: str, shrink: float = 1.0
    ) -> Colorbar:
        height = self.options.height - 0.9 if self.options.height else self._panels_height()
        aspect, pad = max(height / 0.11, 8), 0.04 if self._row_names else 0.015
        bar = self.figure.colorbar(
            colours, ax=self.panels, aspect=aspect * shrink, pad=pad, extend=extend, shrink=shrink
        )
        self.style(bar.ax)
        self._bar = bar, label
        return bar

    def finish(self, heading: Sequence[str], notes: Sequence[str]) -> Figure:
        """Add the text around the panels, and settle the height."""
        figure, room = self.figure, self.width - 4 * _EDGE
        notes = list(dict.fromkeys([*self.notes, *notes]))
        lone = list(self._titles) if len(self.panels) == 1 else []
        parts = (part.rstrip(".") for part in [*heading, *lone, *notes] if part)
        sentences = (part if part.endswith(("?", "!")) else f"{part}." for part in parts)
        figure.caption = " ".join(sentences)  # type: ignore[attr-defined]
        if self.options.bare:
            heading, notes, self._titles = [], [], [""] if lone else self._titles
        lines = [line for part in heading for line in wrap(part, room, self.points, 4)]
        if lines:
            figure.suptitle("\n".join(lines), fontsize=self.points)
        above = len(lines) * self.points * _LINE + (0.08 if lines else 0)
        below = self._write_footer(" ".join(notes), room)
        titles = self._write_titles()
        all_text = above + below + titles + 0.2 + (0.16 if len(self.panels) == 1 else 0)
        height = self.options.height or self._panels_height() + all_text
        panel_height = (height - all_text) / self._row_count
        if panel_height < 0.18 or self.panel_width < 0.3:
            window.close(figure)
            raise InputError(
                f"{len(self.panels)} panel(s) and their text do not fit {self.width:g} x "
                f"{height:.3g} inches. Give a larger size or the width alone, or draw fewer rules "
                "with --top."
            )
        figure.set_size_inches(self.width, height)
        middle = (below + (height - above - below) / 2) / height
        self._write_sides(height - all_text + titles, middle)
        rooms = {"x": self.panel_width / 0.3, "y": panel_height / 0.17}
        for side in self._ticks:
            self._space_ticks(side, rooms[side])
        engine: Any = figure.get_layout_engine()
        engine.set(rect=(0, below / height, 1, 1 - below / height), wspace=0, hspace=0)
        engine.set(w_pad=_EDGE * 0.75, h_pad=_EDGE * 0.6)
        return figure

    def _panels_height(self) -> float:
        return self._row_count * self.panel_width * self.aspect

    def _write_footer(self, notes: str, room: float) -> float:
        """From the bottom up: the notes, the key and a shared x label. Gives their height."""
        figure, small, used = self.figure, self.points - 1, _EDGE / 2
        inches = blended_transform_factory(figure.transFigure, figure.dpi_scale_trans)
        if lines := wrap(notes, room, small):
            style: dict[str, Any] = {"ha": "center", "va": "bottom", "color": "0.2"}
            figure.text(0.5, used, "\n".join(lines), fontsize=small, transform=inches, **style)
            used += len(lines) * small * _LINE + _EDGE / 2
        if self.keys:
            labels = [fit(k, room - 0.4, small, 2) for k in self.keys]
            # A leading underscore would hide an entry.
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
        if "x" in self.labels and len(self.panels) > 1:
            label = self._fitting(self.labels["x"], room)
            figure.supxlabel(label, y=used, fontsize=self.points, transform=inches)
            used += self.points * _LINE
        return used

    def _fitting(self, label: Label, room: float) -> str:
        fits = text_width(label.long, self.points) <= room
        return label.long if fits else fit(label.short, room, self.points, 2)

    def _write_sides(self, tall: float, middle: float) -> None:
        """Label the axes, colour bar and rows, beside panels ``tall`` and centred at ``middle``."""
        one, size = len(self.panels) == 1, self.points
        if "x" in self.labels and one:
            label = self._fitting(self.labels["x"], self.panel_width)
            self.panels[0].set_xlabel(label, fontsize=size, labelpad=2)
        if "y" in self.labels and one:
            self.panels[0].set_ylabel(self._fitting(self.labels["y"], tall), fontsize=size)
        elif "y" in self.labels:
            self.figure.supylabel(self._fitting(self.labels["y"], tall), y=middle, fontsize=size)
        if self._bar:
            self._bar[0].set_label(self._fitting(self._bar[1], tall), fontsize=size, labelpad=3)
        ends = self.panels[self.columns - 1 :: self.columns]
        room = max(tall / self._row_count - 0.05, 0.3)
        style: dict[str, Any] = {"rotation": 270, "va": "bottom"}
        words = " ".join(self._row_names).split()
        if any(text_width(word, size - 1) > room for word in words):
            room, style = 0.17 * self.width, {"rotation": 0, "va": "center", "ha": "left"}
        for axes, name in zip(ends, self._row_names, strict=False):
            axes.yaxis.set_label_position("right")
            axes.set_ylabel(fit(name, room, size - 1, 3), fontsize=size - 1, **style)

    def _write_titles(self) -> float:
        """Write each panel's title and letter. Gives the height that they take."""
        room, titles = self.panel_width - 0.03, list(self._titles)
        widest = max(text_width(title, self.points) for title in titles)
        fitting = int(2 * self.points * room / (widest or 1)) / 2  # in half points
        size = max(_SMALLEST_POINTS, min(self.points, fitting))
        tallest = [0] * self._row_count
        for k, (axes, title) in enumerate(zip(self.panels, titles, strict=True)):
            letter = f"({_letter(k)})" if self.options.letters else ""
            if letter and widest * size / self.points + 0.5 < room:
                axes.set_title(letter, loc="left", fontsize=size, fontweight="bold", pad=2.5)
            elif letter:
                title = f"{letter} {title}"
            if self.options.height and text_width(title, size) > room and " (" in self._titles[k]:
                title = title.rpartition(" (")[0]  # drop the alias, since a second line has no room
            lines = wrap(title, room + 0.05, size, 2)
            axes.set_title("\n".join(lines), fontsize=size, pad=2.5)
            tallest[k // self.columns] = max(tallest[k // self.columns], len(lines), bool(letter))
        return sum(tallest) * size * _LINE + 0.05 * self._row_count


def _columns(options: FigureOptions, count: int) -> int:
    """The columns that make the panels largest. With the height free, the grid is about square."""
    if options.width and options.height:
        across, up = options.width - SIDE_ROOM, options.height - TOP_AND_BOTTOM_ROOM
        counts = range(1, count + 1)
        return max(counts, key=lambda c: min(across / c / 1.3, up / math.ceil(count / c) - 0.12))
    one_row = count <= 3 and (options.width or 7) > 5
    return min(count if one_row else math.ceil(math.sqrt(count)), options.most_columns or count)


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
    """a to z, then aa, ab and so on."""
    return (_letter(k // 26 - 1) if k >= 26 else "") + chr(ord("a") + k % 26)


def _key_columns(labels: list[str], room: float, points: float) -> int:
    """The columns for a key of the fewest rows. matplotlib makes the first columns the longer."""
    widths = [max(text_width(line, points) for line in t.split("\n")) for t in labels]
    for rows in range(1, len(labels)):
        count = math.ceil(len(labels) / rows)
        size, longer = divmod(len(labels), count)
        starts = [k * size + min(k, longer) for k in range(count + 1)]
        needed = sum(max(widths[starts[k] : starts[k + 1]]) for k in range(count))
        if needed + (3.3 * count - 1) * points / 72 <= room:
            return count
    return 1
