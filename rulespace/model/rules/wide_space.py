"""A space of rules in a game of more than two strategies.

The situations stay as they are. A code gives the next strategy in each situation, for a player of
each strategy in turn, so n strategies and k situations make n**(n k) rules.
"""

import math
from functools import cached_property
from itertools import product
from typing import Any

from rulespace.errors import InputError, brief
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace

#: The most rules that a space or a pattern may list.
MOST_RULES = 2**16


def space_among(space: RuleSpace, strategies: tuple[str, ...]) -> RuleSpace:
    """The space with the rules that it has in a game of these strategies."""
    return space if len(strategies) == 2 else WideSpace.of(space, strategies)


def refuse_other_strategies(rule: Rule, strategies: tuple[str, ...]) -> None:
    """Raise InputError if a rule's code is for another number of strategies."""
    space = rule.space
    if (
        space is None
        or space.strategies == strategies
        or len(strategies) == len(space.strategies) == 2
    ):
        return
    advice = "Name it by a code in this game's letters"
    if len(strategies) > 2:
        wide = WideSpace.of(getattr(space, "original", space), strategies)
        example = "".join(letter * len(space.situations) for letter in wide.letters)
        advice = (
            f"Write a code with the next strategy in each situation, for {', '.join(strategies)} "
            f"in turn, such as {space.name}:{example}"
        )
        if "SSUS" in rule.aliases:
            advice += "; or use the rule `aspiration`"
    raise InputError(
        f"The rule {rule.name!r} is for the strategies {', '.join(space.strategies)}, and the game "
        f"has {len(strategies)}: {brief(list(strategies))}. {advice}."
    )


class WideSpace(RuleSpace):
    """The space ``original``, whose codes now name these ``strategies``."""

    def __init__(self, original: RuleSpace, strategies: tuple[str, ...]) -> None:
        for name in ("name", "chances", "situations", "log", "parameters", "formula"):
            setattr(self, name, getattr(original, name))
        self.aliases, self.description = original.aliases, original.description
        self.citation, self.version = original.citation, original.version
        self.original, self.strategies, self.bare_codes = original, strategies, False
        self._properties = original._properties
        self._members: dict[str, WideMember] = {}

    @staticmethod
    def of(original: RuleSpace, strategies: tuple[str, ...]) -> "WideSpace":
        """The one such space, so that its rules share their work however they were named."""
        known = vars(original).setdefault("_wide_spaces", {})
        return known.setdefault(strategies, WideSpace(original, strategies))

    @cached_property
    def letters(self) -> str:
        """A letter for each strategy: their initials if those differ, and else digits from 1."""
        initials = "".join(name[0].upper()[0] for name in self.strategies)
        if initials.isalnum() and len(set(initials)) == len(initials):
            return initials
        if len(initials) > 9:
            raise InputError(
                f"The space {self.name!r} has no codes for {len(initials)} strategies whose "
                "initials are not all different, and far too many rules to list. Keep fewer "
                "strategies, or write the rule as a formula."
            )
        return "123456789"[: len(initials)]

    @cached_property
    def rules(self) -> tuple[Any, ...]:
        return tuple(self.matching("." * len(self.strategies) * len(self.situations)))

    def matching(self, pattern: str) -> list[Rule]:
        """The rule with this code, or those that match where a dot stands for any letter."""
        pattern, count = pattern.strip().upper(), len(self.strategies)
        places = count * len(self.situations)
        if len(pattern) == places and count ** pattern.count(".") > MOST_RULES:
            digits = pattern.count(".") * math.log10(count)
            size = f"{count ** pattern.count('.'):,}" if digits < 12 else f"about 1e{digits:.0f}"
            raise InputError(
                f"With {count} strategies that is {size} rules of the space {self.name!r}, and a "
                f"study can list {MOST_RULES:,}. Name some by their codes of {places} letters, in "
                "which a dot stands for any letter."
            )
        if len(pattern) != places or set(pattern) - {*self.letters, "."}:
            raise InputError(
                f"Unknown rule {brief(f'{self.name}:{pattern}')}. In a game of {count} strategies "
                f"a code of {self.name!r} is {places} letters, each one of "
                f"{', '.join(self.letters)}."
            )
        choices = (self.letters if letter == "." else letter for letter in pattern)
        return [self._member("".join(code)) for code in product(*choices)]

    def _member(self, code: str) -> "WideMember":
        if code not in self._members:
            self._members[code] = WideMember(self, code)
        return self._members[code]


class WideMember(Rule):
    """One rule of a space, in a game of more than two strategies."""

    def __init__(self, space: WideSpace, code: str) -> None:
        count = len(space.situations)
        parts = [code[k : k + count] for k in range(0, len(code), count)]
        #: For each strategy, the position of the next one in each situation.
        self.targets = [[space.letters.index(letter) for letter in part] for part in parts]
        listed = ("; " if "," in "".join(space.situations) else ", ").join(space.situations)
        moves = (f"{name} -> {part}" for name, part in zip(space.strategies, parts, strict=True))
        super().__init__(
            f"{space.name}:{code}",
            self._decide,
            log=True,
            parameters=space.parameters,
            description=f"{listed}: {'; '.join(moves)}",
            citation=space.citation,
            version=space.version,
            properties={
                "conditional_switching": all(len(set(part)) > 1 for part in parts),
                **space._properties,
            },
        )
        self.space, self.code = space, code
        self.properties = {"unconditional": self._is_unconditional()} | self.properties

    def _is_unconditional(self) -> bool:
        """Whether its code never leaves some strategy, or never takes one up."""
        moves = [(own, to) for own, row in enumerate(self.targets) for to in row if to != own]
        everything = set(range(len(self.targets)))
        return {own for own, _ in moves} != everything or {to for _, to in moves} != everything

    @property
    def source(self) -> Any:
        return self.space

    def situations_of(self, own: int, other: int) -> tuple[bool, ...] | bool:
        chosen = tuple(target == other for target in self.targets[own])
        return chosen if len(set(chosen)) == 2 else chosen[0]

    def _decide(self, me: Any, /, **values: Any) -> Any:
        own, other = (self.space.strategies.index(name) for name in (me.strategy, me.other))
        return self.space.log_chance_of([to == other for to in self.targets[own]], me, values)
