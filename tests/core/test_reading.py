"""Every form of policy, behind any wrappers, is read rightly or refused."""

import csv
import io
from collections import defaultdict
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as stock
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from aoi_gym import Link, policies, score, solve, to_matrices, wrappers
from aoi_gym.envs.marks import is_for_decisions
from aoi_gym.wrappers.below import wrappers_of

ID, LINK = "AoISkipSwitchSized-v0", Link(0.2, {2: 0.5, 12: 0.5})
STATES = to_matrices(LINK, 40).states
STATES = STATES[STATES[:, 2] == 1]
SHORTEST = score(LINK, policies.shortest_remaining(LINK))


def shortest(shown):
    return (shown[:, 1] == 0) | (shown[:, 4] <= shown[:, 3])


class Values(torch.nn.Module):
    def __init__(self, finish=lambda values: values):
        super().__init__()
        self.scale, self.finish = torch.nn.Parameter(torch.ones(1).double()), finish
        self.dropout = torch.nn.Dropout()

    def forward(self, shown):
        switch = self.dropout(shortest(shown) * self.scale)
        return self.finish(torch.stack([1 - switch, switch], dim=1) * 60 - 30)


class Predicts:
    def predict(self, x):
        return shortest(x)


@pytest.mark.parametrize(
    "policy",
    [
        Values(),
        Values(lambda values: values.softmax(1)),
        Values(lambda values: values[:, 1:].sigmoid()),
        Predicts(),
        Predicts().predict,
        policies.shortest_remaining(LINK).predict,
        lambda shown: 1 if shown[1] == 0 or shown[4] <= shown[3] else 0,
        lambda shown: np.argmax([0.5, shown[1] == 0 or shown[4] <= shown[3]]),
    ],
)
def test_the_forms_that_people_have(policy):
    result = score(LINK, policy)
    assert result.aoi == pytest.approx(SHORTEST.aoi, rel=1e-9)
    assert result.read_through == "raw observations"
    assert getattr(policy, "training", True)


def test_a_bound_predict_keeps_its_models_wrappers():
    model = PPO("MlpPolicy", wrappers.for_learning(gym.make(ID)), seed=0)
    for form in (model.predict, partial(model.predict, deterministic=True)):
        assert score(LINK, form) == score(LINK, model)
        assert score(LINK, form).read_through == "ScaleObservation, DecisionSteps"


def test_q_tables_over_discrete_observations():
    env = wrappers.DiscreteObservation(wrappers.DecisionSteps(gym.make(ID)))
    busy = STATES[STATES[:, 1] > 0]
    table = np.zeros((env.observation_space.n, 2))
    table[env.encode(busy), 1] = shortest(busy) - 0.5
    sparse = defaultdict(list, {state: row for state, row in enumerate(table) if row.any()})
    forms = table, table.tolist(), torch.tensor(table), table.argmax(1), sparse
    for form in (*forms, lambda state: table[state].argmax()):
        assert score(LINK, form, env=env) == score(LINK, shortest)
    with pytest.raises(ValueError, match="needs env=, the DiscreteObservation"):
        score(LINK, table)
    with pytest.raises(ValueError, match="max_age of training"):
        score(LINK, table[1:], env=env)


def draws(chance):
    rng = np.random.default_rng(0)
    return lambda shown: shortest(shown) ^ (rng.random(len(shown)) < chance)


@pytest.mark.parametrize(
    ("policy", "options", "advice"),
    [
        (draws(0.5), {}, "return the probability of a switch|return their probabilities"),
        (draws(0.0002), {}, "return the probability of a switch|return their probabilities"),
        (lambda shown: np.random.default_rng(0).random(len(shown)) < 0.5, {}, "depends on the"),
        (lambda shown: shown[:, 0] < shown[:, 0].mean(), {}, "depends on the others"),
        (lambda shown: (shortest(shown), None), {}, "pass the model itself"),
        (Values(), {"deterministic": False}, r"softmax\(-1\)"),
        (Values(lambda values: values[:, 1]), {}, "sigmoid"),
        (Values(lambda values: values * np.nan), {}, "nan"),
        (torch.nn.Linear(3, 2), {}, "pass env="),
    ],
)
def test_what_is_ambiguous_or_draws_gets_advice(policy, options, advice):
    with pytest.raises(ValueError, match=advice):
        score(LINK, policy, **options)


