"""The lesson, as one page that needs nothing else."""

import re
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

_FOLDER = files(__name__)
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";\n', re.MULTILINE)


def lesson_text() -> str:
    modules: dict[str, str] = {}
    _gather("main.js", modules)
    page = Environment(autoescape=True, undefined=StrictUndefined, keep_trailing_newline=True)
    return page.from_string(_read("page.html")).render(style=_read("page.css"), modules=modules)


def _gather(name: str, modules: dict[str, str]) -> None:
    """Add a module after those that it imports.

    A page that is opened as a file may not import others, so all share one scope there.
    """
    text = _read(f"scripts/{name}")
    for imported in _IMPORT.findall(text):
        if imported not in modules:
            _gather(imported, modules)
    modules[name] = re.sub(r"\n{3,}", "\n\n", _IMPORT.sub("", text))


def _read(name: str) -> str:
    return _FOLDER.joinpath(name).read_text(encoding="utf-8")
