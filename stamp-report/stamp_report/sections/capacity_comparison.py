"""A comparison of capacity tests in words."""

import math
from collections.abc import Iterable, Mapping, Sequence

from stamp_report import words
from stamp_report.figures.basics import greatest
from stamp_report.figures.capacity_load import DIRECTIONS, Load
from stamp_report.figures.capacity_test import CapacityTest
from stamp_report.sections import section
from stamp_report.sections.capacity_sentences import IN_BOTH, joined, queue, round_trip

Loads = Mapping[str, Load]  # by their titles


def manners_differ(loads: Iterable[Load]) -> bool:
    return len({load.is_pair for load in loads}) > 1


def servers_differ(loads: Sequence[Load]) -> bool:
    """Tests to one server each are plainly of different paths."""
    is_spread = any(len(load.lead.servers) > 1 for load in loads)
    return is_spread and len({load.lead.target.name for load in loads}) > 1


def warning(loads: Sequence[Load]) -> str:
    reasons = {
        "only some loaded both directions at once": manners_differ(loads),
        "they ran across different sets of servers": servers_differ(loads),
    }
    found = [reason for reason, holds in reasons.items() if holds]
    return f"These tests are not alike: {', and '.join(found)}." if found else ""


def rates(figure: str, values: Mapping[str, tuple[float, bool]]) -> str:
    """Takes each rate with whether it is a lower bound. Those cannot be ranked."""
    is_ranked = not any(is_bound for _, is_bound in values.values())
    shown = {title: (rate[0] if is_ranked else math.nan, words.rate(*rate)) for title, rate in values.items()}
    return section.compared(figure, shown)


def counted(test: CapacityTest, value: float) -> float:
    return math.nan if test.objection else value


def queues(pairs: Loads) -> list[str]:
    growths = {
        name: {title: counted(load.lead, load.lead.growth(way)) for title, load in pairs.items()}
        for way, name in DIRECTIONS.items()
    }
    return [
        section.compared(f"The {name} queue", section.worded(each, queue))
        for name, each in growths.items()
        if not all(map(math.isnan, each.values()))
    ]


def medians(ways: Mapping[str, Loads], pairs: Loads) -> tuple[str, dict[str, float]]:
    """The load and the round trips under it: those of the worse direction, or beside pairs all of them."""

    def median(load: Load) -> float:
        return counted(load.lead, load.lead.loaded.p50)

    singles = {
        way: {title: median(load) for title, load in loads.items() if not load.is_pair}
        for way, loads in ways.items()
    }
    if pairs:
        others = {f"{title}, {way}": each for way, own in singles.items() for title, each in own.items()}
        return "load", {title: median(load) for title, load in pairs.items()} | others
    way = max(singles, key=lambda way: greatest([0, *singles[way].values()]))
    return f"{DIRECTIONS[way]} load", singles[way]


def delays(ways: Mapping[str, Loads], pairs: Loads) -> str:
    kind, loaded = medians(ways, pairs)
    if any(each > 0 for each in loaded.values()):
        opening = f"Under {kind}, the median round trip"
        return joined(section.compared(opening, section.worded(loaded, words.delay)), *queues(pairs))
    if len(ways) > 1:
        return ""
    ((way, loads),) = ways.items()
    tests = {title: load.tests[way] for title, load in loads.items()}
    longest = {title: counted(test, test.first.number("rtt_max_ns")) for title, test in tests.items()}
    return section.compared("The longest round trip at the maximum", section.worded(longest, round_trip))


def sentences(ways: Mapping[str, Loads], pairs: Loads) -> list[str]:
    """Takes the tests that have a record of each direction, and the pairs among them."""
    every = [load for loads in ways.values() for load in loads.values()]
    told = [
        rates(
            f"The {DIRECTIONS[way]} capacity",
            {title: (load.tests[way].mbps, load.tests[way].is_lower_bound) for title, load in loads.items()},
        )
        for way, loads in ways.items()
    ]
    alike = f"Each test loaded the path {IN_BOTH}." if all(load.is_pair for load in every) else ""
    told[0] = joined(warning(every), alike, told[0])
    if any(load.together >= 0 for load in pairs.values()):
        sums = {title: (load.together, load.is_lower_bound) for title, load in pairs.items()}
        told[-1] = joined(told[-1], rates("The best sum of both", sums))
    return list(filter(None, (*told, delays(ways, pairs))))
