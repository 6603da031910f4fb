"""The lesson in a real browser: its numbers against Python's, and its parts in use."""

import re
from functools import partial

import numpy as np
import pytest
from playwright.sync_api import expect

from aoi_gym import Link, policies, regret, score, solve, to_matrices
from helpers import ROOT, luminance_of

PAGE = ROOT / "docs" / "lesson.html"
LINKS = [Link(0.07, 10), Link(0.15, 3), Link(0.02, 20), Link(0.02, 2), Link(0.5, 20), Link(0.1, 10)]


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(offline=True), []
    page.on("request", lambda ask: ask.url.startswith(PAGE.as_uri()) or faults.append(ask.url))
    page.on("console", faults.append)
    page.on("pageerror", faults.append)
    visit(page, "seed=7")
    page.locator("#controls").scroll_into_view_if_needed()  # keys only play while it is in sight
    yield page
    assert faults == []
    page.close()


def visit(page, query):
    page.goto(f"{PAGE.as_uri()}?{query}")


def plain(link):
    return {"p": link.p, "d": link.max_size}


def number(page, name):
    return float(page.locator(f"#{name}").inner_text().replace(",", "").rstrip("%"))


def slide(page, name, value):
    """With the keyboard."""
    page.locator(f"#{name}").press("Home")
    for _ in range(60):
        if number(page, f"{name}-value") == value:
            return
        page.keyboard.press("ArrowRight")
    pytest.fail(f"{name} has no value {value}")


def wait_until(page, name, text):
    expect(page.locator(f"#{name}")).to_have_text(text, timeout=90_000)


def test_the_command_writes_the_page_that_the_docs_keep(cli, tmp_path):
    assert cli("lesson", "--out", "class/one.html")[0] == 0
    assert (tmp_path / "class/one.html").read_text("utf-8") == PAGE.read_text("utf-8"), (
        "make lesson"
    )
    assert cli("lesson", "--out", "class")[0] == 2


def test_the_optimum_is_pythons_wherever_the_sliders_stand(page):
    links = [Link(p / 100, d) for p in range(2, 51) for d in range(2, 21)]
    found = page.evaluate(
        """links => links.map(link => {
            const { aoi, policy } = lesson.solve(link);
            return [aoi, lesson.thresholdsOf(link, policy)];
        })""",
        list(map(plain, links)),
    )
    for link, (aoi, thresholds) in zip(links, found, strict=True):
        best = solve(link)
        assert (aoi, tuple(thresholds)) == (pytest.approx(best.aoi, rel=1e-12), best.thresholds)


def test_the_losses_are_pythons_at_any_age(page):
    for link in LINKS:
        d = link.max_size
        states = [[d + older + sent, sent, 1] for older in (0, 1, 5, 30, 999) for sent in range(d)]
        found = page.evaluate(
            """([link, states]) => {
                const optimum = lesson.solve(link);
                return [false, true].map(switched => states.map(
                    ([age, elapsed]) => lesson.loss(optimum, { age, elapsed }, switched)));
            }""",
            [plain(link), states],
        )
        for action in (0, 1):
            expected = regret(link, states, [action] * len(states))
            assert found[action] == pytest.approx(expected, rel=1e-8, abs=1e-6)


def test_a_policys_score_is_pythons(page):
    rng = np.random.default_rng(0)
    for link in LINKS:
        tables = rng.random((4, 61, link.max_size)) < 0.4
        tables[:, -1, 0] = True
        tables[2], tables[3, -1, 0] = True, False  # always switching, and stopping for ever
        for table in tables:
            found = page.evaluate(
                """([link, table]) => lesson.evaluate(link, {
                    maxAge: 60, switches: ({ age, elapsed }) => table[Math.min(age, 60)][elapsed],
                }).aoi""",
                [plain(link), table.tolist()],
            )

            def function(shown, table=table):
                return table[np.minimum(shown[:, 0], 60).astype(int), shown[:, 1].astype(int)]

            assert found == pytest.approx(score(link, function).aoi, rel=1e-9)