def test_an_infinite_score_from_idling_names_decision_steps():
    assert "DecisionSteps" in score(LINK, lambda shown: shown[:, 4] <= shown[:, 3]).reason
    assert "DecisionSteps" not in score(Link(1, 4), lambda shown: shown[:, 1] > 0).reason


class Logs(gym.Wrapper):
    def __init__(self, env, file):
        super().__init__(env)
        self.writer, self.rewards = csv.writer(file), []

    def step(self, action):
        step = self.env.step(action)
        self.writer.writerow(step[1:3])
        self.rewards.append(step[1])
        return step


def test_loggers_need_no_list_and_log_nothing(tmp_path):
    with (tmp_path / "log.csv").open("w") as file:
        env = Monitor(gym.make(ID, render_mode="rgb_array"), str(tmp_path / "m"), False)
        env = Logs(stock.RecordVideo(env, str(tmp_path / "video"), lambda _: True), file)
        sizes = {path: path.stat().st_size for path in tmp_path.rglob("*")}
        assert score(LINK, shortest, env=env) == score(LINK, shortest)
    assert sizes == {path: path.stat().st_size for path in tmp_path.rglob("*")}
    assert (env.rewards, env.unwrapped._has_started) == ([], False)


class OwnDecisions(gym.Wrapper):
    def step(self, action):
        step = self.env.step(action)
        while not (step[0][1] and step[0][2]):
            step = self.env.step(int(step[0][1] == 0))
        return step


class Overrules(gym.Wrapper):
    """Only at ages that a normal run never reaches."""

    def step(self, action):
        return self.env.step(1 if self.unwrapped.state[0] > 200 else action)


class ShowsItsMask(gym.ObservationWrapper):
    def observation(self, shown):
        return np.append(shown[[0, 1, 3, 4]], self.unwrapped.action_masks()[1])[[0, 1, 4, 2, 3]]


def test_users_wrappers_are_known_by_what_they_do():
    busy_only = score(
        LINK, lambda shown: shown[:, 4] <= shown[:, 3], env=OwnDecisions(gym.make(ID))
    )
    masked = score(LINK, lambda o: shortest(o) * o[:, 2], env=ShowsItsMask(gym.make(ID)))
    flipped = stock.TransformAction(gym.make(ID), lambda action: 1 - action, None)
    for result in (busy_only, masked, score(LINK, lambda o: ~shortest(o), env=flipped)):
        assert result.aoi == pytest.approx(SHORTEST.aoi)
    for env in (Overrules(gym.make(ID)), stock.StickyAction(gym.make(ID), 0.003)):
        for policy in (shortest, solve(LINK).policy):
            with pytest.raises(ValueError, match=f"behind {type(env).__name__}.*simulate"):
                score(LINK, policy, env=env)


def test_a_policy_object_is_scored_as_it_would_run_in_env():
    env, best = wrappers.for_learning(gym.make(ID)), solve(LINK).policy
    assert policies.tabulate(LINK, best, env=env) is best
    never = score(LINK, policies.random(LINK, 0), env=env)
    assert never.aoi == pytest.approx(never.myopic_aoi)


def times(factor):
    return lambda env: stock.TransformObservation(env, lambda shown: shown * factor, None)


def monitored(env):
    return Monitor(env)


