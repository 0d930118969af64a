"""Fill a block from the old stores, and say what is left to compute."""

import math
import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rulespace.errors import InputError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.running.options import Options
from rulespace.running.pieces import Piece, by_dimensions, unfilled, whole_block
from rulespace.running.reuse.point_lookup import cover
from rulespace.running.reuse.source import Source
from rulespace.store.backends.locate import Files, files_at
from rulespace.store.plan import Plan
from rulespace.store.store import Store
from rulespace.study.study import Study

_MOST_SEARCHED = 10**7


class Copied(NamedTuple):
    arrays: dict[str, Array]
    missing: list[Piece]
    #: The points that got a value, and the share of the cells that still lack one.
    points: int
    left: float


class Reuse:
    """The old stores of one run, in the order in which they are asked."""

    def __init__(self, study: Study, sources: Sequence[Source]) -> None:
        self.study, self.sources = study, sources

    @property
    def stores(self) -> list[Store]:
        return [source.blocks.store for source in self.sources]

    @property
    def notes(self) -> list[str]:
        """Why points were not reused, as far as this process has looked."""
        pairs = zip(self.stores, self.sources, strict=True)
        return [f"{s.files.url}: {note}." for s, source in pairs for note in sorted(source.notes)]

    def copy(self, block: Piece, seconds: float) -> Copied:
        """All that the old stores have of a block. ``seconds`` is what computing it would take."""
        arrays: dict[str, Array] = {}
        missing, points, lacking, cells = [], [], 0, 0
        for piece in by_dimensions(self.study, block):
            arrays |= unfilled(self.study, piece)
            # Each output has a bit, which is set in the cells where it has been copied.
            bits = {name: 1 << k for k, name in enumerate(piece.outputs)}
            filled = self._fill(arrays, piece, bits, seconds)
            counts = np.bincount(filled.ravel())
            for state in np.flatnonzero(counts[: sum(bits.values())]).tolist():
                outputs = tuple(name for name, bit in bits.items() if not state & bit)
                for box in cover(filled == state):
                    pairs = zip(piece.region.items(), box, strict=True)
                    missing.append(Piece(outputs, {dim: at[k] for (dim, at), k in pairs}))
                lacking += counts[state]
            points.append(filled.size - int(counts[0]))
            cells += filled.size
        return Copied(arrays, missing, points[0] if points else 0, lacking / max(cells, 1))

    def _fill(
        self, arrays: dict[str, Array], piece: Piece, bits: dict[str, int], seconds: float
    ) -> Array:
        """Copy into the arrays from each store in turn. Gives each cell's ``bits``."""
        shape = [len(index) for index in piece.region.values()]
        filled = np.zeros(shape, dtype=np.min_scalar_type(sum(bits.values())))
        for source in self.sources:
            names = [name for name in piece.outputs if name in source.variables]
            offered = sum(bits[name] for name in names)
            for at, found in source.values(piece, names, filled & offered != offered, seconds):
                filled.reshape(-1)[at] |= sum(bits[name] for name in found)
                for name, values in found.items():
                    arrays[name].reshape(-1, *values.shape[1:])[at] = values
        return filled


def open_reuse(study: Study, options: Options, target: Files | None = None) -> Reuse | None:
    """Check the stores that ``options`` name. Nothing is written, here or later, to any of them."""
    sources = []
    for location in options.old_stores:
        files = files_at(location, options.storage_options)
        if target and _overlap(files.url, target.url):
            raise InputError(
                f"The new store must lie apart from {files.url}, which is reused and never "
                "changed. Choose another with -o."
            )
        sources.append(Source(study, Store(files)))
    return Reuse(study, sources) if sources else None


def may_reuse(study: Study, files: Files) -> bool:
    """False if a store is shown to have no value for a study. A large study is not searched."""
    try:
        reuse = Reuse(study, [Source(study, Store(files))])
        if not reuse.sources[0].variables or study.points > _MOST_SEARCHED:
            return bool(reuse.sources[0].variables)
        plan = Plan(study)
        blocks = (whole_block(study, plan.region(block)) for block in range(plan.blocks))
        copies = (reuse.copy(block, math.inf) for block in blocks)
        return any(copied.points or copied.left < 1 for copied in copies)
    except RulespaceError:
        return False


def _overlap(*urls: str) -> bool:
    """Whether one is the other, or lies inside it."""
    plain = (
        url.rpartition("::")[2].removeprefix("local://").removeprefix("file://") for url in urls
    )
    a, b = ((url if "://" in url else os.path.realpath(url)).rstrip("/") + "/" for url in plain)
    return a.startswith(b) or b.startswith(a)
