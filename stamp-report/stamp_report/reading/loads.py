"""Joins the capacity records that are one test: the two halves of --both."""

import math
from collections.abc import Iterator

from stamp_report.reading import members
from stamp_report.reading.members import Record
from stamp_report.reading.target import servers_target

DOWN, UP, BOTH = "down", "up", "both"


class SavedLoad:
    """The record of a test in one direction, or what was found of a pair."""

    def __init__(self, *records: Record) -> None:
        self.records = {way: each for way in (DOWN, UP) for each in records if each["direction"] == way}
        self.target, self.start = servers_target(records[0]), members.start_of_test(records[0])
        self.way: str = BOTH if len(records) > 1 or is_half(records[0]) else records[0]["direction"]


def is_half(record: Record) -> bool:
    return members.flag(record, "parameters", "both")


def may_be_half(record: Record) -> bool:
    """A test that never began has no parameters. Only its time, which the other half shares, tells."""
    is_timed = not math.isnan(members.number(record, "time_ns"))
    return is_half(record) or (is_timed and not members.items(record, "phases"))


def are_pair(one: Record, other: Record) -> bool:
    return (
        may_be_half(other)
        and one.get("time_ns") == other.get("time_ns")
        and one["direction"] != other["direction"]
        and servers_target(one).name == servers_target(other).name
    )


class Joiner:
    """The sender writes the halves of a pair one after the other, so one record at most has to wait."""

    def __init__(self) -> None:
        self._waiting: Record | None = None

    def take(self, record: Record) -> Iterator[SavedLoad]:
        if self._waiting and are_pair(self._waiting, record):
            first, self._waiting = self._waiting, None
            yield SavedLoad(first, record)
            return
        yield from self.flush()
        if may_be_half(record):
            self._waiting = record
        else:
            yield SavedLoad(record)

    def flush(self) -> Iterator[SavedLoad]:
        waiting, self._waiting = self._waiting, None
        if waiting:
            yield SavedLoad(waiting)
