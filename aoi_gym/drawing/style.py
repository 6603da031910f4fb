"""What the figures share. Shape or shade carries every distinction, so colour is optional."""

from matplotlib.axes import Axes

BLUE, ORANGE, GREEN, GREY, PALE = "#0072b2", "#d55e00", "#009e73", "#555555", "#e4e4e4"


def axes_or_new(ax: Axes | None, height: float = 4) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(8, height), layout="constrained")[1]


def legend_above(ax: Axes, ncols: int = 6, **options: object) -> None:
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=ncols,
        frameon=False,
        fontsize="small",
        **options,
    )
