"""classify, compare, boundary and trend."""

from typing import Any

import click

import rulespace as rs
from rulespace.cli import common
from rulespace.errors import InputError

_LONGEST_TABLE = 2000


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
@click.option("--trivial/--no-trivial", default=True, help="Keep or drop the absorbing rules.")
@click.option("--infinite", is_flag=True, help="Compare each N with the infinite population.")
@click.option("-o", "--output", metavar="FILE", help="Write each point's winner, as .csv or .nc.")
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

    With no RULES, all rules in the store are compared.
    """
    from rulespace.analysis.export import DATA_FORMATS, write_dataset
    from rulespace.analysis.output import checked_path

    if infinite:
        if output or options["of"] or not options["trivial"]:
            raise InputError("--infinite does not go with -o, --of or --no-trivial.")
        where = [*options["where"], *([f"rule={','.join(rules)}"] if rules else [])]
        table = rs.finite_size(store, where=where, partial=options["partial"])
        legend = "A gap is abundance minus equilibrium. `above` and `below` are shares of the grid."
        common.print_table(table.reset_index(), as_json, as_csv, [legend], digits=4)
        return
    path = checked_path(output, DATA_FORMATS) if output else None
    result = rs.compare(store, *rules, **options)
    summary = result[["ahead", "tied", "mean_lead", "largest_lead"]]
    table = summary.reset_coords(drop=True).to_dataframe(list(result["ahead"].dims))
    if "alias" in result.coords:
        table.insert(0, "alias", result["alias"].broadcast_like(result["ahead"]).values.ravel())
    places = {
        name: result[name].values.reshape(len(table), result.sizes["axis"])
        for name in ("largest_at", "ahead_from", "ahead_to")
    }
    axes = result["axis"].values.tolist()
    if as_json or as_csv:
        for name, values in places.items():
            table[[f"{name}_{axis}" for axis in axes]] = values
    else:
        rows = list(zip(*places.values(), table["ahead"] > 0, strict=True))
        table[f"largest at {', '.join(axes)}"] = [
            ", ".join(f"{v:g}" for v in at) * won for at, _, _, won in rows
        ]
        table["ahead within"] = [
            ", ".join(f"{a:g}..{b:g}" for a, b in zip(low, high, strict=True)) * won
            for _, low, high, won in rows
        ]
    legend = (
        f"`ahead` and `tied` are the fractions of the swept grid where a rule has the highest "
        f"{result.attrs['of']}, alone or jointly. A lead is over the next rule."
    )
    common.print_table(table.reset_index(), as_json, as_csv, [legend], digits=4)
    if path:
        write_dataset(result[[n for n in ("winner", "lead", "gap") if n in result]], path)


@click.command()
@common.selection
@click.option("--along", required=True, metavar="AXIS", help="The parameter to solve for.")
@click.option("--level", default="abundant", show_default=True, help="Or near-full, or a number.")
@click.option("-o", "--output", metavar="FILE", help="Write the result, as .csv or .nc.")
@common.formats
def boundary(store: str, output: str | None, as_json: bool, as_csv: bool, **options: Any) -> None:
    """Find where a rule becomes abundant or near-full."""
    import pandas as pd

    from rulespace.analysis.export import DATA_FORMATS, tidy, write_dataset
    from rulespace.analysis.output import checked_path

    path = checked_path(output, DATA_FORMATS) if output else None
    result = rs.boundary(store, **options)
    if path:
        click.echo(write_dataset(result, path))
        return
    table = pd.concat(tidy(result.reset_coords(drop=True)))
    table = table[(table["crossing"] == 0) | table["low"].notna()].drop(columns="crossing")
    table = table.rename(columns={"value": result.attrs["along"]})
    notes = [
        f"Where {result.attrs['of']} meets {result.attrs['level']:g}, within the swept range. "
        "It rises there (direction 1) or falls (-1). If flat, it stays within 1e-9 of the level "
        "from low to high."
    ]
    if not (as_json or as_csv):
        if len(table) > _LONGEST_TABLE:
            notes.append(f"These are the first of {len(table):,} rows. Use --where, --csv or -o.")
        places = [result.attrs["along"], "low", "high"]
        table = table[:_LONGEST_TABLE].round(dict.fromkeys(places, 8)).drop(columns="crossings")
        table.loc[table[places[0]].notna(), places[1:]] = float("nan")
    common.print_table(table, as_json, as_csv, notes, digits=10)


@click.command()
@common.selection
@click.option("--along", required=True, metavar="AXIS", help="The parameter that varies.")
@common.formats
def trend(store: str, as_json: bool, as_csv: bool, **options: Any) -> None:
    """Say whether cooperation rises or falls along an axis."""
    legend = "The numbers are shares of the lines along the axis, on the swept grid only."
    common.print_table(
        rs.trend(store, **options).reset_index(), as_json, as_csv, [legend], digits=3
    )


COMMANDS = [classify, compare, boundary, trend]
