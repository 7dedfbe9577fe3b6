"""stamp-report on a million lines, against the time that Python needs just to decode them."""

import json
import os
import pathlib
import random
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from rig import SENDER, row

sys.path.append(str(pathlib.Path(__file__).resolve().parents[1] / "report"))

import saved  # noqa: E402

LINES = 1_000_000
DECODED = 50_000  # lines for the baseline
MS = saved.MS


def probes(draw: random.Random) -> Iterator[Any]:
    """A hundredth is lost each way."""
    number = 0
    for seq in range(LINES):
        chance = draw.random()
        forward, reverse = (10 * MS + int(draw.expovariate(1 / MS)) for _ in range(2))
        yield saved.lost(seq) if chance < 0.02 else saved.reply(seq, forward, reverse, reflector_seq=number)
        number += chance >= 0.01


def periods(draw: random.Random, targets: int, **more: Any) -> Iterator[Any]:
    for line in range(LINES):
        losses = draw.random() < 0.02
        rtts = [20 * MS + int(draw.expovariate(1 / MS)) for _ in range(10 - losses)]
        yield saved.period(line // targets, rtts, int(losses), f"site {line % targets}", **more)


FILES: dict[str, Callable[[random.Random], Iterator[Any]]] = {
    "probes": probes,
    "periods of 1 target": lambda draw: periods(draw, 1),
    "periods of 1,000 targets": lambda draw: periods(draw, 1000),
    "summaries of 20 targets": lambda draw: periods(draw, 20, type="summary"),
}


def decoding_time(path: pathlib.Path) -> float:
    began = time.monotonic()
    with path.open(encoding="utf-8") as lines:
        for _, line in zip(range(DECODED), lines):
            json.loads(line)
    return (time.monotonic() - began) * LINES / DECODED


def run(directory: pathlib.Path) -> None:
    print("\nA page of a million lines")
    path, page = directory / "results.jsonl", directory / "page.html"
    for name, records in FILES.items():
        with path.open("w", encoding="utf-8") as out:
            out.writelines(saved.text([record]) for record in records(random.Random(1)))
        began = time.monotonic()
        process = subprocess.Popen([SENDER.with_name("stamp-report"), "-o", page, path])
        _, status, usage = os.wait4(process.pid, 0)
        seconds, memory, size = time.monotonic() - began, usage.ru_maxrss / 1024, page.stat().st_size / 1e6
        row(
            name,
            (
                f"{seconds:.0f} s, {seconds / decoding_time(path):.2f} times the decoding; {memory:.0f} MB;"
                f" {size:.2f} MB"
            ),
            "60 s, 500 MB, 5 MB",
            status == 0 and seconds < 60 and memory < 500 and size < 5,
        )
    path.unlink()
