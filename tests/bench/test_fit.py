"""What `aoi-gym fit` tells an engineer."""

import json
import random
import re
from itertools import accumulate

import pytest

import aoi_gym

BUFFERED = ["fifo", "keep-newest", "keep-newest-shortest"]


@pytest.fixture
def fit(cli, tmp_path):
    """Returns stdout and stderr, each on one line. Without gaps, the log is the radar's."""

    def run(*options, gaps=None):
        log = "example:radar" if gaps is None else "log.csv"
        if gaps is not None:
            (tmp_path / log).write_text("\n".join(map(str, ["time_ms", *accumulate(gaps)])))
        status, *printed = cli("fit", log, "--slot", "1ms", *options)
        assert status == 0, printed
        return [" ".join(text.split()) for text in printed]

    return run


def test_from_a_log_to_a_policy(fit, tmp_path):
    out, err = fit("--d", 3, "--save", "policy.json", "--plot", "fit.png")
    for text in ("column 'seconds', in s", "23.945 ms", "23.672", "23.667", "23.542", "23.528"):
        assert text in out
    assert "is keep-newest: its AoI is 0.06% lower than with a queue" in out
    assert "is the fitted optimum: its AoI is 0.55% higher than with a queue" in out
    assert "No sender without a buffer could beat the fitted optimum by more than 0.02%" in out
    assert "Recommendation: use keep-newest (" in out
    assert "Warning" not in err
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    whole = aoi_gym.fit(aoi_gym.load_trace("example:radar", 0.001, d=3))
    assert aoi_gym.load_policy("policy.json").link == whole


def test_the_json_has_the_senders_with_a_buffer(fit):
    result = json.loads(fit("--d", 10, "--json")[0])
    newest = result["policies"]["keep-newest"]
    assert newest["aoi"] == pytest.approx(30.994862556712) == newest["cost"]
    assert newest["aoi"] < 0.9 * result["hindsight_aoi"]
    assert (newest["simulated"], newest["aoi_interval"]) == (False, None)
    assert (result["best_with_buffer"], result["overloaded"]) == ("keep-newest", False)


def test_on_a_lossy_link_they_are_marked_as_simulated(fit):
    options = "--d", 3, "--success", 0.9, "--send-cost", 2
    result = json.loads(fit(*options, "--json")[0])
    lines = result["policies"]
    assert result["hindsight_cost"] is None
    assert lines["fitted optimum"]["cost"] < lines["myopic"]["cost"]
    assert [name for name, line in lines.items() if line["simulated"]] == BUFFERED
    low, high = lines["fifo"]["cost_interval"]
    assert low < lines["fifo"]["cost"] < high
    assert "is simulated: 200 seeded runs" in fit(*options)[0]


def test_an_overloaded_queue_is_called_so(fit):
    out, _ = fit("--d", 25)
    assert "A queue is overloaded: sending every update takes 131%" in out
    assert "idle:" not in out


def test_where_nothing_can_be_gained_it_says_so(fit):
    out, _ = fit("--d", 3, gaps=[10, 10, 20] * 100)
    assert re.search(r"gaps=10:0\.6\d{3},20:0\.3\d{3},", out)
    assert "The link is mostly idle" in out
    assert "The fitted optimum is no better than myopic." in out
    assert out.endswith("keep a plain queue. No sender here is measurably better.")
    assert "0.00%" not in out


def test_a_price_can_make_a_sender_without_a_buffer_the_best(fit):
    out, _ = fit("--d", 2, "--send-cost", 100, gaps=[3] * 500)
    assert "Recommendation: use best-start-age" in out


def test_saving_a_policy_that_loses_to_myopic_says_so(fit):
    gaps = [1, 40] * 3000 + [1] * 3000 + [1, 40] * 300
    assert "saved policy loses to myopic" in fit("--d", 5, "--save", "p.json", gaps=gaps)[1]


def test_a_miss_is_blamed_on_the_traffic_only_where_that_is_the_cause(fit):
    _, err = fit("--d", 3, gaps=[2] * 500 + [40] * 25)
    assert "This traffic changes" in err
    rng = random.Random(0)
    gaps = [60_000 if rng.random() < 0.002 else rng.randrange(5, 40) for _ in range(20_000)]
    _, err = fit("--d", 20, gaps=gaps)
    assert "because the fit coarsened the log" in err
    assert "were cut" in err
    assert "traffic" not in err


def test_a_doubt_about_the_log_stands_beside_the_verdict(fit):
    gaps = [100] * 200 + [-19_950] + [100] * 200
    out, err = fit("--d", 3, gaps=gaps)
    assert "line 202" in err
    assert "line 202" in out[out.index("keep-newest-shortest") :]
    assert "line 202" in json.loads(fit("--d", 3, "--json", gaps=gaps)[0])["warnings"][0]


@pytest.mark.parametrize(
    ("gaps", "doubt"),
    [
        ([0, 40, 70, 20], "half of the log has only 2 arrivals"),
        ([10] * 60 + [700], "the second half of the log has only 1 arrival,"),
        ([10, 0, 0] * 120, "a clock that moves in steps of 10 ms"),
    ],
)
def test_a_verdict_on_weak_evidence_has_a_caveat(fit, gaps, doubt):
    out, err = fit("--d", 3, gaps=gaps)
    assert doubt in err
    assert doubt in out[out.index("Check the log first") :]
    assert doubt in json.loads(fit("--d", 3, "--json", gaps=gaps)[0])["warnings"][0]


def test_mistakes_get_one_line(cli, tmp_path):
    (tmp_path / "log.txt").write_text("0.5\n7.5\n")
    for options, cause in [((), "--time-unit"), (("--save", "log.txt"), "overwrite")]:
        status, _, err = cli("fit", "log.txt", "--slot", 1, "--d", 3, *options)
        assert (status, err.count("\n"), cause in err) == (2, 1, True)


def test_a_time_format_is_taken(cli, tmp_path):
    rows = [f"0{day}.03.2024;{hour}:00;1" for day in (5, 6) for hour in range(24)]
    (tmp_path / "log.txt").write_text("\n".join(rows))
    options = "--slot", "1h", "--d", 1, "--time-format", "%d.%m.%Y %H:%M", "--json"
    assert json.loads(cli("fit", "log.txt", *options)[1])["slots"] == 48
