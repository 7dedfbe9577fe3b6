"""The result of the capacity tests of one path in words."""

import math
import re
from collections.abc import Mapping, Sequence

from stamp_report import words
from stamp_report.figures.basics import ratio
from stamp_report.figures.capacity_load import DIRECTIONS, Load
from stamp_report.figures.capacity_test import CapacityTest
from stamp_report.reading import members
from stamp_report.reading.target import server_name, took_part

Tests = Mapping[str, CapacityTest]  # by their titles

AT_ONCE, ONE_WAY, IN_BOTH = "both ways at once", "one way", "in both directions at once"

LIMITS = {
    "duration": "the test ended before the line had been full for a whole sub-interval",
    "rate": "the test’s rate was fixed or limited",
    "packet-size": "full-size packets seem not to pass",
    "loss": "loss kept the search from filling the line",
    "delay": "varying delay kept the search from filling the line",
    "criteria": "faster sub-intervals did not meet the criteria",
    "sender-host": "the sending host could not send more",
    "receiver-host": "the receiving host could not take more",
    "ce": "congestion marks (CE) held the search back",
    "other-traffic": "the line was full, but the client’s interface carried other traffic too",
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


def sum_of(load: Load) -> str:
    return words.rate(load.together, load.is_lower_bound)


def queue(growth: float) -> str:
    """Less than a millisecond is no queue to the sender."""
    return "under 1 ms" if growth < words.MILLISECOND else words.delay(growth)


def manner(load: Load) -> str:
    return AT_ONCE if load.is_pair else ONE_WAY


def carried(tests: Sequence[CapacityTest], pair: Load | None) -> str:
    def part(test: CapacityTest) -> str:
        sustained = test.first.number("sustained_mbps")
        lasting = f" ({words.rate(sustained)} sustained)" if sustained < NOTABLY_LOWER * test.mbps else ""
        return f"{result(test)} {DIRECTIONS[test.direction]}{lasting}"

    path = f"path to {tests[0].target.name}"
    parts = words.listing([part(test) for test in tests if not test.objection])
    if not parts:
        return f"The capacity of the {path}{f' {IN_BOTH}' if pair else ''} is unknown."
    if pair is None:
        return f"The {path} carried {parts}."
    if pair.peaked_apart:
        parts += f", but not at the same time: the best sum was {words.rate(pair.together)}"
    elif pair.together >= 0:
        parts += f", and {sum_of(pair)} together"
    return f"Loaded {IN_BOTH}, the {path} carried {parts}."


def caveats(tests: Sequence[CapacityTest], pair: Load | None) -> str:
    def caveat(test: CapacityTest) -> str:
        if test.objection:
            return f"{'half of the test' if pair else 'test'} {ADVICE.sub('', test.objection)}"
        limit = LIMITS.get(members.text(test.first.record, "limited_by"), "the line was not shown to be full")
        return f"figure is only a lower bound, as {limit}" if test.is_lower_bound else ""

    found = [(DIRECTIONS[test.direction], caveat(test)) for test in tests if caveat(test)]
    if len(found) == 2 and found[0][1] == found[1][1]:
        return words.sentence(f"each {found[0][1]}".replace("each half of the test", "the test", 1))
    if pair:
        found += [(DIRECTIONS[way], "record is missing") for way in DIRECTIONS if way not in pair.tests]
    return words.sentence("; ".join(f"the {way} {text}" for way, text in found)) if found else ""


def left_out(tests: Sequence[CapacityTest]) -> str:
    """If none took part, the test's own error says so."""
    begun = [test.servers for test in tests if any(map(took_part, test.servers))]
    names = list(
        dict.fromkeys(server_name(each) for servers in begun for each in servers if not took_part(each))
    )
    if len(names) > 1:
        return (
            f"The servers {words.listing(names)} were left out."
            if len(names) < 4
            else f"{len(names)} servers were left out."
        )
    return f"The server {names[0]} was left out." if names else ""


def under_load(tests: Sequence[CapacityTest], pair: Load | None) -> str:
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
        return f"{change}{'' if pair else f' {DIRECTIONS[test.direction]}'}{caveat}"

    valid = [test for test in tests if not test.objection]
    probed = [test for test in valid if not math.isnan(test.idle.p50 + test.loaded.p50)]
    if probed and pair:
        down, up = map(probed[0].growth, DIRECTIONS)
        queues = f"; the queues added {queue(down)} downstream and {queue(up)} upstream"
        if math.isnan(down + up):
            queues = "; which queue grew is unknown"
        return f"Under that load, the median round trip {rose(probed[0])}{queues}."
    if probed:
        return f"Under load, the median round trip {', and '.join(map(rose, probed))}."
    return f"At the maximum, the test’s own load met {', and '.join(map(met, valid))}." if valid else ""


def marked(tests: Sequence[CapacityTest]) -> str:
    valid = {DIRECTIONS[test.direction]: test.first for test in tests if not test.objection}
    cleared = [way for way, phase in valid.items() if phase.is_ecn_cleared]
    shares = [
        f"{words.percent(phase.marked_share)} {way}"
        for way, phase in valid.items()
        if phase.marked_share >= 0 and way not in cleared
    ]
    return joined(
        f"The share of packets marked CE was {words.listing(shares)}." if shares else "",
        f"The path cleared ECN bits {words.listing(cleared)}, so CE marks cannot be relied on there."
        if cleared
        else "",
    )


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def of_one_path(loads: Sequence[Load]) -> list[str]:
    """A pair, or at most one test in each direction."""
    tests = [test for load in loads for test in load.tests.values()]
    pair = loads[0] if loads[0].is_pair else None
    doubts, load = joined(caveats(tests, pair), left_out(tests)), joined(
        under_load(tests, pair), marked(tests)
    )
    return list(filter(None, (carried(tests, pair), doubts, load)))
