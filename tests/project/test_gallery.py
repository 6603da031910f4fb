"""The problems at their defaults have the reference values, and the gallery quotes them."""

import pytest

from aoi_bench.scenarios import PROBLEM_SCENARIOS
from aoi_gym import Link, policies, solve
from helpers import ROOT

GALLERY = (ROOT / "docs/reference/gallery.md").read_text("utf-8")
# The optimum and the baseline, from a plain solver that shares no code with ours.
REFERENCE = {
    "buffered": (23.883594161, 24.194969959),
    "fading": (10.045684842, 10.958142071),
    "harvesting": (8.834142727, 12.5),
    "update-or-wait": (19.2, 20.545454545),
    "harq": (5.144466259, 7),
    "incorrect-information": (4.352030179, 5.095969864),
    "scheduling": (4.779912, None),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PROBLEM_SCENARIOS)
def test_the_reference_values(name):
    problem, (optimal, baseline) = PROBLEM_SCENARIOS[name], REFERENCE[name]
    best, row = solve(problem), f"| `{name}` | {optimal:.6f} |"
    assert best.bounds == pytest.approx((optimal, optimal), rel=3e-8 if baseline else 1e-7)
    assert best.bounds[0] <= best.cost <= best.bounds[1] and best.time_at_caps < 1e-8
    if baseline:
        found = policies.myopic(problem).evaluation().figures()["cost"]
        assert found == pytest.approx(baseline, rel=1e-8)
        row += f" {baseline:.6f} | {1 - optimal / baseline:.1%} |"
    assert row in GALLERY


def test_what_a_buffer_gains():
    best, baseline = (f"{1 - cost / solve(Link()).aoi:.1%}" for cost in REFERENCE["buffered"])
    assert f"gains {best} on the paper's link" in (ROOT / "README.md").read_text("utf-8")
    assert f"{best} below" in GALLERY and f"gives {baseline}" in GALLERY
