"""One rule at one point of a study: its exact payoffs, and its chances of switching."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np
from mpmath import MPContext

from rulespace.engines.reference.individual import Alike, ExactIndividual, NotAChance, View
from rulespace.engines.reference.numbers import bounds, functions, reals
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.engines.reference.numbers.number import compute, exact, parameter
from rulespace.engines.reference.numbers.precision import Undecided, Unsupported, with_enough_bits
from rulespace.engines.reference.numbers.reals import Real
from rulespace.errors import CannotCheck, FormulaError, InputError, PluginError
from rulespace.model.games.game import Game
from rulespace.model.parameter import Array, describe
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.chooser import Chooser
from rulespace.model.rules.rule import Rule

T = TypeVar("T")

#: Floats of 96 bits that never underflow. Its precision is never changed, so threads may share it.
WIDE = MPContext()
WIDE.prec = 96
#: A result is certain once it is known to this many bits.
_CERTAIN_BITS = 64


class ExactPoint:
    """A ``rule`` at the ``values`` of its parameters, and of x0 and mu.

    ``game`` is a Game, whose parameters are then among the values; or a table of payoffs as
    (strategy C or D, cooperating co-players); or a function from a group's size to its table.
    ``payoffs`` says how the games of a well-mixed population of N add up; a table has them added
    up already. Every method raises CannotCheck if it cannot be certain, and PluginError if the
    rule gives no chance.
    """

    def __init__(
        self,
        rule: Rule,
        game: Game | Array | Callable[[int], Array],
        values: Mapping[str, float],
        payoffs: Payoffs = Payoffs.AVERAGE,
    ) -> None:
        self.rule, self._values = rule, {name: float(value) for name, value in values.items()}
        self._exact = {name: parameter(name, value) for name, value in self._values.items()}
        self.x0, self.mu = fraction(values.get("x0", 0.5)), fraction(values.get("mu", 0.0))
        self._game, self._payoffs = game, payoffs
        self._columns = {name: np.array([value]) for name, value in self._values.items()}
        #: The game's table for a group of some size, as an array of fractions.
        self.table = cache(self._table)

    @cached_property
    def _whole_numbers(self) -> tuple[list[list[int]], int]:
        """The one table from which ``payoff`` takes means, as numerators over one denominator.

        That makes a mean over a large group cheap. Overlapping groups on a graph never need it.
        """
        game = self._game
        if isinstance(game, Game):
            N = int(self._values.get("N", 0)) if self._payoffs.summed else 0
            table = self.table(N if game.per_group else game.sizes(self._columns).item())
            table = self._payoffs.well_mixed(table, N)
        else:
            table = self.table(np.shape(game)[1])  # type: ignore[arg-type]
        denominator = math.lcm(*(entry.denominator for entry in table.flat))
        return [[int(entry * denominator) for entry in row] for row in table], denominator

    @property
    def players(self) -> int:
        return len(self._whole_numbers[0][0])

    @property
    def largest_payoff(self) -> float:
        numerators, denominator = self._whole_numbers
        return max(abs(entry) for row in numerators for entry in row) / denominator

    def _table(self, size: int) -> Array:
        game = self._game
        if isinstance(game, Game):
            return np.array(self._table_of(game, size), dtype=object)
        return np.array(_typed_table(game(size) if callable(game) else game), dtype=object)

    def _table_of(self, game: Game, size: int) -> Sequence[Sequence[Fraction]]:
        """The game's function on exact numbers. If that fails, its floats as typed."""
        floats = game.table(self._columns, 1, size)[:, 0]  # it also checks the game
        arguments = {p.name: self._exact[p.name] for p in game.parameters}
        if game.per_group:
            arguments[str(game.players)] = exact(size)
        with suppress(Exception, Unsupported, Undecided):
            if game.players is None:
                (R, S), (T, P) = game.payoffs(**arguments)
                pairs = [(S, P), (R, T)]
            else:
                pairs = [game.payoffs(exact(k), **arguments) for k in range(size)]
            table = [[exact(entry).value for entry in row] for row in zip(*pairs, strict=True)]
            if all(isinstance(entry, Fraction) for row in table for entry in row):
                return table  # type: ignore[return-value]
        return _typed_table(floats)

    def payoff(self, cooperates: bool, share: Fraction, peers: float) -> Fraction:
        """The mean payoff of somebody who has ``peers`` peers, a ``share`` of them cooperators.

        The co-players are drawn from them without replacement, or with it if there are inf.
        """
        draws = self.players - 1
        if draws == 1 or math.isinf(peers):
            of_c, of_d = share.numerator, share.denominator - share.numerator
            ways = [math.comb(draws, k) * of_c**k * of_d ** (draws - k) for k in range(draws + 1)]
        else:
            of_c, of_d = int(share * int(peers)), int((1 - share) * int(peers))
            ways = [math.comb(of_c, k) * math.comb(of_d, draws - k) for k in range(draws + 1)]
        numerators, denominator = self._whole_numbers
        row = numerators[not cooperates]
        earned = sum(count * entry for count, entry in zip(ways, row, strict=True))
        return Fraction(earned, sum(ways) * denominator)

    def well_mixed(self, cooperates: bool, share: Fraction, peers: float) -> View:
        """The view of somebody who has ``peers`` peers, a ``share`` of them cooperators."""
        own = self.payoff(cooperates, share, peers)
        switched = other = self.payoff(not cooperates, share, peers)
        share_other = 1 - share if cooperates else share
        if share_other and math.isfinite(peers):
            # A peer of the other strategy sees me where I see it.
            step = Fraction(1 if cooperates else -1, int(peers))
            other = self.payoff(not cooperates, share + step, peers)
        kinds = Alike(cooperates, own, 1 - share_other), Alike(not cooperates, other, share_other)
        present = tuple(kind for kind in kinds if kind.share)
        games = self._payoffs.interactions(peers)
        return View(cooperates, own, switched, peers, present, interactions=games)

    def switching(self, view: View) -> Real:
        """The chance of switching, exploration included. Call it within :meth:`certain`."""
        me: Any = ExactIndividual(view)
        try:
            log_chance = self.rule.log_switch(
                Chooser(me, *view.move) if view.move else me, self._exact
            )
        except NotAChance as error:
            kind = FormulaError if self.rule.source.formula else PluginError
            raise kind(f"Rule {self.rule.name!r} {error}. {self._where(view)}") from None
        except InputError as error:
            raise FormulaError(f"{error} {self._where(view)}") from None
        except PluginError as error:
            if error.__cause__ is None:
                raise
            raise Unsupported(f"on exact numbers it raised {error.__cause__!r}") from error
        chance = compute("exp", log_chance).value
        if self.mu:
            explores = self.mu / (len(view.move[0]) if view.move else 2)
            chance = functions.add(functions.multiply(1 - self.mu, chance), explores)
        return chance  # type: ignore[return-value]

    def _where(self, view: View) -> str:
        return f"It happened at {describe({**self._values, 'peers': view.peers})}."

    def certain(self, compute: Callable[[], T]) -> T:
        """The result of ``compute``, at a precision that leaves nothing in it undecided."""
        try:
            return with_enough_bits(compute, f"Rule {self.rule.name!r}")
        except CannotCheck as error:
            raise CannotCheck(f"{error} It happened at {describe(self._values)}.") from None

    def chance(self, view: View) -> Any:
        """The chance of switching as a WIDE float, which is 0 only if the chance is."""
        return self.certain(lambda: wide(self.switching(view)))

    def in_one_step(self, view: View, synchrony: Fraction) -> tuple[Any, Any]:
        """The chances of switching and of staying, in a step at this ``synchrony``."""

        def both() -> tuple[Any, Any]:
            chance = functions.minimum(self.switching(view), Fraction(1))
            switch = functions.multiply(synchrony, chance)
            return wide(switch), wide(functions.subtract(Fraction(1), switch))  # type: ignore[arg-type]

        return self.certain(both)

    def fitnesses(self, views: Sequence[View]) -> list[Any]:
        """Under a birth-death rule, those of a whole population, up to a factor, as WIDE floats."""
        rule, best = self.rule, max(view.payoff for view in views)
        assert isinstance(rule, BirthDeath)

        def fitness(view: View) -> Any:
            me: Any = ExactIndividual(view)
            if rule.fitness is None:
                log = me.weigh(self._exact["beta"], me.payoff - exact(best))
            else:
                try:
                    log = rule.log_fitness(me, me.payoff, self._exact)
                except InputError as error:
                    raise PluginError(f"Rule {rule.name!r}: {error}.") from None
                except (TypeError, ValueError, AttributeError) as error:
                    raise Unsupported(f"on exact numbers it raised {error!r}") from error
            return wide(compute("exp", log).value)  # type: ignore[arg-type]

        return self.certain(lambda: [fitness(view) for view in views])

    def log_chance(self, view: View) -> float:
        """The log chance of switching, which is -inf only if the chance is 0."""
        return min(log_size(self.chance(view)), 0.0)


def _typed_table(table: Array) -> list[list[Fraction]]:
    scale = float(np.abs(table).max())
    return [[fraction(entry, scale) for entry in row] for row in np.asarray(table).tolist()]


def wide(number: Real) -> Any:
    """The number as a WIDE float. Raises Undecided unless its leading bits are certain."""
    if isinstance(number, Fraction):
        return WIDE.mpf(number.numerator) / number.denominator
    ends = reals.interval(number)
    low, high = map(WIDE.make_mpf, ends)
    if not (
        bounds.sign(ends) and high - low <= WIDE.ldexp(min(abs(low), abs(high)), -_CERTAIN_BITS)
    ):
        raise Undecided
    return +low


def log_size(number: Any) -> float:
    """The logarithm of a WIDE float's size, or the lowest finite float if it is below that."""
    if not number:
        return -math.inf
    mantissa, exponent = WIDE.frexp(abs(number))
    if abs(exponent) < 1000:
        return math.log1p(float(abs(number) - 1)) if exponent in (0, 1) else math.log(abs(number))
    if exponent < -(2**1023):
        return -sys.float_info.max
    return math.log(mantissa) + exponent * math.log(2)
