"""Targets over time, the worst first."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stamp_report import words
from stamp_report.figures.basics import greatest, least
from stamp_report.figures.history import History
from stamp_report.figures.paths import Paths
from stamp_report.plots import smoke
from stamp_report.plots.axes import TimeScale
from stamp_report.plots.canvas import Plot
from stamp_report.plots.spread import spreads
from stamp_report.sections import path_sentences, paths, section, trains
from stamp_report.sections.monitor_sentences import Files, account, median, sentences
from stamp_report.sections.section import Cell, Section, Table

Group = list[History]  # one target in each of the files that have it

MOST_PANELS = 30  # of a page; the table has a small plot of each other target
MOST_IN_PICTURE = 6
MOST_BARS = 30

GUIDE = (
    "The line is the median round trip of each period, and the smoke around it reaches from the shortest to"
    " the longest. Where periods crowd, the worst one is drawn. A gap means that nothing was measured."
)
LATER_DIRECTION = (
    "A period cannot tell the direction of a loss that lasts beyond its end. The summary of the run can, so"
    " the figures give a direction to some losses that have none in the plots."
)


def worst_first(histories: Sequence[History]) -> list[Group]:
    groups: dict[str, Group] = {}
    for history in histories:
        groups.setdefault(history.name, []).append(history)
    return sorted(groups.values(), key=lambda group: max(each.badness for each in group), reverse=True)


def most_telling(groups: Sequence[Group], most: int) -> list[Group]:
    """The worst by loss and the worst by delay in turn, so that neither crowds the other out."""
    by_delay = sorted(range(len(groups)), key=lambda at: -max(each.badness[1] for each in groups[at]))
    in_turn = dict.fromkeys(itertools.chain.from_iterable(enumerate(by_delay)))
    return [groups[at] for at in sorted(list(in_turn)[:most])]


def title_of(history: History, is_compared: bool) -> str:
    return f"{history.name}, {history.label}" if is_compared else history.name


def target_plot(group: Group, times: Mapping[str, TimeScale], is_alone: bool) -> Plot:
    """The page's first sentences already tell of a target that is alone."""
    if len(times) > 1:
        titled, caption = {each.label: each for each in group}, "\n".join(
            f"{each.label}: {account(each)}" for each in group
        )
    else:
        titled, caption = {"": group[0]}, account(group[0])
    return Plot(group[0].name, "" if is_alone else caption, [smoke.shelf(titled, times)], smoke.legend(group))


def picture(groups: Sequence[Group], times: Mapping[str, TimeScale]) -> Plot:
    chosen = most_telling(groups, MOST_IN_PICTURE)
    shelves = [
        smoke.shelf({title_of(each, len(times) > 1): each for each in group}, times) for group in chosen
    ]
    left_out = (
        f"These are the worst {len(chosen)} of the {len(groups):,} targets. "
        if len(chosen) < len(groups)
        else ""
    )
    return Plot("", left_out + GUIDE, shelves, smoke.legend([each for group in chosen for each in group]))


