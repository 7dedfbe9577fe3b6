"""What the page shows of one kind of result, and the phrases that the kinds share."""

import collections
import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from stamp_report import words
from stamp_report.figures.basics import Loss, Spread
from stamp_report.plots.canvas import Plot

Subject = TypeVar("Subject")
Cell = str | bytes  # text, or a PNG


@dataclasses.dataclass(frozen=True)
class Table:
    heading: str
    columns: Sequence[str]  # none if the rows' first cells are all that is needed
    rows: Iterable[Sequence[Cell]]  # made as they are needed, since a page may have no room for all
    count: int
    caption: str = ""
    style: str = "numbers"  # or prose; or for a row of each target, listed or pictured. See page.css
    is_long: bool = False  # it needs more room than a table of parameters, though it is not the first


@dataclasses.dataclass(frozen=True)
class Section:
    title: str
    when: str
    sentences: Sequence[str]  # two or three, the weightiest first
    main: Plot
    plots: Sequence[Plot]
    tables: Sequence[Table]
    notes: Sequence[str]
    guide: str = ""  # how to read plots that are all alike


def table_of(
    heading: str,
    subjects: Mapping[str, Subject],
    cells: Callable[[Subject], Mapping[str, str]],
    style: str = "numbers",
) -> Table:
    """A column for each subject. A row that is empty for all of them is left out."""
    columns = [cells(subject) for subject in subjects.values()]
    labels = dict.fromkeys(label for column in columns for label in column)
    rows = [
        [label, *(column.get(label) or "–" for column in columns)]
        for label in labels
        if any(c.get(label) for c in columns)
    ]
    return Table(heading, ["", *subjects] if len(subjects) > 1 else [], rows, len(rows), style=style)


def titles(candidates: Sequence[Sequence[str]]) -> list[str]:
    """Takes some facts about each subject, and names it by the first ones that tell it from the others."""
    names: list[tuple[str, ...]] = [()] * len(candidates)
    for facts in zip(*candidates):
        longer = [(*name, fact) for name, fact in zip(names, facts)]
        if len(set(longer)) > len(set(names)):
            names = longer
    seen = collections.Counter(names)
    return [
        ", ".join((*name, f"no. {index}") if seen[name] > 1 else name) for index, name in enumerate(names, 1)
    ]


def period(start: float, end: float) -> str:
    if math.isnan(start):
        return ""
    if not end - start >= words.SECOND:
        return words.moment(start)
    first, last = words.moment(start), words.moment(end)
    return f"{first.removesuffix(' UTC')} to {last.removeprefix(first[:11])} ({words.span(end - start)})"


def named(names: Iterable[str], noun: str) -> str:
    distinct = list(dict.fromkeys(names))
    return words.listing(distinct) if len(distinct) <= 2 else words.count(len(distinct), noun)


def where_lost(loss: Loss) -> str:
    local = min(loss.local, loss.undirected)
    late = min(loss.late, loss.undirected - local)
    ways = {
        "on the way there": loss.forward,
        "on the way back": loss.reverse,
        "in the sending host itself": local,
        "by being answered after the timeout": late,
        "in an unknown direction": loss.undirected - local - late,
    }
    parts = {way: count for way, count in ways.items() if count > 0}
    if len(parts) == 1:
        (way,) = parts
        return f"all {way}" if loss.total > 1 else way
    return words.listing([f"{words.number(count)} {way}" for way, count in parts.items()])


def loss_cells(loss: Loss) -> list[str]:
    """The share, the count, and how many were lost forward, in reverse and in an unknown direction."""
    if loss.is_unmeasured:
        return [words.UNKNOWN] * 5
    count = f"{words.number(loss.total)} of {words.number(loss.probes)}"
    return [words.percent(loss.ratio), count, *map(words.number, (*loss.directed, loss.undirected))]


def loss_clause(loss: Loss) -> str:
    away = words.count(loss.away, "probe")
    if loss.is_unmeasured:
        return f"loss was not measured here: {away} went out, and replies were not to come to this host"
    skipped = words.count(loss.skipped, "probe")
    if loss.skipped and not loss.probes:
        return f"nothing was measured: there was no TWAMP session in which to send {skipped}"
    return (
        measured_loss_clause(loss)
        + (f"; for another {away}, loss was not measured" if loss.away else "")
        + (f"; another {skipped} could not be sent, for want of a TWAMP session" if loss.skipped else "")
    )


def measured_loss_clause(loss: Loss) -> str:
    probes = words.count(loss.probes, "probe")
    if not loss.probes:
        return "no probe was answered or timed out"
    if not loss.total:
        return "the one probe was answered" if loss.probes == 1 else f"none of the {probes} was lost"
    verb = "was" if loss.total == 1 else "were"
    return (
        f"{words.number(loss.total)} of {probes} ({words.percent(loss.ratio)}) {verb} lost,"
        f" {where_lost(loss)}"
    )


def round_trip_sentence(rtt: Spread, loss: Loss, name: str, median: str) -> str:
    """The name may be empty."""
    to, source = (f" to {name}", f" from {name}") if name else ("", "")
    if loss.ratio == 1:
        return f"No reply came{source}{' in time' if loss.late else ''}, so no delay was measured."
    if math.isnan(rtt.max) and loss.is_unmeasured:
        return f"The delay{to} was not measured here."
    if math.isnan(rtt.max):
        return f"No round trip{to} was measured."
    subject = f"For the replies that came in time, the round trip{to}" if loss.late else f"The round trip{to}"
    if rtt.min == rtt.max:
        return f"{subject} took {words.delay(rtt.max)}."
    tail = (
        f"; 99 % came within {words.delay(rtt.p99)}"
        if words.delay(rtt.p99) not in (words.UNKNOWN, words.delay(rtt.max))
        else ""
    )
    return f"{subject} took {median} at the median and {words.delay(rtt.max)} at most{tail}."


def worded(values: Mapping[str, float], show: Callable[[float], str]) -> dict[str, tuple[float, str]]:
    return {title: (value, show(value)) for title, value in values.items()}


def compared(figure: str, values: Mapping[str, tuple[float, str]]) -> str:
    """One figure of several subjects, each with its value and its words. Of many, the extremes are named."""
    ranked = sorted((value, text, title) for title, (value, text) in values.items() if not math.isnan(value))
    if len(values) > 3 and len(ranked) == len(values) and ranked[0][1] != ranked[-1][1]:
        (_, low, best), (_, high, worst) = ranked[0], ranked[-1]
        return f"{figure} ranged from {low} ({best}) to {high} ({worst})."
    if len(values) > 1 and len(texts := {text for _, text in values.values()}) == 1:
        return f"{figure} was {texts.pop()} ({words.listing(list(values))})."
    return f"{figure} was {words.listing([f'{text} ({title})' for title, (_, text) in values.items()])}."


def prefixed(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """The notes of several subjects. One that all have is given once."""
    shared = [note for note in next(iter(notes.values()), ()) if all(note in each for each in notes.values())]
    return shared + [
        f"{title}: {note}" for title, each in notes.items() for note in each if note not in shared
    ]
