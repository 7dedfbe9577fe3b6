"""The result of capacity tests in words."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from stamp_report import words
from stamp_report.figures.basics import ratio
from stamp_report.figures.capacity_test import CapacityTest
from stamp_report.reading import members
from stamp_report.sections import section

Tests = Mapping[str, CapacityTest]  # by their titles

DIRECTIONS = {"down": "downstream", "up": "upstream"}

LIMITS = {
    "duration": "the test ended before the line had been full for a whole sub-interval",
    "rate": "the test’s rate was fixed or limited",
    "packet-size": "full-size packets seem not to pass",
    "loss": "loss kept the search from filling the line",
    "delay": "varying delay kept the search from filling the line",
    "criteria": "faster sub-intervals did not meet the criteria",
    "sender-host": "the sending host could not send more",
    "receiver-host": "the receiving host could not take more",
}

# The end of a message of the sender's that is for its operator. The notes have all of it.
ADVICE = re.compile(r"\.? (Tried|Next): .*")

# The loaded median is that of the replies, so this share of lost probes is worth saying.
NOTABLE_LOSS = 0.25

# A sustained rate below this share of the maximum is worth saying, as it is to the sender.
NOTABLY_LOWER = 0.98


def result(test: CapacityTest) -> str:
    return words.rate(test.mbps, test.is_lower_bound)


def round_trip(nanos: float) -> str:
    """It is good to a millisecond."""
    if math.isnan(nanos):
        return words.UNKNOWN
    return "<1 ms" if nanos < words.MILLISECOND else f"{nanos / words.MILLISECOND:.0f} ms"


def carried(tests: Sequence[CapacityTest]) -> str:
    def part(test: CapacityTest) -> str:
        sustained = test.first.number("sustained_mbps")
        lasting = f" ({words.rate(sustained)} sustained)" if sustained < NOTABLY_LOWER * test.mbps else ""
        return f"{result(test)} {DIRECTIONS[test.direction]}{lasting}"

    if parts := [part(test) for test in tests if not test.objection]:
        return f"The path to {tests[0].target.name} carried {words.listing(parts)}."
    return f"The capacity of the path to {tests[0].target.name} is unknown."


def caveats(tests: Sequence[CapacityTest]) -> str:
    def caveat(test: CapacityTest) -> str:
        if test.objection:
            return f"test {ADVICE.sub('', test.objection)}"
        limit = LIMITS.get(members.text(test.first.record, "limited_by"), "the line was not shown to be full")
        return f"figure is only a lower bound, as {limit}" if test.is_lower_bound else ""

    found = [(DIRECTIONS[test.direction], caveat(test)) for test in tests if caveat(test)]
    if len(found) == 2 and found[0][1] == found[1][1]:
        return words.sentence(f"each {found[0][1]}")
    return words.sentence("; ".join(f"the {way} {text}" for way, text in found)) if found else ""


def under_load(tests: Sequence[CapacityTest]) -> str:
    def met(test: CapacityTest) -> str:
        loss, longest = test.first.number("loss_ratio"), test.first.number("rtt_max_ns")
        facts = [f"{words.percent(loss) if loss else 'no'} loss"]
        if not math.isnan(longest):
            facts.append(
                "round trips"
                f" {'under 1 ms' if longest < words.MILLISECOND else f'up to {round_trip(longest)}'}"
            )
        return f"{words.listing(facts)} {DIRECTIONS[test.direction]}"

    def rose(test: CapacityTest) -> str:
        idle, loaded = words.delay(test.idle.p50), words.delay(test.loaded.p50)
        lost = ratio(
            *(members.number(test.record, "loaded_delay", "loaded", name) for name in ("lost", "sent"))
        )
        change = f"stayed at {idle}" if idle == loaded else f"went from {idle} to {loaded}"
        caveat = f" (where {words.percent(lost)} of the probes were lost)" if lost >= NOTABLE_LOSS else ""
        return f"{change} {DIRECTIONS[test.direction]}{caveat}"

    valid = [test for test in tests if not test.objection]
    delays = [rose(test) for test in valid if not math.isnan(test.idle.p50 + test.loaded.p50)]
    if delays:
        return f"Under load, the median round trip {', and '.join(delays)}."
    return f"At the maximum, the test’s own load met {', and '.join(map(met, valid))}." if valid else ""


def of_one_path(tests: Sequence[CapacityTest]) -> list[str]:
    """At most one test in each direction."""
    return list(filter(None, (carried(tests), caveats(tests), under_load(tests))))


def of_comparison(ways: Mapping[str, Tests]) -> Iterator[str]:
    def figure(test: CapacityTest, value: float) -> float:
        return math.nan if test.objection else value

    for way, tests in ways.items():
        is_ranked = not any(test.is_lower_bound for test in tests.values())
        rates = {title: (test.mbps if is_ranked else math.nan, result(test)) for title, test in tests.items()}
        yield section.compared(f"The {DIRECTIONS[way]} capacity", rates)
    probed = [test for tests in ways.values() for test in tests.values() if figure(test, test.loaded.p50) > 0]
    if probed:
        way = max(probed, key=lambda test: test.loaded.p50).direction
        loaded = {title: figure(test, test.loaded.p50) for title, test in ways[way].items()}
        opening = f"Under {DIRECTIONS[way]} load, the median round trip"
        yield section.compared(opening, section.worded(loaded, words.delay))
    elif len(ways) == 1:
        longest = {title: figure(test, test.first.number("rtt_max_ns")) for title, test in tests.items()}
        yield section.compared("The longest round trip at the maximum", section.worded(longest, round_trip))
