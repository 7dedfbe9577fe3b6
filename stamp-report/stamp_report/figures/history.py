"""One target over many periods: the intervals of a monitor, or the summaries of many runs."""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from stamp_report.figures import probe_run
from stamp_report.figures.basics import Loss, Spread, greatest, has_time, least, ratio
from stamp_report.reading import rows
from stamp_report.reading.recording import Run, Target, Trace

# If the intervals lack more probes than this many times what the time after them holds, lines are missing.
MOST_OF_EXPECTED = 1.5

MOST_RESTS = 100  # of a target's latest runs; among more, a few seconds cannot be seen


@dataclasses.dataclass(frozen=True)
class History:
    target: Target
    label: str  # of its file
    notes: list[str]
    periods: rows.Rows
    drawn: rows.Integers  # the periods for the plots, in the order of time
    start: float
    end: float
    loss: Loss
    rtt: Spread
    is_median_rough: bool  # it is that of several periods' medians
    own: float
    own_lost: float

    @property
    def undrawn(self) -> float:
        """The probes that count in the figures, but have no place in the plots."""
        return self.loss.probes - float(self.periods["probes"][self.drawn].sum())

    @property
    def has_answered(self) -> bool:
        return self.loss.ratio < 1 or self.own_lost < self.own

    @property
    def badness(self) -> tuple[float, float]:
        """A target that was never probed is as bad as one that never answered."""
        return 1 if math.isnan(self.loss.ratio) else self.loss.ratio, float(np.nan_to_num(self.rtt.max))


def as_period(run: Run) -> bytes:
    """For a run that has only its probes."""
    totals = probe_run.counted_totals(*probe_run.probes_of(run))
    spread = dataclasses.astuple(totals.rtt)[:-1]
    return rows.PERIOD.pack(
        run.number, True, totals.start, totals.end, *dataclasses.astuple(totals.loss), 0, 0, *spread
    )


def weighted_median(values: rows.Floats, weights: rows.Floats) -> float:
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, running[-1] / 2)]]) if order.size else math.nan


def spread_of(periods: rows.Rows, counted: rows.Mask) -> tuple[Spread, bool]:
    """Percentiles cannot be added up, so those of several periods are unknown, except for a rough median."""
    answered = np.flatnonzero(counted & ~np.isnan(periods["max"]))
    if answered.size == 1:
        return (
            Spread(*(float(periods[name][answered[0]]) for name in ("min", "p50", "p90", "p99", "max"))),
            False,
        )
    replies = periods["probes"][answered] - periods["lost"][answered]
    median = weighted_median(periods["p50"][answered], replies)
    spread = Spread(min=least(periods["min"][answered]), p50=median, max=greatest(periods["max"][answered]))
    return spread, answered.size > 1


def rest_of_run(periods: rows.Rows, summary: int) -> bytes:
    """
    The probes after a run's last interval are in its summary only, and may hold the fault that ended the
    watching. What the intervals leave of the summary is a period without percentiles or directions.
    """
    whole = periods[summary]
    intervals = periods[np.searchsorted(periods["run"], whole["run"]) : summary]
    if not intervals.size:
        return b""
    left = {name: whole[name] - intervals[name].sum() for name in ("probes", "lost", "own", "own_lost")}
    last, sent = greatest(intervals["end"]), left["probes"] + left["own"]
    pause = ratio(whole["end"] - whole["start"], whole["probes"] + whole["own"] - 1)
    is_all_at_the_end = 0 < sent <= 1 + MOST_OF_EXPECTED * ratio(whole["end"] - last, pause)
    if not is_all_at_the_end or not 0 <= left["lost"] <= left["probes"]:
        return b""
    low, high = (
        (whole["min"], whole["max"]) if not whole["max"] <= greatest(intervals["max"]) else (None, None)
    )
    counts = left["probes"], left["lost"], None, None, 0, left["own"], left["own_lost"]
    start = min(last + pause, whole["end"])
    return rows.PERIOD.pack(whole["run"], False, start, whole["end"], *counts, low, None, None, None, high)


def complete(trace: Trace, apart: Collection[Run]) -> None:
    """Adds the periods that no record gave."""
    periods = rows.PERIOD.view(trace.periods)
    latest = np.flatnonzero(periods["final"])[-MOST_RESTS:]
    added = [rest_of_run(periods, summary) for summary in latest if trace.has_intervals]
    added += [as_period(run) for run in trace.runs if not (run in apart or run.summary or run.has_intervals)]
    del periods  # while there is a view of them, they cannot grow
    trace.periods += b"".join(added)


def figure_history(trace: Trace, label: str, apart: Collection[Run]) -> History | None:
    """Of the runs that are not shown `apart`. A summary is counted, and its intervals are drawn."""
    complete(trace, apart)
    periods = rows.PERIOD.view(trace.periods)
    run_of, is_final = periods["run"], periods["final"]
    is_ours = ~np.isin(run_of, [run.number for run in trace.runs if run in apart])
    if not is_ours.any():
        return None
    summary_start = np.full(trace.run_count + 1, np.inf)
    summary_start[run_of[is_final]] = periods["start"][is_final]
    has_intervals = np.bincount(run_of[~is_final], periods["probes"][~is_final], trace.run_count + 1) > 0
    counted = is_ours & (is_final | (periods["end"] < summary_start[run_of]))
    is_timed = has_time(periods["start"]) & (periods["end"] >= periods["start"])
    is_timed &= has_time(periods["end"])
    drawn = np.flatnonzero(is_ours & is_timed & ~(is_final & has_intervals[run_of]))

    def total(name: str) -> float:
        values = periods[name][counted]
        return math.nan if values.size and np.isnan(values).all() else float(np.nansum(values))

    rtt, is_rough = spread_of(periods, counted)
    return History(
        target=trace.target,
        label=label,
        notes=trace.notes,
        periods=periods,
        drawn=drawn[np.argsort(periods["start"][drawn], kind="stable")],
        start=least(periods["start"][is_ours & is_timed]),
        end=greatest(periods["end"][is_ours & is_timed]),
        loss=Loss(*map(total, ("probes", "lost", "forward", "reverse", "local"))),
        rtt=rtt,
        is_median_rough=is_rough,
        own=total("own"),
        own_lost=total("own_lost"),
    )
