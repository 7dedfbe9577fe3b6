"""The capacity tests to one target in one direction."""

import math

from stamp_report.reading import members, rows
from stamp_report.reading.members import Record
from stamp_report.reading.target import MOST_COMPARED, Target


class Campaign:
    def __init__(self, target: Target, direction: str, is_detailed: bool) -> None:
        """Only a detailed one keeps some of its tests whole."""
        self.target, self.direction, self.is_detailed = target, direction, is_detailed
        self.is_scheduled = False
        self.count = 0
        self.tests = bytearray()
        self.first: list[Record] = []  # in case they are few enough to be compared
        self.latest_valid: Record | None = None
        self.error = ""  # the last
        self._latest_time = -math.inf

    def take(self, record: Record, time: float) -> None:
        phase = next(iter(members.items(record, "phases")), None)
        is_masked = members.flag(record, "mask")
        mbps = members.number(phase, "max_mbps") if record["valid"] and not is_masked else math.nan
        self.tests += rows.TEST.pack(time, mbps, members.flag(phase, "lower_bound"), is_masked)
        self.count += 1
        self.is_scheduled |= "octets" in record
        self.error = members.text(record, "error") or self.error
        if self.is_detailed and self.count <= MOST_COMPARED:
            self.first.append(record)
        if self.is_detailed and not math.isnan(mbps) and time >= self._latest_time:
            self.latest_valid, self._latest_time = record, time
