"""solve, simulate and weak-selection: the commands that take parameters, not a store."""

import json
import tomllib
from typing import Any

import click

import rulespace as rs
from rulespace.cli import common
from rulespace.errors import InputError, brief

_GAME = """GAME is a name, a matrix such as '[[3,0],[5,1]]', or a payoff file."""


def _point(function: Any) -> Any:
    function = click.argument("parameters", nargs=-1, metavar="NAME=VALUE...")(function)
    return click.argument("rule")(click.argument("game")(function))


def _game(text: str) -> Any:
    if text.lstrip().startswith(("[", "{")):
        try:
            return tomllib.loads(f"game = {text}")["game"]
        except (ValueError, RecursionError):
            raise InputError(f"Cannot read the game {brief(text)}. {_GAME}") from None
    return {"file": text} if "." in text or "/" in text else text


def _parameters(pairs: tuple[str, ...]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for pair in pairs:
        name, sign, value = pair.partition("=")
        if not sign or name in found:
            raise InputError(f"Give each parameter once, as NAME=VALUE; {brief(pair)} is not.")
        found[name] = value.split(",") if "," in value else value
    return found


@click.command(epilog=_GAME)
@_point
@click.option("--states", is_flag=True, help="Print the distribution, T+ and T- as CSV.")
@common.json_flag
def solve(rule: str, game: str, parameters: tuple[str, ...], states: bool, as_json: bool) -> None:
    """Solve one parameter point, and list its equilibria.

    Example: rulespace solve SDUC donation A=0.8 rho=0.1 beta=10 N=100
    """
    from rulespace.analysis import table
    from rulespace.running.point import LONGEST_DISTRIBUTION, point_study, rests_of, solve_study

    study = point_study(rule, _game(game), _parameters(parameters))
    if 0 < max(study.populations, default=0) <= LONGEST_DISTRIBUTION and not states:
        study = point_study(
            rule, _game(game), _parameters(parameters), [*study.outputs, "settling_time"]
        )
    result = solve_study(study)
    if states:
        if "i" not in result.dims:
            raise InputError(f"--states needs N, at most {LONGEST_DISTRIBUTION:,}.")
        rows = result[["distribution", "t_plus", "t_minus"]].reset_coords(drop=True).to_dataframe()
        common.print_table(rows.reset_index(), as_json, not as_json)
        return
    values = {name: result[name].item() for name in study.outputs}
    rests = rests_of(study) if "equilibrium" in values else None
    if as_json:
        plain: dict[str, Any] = {k: "inf" if v == float("inf") else v for k, v in values.items()}
        plain["equilibria"] = [] if rests is None else json.loads(table.as_json(rests))
        click.echo(json.dumps(plain, indent=2))
        return
    meanings = ((name, value, result[name].attrs["long_name"]) for name, value in values.items())
    common.print_rows(["variable", "value", "meaning"], meanings)
    if rests is not None:
        click.echo()
        places = [f"{a:.10g}" + f" to {b:.10g}" * (b > a) for a, b, _ in rests.to_numpy()]
        common.print_rows(["rest point", "stability"], zip(places, rests["stability"], strict=True))


@click.command(epilog=_GAME)
@_point
@click.option("--generations", default=100, show_default=True, help="Each is N updates.")
@click.option("--replicates", default=1, show_default=True)
@click.option("--seed", default=0, show_default=True)
@click.option("--every", type=int, help="Updates between records.  [default: N]")
@common.workers
@click.option("-o", "--output", metavar="FILE", help=".csv or .nc.  [default: print CSV]")
def simulate(
    rule: str, game: str, parameters: tuple[str, ...], output: str | None, **options: Any
) -> None:
    """Simulate the update process, beside the mean field.

    Example: rulespace simulate SDUC donation A=0.8 rho=0.1 beta=10 N=100 --replicates 5
    """
    from rulespace.analysis.export import DATA_FORMATS, tidy, write_dataset
    from rulespace.analysis.output import checked_path
    from rulespace.analysis.table import as_csv

    path = checked_path(output, DATA_FORMATS) if output else None
    given = _parameters(parameters)
    if clash := given.keys() & {*options, "rule", "game"}:
        raise InputError(f"{min(clash)} is not a parameter. See `rulespace simulate --help`.")
    result = rs.simulate(rule, _game(game), **options, **given)
    if path:
        click.echo(write_dataset(result, path))
        return
    for count, rows in enumerate(tidy(result.reset_coords(drop=True))):
        click.echo(as_csv(rows, header=not count), nl=False)


@click.command("weak-selection", epilog=_GAME)
@_point
@common.formats
def weak_selection(
    rule: str, game: str, parameters: tuple[str, ...], as_json: bool, as_csv: bool
) -> None:
    """Expand the abundance as a0 + a1 beta.

    RULE may be a family, and a VALUE may be a list such as 0.1,0.2.

    Example: rulespace weak-selection SDUC donation A=0.5,0.8 rho=0.1 N=100
    """
    result = rs.weak_selection(rule, _game(game), **_parameters(parameters))
    table = result.reset_coords(drop=True).to_dataframe(list(result["a0"].dims)).reset_index()
    if not (as_json or as_csv):
        table = table.round({"a0": 9, "a1": 9})
        table["error"] = table["error"].map("{:.0e}".format)
    common.print_table(table, as_json, as_csv, digits=9)


COMMANDS = [solve, simulate, weak_selection]
