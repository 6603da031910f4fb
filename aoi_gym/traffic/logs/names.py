"""What the columns of a log are usually called, and the units in their names."""

import re

_TIME_WORDS = {"time", "timestamp", "datetime", "stamp", "epoch", "ts", "t", "date", "utc"}
_NEUTRAL_WORDS = {"frame", "relative", "unix", "posix", "local", "iso", "in", "since"}
_TIME_HINTS = {"uptime", "clock", "tick", "ticks", "elapsed", "zeit", "temps", "tiempo", "tempo"}
_GAP_WORDS = {"delta", "diff", "dt", "duration", "gap", "interval", "iat", "period"}
_NOT_TIME = {*_GAP_WORDS, "elapsed", "live", "zone"}
_COUNT_WORDS = {"no", "nr", "num", "number", "id", "index", "seq", "sequence", "count", "row"}
_ID_WORDS = {"id", "identifier", "uid", "uuid", "serial", "sn", "imei", "iccid"}
_READING_WORDS = {"sensor", "meter", "channel", "flow"}
_SENDER_WORDS = {"sender", "source", "src", "publisher", "topic", "stream", "flow"}
_SENDER_WORDS |= {"device", "node", "host", "hostname", "client", "station", "vehicle"}
_SENDER_WORDS |= {"deviceid", "nodeid", "clientid", "sensorid", "deveui", "sensor", "meter"}
_ADDRESS_WORDS = {"mac", "ip"}
_PORT_WORDS = {"port", "srcport"}
_LABEL_WORDS = {*_ID_WORDS, "name", "no", "nr", "num", "number", "addr", "address"}
_STATE_WORDS = {"status", "state", "level", "severity", "mode", "error", "result", "label", "class"}
_SIZE_WORDS = {"size", "length", "len", "bytes", "octets"}
_NOT_SIZE = {"cap", "captured", "window", "header", "hdr", "per", "words", "m", "cm", "mm", "km"}

_FINE_UNITS = {
    "s": {"s", "sec", "secs", "second", "seconds"},
    "ms": {"ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds"},
    "us": {"us", "usec", "usecs", "micros", "microsec", "microsecond", "microseconds"},
    "ns": {"ns", "nsec", "nsecs", "nanos", "nanosec", "nanosecond", "nanoseconds"},
}
_COARSE_UNITS = {
    "min": {"min", "mins", "minute", "minutes"},
    "h": {"h", "hr", "hrs", "hour", "hours"},
    "d": {"d", "day", "days"},
}
_UNIT_OF = {
    word: unit for unit, spellings in (_FINE_UNITS | _COARSE_UNITS).items() for word in spellings
}
_FRACTION_WORDS = {"frac", "fraction", "fractional", "subsec", "subsecs", "subsecond", "subseconds"}
_IN_BRACKETS = re.compile(r".[(\[]([^)\]]+)")
_CALENDAR_WORDS = {"year", "month", "week", "weekday", "doy"}
# Units that we have no length for: ticks, or a multiple such as 10ms or 1/100 s.
_ODD_TIME_UNIT = re.compile(
    r"\b(ticks?|cycles|clocks|jiffies|samples|frames|weeks|years|ps|cs|ds|m$"
    r"|1(e?\d+ ?| \d+ )[mun]?s)\b"
)

_BITS = {"bit": 1, "kbit": 10**3, "kilobit": 10**3, "mbit": 10**6, "megabit": 10**6}
_BITS |= {f"{unit}s": bits for unit, bits in _BITS.items()} | {"kib": 8 * 2**10, "mib": 8 * 2**20}
_ODD_SIZE_UNIT = re.compile(r"\b([kmg]b|(k|m|g|kilo|mega|giga) ?bytes?|k|words)\b")


def words(name: str) -> list[str]:
    """`timeStamp_ms` has three. A unit's prefix stays with it, as in uT, mSec or milli_seconds."""
    text = re.sub("[µμ]", "u", name)
    text = re.sub("(?<![A-Za-z])([mun])Sec", r"\1sec", text)
    text = re.sub("(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])", " ", text).lower()
    text = re.sub(r"(milli|micro|nano)[ _-](?=sec)", r"\1", text)
    text = re.sub(r"(?<![a-z])(time|timestamp|t)([mun]s)(?![a-z])", r"\1 \2", text)
    return re.findall(r"[^\W_]+", text)


