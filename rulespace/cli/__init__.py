"""The command line: argument parsing and printing only.

Each command imports what it needs when it runs, so that ``--help`` answers at once.
"""

import gc
import logging
import os
import signal
import sys
import traceback
from contextlib import suppress
from typing import Any, NoReturn

import click

import rulespace
from rulespace.cli import listing, points, queries, running, startup, submit, writing
from rulespace.errors import InputError, RulespaceError
from rulespace.repeats import warning_once

_SECTIONS = {
    "Run a study": [running.run, submit.submit, running.status],
    "Ask a store": queries.COMMANDS,
    "Write files": writing.COMMANDS,
    "Without a store": points.COMMANDS,
    "What is installed": listing.COMMANDS,
}


def _load_plugins(context: click.Context, _: click.Parameter, paths: tuple[str, ...]) -> None:
    if paths:
        from rulespace.model.plugin_file import load_plugin
        from rulespace.study.formulas import register_formulas

        for path in paths:
            (register_formulas if path.lower().endswith(".toml") else load_plugin)(path)
        context.meta.setdefault("plugins", []).extend(paths)


_plugin = click.option(
    "--plugin",
    multiple=True,
    metavar="FILE",
    expose_value=False,
    callback=_load_plugins,
    help="Register the PLUGIN of a Python file, or a study file's formulas. May be repeated.",
)


class _Commands(click.Group):
    """A group whose help lists the commands in sections."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{c.name:14}", c.get_short_help_str(70)) for c in commands])


@click.group(
    cls=_Commands,
    commands=[_plugin(command) for commands in _SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit codes: 0 on success, 2 on bad input, 1 on any other failure.",
)
@click.version_option(rulespace.__version__)
@_plugin
def cli() -> None:
    """Exact sweeps over spaces of strategy-update rules in evolutionary games.

    Start with: rulespace run automata
    """


class _Stop(BaseException):
    """Ctrl-C or SIGTERM."""


def _stop(number: int, frame: Any) -> NoReturn:
    """Stop at the first signal. A second one kills the process."""
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, signal.SIG_DFL)
    raise _Stop


def main() -> NoReturn:
    """The `rulespace` program: set the process up, run the command, and exit at once."""
    # rulespace has its own threads, and runs BLAS on one. Starting its pool would only cost time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    startup.owns_process = True
    gc.set_threshold(50_000)  # the collector would spend a fifth of the start-up on imports
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, _stop)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    code = execute(sys.argv[1:])
    logging.shutdown()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    if "distributed" in sys.modules and code == 0:
        sys.exit(code)
    # Every write is atomic, so there is no need to wait for a block that is still under way.
    os._exit(code)


@warning_once()
def execute(arguments: list[str]) -> int:
    """Run a command, and turn whatever goes wrong into a message and an exit code."""
    try:
        cli.main(arguments, prog_name="rulespace", standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (_Stop, click.Abort):
        message = "Interrupted."
        if arguments[:1] == ["run"]:
            message += " The finished blocks are kept: run the same command again to resume"
            message += ", without --overwrite." if "--overwrite" in arguments else "."
        click.echo(message, err=True)
        return 1
    except BrokenPipeError:
        return 1
    except Exception as error:
        if os.environ.get("RULESPACE_DEBUG"):
            traceback.print_exc()
        message = str(error)
        if not isinstance(error, RulespaceError):
            message = f"{type(error).__name__}: {error}. Set RULESPACE_DEBUG=1 to see where."
        click.echo(f"Error: {message}", err=True)
        return 2 if isinstance(error, InputError) else 1
    return 0
