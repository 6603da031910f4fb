"""Noticing several senders in one table or capture. One's updates do not refresh another's age."""

import shlex
import struct
from collections import Counter
from collections.abc import Collection, Mapping
from ipaddress import ip_address
from typing import NamedTuple

import numpy as np

from aoi_gym.support.arrays import Bools, Floats
from aoi_gym.traffic.logs import names
from aoi_gym.traffic.logs.cells import ADDRESS, MISSING, is_time
from aoi_gym.traffic.logs.columns import Columns
from aoi_gym.traffic.logs.table import Table
from aoi_gym.traffic.logs.time_columns import TimeColumn

_FEWEST_TURNS = 5  # that a value must take in the sample to count as coming back


def called_sender(columns: Columns) -> list[int]:
    """The columns whose name says that they hold the sender, so that any second value counts."""
    return [
        one.columns[0]
        for one in columns.singles
        if names.is_sender(one.name)
        and one.is_whole
        and not (one.kind and (names.may_be_reading(one.name) or names.has_unit(one.name)))
    ]


def taking_turns(columns: Columns, times: Floats, used: Collection[int]) -> dict[int, list[str]]:
    """The columns whose values take turns in the sample as senders do, with those values.

    A status takes turns too. So they must be ids, ports or addresses, or keep their own rhythms.
    """
    labelled, rhythmic = {}, {}
    for one in columns.singles:
        column = one.columns[0]
        if column in used or not _may_hold_labels(one):
            continue
        cells = columns.cells(column)
        values = _returning(cells)
        if len(values) < 2:
            continue
        # Sizes and readings repeat with a sender's cycle, so plain numbers prove nothing.
        is_plain = all(map(is_time, values)) and not names.may_be_reading(one.name)
        if names.is_id(one.name) or names.is_port(one.name) or all(map(ADDRESS.fullmatch, values)):
            labelled[column] = values
        elif not is_plain and _keep_own_rhythms(values, cells, times[: len(cells)]):
            rhythmic[column] = values
    return labelled | rhythmic


def doubt_of_senders(
    table: Table, found: Mapping[int, list[str]], filtered: Collection[int]
) -> str | None:
    """About the first column that was found, unless the user has picked several of its values."""
    if not found or any(column in filtered for column in found):
        return None
    column, (first, second, *_) = next(iter(found.items()))
    key = table.key(column)
    return (
        f"{table.label(column)} seems to tell several senders apart, such as {first[:60]!r} and "
        f"{second[:60]!r}, and their rows were read as one sender's; keep one with --where "
        f"{shlex.quote(f'{key}={first}')} (where={ {key: first} } in Python)"
    )


def _may_hold_labels(one: TimeColumn) -> bool:
    return one.is_whole and not (one.is_typed or one.is_counter or names.is_state(one.name))


def _returning(cells: list[str]) -> list[str]:
    """The values that come back again and again, if they fill most of the rows."""
    turns = Counter(
        cell for cell, before in zip(cells, ["", *cells], strict=False) if cell != before
    )
    values = [cell for cell in turns if turns[cell] >= _FEWEST_TURNS and cell not in MISSING]
    return values if 2 * sum(map(cells.count, values)) > len(cells) else []


def _keep_own_rhythms(values: list[str], cells: list[str], times: Floats) -> bool:
    """Whether two values are far steadier on their own than the steps from value to value are."""
    labels = np.array(cells)
    handovers = np.abs(np.diff(times))[labels[1:] != labels[:-1]]
    spread = _distance(handovers, float(np.median(handovers)))
    if spread <= 0.1 * handovers.mean():  # one steady sender has that, whatever its labels
        return False
    return sum(4 * _unsteadiness(times, labels == value) < spread for value in values) >= 2


def _unsteadiness(times: Floats, is_own: Bools) -> float:
    """How far a value's gaps are from its usual one, where other rows come between."""
    gaps = np.abs(np.diff(times[is_own]))
    is_interrupted = np.diff(np.flatnonzero(is_own)) > 1
    return _distance(gaps[is_interrupted], float(np.median(gaps)))


def _distance(gaps: Floats, usual: float) -> float:
    """That most of the gaps are within, so that a few lost rows do not count."""
    return float(np.quantile(np.abs(gaps - usual), 0.75))


class Frame(NamedTuple):
    link_type: int
    data: bytes


def doubt_of_flows(frames: list[Frame]) -> str | None:
    flows = Counter(filter(None, map(_flow, frames)))
    if len(flows) < 2:
        return None
    return (
        f"the first {len(frames):,} packets hold {len(flows):,} flows, which were read as one "
        f'sender\'s; keep one, as with tshark -r FILE -Y "{flows.most_common(1)[0][0]}" -w ONE_FLOW'
    )


def _flow(frame: Frame) -> str | None:
    """The sender's address and the receiver's port, as a filter. None without UDP or TCP."""
    import dpkt

    decoders = {
        0: dpkt.loopback.Loopback,
        1: dpkt.ethernet.Ethernet,
        101: dpkt.ip6.IP6 if frame.data[:1] >= b"\x60" else dpkt.ip.IP,  # raw, by its version
        113: dpkt.sll.SLL,
        276: dpkt.sll2.SLL2,
    }
    if frame.link_type not in decoders:
        return None
    try:
        packet = decoders[frame.link_type](frame.data)
    except (dpkt.Error, struct.error, LookupError, AttributeError):  # cut short, or malformed
        return None
    networks = {dpkt.ip.IP: "ip", dpkt.ip6.IP6: "ipv6"}
    if type(packet) not in networks:
        packet = packet.data
    if type(packet) not in networks or not isinstance(packet.data, dpkt.udp.UDP | dpkt.tcp.TCP):
        return None
    network, transport = networks[type(packet)], type(packet.data).__name__.lower()
    return (
        f"{network}.src == {ip_address(packet.src)} && {transport}.dstport == {packet.data.dport}"
    )
