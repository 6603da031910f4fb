"""index.html in a real browser."""

import shutil
import subprocess
from functools import partial

import pytest

from helpers import COMMAND, luminance_of

HOSTILE = "<img src=x onerror=\"document.title='run'\">&amp;{{7*7}}.json"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    never = '{"format": 1, "link": {"p": 0.07, "d": 10}, "rule": "random", "probability": 0}'
    (folder / HOSTILE).write_text(never)
    agents = f"optimal,published,random,q-learning,{HOSTILE}"
    options = ["--agents", agents, "--steps", "600", "--seeds", "3", "--jobs", "1", "--out", "out"]
    subprocess.run([*COMMAND, "leaderboard", *options], cwd=folder, check=True, capture_output=True)
    return shutil.copy(folder / "out" / "index.html", folder / "alone.html")


@pytest.fixture
def page(browser, report):
    page, events = browser.new_page(offline=True), []
    page.on("request", lambda request: events.append(request.url))
    page.on("pageerror", events.append)
    page.goto(report.as_uri())
    yield page
    assert events == [report.as_uri()]  # nothing else was fetched, and no script failed
    page.close()


def agents(page):
    return page.locator("#scenario-1 tbody th").all_text_contents()


def test_names_stay_text(page):
    assert agents(page)[-1] == HOSTILE
    assert page.locator("img").count() == 0
    assert page.title() == "aoi-gym leaderboard"


def test_columns_sort_both_ways_with_infinity_as_a_number(page):
    ranked, heading = agents(page), page.locator("#scenario-1 thead")
    heading.get_by_text("AoI", exact=True).click()
    assert agents(page) == ranked[::-1]
    heading.get_by_text("agent").click()
    assert agents(page)[1:] == ["optimal", "published", "q-learning", "random"]
    heading.get_by_text("gap closed").click()
    assert agents(page) == ranked[::-1]
    heading.get_by_text("steps").click()
    assert agents(page)[0] == "q-learning"  # blanks stay last


def test_curves_and_maps_are_drawn(page):
    curves = page.locator("#scenario-1").get_by_label("Learning curves of q-learning")
    assert curves.locator("polyline").count() == 3
    assert {"gap left", "myopic", "0.001", "0.01"} < set(curves.locator("text").all_text_contents())
    published = page.locator("details", has=page.get_by_label("Decisions of published"))
    assert published.get_by_label("Decisions of published").locator(".cross").count() == 5
    assert published.get_by_label("Decisions of the optimum").count() == 1
    assert "Age 19, elapsed 9: should switch" in published.text_content()


def test_the_overall_ranking_comes_first_with_its_charts(page):
    top = page.locator("main > section").first
    assert top.locator("tbody th").all_text_contents()[0] == "optimal"
    assert top.locator("tr", has_text="published").get_by_text("misses scenarios").count() == 1
    for chart in ("The overall gap left against slots", "Performance profile"):
        assert top.get_by_label(chart).locator("polyline").count() == 1


def test_regret_has_its_ranking_and_its_curves(page):
    assert page.locator("#overall-regret tbody th").all_text_contents()[0] == "optimal"
    curves = page.locator("#scenario-1").get_by_label("Regret against slots")
    assert curves.locator("polyline").count() == 1
    assert {"regret", "myopic", "slots"} < set(curves.locator("text").all_text_contents())


def test_a_phone_needs_no_sideways_scrolling_outside_tables(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_lightness_alone_tells_everything_apart(page, scheme):
    luminance = partial(luminance_of, page)
    page.emulate_media(color_scheme=scheme)
    paper = luminance("body", "backgroundColor")
    assert (paper < 0.2) == (scheme == "dark")
    pairs = [
        (paper, luminance("body", "color")),
        (paper, luminance("svg text", "fill")),
        (luminance("path.skip", "fill"), luminance("path.switch", "fill")),
    ]
    assert all(max(pair) / min(pair) > 4.5 for pair in pairs)
