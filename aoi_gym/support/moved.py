"""Names that have changed since a release, and that its pickles still use."""

import importlib
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TypeVar

_Value = TypeVar("_Value")
_MOVED_MODULES = {
    "aoi_gym.chains.flights": "aoi_gym.states.flights",
    "aoi_gym.chains.grid": "aoi_gym.states.grid",
    "aoi_gym.checks": "aoi_gym.support.checks",
    "aoi_gym.fitting": "aoi_gym.traffic.fitting",
    "aoi_gym.logs": "aoi_gym.traffic.logs",
    "aoi_gym.logs.loading": "aoi_gym.traffic.logs.loading",
    "aoi_gym.matrices": "aoi_gym.chains.matrices",
    "aoi_gym.mistakes": "aoi_gym.scoring.mistakes",
    "aoi_gym.replaying": "aoi_gym.scoring.replaying",
    "aoi_gym.simulation": "aoi_gym.scoring.simulation",
}


class MovedModules:
    """On `sys.meta_path`, it makes a module's old name import the module itself."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED_MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED_MODULES[module.__name__])


def renamed(state: Mapping[str, _Value], **old_names: str) -> dict[str, _Value]:
    """The attributes of a pickled object, given as `new_name="old_name"` where they changed."""
    new_names = {old: new for new, old in old_names.items()}
    return {new_names.get(name, name): value for name, value in state.items()}
