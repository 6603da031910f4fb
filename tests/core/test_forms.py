"""Each form of a policy has one reading, and nothing that the user asked for is dropped."""

import re
import signal
from collections import defaultdict
from functools import partial
from itertools import count
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import scipy.special
import torch
from stable_baselines3 import PPO

from aoi_gym import Link, TooLargeError, Trace, policies, replay, score, simulate, solve, wrappers

LINK = Link()


def margin(x):
    """Above 0 for an idle link, and early in an epoch."""
    return ((x[..., 1] == 0) * 40 + 22.5 - x[..., 0].clip(None, 40) - x[..., 1]).clip(-4, 4)


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


def aoi_of(policy, **options):
    return pytest.approx(score(LINK, policy, **options).aoi, rel=1e-6)


GREEDY = score(LINK, lambda x: margin(x) > 0).aoi


class Logits(torch.nn.Module):
    def __init__(self, finish=None):
        super().__init__()
        self.gain, self.finish = torch.nn.Parameter(torch.ones(())), finish

    def forward(self, x, cut=0.0):
        half = self.gain * (margin(x) - cut).to(x.dtype) / 2
        logits = torch.stack([-half, half], -1)
        return logits if self.finish is None else self.finish(logits)


def action_and_log_prob(logits):
    return logits.argmax(-1), logits.log_softmax(-1).max(-1).values


def with_a_layer():
    """`Logits` behind a matrix, which only takes its own type of float."""
    layer = torch.nn.Linear(3, 3, bias=False)
    layer.weight.data = torch.eye(3)
    return torch.jit.trace(torch.nn.Sequential(layer, Logits()), torch.zeros(4, 3))


def with_predict(function):
    return type("Model", (), {"predict": function})()


@pytest.mark.parametrize(
    "model",
    [
        with_predict(lambda self, state: int(margin(state) > 0)),
        with_predict(lambda self, state, deterministic=False: int(margin(state) > 0)),
        with_predict(lambda self, state, **options: (margin(state) > 0, None)),
        with_predict(lambda self, state: [0.0, float(margin(state))]),
        lambda x: float(margin(x[0, :]) > 0) if len(x) == 1 else None,
    ],
)
def test_the_observation_may_have_any_name_and_come_in_any_way(model):
    assert aoi_of(model) == GREEDY
    low, high = simulate(LINK, model, slots=6_000, runs=3, confidence=0.9999).interval
    assert low < GREEDY < high


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "deploy",
    [
        lambda module: torch.export.export(module, (torch.zeros(1, 3),)),
        lambda module: torch.export.export(
            module, (torch.zeros(4, 3),), dynamic_shapes=[{0: torch.export.Dim("rows")}]
        ).module(),
        lambda module: torch.jit.freeze(torch.jit.trace(module.eval(), torch.zeros(4, 3))),
        lambda module: module.to(torch.bfloat16),
        lambda module: module.half(),
        lambda module: torch.jit.freeze(torch.jit.script(with_a_layer().double().eval())),
    ],
)
def test_modules_made_for_deployment(deploy):
    assert aoi_of(deploy(Logits())) == GREEDY


@pytest.mark.parametrize(
    "model",
    [
        Logits(action_and_log_prob),
        Logits(lambda logits: list(action_and_log_prob(logits))),
        Logits(lambda logits: torch.stack(action_and_log_prob(logits))),
        Logits(lambda logits: torch.stack(action_and_log_prob(logits), -1)),
        with_predict(lambda self, x: (int(margin(x) > 0), -0.1)),
        with_predict(lambda self, x: [int(margin(x) > 0), float(sigmoid(abs(margin(x))))]),
        with_predict(lambda self, x, deterministic: (margin(x) > 0, -0.1)),
    ],
)
def test_an_action_with_its_log_probability_is_refused(model):
    with pytest.raises(ValueError, match=r"log-probability.*best action, pass .*0\]"):
        score(LINK, model)


