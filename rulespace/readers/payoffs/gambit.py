"""Gambit's .nfg files, which list either payoffs or outcomes.

The first player's strategy changes fastest, so a symmetric game's payoffs are R R T S S T P P.
"""

import re
from typing import Any

from rulespace.errors import brief
from rulespace.readers.numbers import number
from rulespace.readers.payoffs.square import in_order
from rulespace.readers.payoffs.strategies import Matrix, Payoffs, arrange
from rulespace.readers.source import Fault
from rulespace.readers.tables.table import Table

START = re.compile(r'\s*[NE]FG\s+\d\s+[RD]\s+"')
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[{}"]|[^\s{}",]+', re.DOTALL)
_AGAIN = "Export it from Gambit again, as a strategic game."


def read_nfg(text: str, table: Table) -> Matrix:
    """The game in the text. ``table`` is empty, and takes the notes."""
    kind, _, _, _, *rest = _nested(text)
    if kind == "EFG":
        raise Fault(f"it is a game tree. {_AGAIN}")
    if len(rest) < 3 or not all(isinstance(part, list) for part in rest[:2]):
        raise Fault(f"the players, their strategies or the payoffs are missing. {_AGAIN}")
    players, strategies, *body = rest
    sizes = [str(len(one)) if isinstance(one, list) else one for one in strategies]
    count = int(sizes[0]) if len(sizes) == 2 and re.fullmatch(r"\d{1,3}", sizes[0]) else 0
    if len(players) != 2 or count < 2 or sizes[0] != sizes[1]:
        raise Fault(
            f"it has {len(players)} players, with {brief(', '.join(sizes))} strategies. A file "
            "must have two players with equally many strategies. Write a group game in the "
            "study, as { C = [...], D = [...] }."
        )
    if _is_text(body[0]):  # the game's comment
        body = body[1:]
    by_outcome = body and isinstance(body[0], list)
    cells = _from_outcomes(body[0], body[1:], count) if by_outcome else _from_payoffs(body, count)
    down, across = (_labels(one) for one in strategies)
    rows = [cells[row::count] for row in range(count)]
    return (arrange if count == 2 else in_order)(table, rows, down, across)


def _nested(text: str) -> list[Any]:
    """The tokens, with a list for each pair of braces."""
    stack: list[list[Any]] = [[]]
    for token in _TOKEN.findall(text):
        if token == '"' or (token == "}" and len(stack) == 1) or len(stack) > 3:
            break
        if token == "{":
            stack.append([])
        elif token == "}":
            stack[-2].append(stack.pop())
        else:
            stack[-1].append(token)
    else:
        if len(stack) == 1:
            return stack[0]
    raise Fault(f"its braces or quotes do not match. {_AGAIN}")


def _is_text(token: Any) -> bool:
    return isinstance(token, str) and token.startswith('"')


def _labels(strategies: Any) -> list[str] | None:
    if not isinstance(strategies, list):
        return None
    labels = [str(label).strip('"').strip() for label in strategies]
    return labels if any(labels) else None


def _from_payoffs(body: list[Any], count: int) -> list[Payoffs]:
    if len(body) != (wanted := 2 * count**2):
        raise Fault(
            f"it has {len(body)} payoffs, and a {count}x{count} game has {wanted}. {_AGAIN}"
        )
    values = [number(str(token), f"payoff {k}") for k, token in enumerate(body, start=1)]
    return list(zip(values[::2], values[1::2], strict=True))


def _from_outcomes(listed: list[Any], chosen: list[Any], count: int) -> list[Payoffs]:
    outcomes: dict[str, Payoffs] = {"0": (0.0, 0.0)}  # the format's "no outcome"
    for k, outcome in enumerate(listed, start=1):
        if not isinstance(outcome, list) or len(outcome) != 3 or not _is_text(outcome[0]):
            raise Fault(f"outcome {k} must have a name and two payoffs. {_AGAIN}")
        outcomes[str(k)] = tuple(number(str(token), f"outcome {k}") for token in outcome[1:])
    if len(chosen) != count**2 or any(str(k) not in outcomes for k in chosen):
        raise Fault(
            f"it must end with {count**2} outcome numbers, from 0 to {len(listed)}. {_AGAIN}"
        )
    return [outcomes[k] for k in chosen]