def planned(page, link, cap, discount):
    return page.evaluate(
        """([link, cap, discount]) => {
            const plan = new lesson.ValueIteration(link, cap, discount);
            while (!plan.isSettled) plan.sweep();
            return [plan.gains.at(-1), lesson.evaluate(link, plan.policy()).aoi];
        }""",
        [plain(link), cap, discount],
    )


def test_a_cap_costs_what_it_does_in_python(page):
    for link in LINKS:
        for cap in (25, 50):
            capped = solve(link, "vi", max_age=cap)
            assert planned(page, link, cap, 1) == pytest.approx([capped.gain, capped.aoi], abs=1e-6)


def discounted_optimum(link, discount, cap=300):
    transitions, costs, states = to_matrices(link, cap)
    values = np.zeros(len(states))
    for _ in range(1_500):
        actions = costs + discount * np.column_stack([matrix @ values for matrix in transitions])
        values = actions.min(axis=1)
    switch = dict(zip(map(tuple, states), actions[:, 1] < actions[:, 0] - 1e-9, strict=True))
    highest = states.max(axis=0)
    return lambda shown: [switch[tuple(row)] for row in np.minimum(shown, highest)]


def test_the_learners_reach_what_their_discount_allows(page):
    for link in LINKS[:2]:
        exact = score(link, discounted_optimum(link, 0.98))
        assert planned(page, link, 300, 0.98)[1] == pytest.approx(exact.aoi)
        found = page.evaluate(
            """link => {
                const settings = { seed: 1, maxAge: 40, exploration: 0.3 };
                const tables = [0.98, 1].map(
                    discount => new lesson.TableLearner(link, { ...settings, discount }));
                return [...tables, new lesson.Planner(link, 1)].map(learner => {
                    learner.learnUntil(5e6);
                    return lesson.evaluate(link, learner.policy()).aoi;
                });
            }""",
            plain(link),
        )
        expected = exact.aoi, exact.optimal_aoi, exact.optimal_aoi
        assert found == pytest.approx(expected, abs=0.02 * (exact.myopic_aoi - exact.optimal_aoi))


def situation(page):
    text = page.locator("#situation").inner_text()
    elapsed = re.search(r"has had (\d+)", text)
    return [int(re.search(r"at age (\d+)", text)[1]), int(elapsed[1]) if elapsed else 0, 1]


def test_a_game_by_mouse_and_keyboard_shows_pythons_losses(page):
    moves = [
        (0, partial(page.click, "#skip")),
        (1, partial(page.keyboard.press, "w")),
        (1, partial(page.click, "#switch")),
        (0, partial(page.keyboard.press, "s")),
        (1, partial(page.press, "#switch", "Enter")),
    ]
    total = 0
    for action, move in moves * 6:
        (lost,) = regret(Link(), [situation(page)], [action])
        move()
        expect(page.locator("#feedback")).to_contain_text(f"lost {lost:.2f}" if lost else "nothing")
        total += lost
    page.keyboard.press("w")  # after the end
    expect(page.locator("#situation")).to_contain_text("Game over")
    assert number(page, "you-regret") == pytest.approx(total, abs=0.5)
    assert page.locator("#you-sawtooth .taken").count() == 18
    assert number(page, "optimum-regret") == 0 < number(page, "myopic-regret")


def test_luck_averages_zero_even_where_a_game_ends_far_from_the_optimum(page):
    lucks = page.evaluate(
        """() => Array.from({ length: 1000 }, (_, seed) => {
            const game = new lesson.Game(lesson.solve({ p: 0.4, d: 10 }), seed);
            while (!game.isOver()) game.choose(true);
            return game.luck();
        })"""
    )
    assert abs(np.mean(lucks)) < 3 * np.std(lucks) / np.sqrt(1000) < 0.1 * np.std(lucks)


@pytest.mark.parametrize("rival", ["myopic", "optimum"])
def test_the_rivals_meet_the_students_arrivals(page, rival):
    policy = policies.myopic(Link()) if rival == "myopic" else solve(Link()).policy
    for _ in range(30):
        page.keyboard.press("w" if policy(np.array([situation(page)]))[0] else "s")
    you, same, other = (
        page.locator(f"#{name}-sawtooth polyline").get_attribute("points")
        for name in ("you", rival, "optimum" if rival == "myopic" else "myopic")
    )
    assert you == same != other


