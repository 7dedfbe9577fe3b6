"""Figures and foreign text as they are shown. Times are nanoseconds, and NaN is shown as unknown."""

import datetime
import math
import re
from collections.abc import Sequence

UNKNOWN = "unknown"
MICROSECOND, MILLISECOND, SECOND = 1e3, 1e6, 1e9
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND

LONGEST_TEXT = 1000

# Controls, marks that reverse the text after them, and what UTF-8 or XML cannot carry.
UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def clean(text: str) -> str:
    """Text from a file or the command line, made safe for a terminal, a picture and a page."""
    return UNSAFE.sub("\ufffd", shortened(text, LONGEST_TEXT))


def significant(value: float, digits: int) -> str:
    rounded = float(f"{value:.{digits}g}")
    decimals = digits - 1 - math.floor(math.log10(abs(rounded))) if rounded else 0
    return f"{rounded:.{max(decimals, 0)}f}"


def delay_unit(nanos: float) -> tuple[float, str]:
    units = (SECOND, "s"), (MILLISECOND, "ms"), (MICROSECOND, "µs")
    return next((unit for unit in units if abs(nanos) >= unit[0]), (1, "ns"))


def delay(nanos: float, digits: int = 3) -> str:
    if math.isnan(nanos):
        return UNKNOWN
    size, name = delay_unit(float(f"{nanos:.{digits}g}"))
    return f"{significant(nanos / size, digits) if size > 1 else round(nanos)} {name}"


def exact_delay(nanos: float) -> str:
    """With the digits of the sender's own summary."""
    return delay(nanos, 4)


def span(nanos: float) -> str:
    """A length of time."""
    if math.isnan(nanos):
        return UNKNOWN
    steps = (DAY, "d", HOUR, "h"), (HOUR, "h", MINUTE, "min"), (MINUTE, "min", SECOND, "s")
    for large, large_name, small, small_name in steps:
        if nanos >= 2 * large:
            whole, rest = divmod(round(nanos / small), round(large / small))
            return f"{whole} {large_name} {rest} {small_name}" if rest else f"{whole} {large_name}"
    size, name = delay_unit(float(f"{nanos:.3g}"))
    return f"{float(f'{nanos / size:.3g}'):g} {name}"


def moment(nanos: float) -> str:
    if math.isnan(nanos):
        return UNKNOWN
    return f"{datetime.datetime.fromtimestamp(nanos // SECOND, datetime.timezone.utc):%Y-%m-%d %H:%M:%S} UTC"


def percent(ratio: float) -> str:
    """Only none is 0 %, and only all is 100 %."""
    if math.isnan(ratio):
        return UNKNOWN
    if ratio in (0, 1):
        return f"{100 * ratio:g} %"
    digits = significant(100 * ratio, 3)
    return (
        "over 99.9 %"
        if digits == "100"
        else f"{digits.rstrip('0').rstrip('.') if '.' in digits else digits} %"
    )


def rate(mbps: float, lower_bound: bool = False) -> str:
    return UNKNOWN if math.isnan(mbps) else f"{'at least ' if lower_bound else ''}{mbps:.2f} Mbit/s"


def number(value: float) -> str:
    return UNKNOWN if math.isnan(value) else f"{value:,.0f}"


def count(value: float, noun: str) -> str:
    return f"{number(value)} {noun if value == 1 else noun + 's'}"


def listing(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def sentence(text: str) -> str:
    """For text that begins with a word of ours, as a name keeps its case."""
    return text[:1].upper() + text[1:].removesuffix(".") + "."
