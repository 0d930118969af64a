"""The errors that users see. Each message names the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class RulespaceError(Exception):
    """A failure that rulespace can explain. The command line prints it and exits 1."""


class InputError(RulespaceError, ValueError):
    """Bad input. The command line prints it and exits 2."""


class PluginError(RulespaceError):
    """A plugin's rule or game raised, or returned something that is not valid."""


class FormulaError(InputError, PluginError):
    """A formula is not valid at some point: a plugin's fault, but one in the user's input."""


class CannotCheck(RulespaceError):
    """The reference cannot be certain of an answer, and does not guess."""


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower = {option.lower(): option for option in known}
    near = get_close_matches(str(name).lower()[:100], by_lower, n=1)
    if near:
        return f"Did you mean {by_lower[near[0]]!r}?"
    options = list(by_lower.values())
    shown = [*options[:30], "..."] if len(options) > 30 else options
    return f"Choose from: {', '.join(shown) or 'nothing'}."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    return InputError(f"Unknown {kind} {brief(name)}. {suggest(name, known)}")


def brief(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
