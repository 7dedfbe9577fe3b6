"""Reply trains, which measure the way back. Each function takes the member `trains` of a record, or None."""

import math
from typing import Any

from stamp_report import words
from stamp_report.reading import members
from stamp_report.reading.members import Record
from stamp_report.sections import section


def sentence(trains: Any) -> str:
    expected, lost = members.number(trains, "expected"), members.number(trains, "lost")
    if not 0 <= lost <= expected:
        return ""
    share = words.percent(members.number(trains, "loss_ratio"))
    loss = f"{words.number(lost)} ({share}) {'was' if lost == 1 else 'were'}" if lost else "none was"
    variation = members.number(trains, "pdv_ns", "p99")
    delay = f"; on that way, 99 % came within {words.delay(variation)} of the fastest"
    return (
        f"Of {words.number(expected)} replies in {words.count(members.number(trains, 'count'), 'train')},"
        f" {loss} lost on the way back{'' if math.isnan(variation) else delay}."
    )


def of_period(record: Record) -> str:
    time = section.period(members.number(record, "time_ns"), members.number(record, "end_time_ns"))
    return f"{time}: {sentence(record['trains'])}"


def figures(trains: Any, has_one_way: bool) -> dict[str, str]:
    def count(name: str) -> str:
        return words.number(members.number(trains, name))

    def delay(*path: str) -> str:
        return words.exact_delay(members.number(trains, *path))

    if not trains:
        return {}
    return {
        "Trains": count("count"),
        "Trains, replies expected": count("expected"),
        "Trains, lost in reverse": f"{count('lost')} ({words.percent(members.number(trains, 'loss_ratio'))})",
        "Trains, reordered": count("reordered") if members.count(trains, "reordered") else "",
        "Trains, late": count("late") if members.count(trains, "late") else "",
        "Trains, round trip, median": delay("rtt_ns", "p50"),
        "Trains, round trip, longest": delay("rtt_ns", "max"),
        "Trains, variation, reverse, 99th percentile": delay("pdv_ns", "p99"),
        "Trains, one-way delay, reverse, median": delay("reverse_ns", "p50") if has_one_way else "",
    }
