"""Finds the sender's records among the lines of a file, and says what else was there."""

import dataclasses
import json
import re
from collections.abc import Iterable, Iterator

from stamp_report import words
from stamp_report.reading.members import Record
from stamp_report.reading.text import LONGEST_LINE

decode = json.JSONDecoder().raw_decode

OBJECT = re.compile(r'\{\s*"')
BROKEN = re.compile(r'{|":')  # what is left of a record
MESSAGE = re.compile(r"stamp-(?:sender|reflector)(?:\[\d+\])?: +\S.*")
PUNCTUATION = "[], \t\n\x1a\x1e\ufeff"

MOST_MESSAGES = 10  # that are quoted
MOST_ATTEMPTS = 1000  # to find a record in one line, as each may read to its end
SAMPLE = 4000  # characters of other text, by which another format is recognized

# The members from the first of these up to one of the others are most of an interval or a summary. They are
# used only of a run that is shown by itself, and skipping them halves the time that a monitor's file takes.
PERIODS = '{"type": "interval"', '{"type": "summary"'
SKIPPED_FROM, SKIPPED_UNTIL = '"forward_ns": {', ('"loaded": ', '"failure": ', '"notes": [')
KEPT = frozenset("target time_ns end_time_ns ssid received pending late lost loss_ratio local rtt_ns".split())
UNABRIDGED = "the whole line"


@dataclasses.dataclass
class Tally:
    """Some lines of a file."""

    count: int = 0
    first: int = 0
    last: int = 0

    def add(self, line: int) -> None:
        self.count += line != self.last
        self.first, self.last = self.first or line, line

    def __str__(self) -> str:
        if self.count == 1:
            return f"Line {self.first}"
        return f"{words.count(self.count, 'line')} (the first is line {self.first})"

    def verb(self, singular: str, plural: str) -> str:
        return f"{self} {singular if self.count == 1 else plural}"


def abridged(line: str) -> str:
    """A line that is not plainly one period stays whole."""
    if line.startswith(PERIODS) and (start := line.find(SKIPPED_FROM)) > 0 and line.find('{"type"', 1) < 0:
        if ends := [end for name in SKIPPED_UNTIL if (end := line.rfind(name, start)) >= 0]:
            return line[:start] + line[min(ends) :]
    return line


def is_record(value: object) -> bool:
    return isinstance(value, dict) and isinstance(value.get("type"), str)


def decoded(line: str) -> Record | None:
    """The record, if the line is one and nothing else."""
    try:
        value, end = decode(line)
    except (ValueError, RecursionError):
        return None
    return value if end >= len(line) - 1 and is_record(value) else None


def whole(line: str) -> Record | None:
    """The same, but a period may lack members until in_full() is asked."""
    short = abridged(line)
    if short is not line and (record := decoded(short)) and record.keys() >= KEPT:
        record[UNABRIDGED] = line
        return record
    return decoded(line)


def in_full(record: Record) -> Record:
    line = record.get(UNABRIDGED)
    return (decoded(line) if isinstance(line, str) else None) or record


def split(text: str) -> tuple[list[Record], list[str]]:
    """The records in some text, and what stands before, between and after them."""
    records, others = [], []
    taken = position = attempts = 0
    while attempts < MOST_ATTEMPTS and (match := OBJECT.search(text, position)):
        try:
            value, position = decode(text, match.start())
        except (ValueError, RecursionError):
            position, attempts = match.start() + 1, attempts + 1
            continue
        if is_record(value):
            records.append(value)
            others.append(text[taken : match.start()])
            taken = position
    return records, [*others, text[taken:]]


