"""Taking a user's learner, or their problem, to workers that lack its files."""

import io
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from aoi_bench.sources import OUR_PACKAGES, source_digest, users_classes

_OURS = (*OUR_PACKAGES, "__main__")
_CACHED = type(lru_cache(print))


class Parcel(NamedTuple):
    sources: dict[str, bytes]  # by path, relative to a folder on the import path
    pickled: bytes | None  # the function by value, in case its module cannot be imported there

    def unpack(self, folder: Path) -> Path:
        for name, source in self.sources.items():
            path = folder / "sources" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(source)
        return folder / "sources"


class Crate(NamedTuple):
    """A user's problem, and a policy that may hold it, pickled in two ways."""

    digest: str  # of the problem's source
    by_value: bytes | None
    by_name: bytes | None

    def opened(self, may_import: bool) -> tuple[Any, Any]:
        """A new process `may_import` the class, and then shares it with a learner that does.

        A worker lives long, and may hold an older module of the same name.
        """
        if self.by_name is not None and (may_import or self.by_value is None):
            with suppress(Exception):  # its file, or data that its import needs, stayed behind
                problem, policy = pickle.loads(self.by_name)
                if source_digest(type(problem)) == self.digest:
                    return problem, policy
        if self.by_value is None:
            raise ValueError("the problem can be neither pickled nor imported here; use --jobs 1")
        problem, policy = pickle.loads(self.by_value)
        return problem, policy


def crate(problem: object, policy: object) -> Crate | None:
    """None for a problem of ours, which every worker can import."""
    if (digest := source_digest(type(problem))) is None:
        return None
    by_name, modules = None, [kind.__module__ for kind in users_classes(type(problem))]
    with suppress(pickle.PicklingError, TypeError, AttributeError):
        by_name = pickle.dumps((problem, policy))
    roots = {root for name in modules if (root := _root(name))}
    beside = [module for root in roots for module, _ in _modules_in(root)]
    return Crate(digest, _by_value((problem, policy), beside), by_name)


def pack(module_name: str, function: Callable[..., Any]) -> Parcel:
    """The module or its package, and the imported ones beside it. Installed ones stay behind."""
    if (root := _root(module_name)) is None:
        return Parcel({}, None)
    sources = {}
    for _, home in _modules_in(root):
        files = home.rglob("*.py") if home.is_dir() else [home]
        sources.update({f.relative_to(root).as_posix(): f.read_bytes() for f in files})
    return Parcel(sources, _by_value(function, [sys.modules[module_name.partition(".")[0]]]))


def _by_value(thing: object, modules: list[Any]) -> bytes | None:
    """With whatever it uses of those modules. None if something cannot be pickled."""
    import cloudpickle

    names = {module.__name__ for module in modules} | {"__main__"}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            """A function behind `functools.cache` would go by its name."""
            if isinstance(part, _CACHED) and part.__module__.partition(".")[0] in names:
                return _cached, (part.__wrapped__, part.cache_parameters())
            return super().reducer_override(part)

    with ExitStack() as registered, suppress(pickle.PicklingError, TypeError):
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        Pickler(file := io.BytesIO()).dump(thing)
        return file.getvalue()
    return None


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _root(module_name: str) -> Path | None:
    """The folder that the module was imported from, unless it is installed."""
    homes = _homes(sys.modules.get(module_name.partition(".")[0]))
    if not homes:
        return Path.cwd() if module_name == "__main__" else None  # a notebook
    return None if {"site-packages", "dist-packages"} & set(homes[0].parts) else homes[0].parent


def _modules_in(root: Path) -> Iterator[tuple[Any, Path]]:
    """The imported ones, each with its file or folder."""
    for name, module in list(sys.modules.items()):
        for home in _homes(module) if "." not in name and name not in _OURS else []:
            if home.parent == root and module.__name__ not in _OURS:
                yield module, home


def _homes(module: Any) -> list[Path]:
    """A package's folders, or a module's file."""
    own = getattr(module, "__dict__", {})
    places = own.get("__path__") or [own.get("__file__")]
    return [Path(place).absolute() for place in places if place and Path(place).exists()]
