"""What one file holds, sorted by target and by run."""

import collections
import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from stamp_report import words
from stamp_report.reading import members, rows
from stamp_report.reading.members import Record
from stamp_report.reading.records import in_full

MOST_COMPARED = 6  # files, runs or tests side by side; more of them make a series over time
MOST_TARGETS = 20_000  # as in the sender
MOST_DETAILED = 12  # pairs of a target and a direction whose capacity tests are kept whole
MOST_NOTES = 10  # of a target


@dataclasses.dataclass(frozen=True)
class Selection:
    """Which records count."""

    targets: frozenset[str] = frozenset()  # names, hosts or addresses; none for all
    since: float = -math.inf
    until: float = math.inf


class Target(NamedTuple):
    name: str
    host: str
    address: str
    port: float

    @property
    def place(self) -> str:
        address = self.address or self.host
        return address if math.isnan(self.port) else f"{address} port {self.port:.0f}"


@dataclasses.dataclass(eq=False)
class Run:
    """One target's records up to its summary, or up to where its numbering begins again."""

    number: int
    probes: bytearray = dataclasses.field(default_factory=bytearray)
    extras: bytearray = dataclasses.field(default_factory=bytearray)
    summary: Record | None = None
    size: Any = None  # of a reply
    ssid: Any = None
    last_seq: int = -1
    first_time: Any = None
    last_time: Any = None
    has_intervals: bool = False

    def note_time(self, time: Any) -> None:
        if time is not None:
            self.first_time, self.last_time = self.first_time or time, time

    def is_over_by(self, start: Any) -> bool:
        """Whether a summary that begins then is a later run's, and not ours with the clock set back."""
        return None not in (start, self.last_time) and start != self.first_time and start > self.last_time


@dataclasses.dataclass(eq=False)
class Trace:
    """One target's probes."""

    target: Target
    periods: bytearray = dataclasses.field(default_factory=bytearray)
    runs: list[Run] = dataclasses.field(
        default_factory=list
    )  # those that may be shown singly, or lack a summary
    open_run: Run | None = None
    run_count: int = 0
    has_intervals: bool = False
    notes: list[str] = dataclasses.field(default_factory=list)  # the latest


@dataclasses.dataclass(eq=False)
class Campaign:
    """The capacity tests to one target in one direction."""

    target: Target
    direction: str
    is_detailed: bool
    is_scheduled: bool = False
    count: int = 0
    tests: bytearray = dataclasses.field(default_factory=bytearray)
    latest: collections.deque[Record] = dataclasses.field(default_factory=collections.deque)
    latest_valid: Record | None = None
    error: str = ""  # the latest


def target_of(record: Record) -> Target:
    host, name = members.text(record, "target", "host"), members.text(record, "target", "name")
    address, port = members.text(record, "target", "address"), members.number(record, "target", "port")
    return Target(name or host or address or words.UNKNOWN, host, address, port)


