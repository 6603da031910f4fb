"""A log's time is checked, and not guessed: each is read rightly, with a warning, or not at all."""

import json
import pickle
import random
import re
import warnings
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_gym import fit, load_trace

pytestmark = pytest.mark.filterwarnings("error")
EPOCH = 1_700_000_000
ROWS = range(300)
TENTHS = [100 * n for n in ROWS]


def wandering(n):
    return f"{20 + n * 37 % 101 / 50:.2f}"


def moment(seconds):
    return datetime(2024, 3, 5, 12) + timedelta(seconds=seconds)


@pytest.fixture
def read(tmp_path):
    def read(header, line_of, rows=ROWS, slot="1ms", **options):
        lines = [header] * bool(header) + [line_of(n) for n in rows]
        (tmp_path / "log").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return load_trace(tmp_path / "log", slot, d=3, **options).arrival_slots.tolist()

    return read


@pytest.mark.parametrize(
    ("header", "line_of"),
    [
        ("", lambda n: f"{EPOCH * 1000 + 100 * n},{wandering(n)}"),
        ("", lambda n: f"{n},{wandering(n)},{n / 10},{n // 200},{n % 16}"),
        ("created_at,T", lambda n: f"{moment(n / 10)},{wandering(n)}"),
        ("seen,response_time", lambda n: f"{moment(n / 10)},{wandering(n)}"),
        ("id,when,odometer", lambda n: f"{n},{moment(n / 10)},{n * 1.5}"),
        ("Time (s),T,Mag X (uT)", lambda n: f"{n / 10},{wandering(n)},{n}"),
        ("uptime,temp", lambda n: f"{n / 10},{20 + n / 100}"),
        ("uptime_s,T (C)", lambda n: f"{n / 10},{20 + n / 100}"),
        ("Time,BootTime", lambda n: f"{moment(n / 10)},{moment(0)}"),
        ("", lambda n: f"{moment(n // 10)},{n % 10}00 INFO got one, of {n}"),
        ("", lambda n: f"{n + 1}) {n / 10} Rx 0300" + " AA" * (1 + 5 * (0 < n < 299) + n % 2)),
        ("Datum,Uhrzeit", lambda n: f"{moment(43_190 + n / 10):%Y-%m-%d 00:00:00,%X.%f}"),
        ("time,hour,min", lambda n: f"{n / 10},{n // 100},{n % 7}"),
        ("timeMicroSeconds,x", lambda n: f"{n * 100_000},1"),
        ("time (mSec),x", lambda n: f"{n * 100},1"),
        ("Time (ms) Temp (C)", lambda n: f"{n * 100.0} {wandering(n)}"),
        ("time_of_day,x", lambda n: f"{n / 10},1"),
        ("sec,nanosec,x", lambda n: f"{EPOCH + n // 10},{n % 10 * 10**8},1"),
        ("tv_usec,tv_sec", lambda n: f"{n % 10 * 10**5},{EPOCH + n // 10}"),
        ("Time,ms", lambda n: f"{moment(n // 10):%H:%M:%S},{n % 10 * 100}"),
        ("Date,Time", lambda n: f"{moment(43_190 + n / 10):%Y-%m-%d,%H:%M:%S.%f}"),
        ("", lambda n: f"{moment(43_190 + n / 10):%Y-%m-%d;%H:%M:%S.%f};1"),
        ("Date Time v", lambda n: f"{moment(43_190 + n / 10):%Y-%m-%d %H:%M:%S.%f} 1"),
        ("Date;Time", lambda n: f"{moment(n / 10):%d.%m.%Y;%H:%M:%S.%f}"),
    ],
)
def test_what_the_evidence_settles_is_read_without_a_word(read, header, line_of):
    assert read(header, line_of) == TENTHS
    assert read(header, line_of, ROWS[::-1]) == TENTHS


