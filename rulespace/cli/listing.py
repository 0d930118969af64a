"""rules, games and studies: what the registry holds."""

import json
from typing import Any

import click

from rulespace.cli import common


def _show(records: list[dict[str, Any]], columns: list[str], as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(records, indent=2))
        return
    rows = ([record.get(column) for column in columns] for record in records)
    common.print_rows(
        columns, ([", ".join(v) if isinstance(v, list) else v for v in r] for r in rows)
    )


def _record(entry: Any) -> dict[str, Any]:
    record = {"name": entry.name, "kind": type(entry).__name__.lower()}
    if hasattr(entry, "parameters"):
        record |= {"aliases": list(entry.aliases), "parameters": [p.name for p in entry.parameters]}
        record |= {**getattr(entry, "properties", {}), "citation": entry.citation}
    return {**record, "description": entry.description}


@click.command()
@click.argument("family", required=False)
@common.json_flag
def rules(family: str | None, as_json: bool) -> None:
    """List the update rules and their families.

    The members of a large FAMILY are listed when you name it, or with --json.
    """
    from rulespace.model.registry import REGISTRY, Family

    entries = REGISTRY.rules(family) if family else REGISTRY.entries("rule")
    families = {e.name: REGISTRY.rules(e) for e in entries if isinstance(e, Family)}
    if not as_json:
        hidden = {rule for members in families.values() if len(members) > 20 for rule in members}
        entries = [entry for entry in entries if isinstance(entry, Family) or entry not in hidden]
    records = [_record(entry) for entry in entries]
    for record in records:
        if record["name"] in families:
            record["rules"] = [rule.name for rule in families[record["name"]]]
    _show(records, ["name", "aliases", "kind", "parameters", "dynamics", "description"], as_json)


@click.command()
@common.json_flag
def games(as_json: bool) -> None:
    """List the games."""
    from rulespace.model.registry import REGISTRY

    records = [_record(game) | {"players": game.players or 2} for game in REGISTRY.entries("game")]
    _show(records, ["name", "players", "parameters", "description"], as_json)


@click.command()
@click.argument("name", required=False)
@common.json_flag
def studies(name: str | None, as_json: bool) -> None:
    """List the bundled studies, or print one to start from."""
    from rulespace.model.registry import REGISTRY

    if name:
        with open(REGISTRY.find("study", name).path, encoding="utf-8") as file:
            click.echo(file.read(), nl=False)
        return
    records = [_record(study) | {"path": str(study.path)} for study in REGISTRY.entries("study")]
    _show(records, ["name", "description"], as_json)


COMMANDS = [rules, games, studies]
