"""Fill a block from the old stores, and say what is left to compute."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.running.failure_isolation import Piece, blank, by_kind
from rulespace.running.options import Options
from rulespace.running.reuse.point_lookup import cover
from rulespace.running.reuse.source import Source
from rulespace.store.backends.locate import Files, files_at
from rulespace.store.store import Store
from rulespace.study.study import Study


class Copied(NamedTuple):
    arrays: dict[str, Array]
    missing: list[Piece]
    #: The points that got a value, and the share of the cells that still lack one.
    points: int
    left: float


class Reuse:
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
        """``seconds`` is what computing the block would take."""
        arrays: dict[str, Array] = {}
        missing, points, lacking, cells = [], [], 0, 0
        for kind in by_kind(self.study, block):
            arrays |= blank(kind)
            bits = {name: 1 << k for k, name in enumerate(kind.outputs)}
            filled = np.zeros(arrays[kind.outputs[0]].shape, dtype=np.uint16)
            for source in self.sources:
                if not (names := [name for name in kind.outputs if name in source.variables]):
                    continue
                theirs = sum(bits[name] for name in names)
                for at, found in source.values(kind, names, filled & theirs != theirs, seconds):
                    filled.reshape(-1)[at] |= theirs
                    for name, values in found.items():
                        arrays[name].reshape(-1)[at] = values
            counts = np.bincount(filled.ravel())
            for state in np.flatnonzero(counts[: sum(bits.values())]).tolist():
                outputs = tuple(name for name, bit in bits.items() if not state & bit)
                for box in cover(filled == state):
                    pairs = zip(kind.region.items(), box, strict=True)
                    missing.append(Piece(outputs, {dim: at[k] for (dim, at), k in pairs}))
                lacking += counts[state]
            points.append(filled.size - int(counts[0]))
            cells += filled.size
        return Copied(arrays, missing, points[0] if points else 0, lacking / max(cells, 1))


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


def _overlap(*urls: str) -> bool:
    """Whether one is the other, or lies inside it."""
    plain = (
        url.rpartition("::")[2].removeprefix("local://").removeprefix("file://") for url in urls
    )
    a, b = ((url if "://" in url else os.path.realpath(url)).rstrip("/") + "/" for url in plain)
    return a.startswith(b) or b.startswith(a)
