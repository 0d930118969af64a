"""The commands that take parameters and no store: single points, and weak selection."""

import itertools
import os
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import rulespace as rs
from rulespace.cli import options
from rulespace.cli.output import answer_path, print_rows, print_table, write_answer
from rulespace.cli.point_values import print_point
from rulespace.cli.startup import xarray_without_dask
from rulespace.errors import InputError, brief
from rulespace.model.populations.payoffs import Payoffs

_TABLE_FILES = (".csv", ".tsv", ".xlsx")
_GAME = """GAME is a name, a matrix such as '[[3,0],[5,1]]', or a payoff file."""
_NETWORK = (
    "A name from `rulespace networks`, a graph file, or a table with options such as "
    """'{file="roads.txt", largest=true}'."""
)
_SETTINGS = {
    "--replicates": "exactly so many runs.  [default: 8, and more where runs end absorbed]",
    "--precision": "add runs until the error of abundance is at most this.",
    "--most-replicates": "the most runs to make.  [default: 512, or 10000 with --precision]",
    "--burn-in": "generations before measuring.  [default: 1000]",
    "--generations": "generations measured.  [default: 1000]",
    "--seed": "the seed.  [default: 0]",
    "--exact-up-to": "the most nodes to solve exactly.  [default: 10]",
}
_point = options.together(
    click.argument("rule"),
    click.argument("game"),
    click.argument("parameters", nargs=-1, metavar="NAME=VALUE..."),
)
_on_a_network = options.together(
    click.option("--network", metavar="NETWORK", help=_NETWORK),
    click.option(
        "--payoffs", metavar="|".join(Payoffs), help="How games add up.  [default: average]"
    ),
)
_TABLES = {
    "types": "such as '{modest={A=0.2}, ambitious={share=0.5, A=0.8}}'",
    "start": "such as '{C=0.2, D=0.3, L=0.5}'",
    "individuals": "such as '{A={normal=[0.5, 0.2]}}'",
    "adaptation": """such as '{A="A + h * (payoff - A)"}'""",
}
_who_there_is = options.together(
    *(
        click.option(
            f"--{key}", metavar="TABLE", help=f"A study file's `{key}`, {text}; or the file."
        )
        for key, text in _TABLES.items()
    )
)
_graph_seed = click.option("--seed", type=int, help="Draws a random network's graph.  [default: 0]")
_simulation_settings = options.together(
    *(
        click.option(
            flag, type=float if flag == "--precision" else int, help=f"On a network: {text}"
        )
        for flag, text in _SETTINGS.items()
    )
)


def _as_in_study(kind: str, text: str | None) -> Any:
    """A game or a network from the command line, in the form that a study file gives it."""
    from rulespace.study.files import is_file

    if text is None:
        return None
    if text.lstrip().startswith(("[", "{")) and not os.path.isfile(text):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            hint = _GAME if kind == "game" else "See --help for the forms of --network."
            raise InputError(f"Cannot read the {kind} {brief(text)}. {hint}") from None
    return {"file": text} if is_file(kind, text) else text


def _rule_names(text: str) -> str | list[str]:
    """The rules in a list with commas. A mixture has commas of its own, and stands alone."""
    return text if "(" in text else [name.strip() for name in text.split(",")]


def _take_tables(given: dict[str, Any]) -> dict[str, Any]:
    """Remove the options that are tables of a study file, and give those that were set."""
    found = {}
    for key in _TABLES:
        if (text := given.pop(key)) is None:
            continue
        is_written = text.lstrip().startswith("{")
        if key == "individuals" and not is_written and text.lower().endswith(_TABLE_FILES):
            found[key] = {"file": text}
            continue
        try:
            source = f"{key} = {text}" if is_written else Path(text).read_text("utf-8-sig")
            found[key] = tomllib.loads(source)[key]
        except (OSError, ValueError, RecursionError, KeyError) as error:
            cause = "it has no such table" if isinstance(error, KeyError) else error
            raise InputError(
                f"Cannot read --{key} {brief(text)}: {cause}. Give a study file that has "
                f"`{key}`, or a table {_TABLES[key]}."
            ) from None
    return found


