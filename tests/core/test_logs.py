"""Logs are read as people have them."""

import gzip
import random
import struct
from datetime import UTC, datetime

import pytest

from aoi_gym import TooLargeError, load_trace

# Times in microseconds, and bytes. The third row lies exactly on the boundary of a slot.
ROWS = [(0, 60), (400, 1500), (3_000, 251), (1_250_700, 250)]
EXPECTED = [0, 3, 1_250], [6, 2, 1]
EPOCH = 1_700_000_000


def lines(layout, header=""):
    def fields(micros, length):
        moment = datetime.fromtimestamp(EPOCH + micros // 10**6, UTC)
        seconds = f"{micros // 10**6}.{micros % 10**6:06}"
        unix = EPOCH * 10**6 + micros
        decimals = f"{micros % 10**6:06}"
        return {"s": seconds, "comma": seconds.replace(".", ","), "us": unix, "n": length} | {
            **{"unix": f"{unix // 10**6}.{decimals}", "ms": f"{unix // 1000}.{unix % 1000:03}"},
            **{"at": moment, "f": decimals, "millis": micros / 1000, "exp": f"{micros}e-6"},
        }

    return header + "".join(
        layout.format(i=i + 1, **fields(*row)) + "\n" for i, row in enumerate(ROWS)
    )


def read(tmp_path, content, **options):
    (path := tmp_path / "log").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    trace = load_trace(path, **{"slot": "1ms", "rate": "2Mbit", **options})
    return trace.arrival_slots.tolist(), trace.arrival_sizes.tolist()


def pcap(order, ticks, is_modified=False):
    magic = 0xA1B2CD34 if is_modified else {1: 0xA1B2C3D4, 1000: 0xA1B23C4D}[ticks]
    packets = (
        struct.pack(f"{order}4I", EPOCH + t // 10**6, t % 10**6 * ticks, 4, n)
        + bytes(8 * is_modified)
        + b"cut!"
        for t, n in ROWS
    )
    return struct.pack(f"{order}IHH4I", magic, 2, 4, 0, 0, 4, 1) + b"".join(packets)


def pcapng(order):
    def block(kind, layout, *values):
        body = struct.pack(order + layout, *values)
        size = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + size + body + size

    data = block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1) + block(1, "HHI", 1, 0, 4)
    data += block(1, "HHIHHB3xI", 1, 0, 4, 9, 1, 9, 0)  # a second interface, in nanoseconds
    for index, (micros, length) in enumerate(ROWS):
        ticks = (EPOCH * 10**6 + micros) * 1000 ** (index % 2)
        fields = index % 2, ticks >> 32, ticks % 2**32, 4, length, b"cut!"
        data += block(6, "5I4sHH4sI", *fields, 1, 4, b"caf\xe9", 0)  # a comment, not in UTF-8
    return data


PLAIN = lines("{s},{n}", "time,length\n")
WIRESHARK = '"No.","Time","Source","Protocol","Length","Info"\n'
LOGS = {
    "csv": PLAIN,
    "no header": lines("{s},{n}"),
    "sizes first": lines("{n} {s}"),
    "tshark": lines("{i}\t{unix}000\t{n}"),
    "tshark's header": lines("{n}\t{unix}", "frame.len\tframe.time_epoch\n"),
    "tshark's dates": lines("{at:%b %d, %Y %H:%M:%S}.{f}000 CET\t{n}"),
    "wireshark": lines('"{i}","{s}","10.0.0.1","UDP","{n}","5 → 6, Len=18"', WIRESHARK),
    "unix ms": lines("{ms},{n}", "ts,bytes\n"),
    "unix us": lines("{us},{n}", "timestamp,size\n"),
    "unix ns": lines("{us}000 {n}"),
    "a unit in the name": lines("{millis},{n}", "Time (ms),Size [bytes]\n"),
    "exponents": lines("{exp},{n}.0", "t,len\n"),
    "iso": lines("{at:%Y-%m-%dT%H:%M:%S}.{f}+01:00,{n}", "time,length\n"),
    "iso among spaces": lines("  {at:%Y-%m-%d %H:%M:%S}.{f}   {n}"),
    "times of day": lines("{at:%H:%M:%S}.{f},{n}"),
    "semicolons": lines("{comma};{n}", "sep=;\ntime;length\n"),
    "decimal commas among spaces": lines("{comma} {n}"),
    "a title": lines("{s},{n}\n,\n# a note", "Run 7,\nExported,2024\n\ntime,length\n"),
    "a header in a comment": lines("{n} {i} {s}", "# made by hand\n# size queue time\n"),
    "sizes in bits": "time,size (bit)\n0,480\n0.0004,12000\n0.003,2001\n1.2507,2000\n",
    "a trailing delimiter": lines("{s},{n},", "time,length\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
    "a zone in words": lines("{at:%b %d, %Y %H:%M:%S}.{f} Central Daylight Time\t{n}"),
    "times in brackets": lines("[  {s}] {n}"),
    "joined files": PLAIN.replace("\n0.003", "\n\ufefftime,length\n0.003"),
    "json lines": lines('{{"meta": {{"len": {n}, "tags": [1]}}, "ts": {unix}, "ok": true}}'),
    "modified pcap": pcap("<", 1, is_modified=True),
    "pcap": pcap("<", 1),
    "pcap in ns": gzip.compress(pcap(">", 1000)),
    "pcapng": pcapng("<"),
    "big-endian pcapng": pcapng(">"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", LOGS)
def test_every_form_gives_the_same_trace(name, tmp_path):
    assert read(tmp_path, LOGS[name]) == EXPECTED


TOOLS = {
    "Vector ASC": lines(
        "   {s} 1  1A0   Rx   d {i} 0F 1F",
        "date Wed Jan 31 12:00:00.000 pm 2024\nbase hex  timestamps absolute\n"
        "internal events logged\n// version 9.0.0\nBegin Triggerblock Wed Jan 31 12:00 pm 2024\n"
        "   0.000000 Start of measurement\n",
    ).replace("d 1 0F 1F", "d 1 0F")
    + "End TriggerBlock\n",
    "candump": lines("({unix}) can0 1A0#0102"),
    "candump's dates": lines(" ({at:%Y-%m-%d %H:%M:%S}.{f})  can0  1A0   [2]  01 02"),
    "tcpdump": lines(
        "{at:%H:%M:%S}.{f} IP 10.0.0.1.5 > 10.0.0.2.5: UDP, length {n}\n\t0x0000:  4500 0054",
        "listening on eth0, link-type EN10MB (Ethernet), snapshot length 262144 bytes\n",
    ).replace("IP 10.0.0.1.5 > 10.0.0.2.5: UDP, length 251", "ARP, length 28")
    + "\n4 packets captured\n",
    "free text after a comma": lines("{s},ready", "time,message\n").replace(
        "y\n", "y, set, go\n", 1
    ),
    "a header as a comment": lines("{us}000,{i}", "%time,field.seq\n"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TOOLS)
def test_what_tools_write_is_read(name, tmp_path):
    time = "%time" if "comment" in name else 1
    for options in ({}, {"time": time}):
        assert read(tmp_path, TOOLS[name], rate=None, d=1, **options)[0] == EXPECTED[0]


@pytest.mark.parametrize(
    ("layout", "pattern"),
    [
        ("{at:%d.%m.%Y %H:%M:%S}.{f}999,{n}", "%d.%m.%Y %H:%M:%S.%f"),
        ("{at:%d.%m.%Y %H:%M:%S}.{f} {n}", "%d.%m.%Y %H:%M:%S.%f"),
        ("{at:%d.%m.%Y;%H:%M:%S},{f};{n}", "%d.%m.%Y %H:%M:%S,%f"),
        ("{at:%d.%m.%Y;%H:%M:%S},{f};{n}", "%d.%m.%Y"),
        ("{n}\t{at:%m/%d/%y %I:%M:%S}.{f} {at:%p}", "%m/%d/%y %I:%M:%S.%f %p"),
        ("{at:%b %d %H:%M:%S}.{f} {n}", "%b %d %H:%M:%S.%f"),
        ("{at:%Y%m%d%H%M%S}.{f},{n}", "%Y%m%d%H%M%S.%f"),
    ],
)
def test_a_time_format_reads_other_dates(layout, pattern, tmp_path):
    assert read(tmp_path, lines(layout), time_format=pattern) == EXPECTED


@pytest.mark.parametrize("name", ["pcap", "modified pcap", "pcapng"])
def test_a_capture_may_end_anywhere_inside_its_last_packet(name, tmp_path):
    for missing in range(1, 20):
        with pytest.warns(match="cut short after packet 3"):
            assert read(tmp_path, LOGS[name][:-missing]) == ([0, 3], [6, 2])


def test_options_settle_columns_units_and_rows(tmp_path):
    text = lines("{millis};{s};{n};Kühler\n{s};0;1;other", "a;b;Größe;Gerät\n").encode("cp1252")
    assert read(tmp_path, text, time="a", unit="ms", size=3, where={"Gerät": "Kühler"}) == EXPECTED
    assert read(tmp_path, lines("{comma}", "seconds\n"), rate=None, d=7) == (EXPECTED[0], [7] * 3)


def test_rows_are_sorted_merged_and_counted(tmp_path):
    (tmp_path / "log").write_text("time,size\n0.3,5\n0.0,1\n0.19,250\n0.11,999\n0.6,0\n")
    with pytest.warns(match="were sorted"):
        trace = load_trace(tmp_path / "log", 0.1, 10_000)
    assert trace.sizes.tolist() == [1, 2, 0, 1, 0, 0, 1]  # in floats, 0.3 / 0.1 is under 3
    assert (trace.rows, trace.merged, trace.reordered) == (5, 1, 3)
    assert "times from column 'time', in s (by default)" in repr(trace)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (PLAIN + "oops,60\n", {}, "line 6: 'oops' in column 'time'"),
        (PLAIN + "#N/A,60\n", {}, "line 6: '#N/A'"),
        (PLAIN + "2,\n", {}, "line 6: '' in column 'length'"),
        (PLAIN + "2,1.500\n", {}, "line 6.*thousands"),
        (PLAIN + "2,1,500\n", {}, "line 6 has 3 cells"),
        (PLAIN + "2024-01-31 12:00:00,60\n", {}, "line 6.*not like the times before"),
        ("NaN\n0.5\n0.7\n", {"rate": None, "d": 3}, "line 1: 'NaN'"),
        (lines("{s},{s},{n}", "tx_time,rx_time,size\n"), {}, "'tx_time', column 'rx_time'.*--time"),
        (lines("{s},{n},{n}"), {}, "column 2, column 3.*--size"),
        (lines("{s}", "time\n"), {}, "no size column.*--d"),
        ("time,size\n20000000000,60\n", {}, "--time-unit"),
        ("timestamp,size\n45322.5,60\n45322.50001,60\n", {}, "even days"),
        ("time,size\n23:59:59,60\n00:00:01,60\n", {}, "midnight"),
        ("time,size\n01/02/2024 10:00:00,60\n", {}, "ISO date"),
        (PLAIN, {"where": {"length": 7}}, "no row matches.*'1500'"),
        (PLAIN, {"time": "tiem"}, "did you mean 'time'"),
        (PLAIN, {"d": 3}, "either"),
        (PLAIN, {"slot": "fast"}, "slot must"),
        (PLAIN, {"rate": "2MB"}, "rate must"),
        ("", {}, "no row"),
        (lines("{s},{n}", "time,size_kb\n"), {}, "more than one meaning"),
        (lines("{s} {n} 7", "time size x\n") + "2 7\n", {}, "line 6 has 2 cells"),
        (PLAIN, {"time_format": "dd.mm.yyyy"}, "strptime pattern"),
        (PLAIN, {"time_format": "%Q"}, "cannot be used"),
        (PLAIN, {"time_format": "%H:%M"}, "no column fits"),
        (PLAIN, {"time_format": "%H", "unit": "s"}, "either"),
        (LOGS["json lines"] + '{"ts": 17', {}, "line 5 is not one whole JSON object"),
        (LOGS["json lines"] + '{"ts": null}', {}, "line 5: 'null' in column 'ts'"),
        (b"\x28\xb5\x2f\xfd" + bytes(range(128, 256)), {}, "binary file, a Zstandard"),
        (b"PAR1\x15\x04", {}, "Parquet.*DataFrame"),
        (random.Random(0).randbytes(5_000), {}, "binary file"),
        (pcapng("<").replace(b"\x1a\x01\x00", b"\x1a\x02\x00"), {}, "version 2"),
        (pcapng("<")[:-1] + b"\x07", {}, "damaged after packet 3"),
        (pcap("<", 1)[:52] + b"\x00\x00\x10\x00" + pcap("<", 1)[56:], {}, "damaged after packet 1"),
        (pcap("<", 1)[:30], {}, "no whole packets"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], {}, "gzip"),
    ],
)
def test_what_is_bad_or_ambiguous_is_named(content, options, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content, **options)


def test_too_short_a_slot_names_one_that_works():
    from aoi_gym import fit, solve

    for slot in ("1ns", "1us"):
        with pytest.raises(TooLargeError, match="would work") as refusal:
            fit(load_trace("example:radar", slot, d=3))
        assert solve(fit(load_trace("example:radar", str(refusal.value).split()[-3], d=3))).aoi > 3
