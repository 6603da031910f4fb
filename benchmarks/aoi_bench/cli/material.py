"""`aoi-gym paper` and `aoi-gym lesson`, which give out material for teaching."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from aoi_bench.cli.options import path_option
from aoi_bench.cli.terminal import note, print_table, working
from aoi_gym.support.storage import write_atomically

_HOST = "127.0.0.1"
_PORT = 8000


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
    out: Annotated[Path | None, path_option("The page to write (default lesson.html).")] = None,
    serve: Annotated[
        bool, Option("--serve", help="Serve the page instead, as iPhones need.")
    ] = False,
    host: Annotated[
        str | None,
        Option(help=f"Where to serve: 0.0.0.0 for a class (default {_HOST}, this computer only)."),
    ] = None,
    port: Annotated[
        int | None, Option(min=0, max=65535, help=f"The port to serve on (default {_PORT}).")
    ] = None,
) -> None:
    """Write or serve a lesson that runs in a browser, with nothing to install."""
    from aoi_bench.lesson import lesson_text

    if serve:
        if out is not None:
            raise ValueError("give either --out or --serve, not both")
        _serve(lesson_text(), _HOST if host is None else host, _PORT if port is None else port)
        return
    if host is not None or port is not None:
        raise ValueError("--host and --port need --serve")
    out = out or Path("lesson.html")
    write_atomically(out, lesson_text())
    print(f"Open {out} in a browser, or hand it out; it needs no server or network.")


def _serve(page: str, host: str, port: int) -> None:
    from aoi_bench.lesson.serving import EVERY_NETWORK, PageServer

    with PageServer(page, host, port) as server, suppress(KeyboardInterrupt):
        address = server.address()
        print(f"The lesson is at {address}")
        if address.startswith("http://127."):
            print(f"Only this computer can open it. For a class, add --host {EVERY_NETWORK}.")
        else:
            print("Students on the same network type that address. Try it on one phone first.")
        print("Press Ctrl+C to stop.", flush=True)
        server.serve_forever()
