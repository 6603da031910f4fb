"""Everything that a report shows."""

from typing import NamedTuple

from aoi_bench.origin import Origin
from aoi_bench.overall import Overall
from aoi_bench.records import Record
from aoi_bench.standings import Standing


class Board(NamedTuple):
    overalls: list[Overall]
    standings: list[Standing]
    failures: list[Record]
    hardness: list[Record]  # one for each scenario that has it
    origin: Origin