def test_neighbours_may_be_out_of_order(read):
    assert read("", lambda n: f"{(n ^ 3) / 10},a") == TENTHS
    bursts = read("", lambda n: f"{n // 50}.0000{n * 37 % 50:02},a", slot="1us")
    assert bursts == [second * 10**6 + n for second in range(6) for n in range(50)]


def test_only_the_rows_that_match_must_be_a_clock(read):
    def line_of(n):
        return f"{n % 900 / 10},{'abc'[n // 900]}"

    assert read("", line_of, range(2_100), where={2: "c"}) == TENTHS


@pytest.mark.parametrize(("name", "seconds"), [("Time (min)", 30), ("time_hours", 1_800)])
def test_long_units_in_a_name(read, name, seconds):
    assert read(f"{name},v", lambda n: f"{n / 2},1", slot=1) == [n * seconds for n in ROWS]


@pytest.mark.parametrize(
    ("header", "line_of", "doubt"),
    [
        ("millis,v", lambda n: f"{n % 120 * 100},1", "first at line 122.*restarted"),
        ("time_us,v", lambda n: f"{(10**4 * n - 10**6) % 2**32},1", "line 102.*wrapped"),
        ("Time,Source", lambda n: f"0.{5 + n * 37 % 41:03},a", "gaps"),
        ("No.,Time", lambda n: f"{n},{n * 7 % 300 / 10}", "'Time' are not in order"),
        ("uptime,temp", lambda n: f"{n},{wandering(n)}", "whole numbers.*--time-unit"),
        ("timestamp", lambda n: f"{672 * 10**12 + 2_000 * n}", "1991.*--time-unit"),
        ("timestamp", lambda n: f"{1_500_000_000 + 500 * n}", "from boot"),
        ("time", lambda n: f"{EPOCH + n // 20}", "285 of 300 rows were merged"),
        ("", lambda n: f"{100 * n},{20 + n / 100}", "column 1 runs like a clock too"),
        ("", lambda n: f"{n},{4.2 - n / 1000:.3f}", "column 1 runs like a clock too"),
        ("elapsed_ms,cpu_time", lambda n: f"{100 * n},{n / 70}", "'elapsed_ms' runs like"),
        ("", lambda n: f"{EPOCH + n * 7 % 300},a", "not in order"),
        ("", lambda n: "time sync,ok" if n == 9 else f"{n / 10},1", "line 9 looks like data"),
        ("Zeit (Minuten)", lambda n: f"{n / 10}", "if its name says otherwise"),
        ("UTC", lambda n: f"{moment(n):%H%M%S}.5", "hhmmss"),
        ("level,site", lambda n: f"{n / 7},a", "only because it runs one way"),
        ("seen,cpu_time", lambda n: f"{moment(n)},{n / 3}", "but 299 s by column 'seen'"),
        ("date,time", lambda n: f"2024-01-0{1 + n // 200},{n / 2}", "'date' changes at line 202"),
    ],
)
def test_what_is_doubtful_is_read_with_a_warning(read, header, line_of, doubt):
    with pytest.warns() as caught:
        read(header, line_of)
    assert any(re.search(doubt, str(one.message)) for one in caught)


