"""Which two columns of an edge list hold the nodes, where a time or a row number may come first.

Headings such as source and target decide. Otherwise the values do: two columns of nodes share many
values, yet hardly ever agree within a row. The first two columns are taken unless another pair
fits that much better. That pair is used where chance cannot explain it, and is else only offered.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, permutations
from typing import NamedTuple, TypeAlias

from rulespace.errors import brief
from rulespace.readers.graphs.edge_buffer import WEIGHT_NAMES, is_whole
from rulespace.readers.numbers import is_number
from rulespace.readers.tables.table import Row, Table, cell_at, column_of, is_index

Pair: TypeAlias = tuple[int, int]  # two columns, counted from 0

SAY_COLUMNS = "With the option `columns`, name the two node columns, then any weight column."
_MOST_COLUMNS = 8  # that are compared by their values
_FILLER = r"(?:node|vertex|id|name|label)*"
_END_NAMES = [
    [re.compile(_FILLER + word + _FILLER) for word in pair]
    for pair in (
        ("(?:source|src|from|origin)", "(?:target|tgt|trg|dst|dest|destination|to)"),
        ("ego", "alter"),
        ("sender", "(?:receiver|recipient)"),
    )
]
_INDIVIDUAL = r"(?:node|vertex|id|name|ind|individual|person|user|actor|agent|animal|participant)"
#: Two headings, with a space between: id1 id2, node_a node_b, i j.
_PAIRED = re.compile(
    rf"({_INDIVIDUAL}+)(?:1 \1[2]|a \1b|i \1j)|i j|u v|actor (?:recipient|receiver)"
)
_NO_NODE = re.compile(
    r"(?:time|date)(?:time|stamp|step)?|day|when|(?:edge|row)(?:id|no|number)?|index|no|nr"
)
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?:[ T].*)?|\d\d?:\d\d\b.*|the date .*")


class _Fit(NamedTuple):
    """How much two columns look like the two ends of edges."""

    #: The share of their distinct values that both have.
    overlap: float
    #: In how many rows they agree, and in how many they would if they were independent.
    loops: int
    chance_loops: float

    @classmethod
    def of(cls, one: list[str], other: list[str]) -> "_Fit":
        a, b = Counter(one), Counter(other)
        shared = a.keys() & b.keys() - {""}
        loops = sum(x == y for x, y in zip(one, other, strict=True))
        chance = sum(a[value] * b[value] for value in shared) / len(one)
        return cls(len(shared) / len(a.keys() | b.keys()), loops, chance)


def plain_heading(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading[:200].lower())


def named_ends(header: list[str]) -> Pair | None:
    """The columns with headings such as source and target, which no row of nodes would have."""
    names = list(map(plain_heading, header[:100]))
    for patterns in _END_NAMES:
        source, target = ([k for k, n in enumerate(names) if p.fullmatch(n)] for p in patterns)
        if source and target:
            return source[0], target[0]
    return None


def paired_ends(header: list[str]) -> Pair | None:
    """The columns with headings such as id1 and id2."""
    names = list(map(plain_heading, header[:30]))
    for j, k in permutations(range(len(names)), 2):
        if _PAIRED.fullmatch(f"{names[j]} {names[k]}"):
            return j, k
    return None


def is_number_or_time(cell: str) -> bool:
    return is_number(cell) or bool(_DATE_OR_TIME.fullmatch(cell))


def doubt_about_first(rows: list[Row], left: int) -> str:
    """Why a bare list's first column may hold no nodes, though no other pair fits; or nothing."""
    first, second = column_of(rows, left), column_of(rows, left + 1)
    if len(set(first)) > 1 and set(first).isdisjoint(second):
        return "The first two columns are read as the nodes, but share none."
    if len(rows) > 4 and is_index(first) and _kind(column_of(rows, left + 2)) == "whole":
        return "The first column counts the rows, but is read as nodes."
    return ""