class Finder:
    """
    Besides one record a line, it takes records behind a journal's prefix, several in a line, one that is
    indented over many lines, and one that a message on standard error has cut in two.
    """

    def __init__(self) -> None:
        self.line = 0
        self.broken, self.logged, self.foreign = Tally(), Tally(), Tally()
        self.messages: dict[str, str] = {}  # one of each kind
        self.sample = ""
        self.is_cut_off = False
        self._head = ""  # of a record that a message has interrupted
        self._block: list[str] = []  # the lines of an indented record so far
        self._block_size = 0

    def records(self, lines: Iterable[str]) -> Iterator[Record]:
        line = ""
        for self.line, line in enumerate(lines, 1):
            if (record := whole(line)) is None:
                yield from self._gather(line.replace("\0", "").lstrip("\ufeff"))
                continue
            if self._head or self._block:
                self._give_up(self.line - 1)
            yield record
        self.is_cut_off = bool(self._head or self._block) or (
            self.broken.last == self.line > 0 and not line.endswith("\n")
        )
        self._give_up(self.line)

    def _give_up(self, line: int) -> None:
        if self._head or self._block:
            self._set_aside(self._head + "".join(self._block), line)
        self._head, self._block, self._block_size = "", [], 0

    def _gather(self, line: str) -> list[Record]:
        if MESSAGE.match(line) and (self._head or self._block):
            self._set_aside(line, self.line)
            return []
        if line.strip() == "{" and (not self._block or line == self._block[0]):
            self._give_up(self.line - 1)
        elif not self._block:
            head, self._head = self._head, ""
            return self._salvage(head + line)
        self._block.append(line)
        self._block_size += len(line)
        closing = self._block[0].rstrip().replace("{", "}")
        if not line.startswith(closing) and self._block_size < LONGEST_LINE:
            return []
        block, self._block, self._block_size = "".join(self._block), [], 0
        return self._salvage(block)

    def _salvage(self, text: str) -> list[Record]:
        records, others = split(text)
        message = MESSAGE.search(others[-1])
        if message and "{" in (before := others[-1][: message.start()]):
            self._head, others[-1] = before[before.index("{") :], message[0]
        for index, other in enumerate(others):
            is_prefix = index < len(records) and not BROKEN.search(other)
            if other.strip(PUNCTUATION) and not is_prefix:
                self._set_aside(other, self.line)
        return records

    def _set_aside(self, text: str, line: int) -> None:
        if len(self.sample) < SAMPLE:
            self.sample += text[:SAMPLE]
        if message := MESSAGE.search(text):
            self.logged.add(line)
            if len(self.messages) < MOST_MESSAGES:
                self.messages.setdefault(re.sub(r"\d+", "", message[0]), words.clean(message[0]))
        elif BROKEN.search(text):
            self.broken.add(line)
        else:
            self.foreign.add(line)

    def notes(self) -> Iterator[str]:
        if self.is_cut_off:
            yield f"It is cut off in the middle of line {self.line}, whose record was left out."
        if damaged := self.broken.count - self.is_cut_off:
            yield f"{Tally(damaged, self.broken.first).verb('is', 'are')} cut off or damaged, and left out."
        if self.foreign.count:
            yield f"{self.foreign.verb('is', 'are')} not JSON, and left out."
        if self.logged.count:
            quotes = " ".join(f"“{message}”" for message in self.messages.values())
            yield (
                f"{self.logged.verb('is', 'are')} from standard error, and left out of the figures: {quotes}"
            )

    def diagnosis(self) -> str:
        """What a file without a record is instead."""
        formats = {
            r'"(Output|Input|ErrorStatus)"\s*:': "is TR-181 output",
            r'(?m)^\W*type"?[,;\t]': "is CSV",
            r"(?m)^(STAMP |TWAMP |seq=|--- |Downstream |Upstream |TARGET )| sent=\d": "is text output",
            r'^\s*\{\s*"type"': "is cut off before the end of its first record",
            r"(?m)\A(stamp-sender: .*\n?)+\Z": (
                f"has only messages, such as “{next(iter(self.messages.values()), '')}”"
            ),
            r"\A\Z": "is empty",
        }
        found = (meaning for pattern, meaning in formats.items() if re.search(pattern, self.sample))
        return next(found, "holds no results of stamp-sender")