@pytest.mark.parametrize(
    ("header", "line_of", "cause"),
    [
        ("", lambda n: f"{n % 700 / 10},a", "does not run one way at line 701.*--time"),
        ("", lambda n: f"{n},{n % 100 / 10}", "column 2 .* line 101"),
        ("", lambda n: f"{wandering(n)},{wandering(n + 7)}", "none of column 1, column 2"),
        ("", lambda n: "0.01,a", "never changes"),
        ("frame.time_delta,ip.src", lambda n: f"{wandering(n)},a", "no time column"),
        ("seq,temp", lambda n: f"{n},{wandering(n)}", "'temp' .* does not run one way"),
        ("", lambda n: f"{EPOCH + n // 4},{n % 4 * 250_000}", "split over column 1 and column 2"),
        ("hour,minute,second", lambda n: f"10,{n // 500},{n // 17}", "'minute' changes"),
        ("Date;Time", lambda n: f"0{5 + n // 900}.03.2024;{moment(n):%X}", "902.*--time-format"),
        ("id,seen", lambda n: f"{n * 3},{moment(n):%d.%m.%Y %X}", "'seen' has dates.*-format"),
        ("stamp", lambda n: f"{672 * 10**12 + 2_000_000 * n}", "1991.*--time-unit"),
        ("time (10ms),v", lambda n: f"{n},1", "unclear.*--time-unit"),
        ("Time (0.1 s),v", lambda n: f"{n},1", "unclear.*--time-unit"),
        ("", lambda n: f"{EPOCH + 2 * n},{n * 37 % 100 * 10**7}", "split over"),
        ("time,value,frac", lambda n: f"{n},1,{n * 37 % 100}", "split over"),
        ("", lambda n: f"2024030{5 + n // 900},{moment(n):%X}", "column 1 changes"),
        ("", lambda n: f"{moment(n):%X}:000,{n / 7}", "column 1 has dates"),
        ("", lambda n: f"{moment(n)},{n * 37 % 1000:03},INFO", "split over"),
        ("Datum;total_time", lambda n: f"{moment(n):%d.%m.%Y %X};{n / 3}", "'Datum' has dates"),
        ("time_ticks,v", lambda n: f"{n},1", "unclear.*--time-unit"),
        ("timestamp,v", lambda n: f"{20_000_000 + 5_000 * n},1", "too large.*--time-unit"),
        ("time_s,v", lambda n: f"{EPOCH * 1000 + 500 * n},1", "too large.*--time-unit"),
    ],
)
def test_what_cannot_be_a_clock_is_refused(read, header, line_of, cause):
    with pytest.raises(ValueError, match=cause):
        read(header, line_of, range(1_000))


def test_a_column_that_is_named_is_sorted_and_keeps_its_warning(tmp_path):
    (tmp_path / "log").write_text("".join(f"{n * 7 % 300 / 10}\n" for n in ROWS))
    with pytest.warns(match="were sorted") as caught:
        trace = load_trace(tmp_path / "log", "1ms", d=3, time=1)
    assert trace.arrival_slots.tolist() == TENTHS
    assert pickle.loads(pickle.dumps(trace)).warnings == (str(caught[0].message),)


def test_naming_one_part_of_a_time_takes_both(read):
    assert read("sec,nsec", lambda n: f"{n // 10},{n % 10 * 10**8}", time="sec") == TENTHS


def test_a_fit_that_fails_after_a_guessed_unit_names_the_option():
    trace = load_trace({"time": [0.1, 0.2]}, 1, d=3)
    with pytest.raises(ValueError, match="at least 2.*--time-unit"):
        fit(trace)


def test_the_newest_of_equal_times_comes_first_in_a_reversed_log():
    columns = {"time": [0.5, 0.25, 0.25, 0], "bytes": [1, 2, 3, 4]}
    assert load_trace(columns, 0.25, 32).sizes.tolist() == [4, 2, 1]


