"""The pictures behind --plot."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from aoi_gym import Mistake
from aoi_gym.interfaces.policy import BasePolicy
from aoi_gym.kinds import dynamics_of
from aoi_gym.link import brief

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from aoi_bench.trial import Trial

_SUFFIXES = (".png", ".pdf", ".svg")


def check_plot_path(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"--plot must end in {', '.join(_SUFFIXES)}, not {path.name!r}")


def save_maps(path: Path, panels: dict[str, BasePolicy], mistakes: Sequence[Mistake] = ()) -> None:
    """One decision map for each titled policy, side by side."""
    from matplotlib.figure import Figure

    from aoi_gym import plots

    link = next(iter(panels.values())).link
    size = (2 + 5 * len(panels), 4 if getattr(link, "fixed_duration", True) else 6.5)
    figure = Figure(figsize=size, layout="constrained")
    for index, (title, policy) in enumerate(panels.items(), start=1):
        ax = figure.add_subplot(1, len(panels), index)
        plots.decision_map(link, policy, mistakes=mistakes, ax=ax)
        legend = ax.get_legend()  # which lies between the map and its title
        points = legend.get_window_extent().height * 72 / figure.dpi if legend else 0
        ax.set_title(title, pad=max(26, points + 8))
    heading = dynamics_of(link).title().replace("$", r"\$")  # a user's setting is no formula
    figure.suptitle(heading, fontsize="medium", wrap=True)
    _save(figure, path)


def save_fit(path: Path, trial: "Trial") -> None:
    """The gaps, the sizes, each sender's result, and a stretch of the fitted optimum's sawtooth."""
    import numpy as np
    from matplotlib.figure import Figure

    from aoi_gym import AoISkipSwitchTraceEnv
    from aoi_gym.drawing.sawtooth import draw_sawtooth
    from aoi_gym.plots.path import play_slots
    from aoi_gym.plots.traffic import SenderCost, draw_senders, draw_shares

    link, trace = trial.link, trial.second_half
    figure = Figure(figsize=(10, 9.5), layout="constrained")
    axes = figure.subplot_mosaic([["gaps", "sizes"], ["senders", "senders"], ["age", "age"]])
    draw_shares(axes["gaps"], "gap", np.diff(trace.arrival_slots), link.gaps or {})
    draw_shares(axes["sizes"], "size", trace.arrival_sizes, link.sizes)
    senders = [
        SenderCost(name, line.cost, line.cost_margin, line.has_buffer)
        for name, line in trial.lines.items()
    ]
    if trial.hindsight is not None:
        senders.append(SenderCost("hindsight optimum", trial.hindsight.cost, 0, has_buffer=False))
    senders.sort(key=lambda sender: sender.has_buffer)
    draw_senders(axes["senders"], senders, "AoI (slots)" if link.cost_is_aoi else "cost")
    stretch = trace[int(trace.arrival_slots[0]) :][
        : min(int(20 / link.p) + 6 * link.max_size, 20_000)
    ]
    env = AoISkipSwitchTraceEnv(stretch, link, start=0)
    draw_sawtooth(axes["age"], play_slots(env, trial.policy, len(stretch), 0), link.deadline)
    axes["age"].set_xlabel("slot of the replay, under the fitted optimum")
    figure.suptitle(brief(link), fontsize="medium")
    _save(figure, path)


def _save(figure: "Figure", path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)
