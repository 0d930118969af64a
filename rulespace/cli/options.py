"""The arguments and options that several commands share, as decorators."""

from collections.abc import Callable
from typing import Any

import click


def together(*options: Any) -> Callable[[Any], Any]:
    """One decorator for several. The help lists them in this order."""

    def apply(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return apply


selection = together(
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
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Use the dask cluster at this address."
)
levels = together(
    click.option(
        "--abundant",
        metavar="LEVEL",
        help="Abundant is above this: a number, or an expression such as 1/N.  "
        "[default: 0.5; x0 for fixation_probability]",
    ),
    click.option(
        "--near-full",
        default="0.95",
        metavar="LEVEL",
        show_default=True,
        help="Near-full is this or more.",
    ),
)
ranking = together(
    click.option("--sort", metavar="COLUMN", help="Rank by this, such as mean, largest first."),
    click.option("--top", type=int, metavar="N", help="Keep N rows.  [default ranking: mean]"),
    click.option("--trivial/--no-trivial", default=True, help="Keep or drop the trivial rules."),
    click.option("--by", metavar="PROPERTY", help="Pool the rules by a property, or by letter."),
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
formats = together(json_flag, click.option("--csv", "as_csv", is_flag=True, help="Print CSV."))
workers = click.option("--workers", type=int, help="Threads.  [default: all usable cores]")
study_and_store = together(
    click.argument("study"),
    click.option(
        "-o", "--store", metavar="STORE", help="A folder or URL.  [default: STUDY.zarr, here]"
    ),
    click.option(
        "--reuse",
        multiple=True,
        metavar="OLD",
        help="Copy the points that this store already has. May be repeated.",
    ),
    click.option(
        "--keep-going", is_flag=True, help="Leave out only the points where a plugin fails."
    ),
)
