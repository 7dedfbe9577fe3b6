"""The members of a JSON record. One that is missing, null or of another type is unknown."""

import datetime
import math
from typing import Any

from stamp_report import words

Record = dict[str, Any]

# The sender's integers have 64 bits.
LARGEST = 2.0**63


def member(record: Any, *path: str) -> Any:
    for name in path:
        record = record.get(name) if isinstance(record, dict) else None
    return record


def number(record: Any, *path: str) -> float:
    value = member(record, *path)
    return float(value) if type(value) in (int, float) and abs(value) <= LARGEST else math.nan


def count(record: Any, *path: str) -> float:
    """For a count that is 0 if the release that wrote the record did not have it."""
    value = number(record, *path)
    return value if value > 0 else 0


def text(record: Any, *path: str) -> str:
    value = member(record, *path)
    return words.clean(value) if isinstance(value, str) else ""


def flag(record: Any, *path: str) -> bool:
    return member(record, *path) is True


def items(record: Any, *path: str) -> list[Any]:
    value = member(record, *path)
    return value if isinstance(value, list) else []


def texts(record: Any, *path: str) -> list[str]:
    return [words.clean(item) for item in items(record, *path) if isinstance(item, str)]


def date(record: Any, *path: str) -> float:
    """A time that is written as in RFC 3339, as Unix time."""
    try:
        moment = datetime.datetime.strptime(text(record, *path), "%Y-%m-%dT%H:%M:%S.%f%z")
    except ValueError:
        return math.nan
    return moment.timestamp() * words.SECOND if 1970 <= moment.year < 2262 else math.nan


def start_of_test(record: Record) -> float:
    """Release 1 gave no time to a capacity test that never began."""
    start = date(record, "parameters", "start")
    return number(record, "time_ns") if math.isnan(start) else start
