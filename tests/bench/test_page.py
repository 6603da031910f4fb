"""index.html in a real browser."""

import shutil
import subprocess
from functools import partial

import pytest

from helpers import COMMAND, ROOT, luminance_of

HOSTILE = "<img src=x onerror=\"document.title='run'\">&amp;{{7*7}}.json"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    never = '{"format": 1, "link": {"p": 0.07, "d": 10}, "rule": "random", "probability": 0}'
    (folder / HOSTILE).write_text(never)
    agents = f"optimal,published,random,q-learning,{HOSTILE}"
    options = ["--agents", agents, "--seeds", "3", "--jobs", "1", "--out", "out"]
    options += ["--slots", "1000", "--slots", "900"]  # in order neither as given nor as text
    subprocess.run([*COMMAND, "leaderboard", *options], cwd=folder, check=True, capture_output=True)
    return shutil.copy(folder / "out" / "index.html", folder / "alone.html")


@pytest.fixture(scope="module")
def tab(browser):
    """One for all the tests, since opening it takes longer than most of them."""
    with browser.new_page(offline=True) as tab:
        yield tab


@pytest.fixture
def page(tab, report):
    events = []
    listeners = {
        "request": lambda request: events.append(request.url.partition("?")[0]),
        "pageerror": lambda error: events.append(error),
    }
    for name, listener in listeners.items():
        tab.on(name, listener)
    tab.set_viewport_size({"width": 1280, "height": 800})
    tab.goto(f"{report.as_uri()}?scenario=paper")
    yield tab
    for name, listener in listeners.items():
        tab.remove_listener(name, listener)
    assert set(events) == {report.as_uri()}  # nothing else was fetched, and no script failed


def agents(page):
    return panel(page).locator("tbody th").all_text_contents()


def panel(page):
    return page.locator("[data-budget]:visible")


def shown(page):
    """The scenario and the budget, which the chooser must name too."""
    scenario = page.locator("[data-scenario]:visible").get_attribute("data-scenario")
    choice = scenario, panel(page).get_attribute("data-budget")
    assert choice == (page.input_value("#scenario"), page.input_value("#budget"))
    return choice


def test_names_stay_text(page):
    assert agents(page)[-1] == HOSTILE
    assert page.locator("img").count() == 0
    assert page.title() == "aoi-gym: 5 agents on paper and sized"
    assert HOSTILE in page.locator("dt").all_text_contents()


def test_columns_sort_both_ways_with_infinity_as_a_number(page):
    ranked, heading = agents(page), panel(page).locator("thead")
    heading.get_by_text("AoI", exact=True).dblclick()
    assert agents(page) == ranked[::-1]
    heading.get_by_text("agent").click()
    assert agents(page)[1:] == ["optimal", "published", "q-learning", "random"]
    heading.get_by_text("gap closed").click()
    assert agents(page) == ranked[::-1]
    heading.get_by_text("steps").click()
    assert agents(page)[0] == "q-learning"  # blanks stay last


def test_curves_and_maps_are_drawn(page):
    curves = panel(page).get_by_label("Learning curves of q-learning")
    assert curves.locator("polyline").count() == 3
    assert {"gap left", "myopic", "0.001", "0.01"} < set(curves.locator("text").all_text_contents())
    published = panel(page).locator("details", has=page.get_by_label("Decisions of published"))
    assert published.get_by_label("Decisions of published").locator(".cross").count() == 5
    assert published.get_by_label("Decisions of the optimum").count() == 1
    assert "Age 19, elapsed 9: should switch" in published.text_content()


def test_the_overall_ranking_comes_first_with_its_charts(page):
    page.goto(page.url.partition("?")[0])
    assert shown(page) == ("overall", "1000")
    top = panel(page).get_by_label("Results: Overall, at 1,000 slots")
    assert top.locator("tbody th").all_text_contents()[0] == "optimal"
    assert top.locator("tr", has_text="published").get_by_text("misses scenarios").count() == 1
    for chart in ("The overall gap left against slots", "Performance profile"):
        assert page.get_by_role("img", name=chart).locator("polyline").count() == 1


