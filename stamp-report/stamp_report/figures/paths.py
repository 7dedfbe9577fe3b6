"""The paths to one target, side by side. Which of them are suspect is the sender's verdict alone."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from stamp_report.figures.basics import PERCENTILES, Loss, Spread, greatest, least, weighted_median
from stamp_report.figures.directions import Directions, counted_loss
from stamp_report.reading import members, rows
from stamp_report.reading.paths import Entry, PathId, PathLog, Route, Sheet


@dataclasses.dataclass(frozen=True)
class Path:
    entry: Entry
    loss: Loss
    rtt: Spread
    is_suspect: bool = False
    suspicions: int = 0  # the periods in which it was suspect

    @property
    def name(self) -> str:
        return self.entry.id.member or self.entry.id.port

    @property
    def badness(self) -> tuple[bool, float, float]:
        return self.is_suspect, float(np.nan_to_num(self.loss.ratio)), float(np.nan_to_num(self.rtt.p50))


@dataclasses.dataclass(frozen=True)
class Cohort:
    count: float
    loss_ratio: float
    median: float
    mean: float

    @staticmethod
    def read(record: Any) -> "Cohort":
        names = "count", "loss_ratio", "rtt_p50_ns", "rtt_mean_ns"
        return Cohort(*(members.number(record, name) for name in names))


@dataclasses.dataclass(frozen=True)
class Finding:
    cause: str
    way: str
    these: Cohort
    rest: Cohort
    hops: list[tuple[float, str]] | None  # that these share and the rest avoid; None without a trace
    are_apart: bool = False  # each of these passes one of the hops, but none is on all

    @staticmethod
    def read(record: Any) -> "Finding":
        hops = [
            (members.number(hop, "hop"), members.text(hop, "address"))
            for hop in members.items(record, "hops")
        ]
        return Finding(
            members.text(record, "cause"),
            members.text(record, "direction"),
            Cohort.read(members.member(record, "these")),
            Cohort.read(members.member(record, "rest")),
            None if members.member(record, "hops") is None else hops,
            any(members.member(hop, "shared") is False for hop in members.items(record, "hops")),
        )


@dataclasses.dataclass(frozen=True)
class Paths:
    each: list[Path]  # in the sender's order
    start: float
    end: float
    findings: list[Finding] | None = None  # None if there is no verdict
    periods: int = 0  # the intervals that are added up for want of a summary
    accusing: int = 0  # of those, the ones that have suspects
    judged_until: float = math.nan  # the end of the latest of these, whose findings are given
    has_own_load: bool = False

    @property
    def noun(self) -> str:
        return "member" if self.each[0].entry.id.member else "path"

    @property
    def has_answered(self) -> bool:
        return any(path.loss.ratio < 1 or path.rtt.max > 0 for path in self.each)

    @functools.cached_property
    def routes(self) -> dict[Route, int]:
        """Numbered from 1 in the order of their first paths, as in the sender's text."""
        distinct = dict.fromkeys(path.entry.route for path in self.each if path.entry.route is not None)
        return {route: number for number, route in enumerate(distinct, 1)}

    @functools.cached_property
    def groups(self) -> list[list[Path]]:
        """By route, or without routes by verdict. The worst come first, both among and within them."""
        groups: dict[Route | bool | None, list[Path]] = {}
        for path in sorted(self.each, key=lambda path: path.badness, reverse=True):
            groups.setdefault(path.entry.route if self.routes else path.is_suspect, []).append(path)
        return sorted(groups.values(), key=lambda group: -sum(p.is_suspect for p in group) / len(group))


def added_up(periods: rows.Rows) -> tuple[Loss, Spread]:
    """Of one path. Percentiles cannot be added up, so of several periods there is a rough median at most."""

    def total(name: str) -> float:
        return math.nan if np.isnan(periods[name]).all() else float(np.nansum(periods[name]))

    loss = Loss(total("probes"), total("lost"), total("forward"), total("reverse"), local=0, late=0)
    if periods.size == 1:
        return loss, Spread(**{name: float(periods[name][0]) for name in PERCENTILES})
    median = weighted_median(periods["p50"], np.maximum(periods["probes"] - periods["lost"], 1))
    return loss, Spread(min=least(periods["min"]), p50=median, max=greatest(periods["max"]))


def table_of(figures: bytes, sheet: Sheet) -> rows.Rows:
    """By period and path."""
    return rows.PATH.view(bytearray(figures)).reshape(-1, len(sheet.entries))


def told_paths(sheet: Sheet) -> Paths:
    table = table_of(sheet.figures, sheet)
    each = [
        Path(entry, *added_up(table[:, at]), bool(table["suspect"][0, at]))
        for at, entry in enumerate(sheet.entries)
    ]
    findings = list(map(Finding.read, sheet.suspects))
    return Paths(each, sheet.start, sheet.end, findings, has_own_load=sheet.has_own_load)


def logged_paths(log: PathLog) -> Paths:
    if log.is_final:
        return told_paths(log.latest)
    table, verdict = table_of(b"".join(log.figures.values()), log.latest), log.accusing or log.latest
    is_suspect = table_of(verdict.figures, verdict)["suspect"][0]
    each = [
        Path(
            judged._replace(route=latest.route),
            *added_up(table[:, at]),
            bool(is_suspect[at]),
            np.count_nonzero(table["suspect"][:, at]),
        )
        for at, (judged, latest) in enumerate(zip(verdict.entries, log.latest.entries))
    ]
    return Paths(
        each,
        start=least([start for start, _ in log.figures]),
        end=log.latest.end,
        findings=list(map(Finding.read, verdict.suspects)),
        periods=len(table),
        accusing=np.count_nonzero(table["suspect"].any(axis=1)),
        judged_until=verdict.end,
        has_own_load=log.has_own_load,
    )


def counted_paths(
    probes: rows.Rows, directions: Mapping[int, Directions], ids: Mapping[int, PathId], sheet: Sheet | None
) -> Paths:
    """From single probes, and so without a verdict. A summary of a longer time still gives the routes."""
    entries = {
        entry.id: entry._replace(loss_way="", delay_way="") for entry in (sheet.entries if sheet else ())
    }
    each = [
        Path(
            entries.get(ids[path], Entry(ids[path])),
            counted_loss(probes[places], directions[path]),
            Spread.of(probes["rtt"][places]),
        )
        for path, places in rows.by_path(probes).items()
    ]
    ranks = {path: rank for rank, path in enumerate(entries)}
    each.sort(key=lambda path: ranks.get(path.entry.id, len(ranks)))
    return Paths(each, least(probes["time"]), greatest(probes["time"]))
