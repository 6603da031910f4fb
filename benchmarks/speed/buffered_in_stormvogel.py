"""`Buffered` without loss, for stormvogel's own Python. The arguments are p, d and the three caps.

For each of two ways to check it, a line of JSON has the gain and the clock after building and after
checking. The first skips the conversion of the model and its results back from Storm.
"""

import json
import sys
import time

import stormpy
import stormvogel  # type: ignore[import-not-found]
from stormvogel.stormpy_utils import mapping  # type: ignore[import-not-found]

State = tuple[int, int, int, int]
P = float(sys.argv[1])
D, MAX_AGE, MAX_ELAPSED, MAX_STORED = map(int, sys.argv[2:])
FORMULA = "Rmin=? [LRA]"


def actions(state: State) -> list[str]:
    """A switch is only offered where it makes a difference."""
    return ["skip", "switch"] if state[2] and state[3] else ["skip"]


def delta(state: State, action: str) -> list[tuple[float, State]]:
    age, elapsed, remaining, stored = state
    if stored and (action == "switch" or not remaining):
        elapsed, remaining, stored = stored - 1, D, 0
    age += 1
    if remaining:
        elapsed, remaining = elapsed + 1, remaining - 1
        if not remaining:
            age, elapsed = elapsed, 0
    link = min(age, MAX_AGE), min(elapsed, MAX_ELAPSED), remaining
    return [(P, (*link, 1)), (1 - P, (*link, min(stored + (stored > 0), MAX_STORED)))]


model = stormvogel.bird.build_bird(
    delta,
    init=(D, 0, 0, 0),
    rewards=lambda state: {"age": state[0]},
    available_actions=actions,
    max_size=10**7,
)
built = time.time()
(formula,) = stormpy.parse_properties(FORMULA)
gain = stormpy.model_checking(mapping.stormvogel_to_stormpy(model), formula).get_value(0)
print(json.dumps([gain, built, time.time()]))

started = time.time()
gain = stormvogel.model_checking(model, FORMULA, scheduler=False).at(model.initial_state)
print(json.dumps([gain, built, built + time.time() - started]))
