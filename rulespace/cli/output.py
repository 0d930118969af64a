"""What the commands put out: tables for people or programs, notes, and files of answers.

Results go to stdout and notes to stderr. Users' text is never read as markup or escape codes.
"""

import math
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import rulespace as rs
from rulespace.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from rulespace.study.study import Study

_COLOURS = {"always": "bold cyan", "somewhere": "cyan", "sometimes": "cyan", "never": "dim"}
_COLOURS["undecided"] = "yellow"
_DATA, _PICTURES = (".csv", ".nc"), (".png", ".pdf", ".svg")
_MOST_RULES, _MOST_ROWS = 80, 199  # past these, a run ends with a summary
_MOST_CONTEST_POINTS = 10**5
_EFFORT = 3e7  # states that the marks may solve again at the end of a run


def note(text: str) -> None:
    click.echo(text, err=True)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def print_rows(
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    title: str = "",
    notes: Iterable[str] = (),
    before: Iterable[str] = (),
) -> None:
    """A table for people, with the lines ``before`` above it and the ``notes`` below."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def plain(value: Any) -> Text:
        text = printable(_cell(value))
        return Text(text, style=_COLOURS.get(text, ""))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(plain(name), overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    columns = shutil.get_terminal_size((100, 24)).columns
    console = Console(width=columns if sys.stdout.isatty() else 1000, highlight=False)
    if title:
        console.print(plain(title), style="bold", end="\n\n")
    for text in before:
        console.print(plain(text), width=min(columns, 100))
    console.print(table)
    for count, text in enumerate(notes):
        console.print(Text("" if count else "\n") + plain(text), width=min(columns, 100))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return "" if value is None else str(value)


def print_table(
    table: "pd.DataFrame",
    as_json: bool = False,
    as_csv: bool = False,
    notes: Iterable[str] = (),
    digits: int = 6,
) -> None:
    """A table for people, with ``digits`` and ``notes``; or JSON or CSV, with every digit."""
    from rulespace.analysis.text import formats as forms

    if as_json and as_csv:
        raise InputError("Choose --json or --csv, not both.")
    if as_json or as_csv:
        click.echo(forms.as_json(table) if as_json else forms.as_csv(table).rstrip("\n"))
        return
    rows = (
        [float(f"{v:.{digits}g}") if isinstance(v, float) else v for v in row]
        for row in table.itertuples(index=False)
    )
    print_rows(list(table.columns), rows, notes=notes)


def print_classification(table: "pd.DataFrame") -> None:
    """The table of `classify`, for people."""
    from rulespace.analysis.text.verdict_text import for_reading

    text, notes = for_reading(table)
    title = table.attrs["title"]
    width = sum(max([len(name), *map(len, text[name])]) + 2 for name in text.columns)
    if sys.stdout.isatty() and width > shutil.get_terminal_size().columns:
        # On a narrow terminal the best points get a table of their own, above the verdicts.
        best = [name for name in text.columns if name == "best" or name.startswith("at ")]
        points = text[[*text.columns[: table.index.nlevels], *best]]
        print_rows(list(points.columns), points.to_numpy(), title)
        click.echo()
        text, title = text.drop(columns=best), ""
    print_rows(list(text.columns), text.to_numpy(), title, notes)


def print_summary(data: "xr.Dataset", store: str = "STORE") -> None:
    """The verdicts at the end of a run. For many rules, a summary that fits a screen."""
    from rulespace.analysis.selection.select import select
    from rulespace.analysis.text.verdict_text import summary
    from rulespace.analysis.verdicts.classify import classification

    data = select(data)
    table = classification(data, effort=_EFFORT)
    if data.sizes["rule"] <= _MOST_RULES and len(table) <= _MOST_ROWS:
        print_classification(table)
        return
    lines, text, notes = summary(table, data)
    flags = "--top 20 --no-trivial"
    if "unconditional" in data.coords and data["unconditional"].dims == ("rule",):
        flags += " --where unconditional=false"
    notes.append(f"More: rulespace classify {store} {flags}, or --by letter")
    print_rows(list(text.columns), text.to_numpy(), table.attrs["title"], notes, [*lines, ""])


def is_short_contest(study: "Study") -> bool:
    """Whether a contest's table is quick to make, and short enough to end a run."""
    rows = len(study.rules) * len(study.games) * max(len(study.networks), 1)
    return rows <= _MOST_ROWS and study.points <= _MOST_CONTEST_POINTS


def print_contest(answer: "xr.Dataset", title: str = "") -> None:
    from rulespace.analysis.text.contest_table import contest_table

    table = contest_table(answer).round({"stable_share": 4, "prevalence": 4})
    print_rows(list(table.columns), table.itertuples(index=False), title, table.attrs["notes"])


def answer_path(path: str) -> Path:
    """The file of ``-o``, checked before the work starts."""
    from rulespace.analysis.export.output import checked_path

    return checked_path(path, (*_DATA, *_PICTURES))


def write_answer(answer: "xr.Dataset", path: Path) -> Path:
    """Export or draw a comparison, a boundary or a simulation."""
    if path.suffix.lower() in _DATA:
        return rs.export(answer, path, progress=True)
    rs.plot(answer, path=path)
    return path
