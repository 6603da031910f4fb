"""The lesson in a real browser: its numbers against Python's, and its parts in use."""

import json
import re
from functools import partial

import numpy as np
import pytest
from playwright.sync_api import expect

from aoi_gym import Link, policies, regret, score, solve, to_matrices
from helpers import luminance_of
from lesson_helpers import HURRY, PAGE, PLAY_AS_MYOPIC, opened, visit, wait_until

LINKS = [Link(0.07, 10), Link(0.15, 3), Link(0.02, 20), Link(0.02, 2), Link(0.5, 20), Link(0.1, 10)]


@pytest.fixture(scope="module")
def tab(browser):
    with opened(browser) as page:
        yield page


@pytest.fixture
def page(tab):
    """Freshly loaded, in one tab for all tests, since a new one is slow to open."""
    visit(tab, "seed=7")
    tab.locator("#controls").scroll_into_view_if_needed()  # keys only play while it is in sight
    return tab


def plain(link):
    return {"p": link.p, "d": link.max_size}


def number(page, name):
    return float(page.locator(f"#{name}").inner_text().replace(",", "").rstrip("%"))


def choose(page, name, value):
    page.select_option(f"#{name}", str(value))


def expect_address(page, query):
    expect(page).to_have_url(f"{PAGE.as_uri()}?{query}")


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


def amount(text):
    return float(text.replace(",", ""))


def check_winner(text, totals, slots):
    lowest = min(totals.values())
    who, how, age = re.fullmatch(r"Game over: (.+) (won|tied).* age, (\S+) slots.", text).groups()
    winners = [name for name, total in totals.items() if total == lowest]
    assert re.findall("you|myopic|optimum", who) == winners
    assert (how == "tied") == (len(winners) > 1)
    assert amount(age) == pytest.approx(lowest / slots, abs=0.0051)
    return tuple(winners)


def check_account(text, excess, losses):
    found = re.search(r"was (\S+) slots? (above|below)", text)
    assert (amount(found[1]) * (1 if found[2] == "above" else -1) if found else 0) == excess
    assert ("the same as" in text) == (excess == 0)
    if not losses.any():
        assert "None of your choices" in text and excess == 0
        return
    pattern = r"regret is (\S+): .* your (\d+) wrong .* (added|took off) (\S+)\. "
    lost, wrong, how, rest = re.search(pattern, text).groups()
    assert (amount(lost), int(wrong)) == (pytest.approx(losses.sum(), abs=0.006), sum(losses > 0))
    rest = amount(rest) * (1 if how == "added" else -1)
    assert amount(lost) + rest == pytest.approx(excess, abs=0.011)


def check_costliest(lines, states, actions, losses):
    listed = []
    for line in lines:
        pattern = r"Arrival (\d+), at age (\d+) with (\d*).*: (\w+) lost (\S+)\."
        arrival, age, elapsed, action, lost = re.fullmatch(pattern, line).groups()
        index = int(arrival) - 1
        assert [int(age), int(elapsed or 0), 1] == states[index]
        assert (action == "switching") == actions[index]
        assert 0 < amount(lost) == pytest.approx(losses[index], abs=0.006)
        listed.append(losses[index])
    assert listed == pytest.approx(sorted(losses[losses > 0], reverse=True)[:3])


def test_the_verdict_agrees_with_the_ages_and_with_pythons_losses(page):
    outcomes = set()
    for link in (Link(), Link(0.02, 20), Link(0.45, 2), Link(0.29, 3)):
        games = page.evaluate(
            """link => JSON.stringify(Array.from({ length: 200 }, (_, seed) => {
                const game = new lesson.Game(lesson.solve(link), seed);
                const { you } = game.players;
                const ways = [
                    () => you.state.elapsed === 0,
                    () => game.optimum.policy.switches(you.state),
                    () => you.state.elapsed <= seed % 7,
                    () => you.state.age % 3 > 0,
                    () => false,
                ];
                while (!game.isOver()) game.choose(ways[seed % 5]());
                const ages = Object.entries(game.players).map(([name, one]) => [name, one.ages]);
                return [lesson.verdictOf(game), Object.fromEntries(ages), you.choices];
            }))""",
            plain(link),
        )
        verdicts, ages, choices = zip(*json.loads(games), strict=True)
        moves = [one for game in choices for one in game]
        states = [[one["state"]["age"], one["state"]["elapsed"], 1] for one in moves]
        actions = [int(one["switched"]) for one in moves]
        losses = regret(link, states, actions)
        for seed, verdict in enumerate(verdicts):
            game = slice(30 * seed, 30 * seed + 30)
            totals = {name: sum(one[1:]) for name, one in ages[seed].items()}
            outcomes.add(check_winner(verdict["winner"], totals, len(ages[seed]["you"]) - 1))
            check_account(verdict["account"], totals["you"] - totals["optimum"], losses[game])
            check_costliest(verdict["costliest"], states[game], actions[game], losses[game])
    assert len(outcomes) == 7  # each alone, each pair, and all three


