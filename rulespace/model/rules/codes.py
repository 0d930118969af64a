"""What the code of a space's rule says, and patterns of codes.

A code has a letter for a cooperator in each situation, and then one for a defector in each: what it
plays next. In a pattern, such as "peer-aware:C.C.....", a dot matches either letter.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from rulespace.errors import InputError, brief


def is_pattern(text: str) -> bool:
    letters = text.rpartition(":")[2].strip()
    return "." in letters and bool(re.fullmatch("[CDcd.]+", letters))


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


def is_unconditional(code: str) -> bool:
    """Whether the letters alone show that a cooperator, or a defector, never switches."""
    half = len(code) // 2
    return "D" not in code[:half] or "C" not in code[half:]


def spell(code: str, situations: Sequence[str]) -> str:
    """The code in words: when a cooperator switches, and when a defector does."""
    count, parts = len(situations), []
    for plays, letters in (("cooperator", code[:count]), ("defector", code[count:])):
        turns = [s for s, to in zip(situations, letters, strict=True) if to != plays[0].upper()]
        if len(turns) in (0, count):
            what = "always switches" if turns else "never switches"
        else:
            when = "only when" if len(turns) == 1 else "in these situations"
            listed = (s if len(s) <= 60 else f"{s[:60]}…" for s in turns)
            what = f"switches {when}: {'; '.join(listed)}"
        parts.append(f"A {plays} {what}.")
    return " ".join(parts)