def doubt_about_stated(header: list[str], rows: list[Row], ends: Pair, size: int) -> str:
    """Why one of the user's two columns looks like times or row numbers; or nothing."""
    if size < 3 or len(rows) < 2:
        return ""
    names = [plain_heading(cell_at(header, k)) for k in range(size)]
    usable = [k for k in range(size) if names[k] not in WEIGHT_NAMES][:_MOST_COLUMNS]
    values = {k: column_of(rows, k) for k in {*usable, *ends}}
    fit = _Fit.of(values[ends[0]], values[ends[1]])
    for suspect, other in (ends, ends[::-1]):
        cells = values[suspect]
        in_order = _is_ascending(cells) and len(set(cells)) > 1
        in_steps = _has_time_steps(cells) and not _has_time_steps(values[other])
        dated = all(map(_DATE_OR_TIME.fullmatch, cells))
        by_heading = bool(_NO_NODE.fullmatch(names[suspect])) or names[suspect] == "t"
        is_clock = fit.overlap < 0.2 and (in_steps or dated or by_heading)
        if not (in_order or is_clock):
            continue
        rest = [k for k in usable if k != suspect]
        pairs = _other_pairs(values, [suspect, *rest]) if len(rest) > 1 else ()
        fits = {(j, k): _Fit.of(values[j], values[k]) for j, k in pairs if j != suspect}
        rivals = [pair for pair in fits if _is_rival(fits[pair], fit, cells, is_clock)]
        doubt = (
            f"Column {suspect + 1}, with {brief(cells[0])}, is read as nodes, but looks like times "
            "or row numbers."
        )
        if rivals:
            j, k = max(rivals, key=lambda pair: fits[pair].overlap)
            return (
                f"{doubt} If the nodes are {brief(values[j][0])} and {brief(values[k][0])} in the "
                f"first row, say columns = [{j + 1}, {k + 1}]."
            )
        if is_clock or (len(rows) > 4 and is_index(cells) and fit.overlap < 0.2 and fits):
            return f"{doubt} {SAY_COLUMNS}"
    return ""


def choose_ends(table: Table, header: list[str], rows: list[Row], left: int, size: int) -> Pair:
    """The columns of the nodes, among those from ``left`` to ``size``. ``header`` may be empty."""
    first_two, paired = (left, left + 1), paired_ends(header)
    names = list(map(plain_heading, header)) or [""] * size
    usable = [k for k in range(left, size) if names[k] not in WEIGHT_NAMES][:_MOST_COLUMNS]
    if len(usable) < 3 or len(rows) < 2 or {*(paired or ())} == {*first_two}:
        return paired or first_two
    values = {k: column_of(rows, k) for k in {*usable, *first_two, *(paired or ())}}
    first, second, third = (values[k] for k in usable[:3])
    fit = _Fit.of(values[left], values[left + 1])
    by_heading = bool(_NO_NODE.fullmatch(names[left]))
    if paired:
        theirs = _Fit.of(values[paired[0]], values[paired[1]])
        as_good = fit.overlap >= theirs.overlap and fit.overlap > 0 and not fit.loops
        no_node = by_heading or names[left] == "t" or is_index(first)
        return first_two if as_good and not no_node else paired
    if header and _kind(first) == "word" and {*second, *third} <= {"0", "1"}:
        raise table.fault(
            rows[0][0], "it looks like a table of who belongs to what. List the edges instead."
        )
    # Dates or decimals before two columns of ids, or numbers before two columns of names.
    by_kind = "word" != _kind(first) != _kind(second) == _kind(third) != "measure"
    in_order = _is_ascending(first)
    is_clock = in_order and fit.overlap < 0.2 and _has_time_steps(first)
    is_clock = is_clock and not _has_time_steps(second)
    fits = {(j, k): _Fit.of(values[j], values[k]) for j, k in _other_pairs(values, usable)}
    rivals = [pair for pair in fits if _is_rival(fits[pair], fit, first, is_clock)]
    best = max(rivals, key=lambda pair: fits[pair].overlap, default=None)
    if best is None:
        if (
            by_heading
            or by_kind
            or (is_clock and fits)
            or _numbers_sorted_pairs(fit, first, second, third)
        ):
            doubt = f"column {left + 1}, with {brief(first[0])}, may hold no nodes."
            raise table.fault(rows[0][0], f"{doubt} {SAY_COLUMNS}")
        return first_two
    if rivals == [(left + 1, left + 2)]:
        # Weights that were independent of the nodes would equal them in chance_loops rows.
        beyond_chance = fits[best].chance_loops > 10 * (1 + fits[best].loops) and fit.overlap < 0.1
        if by_heading or (in_order and (by_kind or beyond_chance)):
            return best
    raise table.fault(
        rows[0][0],
        f"it is unclear which columns hold the nodes. If they are {brief(values[best[0]][0])} and "
        f"{brief(values[best[1]][0])} here, say columns = [{best[0] + 1}, {best[1] + 1}]. "
        + SAY_COLUMNS,
    )