def is_bare_unit(name: str) -> bool:
    found = words(name)
    return len(found) == 1 and found[0] in _UNIT_OF


def looks_like_time(name: str) -> bool:
    found = words(name)
    if is_bare_unit(name):  # `hour` or `min` is more often a feature or a statistic
        return _UNIT_OF[found[0]] in _FINE_UNITS
    return bool(_TIME_WORDS & set(found)) and not _NOT_TIME & set(found) and len(found) < 6


def is_plainly_time(name: str) -> bool:
    """`Time (s)` can be nothing else, while `response_time` and `T` can."""
    return looks_like_time(name) and len(name) > 1 and not stem(name) - _NEUTRAL_WORDS


def hints_at_time(name: str) -> bool:
    return bool(_TIME_HINTS & set(words(name)) or time_units_in(name))


def may_be_temperature(name: str) -> bool:
    return bool(re.search("(?<![A-Za-z])T(?![A-Za-z])", name)) and not time_units_in(name)


def is_gap_or_size(name: str) -> bool:
    return bool((_GAP_WORDS | _SIZE_WORDS) & set(words(name)))


def is_count(name: str) -> bool:
    return bool(_COUNT_WORDS & set(words(name)))


def is_id(name: str) -> bool:
    return bool(_ID_WORDS & set(words(name)))


def is_sender(name: str) -> bool:
    """Such as `device_id` or `ip.src`, but not `device_status`, `power_source` or `ip.id`."""
    path = re.sub(r" *[(\[].*", "", name).split(".")
    for last_parts in (path[-1:], path[-2:]):
        found = set(words(" ".join(last_parts)))
        kinds = _SENDER_WORDS if found & _ID_WORDS else _SENDER_WORDS | _ADDRESS_WORDS
        if found & kinds and found <= kinds | _LABEL_WORDS:
            return True
    return False


def is_port(name: str) -> bool:
    return bool(_PORT_WORDS & set(words(name)))


def has_unit(name: str) -> bool:
    return name.rstrip().endswith((")", "]"))


def may_be_reading(name: str) -> bool:
    """Numbers under `sensor` may be what it measured."""
    return bool(_READING_WORDS & set(words(name))) and not _LABEL_WORDS & set(words(name))


def is_state(name: str) -> bool:
    return bool(_STATE_WORDS & set(words(name)))


def is_fraction(name: str) -> bool:
    """Of a second, in a unit that the name does not give."""
    return bool(_FRACTION_WORDS & set(words(name))) and stem(name) <= _FRACTION_WORDS


def has_unknown_bracket(name: str) -> bool:
    """Such as `Zeit (Minuten)`, where the bracket probably holds a unit."""
    return any(stem(text) - _NEUTRAL_WORDS for text in _IN_BRACKETS.findall(name))


def names_calendar_part(name: str) -> bool:
    """Such as `year`, `Date` or `hour`."""
    return is_bare_unit(name) or " ".join(words(name)) in {"date", *_CALENDAR_WORDS}


def stem(name: str) -> set[str]:
    """What is left without the words for time and its units: `tv` of `tv_sec` and `tv_usec`."""
    return set(words(name)) - _TIME_WORDS - _UNIT_OF.keys()


def time_units_in(name: str) -> set[str]:
    """A unit that we have no length for stands as it is written."""
    text = " ".join(words(name))
    if odd := _ODD_TIME_UNIT.search(text):
        return {odd[0]}
    if multiple := re.search(r"[(\[][^)\]]*\d\W*[mun]?s\b", name):  # such as (0.1 s)
        return {multiple[0]}
    # Neither `time_of_day` nor `min_time` has a unit.
    found = re.sub(r"\bof (the )?\w+|^(min|day|d|h) ", "", text).split()
    return {_UNIT_OF[word] for word in found if word in _UNIT_OF}


def looks_like_size(name: str) -> bool:
    found = set(words(name))
    return bool(found & _SIZE_WORDS) and not found & _NOT_SIZE


def bits_per_size(name: str) -> int | None:
    """Bytes unless the name says otherwise; None for a unit such as kb, which has several sizes."""
    found = words(name)
    if _ODD_SIZE_UNIT.search(" ".join(found)):
        return None
    return next((_BITS[word] for word in found if word in _BITS), 8)
