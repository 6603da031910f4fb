"""Noticing several flows in one capture. One's updates do not refresh another's age."""

import struct
from collections import Counter
from ipaddress import ip_address
from typing import NamedTuple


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
