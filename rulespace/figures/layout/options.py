"""The options that decide how a figure looks, whatever it shows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from rulespace.errors import InputError, brief

Size: TypeAlias = str | float | Sequence[float] | None

#: No text is smaller than this, in points.
SMALLEST = 6.0
_INCHES, _DOTS, _MOST_PIXELS = (1.5, 50), (30, 2400), 5e7


@dataclass(frozen=True)
class FigureOptions:
    #: In inches. None leaves it to the content.
    width: float | None = None
    height: float | None = None
    #: None for the study's title and the fixed parameters.
    title: str | None = None
    letters: bool = False
    dpi: float = 300
    #: Whether ``plt.show()`` shows the figure.
    on_screen: bool = False

    @classmethod
    def of(
        cls, size: Size, title: str | None, letters: bool, dpi: float, shown: bool
    ) -> "FigureOptions":
        if not isinstance(dpi, int | float) or not _DOTS[0] <= dpi <= _DOTS[1]:
            raise InputError(f"dpi = {brief(dpi)} is not valid. Give {_DOTS[0]} to {_DOTS[1]}.")
        return cls(*_inches(size), None if title is None else str(title), letters, dpi, shown)

    def check_pixels(self, width: float, height: float) -> None:
        if width * height * self.dpi**2 > _MOST_PIXELS:
            raise InputError(
                f"{width:.3g} x {height:.3g} inches at {self.dpi:g} dpi is over "
                f"{_MOST_PIXELS / 1e6:g} million pixels. Lower the dpi or the size."
            )


def _inches(size: Size) -> tuple[float | None, float | None]:
    if size is None:
        return None, None
    try:
        parts = re.split(r"[xX×,]", size) if isinstance(size, str) else size
        sides = [float(v) for v in ([parts] if isinstance(parts, int | float) else parts)]
    except (TypeError, ValueError):
        sides = []
    if len(sides) not in (1, 2) or not all(_INCHES[0] <= v <= _INCHES[1] for v in sides):
        raise InputError(
            f"The size {brief(size)} is not valid. Give the width and height in inches, like "
            f"3.4x2.6, or the width alone; each from {_INCHES[0]} to {_INCHES[1]}."
        )
    return sides[0], sides[1] if sides[1:] else None
