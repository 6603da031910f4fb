"""Public names that a package only imports when they are first used."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any


def lazy_exports(
    namespace: dict[str, Any], homes: Mapping[str, Sequence[str]], packages: Sequence[str] = ()
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """A module's `__getattr__` and `__dir__`.

    Args:
        namespace: Its `globals()`.
        homes: The names that each module below `aoi_gym` provides.
        packages: Those of `aoi_gym` that are public names themselves.
    """

    def get(name: str) -> object:
        if name in packages:
            return importlib.import_module(f"aoi_gym.{name}")
        for module, names in homes.items():
            if name in names:
                namespace[name] = getattr(importlib.import_module(f"aoi_gym.{module}"), name)
                return namespace[name]
        raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")

    return get, lambda: sorted({*namespace, *namespace["__all__"]})
