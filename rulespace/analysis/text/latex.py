"""Tables for a paper, in LaTeX that needs no package.

Users' text is escaped a character at a time. Numbers, parameters and conditions are set as
mathematics, from a fixed list of commands, so that no label can bring in a command of its own.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from rulespace.analysis.selection.description import MAKEUP
from rulespace.analysis.text.formats import one_line
from rulespace.errors import InputError, brief

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
_ALPHABET = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho
varsigma sigma tau upsilon phi chi psi omega"""
_GREEK = _ALPHABET.split()
_COMMANDS = {chr(0x3B1 + k): f"\\{name}" if name != "o" else "o" for k, name in enumerate(_GREEK)}
_COMMANDS |= {"µ": r"\mu", "±": r"\pm", "∞": r"\infty", "≥": r"\geq", "≤": r"\leq", "≠": r"\neq"}
_LATEX |= {character: f"${command}$" for character, command in _COMMANDS.items()}
_OPERATORS = {">=": r"\geq ", "<=": r"\leq ", "!=": r"\neq ", "==": "=", "*": r"\cdot "}
_NUMBER = r"\d+\.?\d*(?:e[+-]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d]\w*|[<>!=]=|\*\*|.")
_OWN_DIMS = ("type", "strategy", "invader", "mutant")
_LINE = 105  # characters of small type that fit across a page
_PAGE = 45  # rows; a float cannot break across pages


def latex_text(text: Any) -> str:
    return "".join(_LATEX.get(character, character) for character in one_line(text))


def _symbol(name: str, symbols: Mapping[str, str]) -> str:
    """A name as mathematics. A plugin's symbol is used only if it is letters and simple indices."""
    letter = rf"(?:[A-Za-z0-9]|\\(?:{'|'.join(k for k in _GREEK if k != 'o')})(?![A-Za-z]))"
    if re.fullmatch(rf"{letter}+(?:[_^](?:{letter}|\{{{letter}+\}}))?", symbols.get(name, "")):
        return symbols[name]
    if name in _COMMANDS or f"\\{name}" in _COMMANDS.values():
        return _COMMANDS.get(name, f"\\{name}")
    return name if re.fullmatch("[A-Za-z]", name) else rf"\mbox{{{latex_text(name)}}}"


def formula(text: str, symbols: Mapping[str, str]) -> str:
    """Numbers, names and comparisons, as mathematics."""
    parts = []
    for token in _TOKEN.findall(one_line(text)):
        if power := re.fullmatch(r"([\d.]+)e([+-]?\d+)", token):
            factor = "" if power[1] == "1" else rf"{power[1]}\times "
            parts.append(f"{factor}10^{{{int(power[2])}}}")
        elif re.fullmatch(rf"{_NUMBER}|[-+/(),<>= ]", token):
            parts.append(token)
        else:
            known = {"inf": r"\infty ", "**": r"\mbox{\textasciicircum}"} | _OPERATORS
            parts.append(known.get(token) or f"{{{_symbol(token, symbols)}}}")
    return "$" + re.sub(r"\{(\w|\\[a-z]+)\}(?!\w)", r"\1", "".join(parts)) + "$"


def _numbers(text: str) -> str:
    """Text in which the numbers get their proper signs and powers."""
    special = rf"((?<![\w.])(?:-{_NUMBER}|-?inf\b|[\d.]+e[+-]?\d+)|[<>]\d+)"
    pieces = re.split(special, re.sub(r"(?<![^ ])-(?=,|$)", "--", text))
    joined = "".join(formula(p, {}) if k % 2 else latex_text(p) for k, p in enumerate(pieces))
    return re.sub(r"\$([<>])(\d+)\$", r"${\1}\2$", joined)  # a bound, and no comparison


def selection(pairs: Sequence[tuple[str, str]], symbols: Mapping[str, str]) -> str:
    """The sentence of a caption that says what `describe_selection` found."""
    parts, own = [], "|".join(_OWN_DIMS)
    for name, text in pairs:
        # In a study of one type, a parameter may be called `type` or `start`.
        is_words = name not in (*_OWN_DIMS, *MAKEUP) or not re.match(r"[-\d]", text)
        if not name:
            is_numeric = not re.match(rf"\s*(rule|game|network|case|{own})\s*[!=≠]", text)
            parts.append("where " + (formula(text, symbols) if is_numeric else latex_text(text)))
        elif name in ("game", "network", "cases", "payoffs", *_OWN_DIMS, *MAKEUP) and is_words:
            parts.append(f"{name}: {latex_text(text)}")
        else:
            is_derived = not re.match(r"[-\d]|inf\b", text) or bool(re.search("[*/^]", text))
            value = formula(text, symbols) if is_derived else _numbers(text)
            parts.append(f"{formula(name, symbols)} = {value}")
    return f"Selection: {'; '.join(parts) or 'all points'}."


def as_latex(
    table: pd.DataFrame,
    caption: str,
    notes: Sequence[str],
    label: str,
    symbols: Mapping[str, str],
    labels: int = 1,
) -> str:
    """One float for each page of rows.

    ``caption`` is LaTeX already. The first ``labels`` columns hold names, not numbers.
    """
    if not re.fullmatch(r"[A-Za-z0-9:._-]+", label):
        raise InputError(f"The label {brief(label)} may have only letters, digits and : . _ -")

    def heading(name: str) -> str:
        if at := re.match("((?:largest )?at )(.*)", name):
            return at[1] + ", ".join(formula(part, symbols) for part in at[2].split(", "))
        if name in ("mean_lead", "largest_lead"):
            return name.replace("_", " ")
        if name.startswith("share +"):
            return "\\% $" + "/".join(f"{{{sign}}}" for sign in name[6:].split("/")) + "$"
        if name in symbols:
            return formula(name, symbols)
        return latex_text(name.replace("share ", "% "))

    forms = [latex_text if k < labels else _numbers for k in range(table.shape[1])]
    head = " & ".join(heading(str(name)) for name in table.columns) + r" \\"
    body = [
        " & ".join(form(str(cell)) for form, cell in zip(forms, row, strict=True)) + r" \\"
        for row in table.to_numpy()
    ]
    widths = [max(map(len, map(str, [name, *column]))) + 1 for name, column in table.items()]
    size = "footnotesize" if sum(widths) <= _LINE else "scriptsize"
    lines = []
    for first in range(0, len(body) or 1, _PAGE):
        lines += [r"\begin{table}", rf"\centering\{size}\setlength{{\tabcolsep}}{{3pt}}"]
        if first:
            lines.append(rf"\caption{{Table~\ref{{{label}}}, continued.}}")
        else:
            lines += [rf"\caption{{{caption}}}", rf"\label{{{label}}}"]
        lines += [r"\smallskip"]
        lines += [rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}", r"\hline", head, r"\hline"]
        lines += [*body[first : first + _PAGE], r"\hline", r"\end{tabular}"]
        if notes and first + _PAGE >= len(body):
            text = " ".join(_numbers(note.replace("`", "")) for note in notes)
            text = text.replace("(-)", "($-$)").replace(" x0", " $x_0$")
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{{text}}}")
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"
