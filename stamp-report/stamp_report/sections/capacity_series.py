"""Capacity tests that are too many to compare, or that a monitor ran on its schedule."""

import collections
import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from stamp_report import words
from stamp_report.figures.basics import greatest, has_time, least, nearest_rank
from stamp_report.figures.capacity_load import DIRECTIONS, figure_load
from stamp_report.plots import capacity_series as plots
from stamp_report.reading import rows
from stamp_report.reading.campaign import Campaign
from stamp_report.reading.loads import BOTH
from stamp_report.sections import capacity, section
from stamp_report.sections.capacity_sentences import AT_ONCE, IN_BOTH, ONE_WAY, joined
from stamp_report.sections.section import Section, Table

MOST_PANELS = 6


@dataclasses.dataclass(frozen=True)
class Series:
    path: str
    manner: str  # nothing if no test at all was in both directions at once
    campaign: Campaign
    way: str  # a direction, or BOTH for the sums of pairs

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (self.path, self.manner)))

    @functools.cached_property
    def tests(self) -> rows.Rows:
        return rows.TEST.view(self.campaign.tests[self.way])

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
    measured = [each for each in every if each.way == way and each.results.size]
    return sorted(measured, key=lambda each: float(np.median(each.results["mbps"])))[:1]


def one_each(every: Sequence[Series]) -> list[Series]:
    """One series of each campaign, so that a pair counts once."""
    return [each for each in every if each.way == each.campaign.way]


def tally(every: Sequence[Series]) -> str:
    """A pair is one test."""
    counts: collections.Counter[str] = collections.Counter()
    for campaign in (each.campaign for each in one_each(every)):
        tests = np.stack([rows.TEST.view(campaign.tests[way]) for way in campaign.directions])
        has_result = ~np.isnan(tests["mbps"])
        counts["no result"] += np.sum(~has_result.any(axis=0))
        counts["a result in only one direction"] += np.sum(has_result.any(axis=0) & ~has_result.all(axis=0))
        counts["only a lower bound"] += np.sum((tests["lower_bound"] & has_result).any(axis=0))
    flaws = [f"{count:,} gave {what}" for what, count in counts.items() if count]
    count = words.count(sum(each.campaign.count for each in one_each(every)), "test")
    return f"Of {count}, {words.listing(flaws)}." if flaws else f"All {count} gave a result."


def sentences(every: Sequence[Series]) -> list[str]:
    """Of several paths, the slowest in each direction is told. Pairs are told apart from other tests."""
    manners = {"": "", ONE_WAY: " when loaded one way at a time", AT_ONCE: f" when loaded {IN_BOTH}"}
    told = {
        ending: [one for way in DIRECTIONS for one in slowest([e for e in every if e.manner == manner], way)]
        for manner, ending in manners.items()
    }
    told = {ending: series for ending, series in told.items() if series}
    is_one_path = len({each.path for each in every}) == 1

    def rates(percent: int, says_how: bool) -> str:
        def rate(each: Series) -> str:
            return f"{each.ranked(percent)} {DIRECTIONS[each.way]}" + (
                "" if is_one_path else f" ({each.path})"
            )

        return ", and ".join(
            words.listing(list(map(rate, each))) + end * says_how for end, each in told.items()
        )

    campaigns = [each.campaign for each in every]
    is_split = (
        any(each.has_several_servers for each in campaigns) and len({c.target.name for c in campaigns}) > 1
    )
    ending = joined(tally(every), "Each set of servers that took part is a path of its own." * is_split)
    if not told:
        return ["The capacity is unknown.", ending]
    path = f"the path to {every[0].path}" if is_one_path else "the slowest path"
    return [
        f"At the median of its tests, {path} carried {rates(50, True)}.",
        f"Its worst tests found {rates(0, len(told) > 1)}.",
        ending,
    ]


def table(every: Sequence[Series]) -> Table:
    def row(each: Series) -> list[str]:
        counts = (words.number(count) for count in (each.tests.size, each.results.size))
        return [
            f"{each.title}, {'sum' if each.way == BOTH else each.way}",
            *counts,
            *map(each.ranked, (0, 50, 100)),
        ]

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
    if untimed := sum(np.count_nonzero(np.isnan(each.tests["time"])) for each in one_each(every)):
        yield f"Not in the plots, for want of a time: {words.count(untimed, 'test')} that never began."
    for each in one_each(every):
        if each.campaign.error:
            way = "" if each.way == BOTH else f", {each.way}"
            yield f"{each.title}{way}, the last failure: {each.campaign.error}"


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
    one_way = ONE_WAY if any(each.way == BOTH for _, each in found) else ""

    def path(label: str, campaign: Campaign) -> str:
        return f"{campaign.target.name}, {label}" if is_compared else campaign.target.name

    every = [
        Series(path(label, each), AT_ONCE if each.way == BOTH else one_way, each, way)
        for label, each in found
        for way in each.tests
    ]
    panels: dict[str, dict[str, rows.Rows]] = {}
    for each in (each for way in (*DIRECTIONS, BOTH) for each in every if each.way == way):
        if each.title in panels or len(panels) < MOST_PANELS:
            panels.setdefault(each.title, {})[each.way] = each.tests
    is_spread = any(each.has_several_servers for _, each in found)
    main = plots.over_time(panels, is_one_period=not is_compared and (is_spread or bool(one_way)))
    times = np.concatenate([each.tests["time"] for each in every])
    whole = Section(
        title=capacity.title_of([each.target.name for _, each in found], is_spread),
        when=section.period(least(times[has_time(times)]), greatest(times)),
        sentences=sentences(every),
        main=main,
        plots=[main],
        tables=[table(every)],
        notes=list(notes(every, len(panels))),
    )
    latest = [(path(label, each), figure_load(load)) for label, each in found if (load := each.latest_valid)]
    return with_latest(whole, capacity.make(latest)) if latest else whole
