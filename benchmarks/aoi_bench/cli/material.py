"""`aoi-gym paper` and `aoi-gym lesson`, which write out material for teaching."""

from pathlib import Path
from typing import Annotated

from aoi_bench.cli.options import path_option
from aoi_bench.cli.terminal import note, print_table, working
from aoi_gym.support.storage import write_atomically


def paper(
    out: Annotated[Path, path_option("The folder for the figures and their data.")] = Path(
        "figures"
    ),
) -> None:
    """Regenerate the paper's results as PNG, PDF and CSV."""
    from aoi_bench.paper import regenerate

    with working("Recomputing the paper's results"):
        tables = regenerate(out)
    for title, (headings, *rows) in tables.items():
        print(title)
        print_table(headings, rows)
        print()
    note(f"The figures and their data are in {out}")


def lesson(
    out: Annotated[Path, path_option("The page to write.")] = Path("lesson.html"),
) -> None:
    """Write a lesson that runs in a browser, with nothing to install."""
    from aoi_bench.lesson import lesson_text

    write_atomically(out, lesson_text())
    print(f"Open {out} in a browser, or hand it out; it needs no server or network.")
