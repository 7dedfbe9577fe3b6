"""Capacity tests that are too many to compare, or that a monitor ran on its schedule."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from stamp_report import words
from stamp_report.figures.basics import greatest, has_time, least, nearest_rank
from stamp_report.figures.capacity_test import figure_test
from stamp_report.plots import capacity as plots
from stamp_report.reading import rows
from stamp_report.reading.campaign import Campaign
from stamp_report.sections import capacity, section
from stamp_report.sections.capacity_sentences import DIRECTIONS
from stamp_report.sections.section import Section, Table

MOST_PANELS = 6


@dataclasses.dataclass(frozen=True)
class Series:
    title: str
    campaign: Campaign
    tests: rows.Rows

    @functools.cached_property
    def results(self) -> rows.Rows:
        """From the lowest to the highest."""
        valid: rows.Rows = self.tests[~np.isnan(self.tests["mbps"])]
        return valid[np.argsort(valid["mbps"], kind="stable")]

    def ranked(self, percent: int) -> str:
        """A lower bound at or under that rank could be anything above, and so makes the figure one too."""
        results = self.results
        if not results.size:
            return words.UNKNOWN
        place = int(nearest_rank(results.size, percent))
        return words.rate(results["mbps"][place], bool(results["lower_bound"][: place + 1].any()))


def slowest(every: Sequence[Series], way: str) -> list[Series]:
    measured = [each for each in every if each.campaign.direction == way and each.results.size]
    return sorted(measured, key=lambda each: float(np.median(each.results["mbps"])))[:1]


def sentences(every: Sequence[Series]) -> list[str]:
    """Of several paths, the slowest in each direction is told."""
    told = [each for way in DIRECTIONS for each in slowest(every, way)]
    is_one_path = len({each.title for each in every}) == 1

    def rates(percent: int) -> str:
        parts = [
            (f"{each.ranked(percent)} {DIRECTIONS[each.campaign.direction]}", each.title) for each in told
        ]
        return words.listing([rate if is_one_path else f"{rate} ({title})" for rate, title in parts])

    tests = np.concatenate([each.tests for each in every])
    has_result = ~np.isnan(tests["mbps"])
    counts = {
        "no result": np.sum(~has_result),
        "only a lower bound": np.sum(tests["lower_bound"] & has_result),
    }
    flaws = [f"{count:,} gave {what}" for what, count in counts.items() if count]
    count = words.count(tests.size, "test")
    ending = f"Of {count}, {words.listing(flaws)}." if flaws else f"All {count} gave a result."
    if not told:
        return ["The capacity is unknown.", ending]
    path = f"the path to {every[0].title}" if is_one_path else "the slowest path"
    return [
        f"At the median of its tests, {path} carried {rates(50)}.",
        f"Its worst tests found {rates(0)}.",
        ending,
    ]


def table(every: Sequence[Series]) -> Table:
    def row(each: Series) -> list[str]:
        counts = (words.number(count) for count in (each.tests.size, each.results.size))
        return [f"{each.title}, {each.campaign.direction}", *counts, *map(each.ranked, (0, 50, 100))]

    return Table(
        "Capacity",
        ["Target", "Tests", "With a result", "Lowest", "Median", "Highest"],
        map(row, every),
        len(every),
        style="listed",
    )


def notes(every: Sequence[Series], plotted: int) -> Iterator[str]:
    if plotted < len({each.title for each in every}):
        yield f"The plots show the first {plotted} targets. --target shows any other."
    if not all(each.campaign.is_detailed for each in every):
        yield "The latest result is shown of the first targets only."
    if untimed := sum(np.count_nonzero(np.isnan(each.tests["time"])) for each in every):
        yield f"Not in the plots, for want of a time: {words.count(untimed, 'test')} that never began."
    for each in every:
        if each.campaign.error:
            yield f"{each.title}, {each.campaign.direction}, the last failure: {each.campaign.error}"


def with_latest(whole: Section, latest: Section) -> Section:
    def heading(text: str) -> str:
        return f"The latest result: {text.lower()}"

    return dataclasses.replace(
        whole,
        plots=[*whole.plots, *(dataclasses.replace(p, heading=heading(p.heading)) for p in latest.plots)],
        tables=[*whole.tables, *(dataclasses.replace(t, heading=heading(t.heading)) for t in latest.tables)],
        notes=[*whole.notes, *(f"The latest result: {note}" for note in latest.notes)],
    )


def make(found: Sequence[tuple[str, Campaign]]) -> Section:
    """Takes each campaign with the label of its file."""
    is_compared = len({label for label, _ in found}) > 1
    every = [
        Series(
            f"{each.target.name}, {label}" if is_compared else each.target.name,
            each,
            rows.TEST.view(each.tests),
        )
        for label, each in found
    ]
    panels: dict[str, dict[str, rows.Rows]] = {}
    for each in sorted(every, key=lambda each: each.campaign.direction):
        if each.title in panels or len(panels) < MOST_PANELS:
            panels.setdefault(each.title, {})[each.campaign.direction] = each.tests
    main, times = plots.over_time(panels), np.concatenate([each.tests["time"] for each in every])
    whole = Section(
        title=f"Capacity to {section.named((each.target.name for _, each in found), 'server')}",
        when=section.period(least(times[has_time(times)]), greatest(times)),
        sentences=sentences(every),
        main=main,
        plots=[main],
        tables=[table(every)],
        notes=list(notes(every, len(panels))),
    )
    latest = [(each.title, figure_test(record)) for each in every if (record := each.campaign.latest_valid)]
    return with_latest(whole, capacity.make(latest)) if latest else whole
