"""The link that a trace suggests."""

import itertools
import warnings
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from aoi_gym.link import MAX_GAP, Link
from aoi_gym.single.states.flights import nearest
from aoi_gym.single.states.limits import Caps, excess_size, first_caps, reading_limits
from aoi_gym.slot import size_table
from aoi_gym.support.arrays import Ints
from aoi_gym.support.checks import TooLargeError
from aoi_gym.support.units import OTHER_UNIT_HINT, show_seconds
from aoi_gym.trace import Trace, checked_trace

# From the finest to the coarsest. A share is that of the values that are left as they are.
_SHARES = 1, 0.9999, 0.999, 0.99, 0.95, 0.9
_SIZE_COUNTS = 64, 32, 16, 8, 4, 2
_MOST_GAPS = 2_000
_FEWEST_ARRIVALS = 50  # with fewer, even the mean of random gaps is unsure by over 14%
_QUICK = 16  # a link this many times within the limits solves in about a second


def fit(
    trace: Trace,
    *,
    success: float = 1.0,
    power: float = 1.0,
    deadline: int | None = None,
    send_cost: float = 0.0,
) -> Link:
    """The `Link` whose gaps and sizes are as frequent as a trace's.

    Where that would be slow to solve, the longest gaps and sizes are cut and sizes are grouped,
    with a warning that says how. Fewer than 50 arrivals get a warning too.

    Args:
        trace: It needs arrivals in two slots or more.
        success: As in `Link`.
        power: As in `Link`.
        deadline: As in `Link`.
        send_cost: As in `Link`.
    """
    link, notes = fitted(
        trace, success=success, power=power, deadline=deadline, send_cost=send_cost
    )
    if notes:
        warnings.warn(
            f"the fitted link is coarser than the trace: {'; '.join(notes)}", stacklevel=2
        )
    if doubt := doubt_of_length(trace, "the trace"):
        warnings.warn(doubt, stacklevel=2)
    return link


def doubt_of_length(trace: Trace, what: str) -> str | None:
    if (count := len(trace.arrival_slots)) >= _FEWEST_ARRIVALS:
        return None
    return (
        f"{what} has only {count} arrival{'s' * (count != 1)}, so what it shows may be chance; "
        f"record enough for {_FEWEST_ARRIVALS} there, and far more to trust small differences"
    )


def fitted(trace: Trace, **settings: Any) -> tuple[Link, list[str]]:
    """The link, and what was coarsened."""
    base = Link(gaps={1: 1}, **settings)
    slots, sizes = checked_trace(trace).arrival_slots, trace.arrival_sizes
    hint = f" ({OTHER_UNIT_HINT})" if trace.is_unit_guessed else ""
    if len(slots) < 2:
        raise ValueError(
            f"fitting needs arrivals in at least 2 slots, and there are {len(slots)}{hint}"
        )
    if found := _finest(base, np.diff(slots), sizes):
        return found
    for factor in (step * 10**power for power in range(9) for step in (2, 5, 10)):
        longer = np.unique(slots // factor)
        shorter = sizes if trace.slot and not trace.rate else -(-sizes // factor)
        if len(longer) > 1 and _finest(base, np.diff(longer), shorter, only_quick=True):
            slot = (
                f"of {show_seconds(trace.slot * factor, '')}"
                if trace.slot
                else f"{factor} times as long"
            )
            raise TooLargeError(
                f"the link of this trace is too large to solve{hint}; a slot {slot} would work"
            )
    raise TooLargeError(
        "the link of this trace is too large to solve at any slot length; "
        "give a smaller d, deadline or send_cost, or a higher success"
    )


def coarsened_like(link: Link, source: Trace, trace: Trace) -> Trace:
    """`trace` with the cuts and the groups by which `link` is coarser than its `source`."""
    slots, sizes, length = trace.arrival_slots, trace.arrival_sizes, len(trace)
    longest = max(link.gaps or [MAX_GAP])
    if longest < np.diff(source.arrival_slots).max():
        waits = np.minimum(np.diff(slots, prepend=0, append=length), longest)
        slots, length = waits.cumsum()[:-1], int(waits.sum())
    if len(link.sizes) < len(np.unique(source.arrival_sizes)):
        sizes = nearest(size_table(link)[0], sizes)
    return Trace.of_arrivals(slots, sizes, length)


def _finest(
    base: Link, gaps: Ints, sizes: Ints, only_quick: bool = False
) -> tuple[Link, list[str]] | None:
    counted_gaps, counted_sizes = (
        np.unique(values, return_counts=True) for values in (gaps, sizes)
    )

    @cache
    def coarse_gaps(share: float) -> tuple[dict[int, float], list[str]]:
        return _coarsened("gap", *counted_gaps, share, _MOST_GAPS, MAX_GAP)

    @cache
    def coarse_sizes(level: int) -> tuple[dict[int, float], list[str]]:
        return _coarsened("size", *counted_sizes, _SHARES[max(level - 2, 0)], _SIZE_COUNTS[level])

    levels = sorted(itertools.product(range(len(_SHARES)), repeat=2), key=sum)
    for margin in [_QUICK] if only_quick else [_QUICK, 1]:
        for gap_level, size_level in levels:
            gap_shares, gap_notes = coarse_gaps(_SHARES[gap_level])
            size_shares, size_notes = coarse_sizes(size_level)
            link = replace(base, gaps=gap_shares, d=size_shares)
            is_solvable = excess_size(link, first_caps(link), margin=margin) is None
            if is_solvable and excess_size(link, Caps(*reading_limits(link))) is None:
                return link, gap_notes + size_notes
    return None


def _coarsened(
    name: str, values: Ints, counts: Ints, share: float, most: int, limit: float = np.inf
) -> tuple[dict[int, float], list[str]]:
    notes, total = [], counts.sum()
    top = int(min(values[counts.cumsum().searchsorted(share * total)], limit))
    if top < values[-1]:
        cut = counts[values > top].sum()
        notes.append(
            f"{cut:,} of {total:,} {name}s, of up to {values[-1]:,} slots, were cut to {top:,}"
        )
    values = np.minimum(values, top)
    if (distinct := len(np.unique(values))) > most:
        groups = np.geomspace(values[0], top, most + 1)[1:-1].searchsorted(values)
        means = np.bincount(groups, values * counts) / np.maximum(np.bincount(groups, counts), 1)
        values = np.rint(means[groups]).astype(np.int64)
        notes.append(f"{distinct:,} {name}s were grouped into {len(np.unique(values)):,}")
    kept, index = np.unique(values, return_inverse=True)
    shares = np.bincount(index, counts) / total
    return dict(zip(kept.tolist(), shares.tolist(), strict=True)), notes
