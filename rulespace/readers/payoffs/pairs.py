"""Cells that give both players' payoffs, as in (3, 0)."""

import re

from rulespace.readers.numbers import DECIMAL, is_number, number
from rulespace.readers.payoffs.strategies import Payoffs
from rulespace.readers.source import FinalFault
from rulespace.readers.tables.table import Table

_ONE = rf"[+-]?{DECIMAL}(?:/{DECIMAL})?"
_PAIR = re.compile(
    rf"[(\[] *({_ONE}) *[,;:] *({_ONE}) *[)\]]|({_ONE}) *(?:, |; ?) *({_ONE})", re.IGNORECASE
)


def protect_pairs(text: str) -> str:
    """Write each (3, 0) as (3:0), so that no separator splits it."""

    def rewrite(match: re.Match[str]) -> str:
        return f"({match[1].replace(',', '.')}:{match[2].replace(',', '.')})"

    for between, mark in ((";", "[.,]"), (",", r"\.")):
        one = _ONE.replace("[.,]", mark)
        text = re.sub(rf"\( *({one}) *{between} *({one}) *\)", rewrite, text, flags=re.IGNORECASE)
    return text


def is_payoff(cell: str) -> bool:
    return is_number(cell) or (len(cell) < 200 and bool(_PAIR.fullmatch(cell)))


def payoffs_in(cell: str, where: str, advice: str) -> Payoffs:
    if is_number(cell) or not is_payoff(cell) or not (pair := _PAIR.fullmatch(cell)):
        return (number(cell, where, advice),)
    return tuple(number(part, where) for part in pair.groups() if part)


def refuse_unmarked_pairs(table: Table, cells: list[str]) -> None:
    """Refuse cells like 3,3 0,5 or 3/3 1/4 where they would also make a symmetric game of pairs."""
    for mark, other in ((",", "have decimal commas"), ("/", "fractions")):
        pairs = [cell.replace(" ", "").split(mark) for cell in cells if is_number(cell)]
        if [len(pair) for pair in pairs] != [2] * 4:
            continue
        if sorted(pairs) == sorted(pair[::-1] for pair in pairs):
            raise FinalFault(
                f"it is ambiguous: its cells may be pairs of payoffs, or {other}. Write a pair in "
                "parentheses, as (3, 0), and a single payoff with a decimal point."
            )
        if mark == "/":
            table.note("Its cells are read as fractions, not as pairs of payoffs.")
