"""Which headings of a table name parameters."""

import unicodedata
from collections.abc import Collection

from rulespace.model.parameter import STANDARD
from rulespace.model.registry import REGISTRY

_GREEK = {"ρ": "rho", "β": "beta", "μ": "mu"}


def registered_parameters(*kinds: str) -> set[str]:
    """The standard parameters, and those of every registered entry of these kinds."""
    entries = (entry for kind in kinds for entry in REGISTRY.entries(kind))
    return {*STANDARD, *(p.name for entry in entries for p in getattr(entry, "parameters", ()))}


def parameter_named(heading: str, parameters: Collection[str]) -> str | None:
    """The parameter that a heading means. Its case matters only where two parameters need it."""
    if heading in parameters:
        return heading
    plain = unicodedata.normalize("NFKC", heading).lower()
    found = [name for name in parameters if name.lower() == _GREEK.get(plain, plain)]
    return found[0] if len(found) == 1 else None


def are_parameters(words: list[str], every: bool = True) -> bool:
    """Whether a header reads as S,T or name,A,beta do, and not as the labels A,B.

    Without ``every``, one of two words will do if it is more than a letter, as in beta,greed.
    """
    words = [word for word in words if word.lower() not in ("name", "game", "label", "case")]
    if len(words) < 2 or not all(map(str.isidentifier, words)):
        return False
    if set("rstp") <= {word.lower() for word in words}:  # a list of games, split wrongly
        return False
    known = registered_parameters("rule", "game", "network")
    named = [word for word in words if parameter_named(word, known)]
    return named == words or (not every and len(words) == 2 and any(len(w) > 1 for w in named))
