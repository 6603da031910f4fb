"""One line on each suite, scenario and agent, for a reader who has met none of them."""

import inspect
from collections.abc import Iterable

from aoi_bench.entries import Entry, printable
from aoi_bench.records import Record, has_aoi, has_sources, hides_settings, is_users
from aoi_bench.runs import Job
from aoi_gym import Problem

SUITES = {
    "quick": "This suite is a first look: every learner on two links, with two seeds.",
    "full": (
        "This suite has baselines and learners on eleven links. Each learner has its own budget, "
        "so their experience is unequal."
    ),
    "efficiency": (
        "This suite asks who learns most from the same experience, on ten links and at four "
        "budgets."
    ),
    "shared": "In this suite two, three or eight sources compete for one link.",
    "challenge": (
        "In this suite seven learners are told nothing, and get the same experience on ten "
        "problems."
    ),
    "ablation": "This suite takes one aid at a time away from dqn and ppo, on the paper's link.",
}
SCENARIOS = {
    "paper": "The paper's link: updates arrive seldom, and each takes 10 slots to send.",
    "short": "Updates arrive more often than in the paper, and take 3 slots.",
    "long": "Updates are rare, and take 20 slots.",
    "saturated": "Updates arrive so often that myopic is optimal, so there is no gap to close.",
    "bursty": "The paper's link, with arrivals that come in bursts.",
    "sized": "An update takes 2 or 12 slots, and its size is seen when it arrives.",
    "lossy": "Only 30% of the slots get a unit of the update through.",
    "mixed": "Two sizes, losses and bursts, all on one link.",
    "periodic": "An update arrives about every 10 slots, on a link with losses.",
    "battery": "Each slot of sending has a price, so it can pay to stay idle.",
    "deadline": "A slot costs 1 if the age is above 8, and otherwise nothing.",
    "pair": "Two sources share a link, one with short updates and one with long ones.",
    "trio": "Three busy sources share a link, with different sizes and weights.",
    "fleet": "Eight sources share a link, which is too many to solve for the optimum.",
    "buffered": "The paper's link, with room to keep the newest update that was not sent.",
    "fading": "A link whose losses depend on a good or bad channel, which the sender sees.",
    "harvesting": "A sensor pays for each update with a unit of energy that it harvests by chance.",
    "update-or-wait": "A sensor sends at will. Sending takes a random time, so waiting can pay.",
    "harq": "A resent packet is older than a fresh one, but more likely to be decoded.",
    "incorrect-information": "The age counts only the slots in which the receiver is wrong.",
    "scheduling": "A base station keeps the newest update of each source, and picks whom to serve.",
}
AGENTS = {
    "optimal": "The best policy there is, computed from the true model.",
    "published": "The thresholds that the paper prints for its own link.",
    "best-threshold": "The best rule that has a single threshold.",
    "best-start-age": "Stays idle up to the best age, and then acts as shortest-remaining.",
    "index": "Sends the most urgent update, by an index that looks at each source alone.",
    "improved-index": "The index policy after one step of policy improvement.",
    "whittle": "Sends the arrival with the highest Whittle index.",
    "max-weight": "Sends the update with the highest weighted drop in age.",
    "shortest-remaining": "Switches to a new update if it is no longer than what is left to send.",
    "myopic": "On a link, sends when idle and never switches. A problem has its own simple rule.",
    "always-switch": "Switches to every new update.",
    "random": "Acts by chance.",
    "dqn": "Stable-Baselines3's DQN, tuned, behind wrappers that know the problem.",
    "ppo": "Stable-Baselines3's PPO, tuned, behind wrappers that know the problem.",
    "dqn-stock": "Stable-Baselines3's DQN on the plain environment, with its defaults.",
    "ppo-stock": "Stable-Baselines3's PPO on the plain environment, with its defaults.",
    "q-learning": "Tabular Q-learning, with a discount for each decision.",
    "r-learning": "Tabular R-learning, which learns the average reward with no discount.",
    "plug-in": "Estimates the link's settings, and solves the estimate as if it were true.",
    "thompson": "Acts on the optimum of a link that it draws from its posterior.",
    "differential-q": "Tabular differential Q-learning, for the average reward.",
    "rvi-q": "Tabular Q-learning by relative value iteration, for the average reward.",
    "psrl": "Posterior sampling: counts transitions, draws a model from them, and solves it.",
    "centered-dqn": "DQN with rewards that are centred on their learned average.",
    "average-ppo": "PPO for the average reward, with no discount.",
}
_IN_THE_CHALLENGE = {
    "dqn-stock": "Stable-Baselines3's DQN behind VecNormalize, with tuned arguments.",
    "ppo-stock": "Stable-Baselines3's PPO behind VecNormalize, with tuned arguments.",
}
_LONGEST = 200  # characters of a docstring's first line


def of_scenario(run: Record, noted: dict[str, str]) -> str:
    """What is `noted` came from `of_own_scenarios`, when the run was asked for."""
    if text := SCENARIOS.get(run["scenario"]) or noted.get(run["scenario"]):
        return text
    if has_sources(run):
        return f"{len(run['ages'])} sources share a link, with settings that a user chose."
    return "A link with settings that a user chose." if has_aoi(run) else "A user's own problem."


def of_agent(run: Record, noted: dict[str, str]) -> str:
    """What is `noted` came from `of_own_agents`, when the run was asked for."""
    known = AGENTS | (_IN_THE_CHALLENGE if hides_settings(run) else {})
    if text := known.get(run["agent"]) or noted.get(run["agent"]):
        return text
    if run["seed"] is not None:
        return "A user's own learner."
    return "A user's policy file." if is_users(run) else "A rule that comes with the problem."


def of_own_scenarios(jobs: Iterable[Job]) -> dict[str, str]:
    """A link's class says nothing about its settings, but a problem's has its rules."""
    own = {job.scenario: type(job.link) for job in jobs if job.scenario not in SCENARIOS}
    return {name: _first_line(kind) for name, kind in own.items() if issubclass(kind, Problem)}


def of_own_agents(jobs: Iterable[Job]) -> dict[str, str]:
    own = {job.entry.name: job.entry for job in jobs if job.entry.name not in AGENTS}
    return {name: _of_entry(entry) for name, entry in own.items() if entry.learns}


def _of_entry(entry: Entry) -> str:
    if entry.kind == "user":
        function = entry.function()
        return _first_line(function) if inspect.isfunction(function) else ""
    changes = ", ".join(f"{name}={value}" for name, value in entry.overrides.items())
    return f"The learner {entry.source}, with {changes}."


def _first_line(documented: object) -> str:
    line = (documented.__doc__ or "").strip().partition("\n")[0]
    # A dataclass without a docstring gets its signature as one.
    is_signature = inspect.isclass(documented) and line.startswith(f"{documented.__name__}(")
    return "" if is_signature else printable(line)[:_LONGEST]