@pytest.mark.parametrize(
    ("seed", "ages", "winner", "account"),
    [
        (111, [25.52, 25.38], "the optimum won", "447 slots, your age was 62 slots above"),
        (192, [20.50, 20.58], "you and myopic tied", "387 slots, your age was 31 slots below"),
    ],
)
def test_the_verdict_stands_beside_the_mean_ages_until_a_replay(page, seed, ages, winner, account):
    visit(page, f"seed={seed}")
    page.evaluate(PLAY_AS_MYOPIC)
    assert [number(page, "you-age"), number(page, "optimum-age")] == ages
    expect(page.locator("#situation")).to_contain_text(winner)
    expect(page.locator("#account")).to_contain_text(account)
    expect(page.locator("#costliest li").first).to_contain_text("skipping lost")
    page.click("#replay")
    assert page.inner_text("#account") + page.inner_text("#costliest") == ""


def test_small_differences_do_not_look_like_none(page):
    visit(page, "p=0.07&d=18")
    best, myopic = re.findall(r"\d+\.\d+", page.inner_text("#yardsticks"))
    assert float(best) < float(myopic) < float(best) + 5e-5
    visit(page, "seed=0&p=0.24&d=4")
    page.evaluate(PLAY_AS_MYOPIC)
    expect(page.locator("#costliest li").first).to_contain_text("lost 0.004.")
    visit(page, "seed=103")
    page.evaluate(PLAY_AS_MYOPIC)
    assert (number(page, "you-age"), number(page, "optimum-age")) == (21.814, 21.811)
    expect(page.locator("#situation")).to_contain_text("21.811 slots")


def test_the_hint_names_the_rates_with_a_gap(page):
    choose(page, "p", 0.5)
    for d in range(2, 21):
        choose(page, "d", d)
        highest = re.search(rf"d = {d}, a gap opens where p is (\S+) ", page.inner_text("header"))
        for p in np.arange(2, 51) / 100:
            assert bool(solve(Link(p, d)).thresholds) == (p <= float(highest[1]))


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
    choose(page, "d", 4)
    page.click("#new-game")
    second = game()
    expect_address(page, f"seed={page.input_value('#seed-field')}&p=0.07&d=4")
    page.reload()
    assert game() == second != first


def chosen(page):
    return [float(page.input_value(name)) for name in ("#seed-field", "#p", "#d")]


def test_released_addresses_keep_their_games(page):
    released = {  # the mean ages of myopic and the optimum in 0.3.0
        "d=20&p=.02&seed=999999999": [76.68, 76.05],
        "seed=1e3&p=0.10&d=5.0&utm_source=mail#plan": [13.70, 13.65],
        "seed=-1&p=0.2&d=4": [7.38, 7.32],
        "seed=4&seed=5&d=+7": [25.66, 25.34],
    }
    for query, expected in released.items():
        visit(page, query)
        page.evaluate(PLAY_AS_MYOPIC)
        assert [number(page, "you-age"), number(page, "optimum-age")] == expected, query


def test_an_address_survives_mail_programs(page):
    for query in [
        "SEED=12&P=0.2&D=4",
        "seed=12&amp;p=0.2&AMP;amp;d=4",
        "seed=12&amp%3Bp=0.2&amp%3bd=4",
        "seed%3D12%26p%3D0.2%26amp%3Bd%3D4",
        "seed=3D12&p=3D0.2&d=3D4>).",
        "seed=12&#038;p=0.2&#x26;d=4#plan",
    ]:
        visit(page, query)
        assert (chosen(page), page.inner_text("#faults")) == ([12, 0.2, 4], ""), query
    expect_address(page, "seed=12&p=0.2&d=4#plan")