def _other_pairs(values: dict[int, list[str]], usable: list[int]) -> Iterator[Pair]:
    """The pairs besides the first two that might be nodes: both whole numbers, or both words."""
    pairs = list(pairwise(usable[1:]))
    if _kind(values[usable[1]]) == "word":  # as in: ann likes bo
        pairs.append((usable[0], usable[2]))
    for j, k in pairs:
        # Further right, a pair with only a few values holds the classes or sexes of the nodes.
        least = 3 if k == usable[2] else 5
        if (
            _kind(values[j]) == _kind(values[k]) != "measure"
            and len({*values[j], *values[k]}) >= least
        ):
            yield j, k


def _kind(cells: list[str]) -> str:
    """What a column holds: "whole" numbers, a "measure" (a decimal, a date) or a "word"."""
    if all(map(is_whole, cells[:200])):
        return "whole"
    return "measure" if all(map(is_number_or_time, cells[:200])) else "word"


def _numbers_sorted_pairs(fit: _Fit, first: list[str], second: list[str], third: list[str]) -> bool:
    """Whether row numbers, which would make poor nodes, stand before pairs i < j of ids."""
    poor = fit.loops > 0 or fit.overlap < 0.2
    if not (poor and len(first) > 4 and is_index(first) and len(set(second)) > 1):
        return False
    return all(
        is_whole(i) and is_whole(j) and int(i) < int(j) for i, j in zip(second, third, strict=True)
    )


def _is_rival(fit: _Fit, first_two: _Fit, first: list[str], is_clock: bool) -> bool:
    """Whether a pair of columns fits better than the first two. ``first`` is the first column."""
    if fit.loops > fit.chance_loops / 4 or len(set(first)) == 1 or not all(first):
        return False
    if is_index(first):  # so may be the nodes of a path or a tree, but then they make no loops
        return fit.overlap > first_two.overlap or (first_two.loops > 0 and fit.overlap > 0)
    if first_two.loops > 2 and fit.overlap >= max(0.5, first_two.overlap):  # times as low as ids
        return True
    unlike_nodes = first_two.overlap < 0.2 or first_two.loops > 0 or is_clock
    return unlike_nodes and fit.overlap > max(0 if is_clock else 0.3, 2 * first_two.overlap)


def _is_ascending(cells: list[str]) -> bool:
    """Whether the cells are numbers that never fall, or are dates or times of day."""
    try:
        return all(a <= b for a, b in pairwise(map(float, cells)))
    except ValueError:
        return all(map(_DATE_OR_TIME.fullmatch, cells))


def _has_time_steps(cells: list[str]) -> bool:
    """Whether the cells are Unix times, or all multiples of one step, such as 20 seconds."""
    numbers = {int(cell) for cell in cells if is_whole(cell)}
    unix = all(len(cell) in (10, 13) and cell[0] == "1" for cell in cells)
    return len(numbers) > 3 and (unix or math.gcd(*numbers) >= 5)
