"""The commands that ask a store a question, such as classify, compare and boundary."""

from typing import Any

import click

import rulespace as rs
from rulespace.cli import options
from rulespace.cli.output import (
    answer_path,
    note,
    print_classification,
    print_contest,
    print_table,
    printable,
    write_answer,
)
from rulespace.cli.startup import data_of
from rulespace.errors import InputError, RulespaceError

_LONGEST_TABLE, _LONGEST_COMPARISON = 2000, 100
_FILES = ".csv, .nc, .png, .pdf or .svg."


@click.command()
@options.selection
@options.levels
@options.ranking
@click.option("--slow", default=1e6, show_default=True, help="Generations that count as too long.")
@options.scheduler
@options.formats
def classify(store: str, as_json: bool, as_csv: bool, **given: Any) -> None:
    """Say which rules permit abundant or near-full cooperation."""
    data = data_of(store)
    table = rs.classify(data, **given)
    if as_json or as_csv:
        print_table(table.reset_index(), as_json, as_csv)
    else:
        print_classification(table)


@click.command()
@options.selection
@click.argument("rules", nargs=-1)
@click.option("--trivial/--no-trivial", default=True, help="Keep or drop the trivial rules.")
@click.option("--infinite", is_flag=True, help="Compare each N with the infinite population.")
@click.option("-o", "--output", metavar="FILE", help=f"Write each point's winner: {_FILES}")
@options.levels
@options.scheduler
@options.formats
def compare(
    store: str,
    rules: tuple[str, ...],
    infinite: bool,
    output: str | None,
    as_json: bool,
    as_csv: bool,
    **given: Any,
) -> None:
    """Show where each rule is ahead, and by how much.

    With no RULES, all rules in the store are compared. With several networks, it also says whose
    verdicts change from one network to another.
    """
    from rulespace.analysis.text.answer_tables import ahead_table

    if infinite:
        if output or given["of"] or not given["trivial"]:
            raise InputError("--infinite does not go with -o, --of or --no-trivial.")
        where = [*given["where"], *([f"rule={','.join(rules)}"] if rules else [])]
        table = rs.finite_size(
            store, where=where, partial=given["partial"], scheduler=given["scheduler"]
        )
        legend = "A gap is abundance minus equilibrium. `above` and `below` are shares of the grid."
        print_table(table.reset_index(), as_json, as_csv, [legend], digits=4)
        return
    path = answer_path(output) if output else None
    result = rs.compare(store, *rules, **given)
    if as_json or as_csv:
        print_table(ahead_table(result, readable=False), as_json, as_csv)
    else:
        _print_comparison(result)
    if path:
        write_answer(result, path)


def _print_comparison(result: Any) -> None:
    """Who is ahead, and on several networks whose verdicts change."""
    from rulespace.analysis.text.answer_tables import ahead_table, changes_table

    if "ahead" in result:
        table = ahead_table(result, readable=True)
        notes, rows = list(table.attrs["notes"]), len(table)
        if rows > _LONGEST_COMPARISON:
            table = table[(table["ahead"] > 0) | (table["tied"] > 0)]
            table = table.sort_values(["ahead", "tied"], ascending=False)[:_LONGEST_COMPARISON]
            which = f"the {len(table)} of {rows:,} rows that are first most often"
            notes.append(f"These are {which}. --csv has all.")
        print_table(table, notes=notes, digits=4)
    if "changes" in result.data_vars:
        if "ahead" in result:
            click.echo()
        table = changes_table(result)
        print_table(table, notes=table.attrs["notes"])


@click.command()
@options.selection
@click.option("--along", required=True, metavar="AXIS", help="The parameter to solve for.")
@click.option(
    "--level",
    default="abundant",
    show_default=True,
    help="Or near-full, extinct, full, a number, an expression such as 1/N, or a rule to overtake.",
)
@click.option("-o", "--output", metavar="FILE", help=f"Write the result: {_FILES}")
@options.scheduler
@options.formats
def boundary(store: str, output: str | None, as_json: bool, as_csv: bool, **given: Any) -> None:
    """Find where a rule becomes abundant, or overtakes another."""
    path = answer_path(output) if output else None
    data = store if path else data_of(store)
    result = rs.boundary(data, **given)
    if path:
        click.echo(write_answer(result, path))
        return
    from rulespace.analysis.text.answer_tables import boundary_table

    readable = not (as_json or as_csv)
    table = boundary_table(result, readable, _LONGEST_TABLE if readable else None)
    print_table(table, as_json, as_csv, table.attrs["notes"], digits=10)


@click.command()
@options.selection
@click.option("--along", required=True, metavar="AXIS", help="The parameter that varies.")
@options.scheduler
@options.formats
def trend(store: str, as_json: bool, as_csv: bool, **given: Any) -> None:
    """Say whether cooperation rises or falls along an axis."""
    data = data_of(store)
    from rulespace.analysis.text.verdict_text import more_runs

    table = rs.trend(data, **given).reset_index()
    notes = ["The numbers are shares of the lines along the axis, on the swept grid only."]
    if "undecided" in table:
        notes.append("undecided: no two simulated values differ by more than their errors allow.")
        if table["undecided"].any():
            notes.append(more_runs(table.attrs.get("of", given["of"])))
    print_table(table, as_json, as_csv, notes, digits=3)


@click.command()
@options.points_of_a_store
@options.scheduler
@click.option("-o", "--output", metavar="FILE", help=f"Write the result at each point: {_FILES}")
@options.formats
def contest(store: str, output: str | None, as_json: bool, as_csv: bool, **given: Any) -> None:
    """Say which rules resist invasion, and which evolution favours.

    The table sums up the selected points. --csv, --json and -o have each point.
    """
    import pandas as pd

    from rulespace.analysis.dataset.rows import tidy

    path = answer_path(output) if output else None
    result = rs.contest(store, **given)
    if as_json or as_csv:
        print_table(pd.concat(tidy(result)), as_json, as_csv)
    else:
        print_contest(result)
    if path:
        write_answer(result, path)


@click.command()
@options.selection
@click.option("--points", default=50, show_default=True, help="How many points to check.")
@click.option("--seed", default=0, show_default=True, help="Decides which points are drawn.")
@options.scheduler
@options.formats
def audit(store: str, scheduler: str | None, as_json: bool, as_csv: bool, **given: Any) -> None:
    """Recompute some exact points, with the rules exactly as written.

    Every variable is checked, unless --of names one. It exits 1 if a point differs.
    """
    data = data_of(store)
    from rulespace.analysis.audit import audit_table
    from rulespace.analysis.dataset.spreading import using_workers

    with using_workers(scheduler):
        table = audit_table(data, **given)
    summary, warnings = table.attrs["summary"], table.attrs["warnings"]
    agrees = table["agrees"].all()
    print_table(table, as_json, as_csv, [summary, *warnings] if agrees else warnings, digits=10)
    if as_json or as_csv:
        for line in warnings:
            note(printable(line))
    if not agrees:
        raise RulespaceError(f"{summary} Run the study into a new store, and audit that.")


COMMANDS = [classify, compare, boundary, trend, contest, audit]
