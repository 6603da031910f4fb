"""The lesson on a small screen, under a finger."""

import pytest
from playwright.sync_api import expect

from lesson_helpers import HURRY, PAGE, opened, served, visit, wait_until

SIZES = """() => {
    const all = selector => [...document.querySelectorAll(selector)];
    const box = element => element.getBoundingClientRect();
    const shown = selector => all(selector).filter(one => box(one).height > 0);
    const fontSize = element => parseFloat(getComputedStyle(element).fontSize);
    const targets = shown("button, input, select").map(box);
    return {
        text: Math.min(...shown("body :not(svg, svg *)").map(fontSize)),
        label: Math.min(...all("svg text").map(fontSize)),
        target: Math.min(...targets.flatMap(one => [one.width, one.height])),
        plotWidth: Math.min(...all(".axis").map(one => box(one).width)),
        plotHeight: Math.min(...all(".axis").map(one => box(one).height)),
        pageWidth: document.documentElement.scrollWidth,
    };
}"""
UNREADABLE_LABELS = """() => [...document.querySelectorAll("[role=img] svg")].flatMap(chart => {
    const labels = [...chart.querySelectorAll("text")];
    const isCutOff = ({ x, width }) => x < -1 || x + width > chart.clientWidth + 1;
    // A label's box has some room above and below its letters.
    const overlap = (a, b) =>
        a.x < b.x + b.width && b.x < a.x + a.width && Math.abs(a.y - b.y) < 13;
    return labels
        .filter(one => isCutOff(one.getBBox()) ||
            labels.some(other => other !== one && overlap(one.getBBox(), other.getBBox())))
        .map(one => `${chart.parentNode.id}: ${one.textContent}`);
})"""
# Where the button stands after each choice of a game.
BUTTON_PLACES = """() => Array.from({ length: 30 }, (_, arrival) => {
    const button = document.getElementById(arrival % 3 ? "switch" : "skip");
    button.click();
    return button.offsetTop;
})"""


@pytest.fixture
def phone(browser, width):
    screen = {"width": width, "height": round(width * 16 / 9)}
    with opened(browser, viewport=screen, has_touch=True, is_mobile=True) as page:
        yield page


@pytest.mark.parametrize("width", [375, 320])
def test_a_scroll_that_begins_on_a_setting_changes_nothing(phone):
    touches = phone.context.new_cdp_session(phone)

    def touch(kind, *points):
        touches.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    phone.tap("#switch")
    before = phone.inner_text("body")
    controls = phone.locator(".settings :is(input, select):visible").all()
    assert len(controls) >= 6
    for control in controls:
        value = control.input_value()
        control.evaluate("element => element.scrollIntoView({ block: 'center' })")
        box, top = control.bounding_box(), phone.evaluate("scrollY")
        x, y = box["x"] + 0.3 * box["width"], box["y"] + box["height"] / 2
        touch("touchStart", {"x": x, "y": y})
        for step in range(1, 4):
            touch("touchMove", {"x": x + 4 * step, "y": y - 30 * step})
        touch("touchCancel")  # a finger that lifts would leave the page gliding
        phone.wait_for_function(f"scrollY > {top + 30}")
        assert control.input_value() == value
    assert phone.inner_text("body") == before


@pytest.mark.parametrize(
    ("width", "query"), [(375, "seed=7"), (320, "seed=7&p=0.02&d=20"), (320, "seed=7&p=0.5&d=2")]
)
def test_all_is_large_enough_and_fits_and_the_buttons_stay_put(phone, width, query):
    visit(phone, query)
    places = phone.evaluate(BUTTON_PLACES)
    assert max(places) - min(places) <= 1
    phone.evaluate(HURRY)
    phone.select_option("#cap", "50")
    phone.tap("#plan-run")
    wait_until(phone, "plan-status", "(settled)")
    sizes = phone.evaluate(SIZES)
    assert sizes["text"] >= 16 and sizes["label"] >= 15 and sizes["target"] >= 44
    assert sizes["plotWidth"] >= width - 105 and sizes["plotHeight"] >= 100
    assert sizes["pageWidth"] == width
    assert phone.evaluate(UNREADABLE_LABELS) == []
    assert "NaN" not in phone.inner_html("main")


def test_it_says_what_to_do_only_where_its_script_does_not_run(browser):
    text = PAGE.read_text("utf-8")
    policy = """<meta http-equiv="Content-Security-Policy" content="script-src 'none'">"""
    blocked = text.replace("<head>", f"<head>{policy}")
    for source, is_on in [(text, False), (blocked, True), (text, True)]:
        with served(source) as address, browser.new_page(java_script_enabled=is_on) as page:
            page.goto(address)
            advice = page.get_by_text("aoi-gym lesson --serve")
            expect(advice).to_be_visible(visible=source is blocked or not is_on)
