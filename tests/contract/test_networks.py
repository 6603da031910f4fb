"""A network's exact score is the dense long run of what it answers, on the inputs that it knows."""

import io

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_with_masks
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from aoi_agents.sb3 import ExactScoreCallback, NativeVecEnv
from aoi_gym import load_policy, policies, score, simulate, wrappers
from contract.cases import each_kind_once

pytestmark = each_kind_once
LINEAR = {"policy_kwargs": {"net_arch": []}, "seed": 0, "device": "cpu"}


def imitate(layer, case, encode=np.asarray):
    """Make a linear layer give the case's logits, from inputs that are about affine in the raw."""
    states = case.dense.states[case.rows_within(case.near)]
    inputs = np.column_stack([encode(states), np.ones(len(states))])
    fitted = torch.tensor(np.linalg.lstsq(inputs, case.logits(states), rcond=1e-5)[0]).float()
    layer.weight.data, layer.bias.data = fitted[:-1].T.contiguous(), fitted[-1]
    return layer


def trained(case, env, encode=np.asarray, algorithm=PPO):
    """A poor policy takes long to score, so training starts from a fair one."""
    model = algorithm("MlpPolicy", env, n_steps=64, n_epochs=1, **LINEAR).learn(64)
    imitate(model.policy.action_net, case, encode)
    return model.learn(64)


def reloaded(model):
    model.save(file := io.BytesIO())
    return type(model).load(io.BytesIO(file.getvalue()), device="cpu")


def chances(model, inputs, **masks):
    with torch.no_grad():
        tensor = model.policy.obs_to_tensor(inputs)[0]
        return model.policy.get_distribution(tensor, **masks).distribution.probs.numpy()


def best_cost(case, model, inputs):
    return exactly(case.dense.cost(model.predict(inputs, deterministic=True)[0]))


def exactly(cost):
    return pytest.approx(cost, rel=2e-6)


def test_a_model_is_scored_live_saved_and_as_a_policy_file(case, tmp_path):
    model, states = trained(case, case.make()), case.dense.states
    expected = best_cost(case, model, states)
    for policy in (model, model.predict, model.policy, reloaded(model)):
        assert score(case.problem, policy).cost == expected
    policies.tabulate(case.problem, model).save(tmp_path / "policy.json")
    result = score(case.problem, load_policy(tmp_path / "policy.json"))
    assert result.cost == expected
    lost = sum(mistake.loss for mistake in score(case.problem, model).mistakes(None))
    assert lost == pytest.approx(result.cost - case.dense.optimal_cost, rel=1e-4)
    drawn = score(case.problem, model, deterministic=False).cost
    assert drawn == exactly(case.dense.cost(chances(model, states))) and drawn != expected


def test_dqns_exploration_is_scored_on_request(case):
    model = DQN("MlpPolicy", case.make(), buffer_size=10, **LINEAR)
    imitate(model.q_net.q_net[0], case)
    model.exploration_rate = 0.1
    assert score(case.problem, model).cost == exactly(case.rule_cost)
    exploring = 0.9 * case.dense.as_chances(case.rule(case.dense.states)) + 0.1 / case.actions
    assert score(case.problem, model, deterministic=False).cost == exactly(
        case.dense.cost(exploring)
    )


def test_vec_normalize_is_applied_and_its_absence_is_noticed(case):
    env = VecNormalize(make_vec_env(case.make, 2, seed=0), clip_obs=30)
    model = trained(case, env, env.normalize_obs)
    expected, count = (
        best_cost(case, model, env.normalize_obs(case.dense.states)),
        env.obs_rms.count,
    )
    assert score(case.problem, model).cost == expected
    loaded = reloaded(model)
    assert score(case.problem, loaded, env=env).cost == expected
    assert simulate(case.problem, loaded, env=env, slots=200).slots >= 200
    assert env.obs_rms.count == count
    for run in (score, simulate):
        for options in ({}, {"env": case.make()}):
            with pytest.raises(ValueError, match="VecNormalize"):
                run(case.problem, loaded, **options)


