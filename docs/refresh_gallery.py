"""Draw the pictures of docs/reference/gallery.md again, and print its table."""

from pathlib import Path

from matplotlib import pyplot

from aoi_bench.scenarios import PROBLEM_SCENARIOS
from aoi_gym import Link, plots, problems, solve
from aoi_gym.drawing.style import lines_above, rival_line
from aoi_gym.kinds import oracle_of

FOLDER = Path(__file__).parent / "images" / "gallery"


def table_row(name: str) -> str:
    oracle = oracle_of(PROBLEM_SCENARIOS[name])
    best, baseline = oracle.optimum().cost, oracle.long_run(oracle.myopic(), False)["cost"]
    rivals = {
        own: oracle.long_run(make(), False)["cost"]
        for own, make in oracle.heuristics().items()
        if own not in ("myopic", "random")
    }
    kind = type(oracle.problem).__name__
    return (
        f"| [`{kind}`](#{kind.lower()}) | `{name}` | {best:.6f} | {baseline:.6f} | "
        f"{1 - best / baseline:.1%} | "
        + ", ".join(f"`{own}` {cost:.4f}" for own, cost in rivals.items())
        + " |"
    )


def buffered() -> None:
    rates = [0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5]
    lines = {"with a buffer": "optimal", "never switching": "myopic"}
    ax = plots.sweep(problems.Buffered(), "p", rates, lines).ax
    ax.plot(rates, [solve(Link(p, 10)).aoi for p in rates], label="no buffer", **rival_line(1))
    lines_above(ax)


def fading() -> None:
    problem, fixed = problems.Fading(), {"arrival": 1, "remaining": 2}
    plots.decision_map(
        problem, solve(problem).policy, x="age", y="elapsed", fixed=fixed, panels="good"
    )


def harvesting() -> None:
    plots.decision_map(problems.Harvesting(), solve(problems.Harvesting()).policy)


def update_or_wait() -> None:
    plots.sweep(
        lambda slow: problems.UpdateOrWait({1: 1 - slow, 21: slow}),
        "chance that an update takes 21 slots, not 1",
        [0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.5, 0.7],
        {"never wait": "myopic"},
    )


def harq() -> None:
    plots.tradeoff(problems.Harq(send_cost=0))


def incorrect_information() -> None:
    prices = [0, 10, 20, 30, 40, 60, 80]
    plots.sweep(problems.IncorrectInformation(), "send_cost", prices, {"send when wrong": "myopic"})


def scheduling() -> None:
    problem, fixed = problems.Scheduling(), {"stored[0]": 0, "stored[1]": 2}
    plots.decision_map(problem, solve(problem).policy, x="age[0]", y="age[1]", fixed=fixed)


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    pyplot.style.use("aoi_gym.paper")
    for draw in (
        buffered,
        fading,
        harvesting,
        update_or_wait,
        harq,
        incorrect_information,
        scheduling,
    ):
        name = draw.__name__.replace("_", "-")
        draw()
        pyplot.savefig(FOLDER / f"{name}.png", dpi=140)
        print(table_row(name), flush=True)


if __name__ == "__main__":
    main()
