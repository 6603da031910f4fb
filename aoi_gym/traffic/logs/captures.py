"""Reading pcap and pcapng files, with each packet's length on the wire.

dpkt's own readers give only the captured bytes and a rounded time, and stop at a comment that is
not UTF-8. So this uses only its headers.
"""

import struct
from collections.abc import Iterator
from typing import IO, Any, Literal, NamedTuple

from aoi_gym.traffic.logs.clock import first_break, sorting_warning
from aoi_gym.traffic.logs.senders import Frame, doubt_of_flows
from aoi_gym.traffic.logs.slots import PARTS, Rows
from aoi_gym.traffic.logs.table import SAMPLE_ROWS

_PCAP_TICKS = {  # in a second, by the file's first bytes
    b"\xa1\xb2\xc3\xd4": 10**6,
    b"\xa1\xb2\xcd\x34": 10**6,  # "modified" pcap, whose packet headers are longer
    b"\xa1\xb2\x3c\x4d": 10**9,
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_LARGEST_BLOCK = 2**28
_LARGEST_CUT_BLOCK = 2**19  # twice tcpdump's snapshot: a longer one past the end is a bad length
_ByteOrder = Literal["big", "little"]


class _Packet(NamedTuple):
    ticks: int
    per_second: int
    length: int
    link_type: int
    data: bytes


class _DamagedError(Exception):
    """A length or a reference in the capture cannot be right."""


def is_capture(start: bytes) -> bool:
    is_pcapng = start[:4] == _SECTION and start[8:12] in (b"\x1a\x2b\x3c\x4d", b"\x4d\x3c\x2b\x1a")
    return is_pcapng or start[:4] in _PCAP_TICKS or start[3::-1] in _PCAP_TICKS


def read_capture(file: IO[bytes], start: bytes) -> Rows:
    rows = Rows("packet", notes=["times and lengths on the wire from the capture"])
    frames: list[Frame] = []
    try:
        for packet in (
            _pcapng_packets(file) if start[:4] == _SECTION else _pcap_packets(file, start)
        ):
            _add(rows, packet)
            if len(frames) < SAMPLE_ROWS:
                frames.append(Frame(packet.link_type, packet.data))
    except EOFError:
        rows.warnings.append(
            f"the capture is cut short after packet {len(rows):,}, as when its writer is killed; "
            "the whole packets were read"
        )
    except (_DamagedError, struct.error, OverflowError):
        raise ValueError(f"the capture is damaged after packet {len(rows):,}") from None
    if not rows:
        raise ValueError("the capture has no whole packets")
    if (row := first_break(rows.times())) is not None:
        rows.warnings.append(sorting_warning("the capture's times", rows.where_is(row)))
    if doubt := doubt_of_flows(frames):
        rows.warnings.append(doubt)
    return rows


def _add(rows: Rows, packet: _Packet) -> None:
    whole, part = divmod(packet.ticks, packet.per_second)
    rows.wholes.append(whole)
    rows.parts.append(part * PARTS // packet.per_second)
    rows.lengths.append(packet.length)
    rows.numbers.append(len(rows))


def _exactly(file: IO[bytes], count: int) -> bytes:
    if not 0 <= count <= _LARGEST_BLOCK:
        raise _DamagedError
    data = file.read(count)
    if len(data) < count:
        raise EOFError if count <= _LARGEST_CUT_BLOCK else _DamagedError
    return data


def _next_header(file: IO[bytes], count: int) -> bytes:
    """Empty at the end of the file."""
    data = file.read(count)
    if 0 < len(data) < count:
        raise EOFError
    return data


def _check_version(name: str, major: int, known: int) -> None:
    if major != known:
        raise ValueError(f"this is version {major} of {name}, and only version {known} is known")


def _pcap_packets(file: IO[bytes], start: bytes) -> Iterator[_Packet]:
    from dpkt import pcap

    is_big_endian = start[:4] in _PCAP_TICKS
    per_second = _PCAP_TICKS[start[:4] if is_big_endian else start[3::-1]]
    file_header = pcap.FileHdr if is_big_endian else pcap.LEFileHdr
    head = file_header(_exactly(file, file_header.__hdr_len__))
    _check_version("pcap", head.v_major, 2)
    packet_header = pcap.MAGIC_TO_PKT_HDR[int.from_bytes(start[:4], "big")]
    while data := _next_header(file, packet_header.__hdr_len__):
        packet = packet_header(data)
        ticks = packet.tv_sec * per_second + packet.tv_usec
        yield _Packet(ticks, per_second, packet.len, head.linktype, _exactly(file, packet.caplen))


def _pcapng_packets(file: IO[bytes]) -> Iterator[_Packet]:
    from dpkt import pcapng

    packet_blocks = {
        pcapng.PCAPNG_BT_EPB: "EnhancedPacketBlock",
        pcapng.PCAPNG_BT_PB: "PacketBlock",
    }
    order: _ByteOrder = "little"
    interfaces: list[tuple[int, int, int]] = []  # link type, ticks in a second, and their offset
    count = 0
    while block := _next_header(file, 12):
        is_section = block[:4] == _SECTION
        if is_section:
            order = "big" if block[8:9] == b"\x1a" else "little"
        block += _exactly(file, int.from_bytes(block[4:8], order) - 12)
        if block[-4:] != block[4:8]:  # a block gives its length at both ends
            raise _DamagedError
        kind = int.from_bytes(block[:4], order)
        if is_section:
            _check_version("pcapng", _fields("SectionHeaderBlock", block, order).v_major, 1)
            interfaces = []
        elif kind == pcapng.PCAPNG_BT_IDB:
            interfaces.append((int.from_bytes(block[8:10], order), *_interface_clock(block, order)))
        elif kind in packet_blocks:
            packet = _fields(packet_blocks[kind], block, order)
            if packet.iface_id >= len(interfaces):
                raise _DamagedError
            link_type, per_second, offset = interfaces[packet.iface_id]
            ticks = offset + (packet.ts_high << 32 | packet.ts_low)
            yield _Packet(ticks, per_second, packet.pkt_len, link_type, block[28:][: packet.caplen])
            count += 1
        elif kind == pcapng.PCAPNG_BT_SPB:
            raise ValueError(f"packet {count + 1:,} was captured without a time")


def _fields(name: str, block: bytes, order: _ByteOrder) -> Any:
    """The fixed fields of a block, without its options."""
    import dpkt

    kind = getattr(dpkt.pcapng, name + ("LE" if order == "little" else ""))
    fields = kind.__new__(kind)
    dpkt.Packet.unpack(fields, block)
    return fields


def _interface_clock(block: bytes, order: _ByteOrder) -> tuple[int, int]:
    from dpkt import pcapng

    options, rest = {}, block[16:-4]
    while rest:
        code, length = int.from_bytes(rest[:2], order), int.from_bytes(rest[2:4], order)
        options[code] = rest[4 : 4 + length]
        rest = rest[4 + length + -length % 4 :]
    resolution = int.from_bytes(options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\x06")[:1])
    per_second = (2 if resolution & 0x80 else 10) ** (resolution & 0x7F)
    offset = int.from_bytes(options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, b""), order, signed=True)
    return per_second, per_second * offset
