"""The capacity tests to one target in one direction, or in both at once."""

import math

from stamp_report.reading import members, rows
from stamp_report.reading.loads import BOTH, DOWN, UP, SavedLoad
from stamp_report.reading.members import Record
from stamp_report.reading.target import MOST_COMPARED, Target


def first_phase(record: Record | None) -> object:
    return next(iter(members.items(record, "phases")), None)


def maximum(record: Record | None) -> float:
    counts = members.flag(record, "valid") and not members.flag(record, "mask")
    return members.number(first_phase(record), "max_mbps") if counts else math.nan


def together(load: SavedLoad) -> float:
    """The most that both directions carried in one sub-interval. It takes a result in each."""
    down, up = load.records.get(DOWN), load.records.get(UP)
    is_whole = not math.isnan(maximum(down) + maximum(up))
    return members.number(first_phase(down), "together", "mbps") if is_whole else math.nan


class Campaign:
    def __init__(self, target: Target, way: str, is_detailed: bool) -> None:
        """Only a detailed one keeps some of its tests whole."""
        self.target, self.way, self.is_detailed = target, way, is_detailed
        self.directions = (DOWN, UP) if way == BOTH else (way,)
        self.is_scheduled = self.has_several_servers = False
        self.count = 0
        # A row for each test in each direction, also for a half that is missing; and under BOTH, their sum.
        self.tests = {each: bytearray() for each in (*self.directions, way)}
        self.first: list[SavedLoad] = []  # in case they are few enough to be compared
        self.latest_valid: SavedLoad | None = None
        self.error = ""  # the last
        self._latest_time = -math.inf

    def take(self, load: SavedLoad) -> None:
        records = load.records
        rates = {way: maximum(records.get(way)) for way in self.directions}
        bounds = {way: members.flag(first_phase(records.get(way)), "lower_bound") for way in self.directions}
        if self.way == BOTH:
            rates[BOTH], bounds[BOTH] = together(load), any(bounds.values())
        is_masked = any(members.flag(record, "mask") for record in records.values())
        for way, tests in self.tests.items():
            tests += rows.TEST.pack(load.start, rates[way], bounds[way], is_masked)
        self.count += 1
        self.is_scheduled |= any("octets" in record for record in records.values())
        self.has_several_servers |= any(len(members.items(each, "servers")) > 1 for each in records.values())
        errors = dict.fromkeys(members.text(record, "error") for record in records.values())
        self.error = "; ".join(filter(None, errors)) or self.error
        if self.is_detailed and self.count <= MOST_COMPARED:
            self.first.append(load)
        if self.is_detailed and not all(map(math.isnan, rates.values())) and load.start >= self._latest_time:
            self.latest_valid, self._latest_time = load, load.start
