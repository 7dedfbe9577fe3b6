"""
Where each lost probe was lost. The sender gives only the totals, so this works it out from the two sequence
numbers: between two replies, a number of the reflector's that never came back is a reply lost in reverse.
"""

import dataclasses
import enum
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from stamp_report import words
from stamp_report.figures.basics import Loss, greatest, least
from stamp_report.reading.rows import Integers, Mask, Outcome, Rows, by_path, is_lost

UNDIRECTED = Loss(*[math.nan] * 6)  # in place of the sender's count, it allows no direction

# Probes are taken to overtake no more than so many others.
FARTHEST_OVERTAKING = 64

# After so long a silence the sender may take a new source port, and the reflector then numbers anew.
RENEWING_SILENCE, RENEWING_LOSSES = 20 * words.SECOND, 3

BROKEN = -(1 << 32)  # as the holes of a gap between two sessions, it leaves its losses without a direction


class Fate(enum.IntEnum):
    ANSWERED = 0
    FORWARD = 1
    REVERSE = 2
    BOTH = 3  # among losses of which some went each way, but which ones cannot be told
    UNKNOWN = 4
    LATE = 5
    UNSENT = 6
    AWAY = 7


@dataclasses.dataclass(frozen=True)
class Directions:
    fates: NDArray[np.int8]  # of each probe
    forward: float = math.nan
    reverse: float = math.nan

    @property
    def late(self) -> int:
        return np.count_nonzero(self.fates == Fate.LATE)


def overtaking_reach(probes: Rows) -> int:
    """A probe can overtake only those that were sent within the range of the delays before it."""
    interval = (greatest(probes["time"]) - least(probes["time"])) / probes.size
    reach = (greatest(probes["rtt"]) - least(probes["rtt"])) / interval if interval > 0 else math.nan
    return math.ceil(reach) + 1 if reach < FARTHEST_OVERTAKING else FARTHEST_OVERTAKING


def further_numbers(replies: Rows, extras: Rows) -> Integers:
    """For each number that a late or duplicate reply brought back, the probe's sequence number."""

    def pairs(rows: Rows) -> NDArray[np.uint64]:
        return rows["seq"].astype(np.uint64) << np.uint64(32) | rows["number"].astype(np.uint64)

    new = np.setdiff1d(pairs(extras), pairs(replies[np.isin(replies["seq"], extras["seq"])]))
    return (new >> np.uint64(32)).astype(np.int64)


def cluster_gaps(is_irregular: Mask, reach: int) -> Integers:
    """Numbers the gaps. Those near one that reordering has disturbed share a number: they add up together."""
    is_near = np.convolve(is_irregular, np.ones(2 * reach + 1))[reach:-reach] > 0
    return np.cumsum(~(is_near & np.append(False, is_near[:-1])), dtype=np.int64) - 1


def split(
    probes: Rows, extras: Rows, fates: NDArray[np.int8], from_start: bool, may_renew: bool
) -> Directions:
    """With `from_start`, the reflector is taken to have begun its numbers at 0 with this run."""
    replies = probes[fates == Fate.ANSWERED]
    seq, number = (
        np.concatenate(([-1] if from_start else [], replies[name])).astype(np.int64)
        for name in ("seq", "number")
    )
    if seq.size < 2:
        return Directions(fates, 0, 0)

    def in_each_gap(chosen: Integers) -> Integers:
        gaps = np.searchsorted(seq, chosen, "right") - 1
        return np.bincount(gaps[(gaps >= 0) & (gaps < seq.size - 1)], minlength=seq.size - 1)

    # A probe whose line is missing from the file may have taken a number too, so it is among the candidates.
    candidates = np.diff(seq) - 1 - in_each_gap(probes["seq"][fates > Fate.UNKNOWN])
    holes = np.diff(number) - 1 - in_each_gap(further_numbers(replies, extras))
    lost = in_each_gap(probes["seq"][fates == Fate.UNKNOWN])
    if may_renew:
        times = np.concatenate((probes["time"][:1] if from_start else [], replies["time"]))
        holes[(np.diff(times) >= RENEWING_SILENCE) & (np.diff(seq) > RENEWING_LOSSES)] = BROKEN
    holes[in_each_gap(probes["seq"][probes["new_session"]].astype(np.int64) - 1) > 0] = BROKEN
    cluster = cluster_gaps((holes < 0) | (holes > candidates), overtaking_reach(probes))
    candidates, holes, lost = (
        np.bincount(cluster, each).astype(np.int64) for each in (candidates, holes, lost)
    )
    is_mixed = (0 < holes) & (holes < candidates) & (lost == candidates)
    verdicts = np.select(
        [holes == 0, holes == candidates, is_mixed], [Fate.FORWARD, Fate.REVERSE, Fate.BOTH], Fate.UNKNOWN
    )
    between = (fates == Fate.UNKNOWN) & (probes["seq"] > seq[0]) & (probes["seq"] < seq[-1])
    fates = fates.copy()
    fates[between] = verdicts[cluster[np.searchsorted(seq, probes["seq"][between]) - 1]]
    forward = np.count_nonzero(fates == Fate.FORWARD) + (lost - holes)[is_mixed].sum()
    reverse = np.count_nonzero(fates == Fate.REVERSE) + holes[is_mixed].sum()
    return Directions(fates, float(forward), float(reverse))


