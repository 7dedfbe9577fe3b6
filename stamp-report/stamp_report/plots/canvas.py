"""Lays panels out on a figure, wide or narrow, and saves it. Lengths are inches."""

import dataclasses
import io
import os
import textwrap
import warnings
from collections.abc import Callable, Sequence

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stamp_report.plots import palette, svg

WIDE, NARROW = 9.6, 3.7
LEFT, RIGHT, TITLE, ROW_TITLE, ROW_GAP, AXIS, LINE = 0.68, 0.2, 0.28, 0.22, 0.09, 0.42, 0.2
CHARACTER, BOLD_CHARACTER = 0.072, 0.092  # about the mean widths
MARGIN = 0.08
LEGEND_KEY = 0.38  # with the space around it
COLUMNS_AN_INCH = 40
PNG_DOTS = 150  # an inch

FONT = "DejaVu Sans"  # which matplotlib brings
STYLE = {
    "font.family": "sans-serif",
    "font.sans-serif": [FONT, "Verdana", "Arial"],
    "font.size": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "stamp",
    "text.color": palette.INK,
    "axes.edgecolor": palette.QUIET,
    "axes.labelcolor": palette.QUIET,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": palette.GRID,
    "xtick.color": palette.QUIET,
    "ytick.color": palette.QUIET,
    "ytick.major.size": 0,
    "ytick.minor.size": 0,
    "legend.frameon": False,
    "legend.handlelength": 1.3,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.4,
    "timezone": "UTC",
}


@dataclasses.dataclass(frozen=True)
class Room:
    """What a panel draws on."""

    axes: Sequence[Axes]  # one for each of its rows
    width: float

    @property
    def columns(self) -> int:
        return round(self.width * COLUMNS_AN_INCH)

    @property
    def characters(self) -> int:
        return int(self.width / CHARACTER)


@dataclasses.dataclass(frozen=True)
class Panel:
    """Some rows above one horizontal axis."""

    title: str
    rows: Sequence[tuple[str, float]]  # the title and the height of each
    draw: Callable[[Room], None]

    @property
    def height(self) -> float:
        rows = sum(ROW_TITLE * bool(title) + height + ROW_GAP for title, height in self.rows)
        return TITLE * bool(self.title) + rows + AXIS


@dataclasses.dataclass(frozen=True)
class Plot:
    heading: str
    caption: str
    shelves: Sequence[Sequence[Panel]]  # the panels of a shelf stand side by side, as far as they fit
    legend: Sequence[Artist] = ()


def plain(text: str) -> str:
    """Matplotlib takes what stands between dollar signs for a formula."""
    return text.replace("$", r"\$")


def fitted(text: str, length: int) -> str:
    """Names often differ only at one end, so the middle is left out."""
    return plain(text if len(text) <= length else f"{text[: length // 2]}…{text[-((length - 1) // 2):]}")


def lines_of(plot: Plot, width: float) -> tuple[list[Sequence[Panel]], int]:
    most = max(map(len, plot.shelves), default=1)
    across = 1 if width < WIDE else 2 if most == 4 else min(max(most, 1), 3)
    return [shelf[at : at + across] for shelf in plot.shelves for at in range(0, len(shelf), across)], across


def columns_of_legend(keys: Sequence[Artist], width: float) -> int:
    """As many as fit. Matplotlib fills them one after the other."""
    widths = np.array([len(key.get_label()) * CHARACTER * 0.9 + LEGEND_KEY for key in keys])
    counts = range(len(keys), 1, -1)
    return next((n for n in counts if sum(map(np.max, np.array_split(widths, n))) <= width), 1)


