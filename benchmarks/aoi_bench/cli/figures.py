"""The picture behind --plot."""

from collections.abc import Sequence
from pathlib import Path

from aoi_gym import Mistake, Policy

_SUFFIXES = (".png", ".pdf", ".svg")


def check_plot_path(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"--plot must end in {', '.join(_SUFFIXES)}, not {path.name!r}")


def save_maps(path: Path, panels: dict[str, Policy], mistakes: Sequence[Mistake] = ()) -> None:
    """One decision map for each titled policy, side by side."""
    from matplotlib.figure import Figure

    from aoi_gym import plots

    link = next(iter(panels.values())).link
    size = (2 + 5 * len(panels), 4 if link.fixed_duration else 6.5)
    figure = Figure(figsize=size, layout="constrained")
    for index, (title, policy) in enumerate(panels.items(), start=1):
        ax = figure.add_subplot(1, len(panels), index)
        plots.decision_map(link, policy, mistakes=mistakes, ax=ax).set_title(title, pad=26)
    figure.suptitle(str(link), fontsize="medium")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)
