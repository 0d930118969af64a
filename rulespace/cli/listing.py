"""The commands that list what is installed: rules, games, networks and studies."""

import json
from typing import TYPE_CHECKING

import click

from rulespace.cli import options
from rulespace.cli.output import print_rows
from rulespace.errors import InputError

if TYPE_CHECKING:
    from rulespace.model.listing import Listing


def _show(listing: "Listing", as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(listing.records, indent=2))
    else:
        print_rows(listing.columns, listing.rows())


@click.command()
@click.argument("family", required=False)
@click.option("--game", metavar="NAME", help="List a space's rules in this game's strategies.")
@options.json_flag
def rules(family: str | None, game: str | None, as_json: bool) -> None:
    """List the update rules and their families.

    The members of a large FAMILY are listed when you name it, or with --json.
    """
    from rulespace.model.listing import list_rules

    if game and not family:
        raise InputError("--game needs a space or a pattern, as in `rulespace rules automata`.")
    _show(list_rules(family, every=as_json, game=game), as_json)


@click.command()
@options.json_flag
def games(as_json: bool) -> None:
    """List the games."""
    from rulespace.model.listing import list_games

    _show(list_games(), as_json)


@click.command()
@options.json_flag
def networks(as_json: bool) -> None:
    """List the networks, and their parameters besides N."""
    from rulespace.model.listing import list_networks

    _show(list_networks(), as_json)


@click.command()
@click.argument("name", required=False)
@options.json_flag
def studies(name: str | None, as_json: bool) -> None:
    """List the bundled studies, or print one to start from."""
    from rulespace.model.listing import list_studies
    from rulespace.model.registry import REGISTRY

    if name:
        with open(REGISTRY.find("study", name).path, encoding="utf-8") as file:
            click.echo(file.read(), nl=False)
    else:
        _show(list_studies(), as_json)


COMMANDS = [rules, games, networks, studies]
