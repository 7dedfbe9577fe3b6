"""What summaries and intervals say of each path to a target. A path is a source port, or a member link."""

import dataclasses
import math
import sys
from typing import Any, NamedTuple

from stamp_report import words
from stamp_report.reading import members, rows
from stamp_report.reading.members import Record

MOST_PATHS, MOST_HOPS = 256, 255  # as in the sender; as in an IP header

Route = tuple[str, ...]  # the routers' addresses; that of a silent one is empty


class PathId(NamedTuple):
    port: str
    member: str


class Entry(NamedTuple):
    """What is not a figure."""

    id: PathId
    flow_label: float = math.nan
    reflector_member: float = math.nan
    route: Route | None = None
    loss_way: str = ""  # in which it is suspected of loss
    delay_way: str = ""


@dataclasses.dataclass(frozen=True)
class Sheet:
    """The paths of one record."""

    start: float
    end: float
    entries: list[Entry]
    figures: bytes  # a row of rows.PATH for each entry
    suspects: list[Any]
    has_own_load: bool


def id_of(record: Any) -> PathId:
    port = members.number(record, "source_port")
    return PathId(words.UNKNOWN if math.isnan(port) else f"{port:.0f}", members.text(record, "member"))


def entry_of(path: Any) -> Entry:
    hops = members.member(path, "hops")
    return Entry(
        id_of(path),
        members.number(path, "flow_label"),
        members.number(path, "reflector_member"),
        (
            tuple(sys.intern(members.text(hop)) for hop in hops[:MOST_HOPS])
            if isinstance(hops, list)
            else None
        ),
        members.text(path, "suspect_loss"),
        members.text(path, "suspect_delay"),
    )


def row_of(path: Any) -> bytes:
    lost, forward, reverse = (members.number(path, "lost", name) for name in ("total", "forward", "reverse"))
    share = members.number(path, "loss_ratio")
    # At an interruption, the sender's ratio leaves out the replies that came after the first pending probe.
    probes = round(lost / share, 0) if lost > 0 and share > 0 else lost + members.number(path, "received")
    counts = (probes, lost, forward, reverse) if 0 <= lost <= probes else (0, 0, math.nan, math.nan)
    delays = (members.number(path, "rtt_ns", name) for name in ("min", "p50", "p90", "p99", "max"))
    return rows.PATH.pack(*counts, *delays, members.flag(path, "suspect"))


def sheet_of(record: Record | None) -> Sheet | None:
    if not (paths := members.items(record, "paths")[:MOST_PATHS]):
        return None
    return Sheet(
        members.number(record, "time_ns"),
        members.number(record, "end_time_ns"),
        list(map(entry_of, paths)),
        b"".join(map(row_of, paths)),
        members.items(record, "suspects"),
        members.count(record, "loaded", "sent") > 0,
    )


class PathLog:
    """Of a target's latest run, as another run has other paths: its summary, or else its intervals."""

    def __init__(self, sheet: Sheet, ssid: Any) -> None:
        self.ssid, self.latest, self.is_final = ssid, sheet, False
        self.accusing: Sheet | None = None  # the latest that has suspects
        self.figures: dict[tuple[float, float], bytes] = {}  # by start and end, so that each counts once
        self.has_own_load = False

    def is_continued_by(self, sheet: Sheet, ssid: Any) -> bool:
        ours, theirs = ([entry.id for entry in each.entries] for each in (self.latest, sheet))
        return not self.is_final and ssid == self.ssid and ours == theirs

    def add(self, sheet: Sheet) -> None:
        self.figures[sheet.start, sheet.end] = sheet.figures
        self.has_own_load |= sheet.has_own_load
        if sheet.end >= self.latest.end:
            self.latest = sheet
        if sheet.suspects and (not self.accusing or sheet.end >= self.accusing.end):
            self.accusing = sheet


def logged(log: PathLog | None, record: Record) -> PathLog | None:
    """The log once it has taken a summary or an interval."""
    sheet, ssid, is_final = sheet_of(record), record.get("ssid"), record["type"] == "summary"
    if log and sheet and not is_final and log.is_continued_by(sheet, ssid):
        log.add(sheet)
        return log
    end = members.number(record, "end_time_ns")
    if log and not (end > log.latest.end or (is_final and end == log.latest.end)):
        return log
    if not sheet:
        return None
    log = PathLog(sheet, ssid)
    log.add(sheet)
    log.is_final = is_final
    return log
