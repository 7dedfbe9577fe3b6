"""
Which periods count, and which are drawn. Probes, intervals and summaries may tell of the same time, in any
order and more than once. A summary counts instead of its intervals, as the sender knew most by then, and they
are drawn instead of it.
"""

import dataclasses

import numpy as np

from stamp_report.figures.basics import PERCENTILES, greatest, nearest_rank, ratio
from stamp_report.figures.directions import find_directions, joined
from stamp_report.reading import rows
from stamp_report.reading.rows import Integers, Mask, Outcome, Rows

# If the intervals lack more probes than this many times what the time after them holds, lines are missing.
MOST_OF_EXPECTED = 1.5

# These are worked out one by one, and so only for the latest so many runs of a target.
MOST_RESTS, MOST_DIRECTED = 100, 1000

NO_SSID = -1


@dataclasses.dataclass(frozen=True)
class Nesting:
    """Places among the periods."""

    order: Integers  # all but repeated ones; each summary is followed by its intervals
    owner: Integers  # for each of those, the place in `order` of the summary that covers it; or -1
    counted: Integers
    drawn: Integers
    unused: int  # summaries of runs that began before the file


def nest(periods: Rows, chosen: Mask) -> Nesting:
    order = np.lexsort((~periods["final"], periods["start"], periods["ssid"]))
    order = order[chosen[order]]
    is_new = np.zeros(order.size, dtype=np.bool_)
    is_new[:1] = True
    for name in "ssid", "final", "start", "end", "probes":
        values = periods[name][order]
        is_new[1:] |= values[1:] != values[:-1]
    order = order[is_new]
    ssid, is_final, start, end = (periods[name][order] for name in ("ssid", "final", "start", "end"))
    owner = np.maximum.accumulate(np.where(is_final, np.arange(order.size), -1))
    owner[is_final | (ssid != ssid[owner]) | ~(end <= end[owner])] = -1
    has_intervals = is_final & (np.append(owner[1:], -1) == np.arange(order.size))
    is_unused = has_intervals & (np.append(start[1:], np.nan) > start)
    owner[(owner >= 0) & is_unused[owner]] = -1
    return Nesting(order, owner, order[(owner < 0) & ~is_unused], order[~has_intervals], int(is_unused.sum()))


def rest_of_run(whole: np.void, intervals: Rows) -> bytes:
    """
    The probes after a run's last interval are in its summary only, and may hold the fault that ended the
    watching. What the intervals leave of the summary is a period without percentiles or directions.
    """
    left = {
        name: whole[name] - intervals[name].sum() for name in ("probes", "lost", "own", "own_lost", "away")
    }
    last, sent = greatest(intervals["end"]), left["probes"] + left["own"] + left["away"]
    pause = ratio(whole["end"] - whole["start"], whole["probes"] + whole["own"] + whole["away"] - 1)
    is_all_at_the_end = 0 < sent <= 1 + MOST_OF_EXPECTED * ratio(whole["end"] - last, pause)
    if not is_all_at_the_end or not 0 <= left["lost"] <= left["probes"]:
        return b""
    rest = rows.PERIOD.unknown(1)
    for name, value in {
        **left,
        "ssid": whole["ssid"],
        "start": min(last + pause, whole["end"]),
        "end": whole["end"],
        "local": 0,
        "late": 0,
    }.items():
        rest[name] = value
    if not whole["max"] <= greatest(intervals["max"]):
        rest["min"], rest["max"] = whole["min"], whole["max"]
    return rest.tobytes()


def rests(periods: Rows, nesting: Nesting) -> bytes:
    owners, counts = np.unique(nesting.owner[nesting.owner >= 0], return_counts=True)
    latest = np.argsort(periods["start"][nesting.order[owners]])[-MOST_RESTS:]
    return b"".join(
        rest_of_run(periods[nesting.order[owner]], periods[nesting.order[owner + 1 : owner + 1 + count]])
        for owner, count in zip(owners[latest], counts[latest])
    )


def uncovered(probes: Rows, periods: Rows) -> Rows:
    """The probes that lie in no period."""
    if not periods.size:
        return probes
    order = np.argsort(periods["start"])
    reach = np.append(-np.inf, np.fmax.accumulate(periods["end"][order]))
    loose: Rows = probes[
        ~(probes["time"] <= reach[np.searchsorted(periods["start"][order], probes["time"], "right")])
    ]
    return loose


def of_probes(probes: Rows, extras: Rows) -> Rows:
    """A period for each run among these probes."""
    firsts = np.flatnonzero(np.diff(probes["run"], prepend=0))
    made = rows.PERIOD.unknown(firsts.size)
    if not firsts.size:
        return made

    def count(is_such: Mask) -> Integers:
        return np.add.reduceat(is_such, firsts, dtype=np.int64)

    made["ssid"], made["final"], made["own"], made["own_lost"], made["late"] = NO_SSID, True, 0, 0, 0
    made["start"] = np.fmin.reduceat(probes["time"], firsts)
    made["end"] = np.fmax.reduceat(probes["time"], firsts)
    sizes, is_measured = np.diff(firsts, append=probes.size), count(probes["outcome"] == Outcome.AWAY) == 0
    made["probes"], made["away"] = sizes * is_measured, sizes * ~is_measured
    made["lost"] = count(rows.is_lost(probes)) * is_measured
    made["local"] = count(probes["outcome"] == Outcome.UNSENT) * is_measured
    ordered = probes["rtt"][np.lexsort((probes["rtt"], probes["run"]))]
    timed = count(~np.isnan(probes["rtt"]))
    for name, percent in PERCENTILES.items():
        made[name] = ordered[firsts + nearest_rank(timed, percent)]
    for at in np.flatnonzero((made["lost"] > 0) & (made["lost"] < made["probes"]))[-MOST_DIRECTED:]:
        run = probes[firsts[at] : firsts[at] + int(made["probes"][at])]
        found = joined(run, find_directions(run, rows.of_run(extras, run["run"][0]), None))
        made["forward"][at], made["reverse"][at], made["late"][at] = found.forward, found.reverse, found.late
    return made
