"""The optimum and some policies against a setting."""

import csv
import io
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aoi_gym.drawing.style import BLUE, CHART, as_text, axes_or_new, lines_above, rival_line
from aoi_gym.interfaces.dynamics import AnyProblem
from aoi_gym.kinds import dynamics_of
from aoi_gym.scoring.sweeping import Maker, makers_of, rows_of
from aoi_gym.support.checks import whole_number
from aoi_gym.support.progress import tell
from aoi_gym.support.storage import spreadsheet_safe, write_atomically

MOST_VALUES, MOST_JOBS = 1_000, 1_024
_MOST_MARKERS = 15  # on a line
_LETTERS_ACROSS = 36  # from which the ticks' labels are slanted


@dataclass(frozen=True, repr=False)
class Sweep:
    """What `sweep` returns. Printing it shows the table.

    Attributes:
        table: The columns by name: the setting's values, and then each line's exact costs, with nan
            for one that was refused. `pandas.DataFrame` takes it as it is.
        ax: The axes that were drawn on.
    """

    table: dict[str, list[Any]]
    ax: Axes

    @property
    def figure(self) -> Figure:
        """The figure of those axes."""
        return cast(Figure, self.ax.figure)

    def __repr__(self) -> str:
        (setting, values), *lines = self.table.items()
        columns = [[setting, *map(_shown, values)]]
        columns += [[label, *(f"{cost:.6f}" for cost in costs)] for label, costs in lines]
        padded = ([cell.rjust(max(map(len, own))) for cell in own] for own in columns)
        return "\n".join("  ".join(row) for row in zip(*padded, strict=True))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table to `path` as CSV."""
        rows = [list(self.table), *zip(*self.table.values(), strict=True)]
        text = io.StringIO()
        csv.writer(text).writerows(map(spreadsheet_safe, row) for row in rows)
        write_atomically(Path(path).expanduser(), text.getvalue())


def sweep(
    problem: AnyProblem | Callable[[Any], AnyProblem],
    setting: str,
    values: Iterable[Any],
    policies: Iterable[Maker] | Mapping[str, Maker] = ("myopic",),
    *,
    jobs: int = 1,
    ax: Axes | None = None,
) -> Sweep:
    """The exact cost of the optimum and of some policies, as a setting takes each of some values.

    Returns a `Sweep`, with the axes and the table. Each finished value gets a line on standard
    error; raise the level of the `aoi_gym` logger to silence that. A cost that is refused leaves a
    gap in its line, and a warning says why.

    Args:
        problem: A `Problem` or a `Link`, which gives the other settings; a `SharedLink`, in which
            all sources change; or a function from a value to one of those.
        setting: Its name. With a function it only labels the values.
        values: Numbers, or anything else that the setting takes, which is then spaced evenly.
        policies: Those to draw beside the optimum, in a list or by label in a dict. Each is the
            name of a baseline on the leaderboard, such as "myopic" or "best-threshold", or a
            function that gets each problem and returns whatever `aoi_gym.score` takes.
        jobs: The processes to use; -1 for one a core.
        ax: The axes to draw on, or None for new ones.
    """
    listed, makers = _listed(values), makers_of(policies)
    if (setting := str(setting)) in makers:
        raise ValueError(f"a line cannot be called {setting!r}, like the setting")
    problems = [_problem_at(problem, setting, value) for value in listed]
    jobs = (os.cpu_count() or 1) if jobs == -1 else whole_number("jobs", jobs, 1, MOST_JOBS)
    lines = {label: [math.nan] * len(listed) for label in makers}
    for done, (number, costs, notes) in enumerate(rows_of(problems, makers, jobs), start=1):
        place = f"{setting}={_shown(listed[number])}"
        tell(f"swept {done} of {len(listed)}: {place}")
        for label, cost in costs.items():
            lines[label][number] = cost
        for note in notes:
            warnings.warn(f"at {place}, {note}", RuntimeWarning, stacklevel=2)
    ax = axes_or_new(ax, **CHART)
    _draw(ax, listed, lines)
    names = {dynamics_of(own).cost_name for own in problems}
    ax.set(xlabel=as_text(setting), ylabel=f"average {names.pop() if len(names) == 1 else 'cost'}")
    return Sweep({setting: listed, **lines}, ax)


def _listed(values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise ValueError(f"values must be a list, such as [0.1, 0.2], not {values!r}")
    listed = [
        own.tolist() if isinstance(own, np.generic | np.ndarray) else own
        for own, _ in zip(values, range(MOST_VALUES + 1), strict=False)
    ]
    whole_number("the number of values", len(listed), 1, MOST_VALUES)
    return listed


def _problem_at(problem: Any, setting: str, value: Any) -> AnyProblem:
    if callable(problem) and not isinstance(problem, type):
        return dynamics_of(problem(value)).problem
    return dynamics_of(problem).with_settings({setting: value})


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(getattr(value, "__name__", value))


def _draw(ax: Axes, values: list[Any], lines: dict[str, list[float]]) -> None:
    if all(map(_is_number, values)):
        places = np.array(values, dtype=float)
        if (places % 1 == 0).all():
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        places, ticks = np.arange(len(values), dtype=float), list(map(_shown, values))
        is_crowded = len(ticks) * max(map(len, ticks)) > _LETTERS_ACROSS
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
        ax.set_xticks(places, list(map(as_text, ticks)), **slant)
    order, every = places.argsort(kind="stable"), math.ceil(len(values) / _MOST_MARKERS)
    for number, (label, given) in enumerate(lines.items()):
        costs = np.array(given)[order]
        for what, are in (("infinite", np.isinf(costs)), ("refused", np.isnan(costs))):
            if are.any():
                label += f" ({what} at {are.sum()} of {len(costs)})"
        style = rival_line(number - 1) if number else {"color": BLUE, "marker": "."}
        shown = np.where(np.isfinite(costs), costs, np.nan)
        ax.plot(places[order], shown, label=as_text(label), markevery=every, **style)
    lines_above(ax)
