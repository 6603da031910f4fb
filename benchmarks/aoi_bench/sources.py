"""The code behind a user's problem, so that a stored run is not reused after it has changed."""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from types import CodeType

OUR_PACKAGES = "aoi_gym", "aoi_agents", "aoi_bench"


def users_classes(kind: type) -> list[type]:
    """The class and its bases, less ours and Python's."""
    known = {*OUR_PACKAGES, *sys.stdlib_module_names}
    return [own for own in kind.__mro__ if own.__module__.partition(".")[0] not in known]


def source_digest(kind: type) -> str | None:
    """None for a class of ours. It is kept, since a later edit does not change the loaded class."""
    return _first_digest(kind)


@lru_cache(maxsize=64)
def _first_digest(kind: type) -> str | None:
    texts = dict.fromkeys(map(_source, users_classes(kind)))
    return hashlib.sha256("\n".join(texts).encode()).hexdigest() if texts else None


def _source(kind: type) -> str:
    """Its file. A notebook's class has none, so what its methods do must stand in."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    if file and Path(file).is_file():
        return Path(file).read_text(encoding="utf-8", errors="replace")
    parts: list[str] = []
    for name, member in vars(kind).items():
        if not name.startswith("__") or name == "__post_init__":
            parts += [name, *_meaning(member, kind.__module__, set())]
    return "\n".join(parts)


def _meaning(value: object, module: str, seen: set[int]) -> Iterator[str]:
    """Its code and constants, and those of the module that it reads, without any address."""
    value = inspect.unwrap(getattr(value, "fget", value))  # type: ignore[arg-type]
    if isinstance(value, int | float | str | bytes | None):
        yield repr(value)
    elif id(value) not in seen:
        seen.add(id(value))
        parts: list[object] = []
        if isinstance(value, CodeType):
            parts = [value.co_code, *value.co_names, *value.co_consts]
        elif inspect.isfunction(value) and value.__module__ == module:
            read = map(value.__globals__.get, _names(value.__code__))
            parts = [value.__code__, value.__defaults__, *read]
        elif isinstance(value, dict):
            parts = [*value, *value.values()]
        elif isinstance(value, list | tuple):
            parts = list(value)
        elif isinstance(value, set | frozenset):
            parts = [*sorted(map(repr, value))]
        elif hasattr(value, "tolist") and not isinstance(value, type):
            parts = [repr(value.tolist())]
        for part in parts:
            yield from _meaning(part, module, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