# The columns and the options for a time in microseconds since the first row.
TIME_LAYOUTS = [
    (["time"], lambda t: [f"{t / 10**6:.6f}"], {}),
    (["Zeit"], lambda t: [f"{t / 10**6:.6f}"], {}),
    (["time_ms"], lambda t: [f"{t / 1000:.3f}"], {"unit": "ms"}),
    (["micros"], lambda t: [t + 5_000_000], {}),
    (["timestamp"], lambda t: [EPOCH * 10**6 + t], {}),
    (["received"], lambda t: [(EPOCH * 10**6 + t) * 1000], {}),
    (["stamp"], lambda t: [(672 * 10**9 + t) * 1000], {}),
    (["created_at"], lambda t: [f"{moment(t / 10**6):%Y-%m-%dT%H:%M:%S.%f}Z"], {}),
    (["sec", "nanosec"], lambda t: [EPOCH + t // 10**6, t % 10**6 * 1000], {}),
    (["Date", "Time"], lambda t: f"{moment(43_199 + t / 10**6):%Y-%m-%d %X.%f}".split(), {}),
    (["Date", "Time"], lambda t: f"{moment(43_199 + t / 10**6):%d.%m.%Y %X.%f}".split(), {}),
    (
        ["when"],
        lambda t: [f"{moment(t / 10**6):%d/%m/%y %X.%f}"],
        {"time_format": "%d/%m/%y %H:%M:%S.%f"},
    ),
]
OTHER_COLUMNS = {
    "No.": lambda n, rng: n + 1,
    "T": lambda n, rng: f"{rng.gauss(20, 1):.2f}",
    "response_time": lambda n, rng: f"{rng.expovariate(9):.4f}",
    "battery": lambda n, rng: f"{4.2 - n / 10_000:.4f}",
    "frame.time_delta": lambda n, rng: f"{rng.random():.6f}",
    "counter": lambda n, rng: n % 16,
    "serial": lambda n, rng: 1_234_567_890,
    "crc": lambda n, rng: rng.getrandbits(32),
    "source": lambda n, rng: rng.choice(["imu", "gps"]),
}


def random_log(rng):
    """Its text, the options that it needs, and its true times in microseconds."""
    times = [0]
    for _ in range(rng.choice([30, 80, 700])):
        times.append(times[-1] + rng.randint(1_000, 120_000))
    names, cells_of, options = rng.choice(TIME_LAYOUTS)
    others = rng.sample(list(OTHER_COLUMNS), rng.randint(0, 4))
    place = rng.randint(0, len(others))
    header = [*others[:place], *names, *others[place:]]
    rows = []
    for n, time in enumerate(times):
        cells = [OTHER_COLUMNS[name](n, rng) for name in others]
        rows.append([*cells[:place], *cells_of(time), *cells[place:]])
    if rng.random() < 0.2:
        rows.reverse()
    if rng.random() < 0.3:
        rows[10], rows[11] = rows[11], rows[10]
    delimiter = rng.choice([",", ";", "\t", " ", "|", "json"])
    if delimiter == "json":
        lines = [json.dumps(dict(zip(header, row, strict=True))) for row in rows]
    else:
        lines = [delimiter.join(map(str, row)) for row in rows]
        head = rng.choice([[], [delimiter.join(header)], ["# run 7", delimiter.join(header)]])
        lines = [*head, *lines[:20], *head * rng.randint(0, 1), *lines[20:]]
    return rng.choice(["\n", "\r\n"]).join(lines), options, times


def outcome(path, seed):
    text, options, times = random_log(random.Random(seed))
    path.write_bytes(text.encode())
    try:
        with warnings.catch_warnings(action="ignore"):
            trace = load_trace(path, "1ms", d=3, **options)
    except ValueError:
        return "refused"
    if trace.arrival_slots.tolist() == [time // 1000 for time in times]:
        return "read"
    return "doubted" if trace.warnings else "misread"


def test_a_trace_in_a_random_layout_is_never_misread_in_silence(tmp_path):
    outcomes = {seed: outcome(tmp_path / "log", seed) for seed in range(300)}
    assert not [seed for seed, result in outcomes.items() if result == "misread"]
    # A log without a header may have two columns that run one way; then a warning must do.
    assert list(outcomes.values()).count("doubted") <= 3
    assert list(outcomes.values()).count("read") > 210


@settings(max_examples=60)
@given(st.text('0123456789.,:;-T \t"#{}[]()timesz\n\n\n', max_size=80))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.log"
    path.write_text(text)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            assert load_trace(path, 1, d=3).rows >= 1
        except ValueError as error:
            assert "any.log" in str(error) or "too large" in str(error)
