"""What a learner may know of an observation's columns."""

import numpy as np

from aoi_gym import Problem
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.kinds import dynamics_of
from aoi_gym.support.arrays import Bools


def ageing_columns(link: AnyProblem) -> Bools:
    """Those that grow for ever under a policy that gets stuck. On a link, the age tells enough."""
    names = dynamics_of(link).column_names()
    if not isinstance(link, Problem):
        return np.asarray(np.arange(len(names)) == 0)
    unbounded = [link.unbounded] if isinstance(link.unbounded, str) else link.unbounded
    return np.array([name.partition("[")[0] in unbounded for name in names])