def test_regret_has_its_ranking_and_its_curves(page):
    ranking = page.get_by_label("Results: Overall regret, at 900 slots")
    assert ranking.locator("tbody th").all_text_contents()[0] == "optimal"
    curves = panel(page).get_by_label("Regret against slots")
    assert curves.locator("polyline").count() == 1
    assert {"regret", "myopic", "slots"} < set(curves.locator("text").all_text_contents())


def test_a_choice_goes_into_the_address_and_comes_back_from_it(page):
    assert page.locator("#budget option").all_text_contents() == ["900 slots", "1,000 slots"]
    page.select_option("#budget", "900")
    page.select_option("#scenario", "sized")
    assert page.url.endswith("?scenario=sized&budget=900")
    page.reload()
    assert shown(page) == ("sized", "900")
    page.select_option("#scenario", "overall")
    page.get_by_role("link", name="paper", exact=True).click()
    page.wait_for_url("**?scenario=paper&budget=900#scenario-1")
    assert shown(page) == ("paper", "900")
    page.go_back()
    assert shown(page) == ("overall", "900")


def test_a_mangled_address_is_read_and_a_wrong_one_is_named(page, report):
    page.goto(f"{report.as_uri()}?Scenario=SIZED&amp;BUDGET=1,000).")
    assert (shown(page), page.text_content("#fault")) == (("sized", "1000"), "")
    page.goto(f"{report.as_uri()}?scenario=<img src=x>&budget=7%#%")
    assert shown(page) == ("overall", "1000")
    assert 'no scenario "<img src=x>"' in page.text_content("#fault")
    assert 'no budget "7%"' in page.text_content("#fault")
    page.evaluate("() => { history.replaceState = () => { throw new Error('too often') } }")
    page.select_option("#scenario", "sized")
    assert (shown(page), page.text_content("#fault")) == (("sized", "1000"), "")


def test_without_scripts_every_table_is_in_a_fold(browser, report):
    with browser.new_page(java_script_enabled=False) as page:
        page.goto(report.as_uri())
        table = page.get_by_label("Results: sized at 900 slots")
        assert page.get_by_label("Results: Overall, at 1,000 slots").is_visible()
        assert not (table.is_visible() or page.is_visible("#chooser"))
        for title in ("sized", "Budget: 900 slots"):
            page.locator("#scenario-2 summary", has_text=title).click()
        assert table.is_visible()


@pytest.mark.parametrize("suite", ["shared", "challenge"])
def test_a_phone_has_the_answer_on_its_first_screen_and_every_interval_in_view(tab, suite):
    tab.set_viewport_size({"width": 375, "height": 667})
    tab.goto((ROOT / "benchmarks" / "results" / suite / "index.html").as_uri())
    terms = tab.locator(".terms").bounding_box()
    assert terms["y"] + terms["height"] < 667
    assert tab.evaluate("document.documentElement.scrollHeight") < 9_000
    tab.evaluate("document.querySelectorAll('[hidden]').forEach(e => e.hidden = false)")
    ends = tab.locator("th", has_text="95% interval").evaluate_all(
        "cells => cells.map(cell => cell.getBoundingClientRect().right)"
    )
    assert 0 < min(ends) <= max(ends) <= terms["x"] + terms["width"]


def test_a_phone_shows_beside_a_name_why_it_has_no_rank(tab):
    tab.set_viewport_size({"width": 375, "height": 667})
    tab.goto((ROOT / "benchmarks" / "results" / "index.html").as_uri())
    names = tab.locator("table").first.locator("tbody th")
    caveats = {
        name.text_content(): name.evaluate("cell => getComputedStyle(cell, '::after').content")
        for name in names.all()
    }
    assert "no rank" in caveats["best-start-age"]
    assert caveats["dqn"] == caveats["optimal"] == "none"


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
