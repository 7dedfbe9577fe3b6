"""One target's probes and periods."""

import collections
import dataclasses
from typing import Any

from stamp_report.reading import members, rows
from stamp_report.reading.members import Record
from stamp_report.reading.paths import MOST_PATHS, PathLog, logged
from stamp_report.reading.records import in_full
from stamp_report.reading.target import MOST_COMPARED, Target

MOST_NOTES = 10
MOST_PLACES = 10

PathKey = tuple[Any, Any]  # the source port and the member, as a record has them
NO_PATH = None, None  # in a plain run


@dataclasses.dataclass(eq=False)
class Run:
    """Probes up to their summary, or up to where a path's numbering begins again; or a summary alone."""

    number: int
    target: Target
    first_time: Any
    last_time: Any
    paths: dict[PathKey, int] = dataclasses.field(default_factory=dict)  # their numbers in the rows
    latest: dict[PathKey, tuple[int, Any]] = dataclasses.field(default_factory=dict)  # a probe's seq and time
    size: Any = None  # of a reply
    summary: Record | None = None
    is_clipped: bool = False  # --from or --to has left out a part of what the summary counts

    def is_over_by(self, start: Any) -> bool:
        """Whether a summary that begins then is a later run's, and not ours with the clock set back."""
        return None not in (start, self.last_time) and start != self.first_time and start > self.last_time

    def is_continued_by(self, key: PathKey, seq: int, time: Any) -> bool:
        """The paths take turns, so a new one is another run's if it is behind them and yet later."""
        if latest := self.latest.get(key):
            return seq > latest[0]
        if key == NO_PATH or NO_PATH in self.latest or len(self.latest) >= MOST_PATHS:
            return False
        return not any(
            theirs > seq + 1 and None not in (then, time) and then < time
            for theirs, then in self.latest.values()
        )


class Trace:
    def __init__(self, name: str) -> None:
        self.name = name
        self.places: dict[str, None] = {}
        self.probes, self.extras, self.periods = bytearray(), bytearray(), bytearray()
        self.runs: list[Run] = []  # the first ones, in case they are few enough to be shown singly
        self.run_count = 0
        self.is_heard = False  # some record of it was taken
        self.has_intervals = False
        self.notes = collections.deque[tuple[float, str]](maxlen=MOST_NOTES)  # with their times
        self.interim: Record | None = None  # the latest interval that has notes, until a summary follows
        self.paths: PathLog | None = None
        self.trains: Record | None = None  # what the latest period with reply trains says of them
        self._skipped_in_runs = (
            self._skipped_since
        ) = 0.0  # by their summaries; and by the intervals after those
        self._open: Run | None = None
        self._in_train = False

    @property
    def skipped(self) -> float:
        """A period without a TWAMP session has no probe and no time, and so no row."""
        return self._skipped_in_runs + self._skipped_since

    def note_place(self, target: Target) -> None:
        if target.address and len(self.places) < MOST_PLACES:
            self.places[target.place] = None

    def _begin_run(self, target: Target, time: Any) -> Run:
        self.run_count += 1
        run = Run(self.run_count, target, time, time)
        if len(self.runs) < MOST_COMPARED:
            self.runs.append(run)
        return run

    def take_probe(self, record: Record, target: Target) -> None:
        run, seq, time = self._open, record["seq"], record["time_ns"]
        key = key_of(record)
        if run and run.latest.get(key) == (seq, time):
            return
        if run and not run.is_continued_by(key, seq, time):
            run = None
        path = run.paths.get(key, len(run.paths)) if run else 0
        self.probes += rows.probe(record, self.run_count + (run is None), path, self._in_train)
        self._open = run = run or self._begin_run(target, time)
        run.paths[key], run.latest[key], self._in_train = path, (seq, time), False
        run.last_time, run.size = time, record.get("size", run.size)

    def take_extra(self, record: Record) -> None:
        """It may come before the first probe of its path has a line."""
        run, key = self._open, key_of(record)
        if run and (key in run.paths or len(run.paths) < MOST_PATHS):
            self.extras += rows.extra(record, run.number, run.paths.setdefault(key, len(run.paths)))

    def note_train(self) -> None:
        """A train's further replies come before the line of its probe."""
        self._in_train = True

    def _take_period(self, record: Record) -> None:
        row = rows.period(record)
        if record["received"] or record["lost"]["total"] or record.get("no_reply"):
            self.periods += row
            if self.paths or record.get("paths"):
                self.paths = logged(self.paths, record)
            if record.get("trains"):
                self.trains = {name: record[name] for name in ("time_ns", "end_time_ns", "trains")}

    def take_interval(self, record: Record) -> None:
        self._take_period(record)
        self.has_intervals = True
        self._skipped_since += members.count(record, "twamp", "skipped")
        if record.get("notes"):
            self.interim = {name: record.get(name) for name in ("type", "end_time_ns", "notes", "twamp")}

    def _end_run(self, summary: Record) -> Run | None:
        run, self._open, self._in_train = self._open, None, False
        return run if run and not run.is_over_by(summary["time_ns"]) else None

    def take_summary(self, record: Record, target: Target, is_alone: bool) -> None:
        """One without probes is kept whole only for a target that is alone in its file."""
        self._take_period(record)
        probed = self._end_run(record)
        run = probed or self._begin_run(target, record["time_ns"])
        if run.number <= MOST_COMPARED and (probed or is_alone):
            run.summary = in_full(record)
        self._skipped_in_runs += members.count(record, "twamp", "skipped")
        self._skipped_since, self.interim = 0, None
        if record.get("notes") or record.get("failure") or record.get("pending"):
            self.notes += notes_of(record)

    def take_clipped_summary(self, record: Record) -> None:
        """Its counts are not wanted, but what it says of the clocks and the reflector holds."""
        rows.period(record)  # which refuses a malformed one
        if run := self._end_run(record):
            run.summary, run.is_clipped = in_full(record), True


def key_of(record: Record) -> PathKey:
    port, member = record.get("source_port"), record.get("member")
    return port if isinstance(port, int) else None, member if isinstance(member, str) else None


def notes_of(record: Record | None) -> list[tuple[float, str]]:
    told = [members.text(record, "failure"), *members.texts(record, "notes")]
    if members.text(record, "type") == "interval":  # its own count of skipped probes would pass for the total
        told = [note for note in told if not note.startswith("TWAMP:")] + [
            members.text(record, "twamp", "trouble")
        ]
    if (pending := members.count(record, "pending")) > 1:
        told.append(
            f"{pending:.0f} probes were still unanswered when the run was interrupted, and are not counted"
        )
    return [(members.number(record, "end_time_ns"), note) for note in told if note]
