"""Records of which there may be millions, packed as they are read. NaN stands for null."""

import enum
import math
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stamp_report.reading.members import LARGEST, Record

Rows = NDArray[np.void]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

# What packing raises for a record that lacks a member, or has one of another type.
MALFORMED = KeyError, TypeError, AttributeError, ValueError, OverflowError, struct.error


class Layout:
    """The members of a row, each with its code in the struct module."""

    def __init__(self, **codes: str) -> None:
        self.dtype = np.dtype([(name, "<" + code) for name, code in codes.items()])
        self._reals = [name for name, code in codes.items() if code in "df"]
        self._pack = struct.Struct("<" + "".join(codes.values())).pack

    def pack(self, *values: Any) -> bytes:
        try:
            return self._pack(*values)
        except struct.error:
            return self._pack(*[math.nan if value is None else value for value in values])

    def unknown(self, count: int) -> Rows:
        rows = np.zeros(count, self.dtype)
        for name in self._reals:
            rows[name] = np.nan
        return rows

    def view(self, packed: bytearray) -> Rows:
        rows = np.frombuffer(packed, self.dtype)
        for name in self._reals if rows.size else ():
            rows[name][np.abs(rows[name]) > LARGEST] = np.nan
        return rows


class Outcome(enum.IntEnum):
    ANSWERED = 0
    LOST = 1
    UNSENT = 2
    AWAY = 3  # no reply was to come to the sending host


# `path` tells the sessions of a run apart. `in_train` says that further replies came at about that time, and
# `new_session` that the probe was the first of another TWAMP session.
PROBE = Layout(
    run="I",
    path="H",
    outcome="b",
    seq="I",
    time="d",
    number="I",
    rtt="d",
    forward="d",
    reverse="d",
    synchronized="?",
    followed="?",
    in_train="?",
    new_session="?",
)

# A late or duplicate reply.
EXTRA = Layout(run="I", path="H", late="?", seq="I", number="I")

# An interval, or with `final` a whole run. The counts leave out the probes that met a scheduled capacity
# test, which are `own`. A late reply is counted where it came, and its loss where that was decided.
# If any reply was not to come here, the loss is unknown: all probes are then `away`, and in no other count.
PERIOD = Layout(
    ssid="i",
    final="?",
    start="d",
    end="d",
    probes="d",
    lost="d",
    forward="d",
    reverse="d",
    local="d",
    late="d",
    own="d",
    own_lost="d",
    away="d",
    min="f",
    p50="f",
    p90="f",
    p99="f",
    max="f",
)

LOSS_MEMBERS = "probes", "lost", "forward", "reverse", "local", "late", "away"

# One path in an interval or a summary. It has no probes if its loss is unknown.
PATH = Layout(
    probes="d", lost="d", forward="d", reverse="d", min="f", p50="f", p90="f", p99="f", max="f", suspect="?"
)

# A capacity test. Only a valid one that is not masked has a rate.
TEST = Layout(time="d", mbps="d", lower_bound="?", masked="?")


def of_run(rows: Rows, run: int) -> Rows:
    first, after = np.searchsorted(rows["run"], [run, run + 1])
    return rows[first:after]


def by_path(rows: Rows) -> dict[int, Integers]:
    """The places of each path's rows, in their order."""
    order = np.argsort(rows["path"], kind="stable")
    paths, firsts = np.unique(rows["path"][order], return_index=True)
    return dict(zip(map(int, paths), np.split(order, firsts[1:])))


def is_lost(probes: Rows) -> Mask:
    return np.isin(probes["outcome"], (Outcome.LOST, Outcome.UNSENT))


def probe(record: Record, run: int, path: int, in_train: bool) -> bytes:
    marks = in_train, record.get("new_session") is True
    if (kind := record["type"]) != "reply":
        outcome = Outcome.AWAY if kind == "sent" else Outcome.UNSENT if record.get("unsent") else Outcome.LOST
        unanswered = 0, math.nan, math.nan, math.nan, False, False
        return PROBE.pack(run, path, outcome, record["seq"], record["time_ns"], *unanswered, *marks)
    return PROBE.pack(
        run,
        path,
        Outcome.ANSWERED,
        record["seq"],
        record["time_ns"],
        record["reflector_seq"],
        record["rtt_ns"],
        record.get("forward_ns"),
        record.get("reverse_ns"),
        record.get("clocks_synchronized") is True,
        record.get("timestamps", {}).get("follow_up") is True,
        *marks,
    )


def extra(record: Record, run: int, path: int) -> bytes:
    return EXTRA.pack(run, path, record["type"] == "late", record["seq"], record["reflector_seq"])


def loss_counts(record: Record) -> tuple[Any, ...]:
    """A period's members from `probes` to `away`."""
    lost = record["lost"]
    if lost["total"] is None and 0 < record["no_reply"] <= record["sent"] <= LARGEST:
        return 0, 0, None, None, 0, 0, 0, 0, record["sent"]
    total, forward, reverse = lost["total"], lost["forward"], lost["reverse"]
    own, own_lost = (loaded["sent"], loaded["lost"]) if (loaded := record.get("loaded")) else (0, 0)
    # At an interruption, the sender's ratio leaves out the replies that came after the first pending probe.
    probes = (
        round(total / record["loss_ratio"]) if total and record.get("pending") else total + record["received"]
    )
    if not 0 <= own_lost <= total <= probes <= LARGEST or not 0 <= own <= probes:
        raise ValueError("the counts contradict each other")
    if own_lost and forward is not None:  # either direction's count may hold those
        forward, reverse = max(forward - own_lost, 0), max(reverse - own_lost, 0)
    local = min(record.get("local", {}).get("lost", 0), total - own_lost)
    return probes - own, total - own_lost, forward, reverse, local, record.get("late", 0), own, own_lost, 0


def period(record: Record) -> bytes:
    rtt = record["rtt_ns"]
    return PERIOD.pack(
        record.get("ssid", 0),
        record["type"] == "summary",
        record["time_ns"],
        record["end_time_ns"],
        *loss_counts(record),
        rtt["min"],
        rtt["p50"],
        rtt["p90"],
        rtt["p99"],
        rtt["max"],
    )