def on_one_path(probes: Rows, extras: Rows, told: Loss | None, may_renew: bool) -> Directions:
    """`told` is the sender's own count. It knows more, so no direction gets more losses than it gave that."""
    outcome = probes["outcome"]
    is_late = (outcome == Outcome.LOST) & np.isin(probes["seq"], extras["seq"][extras["late"]])
    fates = np.select(
        [outcome == Outcome.ANSWERED, outcome == Outcome.UNSENT, outcome == Outcome.AWAY, is_late],
        [Fate.ANSWERED, Fate.UNSENT, Fate.AWAY, Fate.LATE],
        Fate.UNKNOWN,
    ).astype(np.int8)
    replies = probes[outcome == Outcome.ANSWERED]
    is_stateful = replies["followed"].any() or (replies["number"] != replies["seq"]).any()
    if not replies.size or (math.isnan(told.forward) if told else not is_stateful):
        return Directions(fates)
    if told is None:
        return split(probes, extras, fates, False, may_renew)
    for from_start in True, False:
        found = split(probes, extras, fates, from_start, may_renew)
        if found.forward <= told.forward and found.reverse <= told.reverse:
            return found
    excess = {Fate.FORWARD: found.forward > told.forward, Fate.REVERSE: found.reverse > told.reverse}
    for fate, is_too_many in excess.items():
        if is_too_many:
            found.fates[np.isin(found.fates, (fate, Fate.BOTH))] = Fate.UNKNOWN
    return Directions(found.fates, *(np.count_nonzero(found.fates == fate) for fate in excess))


def is_counted_apart(probes: Rows, extras: Rows, places: Mapping[int, Integers]) -> bool:
    """
    Whether the reflector has numbers of its own for each path. Then some number comes back on two of them,
    and none is higher than its path can have caused.
    """
    numbers = []
    for path, chosen in places.items():
        own = probes[chosen]
        numbers.append(np.unique(own["number"][own["outcome"] == Outcome.ANSWERED]))
        if numbers[-1].max(initial=0) > int(own["seq"][-1]) + np.count_nonzero(extras["path"] == path):
            return False
    return bool(np.unique(np.concatenate(numbers)).size < sum(each.size for each in numbers))


def find_directions(
    probes: Rows, extras: Rows, told: Mapping[int, Loss] | None, may_renew: bool = True
) -> dict[int, Directions]:
    """Of each path, which is a session of its own. `told` has the sender's counts of them."""
    places = by_path(probes)
    has_several = len(places) > 1
    if (
        probes["in_train"].any()
        or (probes["outcome"] == Outcome.AWAY).any()
        or (told is None and has_several and not is_counted_apart(probes, extras, places))
    ):
        told = {}
    return {
        path: on_one_path(
            probes[chosen] if has_several else probes,
            extras[extras["path"] == path],
            None if told is None else told.get(path, UNDIRECTED),
            may_renew and not has_several,
        )
        for path, chosen in places.items()
    }


def joined(probes: Rows, directions: Mapping[int, Directions]) -> Directions:
    """Of all paths together."""
    fates = np.zeros(probes.size, dtype=np.int8)
    for path, places in by_path(probes).items():
        fates[places] = directions[path].fates
    if not (directed := [each for each in directions.values() if not math.isnan(each.forward)]):
        return Directions(fates)
    return Directions(fates, sum(each.forward for each in directed), sum(each.reverse for each in directed))


def counted_loss(probes: Rows, directions: Directions) -> Loss:
    if (directions.fates == Fate.AWAY).any():
        return Loss(0, 0, math.nan, math.nan, 0, 0, probes.size)
    lost, unsent = np.count_nonzero(is_lost(probes)), np.count_nonzero(directions.fates == Fate.UNSENT)
    return Loss(probes.size, lost, directions.forward, directions.reverse, unsent, directions.late)
