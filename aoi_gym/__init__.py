"""Skip or switch? An Age of Information environment for Gymnasium, with exact scores.

Importing the package registers `AoISkipSwitch-v0` and every other id. There are three kinds of
problem: a `Link`, a `SharedLink`, and a `Problem` that is written as one slot rule.
"""

import sys
from typing import TYPE_CHECKING

from aoi_gym import registered as registered
from aoi_gym.link import Link
from aoi_gym.support.checks import NotConvergedError, TooLargeError
from aoi_gym.support.exports import lazy_exports
from aoi_gym.support.moved import MovedModules

if TYPE_CHECKING:
    from aoi_gym import plots, policies, problems, wrappers
    from aoi_gym.interfaces.results import Estimate, Mistake
    from aoi_gym.problem import Problem
    from aoi_gym.registered.recorded import AoISkipSwitchTraceEnv
    from aoi_gym.registered.shared import AoISkipSwitchSharedEnv, AoISkipSwitchSharedVectorEnv
    from aoi_gym.registered.single import AoISkipSwitchEnv, AoISkipSwitchVectorEnv
    from aoi_gym.registered.written import AoIProblemEnv, AoIProblemVectorEnv
    from aoi_gym.replaying import Replay, replay
    from aoi_gym.scoring.hardness import Hardness
    from aoi_gym.scoring.optimum import Matrices, to_matrices
    from aoi_gym.scoring.recording import RecordRegret, VectorRecordRegret
    from aoi_gym.scoring.regrets import regret
    from aoi_gym.scoring.valuation import Values, values
    from aoi_gym.shared.bound import lower_bound
    from aoi_gym.shared.caps import count_states
    from aoi_gym.shared.link import SharedLink
    from aoi_gym.shared.oracle import SharedEstimate, SharedScore
    from aoi_gym.shared.policies.base import SharedPolicy
    from aoi_gym.shared.solver import SharedSolution
    from aoi_gym.signatures import load_policy, score, simulate, solve
    from aoi_gym.single.oracle import Score
    from aoi_gym.single.policies.base import Policy
    from aoi_gym.single.solvers.solution import Solution
    from aoi_gym.slot import Action
    from aoi_gym.trace import Trace
    from aoi_gym.traffic.fitting import fit
    from aoi_gym.traffic.logs.loading import load_trace
    from aoi_gym.written.oracle import ProblemEstimate, ProblemScore
    from aoi_gym.written.policies import ProblemPolicy
    from aoi_gym.written.solver import ProblemSolution

sys.meta_path.append(MovedModules())

__version__ = "0.4.0"
__all__ = [
    "Action",
    "AoIProblemEnv",
    "AoIProblemVectorEnv",
    "AoISkipSwitchEnv",
    "AoISkipSwitchSharedEnv",
    "AoISkipSwitchSharedVectorEnv",
    "AoISkipSwitchTraceEnv",
    "AoISkipSwitchVectorEnv",
    "Estimate",
    "Hardness",
    "Link",
    "Matrices",
    "Mistake",
    "NotConvergedError",
    "Policy",
    "Problem",
    "ProblemEstimate",
    "ProblemPolicy",
    "ProblemScore",
    "ProblemSolution",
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
    "Values",
    "VectorRecordRegret",
    "count_states",
    "fit",
    "load_policy",
    "load_trace",
    "lower_bound",
    "plots",
    "policies",
    "problems",
    "regret",
    "replay",
    "score",
    "simulate",
    "solve",
    "to_matrices",
    "values",
    "wrappers",
]

# A worker that only steps the environment should not pay for the rest, so it loads on first use.
_MODULES = {
    "interfaces.results": ["Estimate", "Mistake"],
    "registered.recorded": ["AoISkipSwitchTraceEnv"],
    "registered.shared": ["AoISkipSwitchSharedEnv", "AoISkipSwitchSharedVectorEnv"],
    "registered.single": ["AoISkipSwitchEnv", "AoISkipSwitchVectorEnv"],
    "replaying": ["Replay", "replay"],
    "scoring.exact": ["score"],
    "scoring.hardness": ["Hardness"],
    "scoring.optimum": ["Matrices", "load_policy", "solve", "to_matrices"],
    "scoring.recording": ["RecordRegret", "VectorRecordRegret"],
    "scoring.regrets": ["regret"],
    "scoring.simulation": ["simulate"],
    "scoring.valuation": ["Values", "values"],
    "shared.bound": ["lower_bound"],
    "shared.caps": ["count_states"],
    "shared.link": ["SharedLink"],
    "shared.oracle": ["SharedEstimate", "SharedScore"],
    "shared.policies.base": ["SharedPolicy"],
    "shared.solver": ["SharedSolution"],
    "single.oracle": ["Score"],
    "single.policies.base": ["Policy"],
    "single.solvers.solution": ["Solution"],
    "slot": ["Action"],
    "trace": ["Trace"],
    "registered.written": ["AoIProblemEnv", "AoIProblemVectorEnv"],
    "problem": ["Problem"],
    "written.oracle": ["ProblemEstimate", "ProblemScore"],
    "written.policies": ["ProblemPolicy"],
    "written.solver": ["ProblemSolution"],
    "traffic.fitting": ["fit"],
    "traffic.logs.loading": ["load_trace"],
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(
        globals(), _MODULES, ("envs", "plots", "policies", "problems", "wrappers")
    )
