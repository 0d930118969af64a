"""classify, compare, boundary and trend."""

from typing import Any

import click

import rulespace as rs
from rulespace.cli import common
from rulespace.errors import InputError

_LONGEST_TABLE, _LONGEST_COMPARISON = 2000, 100
_FILES = ".csv, .nc, .png, .pdf or .svg."


@click.command()
@common.selection
@common.levels
@common.ranking
@click.option("--slow", default=1e6, show_default=True, help="Generations that count as too long.")
@common.formats
def classify(store: str, as_json: bool, as_csv: bool, **options: Any) -> None:
    """Say which rules permit abundant or near-full cooperation."""
    table = rs.classify(store, **options)
    if not (as_json or as_csv):
        common.print_classification(table)
        return
    common.print_table(table.reset_index(), as_json, as_csv)


@click.command()
@common.selection
@click.argument("rules", nargs=-1)
@click.option("--trivial/--no-trivial", default=True, help="Keep or drop the trivial rules.")
@click.option("--infinite", is_flag=True, help="Compare each N with the infinite population.")
@click.option("-o", "--output", metavar="FILE", help=f"Write each point's winner: {_FILES}")
@common.levels
@common.formats
def compare(
    store: str,
    rules: tuple[str, ...],
    infinite: bool,
    output: str | None,
    as_json: bool,
    as_csv: bool,
    **options: Any,
) -> None:
    """Show where each rule is ahead, and by how much.

    With no RULES, all rules in the store are compared. With several networks, it also says whose
    verdicts change from one network to another.
    """
    from rulespace.analysis.text.answer_tables import ahead_table, changes_table

    if infinite:
        if output or options["of"] or not options["trivial"]:
            raise InputError("--infinite does not go with -o, --of or --no-trivial.")
        where = [*options["where"], *([f"rule={','.join(rules)}"] if rules else [])]
        table = rs.finite_size(store, where=where, partial=options["partial"])
        legend = "A gap is abundance minus equilibrium. `above` and `below` are shares of the grid."
        common.print_table(table.reset_index(), as_json, as_csv, [legend], digits=4)
        return
    path = common.answer_path(output) if output else None
    result = rs.compare(store, *rules, **options)
    if as_json or as_csv:
        common.print_table(ahead_table(result, readable=False), as_json, as_csv)
    elif "ahead" in result:
        table = ahead_table(result, readable=True)
        if len(table) > _LONGEST_COMPARISON:
            shown = table[(table["ahead"] > 0) | (table["tied"] > 0)]
            shown = shown.sort_values(["ahead", "tied"], ascending=False)[:_LONGEST_COMPARISON]
            shown.attrs["notes"] = [
                *table.attrs["notes"],
                f"These are the {len(shown)} of {len(table):,} rows that are first most often. "
                "--csv has all.",
            ]
            table = shown
        common.print_table(table, False, False, table.attrs["notes"], digits=4)
    if "changes" in result.data_vars and not (as_json or as_csv):
        click.echo("\n" * ("ahead" in result), nl=False)
        table = changes_table(result)
        common.print_table(table, False, False, table.attrs["notes"])
    if path:
        common.write_answer(result, path)


@click.command()
@common.selection
@click.option("--along", required=True, metavar="AXIS", help="The parameter to solve for.")
@click.option(
    "--level",
    default="abundant",
    show_default=True,
    help="Or near-full, a number, or a rule to overtake.",
)
@click.option("-o", "--output", metavar="FILE", help=f"Write the result: {_FILES}")
@common.formats
def boundary(store: str, output: str | None, as_json: bool, as_csv: bool, **options: Any) -> None:
    """Find where a rule becomes abundant, or overtakes another."""
    from rulespace.analysis.text.answer_tables import boundary_table

    path = common.answer_path(output) if output else None
    result = rs.boundary(store, **options)
    if path:
        click.echo(common.write_answer(result, path))
        return
    readable = not (as_json or as_csv)
    table = boundary_table(result, readable, _LONGEST_TABLE if readable else None)
    common.print_table(table, as_json, as_csv, table.attrs["notes"], digits=10)


@click.command()
@common.selection
@click.option("--along", required=True, metavar="AXIS", help="The parameter that varies.")
@common.formats
def trend(store: str, as_json: bool, as_csv: bool, **options: Any) -> None:
    """Say whether cooperation rises or falls along an axis."""
    table = rs.trend(store, **options).reset_index()
    notes = ["The numbers are shares of the lines along the axis, on the swept grid only."]
    if "undecided" in table:
        notes.append("undecided: no two simulated values differ by more than their errors allow.")
    common.print_table(table, as_json, as_csv, notes, digits=3)


COMMANDS = [classify, compare, boundary, trend]
