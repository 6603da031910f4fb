"""Skip or switch? An Age of Information environment for Gymnasium, with exact scores.

Importing the package registers `AoISkipSwitch-v0` and its variants.
"""

import sys
from typing import TYPE_CHECKING

from aoi_gym import envs as envs
from aoi_gym.link import Link
from aoi_gym.support.checks import NotConvergedError, TooLargeError
from aoi_gym.support.exports import lazy_exports
from aoi_gym.support.moved import MovedModules

if TYPE_CHECKING:
    from aoi_gym import plots, policies, wrappers
    from aoi_gym.chains.matrices import Matrices, to_matrices
    from aoi_gym.dispatch.files import load_policy
    from aoi_gym.dispatch.scoring import score, simulate
    from aoi_gym.dispatch.solving import solve
    from aoi_gym.envs.recorded import AoISkipSwitchTraceEnv
    from aoi_gym.envs.scalar import AoISkipSwitchEnv
    from aoi_gym.envs.vector import AoISkipSwitchVectorEnv
    from aoi_gym.policies.base import Policy
    from aoi_gym.scoring.exact import Score
    from aoi_gym.scoring.mistakes import Mistake
    from aoi_gym.scoring.recording import RecordRegret, VectorRecordRegret
    from aoi_gym.scoring.regrets import regret
    from aoi_gym.scoring.replaying import Replay, replay
    from aoi_gym.scoring.simulation import Estimate
    from aoi_gym.shared.bound import lower_bound
    from aoi_gym.shared.caps import count_states
    from aoi_gym.shared.envs.scalar import AoISkipSwitchSharedEnv
    from aoi_gym.shared.envs.vector import AoISkipSwitchSharedVectorEnv
    from aoi_gym.shared.link import SharedLink
    from aoi_gym.shared.policies.base import SharedPolicy
    from aoi_gym.shared.scoring.exact import SharedScore
    from aoi_gym.shared.scoring.simulation import SharedEstimate
    from aoi_gym.shared.solver import SharedSolution
    from aoi_gym.slot import Action
    from aoi_gym.solvers.solution import Solution
    from aoi_gym.trace import Trace
    from aoi_gym.traffic.fitting import fit
    from aoi_gym.traffic.logs.loading import load_trace

sys.meta_path.append(MovedModules())

__version__ = "0.4.0"
__all__ = [
    "Action",
    "AoISkipSwitchEnv",
    "AoISkipSwitchSharedEnv",
    "AoISkipSwitchSharedVectorEnv",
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
    "SharedEstimate",
    "SharedLink",
    "SharedPolicy",
    "SharedScore",
    "SharedSolution",
    "Solution",
    "TooLargeError",
    "Trace",
    "VectorRecordRegret",
    "count_states",
    "fit",
    "load_policy",
    "load_trace",
    "lower_bound",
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
    "dispatch.files": ["load_policy"],
    "scoring.exact": ["Score"],
    "scoring.simulation": ["Estimate"],
    "slot": ["Action"],
    "solvers.solution": ["Solution"],
    "dispatch.scoring": ["score", "simulate"],
    "dispatch.solving": ["solve"],
    "shared.bound": ["lower_bound"],
    "shared.caps": ["count_states"],
    "shared.envs.scalar": ["AoISkipSwitchSharedEnv"],
    "shared.envs.vector": ["AoISkipSwitchSharedVectorEnv"],
    "shared.link": ["SharedLink"],
    "shared.policies.base": ["SharedPolicy"],
    "shared.scoring.exact": ["SharedScore"],
    "shared.scoring.simulation": ["SharedEstimate"],
    "shared.solver": ["SharedSolution"],
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(globals(), _MODULES, ("plots", "policies", "wrappers"))
