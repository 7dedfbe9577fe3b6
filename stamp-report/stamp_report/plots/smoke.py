"""A target's delay and loss over time, in the manner of smokeping."""

import functools
import io
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colors, image
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from stamp_report.figures.basics import greatest, least
from stamp_report.figures.columns import LOSSES, smoke_of
from stamp_report.figures.history import History
from stamp_report.plots import axes as marks
from stamp_report.plots import palette
from stamp_report.plots.axes import DelayScale, TimeScale
from stamp_report.plots.canvas import Panel, Room
from stamp_report.plots.spread import smoke_keys
from stamp_report.reading.rows import Floats

LOSS_KEYS = {
    "forward": ("lost forward", palette.FORWARD),
    "reverse": ("lost in reverse", palette.REVERSE),
    "undirected": ("lost, way unknown", palette.UNDIRECTED),
    "local": ("lost in this host", palette.LOCAL),
    "own_lost": ("lost in own test", palette.OWN),
}
UNMEASURED_KEY = "loss not measured", palette.UNMEASURED
THUMBNAIL = 150, 32  # dots
THUMBNAIL_LOSS = 8  # of its height


def time_scale(histories: Sequence[History]) -> TimeScale:
    reaches = [history.reach() for history in histories]
    starts, ends = [least(s) for s, _ in reaches], [greatest(e) for _, e in reaches]
    return TimeScale.holding(least(starts), greatest(ends))


def delay_scale(histories: Sequence[History]) -> DelayScale:
    def each(name: str) -> list[Floats]:
        return [history.drawn_of(name) for history in histories]

    usuals = [history.rtt.p50 for history in histories]
    return DelayScale.holding(map(least, each("min")), usuals, map(greatest, each("max")))


def worst_share(history: History) -> float:
    sent = np.maximum(history.drawn_sent(), 1)
    return greatest((history.drawn_of("lost") + history.drawn_of("own_lost")) / sent)


def legend(histories: Sequence[History]) -> list[Artist]:
    keys = smoke_keys() if any(history.rtt.max > 0 for history in histories) else []
    keys += [
        marks.key(*LOSS_KEYS[name])
        for name in LOSSES
        if any((each.drawn_loss(name) > 0).any() for each in histories)
    ]
    if any(history.drawn_silent().any() for history in histories):
        keys.append(marks.key("no reply at all", palette.SILENT))
    if any((history.drawn_outside_load() == 0).any() for history in histories):
        keys.append(marks.key("own capacity test", palette.MISSING))
    if any((history.drawn_of("away") > 0).any() for history in histories):
        keys.append(marks.key(*UNMEASURED_KEY))
    return keys


def stacked(shares: Mapping[str, Floats], top: float) -> dict[str, Floats]:
    """The upper edge of each kind of loss."""
    total = np.sum(list(shares.values()), axis=0)
    stretch = marks.loss_height(total, top) / np.where(total > 0, total, 1)
    return dict(zip(shares, np.cumsum([each * stretch for each in shares.values()], axis=0)))


def draw_losses(axes: Axes, edges: Floats, shares: Mapping[str, Floats], top: float) -> None:
    below = np.zeros(edges.size - 1)
    for name, above in stacked(shares, top).items():
        marks.band(axes, edges, below, np.where(above > below, above, np.nan), LOSS_KEYS[name][1])
        below = above


def shelf(histories: Mapping[str, History], times: Mapping[str, TimeScale]) -> list[Panel]:
    """One target in each of the files that are compared, by the panels' titles. `times` are the files'."""
    scale = delay_scale(list(histories.values()))
    top = marks.loss_top(greatest([worst_share(history) for history in histories.values()]))

    def draw(history: History, room: Room) -> None:
        time, (upper, lower) = times[history.label], room.axes
        smoke = smoke_of(history, time.start, time.end, room.columns)
        edges = time.x(smoke.edges)
        time.apply(room)
        scale.apply(upper)
        marks.loss_axis(lower, top)
        marks.shade(upper, edges, smoke.own, palette.MISSING)
        marks.shade(upper, edges, smoke.silent, palette.SILENT)
        marks.shade(lower, edges, smoke.away, palette.UNMEASURED)
        for name, colour in palette.SMOKE.items():
            marks.band(upper, edges, smoke.rtt["min"], smoke.rtt[name], colour)
        marks.steps(upper, edges, smoke.rtt["p50"], palette.MEDIAN, 1.5)
        draw_losses(lower, edges, smoke.loss, top)
        if np.isnan(smoke.rtt["max"]).all():
            marks.say(upper, marks.NO_DELAYS)

    height = 0.5 if math.isnan(scale.high) else 1.5
    rows = [(scale.title("Round trip"), height), marks.LOSS_ROW]
    return [Panel(title, rows, functools.partial(draw, history)) for title, history in histories.items()]


def thumbnail(history: History, time: TimeScale) -> bytes:
    """The same as a small PNG without axes, which a table has room and time for in each of its rows."""
    (width, height), scale = THUMBNAIL, delay_scale([history])
    smoke = smoke_of(history, time.start, time.end, width)
    dots = np.ones((height, width, 3))
    rows = np.arange(height)[:, np.newaxis]

    def level(delays: Floats) -> Floats:
        share = (
            np.log(delays / scale.low) / math.log(scale.high / scale.low)
            if scale.is_log
            else delays / scale.high
        )
        levels: Floats = THUMBNAIL_LOSS + np.floor(share * (height - THUMBNAIL_LOSS))
        return levels

    def fill(low: Floats | float, high: Floats, colour: str) -> None:
        dots[(rows >= low) & (rows <= high)] = colors.to_rgb(colour)

    fill(0, smoke.silent * height, palette.SILENT)
    fill(0, smoke.away * THUMBNAIL_LOSS - 1, palette.UNMEASURED)
    for name, colour in palette.SMOKE.items():
        fill(level(smoke.rtt["min"]), level(smoke.rtt[name]), colour)
    fill(level(smoke.rtt["p50"]), level(smoke.rtt["p50"]), palette.MEDIAN)
    for name, above in reversed(stacked(smoke.loss, 1).items()):
        fill(0, np.ceil(above * THUMBNAIL_LOSS) - 1, LOSS_KEYS[name][1])
    saved = io.BytesIO()
    image.imsave(saved, dots, format="png", origin="lower", metadata={"Software": None})
    return saved.getvalue()
