"""The page. It is built as a tree, so that no text can become markup, and it loads nothing from outside."""

import base64
import importlib.resources
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar
from xml.etree.ElementTree import Element, SubElement, tostring

from stamp_report import VERSION, words
from stamp_report.plots import canvas
from stamp_report.plots.canvas import Plot
from stamp_report.progress import Progress
from stamp_report.reading.target import MOST_COMPARED
from stamp_report.sections.section import Cell, Section, Table

Item = TypeVar("Item")

# The octets that each part may take, of all sections together. With the opening they are under 5 MB.
PLOT_ROOM, TABLE_ROOM, NOTE_ROOM = 2_500_000, 2_000_000, 100_000

MOST_SENTENCES = 3
QUANTITY = re.compile(r"(?<![\w.,])(\d[\d.,]{0,20} (?:%|[nµm]?s\b|Mbit/s))")
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
PHONE = "(max-width: 640px)"  # as in page.css


def add(parent: Element, tag: str, text: str = "", **attributes: str) -> Element:
    element = SubElement(
        parent, tag, {name.rstrip("_").replace("_", "-"): v for name, v in attributes.items()}
    )
    element.text, element.tail = text, "" if tag in ("td", "th") else "\n"
    return element


def embedded(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def fill(parent: Element, items: Iterable[Item], make: Callable[[Element, Item], Element], room: int) -> int:
    """Adds the items as long as they fit in so many octets. Returns how many did."""
    count = 0
    for item in items:
        element = make(parent, item)
        room -= len(tostring(element, "utf-8", "html"))
        if room < 0:
            parent.remove(element)
            break
        count += 1
    return count


def add_sentence(parent: Element, text: str) -> None:
    """A number stays on one line with its unit."""
    first, *rest = QUANTITY.split(text)
    sentence = add(parent, "span", first)
    for quantity, after in zip(rest[::2], rest[1::2]):
        add(sentence, "span", quantity, class_="quantity").tail = after


def add_plot(parent: Element, plot: Plot) -> Element:
    """It is drawn twice, so that its text can be read on a phone as on a desk."""
    figure = add(parent, "figure")
    add(figure, "h3", plot.heading)
    picture = add(figure, "picture")
    add(picture, "source", media=PHONE, srcset=embedded("svg+xml", canvas.render(plot, canvas.NARROW, "svg")))
    add(
        picture,
        "img",
        src=embedded("svg+xml", canvas.render(plot, canvas.WIDE, "svg")),
        alt=f"Plot: {plot.heading}",
    )
    add(figure, "figcaption", plot.caption)
    return figure


def add_row(parent: Element, cells: Sequence[Cell], labels: Sequence[str]) -> Element:
    """On a phone, a cell's label stands above it."""
    row = add(parent, "tr")
    for index, cell in enumerate(cells):
        if isinstance(cell, bytes):
            add(add(row, "td"), "img", src=embedded("png", cell), alt="Small plot")
        elif index and labels:
            add(row, "td", cell, title=labels[index])
        else:
            add(row, "td" if index else "th", cell)
    return row


def say_left_out(parent: Element, count: int, noun: str) -> None:
    if count:
        text = (
            f"Left out to keep the page under 5 MB: {words.count(count, f'more {noun}')}. --target"
            " narrows it."
        )
        add(parent, "p", text, class_="quiet")


def add_table(parent: Element, table: Table, room: int) -> None:
    add(parent, "h3", table.heading)
    if table.caption:
        add(parent, "p", table.caption, class_="quiet")
    element = add(add(parent, "div", class_="scroll"), "table", class_=table.style)
    if table.columns:
        head = add(add(element, "thead"), "tr")
        for column in table.columns:
            add(head, "th", column)
    labels = table.columns if table.style in ("listed", "pictured") else ()
    shown = fill(add(element, "tbody"), table.rows, lambda body, cells: add_row(body, cells, labels), room)
    say_left_out(parent, table.count - shown, "row")


def rooms_of(tables: Sequence[Table], room: int) -> list[int]:
    """The first has what the long ones leave."""
    others = [room // 4 if table.is_long else NOTE_ROOM // 4 for table in tables[1:]]
    return [room - room // 4 * sum(table.is_long for table in tables[1:]), *others]


def add_notes(parent: Element, heading: str, notes: Sequence[str], room: int) -> None:
    if notes:
        add(parent, "h3", heading)
        shown = fill(add(parent, "ul"), notes, lambda items, note: add(items, "li", note), room)
        say_left_out(parent, len(notes) - shown, "note")


def opening(sections: Sequence[Section]) -> list[str]:
    """The sections share the page's first sentences."""
    ranks = sorted((rank, at) for at, each in enumerate(sections) for rank in range(len(each.sentences)))
    return [
        sections[at].sentences[rank] for at, rank in sorted(pair[::-1] for pair in ranks[:MOST_SENTENCES])
    ]


def title_of(sections: Sequence[Section]) -> str:
    return sections[0].title if len(sections) == 1 else "Network measurements"


def start(title: str) -> tuple[Element, Element]:
    html = Element("html", lang="en")
    head = add(html, "head")
    add(head, "meta", charset="utf-8")
    add(head, "meta", http_equiv="Content-Security-Policy", content=POLICY)
    add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    add(head, "title", title)
    add(head, "link", rel="icon", href="data:,")
    add(head, "style", (importlib.resources.files("stamp_report") / "page.css").read_text(encoding="utf-8"))
    return html, add(add(html, "body"), "main")


def make_page(
    sections: Sequence[Section], labels: Sequence[str], notes: Sequence[str], progress: Progress
) -> bytes:
    """`notes` are those on the files."""
    html, main = start(title_of(sections))
    header, is_alone = add(main, "header"), len(sections) == 1
    add(header, "h1", title_of(sections))
    if is_alone:
        add(header, "p", sections[0].when, class_="quiet")
    result = add(header, "p", class_="result")
    for sentence in (opened := opening(sections)):
        add_sentence(result, sentence)
    total, numbers = sum(len(each.plots) for each in sections), itertools.count(1)

    def add_counted_plot(parent: Element, plot: Plot) -> Element:
        progress.show(f"drawing plot {next(numbers)} of {total}")
        return add_plot(parent, plot)

    for each in sections:
        part = add(main, "section")
        if not is_alone:
            add(part, "h2", each.title)
            add(part, "p", each.when, class_="quiet")
            add(part, "p", " ".join(sentence for sentence in each.sentences if sentence not in opened))
        if each.guide:
            add(part, "p", each.guide, class_="quiet")
        shown = fill(part, each.plots, add_counted_plot, PLOT_ROOM // len(sections))
        say_left_out(part, len(each.plots) - shown, "plot")
        progress.show("writing the tables")
        for table, room in zip(each.tables, rooms_of(each.tables, TABLE_ROOM // len(sections))):
            add_table(part, table, room)
        add_notes(part, "Notes", each.notes, NOTE_ROOM // len(sections))
    add_notes(add(main, "section"), "Notes on the files", notes, NOTE_ROOM)
    sources = words.listing(labels) if len(labels) <= MOST_COMPARED else words.count(len(labels), "file")
    methods = "Probes are STAMP (RFC 8762) or TWAMP (RFC 5357), and capacity is that of RFC 9097."
    add(main, "footer", f"Made by stamp-report {VERSION} from {sources}. {methods}", class_="quiet")
    return f"<!DOCTYPE html>\n{tostring(html, 'unicode', 'html')}\n".encode()
