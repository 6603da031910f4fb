"""What a log's rows show about its clock, its senders and its header."""

import json
import random
from datetime import datetime, timedelta
from itertools import accumulate

import dpkt
import pytest

from aoi_gym import load_trace

pytestmark = pytest.mark.filterwarnings("error")
EPOCH = 1_700_000_000
SERIAL = 356_938_035_643_809_123
ROWS = range(120)
TENTHS = [100 * n for n in ROWS]
_rng = random.Random(0)
RANDOM_TIMES = list(accumulate(_rng.expovariate(100) for _ in range(400)))
LEVELS = _rng.choices(["INFO", "WARN", "DEBUG"], [6, 2, 2], k=400)


@pytest.fixture
def read(tmp_path):
    def read(header, line_of, rows=ROWS, slot="1ms", **options):
        lines = [header] * bool(header) + [line_of(n) for n in rows]
        (tmp_path / "log").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return load_trace(tmp_path / "log", slot, **{"d": 3, **options})

    return read


def slots(trace):
    return trace.arrival_slots.tolist()


def near_midnight(seconds):
    return datetime(2024, 3, 5) + timedelta(seconds=seconds)


@pytest.mark.parametrize(
    ("time_of", "tick"),
    [
        (lambda n: EPOCH + n // 3, "1 s"),
        (lambda n: EPOCH + int(5_000 * RANDOM_TIMES[n // 3]), "1 s"),
        (lambda n: f"{near_midnight(20 * n):%Y-%m-%d %H:%M}", "60 s"),
        (lambda n: f"{RANDOM_TIMES[n] // (1 / 64) / 64:.3f}", r"15\.\d+ ms"),
    ],
)
def test_a_clock_coarser_than_the_slot_is_named(read, time_of, tick):
    for rows in (ROWS, ROWS[::-1]):
        with pytest.warns(match=f"steps of {tick}, which is longer than the slot"):
            read("time", lambda n: str(time_of(n)), rows, slot="10ms")


def test_shared_times_on_a_fine_enough_clock_are_only_counted(read):
    assert read("time", lambda n: f"{EPOCH + n // 3}", slot="1s").merged == 80
    assert read("time", lambda n: f"{50 * RANDOM_TIMES[n // 3]:.6f}").merged == 80
    assert read("time", lambda n: f"{EPOCH + n - (n == 9)}").merged == 1


@pytest.mark.parametrize(
    ("header", "line_of", "option", "where"),
    [
        ("t,device_id", lambda n: f"{n / 10},m{n % 3}", "device_id=m0", {"device_id": "m0"}),
        ("t,Node Name", lambda n: f"{n / 10},{n % 3}", "'Node Name=0'", {"Node Name": "0"}),
        ("t,truck_id", lambda n: f"{n / 10},{n % 3 + 1}", "truck_id=1", {"truck_id": "1"}),
        ("t,udp.srcport", lambda n: f"{n / 10},{n % 3 + 1}", "udp.srcport=1", {"udp.srcport": "1"}),
        ("", lambda n: f"{n / 10} 10.0.0.{n % 3}", "2=10.0.0.0", {2: "10.0.0.0"}),
        (
            "",
            lambda n: json.dumps({"t": n / 10, "a": {"host": n % 3}}),
            "a.host=0",
            {"a.host": "0"},
        ),
    ],
)
def test_several_senders_are_named_with_a_filter_that_works(read, header, line_of, option, where):
    with pytest.warns(match="several senders") as caught:
        assert slots(read(header, line_of)) == TENTHS
    assert f"--where {option} (where={where} in Python)" in str(caught[0].message)
    assert slots(read(header, line_of, where=where)) == TENTHS[::3]


def test_a_sender_that_comes_late_is_noticed_and_listing_both_settles_it():
    frame = {"time": [n / 10 for n in range(700)], "source": [None, *["a"] * 698, "b"]}
    with pytest.warns(match="'source' seems to tell several senders apart, such as 'a' and 'b'"):
        load_trace(frame, "1ms", d=3)
    assert load_trace(frame, "1ms", d=3, where={"source": ["a", "b"]}).rows == 699


def test_senders_without_a_name_are_told_by_their_rhythms(read):
    periods = {"oven": 0.1, "pump": 0.173}
    rows = sorted((n * periods[name] + 0.01 * len(name), name) for name in periods for n in ROWS)
    with pytest.warns(match="column 2 seems to tell several senders apart"):
        read("", lambda n: "{:.4f},{}".format(*rows[n]))


@pytest.mark.parametrize(
    "time_of", [lambda n: n / 10, RANDOM_TIMES.__getitem__, lambda n: n // 4 + n % 4 / 100]
)
def test_one_sender_with_columns_that_change_is_quiet(time_of):
    cells = {
        "time": time_of,
        "device": lambda n: "pi" if n % 9 else None,
        "level": LEVELS.__getitem__,
        "Meldung": LEVELS.__getitem__,
        "device_status": lambda n: n % 2,
        "error_id": lambda n: n % 3,
        "power_source": lambda n: ["mains", "battery"][n // 30 % 2],
        "sensor": lambda n: 500 + len(LEVELS[n]),
        "packet_id": lambda n: n % 16,
        "frame_id": lambda n: n // 4,
        "fragment": lambda n: n % 4,
        "flow": lambda n: 100 + len(LEVELS[n]),
        "Source (V)": lambda n: n % 12,
        "ip.id": lambda n: hex(4_000 + 3 * n),
        "src_port": lambda n: 40_000 + n // 100,
    }
    frame = {name: [cell_of(n) for n in range(400)] for name, cell_of in cells.items()}
    assert load_trace(frame, "1ms", d=3).warnings == ()


@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_a_capture_of_several_flows_names_a_filter(writer, tmp_path):
    def read(*hosts):
        with (tmp_path / "log").open("wb") as file:
            packets = writer(file)
            packets.writepkt(bytes(dpkt.ethernet.Ethernet(data=dpkt.arp.ARP(), type=0x806)), EPOCH)
            for n in range(12):
                udp = dpkt.udp.UDP(sport=40_000 + n, dport=5005)
                ip = dpkt.ip.IP(src=bytes([10, 0, 0, hosts[n % len(hosts)]]), p=17, data=udp)
                packets.writepkt(bytes(dpkt.ethernet.Ethernet(data=ip)), EPOCH + n)
        return load_trace(tmp_path / "log", 1, d=3)

    assert read(1).warnings == ()
    with pytest.warns(match='2 flows.*"ip.src == 10.0.0.2 && udp.dstport == 5005"'):
        read(1, 2, 2)


@pytest.mark.parametrize("header", ["time", ""])
@pytest.mark.parametrize(
    "seconds", [range(-2, 2), range(-1, 40), range(-40, 1), range(0, 3 * 86_400, 3_600)]
)
def test_times_of_day_pass_midnight_in_either_direction(read, header, seconds):
    for rows in (seconds, seconds[::-1]):
        trace = read(header, lambda n: f"{near_midnight(n):%H:%M:%S}", rows, slot="1s")
        assert slots(trace) == [n - seconds[0] for n in seconds]
        assert "midnight passes at line" in trace.notes[1]


def test_a_long_pause_is_no_midnight(read):
    pause = 13 * 3_600
    seconds = [0, 1, 3, 2, 4, *range(pause, pause + 5)]
    trace = read("time", lambda n: f"{near_midnight(n):%H:%M:%S}", seconds, slot="1s")
    assert slots(trace) == sorted(seconds)


@pytest.mark.parametrize("rows", [range(-9, 9), range(8, -10, -1)])
def test_numbers_that_wrap_in_a_short_log_are_doubted(read, rows):
    with pytest.warns(match="first at line 11.*wrapped"):
        read("time_s", lambda n: str(n % 86_400), rows, slot="1s")


@pytest.mark.parametrize(
    ("header", "line_of"),
    [
        ("", lambda n: f"{EPOCH * 1000 + 100 * n}: message {n % 5} passed on"),
        ("", lambda n: f"[{n / 10}]: got 3, then 5"),
        ("", lambda n: f"task-1 [001] {n / 10}: woke up"),
        ("", lambda n: f"{near_midnight(n / 10):%Y-%m-%d %X.%f}: sent"),
        ("", lambda n: f"{near_midnight(n / 10):%FT%X.%f}Z app {near_midnight(n):%X}: sent"),
        ("uptime,peer", lambda n: f"{n / 10},mac=00:11:22:33:44:55"),
        ("uptime,peer", lambda n: f"{n / 10},ble/A4:C1:38:12:34:56/t"),
        ("uptime,peer", lambda n: f"{n / 10},fe80::1:22:33"),
        ("uptime,peer", lambda n: f"{n / 10},10.0.0.1:80"),
        ("", lambda n: f"{SERIAL + n},{n / 10}"),
        ("serial,uptime", lambda n: f"{SERIAL + 7_000_000 * n},{n / 10}"),
        ("serial,uptime", lambda n: f"{EPOCH + n},{n / 10}"),
        ("id,event_time", lambda n: f"{SERIAL + 7_000_000 * n},{n / 10}"),
        ("time,v\nms,V", lambda n: f"{100 * n},1"),
        ("v;time\n;[us]\nAvg;", lambda n: f"1;{100_000 * n}"),
        ("time v\n(ms) (1/s)", lambda n: f"{100 * n} 1"),
        ("Sensor log\nStart time: 12:00\n# the time is in s", lambda n: f"{n / 10},1,a"),
        ("# time series of sensor A", lambda n: f"{n / 10} 1"),
        ("Real time capture of the left sensor\n# Time: unknown", lambda n: f"{n / 10},1,a"),
        ("Device,ABC\nOperator,Kim", lambda n: f"{n / 10},1,a,b"),
        ("Run 7: left\nv uptime", lambda n: f"1 {n / 10}"),
        ("time message", lambda n: f"{n / 10} got one more"),
    ],
)
def test_the_time_is_found_among_what_resembles_it(read, header, line_of):
    assert slots(read(header, line_of)) == TENTHS


def test_a_time_format_may_be_followed_by_a_colon(read):
    for pattern in ("%d.%m.%y %X", "%d.%m.%y %X:"):
        trace = read(
            "", lambda n: f"{near_midnight(n):%d.%m.%y %X}: a", slot=1, time_format=pattern
        )
        assert slots(trace) == list(ROWS)


def test_a_row_of_units_gives_sizes_theirs_and_leaves_the_names(read):
    options = {"rate": "2Mbit", "d": None, "time": "a", "size": "b"}
    trace = read("a,b\nms,bit", lambda n: f"{100 * n},4000", **options)
    assert (slots(trace), set(trace.arrival_sizes)) == (TENTHS, {2})
    assert "units from line 2" in trace.notes


@pytest.mark.parametrize(
    ("header", "line_of", "doubt"),
    [
        ("id,v", lambda n: f"{EPOCH * 1000 + 100 * n},a", "'id' .* may be a serial number"),
        ("time,v", lambda n: f"{SERIAL + 10**7 * n},a", "Unix time of 1981 in ns"),
        ("time_ms,Sensor 1", lambda n: f"{n / 10},1,a,b", "line 1 .* 2 over rows of 4.*not used"),
        ("Run\nZeit,a,b,c,d", lambda n: f"{n / 10},1,a", "line 2 .* 5 over rows of 3.*not used"),
        ("# time_ms v", lambda n: f"{n / 10} 1 2", "line 1 .* 2 over rows of 3.*not used"),
        ("time_ms\tv", lambda n: f"{n}\t{100 * n}\t1", "2 over rows of 3.*from the left"),
        ("id,time_ms,v", lambda n: f"{100 * n},{n}", "3 over rows of 2.*from the left"),
    ],
)
def test_a_doubtful_column_or_header_is_named(read, header, line_of, doubt):
    with pytest.warns(match=doubt):
        read(header, line_of)


def test_a_refusal_names_a_header_that_was_not_used(read):
    with pytest.raises(ValueError, match="no column 'time'.*line 1 looks like a header"):
        read("time,v", lambda n: f"{n / 10},1,a,b", time="time")


def test_a_missing_first_time_is_no_unit(read):
    with pytest.raises(ValueError, match="line 2: 'NaN'"):
        read("time,status\nNaN,ok", lambda n: f"{n / 10},ok")