def _parameters(pairs: tuple[str, ...]) -> dict[str, Any]:
    """The arguments NAME=VALUE by name. A value with commas is a list."""
    found: dict[str, Any] = {}
    for pair in pairs:
        name, sign, value = pair.partition("=")
        if not sign or name in found:
            raise InputError(f"Give each parameter once, as NAME=VALUE; {brief(pair)} is not.")
        found[name] = value.split(",") if "," in value else value
    return found


@click.command(epilog=_GAME)
@_point
@click.option("--states", is_flag=True, help="Print each state's long-run chance as CSV.")
@click.option(
    "--outputs",
    multiple=True,
    metavar="NAMES",
    help="The variables, such as abundance,mean_payoff,fixation_time.",
)
@_who_there_is
@click.option("--mutants", metavar="RULES", help="Rules that try to invade, for `advantage`.")
@_on_a_network
@_simulation_settings
@options.json_flag
def solve(
    rule: str,
    game: str,
    parameters: tuple[str, ...],
    states: bool,
    outputs: tuple[str, ...],
    network: str | None,
    payoffs: str | None,
    mutants: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Solve one parameter point, and list its equilibria.

    Example: rulespace solve SDUC donation A=0.8 rho=0.1 beta=10 N=100
    """
    from rulespace.running import point

    played, tables = _as_in_study("game", game), _take_tables(settings)
    if mutants is not None:
        tables["mutants"] = _rule_names(mutants)
    study = point.point_study(
        rule,
        played,
        _parameters(parameters),
        [name.strip() for names in outputs for name in names.split(",")] or None,
        network=_as_in_study("network", network),
        payoffs=payoffs,
        simulation={key: value for key, value in settings.items() if value is not None} or None,
        **tables,
    )
    if states and not (point.has_distribution(study) or study.models[0].is_general):
        raise InputError(
            f"--states needs a well-mixed population and N, at most {point.LONGEST_DISTRIBUTION:,}."
        )
    if point.has_distribution(study) and not (states or outputs or mutants):
        finite, infinite = study.outputs_of(finite=True), study.outputs_of(finite=False)
        study = replace(study, outputs=(*finite, "settling_time", *infinite))
    # What a file was taken to mean is part of the answer, unless a program is to read that.
    from_file = isinstance(played, dict) and "file" in played
    for line in study.describe_games():
        click.echo(line, err=states or as_json or not from_file)
    if states and study.models[0].is_general:
        import pandas as pd

        print_table(pd.DataFrame(point.states_of(study)), as_json, not as_json)
        return
    if states:
        xarray_without_dask()
        result = point.solve_study(study)
        rows = result[["distribution", "t_plus", "t_minus"]].reset_coords(drop=True).to_dataframe()
        print_table(rows.reset_index(), as_json, not as_json)
        return
    arrays = point.compute_point(study, progress=study.runs_to_fixation)
    rests = point.rests_of(study) if "equilibrium" in study.outputs else {}
    print_point({name: arrays[name] for name in study.outputs}, study.own_labels, rests, as_json)


@click.command(epilog=_GAME)
@_point
@click.option("--generations", default=100, show_default=True, help="Each is N updates.")
@click.option("--replicates", default=1, show_default=True)
@click.option("--seed", default=0, show_default=True)
@click.option("--every", type=int, help="Updates between records.  [default: N]")
@_who_there_is
@_on_a_network
@options.workers
@click.option(
    "-o", "--output", metavar="FILE", help=".csv, .nc, .png, .pdf or .svg.  [default: print CSV]"
)
def simulate(
    rule: str,
    game: str,
    parameters: tuple[str, ...],
    every: int | None,
    network: str | None,
    payoffs: str | None,
    workers: int | None,
    output: str | None,
    **settings: Any,
) -> None:
    """Simulate the update process: beside the mean field, or on a network.

    Example: rulespace simulate SDUC donation A=0.8 rho=0.1 beta=10 N=100 --replicates 5
    """
    from rulespace.analysis.dataset.rows import tidy
    from rulespace.analysis.text.formats import as_csv
    from rulespace.running.simulate import simulate_point

    path = answer_path(output) if output else None
    given, tables = _parameters(parameters), _take_tables(settings)
    if clash := given.keys() & {*settings, "every", "workers", "rule", "game"}:
        raise InputError(f"{min(clash)} is not a parameter. See `rulespace simulate --help`.")
    keys = {"network": _as_in_study("network", network), "payoffs": payoffs, **tables}
    result = simulate_point(
        rule, _as_in_study("game", game), given, settings, every, workers, **keys
    )
    if path:
        click.echo(write_answer(result, path))
        return
    result = result.drop_dims("node", errors="ignore")
    for count, rows in enumerate(tidy(result.reset_coords(drop=True))):
        click.echo(as_csv(rows, header=not count), nl=False)


@click.command("weak-selection", epilog=_GAME)
@_point
@_who_there_is
@_on_a_network
@_graph_seed
@options.formats
def weak_selection(
    rule: str,
    game: str,
    parameters: tuple[str, ...],
    network: str | None,
    payoffs: str | None,
    seed: int | None,
    as_json: bool,
    as_csv: bool,
    **tables: str | None,
) -> None:
    """Expand the abundance as a0 + a1 beta.

    RULE may be a family, and a VALUE may be a list such as 0.1,0.2.

    Example: rulespace weak-selection SDUC donation A=0.5,0.8 rho=0.1 N=100
    """
    settings = None if seed is None else {"seed": seed}
    keys = {"network": _as_in_study("network", network), "payoffs": payoffs, "simulation": settings}
    keys |= _take_tables(tables)
    given = _parameters(parameters) | {key: v for key, v in keys.items() if v is not None}
    result = rs.weak_selection(rule, _as_in_study("game", game), **given)
    table = result.reset_coords(drop=True).to_dataframe(list(result["a0"].dims)).reset_index()
    if not (as_json or as_csv):
        table = table.round({"a0": 9, "a1": 9})
        table["error"] = table["error"].map("{:.0e}".format)
    print_table(table, as_json, as_csv, digits=9)


@click.command("critical-ratio")
@click.argument("rules")
@click.argument("parameters", nargs=-1, metavar="NAME=VALUE...")
@click.option(
    "--network",
    "networks",
    multiple=True,
    metavar="NETWORK",
    help=f"{_NETWORK} May be repeated.  [default: well-mixed]",
)
@click.option("--payoffs", default="average", show_default=True, metavar="average|sum")
@_graph_seed
@options.workers
@options.formats
def critical_ratio(
    rules: str,
    parameters: tuple[str, ...],
    networks: tuple[str, ...],
    payoffs: str,
    seed: int | None,
    workers: int | None,
    as_json: bool,
    as_csv: bool,
) -> None:
    """Find the b/c above which weak selection favours cooperation.

    RULES and each VALUE may be a list with commas. A negative ratio means that only spite is
    favoured, and inf that b has no effect.

    Example: rulespace critical-ratio death-birth --network ring N=100 degree=2,4
    """
    from rulespace.analysis.critical_ratio import OUTPUTS, threshold_study, thresholds
    from rulespace.store.dataset.layout import coordinates

    given = [_as_in_study("network", network) for network in networks] or [None]
    study = threshold_study(
        _rule_names(rules),
        given if len(given) > 1 else given[0],
        payoffs,
        seed or 0,
        _parameters(parameters),
    )
    arrays = thresholds(study, workers, progress=True)
    # Loading xarray and pandas would take as long as solving a thousand nodes.
    coords, header = coordinates(study), [*study.sizes, *OUTPUTS]
    labels = itertools.product(*(coords[dim][1].tolist() for dim in study.sizes))
    results = zip(*(arrays[name].ravel().tolist() for name in OUTPUTS), strict=True)
    rows = [(*at, *found) for at, found in zip(labels, results, strict=True)]
    if as_json or as_csv:
        import pandas as pd

        print_table(pd.DataFrame(rows, columns=header), as_json, as_csv)
    else:
        print_rows(header, (["none" if cell != cell else cell for cell in row] for row in rows))


COMMANDS = [solve, simulate, weak_selection, critical_ratio]
