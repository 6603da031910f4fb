import json
import os
import pickle

import numpy as np
import pytest
from hypothesis import given

from aoi_gym import Link, TooLargeError, load_policy, policies, score, solve, to_matrices
from helpers import SMALL_LINKS, paper_links, random_function

TYPED = '{"format": 1, "link": {"p": 0.07, "d": 10},\n "thresholds": [9, 8, 7, 6]}\n'
LINK = {"p": 0.07, "d": 10}


def test_thresholds_follow_the_slots_of_the_epoch():
    policy = policies.published()
    # (age, elapsed) for the slot pairs (1, 9), (1, 10), (4, 6), (4, 7), (5, 6), then idle.
    states = [(18, 8), (19, 9), (15, 2), (16, 3), (15, 1), (500, 0)]
    assert policy([(*state, 1) for state in states]).tolist() == [1, 0, 1, 0, 0, 1]
    assert policy([(18, 8, 0)]).tolist() == [0]


def test_a_threshold_past_the_delivery_changes_nothing():
    huge, tight = policies.threshold(Link(), [10**30]), policies.threshold(Link(), [10])
    assert score(Link(), huge) == score(Link(), tight)
    assert huge([[19, 9, 1]]).tolist() == [1]


@given(paper_links)
def test_the_best_single_threshold_beats_every_other(link):
    others = (policies.threshold(link, [last] * last) for last in range(60))
    best = min(score(link, other).aoi for other in others)
    assert score(link, policies.best_single_threshold(link)).aoi == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: policies.published(Link(0.1, 10)), "are for p=0.07"),
        (lambda: policies.threshold(Link(success=0.5), [3]), "one size and no loss"),
        (lambda: policies.threshold(Link(), [9, 7.5]), "whole number"),
        (lambda: policies.threshold(Link(), [-1]), "at least 0"),
        (lambda: policies.threshold(Link(), "987"), "list of slots"),
        (lambda: policies.best_single_threshold(Link(burstiness=0.5)), "paper's link"),
        (lambda: policies.random(Link(), 1.5), "probability"),
        (lambda: policies.myopic(Link())(np.ones((4, 5))), r"shape \(n, 3\)"),
    ],
)
def test_bad_arguments_are_explained(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize("link", SMALL_LINKS, ids=str)
def test_every_kind_of_policy_survives_a_file_and_a_pickle(link, tmp_path):
    states = to_matrices(link, 40).states
    kinds = [policies.shortest_remaining(link), policies.random(link, 0.3), solve(link).policy]
    functions = [random_function(0), lambda shown: np.zeros(len(shown))]
    for policy in kinds + [policies.tabulate(link, function) for function in functions]:
        policy.save(tmp_path / "new" / "policy.json")
        for twin in (
            load_policy(tmp_path / "new" / "policy.json"),
            pickle.loads(pickle.dumps(policy)),
        ):
            assert twin.link == link
            assert np.array_equal(twin(states), policy(states))
            assert score(link, twin).aoi == score(link, policy).aoi


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_typed_file_opens_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "typed.json").write_text(TYPED, encoding=encoding, newline=newline)
    assert score(Link(), load_policy(tmp_path / "typed.json")).aoi == pytest.approx(25.1875873562)


def test_format_1_tables_keep_their_meaning(tmp_path):
    table = [[0, 0, 2, [[2, 1]]], [1, 1, 2, [[3, 0.25], [5, 0]]]]
    data = {"format": 1, "link": {"p": 0.2, "d": 2}, "max_elapsed": 1, "table": table}
    (tmp_path / "table.json").write_text(json.dumps(data))
    shown = [[99, 0, 1], [3, 1, 1], [4, 1, 1], [5, 1, 1], [99, 1, 1]]
    assert load_policy(tmp_path / "table.json")(shown).tolist() == [1, 0.25, 0.25, 0, 0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "found the end of the text"),
        (b"// mine\n{}", "found '// mine'"),
        (TYPED[:-9].encode(), "line 2"),
        (b"\xff\xff\xff", "not UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
        (pickle.dumps({"format": 1}), "pickle"),
        (b'{"format": 1, "format": 1}', "'format' appears twice"),
        ([1, 2], "JSON object"),
        ({"format": 2, "anything": 0}, "format 2 is newer"),
        ({"format": "1"}, "must be a whole number"),
        ({"fromat": 1, "link": LINK, "thresholds": []}, "'fromat' .did you mean 'format'"),
        ({"link": LINK, "thresholds": []}, "lacks the key 'format'"),
        ({"format": 1, "link": LINK, "treshold": []}, "'treshold' .did you mean 'thresholds'"),
        ({"format": 1, "link": {**LINK, "sucess": 1}, "rule": "myopic"}, "'sucess'"),
        ({"format": 1, "link": {"p": 0.1}, "rule": "myopic"}, "lacks the key 'd'"),
        ({"format": 1, "link": 3, "rule": "myopic"}, "link must be"),
        ({"format": 1, "link": {"p": float("nan"), "d": 3}, "rule": "myopic"}, "p must"),
        ({"format": 1, "link": LINK}, "exactly one of"),
        ({"format": 1, "link": LINK, "rule": "myopic", "thresholds": []}, "exactly one of"),
        ({"format": 1, "link": LINK, "rule": "myopic", "probability": 0.5}, "only the rule"),
        ({"format": 1, "link": LINK, "rule": ["myopic"]}, "unknown rule"),
        ({"format": 1, "link": LINK, "thresholds": None}, "list of slots"),
        ({"format": 1, "link": LINK, "table": [[0, 0, 10]]}, "each table entry"),
        ({"format": 1, "link": LINK, "table": [[3, 3, 10, []]]}, "cannot occur"),
        ({"format": 1, "link": LINK, "table": [[0, 0, 10, [[10, 2]]]]}, "probability"),
        ({"format": 1, "link": LINK, "table": [[0, 0, 10, [[12, 1], [11, 0]]]]}, "must rise"),
        ({"format": 1, "link": LINK, "table": [[0, 0, 10, []]] * 2}, "two entries"),
    ],
)
def test_a_broken_file_is_named_with_its_fault(tmp_path, content, cause):
    path = tmp_path / "broken.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(ValueError, match=f"broken.json: .*{cause}"):
        load_policy(path)


def test_a_small_file_cannot_ask_for_a_huge_table(tmp_path):
    data = {"format": 1, "link": LINK, "table": [[0, 0, 10, [[10**12, 1]]]]}
    (tmp_path / "huge.json").write_text(json.dumps(data))
    with pytest.raises(TooLargeError):
        load_policy(tmp_path / "huge.json")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "kept.json").write_text(TYPED)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*kept\.json"):
        policies.myopic(Link()).save(tmp_path / "kept.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == [TYPED]
