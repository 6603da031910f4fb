"""Users' models on a shared link are run as they were trained, or refused."""

import io
import re
import types
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker

import aoi_agents
from aoi_gym import Link, SharedLink, policies, simulate
from shared_helpers import SHARED_ID

LINK = SharedLink([Link(0.7, 1), Link(0.6, 3)], [1, 2])
run = partial(simulate, LINK, slots=300, with_regret=False)
pytestmark = pytest.mark.filterwarnings("ignore:the policy hardly delivered")


def plain():
    return gym.make(SHARED_ID, sources=LINK)


def two():
    return gym.make_vec(SHARED_ID, 2, sources=LINK)


def first(shown):
    return np.ones(len(shown), int)


def reloaded(model):
    model.save(file := io.BytesIO())
    return type(model).load(io.BytesIO(file.getvalue()), device="cpu")


def test_a_loaded_model_needs_the_environment_that_has_its_masks():
    def only_the_first():
        return ActionMasker(plain(), lambda _: np.array([False, True, False]))

    loaded = reloaded(MaskablePPO("MlpPolicy", only_the_first(), seed=0, device="cpu"))
    with pytest.raises(ValueError, match="masks are not saved"):
        run(loaded)
    expected = run(first, env=plain())
    assert run(loaded, env=only_the_first()) == run(loaded.policy, env=only_the_first()) == expected
    with pytest.warns(match="no record of its action masks"):
        assert run(loaded.policy) != expected


def test_the_advice_for_a_module_keeps_its_masks():
    module = torch.nn.Linear(10, 3)
    module.weight.data[:], module.bias.data[:] = 0, torch.tensor([0, 2, 1])
    with pytest.warns(match="masks") as caught:
        assert run(module) == run(first)
    code = re.search("If with them, pass (.*), with the env=", str(caught[0].message))[1]

    def values(shown):
        return module(torch.as_tensor(shown)).detach().numpy()

    model = eval(code, {"values": values, "np": np, "types": types})
    expected = run(lambda shown: np.where(shown[:, 2], 1, 2 * shown[:, 7]), env=plain())
    assert run(model, env=plain()) == expected
    assert run(model) == run(lambda shown: np.where(shown[:, 2], 1, 2 * shown[:, 7]))


def test_draws_with_a_fixed_key_are_warned_of_but_a_slow_clock_is_not():
    with pytest.warns(match="fixed seed or JAX key"):
        run(lambda shown: np.random.default_rng(0).integers(3, size=len(shown)), slots=6_000)
    calls = iter(range(10**9))
    assert run(lambda shown: np.full(len(shown), 1 + next(calls) // 70 % 2), slots=6_000).cost > 50


def test_a_function_may_answer_two_runs_with_a_tuple():
    assert run(lambda shown: (1,) * len(shown), env=two()) == run(first, env=two())


def test_a_request_to_draw_is_passed_on_or_warned_of():
    def told(shown, deterministic=True):
        return first(shown) + (not deterministic)

    second = run(lambda shown: first(shown) + 1)
    assert run(told, deterministic=False) == second
    assert run(types.SimpleNamespace(predict=told), deterministic=False) == second
    with pytest.warns(match="deterministic=False needs probabilities"):
        run(types.SimpleNamespace(predict=first), deterministic=False)


def test_our_policy_takes_the_best_action_that_its_masks_allow():
    shown = np.float32([[9, 0, 1, 0, 1, 9, 0, 1, 0, 3]] * 4)  # the second source weighs more
    masks = [[1, 1, 1], [1, 1, 0], [1, 0, 0], [0, 1, 0]]
    myopic = policies.myopic(LINK)
    assert myopic.predict(shown, action_masks=masks)[0].tolist() == [2, 1, 0, 1]
    assert myopic.predict(shown[0], action_masks=masks[1])[0].shape == ()
    with pytest.raises(ValueError, match="does not leave exactly one"):
        policies.random(LINK, 0).predict(shown, action_masks=[0, 1, 1])
    with pytest.raises(ValueError, match=r"shape \(4, 3\)"):
        myopic.predict(shown, action_masks=[1, 1])
    assert run(types.SimpleNamespace(predict=myopic.predict)) == run(myopic)


@pytest.mark.filterwarnings("ignore:`n_steps=3` is ignored")  # the saved buffer's arguments have it
@pytest.mark.parametrize("name", ["dqn", "ppo"])
def test_a_trained_model_goes_on_learning_also_after_saving(name):
    model = aoi_agents.train(name, LINK, slots=100, settings={"learning_rate": 0.01})
    loaded = reloaded(model)
    loaded.set_env(model.get_env())
    for twin in (model, loaded):
        twin.set_logger(model.logger)
        before = twin.policy.parameters_to_vector()
        twin.learn(100)
        assert twin.policy.optimizer.param_groups[0]["lr"] == 0.01
        assert not np.array_equal(twin.policy.parameters_to_vector(), before)