READABLE = [
    *(times(0.125), stock.FlattenObservation, stock.NormalizeObservation, monitored),
    *(
        stock.NormalizeReward,
        stock.RecordEpisodeStatistics,
        partial(stock.ClipReward, min_reward=-9),
    ),
    *(
        partial(stock.DtypeObservation, dtype=np.float64),
        partial(stock.TimeLimit, max_episode_steps=40),
    ),
]
WITH_MEMORY = [partial(stock.FrameStackObservation, stack_size=2), stock.TimeAwareObservation]
# A saved model holds no sign of these, so they can only be found in an environment.
TRACELESS = [
    partial(stock.StickyAction, repeat_action_probability=0.1),
    partial(stock.DelayObservation, delay=1),
    partial(stock.TransformAction, func=lambda action: 1 - action, action_space=None),
]
FIRST = [lambda env: env, wrappers.DecisionSteps, wrappers.ScaleObservation, wrappers.for_learning]
OUTER = [
    *(lambda env: env, vec_env.VecNormalize, partial(vec_env.VecNormalize, norm_obs=False)),
    *(vec_env.VecMonitor, vec_env.VecCheckNan, partial(vec_env.VecFrameStack, n_stack=2)),
]


def assert_as_in_a_run(table, model, env):
    """The table must say what the real stack makes the link do, in every slot with an arrival."""
    base, told = env.unwrapped.envs[0].unwrapped, []
    step = base.step

    def spy(action):
        told.append((base.link_run.observe(), int(action)))
        return step(action)

    base.step = spy
    for wrapper in wrappers_of(env.unwrapped.envs[0]):
        wrapper.may_leap = wrapper.update_running_mean = False
    env.training = False
    shown = env.reset()
    for _ in range(150):
        shown = env.step(model.predict(shown, deterministic=True)[0])[0]
    raw, actions = map(np.array, zip(*told, strict=True))
    differs = table(raw) != actions * raw[:, 2]
    assert not raw[differs].tolist()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_random_stacks_are_read_rightly_or_refused(seed):
    rng = np.random.default_rng(seed)
    pool = READABLE + (WITH_MEMORY + TRACELESS) * (seed % 3 == 0)
    inner = [rng.choice(FIRST), *rng.choice(pool, rng.integers(4), replace=False)]
    outer = rng.choice(OUTER)

    def make(layers=inner):
        env = gym.make(ID)
        for wrap in layers:
            env = wrap(env)
        return env

    env = outer(vec_env.DummyVecEnv([make]))
    settings = {"n_steps": 64, "n_epochs": 1} if seed % 2 else {"learning_starts": 100}
    small = {"policy_kwargs": {"net_arch": [8]}, "seed": seed}
    algorithm = PPO if seed % 2 else partial(DQN, buffer_size=200)
    model = algorithm("MlpPolicy", env, **settings, **small).learn(128)
    with torch.no_grad():  # make the choice depend visibly on the input
        for weights in model.policy.parameters():
            weights.normal_()
    model.save(file := io.BytesIO())
    loaded = type(model).load(io.BytesIO(file.getvalue()))

    tries = {"live": (model, None), "with its env": (loaded, env)}
    if not set(inner) & set(TRACELESS):
        tries["bare"], tries["plain"] = (loaded, None), (loaded, make([]))
        tries["rebuilt"] = loaded, outer(vec_env.DummyVecEnv([make]))
        tries["another"] = loaded, make([rng.choice(FIRST)])
    tables = {}
    for name, (policy, given) in tries.items():
        try:
            tables[name] = policies.tabulate(LINK, policy, env=given)
        except ValueError:
            is_readable = set(inner[1:]) <= set(READABLE) and outer is not OUTER[-1]
            assert not (is_readable and name in ("live", "with its env"))
    assert is_for_decisions(loaded) == (inner[0] in FIRST[1::2])
    for table in tables.values():
        assert np.array_equal(table(STATES), tables["live"](STATES))
    if tables:
        assert_as_in_a_run(tables["live"], model, env)
