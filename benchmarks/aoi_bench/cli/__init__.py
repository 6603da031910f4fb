"""The `aoi-gym` command. Each subcommand imports its heavy modules only when it runs."""

import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

import aoi_gym
from aoi_bench.cli.fit import fit
from aoi_bench.cli.leaderboard import leaderboard
from aoi_bench.cli.material import lesson, paper
from aoi_bench.cli.problems import keeps_traceback
from aoi_bench.cli.score import score
from aoi_bench.cli.solve import solve
from aoi_bench.cli.terminal import note
from aoi_bench.cli.train import train

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for _command in (solve, score, fit, train, leaderboard, paper, lesson):
    app.command()(_command)


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Skip or switch? Exact Age of Information scores for policies and learners."""
    if version or context.invoked_subcommand is None:
        typer.echo(f"aoi-gym {aoi_gym.__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a code page must not cost the results
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = app(arguments, prog_name="aoi-gym", standalone_mode=False)
    except Exception as error:
        cause = _cause(error)
        if cause is None:
            raise
        note(f"aoi-gym: error: {' '.join(cause.split())}")
        status = 2
    sys.exit(status or 0)


def _cause(error: Exception) -> str | None:
    """The message for a user's mistake; None for a fault in code, which keeps its traceback."""
    if keeps_traceback(error):
        return None
    if hasattr(error, "format_message"):  # a usage error, whose class varies with Typer's version
        return str(error.format_message())
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ValueError | OSError | aoi_gym.NotConvergedError):
        return str(error)
    return None
