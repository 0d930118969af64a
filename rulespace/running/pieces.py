"""Pieces of a study's grid: some outputs at some positions along each dimension."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rulespace.engines.variables import VARIABLES
from rulespace.model.parameter import Array
from rulespace.running.block import Solver, compute
from rulespace.study.study import Study


class Piece(NamedTuple):
    outputs: tuple[str, ...]
    #: For each dimension, a slice of the whole grid or ascending positions in it.
    region: Mapping[str, Any]


def whole_block(study: Study, region: Mapping[str, slice]) -> Piece:
    """All that a block holds. An output that lacks a dimension is in the first blocks along it."""
    later = {dim for dim, part in region.items() if part.start > 0}
    held = (name for name in study.outputs if not later.intersection(VARIABLES[name].lacks))
    return Piece(tuple(held), region)


def by_dimensions(study: Study, piece: Piece) -> Iterator[Piece]:
    """One piece for each set of outputs that lack the same dimensions, without those dimensions."""
    for lacks in dict.fromkeys(VARIABLES[name].lacks for name in piece.outputs):
        outputs = tuple(name for name in piece.outputs if VARIABLES[name].lacks == lacks)
        yield Piece(outputs, {d: _positions(piece.region[d]) for d in study.sweep_dims(outputs[0])})


def _positions(index: slice | Array) -> Array:
    return np.arange(index.start, index.stop) if isinstance(index, slice) else index


def unfilled(study: Study, piece: Piece) -> dict[str, Array]:
    """Arrays of the fill values, for a piece from :func:`by_dimensions`."""
    shape = [len(index) for index in piece.region.values()]
    return {
        name: np.full([*shape, *study.own_shape(name)], VARIABLES[name].fill, VARIABLES[name].dtype)
        for name in piece.outputs
    }


def insert(
    arrays: Mapping[str, Array], outer: Piece, found: Mapping[str, Array], inner: Piece
) -> None:
    """Put the values ``found`` for one piece into the ``arrays`` of a piece that contains it."""
    places = (np.searchsorted(index, inner.region[dim]) for dim, index in outer.region.items())
    where = np.ix_(*places)
    for name, values in found.items():
        arrays[name][where] = values


def compute_piece(study: Study, piece: Piece, solver: Solver | None = None) -> dict[str, Array]:
    if piece.outputs != study.outputs:
        study = replace(study, outputs=piece.outputs)
    return compute(study, dict(piece.region), solver)