def advised(policy, purpose, names, **options):
    """The function that the refusal of `policy` shows for that purpose."""
    with pytest.raises(ValueError, match="lambda") as refusal:
        score(LINK, policy, **options)
    code = re.search(rf"lambda x: ((?!lambda).)*?(?={purpose})", str(refusal.value))[0]
    return eval(code, {"torch": torch, "scipy": scipy, **names})


@pytest.mark.parametrize("finish", [action_and_log_prob, lambda logits: (logits, logits.sum(-1))])
def test_the_function_that_a_refusal_shows_works(finish):
    module = torch.nn.Sequential(torch.nn.Dropout(), Logits(finish))
    assert aoi_of(advised(module, ";", {"module": module})) == GREEDY


def test_advice_suits_the_library_and_keeps_what_a_partial_binds():
    def policy(x, cut=0):
        return np.stack([0 * x[..., 0], margin(x) - cut], -1)

    module, drawn = Logits(), aoi_of(lambda x: sigmoid(margin(x) - 1))
    for given in (partial(policy, cut=1), partial(module, cut=1)):
        names = {"policy": given, "module": module}
        assert aoi_of(advised(given, " to draw from logits", names, deterministic=False)) == drawn


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        (Logits(action_and_log_prob), {"deterministic": False}),
        (with_predict(lambda self, x, deterministic: (margin(x) > 0, -0.1)), {}),
        (lambda x: np.random.default_rng(0).random(len(x)) < sigmoid(margin(x)), {}),
        (Logits(torch.nn.Softmax(dim=0)), {}),
        (Logits(torch.nn.LogSoftmax(dim=0)), {}),
    ],
)
def test_no_function_is_advised_that_would_be_another_policy(policy, options):
    with pytest.raises(ValueError, match=r"several things|depends on the others") as refusal:
        score(LINK, policy, **options)
    assert "lambda" not in str(refusal.value)


@pytest.mark.parametrize("run", [score, partial(simulate, slots=300, runs=3, with_regret=False)])
def test_a_model_that_takes_batches_is_given_nothing_else(run):
    """Three runs of three columns look like one observation."""
    shapes = set()

    def predict(x):
        shapes.add(x.shape[1:])
        return margin(x) > 0

    for policy in (predict, SimpleNamespace(predict=predict)):
        run(LINK, policy)
    assert shapes == {(3,)}


def test_a_keras_model_is_not_asked_in_the_way_that_can_cost_its_weights():
    def predict(x):
        pytest.fail("on JAX, an error in here would leave the model without weights")

    predict.__module__ = "keras.src.backend.jax.trainer"
    assert (
        aoi_of(SimpleNamespace(predict=predict, predict_on_batch=lambda x: margin(x) > 0)) == GREEDY
    )
    logits = SimpleNamespace(predict=predict, predict_on_batch=lambda x: x[:, :2] - 0.5)
    with pytest.raises(ValueError, match=r"softmax\(model.predict_on_batch\(x\)"):
        score(LINK, logits, deterministic=False)


def test_three_runs_do_not_mislead_a_function_of_one_observation_or_one_with_memory():
    memory = {}

    def remembers(x):
        memory.setdefault("last", np.zeros_like(x))[:] = x
        return memory["last"][:, 1] == 0

    run = partial(simulate, LINK, slots=600, runs=3, with_regret=False)
    assert run(lambda x: x[1] == 0) == run(remembers) == run(policies.myopic(LINK))


def test_a_module_with_predict_keeps_its_statistics_and_its_mode():
    module = Logits()
    module.norm = torch.nn.BatchNorm1d(3, eps=1e-12)
    module.predict = lambda x: module(module.norm(torch.as_tensor(x)))
    assert aoi_of(module) == GREEDY
    assert module.norm.training and module.norm.num_batches_tracked == 0


def test_a_run_checks_batches_too_and_harmless_ones_pass():
    with pytest.raises(ValueError, match="in a batch as alone"):
        simulate(LINK, Logits(lambda logits: logits.softmax(0)), slots=20_000)
    with pytest.raises(ValueError, match="in a batch as alone"):
        score(LINK, Logits(lambda logits: logits - logits.mean(0) - 300))
    assert aoi_of(Logits(lambda logits: logits - logits.mean() + 7)) == GREEDY  # as in dueling DQN


