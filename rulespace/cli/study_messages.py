"""What `run` and `submit` both say: how a study's files were read, and how to grow a store."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from rulespace.errors import InputError

if TYPE_CHECKING:
    from rulespace.study.study import Study


def plugins() -> list[str]:
    """The files that this command was given with --plugin."""
    return click.get_current_context().meta.get("plugins", [])


def show_games(study: "Study", err: bool) -> None:

    for line in study.describe_games():
        click.echo(line, err=err)


@contextmanager
def grow_advice(study: "Study", store: str) -> Iterator[None]:
    """Add to the error about a changed study the command that grows the store, if it can."""
    from rulespace.running.reuse.copying import may_reuse
    from rulespace.running.run import grown_name
    from rulespace.store.backends.locate import files_at
    from rulespace.store.differences import DifferentStudy

    try:
        yield
    except DifferentStudy as error:
        if not may_reuse(study, files_at(store)):
            raise
        context = click.get_current_context()
        given = {**context.params, "store": grown_name(store), "plugin": plugins()}
        given["reuse"] = dict.fromkeys([store, *given["reuse"]])
        words = ["rulespace", str(context.info_name), given["study"]]
        for option in context.command.params:
            value = given.get(option.name or "")
            if not isinstance(option, click.Option) or not value or value == option.default:
                continue
            if option.is_flag:
                words.append(option.opts[0])
                continue
            for one in map(str, value if option.multiple else [value]):
                flag = option.opts[0]
                words += [f"{flag}={one}"] if one.startswith("-") else [flag, one]
        raise InputError(
            f"{error}\nTo keep any points that are unchanged, and compute the rest:\n"
            f"  {shlex.join(words)}"
        ) from None
