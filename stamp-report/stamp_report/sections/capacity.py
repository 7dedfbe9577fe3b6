"""Capacity tests, singly or side by side."""

import math
from collections.abc import Iterator, Sequence

from stamp_report import words
from stamp_report.figures.basics import least
from stamp_report.figures.capacity_load import DIRECTIONS, Load
from stamp_report.figures.capacity_test import CapacityTest
from stamp_report.plots import capacity as plots
from stamp_report.plots.canvas import Plot
from stamp_report.plots.spread import Bars, spreads
from stamp_report.reading import members
from stamp_report.reading.loads import BOTH
from stamp_report.sections import capacity_comparison, capacity_sentences, section
from stamp_report.sections.capacity_sentences import AT_ONCE, manner
from stamp_report.sections.capacity_tables import tables_of
from stamp_report.sections.section import Section

Labelled = Sequence[tuple[str, Load]]

WAYS = {BOTH: AT_ONCE.capitalize()} | {way: name.capitalize() for way, name in DIRECTIONS.items()}


def notes(load: Load, test: CapacityTest) -> Iterator[str]:
    if test.objection:
        yield words.sentence(f"{'this half of the' if load.is_pair else 'the'} test {test.objection}")
    for way in load.directions - load.tests.keys():
        yield f"Both directions were loaded at once, but the {DIRECTIONS[way]} record is missing."
    yield from members.texts(test.record, "notes")


def idle_against_loaded(shelves: plots.Shelves) -> list[Plot]:
    def bars(test: CapacityTest) -> Bars:
        return [("Idle", test.idle, ""), ("Loaded", test.loaded, "")]

    probed = [
        [
            (title, bars(load.lead))
            for title, load in each
            if load.lead.idle.max > 0 and not load.lead.objection
        ]
        for each in shelves
    ]
    caption = "Probes that were sent before the load, and while the rate was within 10 % of its highest."
    shown = plots.side_by_side([each for each in probed if each])
    return [spreads("Round trip, idle against loaded", caption, shown)] if any(probed) else []


def titles(found: Labelled) -> list[str]:
    """
    Takes each test with the label of its file. Where tests were not made alike, each title says how it was,
    so that no figure stands beside another without that.
    """
    loads = [load for _, load in found]
    is_labelled = len({label for label, _ in found}) > 1
    by_servers, by_manner = capacity_comparison.servers_differ(loads), capacity_comparison.manners_differ(
        loads
    )

    def needed(label: str, load: Load) -> str:
        facts = [*(label.split(", ") if is_labelled else ())]  # in a series, it has the target's name
        facts += [load.lead.target.name] * by_servers + [manner(load)] * by_manner
        return ", ".join(dict.fromkeys(facts)) if by_servers or by_manner else ""

    groups: dict[tuple[str, str], list[int]] = {}
    for index, (label, load) in enumerate(found):
        groups.setdefault((load.way, needed(label, load)), []).append(index)
    names = [""] * len(found)
    for (_, start), indices in groups.items():
        own = [found[index] for index in indices]
        facts = [(label, load.lead.target.name, words.moment(load.lead.start)) for label, load in own]
        for index, (label, _), name in zip(indices, own, section.titles(facts)):
            names[index] = ", ".join(filter(None, (start, name))) or label
    return names


def title_of(names: Sequence[str], has_several_servers: bool) -> str:
    return f"Capacity to {section.named(names, 'target' if has_several_servers else 'server')}"


def make(found: Labelled) -> Section:
    """Takes each test with the label of its file."""
    loads = [load for _, load in found]
    loaded = [way for load in loads for way in load.directions]
    is_one_path = len(set(loaded)) == len(loaded) and len({load.lead.target.name for load in loads}) == 1
    named = list(zip(titles(found), loads))

    def heading(way: str, title: str) -> str:
        facts = [] if is_one_path else title.split(", ")
        return ", ".join([WAYS[way], *(fact for fact in facts if (way, fact) != (BOTH, AT_ONCE))])

    shelves = [[(heading(way, title), load) for title, load in named if load.way == way] for way in WAYS]
    ways = {way: {title: load for title, load in named if way in load.tests} for way in DIRECTIONS}
    ways = {way: each for way, each in ways.items() if each}
    pairs = {title: load for title, load in named if load.is_pair}
    halves = {
        heading(way, title): (load, load.tests[way])
        for way, each in ways.items()
        for title, load in each.items()
    }
    if is_one_path:
        when = section.period(least([load.lead.start for load in loads]), math.nan)
        sentences = capacity_sentences.of_one_path([load for each in shelves for _, load in each])
        groups = {"": {title: test for title, (_, test) in halves.items()}}
    else:
        when, sentences = f"{len(loads)} tests compared", capacity_comparison.sentences(ways, pairs)
        groups = {
            f", {DIRECTIONS[way]}": {title: load.tests[way] for title, load in each.items()}
            for way, each in ways.items()
        }
    main = plots.subintervals(shelves)
    drawn = [main, *idle_against_loaded(shelves), plots.subintervals(shelves, verifying=True)]
    return Section(
        title=title_of(
            [load.lead.target.name for load in loads], any(len(load.lead.servers) > 1 for load in loads)
        ),
        when=when,
        sentences=sentences,
        main=main,
        plots=[plot for plot in drawn if any(plot.shelves)],
        tables=tables_of(groups, pairs),
        notes=section.prefixed({title: list(notes(*half)) for title, half in halves.items()}),
    )
