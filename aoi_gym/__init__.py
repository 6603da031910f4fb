"""Skip or switch? An Age of Information environment for Gymnasium, with exact scores.

Importing the package registers `AoISkipSwitch-v0` and its variants.
"""

import importlib
import sys
from typing import TYPE_CHECKING

from aoi_gym import envs as envs
from aoi_gym.link import Link
from aoi_gym.support.checks import NotConvergedError, TooLargeError
from aoi_gym.support.moved import MovedModules

if TYPE_CHECKING:
    from aoi_gym import plots, policies, wrappers
    from aoi_gym.chains.matrices import Matrices, to_matrices
    from aoi_gym.envs.recorded import AoISkipSwitchTraceEnv
    from aoi_gym.envs.scalar import AoISkipSwitchEnv
    from aoi_gym.envs.vector import AoISkipSwitchVectorEnv
    from aoi_gym.policies.base import Policy
    from aoi_gym.policies.files import load_policy
    from aoi_gym.scoring.exact import Score, score
    from aoi_gym.scoring.mistakes import Mistake
    from aoi_gym.scoring.recording import RecordRegret, VectorRecordRegret
    from aoi_gym.scoring.regrets import regret
    from aoi_gym.scoring.replaying import Replay, replay
    from aoi_gym.scoring.simulation import Estimate, simulate
    from aoi_gym.slot import Action
    from aoi_gym.solvers import solve
    from aoi_gym.solvers.solution import Solution
    from aoi_gym.trace import Trace
    from aoi_gym.traffic.fitting import fit
    from aoi_gym.traffic.logs.loading import load_trace

sys.meta_path.append(MovedModules())

__version__ = "0.2.0"
__all__ = [
    "Action",
    "AoISkipSwitchEnv",
    "AoISkipSwitchTraceEnv",
    "AoISkipSwitchVectorEnv",
    "Estimate",
    "Link",
    "Matrices",
    "Mistake",
    "NotConvergedError",
    "Policy",
    "RecordRegret",
    "Replay",
    "Score",
    "Solution",
    "TooLargeError",
    "Trace",
    "VectorRecordRegret",
    "fit",
    "load_policy",
    "load_trace",
    "plots",
    "policies",
    "regret",
    "replay",
    "score",
    "simulate",
    "solve",
    "to_matrices",
    "wrappers",
]

# A worker that only steps the environment should not pay for the rest, so it loads on first use.
_MODULES = {
    "envs.scalar": ["AoISkipSwitchEnv"],
    "envs.vector": ["AoISkipSwitchVectorEnv"],
    "envs.recorded": ["AoISkipSwitchTraceEnv"],
    "traffic.fitting": ["fit"],
    "traffic.logs.loading": ["load_trace"],
    "scoring.recording": ["RecordRegret", "VectorRecordRegret"],
    "scoring.regrets": ["regret"],
    "scoring.replaying": ["Replay", "replay"],
    "trace": ["Trace"],
    "chains.matrices": ["Matrices", "to_matrices"],
    "scoring.mistakes": ["Mistake"],
    "policies.base": ["Policy"],
    "policies.files": ["load_policy"],
    "scoring.exact": ["Score", "score"],
    "scoring.simulation": ["Estimate", "simulate"],
    "slot": ["Action"],
    "solvers": ["Solution", "solve"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("plots", "policies", "wrappers"):
            return importlib.import_module(f"aoi_gym.{name}")
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"aoi_gym.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'aoi_gym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
