"""One run of probes. Its figures are the sender's summary, or without one are worked out from the probes."""

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import NDArray

from stamp_report.figures import clocks
from stamp_report.figures.basics import Loss, Spread, greatest, has_time, least, mean, ratio
from stamp_report.figures.directions import Directions, counted_loss, find_directions, joined
from stamp_report.figures.paths import Paths, counted_paths, told_paths
from stamp_report.reading import members, rows
from stamp_report.reading.members import Record
from stamp_report.reading.paths import PathId, id_of, sheet_of
from stamp_report.reading.target import Target
from stamp_report.reading.trace import NO_PATH, Run, Trace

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
    probes: rows.Rows  # in the order in which they were sent
    fates: NDArray[np.int8]
    totals: Totals
    one_way: OneWay | None
    distrust: str  # why there are none
    has_drifted: bool
    variation: clocks.Ways | None
    variation_p99: dict[str, float]
    paths: Paths | None

    @property
    def path_count(self) -> int:
        return len(self.paths.each) if self.paths else 1

    def told(self, name: str) -> float:
        """A count of the summary's."""
        return members.count(self.summary, name) if self.is_told else 0

    @functools.cached_property
    def lacking(self) -> int:
        """Probes between a path's first and its last whose lines are not in the file."""
        seqs = (self.probes["seq"][places] for places in rows.by_path(self.probes).values())
        return sum(int(seq[-1]) - int(seq[0]) + 1 - seq.size for seq in seqs)

    @functools.cached_property
    def interval(self) -> float:
        """The mean time from one probe to the next on its path."""
        timed = self.probes[has_time(self.probes["time"])]
        if not timed.size:
            sent = self.totals.loss.probes + self.totals.loss.away
            return ratio(self.totals.end - self.totals.start, sent - 1) * self.path_count
        each = [(timed["time"][places], timed["seq"][places]) for places in rows.by_path(timed).values()]
        return ratio(
            sum(greatest(times) - least(times) for times, _ in each),
            sum(int(seq[-1]) - int(seq[0]) for _, seq in each),
        )


def told_loss(summary: Record) -> Loss:
    row = rows.PERIOD.view(bytearray(rows.period(summary)))[0]
    loss = Loss(*(float(row[name]) for name in rows.LOSS_MEMBERS))
    return dataclasses.replace(loss, skipped=members.count(summary, "twamp", "skipped"))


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
    """Where each run of consecutive losses on a path begins, and its length."""
    lost = np.flatnonzero(rows.is_lost(probes))
    lost = lost[np.argsort(probes["path"][lost], kind="stable")]
    seq, path = (probes[name][lost].astype(np.int64) for name in ("seq", "path"))
    firsts = np.flatnonzero((np.diff(seq, prepend=-2) != 1) | (np.diff(path, prepend=-1) != 0))
    return lost[firsts], np.diff(firsts, append=lost.size)


def jitter(probes: rows.Rows, name: str) -> float:
    """As in the sender, a T3 that Follow-Up corrected is not compared with one that it did not."""
    order = np.argsort(probes["path"], kind="stable")
    is_pair = (np.diff(probes["seq"][order]) == 1) & (np.diff(probes["path"][order]) == 0)
    if name != "forward":
        is_pair &= ~np.diff(probes["followed"][order])
    return mean(np.abs(np.diff(probes[name][order]))[is_pair])


def counted_totals(probes: rows.Rows, directions: Directions) -> Totals:
    times = probes["time"][has_time(probes["time"])]
    return Totals(
        start=least(times),
        end=greatest(times),
        loss=counted_loss(probes, directions),
        rtt=Spread.of(probes["rtt"]),
        forward=Spread.of(probes["forward"]),
        reverse=Spread.of(probes["reverse"]),
        jitter={name: jitter(probes, name) for name in ("rtt", *WAYS)},
        longest_burst=float(bursts(probes)[1].max(initial=0)),
    )


