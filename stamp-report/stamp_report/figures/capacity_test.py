"""One capacity test in one direction."""

import dataclasses
import math
from typing import Any

import numpy as np

from stamp_report.figures.basics import Spread, ratio
from stamp_report.reading import members
from stamp_report.reading.members import Record
from stamp_report.reading.target import Target, servers_target
from stamp_report.reading.rows import Floats


@dataclasses.dataclass(frozen=True)
class Phase:
    record: Any
    starts: Floats  # of the sub-intervals, from that of the first
    ends: Floats
    mbps: Floats
    is_eligible: Floats  # 1 if it meets the criteria for the maximum
    loss: Floats
    rtt_min: Floats
    rtt_max: Floats
    marked: Floats  # the share of the packets that arrived with CE
    interface: Floats  # Mbit/s, with link headers
    other: Floats  # the least of that which was other traffic

    def number(self, name: str) -> float:
        return members.number(self.record, name)

    @property
    def marked_share(self) -> float:
        return ratio(self.number("ce"), self.number("received"))

    @property
    def is_ecn_cleared(self) -> bool:
        return members.flag(self.record, "ecn_cleared")


@dataclasses.dataclass(frozen=True)
class Series:
    """The probes of --loaded-delay."""

    offsets: Floats
    lost: Floats
    rtt_min: Floats
    rtt_max: Floats


@dataclasses.dataclass(frozen=True)
class CapacityTest:
    record: Record
    target: Target
    direction: str
    is_half: bool  # of a test in both directions at once
    start: float
    objection: str  # why it has no result that counts; or nothing
    mbps: float  # unknown if there is an objection
    is_lower_bound: bool
    first: Phase
    verify: Phase | None
    series: Series
    idle: Spread
    loaded: Spread

    @property
    def servers(self) -> list[Any]:
        """All that were asked. Release 1 lists none."""
        return members.items(self.record, "servers")

    def growth(self, direction: str) -> float:
        """Of the probes' median delay in that direction, under the load."""
        return members.number(self.record, "loaded_delay", f"{direction}_growth_ns")


def column(items: list[Any], name: str) -> Floats:
    return np.array([members.number(item, name) for item in items], dtype=np.float64)


def phase_of(record: Any, length: float) -> Phase:
    items = [item for item in members.items(record, "subintervals") if members.number(item, "end_ns") > 0]
    ends = column(items, "end_ns")
    is_measured = np.array([members.text(item, "state") == "measured" for item in items], dtype=np.bool_)

    def measured(name: str) -> Floats:
        return np.where(is_measured, column(items, name), np.nan)

    received = measured("received")
    return Phase(
        record=record,
        starts=ends - length if length > 0 else np.append(0, ends)[:-1],
        ends=ends,
        mbps=measured("mbps"),
        is_eligible=np.array([members.flag(item, "meets_criteria") for item in items], dtype=np.float64),
        loss=measured("loss_ratio"),
        rtt_min=measured("rtt_min_ns"),
        rtt_max=measured("rtt_max_ns"),
        marked=measured("ce") / np.where(received > 0, received, np.nan),
        interface=column(items, "interface_mbps"),
        other=column(items, "other_mbps"),
    )


def objection_to(record: Record, first: Phase) -> str:
    if not members.flag(record, "valid"):
        return f"is not valid: {members.text(record, 'error') or 'it did not run to its end'}"
    if members.flag(record, "mask"):
        return "is masked, and to be ignored"
    if math.isnan(first.number("max_mbps")):
        return "has no maximum" if first.is_eligible.any() else "has no sub-interval that met the criteria"
    return ""


def figure_test(record: Record, is_half: bool = False) -> CapacityTest:
    length = members.number(record, "parameters", "subinterval_ns")
    first, *others = [phase_of(each, length) for each in members.items(record, "phases") or [None]]
    points = members.items(record, "loaded_delay", "series")
    points = [point for point in points if not math.isnan(members.number(point, "offset_ns"))]
    objection = objection_to(record, first)
    return CapacityTest(
        record=record,
        target=servers_target(record),
        direction=record["direction"],
        is_half=is_half,
        start=members.start_of_test(record),
        objection=objection,
        mbps=math.nan if objection else first.number("max_mbps"),
        is_lower_bound=members.flag(first.record, "lower_bound"),
        first=first,
        verify=next((each for each in others if members.text(each.record, "phase") == "verify"), None),
        series=Series(*(column(points, name) for name in ("offset_ns", "lost", "rtt_min_ns", "rtt_max_ns"))),
        idle=Spread.read(record, "loaded_delay", "idle", "rtt_ns"),
        loaded=Spread.read(record, "loaded_delay", "loaded", "rtt_ns"),
    )
