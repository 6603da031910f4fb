"""Skip or switch? An Age of Information environment for Gymnasium, with exact scores.

Importing the package registers `AoISkipSwitch-v0` and its variants.
"""

from aoi_gym import policies, wrappers
from aoi_gym.checks import NotConvergedError, TooLargeError
from aoi_gym.envs.scalar import AoISkipSwitchEnv
from aoi_gym.envs.vector import AoISkipSwitchVectorEnv
from aoi_gym.link import Link
from aoi_gym.matrices import Matrices, to_matrices
from aoi_gym.mistakes import Mistake
from aoi_gym.policies.base import Policy
from aoi_gym.policies.files import load_policy
from aoi_gym.scoring import Score, score
from aoi_gym.simulation import Estimate, simulate
from aoi_gym.slot import Action
from aoi_gym.solvers import solve
from aoi_gym.solvers.solution import Solution

__version__ = "0.1.0"
__all__ = [
    "Action",
    "AoISkipSwitchEnv",
    "AoISkipSwitchVectorEnv",
    "Estimate",
    "Link",
    "Matrices",
    "Mistake",
    "NotConvergedError",
    "Policy",
    "Score",
    "Solution",
    "TooLargeError",
    "load_policy",
    "policies",
    "score",
    "simulate",
    "solve",
    "to_matrices",
    "wrappers",
]
