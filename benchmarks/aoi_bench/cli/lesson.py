"""`aoi-gym lesson`."""

from pathlib import Path
from typing import Annotated

from aoi_bench.cli.options import path_option
from aoi_gym.support.storage import write_atomically


def lesson(
    out: Annotated[Path, path_option("The page to write.")] = Path("lesson.html"),
) -> None:
    """Write a lesson that runs in a browser, with nothing to install."""
    from aoi_bench.lesson import lesson_text

    write_atomically(out, lesson_text())
    print(f"Open {out} in a browser, or hand it out; it needs no server or network.")
