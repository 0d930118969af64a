"""The commands that write files: plot, report, export and reproduce."""

from pathlib import Path
from typing import Any

import click

import rulespace as rs
from rulespace.cli import options
from rulespace.errors import InputError
from rulespace.figures.kinds import KINDS

_KIND_LINES = "\n".join(f"  {name:14}{kind.summary}" for name, kind in KINDS.items())
_PLOT_HELP = f"""Draw a figure of a store, or of an answer saved as .nc.

\b
KIND is one of these; by default, the first that fits.
{_KIND_LINES}

Fix the other axes with --where. One that is left open takes a middle value, which the figure gives.
"""


@click.command(help=_PLOT_HELP)
@options.selection
@click.argument("kind", type=click.Choice(list(KINDS)), required=False, metavar="[KIND]")
@click.option("-o", "--output", metavar="FILE", help=".png, .pdf or .svg.  [default: KIND.png]")
@click.option("-x", "--x", metavar="AXIS", help="The horizontal axis.")
@click.option("-y", "--y", metavar="AXIS", help="A map's vertical axis.")
@click.option("--hue", metavar="AXIS", help="One line for each value of this axis.")
@click.option("--top", type=int, metavar="N", help="Draw the N rules with the highest mean.")
@click.option("--trivial/--no-trivial", help="Draw trivial rules too.  [default: list them]")
@click.option("--size", metavar="WxH", help="In inches, like 3.4x2.6, or the width alone.")
@click.option("--title", metavar="TEXT", help="Replaces the title; '' removes it.")
@click.option("--letters", is_flag=True, help="Put (a), (b), ... over the panels.")
@click.option("--bare", is_flag=True, help="No title or notes: print them, for your own caption.")
@click.option("--dpi", type=float, default=300, show_default=True, help="Dots an inch.")
@options.levels
def plot(store: str, kind: str | None, output: str | None, **given: Any) -> None:
    output = output or f"{kind or 'atlas'}.png"
    figure: Any = rs.plot(store, kind, path=output, **given)
    click.echo(output)
    if given["bare"]:
        click.echo(figure.caption)


@click.command()
@options.selection
@click.option("-o", "--output", required=True, metavar="FILE.html")
@click.option("-x", "--x", metavar="AXIS", help="The maps' horizontal axis.")
@click.option("-y", "--y", metavar="AXIS", help="The maps' vertical axis.")
@click.option("--top", type=int, metavar="N", help="The atlas has the N rules of highest mean.")
@options.levels
def report(store: str, output: str, **given: Any) -> None:
    """Write one self-contained web page about a store."""
    click.echo(rs.report(store, output, **given))


@click.command()
@options.selection
@click.option("-o", "--output", required=True, metavar="FILE", help=".csv, .nc, .md or .tex.")
@click.option("--variable", "variables", multiple=True, help="May be repeated.  [default: all]")
@click.option("--label", metavar="TEXT", help="The LaTeX table's.  [default: tab:FILE]")
@options.levels
@options.ranking
def export(store: str, output: str, **given: Any) -> None:
    """Write data as CSV or NetCDF, or verdicts as Markdown or LaTeX."""
    click.echo(rs.export(store, output, progress=True, **given))


@click.command()
@click.argument("paper")
@click.option("-o", "--output", metavar="DIR", help="The folder to write to.  [default: PAPER]")
def reproduce(paper: str, output: str | None) -> None:
    """Redraw a paper's figures, and check its claims.

    PAPER is lim-wittek-2018, or one that a plugin adds.
    """
    from rulespace.model.registry import REGISTRY

    entry = REGISTRY.find("paper", paper)
    folder = Path(output or entry.name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    for path in entry.reproduce(folder):
        click.echo(path)


COMMANDS = [plot, report, export, reproduce]
