"""What the code of a space's rule says, and patterns of codes.

A code has a letter for a cooperator in each situation, and then one for a defector in each: what it
plays next. In a pattern, such as "peer-aware:C.C.....", a dot matches either letter.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from rulespace.errors import InputError, brief


def is_pattern(text: str, letters: str = "CD") -> bool:
    places = text.rpartition(":")[2].strip().upper()
    return "." in places and set(places) <= {*letters, "."}


def matching(pattern: str, spaces: Mapping[str, Mapping[str, str]]) -> list[str]:
    """The rules that match, in the one of these spaces whose codes are as long as the pattern.

    ``spaces`` has each rule's code, by the names of the space and the rule.
    """
    letters = pattern.rpartition(":")[2].strip().upper()
    lengths = {space: len(next(iter(codes.values()))) for space, codes in spaces.items()}
    fitting = [space for space, length in lengths.items() if length == len(letters)]
    if len(fitting) > 1:
        choices = " or ".join(f"'{space}:{letters}'" for space in fitting)
        raise InputError(f"The pattern {brief(pattern)} fits several spaces. Write {choices}.")
    if not fitting:
        known = ", ".join(f"{length} in {space}" for space, length in lengths.items())
        advice = f"A code has {known}" if known else "Only the rules of a space have codes"
        raise InputError(f"The pattern {brief(pattern)} has {len(letters)} places. {advice}.")
    return [rule for rule, code in spaces[fitting[0]].items() if re.fullmatch(letters, code)]


def shared_pattern(codes: Iterable[str]) -> str:
    """The letters that all the codes have, with a dot wherever they differ."""
    return "".join(c[0] if len(set(c)) == 1 else "." for c in zip(*codes, strict=True))


def _by_strategy(code: str, letters: str) -> dict[str, str]:
    """The part of a code that is for a player of each strategy, by that strategy's letter."""
    count = len(code) // len(letters)
    return {own: code[k * count : (k + 1) * count] for k, own in enumerate(letters)}


def never_left(code: str, letters: str = "CD") -> str:
    """The letters of the strategies whose players never switch."""
    return "".join(own for own, part in _by_strategy(code, letters).items() if set(part) == {own})


def is_unconditional(code: str, letters: str = "CD") -> bool:
    """Whether the letters alone show that some strategy is never left, or never taken up."""
    taken_up = {to for own, part in _by_strategy(code, letters).items() for to in part if to != own}
    return bool(never_left(code, letters)) or taken_up != set(letters)


def player_names(strategies: Sequence[str]) -> list[str]:
    """What to call one who plays each strategy."""
    if tuple(strategies) == ("C", "D"):
        return ["cooperator", "defector"]
    return [f"player of {name}" for name in strategies]


def spell(
    code: str,
    situations: Sequence[str],
    strategies: Sequence[str] = ("C", "D"),
    letters: str = "CD",
) -> str:
    """The code in words: when a player of each strategy switches and, among several, to which."""
    sentences, parts = [], _by_strategy(code, letters)
    for player, (own, part) in zip(player_names(strategies), parts.items(), strict=True):
        moves = []
        for to in dict.fromkeys(letter for letter in part if letter != own):
            turns = [s for s, letter in zip(situations, part, strict=True) if letter == to]
            verb = (
                "switches" if len(letters) == 2 else f"switches to {strategies[letters.index(to)]}"
            )
            when = "only when" if len(turns) == 1 else "in these situations"
            listed = "; ".join(s if len(s) <= 60 else f"{s[:60]}…" for s in turns)
            moves.append(
                f"always {verb}" if len(turns) == len(part) else f"{verb} {when}: {listed}"
            )
        sentences.append(f"A {player} {', and '.join(moves) or 'never switches'}.")
    return " ".join(sentences)
