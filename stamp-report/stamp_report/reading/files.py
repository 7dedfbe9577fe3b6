"""Reads the files of a command line."""

import contextlib
import io
import itertools
import os
import re
import signal
import stat
from collections.abc import Iterator, Sequence

from stamp_report import Refusal, words
from stamp_report.progress import Progress
from stamp_report.reading import text
from stamp_report.reading.recording import Recording, Selection
from stamp_report.reading.records import Finder
from stamp_report.reading.target import MOST_COMPARED

STANDARD_INPUT = "-"
SUFFIX = re.compile(r"(?<=\w)\.(jsonl?|ndjson|log|txt)(\.gz)?$")
NEEDED = "stamp-report needs the output of stamp-sender --format json"


def labels_of(paths: Sequence[str]) -> list[str]:
    """The least of each path's end that tells the files apart, as a page is sent to others."""
    parts = [tuple(os.path.abspath(path).split(os.sep)) for path in paths]
    depth = next(n for n in itertools.count(1) if len({each[-n:] for each in parts}) == len(set(parts)))
    return [
        "standard input" if path == STANDARD_INPUT else words.clean("/".join(each[-depth:]))
        for path, each in zip(paths, parts)
    ]


def short_labels(labels: Sequence[str]) -> list[str]:
    """Without the suffix, unless that is what tells them apart."""
    stems = [SUFFIX.sub("", label) for label in labels]
    return stems if len(set(stems)) == len(set(labels)) else list(labels)


@contextlib.contextmanager
def outlasting_an_interrupt() -> Iterator[None]:
    """Ctrl-C reaches a whole pipeline. The sender then writes its summary, which is worth waiting for."""
    before = signal.getsignal(signal.SIGINT)
    if callable(before):
        signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, before))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def read_stream(stream: io.FileIO, label: str, recording: Recording, progress: Progress) -> list[str]:
    status = os.fstat(stream.fileno())
    is_file = stat.S_ISREG(status.st_mode) and status.st_size > 0
    finder, notes = Finder(), list[str]()

    def tell(octets: int) -> None:
        share = f"{min(100 * octets // status.st_size, 100)} %, " if is_file else ""
        progress.show(f"reading, {share}{words.count(finder.line, 'line')} of {label}")

    found = 0
    with contextlib.nullcontext() if is_file else outlasting_an_interrupt():
        for found, record in enumerate(finder.records(text.lines(text.Metered(stream, tell), notes)), 1):
            recording.take(record)
    recording.end_file()
    if not found:
        raise Refusal(f"{label} {finder.diagnosis()}; {NEEDED}")
    return [f"{label}: {note}" for note in (*notes, *finder.notes())]


def read_file(path: str, label: str, recording: Recording, progress: Progress) -> list[str]:
    try:
        with io.FileIO(0, closefd=False) if path == STANDARD_INPUT else io.FileIO(path) as stream:
            if stream.isatty():
                raise Refusal("name a file of results, or pipe them in; see --help")
            return read_stream(stream, label, recording, progress)
    except OSError as error:
        raise Refusal(f"cannot read {words.clean(path)}: {error.strerror}") from error


def read(paths: Sequence[str], selection: Selection, progress: Progress) -> tuple[list[Recording], list[str]]:
    """One recording for each file, or one for all if they are too many to compare; and notes on the files."""
    labels = labels_of(paths)
    joint = Recording(words.count(len(paths), "file"), selection) if len(paths) > MOST_COMPARED else None
    recordings = [joint] if joint else [Recording(label, selection) for label in short_labels(labels)]
    notes = []
    for index, (path, label) in enumerate(zip(paths, labels)):
        notes += read_file(path, label, joint or recordings[index], progress)
    for recording, label in zip(recordings, [joint.label] if joint else labels):
        notes += [f"{label}: {note}" for note in recording.notes()]
        if recording.outside and not recording.taken:
            raise Refusal(f"{label} has nothing from the time that --from and --to give")
        if recording.other_names and not recording.taken:
            raise Refusal(
                f"{label} has no such --target; among its targets: {', '.join(recording.other_names)}"
            )
        if not recording.taken:
            raise Refusal(" ".join([f"{label} has no usable results; {NEEDED}.", *recording.notes()]))
    return recordings, notes
