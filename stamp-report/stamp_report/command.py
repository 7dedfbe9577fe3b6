"""The command line: what is read, and where the result goes."""

import argparse
import dataclasses
import datetime
import logging
import math
import os
import signal
import sys
import tempfile
from collections.abc import Sequence
from typing import NoReturn

from stamp_report import VERSION, Refusal, page, words
from stamp_report.plots import canvas
from stamp_report.progress import Progress
from stamp_report.reading import files
from stamp_report.reading.recording import Selection
from stamp_report.sections import choice

STANDARD_OUTPUT = "-"
PICTURES = ".png", ".svg"
NOTES_IN_PICTURE = 3

# Names that promise another format, or that saved results have: `-o *.jsonl` must not overwrite the first.
NO_PAGE = ".json .jsonl .ndjson .log .txt .csv .gz .pdf .jpg .jpeg .gif .webp .eps".split()

EXAMPLES = """\
  stamp-sender -c 600 -i 100ms --format json r1 > probes.jsonl
  stamp-report -o page.html probes.jsonl               # a page for a ticket
  stamp-report -o plot.png probes.jsonl                # its main plot
  stamp-report -o page.html before.jsonl after.jsonl   # side by side

Turns the saved output of stamp-sender --format json into one self-contained
page. With no FILE, or with -, it reads standard input."""


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise Refusal(f"{words.clean(message)}; see --help")


def time_of(text: str) -> float:
    try:
        time = datetime.datetime.fromisoformat(text.removesuffix("UTC").removesuffix("Z").strip())
        return (
            time if time.tzinfo else time.replace(tzinfo=datetime.timezone.utc)
        ).timestamp() * words.SECOND
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a time such as 2026-12-23T14:30") from None


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="stamp-report",
        usage="%(prog)s [options] -o PAGE.html [FILE...]",
        description=EXAMPLES,
        epilog="See stamp-report(1).",
        formatter_class=lambda prog: argparse.RawDescriptionHelpFormatter(
            prog, max_help_position=32, width=79
        ),
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("files", nargs="*", help=argparse.SUPPRESS)
    add("-o", "--output", metavar="FILE", help="the page; or if it ends in .png or .svg, the main plot alone")
    add(
        "--target",
        metavar="NAME",
        action="append",
        default=[],
        help="only this name, host or address; repeats",
    )
    add(
        "--from",
        metavar="TIME",
        dest="since",
        type=time_of,
        default=-math.inf,
        help="only from this time, such as 2026-12-23T14:30, in UTC",
    )
    add("--to", metavar="TIME", dest="until", type=time_of, default=math.inf, help="only up to this time")
    add("-V", "--version", action="version", version=f"%(prog)s {VERSION}", help="show the version")
    return parser.parse_intermixed_args(arguments)


def is_read(output: str, path: str) -> bool:
    try:
        return os.path.samestat(os.stat(output), os.stat(0 if path == files.STANDARD_INPUT else path))
    except OSError:
        return False


def check_output(output: str, paths: Sequence[str]) -> None:
    """Before the reading, which may take as long as a measurement."""
    name, folder = words.clean(output), os.path.dirname(os.path.realpath(output))
    if output == STANDARD_OUTPUT:
        if sys.stdout.isatty():
            raise Refusal("name the page with -o, such as -o page.html; see --help")
    elif os.path.splitext(output)[1].lower() in NO_PAGE:
        raise Refusal(f"-o {name}: the output is a page (.html) or a picture (.png or .svg)")
    elif os.path.isdir(output):
        raise Refusal(f"cannot write {name}: it is a folder")
    elif not os.path.exists(output):
        if not os.access(folder, os.W_OK):
            raise Refusal(
                f"cannot write {name}: its folder"
                f" {'is read-only' if os.path.isdir(folder) else 'does not exist'}"
            )
    elif os.path.isfile(output) and any(is_read(output, path) for path in paths):
        raise Refusal(f"-o {name}: that is one of the files to be read")


def replace(path: str, content: bytes) -> None:
    """An earlier page stays whole if this fails, and a web server never sees half of one."""
    umask = os.umask(0)
    os.umask(umask)
    handle, scratch = tempfile.mkstemp(dir=os.path.dirname(path), prefix=".stamp-report-")
    try:
        with open(handle, "wb") as stream:
            os.fchmod(handle, os.stat(path).st_mode if os.path.exists(path) else 0o666 & ~umask)
            stream.write(content)
        os.replace(scratch, path)
    except BaseException:
        os.unlink(scratch)
        raise


def write(output: str, content: bytes) -> None:
    path = os.path.realpath(output)
    is_replaceable = (os.path.isfile(output) or not os.path.exists(output)) and os.access(
        os.path.dirname(path), os.W_OK
    )
    try:
        if output != STANDARD_OUTPUT and is_replaceable and not os.path.abspath(output).startswith("/dev/"):
            replace(path, content)
            return
        with open(1, "wb", closefd=False) if output == STANDARD_OUTPUT else open(output, "wb") as stream:
            stream.write(content)
    except OSError as error:
        name = "standard output" if output == STANDARD_OUTPUT else words.clean(output)
        raise Refusal(f"cannot write {name}: {error.strerror}") from error


def run(options: argparse.Namespace, progress: Progress) -> list[str]:
    """Returns the notes on the files."""
    paths, output = options.files or [files.STANDARD_INPUT], options.output or STANDARD_OUTPUT
    check_output(output, paths)
    selection = Selection(frozenset(map(words.clean, options.target)), options.since, options.until)
    recordings, notes = files.read(paths, selection, progress)
    progress.show("working out the figures")
    sections = list(choice.sections(recordings))
    if (suffix := os.path.splitext(output)[1].lower()) in PICTURES:
        first = sections[0]
        plot = dataclasses.replace(
            first.main,
            caption=" ".join(
                [first.main.caption, *(words.shortened(n, 200) for n in notes[:NOTES_IN_PICTURE])]
            ),
        )
        write(output, canvas.render(plot, canvas.WIDE, suffix[1:], [first.title, *first.sentences]))
    else:
        write(output, page.make_page(sections, files.labels_of(paths), notes, progress))
    return notes


def main() -> int:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    progress = Progress()
    try:
        messages, status = run(parse(sys.argv[1:]), progress), 0
    except Refusal as refusal:
        messages, status = [str(refusal)], 2
    except KeyboardInterrupt:
        messages, status = ["interrupted"], 128 + signal.SIGINT
    progress.clear()
    for message in messages:
        print(f"stamp-report: {message}", file=sys.stderr)
    return status