def drift_of_paths(summary: Record | None, probes: rows.Rows, totals: Totals) -> float:
    """For a run with several paths."""
    names = *WAYS, "rtt"
    told = [
        [members.number(path, f"{name}_ns", "min") for name in names]
        for path in members.items(summary, "paths")
    ]
    counted = [[least(probes[name][places]) for name in names] for places in rows.by_path(probes).values()]
    return clocks.common_drift(counted or told, totals.jitters)


def judge_one_way(
    summary: Record | None, probes: rows.Rows, totals: Totals, moved: float | None
) -> tuple[OneWay | None, str]:
    """`moved` is the drift that several paths show."""
    if members.flag(summary, "clocks_synchronized"):
        one_way = OneWay(totals.forward, totals.reverse, members.number(summary, "clock_error_ns"))
    else:  # the clocks may have been synchronized for a part of the run
        claimed = probes[probes["synchronized"]]
        one_way = OneWay(Spread.of(claimed["forward"]), Spread.of(claimed["reverse"]), math.nan)
    if math.isnan(one_way.forward.min):
        return None, "the clocks were not both synchronized"
    jumps = members.count(summary, "clock_jumps")
    if moved is None:
        moved = clocks.drift(one_way.forward.min, one_way.reverse.min, totals.rtt.min, totals.jitters)
    reason = clocks.distrust(one_way.forward, one_way.reverse, totals.rtt, one_way.error, jumps, moved)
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
    return True, ways, p99_of(ways)


def p99_of(ways: clocks.Ways) -> dict[str, float]:
    return {"forward": Spread.of(ways.forward).p99, "reverse": Spread.of(ways.reverse).p99}


def vary_paths(probes: rows.Rows, has_drifted: bool) -> tuple[bool, clocks.Ways | None, dict[str, float]]:
    """The same for several paths. The summary's variation is of no use, as it holds their differences."""
    ways = clocks.on_each_path(probes, clocks.without_drift if has_drifted else clocks.above_least)
    return has_drifted, None if np.isnan(ways.forward).all() else ways, p99_of(ways)


def ids_of(run: Run) -> dict[int, PathId]:
    """By their numbers in the rows. A plain run has none."""
    return {
        number: id_of({"source_port": key[0], "member": key[1]})
        for key, number in run.paths.items()
        if key != NO_PATH
    }


def told_losses(run: Run, whole: Loss, paths: Paths | None) -> dict[int, Loss]:
    """The summary's count for each path of the rows."""
    if NO_PATH in run.latest:
        return {run.paths[NO_PATH]: whole}
    losses = {path.entry.id: path.loss for path in (paths.each if paths else ())}
    return {number: losses[path] for number, path in ids_of(run).items() if path in losses}


def figure_run(trace: Trace, run: Run) -> ProbeRun:
    probes, extras = (
        rows.of_run(each, run.number)
        for each in (rows.PROBE.view(trace.probes), rows.EXTRA.view(trace.extras))
    )
    probes["rtt"][probes["rtt"] <= 0] = np.nan
    if len(run.latest) > 1:
        probes = probes[np.lexsort((probes["time"], probes["seq"]))]
    told, sheet = told_totals(run.summary) if run.summary else None, sheet_of(run.summary)
    paths = told_paths(sheet) if sheet else None
    may_renew = told is None or members.count(run.summary, "new_ports") > 0
    of_paths = find_directions(
        probes, extras, told_losses(run, told.loss, paths) if told else None, may_renew
    )
    directions = joined(probes, of_paths)
    totals = told if told and not run.is_clipped else counted_totals(probes, directions)
    if (totals is not told or not paths) and run.latest and NO_PATH not in run.latest:
        paths = counted_paths(probes, of_paths, ids_of(run), sheet)
    moved = drift_of_paths(run.summary, probes, totals) if paths and len(paths.each) > 1 else None
    one_way, distrust = judge_one_way(run.summary, probes, totals, moved)
    has_drifted, variation, variation_p99 = (
        judge_variation(probes, totals) if moved is None else vary_paths(probes, moved > 0)
    )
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
        paths=paths,
    )
