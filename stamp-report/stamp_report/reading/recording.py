"""What one file holds, sorted by target, and what of it was left out."""

import collections
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

from stamp_report import words
from stamp_report.reading import members, rows
from stamp_report.reading.campaign import Campaign
from stamp_report.reading.loads import DOWN, UP, Joiner, SavedLoad
from stamp_report.reading.members import Record
from stamp_report.reading.target import MOST_COMPARED, Target, target_of
from stamp_report.reading.trace import Trace

MOST_TARGETS = 20_000  # as in the sender
MOST_DETAILED = 2 * MOST_COMPARED  # campaigns
MOST_NAMED = 10  # in a message: types, or targets

SINGLE_TYPES, TRAIN_TYPES = ("reply", "lost", "sent"), ("train", "train_late")
PROBE_TYPES = frozenset((*SINGLE_TYPES, *TRAIN_TYPES, "interval", "summary", "late", "duplicate"))


@dataclasses.dataclass(frozen=True)
class Selection:
    """Which records count."""

    targets: frozenset[str] = frozenset()  # names, hosts or addresses; none for all
    since: float = -math.inf
    until: float = math.inf


class Recording:
    def __init__(self, label: str, selection: Selection) -> None:
        self.label, self.selection = label, selection
        self.traces: dict[str, Trace] = {}
        self.campaigns: dict[tuple[str, str], Campaign] = {}
        self.taken = self.malformed = self.surplus = 0
        self.outside = 0  # records that --from and --to left out
        self.untimed = 0  # of those, the tests that have no time
        self.other_names: dict[str, None] = {}  # of some targets that --target left out
        self.unknown_types: collections.Counter[str] = collections.Counter()
        self._seen: dict[tuple[Any, ...], tuple[Target, Trace | None]] = {}
        self._joiner = Joiner()
        self._has_times = (selection.since, selection.until) != (-math.inf, math.inf)

    def take(self, record: Record) -> None:
        kind = record["type"]
        try:
            if kind in PROBE_TYPES:
                self._take_probes(kind, record)
            elif kind == "capacity":
                self._take_test(record)
            elif kind != "progress":  # which repeats what other records say
                self.unknown_types[kind if len(self.unknown_types) < MOST_NAMED else "…"] += 1
        except rows.MALFORMED:
            self.malformed += 1

    def _is_chosen(self, target: Target, *aliases: str) -> bool:
        wanted = self.selection.targets
        if not wanted or not wanted.isdisjoint((target.name, target.host, target.address, *aliases)):
            return True
        if len(self.other_names) < MOST_NAMED:
            self.other_names[target.name] = None
        return False

    def _is_within(self, start: Any, end: Any) -> bool:
        if not self._has_times or (
            start is not None and self.selection.since <= start and end <= self.selection.until
        ):
            return True
        self.outside += 1
        return False

    def _trace_of(self, record: Record) -> tuple[Target, Trace | None]:
        named = record["target"]
        key = named.get("name"), named.get("host"), named.get("address"), named.get("port")
        if seen := self._seen.get(key):
            return seen
        target, trace = target_of(record), None
        if self._is_chosen(target):
            if target.name not in self.traces:
                if len(self.traces) >= MOST_TARGETS:
                    self.surplus += 1
                    return target, None
                self.traces[target.name] = Trace(target.name)
            trace = self.traces[target.name]
            trace.note_place(target)
        if len(self._seen) < 2 * MOST_TARGETS:
            self._seen[key] = target, trace
        return target, trace

    def _take_probes(self, kind: str, record: Record) -> None:
        target, trace = self._trace_of(record)
        if trace is None:
            return
        if not self._is_within(time := record["time_ns"], record.get("end_time_ns") or time):
            if kind == "summary":
                trace.take_clipped_summary(record)
            return
        if kind in SINGLE_TYPES:
            trace.take_probe(record, target)
        elif kind == "interval":
            trace.take_interval(record)
        elif kind == "summary":
            trace.take_summary(record, target, len(self.traces) == 1)
        elif kind in TRAIN_TYPES:
            trace.note_train()
            return
        else:
            trace.take_extra(record)
            return
        trace.is_heard = True
        self.taken += 1

    def _take_test(self, record: Record) -> None:
        if record["direction"] not in (DOWN, UP) or not isinstance(record["valid"], bool):
            raise ValueError("no capacity test")
        for load in self._joiner.take(record):
            self._take_load(load)

    def end_file(self) -> None:
        for load in self._joiner.flush():
            self._take_load(load)

    def _take_load(self, load: SavedLoad) -> None:
        servers = [server for each in load.records.values() for server in members.items(each, "servers")]
        aliases = [members.text(server, name) for server in servers for name in ("host", "address")]
        if not self._is_chosen(load.target, *aliases):
            return
        if not self._is_within(load.start, load.start):
            self.untimed += math.isnan(load.start)
            return
        if (key := (load.target.name, load.way)) not in self.campaigns:
            if len(self.campaigns) >= 2 * MOST_TARGETS:
                self.surplus += len(load.records)
                return
            self.campaigns[key] = Campaign(load.target, load.way, len(self.campaigns) < MOST_DETAILED)
        self.campaigns[key].take(load)
        self.taken += len(load.records)

    def notes(self) -> Iterator[str]:
        if self.malformed:
            yield f"Left out for missing or wrong members: {words.count(self.malformed, 'record')}."
        if self.unknown_types:
            kinds = [f"{count:,} of type “{words.clean(kind)}”" for kind, count in self.unknown_types.items()]
            yield f"Left out as unknown to this release: records, {words.listing(kinds)}."
        if self.untimed:
            yield (
                f"Left out for want of a time: {words.count(self.untimed, 'capacity test')} that never began."
            )
        if self.surplus:
            yield (
                f"Left out: {words.count(self.surplus, 'record')} of targets beyond the first"
                f" {MOST_TARGETS:,}. --target shows any of them."
            )
