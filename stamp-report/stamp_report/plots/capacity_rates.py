"""The rows of a capacity test's plot that show a rate."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from stamp_report import words
from stamp_report.figures.capacity_load import Load
from stamp_report.figures.capacity_test import CapacityTest, Phase
from stamp_report.figures.columns import Columns
from stamp_report.plots import axes as marks
from stamp_report.plots import palette
from stamp_report.reading import members
from stamp_report.reading.rows import Floats

RATE, EXCLUDED = palette.SMOKE["p99"], "#d9cfc0"
BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.85}


def draw_bars(axes: Axes, columns: Columns, mbps: Floats) -> None:
    """A column of many sub-intervals is pale from the lowest of them up to the highest."""
    edges = columns.edges / words.SECOND
    marks.band(axes, edges, 0, columns.greatest(mbps), palette.SMOKE["max"])
    marks.band(axes, edges, 0, columns.least(mbps), RATE)


def draw_phase(axes: Axes, columns: Columns, phase: Phase) -> None:
    edges = columns.edges / words.SECOND
    draw_bars(axes, columns, phase.mbps)
    is_excluded = columns.greatest(phase.is_eligible) == 0
    marks.band(axes, edges, 0, np.where(is_excluded, columns.greatest(phase.mbps), np.nan), EXCLUDED)
    for mbps, colour in (phase.interface, palette.INTERFACE), (phase.other, palette.OTHER_TRAFFIC):
        if not np.isnan(mbps).all():
            marks.steps(axes, edges, columns.greatest(mbps), colour, 1.4)


def mark(axes: Axes, columns: Columns, is_best: Floats, mbps: float, is_bound: bool, name: str) -> None:
    best = columns.greatest(np.where(is_best, mbps, np.nan))
    hatched = {"hatch": "///", "edgecolor": "white"} if is_bound else {}
    marks.band(axes, columns.edges / words.SECOND, 0, best, palette.MAIN, **hatched)
    axes.axhline(mbps, color=palette.MEDIAN, lw=0.8, ls="--")
    label = f"▲ At least {words.rate(mbps)}: a lower bound" if is_bound else f"{name} {words.rate(mbps)}"
    place = {"xycoords": axes.get_yaxis_transform(), "xytext": (3, 4), "textcoords": "offset points"}
    axes.annotate(label, (0, mbps), color=palette.MEDIAN, weight="bold", bbox=BACKING, **place)


def mark_maximum(axes: Axes, columns: Columns, test: CapacityTest) -> None:
    if test.objection:
        is_masked = members.flag(test.record, "valid") and members.flag(test.record, "mask")
        label = "Masked" if is_masked else "No result"
        axes.text(
            0.01, 0.98, label, color=palette.UNDIRECTED, weight="bold", va="top", transform=axes.transAxes
        )
        return
    is_best = test.first.ends == test.first.number("max_end_ns")
    mark(axes, columns, is_best, test.mbps, test.is_lower_bound, "Maximum")


def draw_sum(axes: Axes, columns: Columns, load: Load) -> None:
    """The columns are those of the downstream half."""
    down = load.tests["down"].first
    draw_bars(axes, columns, load.sums())
    is_best = down.ends == members.number(down.record, "together", "end_ns")
    mark(axes, columns, is_best, load.together, load.is_lower_bound, "Together")


def keys(phases: list[Phase]) -> list[tuple[Artist, bool]]:
    """Each with whether it occurs."""
    return [
        (
            marks.key("fails the criteria", EXCLUDED),
            any(((phase.is_eligible == 0) & (phase.mbps > 0)).any() for phase in phases),
        ),
        (
            marks.line_key("interface, with link headers", palette.INTERFACE, lw=1.4),
            any((phase.interface >= 0).any() for phase in phases),
        ),
        (
            marks.line_key("other traffic, at least", palette.OTHER_TRAFFIC, lw=1.4),
            any((phase.other >= 0).any() for phase in phases),
        ),
    ]
