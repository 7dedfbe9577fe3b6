"""Fixtures: files of results, and what stamp-report makes of them."""

import itertools

import pytest

import hosts
import saved
from stamp_report.progress import Progress
from stamp_report.reading import files
from stamp_report.reading.recording import Selection
from stamp_report.sections import choice


@pytest.fixture
def local(tmp_path_factory):
    host = hosts.Host(tmp_path_factory.mktemp("h"))
    yield host
    host.close()


@pytest.fixture
def save(tmp_path):
    """Writes records, text or octets to a file."""
    numbers = itertools.count()

    def write(content, name=None):
        path = tmp_path / (name or f"{next(numbers)}.jsonl")
        content = content if isinstance(content, (str, bytes)) else saved.text(content)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


class Report:
    """All of a report but the drawing."""

    def __init__(self, paths, selection):
        self.recordings, self.file_notes = files.read(list(map(str, paths)), selection, Progress())
        self.sections = list(choice.sections(self.recordings))
        self.text = " ".join(sentence for each in self.sections for sentence in each.sentences)
        self.notes = " ".join(note for each in self.sections for note in each.notes)
        self.headings = [plot.heading for each in self.sections for plot in each.plots]
        self.rows = [row for each in self.sections for table in each.tables for row in table.rows]
        self.cells = {row[0]: row[1:] for row in reversed(self.rows)}


@pytest.fixture
def report(save):
    def make(*contents, **selection):
        paths = [each if hasattr(each, "exists") else save(each) for each in contents]
        return Report(paths, Selection(**selection))

    return make
