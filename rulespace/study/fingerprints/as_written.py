"""A digest of what a rule's or a game's function computes, with every constant that it uses.

The function is called once on terms, which stand in for arrays and digest each NumPy call that is
made on them. Comments, variables' names and the split into helpers leave no mark. A function that
branches on a term, or needs a real array, has no digest.

Stores hold these digests. So they are made of public names only, NumPy's and ``Individual``'s, and
not from the compiler's expression graph, which is simplified as it is built and may change.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from rulespace.model.games.game import Game
from rulespace.model.rules.chooser import Chooser
from rulespace.model.rules.individual import SEEN, Peer, PlaysCOrD
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace

#: The order of their operands makes no difference.
_COMMUTATIVE = {"add", "multiply", "minimum", "maximum", "logaddexp", "equal", "not_equal"}


class _NoDigest(BaseException):
    """Ends the call. It is no Exception, so that the function's own handlers let it through."""


def of_rule(owner: Rule | RuleSpace) -> str | None:
    """The digest of what a defector and a cooperator compute, or None."""
    return _digest(lambda: [_answer(owner, _Individual(side)) for side in (False, True)])


def of_moves(
    owner: Rule | RuleSpace, strategies: Sequence[str], moves: Sequence[tuple[int, int]]
) -> str | None:
    """The digest of what it computes for each of these moves, or None."""
    sides = [(_Individual(len(strategies) == 2 and move[0] == 0), move) for move in moves]
    return _digest(lambda: [_answer(owner, Chooser(me, strategies, *move)) for me, move in sides])


def _answer(owner: Rule | RuleSpace, me: Any) -> Any:
    values = {p.name: _Term("parameter", p.name) for p in owner.parameters}
    if isinstance(owner, RuleSpace):
        return _Term("situations", owner.chances(me, **values), owner.log)
    return owner.log_switch(me, values)


def of_game(game: Game) -> str | None:
    """The digest of a game's payoffs, or None."""
    k = _Term("k") if len(game.strategies) == 2 else [_Term("k", s) for s in game.strategies]
    co_players = [] if game.players is None else [k]
    values = {p.name: _Term("parameter", p.name) for p in game.with_group_sizes(False).parameters}
    return _digest(lambda: [game.payoffs(*co_players, **values), game.players])


def _digest(call: Callable[[], Any]) -> str | None:
    try:
        with np.errstate(all="ignore"):
            return _Term(call()).digest
    except (_NoDigest, Exception):
        return None


def _text(value: Any) -> str:
    """A term or a constant as text. Numbers are rounded, as their last bits may vary by CPU."""
    if isinstance(value, _Term):
        return value.digest
    if isinstance(value, str) or value is None:
        return repr(value)
    if isinstance(value, Real | np.bool_):
        return f"{float(value) + 0.0:.12g}"
    if isinstance(value, np.ndarray):
        if value.ndim == 0 or value.dtype == object:
            return _text(value.tolist())
        # More coarsely, since among many numbers one would lie on the edge of a twelfth digit.
        return f"{value.shape} {hashlib.sha256(value.astype('<f4').tobytes()).hexdigest()}"
    if isinstance(value, Mapping):
        return _text(sorted(value.items()))
    if isinstance(value, list | tuple | Iterator):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, type):
        return np.dtype(value).name
    raise _NoDigest


class _Term(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands in for an array. All that it keeps is a digest of how it was computed."""

    def __init__(self, *parts: Any) -> None:
        self.digest = hashlib.sha256(_text(parts).encode()).hexdigest()[:24]

    @staticmethod
    def record(function: str, *operands: Any) -> "_Term":
        """How ``log_sigmoid`` notes a call on something that is no array."""
        return _Term(function, *operands)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "_Term":
        (out,) = options.pop("out", (None,))
        operands = list(map(_text, inputs))
        if ufunc.__name__ in _COMMUTATIVE:
            operands.sort()
        result = _Term(ufunc.__name__, method, operands, options)
        if out is None:
            return result
        out.digest = result.digest  # a real array refuses this
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.broadcast_arrays:
            return args
        return _Term(function.__name__, args, options)

    def __getattr__(self, name: str) -> Any:
        if name not in ("astype", "clip", "copy", "round"):
            raise AttributeError(name)
        return partial(self._method, name)

    def _method(self, name: str, /, *args: Any, **options: Any) -> "_Term":
        return _Term(name, (self, *args), options)

    def __array__(self, *args: Any, **options: Any) -> NoReturn:
        raise _NoDigest

    __bool__ = __float__ = __int__ = __index__ = __len__ = __iter__ = __array__


class _Individual(PlaysCOrD):
    """An :class:`Individual` who sees terms."""

    def __init__(self, cooperates: bool) -> None:
        self.cooperates, self._depth = cooperates, 0
        vars(self).update({name: _Term("me", name) for name in (*SEEN, "share_own")})

    def weigh(self, beta: Any, gap: Any, tie: Any = 0.0) -> _Term:
        return _Term("weigh", beta, gap, tie)

    def average(
        self,
        function: Callable[[Peer], Any],
        *,
        log: bool = False,
        beta: Any = 0.0,
        with_me: bool = False,
    ) -> _Term:
        self._depth += 1  # tells this average's peer from those of the averages around it
        names = ("payoff", "peers", "interactions", "plays")
        terms: Any = [_Term("peer", name, self._depth) for name in names]
        payoff, peers, games, plays = terms
        answers = [
            function(Peer(side, payoff, peers, games, side != self.cooperates, plays))
            for side in (False, True)
        ]
        self._depth -= 1
        return _Term("average", answers, log, beta, with_me)

    def require(self, value: Any, test: Any, message: str) -> Any:
        return value  # a demand can refuse a study, but changes no value

    def record_chance(self, answer: Any, log: bool) -> _Term:
        """How ``Rule.log_switch`` hands over the function's answer, in place of checking it."""
        return _Term("chance", answer, log)
