"""A policy that lists its choice in every capped state, as the optimum does."""

import base64
import binascii
import zlib

import numpy as np

from aoi_gym.shared.caps import Caps, check_fits
from aoi_gym.shared.grid import Grid
from aoi_gym.shared.link import SharedLink
from aoi_gym.shared.options import options_of
from aoi_gym.shared.policies.base import NEVER, PriorityPolicy
from aoi_gym.slot import State
from aoi_gym.support.arrays import Array, Floats
from aoi_gym.support.checks import whole_number


class TablePolicy(PriorityPolicy):
    """`ranks` has a byte for each state of the grid and each option: 0 to skip, or its priority."""

    def __init__(self, grid: Grid, ranks: Array) -> None:
        super().__init__(grid.link)
        self._grid, self._ranks = grid, ranks.reshape(grid.size, -1)

    def __repr__(self) -> str:
        return f"<table policy over {self._grid.size:,} states for {self.link}>"

    @property
    def caps(self) -> Caps:
        return self._grid.caps

    def priorities(self, state: State) -> Floats:
        columns, first = [], 0
        for source, moves in enumerate(self._grid.moves):
            place = moves.starting(state.arrival_size[:, source]) - moves.first_start
            columns.append(first + place)
            first += len(moves) - moves.first_start
        ranks = self._ranks[self._grid.positions(state)[:, None], np.column_stack(columns)]
        return np.where(ranks > 0, ranks.astype(np.float64), NEVER)

    def file_fields(self) -> dict[str, object]:
        packed = base64.b64encode(zlib.compress(self._ranks.tobytes())).decode()
        return {"max_age": self.caps.age, "max_elapsed": self.caps.elapsed, "ranks": packed}


def parse_table(
    link: SharedLink, max_age: object, max_elapsed: object, text: object
) -> TablePolicy:
    caps = Caps(_caps(link, "max_age", max_age, 1), _caps(link, "max_elapsed", max_elapsed, 0))
    check_fits(link, caps, "hold as a table", "Lower max_age")
    grid = Grid(link, caps)
    count, unpacker = grid.size * len(options_of(link)), zlib.decompressobj()
    try:
        ranks = unpacker.decompress(base64.b64decode(str(text), validate=True), count + 1)
    except (binascii.Error, zlib.error, ValueError):
        raise ValueError('"ranks" is damaged: it is not base64 of zlib data') from None
    if len(ranks) != count or not unpacker.eof:
        raise ValueError(f'"ranks" is damaged or for another link: it must hold {count:,} bytes')
    return TablePolicy(grid, np.frombuffer(ranks, dtype=np.uint8))


def _caps(link: SharedLink, name: str, values: object, least: int) -> tuple[int, ...]:
    if not isinstance(values, list) or len(values) != len(link.sources):
        raise ValueError(f'"{name}" must list a number for each of the {len(link.sources)} sources')
    return tuple(whole_number(f"each {name}", value, least) for value in values)