def test_an_agent_without_forward_is_told_which_part_to_pass():
    agent = torch.nn.Module()
    agent.critic, agent.actor = Logits(), Logits()
    with pytest.raises(ValueError, match=r"no forward.*agent\.actor"):
        score(LINK, agent)


def test_a_partial_keeps_what_it_binds():
    expected = aoi_of(lambda x: margin(x) > 2.2)
    assert expected != GREEDY
    by_keyword = with_predict(lambda self, x, cut=0: margin(x) > cut)
    by_position = with_predict(lambda self, cut, x: margin(x) > cut)
    assert score(LINK, partial(by_keyword.predict, cut=2.2)).aoi == expected
    assert score(LINK, partial(by_position.predict, 2.2)).aoi == expected
    assert score(LINK, partial(Logits(), cut=2.2)).aoi == expected


def test_deterministic_false_is_honoured_or_refused():
    drawn = aoi_of(lambda x: sigmoid(margin(x)))
    for model in (
        Logits(lambda logits: logits.softmax(-1)),
        with_predict(lambda self, x: sigmoid(margin(x))),
        lambda x, deterministic=True: margin(x) > 0 if deterministic else sigmoid(margin(x)),
    ):
        assert score(LINK, model, deterministic=False).aoi == drawn
    for model in (
        Logits(lambda logits: logits.argmax(-1)),
        with_predict(lambda self, x: 1.0 * (margin(x) > 0)),
        with_predict(lambda self, x, **options: margin(x) > 0),
        with_predict(lambda self, x, state=None: (margin(x) > 0, None)),
    ):
        for run in (score, partial(simulate, slots=5_000)):
            with pytest.raises(ValueError, match="deterministic=False needs"):
                run(LINK, model, deterministic=False)
    draws = with_predict(lambda self, x: np.random.default_rng().random(len(x)) < 0.5)
    assert simulate(LINK, draws, slots=20_000, deterministic=False).aoi > 30


def test_a_partial_and_the_argument_must_agree_on_deterministic():
    model = PPO("MlpPolicy", gym.make("AoISkipSwitch-v0"), seed=0)
    drawn = score(LINK, model, deterministic=False)
    assert score(LINK, partial(model.predict, state=None, deterministic=False)) == drawn
    with pytest.raises(ValueError, match="contradicts"):
        score(LINK, partial(model.predict, deterministic=True), deterministic=False)


def test_tables_are_read_by_their_labels_and_defaults():
    env = wrappers.DiscreteObservation(gym.make("AoISkipSwitch-v0"), max_age=30)
    idle = env.encode.observations()[:, 1] == 0
    frame = pd.DataFrame({"switch": 2.0 * idle - 1, "skip": 0.0}).sample(frac=1, random_state=0)
    busy = {int(state): [1, 0] for state in np.flatnonzero(~idle)}
    for table in (
        frame,
        frame.set_axis([1, 0], axis=1),
        frame[frame.switch > 0],
        frame.switch > 0,
        frame.set_axis(["switch", "no_switch"], axis=1).convert_dtypes(),
        with_predict(lambda self, states: frame.loc[states]),
        defaultdict(lambda: [0, 1], busy),
    ):
        assert score(LINK, table, env=env).gap_closed == pytest.approx(0, abs=1e-9)
    with pytest.raises(ValueError, match="max_age of training"):
        score(LINK, frame.sort_index()[:50], env=env)
    with pytest.raises(ValueError, match="skip and switch"):
        score(LINK, frame.set_axis(["a", "b"], axis=1), env=env)


@pytest.mark.parametrize("age", [400, 3_000, 100_000])
def test_a_policy_that_waits_past_the_reading_limit_is_read_further(age):
    link = Link(p=0.5, d=2)
    expected = score(link, policies.start_at_age(link, age)).aoi
    assert score(link, lambda x: (x[:, 0] >= age) & (x[:, 1] == 0)).aoi == pytest.approx(expected)