@pytest.mark.parametrize("native", [False, True])
def test_a_model_behind_our_wrappers_needs_them_once_it_is_saved(case, native):
    scalar = wrappers.ScaleObservation(wrappers.DecisionSteps(case.make()))
    vector = wrappers.VectorDecisionSteps(case.make_vec(2, autoreset_mode="same-step"))
    env = NativeVecEnv(wrappers.VectorScaleObservation(vector)) if native else scalar
    model, states = trained(case, env, scalar.encode), case.dense.states
    actions = model.predict(scalar.encode(states), deterministic=True)[0]
    expected = exactly(case.dense.cost(np.where(case.is_obvious(states), 1, actions)))
    assert score(case.problem, model).cost == expected
    loaded = reloaded(model)
    assert score(case.problem, loaded, env=env).cost == expected
    for run in (score, simulate):
        with pytest.raises(ValueError, match="pass env="):
            run(case.problem, loaded)


def test_maskable_ppo_is_scored_with_its_masks(case):
    env = wrappers.CenterReward(case.make())
    model, states = trained(case, env, algorithm=MaskablePPO), case.dense.states
    model.policy.action_net.bias.data[0] -= 0.5
    first, *others = case.dense.transitions
    differs = (abs(other - first).sum(axis=1) > 0 for other in others)
    masks = np.column_stack([np.ones(len(states), bool), *differs])
    drawn = case.dense.cost(chances(model, states, action_masks=masks))
    assert score(case.problem, model, deterministic=False).cost == exactly(drawn)
    best = case.dense.cost(model.predict(states, deterministic=True, action_masks=masks)[0])
    assert score(case.problem, model).cost == exactly(best)
    assert score(case.problem, reloaded(model), env=env).cost == exactly(best)


@pytest.mark.filterwarnings("ignore:.*masks")
def test_a_torch_module_is_scored_by_its_best_action_or_by_its_probabilities(case):
    module = imitate(torch.nn.Linear(1, 1), case)
    assert score(case.problem, module).cost == exactly(case.rule_cost)
    drawing = torch.nn.Sequential(module, torch.nn.Softmax(dim=-1))
    assert score(case.problem, drawing, deterministic=False).cost == exactly(case.drawn_cost)


def test_wrappers_in_a_subprocess_are_read_while_it_lives(case):
    def make():
        return wrappers.ScaleObservation(case.make())

    env, encode = SubprocVecEnv([make], start_method="fork"), make().encode
    model = trained(case, env, encode)
    expected = best_cost(case, model, encode(case.dense.states))
    assert score(case.problem, model).cost == expected
    model.learn(64)  # the worker is unharmed
    env.close()
    with pytest.raises(ValueError, match="closed.*pass env="):
        score(case.problem, model)
    workers = gym.vector.AsyncVectorEnv([make] * 2)
    expected = best_cost(case, model, encode(case.dense.states))
    assert score(case.problem, reloaded(model), env=workers).cost == expected
    workers.close()


def test_a_callback_scores_a_model_and_does_not_change_its_training(case):
    def weights(callback):
        model = trained(case, make_vec_env(case.make, 1, seed=0))
        return model.learn(128, callback=callback).policy.parameters_to_vector()

    assert np.array_equal(weights(None), weights(callback := ExactScoreCallback(every=100)))
    assert callback.history[-1][1].cost == pytest.approx(case.rule_cost, rel=0.1)


@pytest.mark.parametrize("evaluate", [evaluate_policy, evaluate_with_masks])
def test_our_policies_drive_evaluate_policy(case, evaluate):
    myopic, env, total = policies.myopic(case.problem), case.make(), 0
    shown, _ = env.reset(seed=0)
    for _ in range(40):
        shown, reward, *_ = env.step(myopic.predict(shown)[0])
        total += reward
    envs = make_vec_env(lambda: case.make(max_episode_steps=40), seed=0)
    assert evaluate(myopic, envs, 1)[0] == pytest.approx(total)