def test_the_address_shares_a_game(page):
    def game():
        page.locator("#controls").scroll_into_view_if_needed()
        for key in "wwswsww":
            page.keyboard.press(key)
        return page.locator("#play").inner_text()

    first = game()
    page.click("#replay")
    assert game() == first
    slide(page, "d", 4)
    page.click("#new-game")
    second, address = game(), page.url
    page.goto(address)
    assert game() == second != first
    assert "d=4" in address


def test_a_faulty_address_is_named_and_stays_text(page):
    visit(page, "seed=<img src=x>&p=0.075&d=4")
    expect(page.locator("#faults")).to_contain_text("p=0.075")
    expect(page.locator("#faults")).to_contain_text("seed=<img src=x>")
    assert page.url.endswith("?seed=1&p=0.07&d=4")


def test_value_iteration_settles_and_a_cap_of_40_gives_the_printed_thresholds(page):
    page.click("#plan-step")
    page.keyboard.press("Space")
    assert (number(page, "sweeps"), number(page, "gain")) == (2, 12)
    page.click("#plan-run")
    wait_until(page, "plan-status", "(settled)")
    wait_until(page, "thresholds", "11, 11, 10, 9, 8, 7")
    assert (number(page, "gain"), number(page, "plan-wrong")) == (25.1808, 0)
    slide(page, "cap", 40)
    wait_until(page, "plan-status", "(settled)")
    wait_until(page, "thresholds", "9, 8, 7, 6")
    left = 1 - score(Link(), policies.published()).gap_closed
    assert number(page, "plan-shortfall") == pytest.approx(100 * left, abs=0.005)
    crosses = page.locator("#plan-map .on-skip").get_attribute("d").count("M")
    assert crosses == number(page, "plan-wrong") > 0


def test_the_page_answers_while_it_learns(page):
    page.click("#learn-run")
    page.wait_for_function("document.getElementById('experience').textContent.length > 5")
    page.click("#learn-run")
    wait_until(page, "learn-run", "Run")
    assert 0 < number(page, "experience") < 1e7
    page.press("#learn-run", "Enter")
    page.click("#switch")
    expect(page.locator("#situation")).to_contain_text("Arrival 2")
    wait_until(page, "learn-status", "(done)")
    wait_until(page, "r-learning-score", "0 wrong; gap left 0.00%")
    expect(page.locator("#q-learning-score")).not_to_contain_text("gap left 0.")
    assert number(page, "estimate") == pytest.approx(0.07, abs=3e-4)
    slide(page, "exploration", 0)
    wait_until(page, "learn-run", "Pause")
    slide(page, "p", 0.2)
    assert number(page, "experience") == 0
    expect(page.locator("#yardsticks")).to_contain_text("myopic is optimal")


@pytest.mark.parametrize("query", ["p=0.02&d=20", "p=0.5&d=2"])
def test_it_fits_a_phone(page, query):
    visit(page, query)
    page.set_viewport_size({"width": 320, "height": 600})
    page.click("#plan-run")
    wait_until(page, "plan-status", "(settled)")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert page.locator("#you-sawtooth svg").bounding_box()["width"] <= 320
    assert "NaN" not in page.locator("main").inner_html()


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_nothing_rests_on_colour_alone(page, scheme):
    page.emulate_media(color_scheme=scheme)
    luminance = partial(luminance_of, page)
    paper = luminance("body", "backgroundColor")
    skip, switch = (luminance(f"#plan-map .{name}", "fill") for name in ("skip", "switch"))
    lines = page.locator("#learning-chart polyline")
    assert (paper < 0.2) == (scheme == "dark")
    pairs = [
        (paper, luminance("body", "color")),
        (skip, switch),
        (skip, luminance(".on-skip", "stroke")),
        (switch, luminance(".on-switch", "stroke")),
        *((paper, luminance(f".{name}", "stroke")) for name in ("q-learning", "planner")),
    ]
    assert all(max(pair) / min(pair) > 4.5 for pair in pairs)
    assert (
        len(set(lines.evaluate_all("all => all.map(e => getComputedStyle(e).strokeDasharray)")))
        == 3
    )
