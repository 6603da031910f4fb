"""What a trial on a log means for the choice of a sender, in plain words."""

from aoi_bench.records import cost_name
from aoi_bench.trial import MYOPIC, OPTIMUM, Line, Trial, are_far_apart
from aoi_gym import Policy, Trace, policies
from aoi_gym.replaying import NO_HINDSIGHT, played
from aoi_gym.traffic.buffers import QUEUE

_MOSTLY_IDLE = 0.5  # a load below this
_TIE = 5e-5  # a share of the cost that would print as 0.00%
_SLIGHT = 0.01
_RULES = {
    QUEUE: "queue every update, and send them in order",
    "keep-newest": "store only the newest unsent update, and never preempt",
    "keep-newest-shortest": (
        "store only the newest unsent update, and preempt for one that is no longer than what "
        "remains"
    ),
    MYOPIC: "start when idle, and drop what arrives in the meantime",
    "always-switch": "start every arrival at once",
    "shortest-remaining": "start when idle, and preempt for what is no longer than what remains",
    "best-start-age": "start only once the age is high enough to be worth the price",
    OPTIMUM: "follow the table that --save writes",
}


def best_sender(trial: Trial, has_buffer: bool | None = None) -> str:
    """Among those with a buffer, those without, or all. Of senders that tie, the simplest."""
    lines = {
        name: trial.lines[name]
        for name in _RULES
        if name in trial.lines and has_buffer in (None, trial.lines[name].has_buffer)
    }
    least = min(lines.values(), key=lambda line: line.cost)
    return next(name for name, line in lines.items() if _ties(line, least))


def verdict(trial: Trial) -> list[str]:
    """Sentences that end with the recommendation."""
    return [
        *_about_the_load(trial),
        _about_the_best(trial, has_buffer=True),
        _about_the_best(trial, has_buffer=False),
        _about_the_fitted_policy(trial),
        _about_hindsight(trial),
        _recommendation(trial),
    ]


def prediction_warning(trial: Trial) -> str | None:
    if (miss := trial.miss) is None:
        return None
    if not are_far_apart(miss.predicted, miss.replayed_if_coarsened):
        cause = (
            f"That is because the fit coarsened the log ({'; '.join(trial.coarsened)}): with the "
            f"same changes, the replay gives {miss.replayed_if_coarsened:.4g}."
        )
    elif are_far_apart(miss.replayed_if_coarsened, miss.replayed):
        cause = (
            f"The fit coarsened the log ({'; '.join(trial.coarsened)}): with the same changes, the "
            f"replay gives {miss.replayed_if_coarsened:.4g}. What is left comes from the traffic."
        )
    else:
        cause = "This traffic changes over time, or its gaps and sizes are not independent."
    return (
        f"the predicted {cost_name(trial.link)} of the fitted optimum, {miss.predicted:.4g}, is "
        f"far from the replayed {miss.replayed:.4g}. {cause} Trust the replay"
    )


def saved_policy_warning(policy: Policy, trace: Trace) -> str | None:
    cost, myopic_cost = played(policy, trace).cost, played(policies.myopic(policy.link), trace).cost
    if cost <= myopic_cost * (1 + 1e-9):
        return None
    return (
        f"the saved policy loses to myopic on the whole log: its {cost_name(policy.link)} is "
        f"{cost:.6g}, against {myopic_cost:.6g}. Use myopic instead: {_RULES[MYOPIC]}"
    )


def _about_the_load(trial: Trial) -> list[str]:
    need = f"sending every update takes {_percent(trial.load)} of the link's time"
    if trial.is_overloaded:
        return [
            f"A queue is overloaded: {need}. Its backlog grows with the length of the log, and so "
            "does what the others gain over it."
        ]
    return [f"The link is mostly idle: {need}."] if trial.load < _MOSTLY_IDLE else []


def _about_the_best(trial: Trial, has_buffer: bool) -> str:
    name = best_sender(trial, has_buffer)
    start = f"{'With' if has_buffer else 'Without'} a buffer, the best sender is"
    if name == QUEUE:
        noise = " by more than the simulation's noise" if trial.queue.runs else ""
        return f"{start} a plain queue ({QUEUE}): neither other rule gains over it{noise}."
    against = _compared(trial, trial.lines[name], trial.queue, f"a queue ({QUEUE})")
    return f"{start} {_called(name)}: {against}."


def _about_the_fitted_policy(trial: Trial) -> str:
    fitted, myopic = trial.lines[OPTIMUM], trial.lines[MYOPIC]
    if _ties(fitted, myopic):
        return "The fitted optimum is no better than myopic."
    side = "better" if fitted.cost < myopic.cost else "no better"
    return (
        f"The fitted optimum is {side} than myopic: {_compared(trial, fitted, myopic, 'myopic')}."
    )


def _about_hindsight(trial: Trial) -> str:
    if trial.hindsight is None:
        return f"There is no bound on what another policy could gain: {NO_HINDSIGHT}."
    name = best_sender(trial, has_buffer=False)
    cost, least = trial.lines[name].cost, trial.hindsight.cost
    left = 1 - least / cost if cost else 0
    by = f" by more than {max(left, 1e-4):.2%}" if left > 1e-9 else ""
    return f"No sender without a buffer could beat {_called(name)}{by}, even knowing every arrival."


def _recommendation(trial: Trial) -> str:
    name, queue = best_sender(trial), trial.queue
    if name == QUEUE and not trial.is_overloaded:
        return "Recommendation: keep a plain queue. No sender here is measurably better."
    if name == QUEUE:  # the log is too short to show the backlog
        name = "keep-newest"
    advice = f"Recommendation: use {_called(name)} ({_RULES[name]})."
    if trial.lines[name].cost > (1 - _SLIGHT) * queue.cost and not trial.is_overloaded:
        advice += f" It gains under {_SLIGHT:.0%}, so a queue that you already have will do too."
    return advice


def _compared(trial: Trial, line: Line, other: Line, others_name: str) -> str:
    measure = f"its {cost_name(trial.link)}"
    if _ties(line, other):
        noise = ", within the simulation's noise" if line.runs or other.runs else ""
        return f"{measure} is the same as with {others_name}{noise}"
    if not other.cost:
        return f"{measure} is {line.cost:.4g}, against 0 with {others_name}"
    side = "lower" if line.cost < other.cost else "higher"
    about = "about " if line.runs or other.runs else ""
    share = abs(line.cost / other.cost - 1)
    amount = "over 99.99%" if side == "lower" and 0.9999 < share < 1 else f"{about}{share:.2%}"
    return f"{measure} is {amount} {side} than with {others_name}"


def _ties(line: Line, other: Line) -> bool:
    noise = line.cost_margin + other.cost_margin
    return abs(line.cost - other.cost) <= max(noise, _TIE * max(line.cost, other.cost))


def _called(name: str) -> str:
    return f"the {name}" if name == OPTIMUM else name


def _percent(share: float) -> str:
    """Never rounded to 0 or to 100, which would contradict the words beside it."""
    for decimals in range(9):
        if round(100 * share, decimals) not in (0, 100):
            return f"{share:.{decimals}%}"
    return f"{share:.0%}"