def test_a_narrow_window_above_the_limit_is_found():
    link = Link(p=1, d=1)
    assert score(link, lambda x: x[:, 0] == 777).aoi == pytest.approx(778 / 2)


def test_a_policy_that_fails_or_repeats_at_far_ages():
    link = Link(p=0.5, d=2)
    waits, expected = np.arange(450) >= 400, score(link, policies.start_at_age(link, 400)).aoi
    for starts in (lambda age: waits[age.astype(int)], lambda age: age % 500 >= 400):
        result = score(link, lambda x, starts=starts: starts(x[:, 0]) & (x[:, 1] == 0))
        assert result.aoi == pytest.approx(expected)
    with pytest.raises(ValueError, match="age 300, where it fails with IndexError"):
        score(link, lambda x: waits[:300][x[:, 0].astype(int)])


def test_a_duty_cycle_behind_a_function_keeps_its_score():
    link = Link(p=0.5, d=2, success=0.8)
    best = solve(link, max_send_rate=0.004)
    assert score(link, lambda x: best.policy(x)).aoi == pytest.approx(best.aoi, rel=1e-8)


def test_changes_where_the_policy_never_is_do_not_count():
    lookup = np.ones(1_000)
    for function in (
        lambda x: (x[:, 1] == 0) & (x[:, 0] < 5_000),
        lambda x: (x[:, 1] == 0) * lookup[x[:, 0].astype(int)],
    ):
        assert score(LINK, function).gap_closed == pytest.approx(0, abs=1e-9)
    stalls = score(LINK, lambda x: (x[:, 1] > 0) & (x[:, 0] > 1e7))
    assert stalls.aoi == np.inf


def test_a_change_too_far_to_read_is_refused():
    with pytest.raises(TooLargeError, match="still change at age"):
        score(LINK, lambda x: x[:, 0] > 1e7)


class OwnTimeoutError(Exception):
    pass


@pytest.fixture(params=[TimeoutError, OwnTimeoutError])
def timer(request):
    """The class of its exception, and a function that makes it ring."""

    def ring(*_):
        raise request.param

    before = signal.signal(signal.SIGTERM, partial(ring, None))
    by_signal = partial(signal.raise_signal, signal.SIGTERM)
    yield request.param, ring if request.param is TimeoutError else by_signal
    signal.signal(signal.SIGTERM, before)


@pytest.mark.parametrize("is_in_wrapper", [False, True])
def test_a_users_timeout_gets_through_wherever_it_strikes(is_in_wrapper, timer):
    error, ring = timer

    def run(late):
        calls = count(1)

        def tick(result):
            if next(calls) == late:
                ring()
            return result

        class Timed(gym.Wrapper):
            def reset(self, **options):
                return tick(self.env.reset(**options))

        env = Timed(gym.make("AoISkipSwitch-v0", p=0.9, d=2)) if is_in_wrapper else None
        score(Link(0.9, 2), lambda x: x[:, 1] == 0 if env else tick(x[:, 1] == 0), env=env)
        return next(calls) - 1

    for late in range(1, 1 + min(run(late=None), 8 if is_in_wrapper else 200)):
        with pytest.raises(error):
            run(late)


def test_a_replay_reads_as_far_as_its_trace_goes():
    link, trace = Link(p=0.5, d=2), Trace([2, *[0] * 999, 2, *[0] * 499])
    result = replay(link, lambda x: x[:, 0] < 900, trace)
    assert result.aoi == pytest.approx(np.mean([3, *range(2, 1_501)]))


def test_decision_steps_are_only_suspected_where_they_are_possible():
    def busy_only(x):
        return x[:, 1] > 0

    model = PPO("MlpPolicy", gym.make("AoISkipSwitch-v0"), seed=0)
    with torch.no_grad():
        model.policy.action_net.bias[0] = 100
    assert "DecisionSteps" in score(LINK, busy_only).reason
    for policy in (model, policies.tabulate(LINK, busy_only)):
        assert "decision" not in score(LINK, policy).reason.lower()
