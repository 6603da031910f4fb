"""What the recorders of regret do on one source alone. tests/contract has the rest."""

import gymnasium as gym
import pytest

from aoi_gym import (
    AoISkipSwitchTraceEnv,
    Link,
    RecordRegret,
    TooLargeError,
    Trace,
    regret,
)
from helpers import play

ID = "AoISkipSwitch-v0"


def test_each_decision_is_priced_on_the_link_of_its_slot():
    env, links, expected = RecordRegret(gym.make(ID, p=0.3, d=3)), [Link(0.3, 3), Link(0.8, 3)], 0
    shown, _ = env.reset(seed=0)
    for slot in range(60):
        env.link = links[slot % 2]
        expected += regret(env.link, [shown], [1])[0]
        shown = env.step(1)[0]
    assert env.regret == pytest.approx(expected) and expected > 0


def test_the_link_may_be_replaced():
    env = RecordRegret(gym.make(ID))
    env.link = Link(0.3, 10)
    shown, actions, *_ = play(env)
    assert env.regret == pytest.approx(regret(Link(0.3, 10), shown, actions).sum())


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda: RecordRegret(gym.make("CartPole-v1")), "aoi-gym"),
        (lambda: RecordRegret(AoISkipSwitchTraceEnv(Trace([0, 3, 9]))), "replay"),
    ],
)
def test_what_it_cannot_measure_is_refused(wrap, message):
    with pytest.raises(ValueError, match=message):
        wrap()


def test_a_link_that_is_too_large_is_refused_at_once():
    with pytest.raises(TooLargeError, match="regret"):
        RecordRegret(gym.make(ID, p=1e-5, d=10_000))
