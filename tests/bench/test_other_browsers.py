"""The lesson and the published reports in Firefox and WebKit."""

from helpers import ROOT, wait_for
from lesson_helpers import HURRY, PAGE, PLAY_AS_MYOPIC, served

RESULTS = ROOT / "benchmarks" / "results"


def test_a_scripts_error_is_noticed(other_browser, tmp_path):
    (page := tmp_path / "faulty.html").write_text("<script type=module>missing()</script>")
    other_browser.open(page)
    assert len(other_browser.errors()) == 1


def test_each_published_report_opens_without_an_error(other_browser):
    reports = sorted(RESULTS.rglob("index.html"))
    assert len(reports) > 1
    for report in reports:
        other_browser.open(report)
        assert other_browser.errors() == [], report
        assert other_browser.run("return document.title"), report


def test_the_lesson_plays_plans_and_learns(other_browser):
    browser = other_browser
    browser.open(PAGE, "?SEED=5&amp;p=0.07")
    assert browser.text("#seed") == "5"
    field = browser.driver.find_element("id", "seed-field")
    field.clear()
    field.send_keys("192")
    browser.click("#play-seed")
    browser.run(PLAY_AS_MYOPIC)
    assert (browser.text("#you-age"), browser.text("#optimum-age")) == ("20.50", "20.58")
    assert "you and myopic tied" in browser.text("#situation")
    browser.run(HURRY)
    browser.click("#plan-run")
    wait_for(lambda: browser.text("#plan-status") == "(settled)")
    assert browser.text("#thresholds") == "11, 11, 10, 9, 8, 7"
    browser.click("#learn-run")
    wait_for(lambda: len(browser.text("#experience")) >= len("10,000"))
    assert abs(float(browser.text("#estimate")) - 0.07) < 0.01
    assert browser.errors() == []


def test_the_served_lessons_address_follows_a_long_drag(other_browser):
    """WebKit refuses the 101st change of address in a row."""
    with served(PAGE.read_text("utf-8")) as address:
        other_browser.visit(f"{address}?seed=7&d=2")
        other_browser.run(
            """const slider = document.getElementById("p-slider");
            for (let move = 0; move <= 101; move++) {
                slider.value = move < 101 ? 30 + (move % 2) : 48;
                slider.dispatchEvent(new Event("input"));
            }"""
        )
        wait_for(lambda: "p=0.5&" in other_browser.driver.current_url, seconds=20)
        assert other_browser.driver.current_url == f"{address}?seed=7&p=0.5&d=2"


def test_a_reports_chooser_follows_the_address_and_the_menu(other_browser):
    shown = """return [...document.querySelectorAll("[data-scenario] [data-budget]")]
        .filter(view => view.checkVisibility())
        .map(view => [view.closest("[data-scenario]").dataset.scenario, view.dataset.budget])"""
    other_browser.open(RESULTS / "shared" / "index.html", "?Scenario=Trio&amp;budget=65536")
    assert other_browser.run(shown) == [["trio", "65536"]]
    other_browser.run(
        """const menu = document.querySelector("select#scenario");
        menu.value = "fleet";
        menu.dispatchEvent(new Event("change", {bubbles: true}))"""
    )
    assert other_browser.run(shown) == [["fleet", "65536"]]
    wait_for(lambda: other_browser.driver.current_url.endswith("?scenario=fleet&budget=65536"))
    assert other_browser.errors() == []
