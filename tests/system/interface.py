"""The lists under tests/interface, and how the programs' output compares with them.

The head of each list explains its lines. The programs' output comes from interface_runs.py.
"""

import collections
import csv
import hashlib
import json
import pathlib
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, Protocol

LISTS = pathlib.Path(__file__).resolve().parents[1] / "interface"
UNRELEASED = "next"

Line = tuple[str, ...]


def folders() -> list[pathlib.Path]:
    return sorted(path for path in LISTS.iterdir() if path.is_dir())


def listed(name: str) -> list[Line]:
    """The words of each line of one list, in all folders. A space in double quotes does not end a word."""
    paths = [folder / name for folder in folders() if (folder / name).exists()]
    lines = [line.strip() for path in paths for line in path.read_text(encoding="utf-8").splitlines()]
    return [tuple(re.findall(r'(?:"[^"]*"|\S)+', line)) for line in lines if line and line[0] != "#"]


def split_values(words: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """The sample values of a flag or setting, and what must be given with them."""
    end = words.index("with") if "with" in words else len(words)
    return words[:end], words[end + 1 :]


def digest(folder: pathlib.Path) -> str:
    """Covers the name and the content of every file."""
    files = {str(path.relative_to(folder)): path for path in folder.rglob("*") if path.is_file()}
    sums = [f"{hashlib.sha256(files[name].read_bytes()).hexdigest()}  {name}\n" for name in sorted(files)]
    return hashlib.sha256("".join(sums).encode()).hexdigest()


def complaint(name: str, broken: list[str], unlisted: list[Line]) -> str:
    """What to tell a developer about one list; empty if all is well."""
    parts = []
    if broken:
        parts += [f"Scripts and stored files rely on these lines of {name}, which no longer hold:", *broken]
    if unlisted:
        parts += [f"These are in no list. If they are new, add them to tests/interface/{UNRELEASED}/{name}:"]
        parts += [" ".join(line) for line in unlisted]
    return "\n".join(parts)


def configuration(settings: dict[str, str]) -> str:
    """The text of a file, from values by path. "a.b" is in the group a, and "a[].b" in the list a's entry."""
    statements = []
    groups: dict[str, dict[str, str]] = collections.defaultdict(dict)
    for path, value in settings.items():
        name, _, rest = path.partition(".")
        if rest:
            groups[name][rest] = value
        else:
            statements.append(f"{name} = {value};")
    for name, members in groups.items():
        group = f"{{ {configuration(members)} }}"
        statements.append(f"{name[:-2]} = ( {group} );" if name.endswith("[]") else f"{name} = {group};")
    return " ".join(statements)


class Verdict(NamedTuple):
    """How the output so far compares with a list."""

    unseen: list[Line]  # These are listed, and no output had a value for them.
    changed: list[str]  # These are listed, and some output contradicts them.
    unlisted: list[Line]


class Survey(Protocol):
    """Gathers what the outputs of one format show."""

    name: str

    def add(self, output: str) -> None:
        ...

    def compare(self) -> Verdict:
        ...


class JsonSurvey:
    """The members of JSON records, by the kind of record and the path within it."""

    name = "json.txt"
    TYPES = {int: "integer", float: "real", str: "string", bool: "boolean", dict: "object", list: "array"}

    def __init__(self) -> None:
        self.types: dict[tuple[str, str], set[str]] = {}  # A member that was only ever null has no type.
        self.shapes: dict[tuple[str, str], set[frozenset[str]]] = collections.defaultdict(set)

    def add(self, output: str) -> None:
        for record in map(json.loads, output.splitlines()):
            self.walk(record.get("type", "tr181"), "", record)

    def walk(self, kind: str, path: str, value: Any) -> None:
        if path:
            types = self.types.setdefault((kind, path), set())
            if value is not None:
                types.add(self.TYPES[type(value)])
        if isinstance(value, list):
            for element in value:
                self.walk(kind, f"{path}[]", element)
        elif isinstance(value, dict) and value:
            self.shapes[kind, path].add(frozenset(value))
            for name, member in value.items():
                self.walk(kind, f"{path}.{name}" if path else name, member)

    def was_left_out(self, kind: str, path: str) -> bool:
        """Whether an object that had other members lacked this one."""
        parent, _, name = path.rpartition(".")
        return not name.endswith("[]") and any(name not in shape for shape in self.shapes[kind, parent])

    def compare(self) -> Verdict:
        verdict = Verdict([], [], [])
        promised: dict[tuple[str, str], set[str]] = collections.defaultdict(set)
        for line in listed(self.name):
            kind, path, wanted, *marks = line
            promised[kind, path].add(wanted)
            types = self.types.get((kind, path))
            if types is None or not (types or wanted == "null"):
                verdict.unseen.append(line)
            elif wanted != "null" and types != {wanted}:
                verdict.changed.append(f"{' '.join(line)}: it was {' or '.join(sorted(types))}")
            elif "sometimes" not in marks and self.was_left_out(kind, path):
                verdict.changed.append(f"{' '.join(line)}: some records lack it")
        for (kind, path), types in sorted(self.types.items()):
            known = promised[kind, path]
            if not known or (types and known == {"null"}):
                marks = ["sometimes"] if self.was_left_out(kind, path) else []
                verdict.unlisted.extend((kind, path, each, *marks) for each in sorted(types) or ["null"])
        return verdict


class CsvSurvey:
    """The cells of CSV tables, by the table, the number of the column and its name."""

    name = "csv.txt"
    TYPES = {"integer": r"-?\d+", "real": r"-?\d+\.\d+", "boolean": "true|false", "text": "(?s).+"}

    def __init__(self) -> None:
        self.cells: dict[tuple[str, int, str], set[str]] = {}

    def add(self, output: str) -> None:
        """The first line names the table, and the table follows."""
        table, *lines = output.splitlines()
        header, *rows = csv.reader(lines)
        for row in rows:
            assert len(row) == len(header), f"this row does not fit the header of {table}: {row}"
        for index, name in enumerate(header):
            cells = self.cells.setdefault((table, index + 1, name), set())
            cells.update(row[index] for row in rows if row[index])

    def type_of(self, cells: Collection[str]) -> str:
        return next(name for name, form in self.TYPES.items() if all(re.fullmatch(form, c) for c in cells))

    def compare(self) -> Verdict:
        verdict = Verdict([], [], [])
        columns = dict(self.cells)
        for line in listed(self.name):
            table, number, name, wanted = line
            cells = columns.pop((table, int(number), name), None)
            if cells is None:
                verdict.changed.append(f"{' '.join(line)}: the header does not have it in that place")
            elif not cells:
                verdict.unseen.extend([line] * (wanted != "null"))
            elif wanted != "text" and self.type_of(cells) != wanted:
                verdict.changed.append(f"{' '.join(line)}: it was {self.type_of(cells)}")
        for (table, place, name), cells in sorted(columns.items()):
            verdict.unlisted.append((table, str(place), name, self.type_of(cells) if cells else "text"))
        return verdict


class MetricsSurvey:
    """The metrics of Prometheus pages with their types, and the series with their labels."""

    name = "metrics.txt"

    def __init__(self) -> None:
        self.lines: set[Line] = set()
        self.free_labels = set(re.findall(r"(\w+)=\*", " ".join(line[0] for line in listed(self.name))))

    def add(self, output: str) -> None:
        self.lines.update(re.findall(r"^# TYPE (\S+) (\S+)$", output, re.MULTILINE))
        for name, text in re.findall(r"^(\w+)(?:\{(.*)\})? ", output, re.MULTILINE):
            pairs = sorted(re.findall(r'(\w+)=("(?:[^"\\]|\\.)*")', text))
            labels = [f"{label}={'*' if label in self.free_labels else value}" for label, value in pairs]
            self.lines.add((f"{name}{{{','.join(labels)}}}",))

    def compare(self) -> Verdict:
        lines = listed(self.name)
        return Verdict(
            [line for line in lines if line not in self.lines], [], sorted(self.lines - set(lines))
        )
