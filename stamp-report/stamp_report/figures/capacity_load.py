"""What loaded the line at one time: a capacity test in one direction, or in both at once."""

import dataclasses
import math

from stamp_report.figures.capacity_test import CapacityTest, Phase, figure_test
from stamp_report.reading import campaign
from stamp_report.reading.loads import BOTH, DOWN, UP, SavedLoad
from stamp_report.reading.rows import Floats

DIRECTIONS = {DOWN: "downstream", UP: "upstream"}

# The maxima were not reached at one time if the sum stayed below this share of theirs, as in the sender.
TOGETHER_SHARE = 0.95


@dataclasses.dataclass(frozen=True)
class Load:
    way: str
    tests: dict[str, CapacityTest]  # by direction. A pair may lack one
    together: float  # the most that a pair carried in one sub-interval

    @property
    def is_pair(self) -> bool:
        return self.way == BOTH

    @property
    def directions(self) -> list[str]:
        return list(DIRECTIONS) if self.is_pair else [self.way]

    @property
    def lead(self) -> CapacityTest:
        """The one to ask for what a pair has in common: its target, its time and its probes."""
        return min(self.tests.values(), key=lambda test: (bool(test.objection), not test.series.offsets.size))

    @property
    def is_lower_bound(self) -> bool:
        return any(test.is_lower_bound for test in self.tests.values())

    @property
    def peaked_apart(self) -> bool:
        return self.together < TOGETHER_SHARE * sum(test.mbps for test in self.tests.values())

    def phases(self, verifying: bool) -> dict[str, Phase]:
        """By direction, those that have sub-intervals."""
        chosen = {way: test.verify if verifying else test.first for way, test in self.tests.items()}
        return {way: phase for way, phase in chosen.items() if phase and phase.ends.size}

    def sums(self) -> Floats:
        """Of a whole pair, for each downstream sub-interval. It is unknown unless both were measured."""
        down, up = self.tests[DOWN].first, self.tests[UP].first
        opposite = dict(zip(zip(up.starts, up.ends), up.mbps))
        sums: Floats = down.mbps + [opposite.get(span, math.nan) for span in zip(down.starts, down.ends)]
        return sums


def figure_load(saved: SavedLoad) -> Load:
    tests = {way: figure_test(record, saved.way == BOTH) for way, record in saved.records.items()}
    return Load(saved.way, tests, campaign.together(saved))
