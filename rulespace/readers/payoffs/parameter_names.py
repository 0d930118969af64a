"""Recognises a table of cases that was given as a payoff file: its header names parameters."""

import unicodedata

from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import STANDARD
from rulespace.model.registry import REGISTRY
from rulespace.readers.source import FinalFault


def parameters_among(headings: list[str], *kinds: str) -> list[str]:
    """The headings that name a standard parameter, or one of a registered entry of these kinds."""
    entries = (entry for kind in kinds for entry in REGISTRY.entries(kind))
    known = {*STANDARD, *(p.name for entry in entries for p in getattr(entry, "parameters", ()))}
    lowered = [name.lower() for name in known]

    def is_known(heading: str) -> bool:
        plain = plain_name(unicodedata.normalize("NFKC", heading).lower())
        return heading in known or lowered.count(plain) == 1

    return list(filter(is_known, headings))


def are_parameters(words: list[str], every: bool = True) -> bool:
    """Whether a header reads as S,T or name,A,beta do, and not as the labels A,B.

    Without ``every``, one of two words will do if it is more than a letter, as in beta,greed.
    """
    words = [word for word in words if word.lower() not in ("name", "game", "label", "case")]
    if len(words) < 2 or not all(map(str.isidentifier, words)):
        return False
    if set("rstp") <= {word.lower() for word in words}:  # a list of games, split wrongly
        return False
    named = parameters_among(words, "rule", "game", "network")
    return named == words or (not every and len(words) == 2 and any(len(w) > 1 for w in named))


def cases_instead(where: str, parameters: list[str]) -> FinalFault:
    return FinalFault(
        f"{where} names parameters ({', '.join(parameters)}), so this is a table of cases, and a "
        'payoff file holds only whole games. In a study, give it under [cases] as file = "...", '
        'with game = "matrix" if it has payoffs among its columns.'
    )
