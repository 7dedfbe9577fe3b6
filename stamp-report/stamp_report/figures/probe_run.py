"""One run of probes. Its figures are the sender's summary, or without one are worked out from the probes."""

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import NDArray

from stamp_report.figures import clocks
from stamp_report.figures.basics import Loss, Spread, greatest, has_time, least, mean, ratio
from stamp_report.figures.directions import Directions, Fate, find_directions
from stamp_report.reading import members, rows
from stamp_report.reading.members import Record
from stamp_report.reading.target import Target
from stamp_report.reading.trace import Run, Trace

WAYS = "forward", "reverse"


@dataclasses.dataclass(frozen=True)
class Totals:
    start: float
    end: float
    loss: Loss
    rtt: Spread
    forward: Spread  # whether or not they can be trusted
    reverse: Spread
    jitter: dict[str, float]  # the mean IPDV of rtt, forward and reverse
    longest_burst: float

    @property
    def jitters(self) -> float:
        return self.jitter["forward"] + self.jitter["reverse"]


@dataclasses.dataclass(frozen=True)
class OneWay:
    """One-way delays that can be trusted."""

    forward: Spread
    reverse: Spread
    error: float


@dataclasses.dataclass(frozen=True)
class ProbeRun:
    target: Target
    summary: Record | None
    is_told: bool  # the totals are the summary's
    size: float
    probes: rows.Rows
    fates: NDArray[np.int8]
    totals: Totals
    one_way: OneWay | None
    distrust: str  # why there are none
    has_drifted: bool
    variation: clocks.Ways | None
    variation_p99: dict[str, float]

    def told(self, name: str) -> float:
        """A count of the summary's."""
        return members.count(self.summary, name) if self.is_told else 0

    @property
    def lacking(self) -> int:
        """Probes between the first and the last whose lines are not in the file."""
        seq = self.probes["seq"]
        return int(seq[-1]) - int(seq[0]) + 1 - seq.size if seq.size else 0

    @functools.cached_property
    def interval(self) -> float:
        """The mean time from one probe to the next."""
        timed = self.probes[has_time(self.probes["time"])]
        if not timed.size:
            return ratio(self.totals.end - self.totals.start, self.totals.loss.probes - 1)
        return ratio(
            greatest(timed["time"]) - least(timed["time"]), int(timed["seq"][-1]) - int(timed["seq"][0])
        )


def told_loss(summary: Record) -> Loss:
    row = rows.PERIOD.view(bytearray(rows.period(summary)))[0]
    return Loss(*(float(row[name]) for name in rows.LOSS_MEMBERS))


def told_totals(summary: Record) -> Totals:
    return Totals(
        start=members.number(summary, "time_ns"),
        end=members.number(summary, "end_time_ns"),
        loss=told_loss(summary),
        rtt=Spread.read(summary, "rtt_ns"),
        forward=Spread.read(summary, "forward_ns"),
        reverse=Spread.read(summary, "reverse_ns"),
        jitter={name: members.number(summary, "ipdv_ns", name, "mean") for name in ("rtt", *WAYS)},
        longest_burst=members.number(summary, "loss_bursts", "longest"),
    )


def bursts(probes: rows.Rows) -> tuple[rows.Integers, rows.Integers]:
    """Where each run of consecutive losses begins, and its length."""
    lost = np.flatnonzero(probes["outcome"] != rows.Outcome.ANSWERED)
    firsts = np.flatnonzero(np.diff(probes["seq"][lost].astype(np.int64), prepend=-2) != 1)
    return lost[firsts], np.diff(firsts, append=lost.size)


def jitter(probes: rows.Rows, name: str) -> float:
    """As in the sender, a T3 that Follow-Up corrected is not compared with one that it did not."""
    is_pair = np.diff(probes["seq"]) == 1
    if name != "forward":
        is_pair &= probes["followed"][1:] == probes["followed"][:-1]
    return mean(np.abs(np.diff(probes[name]))[is_pair])


def counted_totals(probes: rows.Rows, directions: Directions) -> Totals:
    times = probes["time"][has_time(probes["time"])]
    lost, unsent = np.count_nonzero(directions.fates), np.count_nonzero(directions.fates == Fate.UNSENT)
    return Totals(
        start=least(times),
        end=greatest(times),
        loss=Loss(probes.size, lost, directions.forward, directions.reverse, unsent, directions.late),
        rtt=Spread.of(probes["rtt"]),
        forward=Spread.of(probes["forward"]),
        reverse=Spread.of(probes["reverse"]),
        jitter={name: jitter(probes, name) for name in ("rtt", *WAYS)},
        longest_burst=float(bursts(probes)[1].max(initial=0)),
    )


def judge_one_way(summary: Record | None, probes: rows.Rows, totals: Totals) -> tuple[OneWay | None, str]:
    if members.flag(summary, "clocks_synchronized"):
        one_way = OneWay(totals.forward, totals.reverse, members.number(summary, "clock_error_ns"))
    else:  # the clocks may have been synchronized for a part of the run
        claimed = probes[probes["synchronized"]]
        one_way = OneWay(Spread.of(claimed["forward"]), Spread.of(claimed["reverse"]), math.nan)
    if math.isnan(one_way.forward.min):
        return None, "the clocks were not both synchronized"
    jumps = members.count(summary, "clock_jumps")
    reason = clocks.distrust(
        one_way.forward, one_way.reverse, totals.rtt, one_way.error, jumps, totals.jitters
    )
    return None if reason else one_way, reason


def judge_variation(probes: rows.Rows, totals: Totals) -> tuple[bool, clocks.Ways | None, dict[str, float]]:
    """The summary leaves out the probes on one side of a clock's step, so the probes are asked as well."""
    has_drifted = clocks.drift(totals.forward.min, totals.reverse.min, totals.rtt.min, totals.jitters) > 0
    p99 = {
        "forward": totals.forward.p99 - totals.forward.min,
        "reverse": totals.reverse.p99 - totals.reverse.min,
    }
    if np.isnan(probes["forward"] + probes["rtt"]).all():
        return has_drifted, None, dict.fromkeys(WAYS, math.nan) if has_drifted else p99
    forward, reverse, rtt = (least(probes[name]) for name in (*WAYS, "rtt"))
    if not has_drifted and not clocks.drift(forward, reverse, rtt, totals.jitters):
        return False, clocks.above_least(probes), p99
    ways = clocks.without_drift(probes)
    return True, ways, {"forward": Spread.of(ways.forward).p99, "reverse": Spread.of(ways.reverse).p99}


def figure_run(trace: Trace, run: Run) -> ProbeRun:
    probes, extras = (
        rows.of_run(each, run.number)
        for each in (rows.PROBE.view(trace.probes), rows.EXTRA.view(trace.extras))
    )
    probes["rtt"][probes["rtt"] <= 0] = np.nan
    told = told_totals(run.summary) if run.summary else None
    may_renew = told is None or members.count(run.summary, "new_ports") > 0
    directions = find_directions(probes, extras, told.loss if told else None, may_renew)
    totals = told if told and not run.is_clipped else counted_totals(probes, directions)
    one_way, distrust = judge_one_way(run.summary, probes, totals)
    has_drifted, variation, variation_p99 = judge_variation(probes, totals)
    return ProbeRun(
        target=run.target,
        summary=run.summary,
        is_told=totals is told,
        size=members.number(run.size),
        probes=probes,
        fates=directions.fates,
        totals=totals,
        one_way=one_way,
        distrust=distrust,
        has_drifted=has_drifted,
        variation=variation,
        variation_p99=variation_p99,
    )