class Recording:
    def __init__(self, label: str, selection: Selection) -> None:
        self.label, self.selection = label, selection
        self.traces: list[Trace] = []
        self.campaigns: dict[tuple[str, str], Campaign] = {}
        self.probed_runs = 0  # runs that have single probes
        self.taken = self.malformed = self.unselected = self.surplus = 0
        self.unknown_types: collections.Counter[str] = collections.Counter()
        self._by_key: dict[tuple[Any, ...], Trace | None] = {}
        self._has_times = (selection.since, selection.until) != (-math.inf, math.inf)

    def take(self, record: Record) -> None:
        kind = record["type"]
        try:
            if kind in ("reply", "lost", "interval", "summary", "late", "duplicate"):
                self._take_probes(kind, record)
            elif kind == "capacity":
                self._take_test(record)
            elif kind != "progress":  # which repeats what other records say
                self.unknown_types[kind if len(self.unknown_types) < MOST_NOTES else "…"] += 1
        except rows.MALFORMED:
            self.malformed += 1

    def end_file(self) -> None:
        for trace in self.traces:
            self._close(trace)

    def _is_chosen(self, target: Target) -> bool:
        return not self.selection.targets or not self.selection.targets.isdisjoint(target[:3])

    def _is_within(self, start: float, end: float) -> bool:
        return not self._has_times or (self.selection.since <= start and end <= self.selection.until)

    def _trace_of(self, record: Record) -> Trace | None:
        named = record["target"]
        key = named.get("name"), named["host"], named["port"]
        if key in self._by_key:
            trace = self._by_key[key]
        elif not self._is_chosen(target := target_of(record)):
            trace = None
        elif len(self.traces) < MOST_TARGETS:
            self.traces.append(trace := Trace(target))
            self._by_key[key] = trace
        else:
            self.surplus += 1
            return None
        self.unselected += trace is None
        return trace

    def _take_probes(self, kind: str, record: Record) -> None:
        if (trace := self._trace_of(record)) is None:
            return
        time = record["time_ns"]
        if self._has_times and (time is None or not self._is_within(time, record.get("end_time_ns") or time)):
            self.unselected += 1
            if kind == "summary":
                self._close(trace)
            return
        if kind in ("reply", "lost"):
            self._take_probe(trace, record)
        elif kind in ("interval", "summary"):
            self._take_period(trace, record)
        elif trace.open_run:
            trace.open_run.extras += rows.extra(record)
        if not trace.target.address:
            trace.target = target_of(record)
        self.taken += 1

    def _run_of(self, trace: Trace, is_new: bool) -> Run:
        if is_new or trace.open_run is None:
            self._close(trace)
            trace.run_count += 1
            trace.open_run = Run(trace.run_count)
        return trace.open_run

    def _take_probe(self, trace: Trace, record: Record) -> None:
        row, seq, time, run = rows.probe(record), record["seq"], record["time_ns"], trace.open_run
        if run and (seq, time) == (run.last_seq, run.last_time):
            return
        run = self._run_of(
            trace, run is not None and (seq <= run.last_seq or (seq == 0 and run.has_intervals))
        )
        self.probed_runs += not run.probes
        run.probes += row
        run.note_time(time)
        run.last_seq, run.size = seq, record.get("size", run.size)

    def _take_period(self, trace: Trace, record: Record) -> None:
        run, time, is_final = trace.open_run, record["time_ns"], record["type"] == "summary"
        is_new = run is not None and (
            run.ssid not in (None, record["ssid"]) or (is_final and run.is_over_by(time))
        )
        row = rows.period(record, trace.run_count + (is_new or run is None))
        if run and not is_final and time is not None and trace.periods.endswith(row):
            return
        run = self._run_of(trace, is_new)
        trace.periods += row
        run.ssid = record["ssid"]
        if not run.probes:
            run.note_time(time)
        if is_final or record["notes"]:
            told = members.text(record, "failure"), *members.texts(record, "notes")[:MOST_NOTES]
            trace.notes = list(filter(None, told))
        if is_final:
            run.summary = record
            self._close(trace)
        else:
            run.has_intervals = trace.has_intervals = True

    def _close(self, trace: Trace) -> None:
        run, trace.open_run = trace.open_run, None
        if run is None:
            return
        if run.probes:
            is_kept = self.probed_runs <= MOST_COMPARED or not (run.summary or run.has_intervals)
        else:
            is_kept = len(self.traces) == 1 and run.summary is not None and run.number <= MOST_COMPARED
        if is_kept:
            run.summary = in_full(run.summary) if run.summary else None
            trace.runs.append(run)

    def _take_test(self, record: Record) -> None:
        target, direction = target_of(record), record["direction"]
        time, phases = members.start_of_test(record), members.items(record, "phases")
        if direction not in ("down", "up") or not isinstance(record["valid"], bool):
            raise ValueError("no capacity test")
        if not self._is_chosen(target) or not self._is_within(time, time):
            self.unselected += 1
            return
        if (target.name, direction) not in self.campaigns and len(self.campaigns) >= 2 * MOST_TARGETS:
            self.surplus += 1
            return
        is_masked, first = members.flag(record, "mask"), phases[0] if phases else None
        mbps = members.number(first, "max_mbps") if record["valid"] and not is_masked else math.nan
        fresh = Campaign(target, direction, len(self.campaigns) < MOST_DETAILED)
        campaign = self.campaigns.setdefault((target.name, direction), fresh)
        campaign.tests += rows.TEST.pack(time, mbps, members.flag(first, "lower_bound"), is_masked)
        campaign.count += 1
        campaign.is_scheduled |= "octets" in record
        campaign.error = members.text(record, "error") or campaign.error
        if campaign.is_detailed:
            campaign.latest.append(record)
            if len(campaign.latest) > MOST_COMPARED:
                campaign.latest.popleft()
            if not math.isnan(mbps):
                campaign.latest_valid = record
        self.taken += 1

    def notes(self) -> Iterator[str]:
        if self.malformed:
            yield f"Left out for missing or wrong members: {words.count(self.malformed, 'record')}."
        if self.unknown_types:
            kinds = [f"{count:,} of type “{words.clean(kind)}”" for kind, count in self.unknown_types.items()]
            yield f"Left out as unknown to this release: records, {words.listing(kinds)}."
        if self.surplus:
            yield (
                f"Left out: {words.count(self.surplus, 'record')} of targets beyond the first"
                f" {MOST_TARGETS:,}. --target shows any of them."
            )