def overview(groups: Sequence[Group], files: int) -> Plot:
    bars = [
        (title_of(each, files > 1), each.rtt, f", loss {words.percent(each.loss.ratio)}")
        for group in most_telling(groups, MOST_BARS // files)
        for each in group
    ]
    caption = (
        "The file has one summary of each target. With --report-interval, the sender also saves them over"
        " time."
    )
    return spreads("Spread of the round trip", caption, [[("", bars)]])


def row(history: History, times: Mapping[str, TimeScale], has_thumbnail: bool) -> list[Cell]:
    loss, rtt = history.loss, history.rtt
    cells: list[Cell] = [title_of(history, len(times) > 1)]
    if has_thumbnail:
        cells.append(smoke.thumbnail(history, times[history.label]))
    cells += section.loss_cells(loss)
    return [*cells, median(history, 4), words.exact_delay(rtt.p99), words.exact_delay(rtt.max)]


def table(groups: Sequence[Group], times: Mapping[str, TimeScale], has_thumbnails: bool) -> Table:
    columns = [
        "Target",
        "Loss",
        "Lost",
        "Forward",
        "Reverse",
        "Way unknown",
        "Median",
        "99th pct.",
        "Longest",
    ]
    caption = "The worst come first: by loss, and then by the longest round trip." if len(groups) > 1 else ""
    if has_thumbnails:
        columns.insert(1, "Over time")
        caption += " Each small plot has its own scale, with the loss along its foot."
    histories = [each for group in groups for each in group]
    rows = (row(each, times, has_thumbnails) for each in histories)
    return Table(
        "Figures", columns, rows, len(histories), caption, "pictured" if has_thumbnails else "listed"
    )


def parameters(histories: Sequence[History]) -> dict[str, str]:
    lengths = [np.diff(each.drawn_of("start")[:1000]) for each in histories[:1000]]
    steps = np.concatenate(lengths)
    return {
        "Time": period_of(histories),
        "Targets": (
            "\n".join(f"{each.name} ({', '.join(each.places) or words.UNKNOWN})" for each in histories)
            if len(histories) <= MOST_PANELS
            else words.number(len(histories))
        ),
        "Usual period": words.span(float(f"{np.median(steps):.2g}")) if steps.size else "",
    }


def period_of(histories: Sequence[History]) -> str:
    return section.period(least([h.start for h in histories]), greatest([h.end for h in histories]))


def notes(groups: Sequence[Group], is_compared: bool, plotted: int) -> Iterator[str]:
    histories = [each for group in groups for each in group]
    if plotted < len(groups):
        yield (
            f"The plots show {plotted} of the {len(groups):,} targets: the worst by loss, and by delay."
            " --target shows any other."
        )
    if any(each.is_median_rough for each in histories):
        yield (
            "Where no single summary covers the time, the median is that of the periods’ medians, and other "
            "percentiles are unknown."
        )
    if undrawn := sum(max(each.undrawn, 0) for each in histories):
        yield (
            f"The figures count {words.count(undrawn, 'probe')} that the plots lack: their periodic lines are"
            " not in the file, or are from before the clock was set."
        )
    if own := sum(each.own for each in histories):
        yield (
            f"Left out of the figures: {words.count(own, 'probe')} that met the monitor’s own capacity tests,"
            f" of which {words.number(sum(each.own_lost for each in histories))} got lost."
        )
    if any(each.unused_summaries for each in histories):
        yield (
            "A run began before the file does. Its summary is left out, so that the figures are of the time"
            " shown."
        )
    if any(has_later_directions(each) for each in histories):
        yield LATER_DIRECTION
    if any(each.paths and (each.paths.start, each.paths.end) != (each.start, each.end) for each in histories):
        yield "The paths are those of each target’s latest run, and so of another time than the figures."
    for each in histories:
        if each.trains:
            yield f"{title_of(each, is_compared)}, {trains.of_period(each.trains)}"
    yield from senders_notes(histories, is_compared)


def has_later_directions(history: History) -> bool:
    drawn = np.nansum(history.drawn_of("forward")) + np.nansum(history.drawn_of("reverse"))
    return bool(history.drawn.size > 1 and drawn < history.loss.total - history.loss.undirected)


def senders_notes(histories: Sequence[History], is_compared: bool) -> Iterator[str]:
    """One that several targets have is given once. That on our own load is not true of these counts."""
    owners: dict[str, dict[str, None]] = {}
    for each in histories:
        for time, note in each.notes:
            if not note.startswith("own load:"):
                dated = note if math.isnan(time) else f"{note} (until {words.moment(time)})"
                owners.setdefault(dated, {})[title_of(each, is_compared)] = None
    return (f"{section.named(names, 'target')}: {note}" for note, names in owners.items())


def paths_of(groups: Sequence[Group], is_compared: bool) -> dict[str, Paths]:
    """By their titles. Those with suspects come first."""
    found = [(title_of(each, is_compared), each.paths) for group in groups for each in group if each.paths]
    return dict(sorted(found, key=lambda item: not item[1].findings))


def make(files: Files) -> Section:
    histories = [history for each in files.values() for history in each]
    groups = worst_first(histories)
    times = {label: smoke.time_scale(each) for label, each in files.items()}
    has_course = any(history.drawn.size > 1 for history in histories)
    compared = paths_of(groups, len(files) > 1)
    of_paths, on_paths = paths.of_targets(compared)
    if has_course:
        chosen = most_telling(groups, MOST_PANELS // len(files))
        main, plots, plotted = picture(groups, times), list[Plot](), len(chosen)
        for group in chosen:
            titles = [title_of(each, len(files) > 1) for each in group]
            plots.append(target_plot(group, times, len(groups) == 1))
            plots += [of_paths.pop(title) for title in titles if title in of_paths]
    else:
        plots, plotted = [main := overview(groups, len(files))], MOST_BARS // len(files)
    return Section(
        title=f"Delay and loss to {section.named((each.name for each in histories), 'target')}",
        when=period_of(histories) if len(files) == 1 else f"{len(files)} files compared",
        sentences=path_sentences.among(sentences(files), compared, is_named=len(histories) > 1),
        main=main,
        plots=[*plots, *of_paths.values()],
        tables=[
            table(groups, times, has_course and plotted < len(groups)),
            section.table_of("Parameters", files, parameters, "prose"),
            *paths.tables(compared),
        ],
        notes=[*on_paths, *notes(groups, len(files) > 1, plotted)],
        guide=GUIDE if has_course else "",
    )
