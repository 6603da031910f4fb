"""Times and rates as people type them, held as exact fractions."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction

SECONDS = {
    "s": Fraction(1),
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
}
TIME_UNITS = {**SECONDS, "min": Fraction(60), "h": Fraction(3_600), "d": Fraction(86_400)}
UNIT_HINT = f"give --time-unit (unit= in Python) as one of {', '.join(TIME_UNITS)}"
OTHER_UNIT_HINT = f"if the log's times are in another unit, {UNIT_HINT}"
_RATES = {
    prefix + unit: Fraction(scale * bits)
    for prefixes, scale in (([""], 1), ("kK", 10**3), ("Mm", 10**6), ("Gg", 10**9))
    for prefix in prefixes
    for unit, bits in {"": 1, "bit": 1, "bit/s": 1, "bps": 1, "b/s": 1, "B/s": 8, "Bps": 8}.items()
}


def read_seconds(name: str, value: object) -> Fraction:
    units = {"": SECONDS["s"], "µs": SECONDS["us"], **TIME_UNITS}
    return _quantity(name, value, units, "0.001, 1ms or 250us")


def read_rate(name: str, value: object) -> Fraction:
    return _quantity(name, value, _RATES, "2e6, 2Mbit or 250kbps")


def show_seconds(seconds: float, space: str = " ") -> str:
    if math.isinf(seconds):
        return "inf"
    unit = next((name for name, size in SECONDS.items() if seconds >= 0.9999 * size), "ns")
    return f"{seconds / SECONDS[unit]:.5g}{space}{unit}"


def round_up(number: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(number))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= number)


def _quantity(name: str, value: object, units: Mapping[str, Fraction], examples: str) -> Fraction:
    """A float counts as the decimal that it prints as."""
    found = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?)\s*(\S*)\s*", str(value))
    if isinstance(value, Fraction) and value > 0:
        return value
    if found is None or found[2] not in units or not Fraction(found[1]):
        raise ValueError(f"{name} must be above 0 and written like {examples}, not {value!r}")
    return Fraction(found[1]) * units[found[2]]