def test_a_faulty_address_is_named_as_text_until_each_part_is_mended(page):
    visit(page, "seed=<img src=x>&p=0.075&d=4")
    faults = page.locator("#faults")
    expect(faults).to_have_text(re.compile("p=0.075.*seed=<img src=x>"))
    expect_address(page, "seed=1&p=0.07&d=4")
    choose(page, "p", 0.08)
    expect(faults).to_have_text(re.compile("^The address had seed=[^.]*.$"))
    page.click("#new-game")
    expect(faults).to_be_empty()


def test_a_seed_can_be_typed(page):
    page.keyboard.press("w")
    page.fill("#seed-field", "")
    page.keyboard.type("12s\n")  # whose s must not skip
    expect(page.locator("#seed-fault")).to_contain_text("whole number")
    assert number(page, "seed") == 7 and "Arrival 2 " in page.inner_text("#situation")
    page.fill("#seed-field", " 111")
    page.keyboard.press("Enter")
    page.keyboard.press("w")
    assert "Arrival 2 " in page.inner_text("#situation")
    expect(page.locator("#seed-fault")).to_be_empty()
    page.fill("#seed-field", "192")
    page.click("#play-seed")
    page.evaluate(PLAY_AS_MYOPIC)
    assert number(page, "optimum-age") == 20.58
    expect_address(page, "seed=192&p=0.07&d=10")


def test_a_slider_and_its_menu_move_together(page):
    page.press("#d-slider", "ArrowRight")
    assert chosen(page) == [7, 0.07, 11]
    choose(page, "d", 2)
    page.press("#d-slider", "ArrowRight")
    assert chosen(page) == [7, 0.07, 3] and page.locator("#flight i").count() == 3


def test_value_iteration_settles_and_a_cap_of_40_gives_the_printed_thresholds(page):
    page.click("#plan-step")
    page.keyboard.press("Space")
    assert (number(page, "sweeps"), number(page, "gain")) == (2, 12)
    page.evaluate(HURRY)
    page.click("#plan-run")
    wait_until(page, "plan-status", "(settled)")
    wait_until(page, "thresholds", "11, 11, 10, 9, 8, 7")
    assert (number(page, "gain"), number(page, "plan-wrong")) == (25.1808, 0)
    choose(page, "cap", 40)
    wait_until(page, "plan-status", "(settled)")
    wait_until(page, "thresholds", "9, 8, 7, 6")
    left = 1 - score(Link(), policies.published()).gap_closed
    assert number(page, "plan-shortfall") == pytest.approx(100 * left, abs=0.005)
    crosses = page.locator("#plan-map .on-skip").get_attribute("d").count("M")
    assert crosses == number(page, "plan-wrong") > 0


def test_the_page_answers_while_it_learns_and_a_new_game_keeps_the_result(page):
    page.click("#learn-run")
    page.wait_for_function("document.getElementById('experience').textContent.length > 5")
    page.click("#learn-run")
    wait_until(page, "learn-run", "Run")
    assert 0 < number(page, "experience") < 1e7
    page.press("#learn-run", "Enter")
    page.click("#switch")
    expect(page.locator("#situation")).to_contain_text("Arrival 2")
    page.evaluate(HURRY)
    wait_until(page, "learn-status", "(done)")
    wait_until(page, "r-learning-score", "0 wrong; gap left 0.00%")
    expect(page.locator("#q-learning-score")).not_to_contain_text("gap left 0.")
    assert number(page, "estimate") == pytest.approx(0.07, abs=3e-4)
    learned = page.inner_html("#learn")
    page.click("#new-game")
    assert page.inner_html("#learn") == learned and number(page, "learn-seed") == 7
    choose(page, "exploration", 0)
    assert number(page, "experience") > 0
    assert number(page, "learn-seed") == number(page, "seed")
    choose(page, "p", 0.2)
    assert number(page, "experience") == 0
    expect(page.locator("#yardsticks")).to_contain_text("myopic is optimal")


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
