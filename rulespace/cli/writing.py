"""plot, report, export and reproduce."""

from pathlib import Path
from typing import Any

import click

import rulespace as rs
from rulespace.cli import common
from rulespace.errors import InputError


@click.command()
@common.selection
@click.argument(
    "kind", type=click.Choice(["atlas", "curves", "distribution", "bifurcation"]), default="atlas"
)
@click.option("-o", "--output", metavar="FILE", help=".png, .pdf or .svg.  [default: KIND.png]")
@click.option("-x", "--x", metavar="AXIS", help="The horizontal axis.")
@click.option("-y", "--y", metavar="AXIS", help="The atlas's vertical axis.")
@click.option("--hue", metavar="AXIS", help="One line for each value of this axis.")
@common.levels
def plot(store: str, kind: str, output: str | None, **options: Any) -> None:
    """Draw an atlas, curves, distributions or a bifurcation diagram.

    Fix the other axes with --where. One that is left open takes a middle value, which the title
    gives.
    """
    output = output or f"{kind}.png"
    rs.plot(store, kind, path=output, **options)
    click.echo(output)


@click.command()
@common.selection
@click.option("-o", "--output", required=True, metavar="FILE.html")
@click.option("-x", "--x", metavar="AXIS", help="The atlas's horizontal axis.")
@click.option("-y", "--y", metavar="AXIS", help="The atlas's vertical axis.")
@common.levels
def report(store: str, output: str, **options: Any) -> None:
    """Write one self-contained web page about a store."""
    click.echo(rs.report(store, output, **options))


@click.command()
@common.selection
@click.option("-o", "--output", required=True, metavar="FILE", help=".csv, .nc, .md or .tex.")
@click.option("--variable", "variables", multiple=True, help="May be repeated.  [default: all]")
@common.levels
def export(store: str, output: str, **options: Any) -> None:
    """Write data as CSV or NetCDF, or verdicts as Markdown or LaTeX."""
    click.echo(rs.export(store, output, **options))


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
