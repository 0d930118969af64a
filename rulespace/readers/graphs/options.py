"""The options that stand beside a graph's file, and the choice of one relation among several."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

from rulespace.errors import InputError, brief, unknown
from rulespace.model.populations.graph_checks import Weights
from rulespace.readers.source import Fault

TABLE_FORMATS = ("edges", "matrix", "neighbours")
FORMATS = (*TABLE_FORMATS, "graphml", "gml", "pajek", "matrix-market", "matlab")
#: What an attribute or a column must be called to hold the relation, in order of preference.
RELATION_NAMES = ("relation", "relationship", "layer", "edgetype", "interaction", "type", "kind")
_MOST_NAMED = 12


@dataclass(frozen=True)
class GraphOptions:
    """How to read a graph. Making one checks the values."""

    #: False ignores the weights, and "count" takes how often an edge is listed.
    weights: Weights = True
    #: Keep only the largest component.
    largest: bool = False
    #: Join the two directions.
    symmetrize: bool = False
    #: The two nodes and perhaps the weight, as headings or as numbers from 1.
    columns: list[int | str] | None = None
    relation: str | int | None = None
    #: One of FORMATS. Without it, the content tells.
    format: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.weights, bool) and not _is_text(self.weights, "count"):
            raise InputError(f'weights is true or false, or "count", not {brief(self.weights)}.')
        for key in ("largest", "symmetrize"):
            if not isinstance(value := getattr(self, key), bool):
                raise InputError(f"{key} is true or false, not {brief(value)}.")
        if self.format is not None and not _is_text(self.format, *FORMATS):
            raise unknown("format", self.format, FORMATS)
        if self.relation is not None and not _is_name_or_number(self.relation, 0):
            raise InputError(f"relation is one name or number, not {brief(self.relation)}.")
        if self.columns is None:
            return
        if not (
            isinstance(self.columns, list | tuple)
            and all(_is_name_or_number(column, 1) for column in self.columns)
            and len(set(self.columns)) == len(self.columns) in (2, 3)
        ):
            raise InputError(
                "columns names two different columns for the nodes, and perhaps a third for the "
                f"weight, by their headings or by numbers from 1; {brief(self.columns)} does not."
            )
        if self.format not in (None, "edges"):
            raise InputError(f"columns is for a list of edges, not for the format {self.format!r}.")
        if self.weights == "count" and len(self.columns) == 3:
            raise InputError('Give either weights = "count" or a column of weights, not both.')

    @property
    def reads_weights(self) -> bool:
        return self.weights is True


class Relations:
    """Keeps the edges of the ``wanted`` relation, and records which relations a file has."""

    def __init__(self, wanted: str | int | None) -> None:
        self._wanted = None if wanted is None else str(wanted)
        self._names: dict[str, None] = {}  # in the order of the file
        self._found = False

    def keep(self, name: str | None, number: str | None = None) -> bool:
        """Whether to keep an edge of this relation, which may have a number besides its name."""
        self._names[name := name or number or "unnamed"] = None
        kept = self._wanted is None or self._wanted in (name, number)
        self._found |= kept
        return kept

    def notes(self, may_merge: bool = False) -> list[str]:
        """What to tell the user, after the last edge. Refuses a relation that is not there.

        Several relations need a choice, unless they ``may_merge``: where they are only the values
        of a column or an attribute, which may mean something else.
        """
        names = _listed(self._names)
        if self._wanted is not None:
            if self._found:
                return [f"Only the relation {brief(self._wanted)} is read."]
            has = f"It has {names}." if self._names else "It names none, so leave relation out."
            raise Fault(f"it has no relation {brief(self._wanted)}. {has}")
        if len(self._names) < 2:
            return []
        option = f"relation = {json.dumps(next(iter(self._names))[:200], ensure_ascii=False)}"
        if may_merge:
            return [f"Edges of the kinds {names} are merged; {option} would keep one kind."]
        raise Fault(f"it has several relations: {names}. Choose one, as with {option}.")


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(brief, names[:_MOST_NAMED])) + more


def _is_text(value: object, *choices: str) -> bool:
    return isinstance(value, str) and value in choices


def _is_name_or_number(value: object, least: int) -> bool:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value) >= least
    return isinstance(value, str) and bool(value)
