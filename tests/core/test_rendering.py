import gymnasium as gym
import pytest
from matplotlib.figure import Figure

from aoi_gym import Link, plots, policies, score, solve
from aoi_gym.problems import Harq
from helpers import SMALL_LINKS, python

pytestmark = pytest.mark.filterwarnings("error")
ACTIONS = [1, 1, 0, 0, 0, 1]  # at p = 1, d = 3: preempted, delivered, three skipped, in flight


def played(mode):
    env = gym.make("AoISkipSwitch-v0", p=1, d=3, render_mode=mode)
    env.reset(seed=0)
    for action in ACTIONS:
        env.step(action)
    return env


def test_text_marks_each_arrivals_fate():
    text = played("ansi").render()
    assert "slot 6, age 5" in text
    assert "+PDSSS?\n" in text


def test_an_unused_render_mode_loads_no_plotting_and_the_import_stays_light():
    code = """
import sys, gymnasium, aoi_gym
env = gymnasium.make("AoISkipSwitch-v0", render_mode="rgb_array")
env.reset(); env.step(0); aoi_gym.solve(aoi_gym.Link())
print(sorted({"matplotlib", "scipy", "torch"} & set(sys.modules)))
"""
    assert python(code).strip() == "[]"


def marks(ax, label):
    line = next(line for line in ax.lines if line.get_label() == label)
    return list(zip(*line.get_data(), strict=True))


def test_the_arrival_map_shows_the_thresholds():
    ax = Figure().add_subplot()
    assert plots.arrival_map(Link(), policies.published(), ax=ax) is ax
    expected = [(i, j) for i, last in enumerate((9, 8, 7, 6), 1) for j in range(i + 1, last + 1)]
    assert marks(ax, "switch") == expected


def test_the_decision_map_marks_mistakes_where_they_are():
    mistakes = score(Link(), policies.published()).mistakes(2)
    ax = plots.decision_map(Link(), policies.published(), mistakes=mistakes)
    assert marks(ax, "costly mistake") == [(m.age, m.elapsed) for m in mistakes]


@pytest.mark.parametrize("link", SMALL_LINKS, ids=str)
def test_every_kind_of_link_can_be_drawn(link):
    best, (left, right) = solve(link).policy, Figure().subplots(1, 2)
    shown = plots.decision_map(link, best, ax=left).collections[0].get_array()
    assert set(shown[0].compressed()) == {1}  # the idle row
    assert len(marks(plots.sample_path(link, best, slots=40, ax=right), "age")) == 40


@pytest.mark.parametrize("link", [Link(gaps={10: 1}, d=4, success=0.4), Link(0.3, 2, success=0.3)])
def test_a_lossy_links_map_reaches_the_ages_of_all_its_rows(link):
    ax = plots.decision_map(link, solve(link).policy, ax=Figure().add_subplot())
    shown = ax.collections[0].get_array()
    assert shown.count(axis=1).min() > 0
    assert set(shown.compressed()) == {0, 1}


def test_the_gap_curve_needs_a_link():
    with pytest.raises(ValueError, match="must be an aoi_gym.Link"):
        plots.myopic_gap(Harq(), [0.1])


def test_the_gap_curve_is_exact():
    ax = plots.myopic_gap(Link(), [0.07, 0.5], ax=Figure().add_subplot())
    assert [gap for _, gap in marks(ax, "exact")] == pytest.approx([0.037422444446, 0])
