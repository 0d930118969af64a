"""Options that several commands share, and the printing of tables."""

import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import rulespace as rs
from rulespace.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_COLOURS = {"always": "bold cyan", "sometimes": "cyan", "never": "dim"}
_DATA, _PICTURES = (".csv", ".nc"), (".png", ".pdf", ".svg")
_MOST_RULES, _MOST_ROWS = 80, 199  # past these, a run ends with a summary
_EFFORT = 3e7  # states that the marks may solve again at the end of a run


def _together(*options: Any) -> Callable[[Any], Any]:
    def apply(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return apply


selection = _together(
    click.argument("store"),
    click.option("--of", metavar="VARIABLE", help="The variable.  [default: abundance]"),
    click.option(
        "--where",
        multiple=True,
        metavar="CONDITION",
        help="Such as 'beta>=1', 'T+S<2*A', N=100 or rule=SDUC,SSUS. May be repeated.",
    ),
    click.option("--partial", is_flag=True, help="Accept an unfinished store."),
)
levels = _together(
    click.option("--abundant", default=0.5, show_default=True, help="Abundant is above this."),
    click.option("--near-full", default=0.95, show_default=True, help="Near-full is this or more."),
)
ranking = _together(
    click.option("--sort", metavar="COLUMN", help="Rank by this, such as mean, largest first."),
    click.option("--top", type=int, metavar="N", help="Keep N rows.  [default ranking: mean]"),
    click.option("--trivial/--no-trivial", default=True, help="Keep or drop the trivial rules."),
    click.option("--by", metavar="PROPERTY", help="Pool the rules by a property, or by letter."),
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
formats = _together(json_flag, click.option("--csv", "as_csv", is_flag=True, help="Print CSV."))
workers = click.option("--workers", type=int, help="Threads.  [default: all usable cores]")


def note(text: str) -> None:
    click.echo(text, err=True)


def print_rows(
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    title: str = "",
    notes: Iterable[str] = (),
    before: Iterable[str] = (),
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def plain(value: Any) -> Text:  # never markup, and never a terminal's escape codes
        text = "".join(c if c.isprintable() else " " for c in _cell(value))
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
        console.print(Text("\n" * (count == 0)) + plain(text), width=min(columns, 100))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.10g}"
    return "" if value is None else str(value)


def print_table(
    table: "pd.DataFrame", as_json: bool, as_csv: bool, notes: Iterable[str] = (), digits: int = 6
) -> None:
    """JSON and CSV have every digit; the table for people has ``digits``."""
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
    notes.append(f"More: rulespace classify {store} --top 20 --no-trivial, or --by letter")
    print_rows(list(text.columns), text.to_numpy(), table.attrs["title"], notes, [*lines, ""])


def answer_path(path: str) -> Path:
    """Check the ending of ``-o`` before the work."""
    from rulespace.analysis.export.output import checked_path

    return checked_path(path, (*_DATA, *_PICTURES))


def write_answer(answer: "xr.Dataset", path: str | Path) -> Path:
    """Export or draw a comparison, a boundary or a simulation."""
    target = answer_path(str(path))
    if target.suffix.lower() in _DATA:
        return rs.export(answer, target, progress=True)
    rs.plot(answer, path=target)
    return target