def place(figure: Figure, panel: Panel, left: float, top: float, width: float) -> None:
    """`top` is measured from the figure's lower edge."""
    inches, (whole_width, whole_height) = figure.dpi_scale_trans, figure.get_size_inches()
    inner, axes = width - LEFT - RIGHT, []
    if panel.title:
        title = fitted(panel.title, int((width - RIGHT) / BOLD_CHARACTER))
        figure.text(left + MARGIN, top - TITLE + 0.08, title, size=10, weight="bold", transform=inches)
        top -= TITLE
    for title, height in panel.rows:
        if title:
            top -= ROW_TITLE
            figure.text(left + LEFT, top + 0.07, title, size=9, transform=inches)
        box = (
            (left + LEFT) / whole_width,
            (top - height) / whole_height,
            inner / whole_width,
            height / whole_height,
        )
        axes.append(figure.add_axes(box))
        top -= height + ROW_GAP
    panel.draw(Room(axes, inner))
    for each in axes[:-1]:
        each.tick_params(axis="x", labelbottom=False, length=0)
        each.set_xlabel("")


def wrapped(paragraphs: Sequence[str], width: float) -> list[str]:
    return [line for text in paragraphs for line in textwrap.wrap(text, int(width / CHARACTER))]


def write_lines(figure: Figure, lines: Sequence[str], top: float, **style: object) -> None:
    for index, line in enumerate(lines, 1):
        figure.text(MARGIN, top - index * LINE, plain(line), transform=figure.dpi_scale_trans, **style)


def compose(plot: Plot, width: float, head: Sequence[str] = ()) -> Figure:
    """`head` is a title and some sentences, for a picture that stands alone. That gets its caption too."""
    lines, across = lines_of(plot, width)
    heights = [max(panel.height for panel in line) for line in lines]
    above, below = wrapped(head[1:], width - LEFT), wrapped([plot.caption] if head and lines else [], width)
    legend = plot.legend if lines else ()
    legend_columns = columns_of_legend(legend, width)
    head_height = 2 * TITLE + len(above) * LINE if head else 0
    foot_height = len(below) * LINE + ROW_GAP if below else 0
    top = head_height + sum(heights) + -(-len(legend) // legend_columns) * LINE + ROW_GAP + foot_height
    figure = Figure(figsize=(width, top), facecolor="white")
    if head:
        title = fitted(head[0], int(width / BOLD_CHARACTER * 10 / 13))
        figure.text(
            MARGIN, top - TITLE - 0.05, title, size=13, weight="bold", transform=figure.dpi_scale_trans
        )
        write_lines(figure, above, top - TITLE - 0.1, size=9)
        write_lines(figure, below, foot_height, size=8, color=palette.QUIET)
    if legend:
        anchor = 0.5, foot_height / top
        figure.legend(
            handles=legend, loc="lower center", ncol=legend_columns, borderaxespad=0.2, bbox_to_anchor=anchor
        )
    top -= head_height
    for panels, height in zip(lines, heights):
        for index, panel in enumerate(panels):
            place(figure, panel, index * width / across, top, width / across)
        top -= height
    return figure


def fonts_for(text: str) -> list[str]:
    """The usual font, and installed ones that have the characters which it lacks."""
    families = [FONT]
    missing = set(map(ord, text)).difference(font_manager.get_font(font_manager.findfont(FONT)).get_charmap())
    for font in font_manager.fontManager.ttflist:
        if missing and not font.name.startswith("Last Resort") and os.path.exists(font.fname):
            if found := missing.intersection(font_manager.get_font(font.fname).get_charmap()):
                families.append(font.name)
                missing -= found
    return families


def render(plot: Plot, width: float, kind: str, head: Sequence[str] = ()) -> bytes:
    """`kind` is png or svg. An SVG's text stays text, which the viewer's own fonts draw."""
    saved = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE)
        if kind == "png":
            titles = [panel.title for shelf in plot.shelves for panel in shelf]
            matplotlib.rcParams["font.family"] = fonts_for("".join([*head, *titles, plot.caption]))
        unsigned = (
            {"Software": None} if kind == "png" else dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
        compose(plot, width, head).savefig(saved, format=kind, dpi=PNG_DOTS, metadata=unsigned)
    return saved.getvalue() if kind == "png" else svg.shorter(saved.getvalue())
