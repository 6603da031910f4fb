"""The results of Wang, Feng and Yang (2018), recomputed."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aoi_gym import Link, Policy, plots, policies, score, solve
from aoi_gym.drawing.history import arrivals
from aoi_gym.plots.curves import exact_gap
from aoi_gym.plots.path import run_slots
from aoi_gym.plots.policy import arrival_pairs
from aoi_gym.single.policies.maps import map_layout
from aoi_gym.single.policies.thresholds import PUBLISHED_LINK as LINK
from aoi_gym.single.policies.thresholds import PUBLISHED_THRESHOLDS
from aoi_gym.support.storage import write_atomically

STATED_CAP = 50
SIMULATED_SLOTS = 10_000
_CAPS = range(30, 101)
_RATES = [round(0.005 * step, 3) for step in range(2, 41)]
_SIMULATED_RATES = _RATES[::2]
_PATH_LINK, _PATH_SLOTS, _PATH_SEED = Link(p=0.2, d=3), 45, 12  # the seed shows all three fates
Table = list[Sequence[str]]  # headings, then rows


def regenerate(out: Path) -> dict[str, Table]:
    """Write the figures and their data, and return the tables to print."""
    out.mkdir(parents=True, exist_ok=True)
    _sample_path(out)
    _optimal_actions(out)
    errors = _myopic_gap(out)
    tables = {"published_values": _published_values(errors), "age_caps": _age_caps()}
    for name, (headings, *rows) in tables.items():
        _write_csv(out / f"{name}.csv", headings, rows)
    return {
        f"Published and recomputed, at {LINK}": tables["published_values"],
        "Thresholds as the age cap grows": tables["age_caps"],
    }


def _sample_path(out: Path) -> None:
    run = _PATH_LINK, solve(_PATH_LINK).policy
    _write_figure(
        out / "sample_path",
        f"A run of the optimal policy, {_PATH_LINK}",
        lambda ax: plots.sample_path(*run, slots=_PATH_SLOTS, seed=_PATH_SEED, ax=ax),
    )
    slots = run_slots(*run, _PATH_SLOTS, _PATH_SEED)
    fates = {arrival.slot: arrival.fate for arrival in arrivals(slots)}
    rows = ((slot.number, slot.age, fates.get(slot.number, "")) for slot in slots)
    _write_csv(out / "sample_path.csv", ("slot", "age", "arrival"), rows)


def _optimal_actions(out: Path) -> None:
    best, title = solve(LINK).policy, f"The optimal action, {LINK}"
    _write_figure(out / "action_by_age", title, lambda ax: plots.decision_map(LINK, best, ax=ax))
    layout = map_layout(LINK)
    cells = (
        (age, elapsed, int(chance))
        for (elapsed, _, _), chances in zip(layout.rows, layout.chances(best), strict=True)
        for age, chance in zip(layout.ages, chances, strict=True)
        if not np.isnan(chance)
    )
    _write_csv(out / "action_by_age.csv", ("age", "elapsed", "switch"), cells)
    _write_figure(out / "action_by_slots", title, lambda ax: plots.arrival_map(LINK, best, ax=ax))
    pairs = np.column_stack(arrival_pairs(LINK, best)).astype(int).tolist()
    _write_csv(out / "action_by_slots.csv", ("slot_in_flight", "slot_of_arrival", "switch"), pairs)


def _myopic_gap(out: Path) -> list[float]:
    """Returns each simulated gap's error."""
    exact = {p: exact_gap(replace(LINK, p=p)) for p in _RATES}
    simulated = {}
    for seed, p in enumerate(_SIMULATED_RATES):
        link = replace(LINK, p=p)
        # Both policies meet the same arrivals, which is the kindest reading of the experiment.
        simulated[p] = _mean_age(policies.myopic(link), seed) - _mean_age(solve(link).policy, seed)
    _write_figure(
        out / "myopic_gap",
        f"Myopic against optimal, d={LINK.d}: exact, and one {SIMULATED_SLOTS:,}-slot run",
        lambda ax: plots.myopic_gap(LINK, _RATES, simulated=list(simulated.items()), ax=ax),
    )
    rows = ((p, gap, simulated.get(p, "")) for p, gap in exact.items())
    _write_csv(out / "myopic_gap.csv", ("p", "exact_gap", "simulated_gap"), rows)
    return [gap - exact[p] for p, gap in simulated.items()]


def _mean_age(policy: Policy, seed: int) -> float:
    return fmean(slot.age for slot in run_slots(policy.link, policy, SIMULATED_SLOTS, seed))


def _published_values(simulation_errors: list[float]) -> Table:
    best, published = solve(LINK), score(LINK, policies.published())
    thresholds = best.thresholds or ()

    def capped(max_age: int) -> str:
        return _listed(solve(LINK, "structured-vi", max_age).thresholds)

    claimed = _listed(PUBLISHED_THRESHOLDS)
    never_rise = all(a >= b for a, b in pairwise(thresholds))
    return [
        ("quantity", "published", "recomputed"),
        (f"thresholds at the stated age cap, {STATED_CAP}", claimed, capped(STATED_CAP)),
        ("thresholds at the age cap 40", "-", capped(40)),
        ("thresholds with no cap", "-", _listed(thresholds)),
        ("thresholds never rise", "yes", "yes" if never_rise else "no"),
        ("AoI of the optimum", "-", f"{best.aoi:.6f}"),
        ("AoI of the published thresholds", "-", f"{published.aoi:.6f}"),
        ("AoI of myopic", "-", f"{published.myopic_aoi:.6f}"),
        ("myopic minus optimal", "above 0", f"{published.myopic_aoi - best.aoi:.6f}"),
        ("largest error of a simulated gap, over p", "-", f"{np.abs(simulation_errors).max():.6f}"),
    ]


def _age_caps() -> Table:
    solved = [(cap, solve(LINK, "structured-vi", cap)) for cap in _CAPS]
    table: Table = [("age caps", "thresholds", "gain at the first cap", "exact AoI")]
    for thresholds, group in groupby(solved, key=lambda pair: pair[1].thresholds):
        caps, solutions = zip(*group, strict=True)
        values = f"{solutions[0].gain:.6f}", f"{solutions[0].aoi:.6f}"
        table.append((f"{caps[0]} to {caps[-1]}", _listed(thresholds), *values))
    best = solve(LINK)
    return [*table, ("none", _listed(best.thresholds), f"{best.gain:.6f}", f"{best.aoi:.6f}")]


def _listed(thresholds: tuple[int, ...] | None) -> str:
    return ", ".join(map(str, thresholds or ())) or "none"


def _write_figure(stem: Path, title: str, draw: Callable[[Axes], Axes]) -> None:
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    draw(figure.add_subplot()).set_title(title, pad=26, fontsize="medium")
    figure.savefig(stem.with_suffix(".png"), dpi=130)
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})


def _write_csv(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([headings, *rows])
    write_atomically(path, text.getvalue())
