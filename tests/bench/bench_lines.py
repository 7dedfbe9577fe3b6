"""Capacity tests on emulated access lines: both searches and udpst, beside the truth."""

import dataclasses
import functools
import json
import pathlib
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence

from bench_capacity import DIRECTIONS, UDPST
from rig import row

import capacity_peer
import hosts
import lines
import programs

UDPST_PORT = 24601
# A status up to this is a warning, such as of a lost status message, and comes with a result.
UDPST_LAST_WARNING = 49
SECONDS = 10
FAST_SECONDS = 3
# A search takes a number of round trips, so beyond this one it gets more time and may lose more.
LONG_ROUND_TRIP_MS = 100
# A test that has not ended after this long hangs.
PATIENCE_SECONDS = 40
CELL_WIDTH = 38


@dataclasses.dataclass(frozen=True)
class Finding:
    mbps: float
    lost_share: float
    lower_bound: bool = False
    sustained_mbps: float | None = None


# A test runs from a client to a server in a direction, and finds nothing if it is invalid.
Test = Callable[[hosts.Namespace, hosts.Namespace, str], Finding | None]


def ours(
    client: hosts.Namespace, server: hosts.Namespace, direction: str, search: str | None, seconds: int
) -> Finding | None:
    programs.Reflector(server, "--capacity")
    words = f"--{direction}", "-w", seconds, *(("--search", search) if search else ())
    records = capacity_peer.capacity(client, server.ip4, *words, timeout=PATIENCE_SECONDS).of("capacity")
    if not records or not records[0]["valid"]:
        return None
    phase = records[0]["phases"][0]
    if phase["max_mbps"] is None:
        return None
    lost_share = phase["lost"] / max(1, phase["lost"] + phase["received"])
    return Finding(phase["max_mbps"], lost_share, phase["lower_bound"], phase.get("sustained_mbps"))


def theirs(client: hosts.Namespace, server: hosts.Namespace, direction: str) -> Finding | None:
    server.spawn(UDPST, "-j", server.ip4)
    hosts.wait_until(lambda: server.listens(UDPST_PORT), "udpst to listen")
    words = f"-{direction[0]}", "-j", "-t", SECONDS, "-f", "json", server.ip4
    try:
        tree = json.loads(client.run(UDPST, *words, check=False, timeout=PATIENCE_SECONDS).stdout)
    except json.JSONDecodeError:
        return None
    if tree["ErrorStatus"] > UDPST_LAST_WARNING or "AtMax" not in tree.get("Output", {}):
        return None
    output = tree["Output"]
    return Finding(output["AtMax"]["MaxIPLayerCapacity"], output["Summary"]["LossRatioSummary"])


def measure(
    directory: pathlib.Path, line: lines.Line, direction: str, test: Test
) -> tuple[Finding | None, str]:
    """The finding and the emulator's complaints. The line is new, so no test inherits a queue or a bucket."""
    client, middle, server = (hosts.Namespace(directory) for _ in range(3))
    try:
        emulator = lines.join(client, middle, server, line.settings)
        try:
            finding = test(client, server, direction)
        except subprocess.TimeoutExpired:
            finding = None
        emulator.stop()
        return finding, emulator.stderr
    finally:
        for host in middle, client, server:
            host.close()


def cell(finding: Finding | None) -> str:
    if finding is None:
        return "nothing"
    text = f"{'at least ' if finding.lower_bound else ''}{finding.mbps:.2f}"
    if finding.sustained_mbps is not None:
        text += f" (sustained {finding.sustained_mbps:.2f})"
    return f"{text}, {finding.lost_share:.2%} lost"


def is_long(line: lines.Line) -> bool:
    return 2 * line.setting("delay") > LONG_ROUND_TRIP_MS


def judge(line: lines.Line, finding: Finding | None) -> tuple[str, bool]:
    """The fast search's target on this line, and whether the finding meets it."""
    is_policed = line.setting("burst") > 0
    error_percent = 3 if line.setting("jitter") or line.setting("slot") else 1
    lost_percent = line.setting("loss") + (4 if is_policed else 2 if is_long(line) else 1)
    target = f"fast {'sustained ' if is_policed else ''}within {error_percent} %, {lost_percent:g} % lost"
    if finding is None or finding.lower_bound:
        return target, False
    mbps = finding.sustained_mbps if is_policed else finding.mbps
    is_close = mbps is not None and abs(mbps / line.truth - 1) <= error_percent / 100
    return target, is_close and finding.lost_share <= lost_percent / 100


def tests_for(line: lines.Line) -> dict[str, Test]:
    """The table's columns, by heading."""
    tests: dict[str, Test] = {
        "fast": functools.partial(ours, search="fast", seconds=SECONDS if is_long(line) else FAST_SECONDS),
        "default": functools.partial(ours, search=None, seconds=SECONDS),
    }
    return {**tests, "udpst": theirs} if UDPST else tests


def columns(truth: str, cells: list[str]) -> str:
    return f"{truth:<7}" + "  ".join(text.ljust(CELL_WIDTH) for text in cells)


def compare(directory: pathlib.Path, name: str, direction: str) -> None:
    line = lines.LINES[name]
    runs = {heading: measure(directory, line, direction, test) for heading, test in tests_for(line).items()}
    cells = [cell(finding) for finding, _ in runs.values()]
    row(f"{name}, {direction}", columns(f"{line.truth:g}", cells), *judge(line, runs["fast"][0]))
    for heading, (_, complaints) in runs.items():
        for complaint in complaints.splitlines():
            row(f"  distrust {heading}", complaint)


def run(directory: pathlib.Path, names: Sequence[str] = tuple(lines.LINES)) -> None:
    headings = list(tests_for(lines.LINES[names[0]])) + ([] if UDPST else ["(set UDPST to compare)"])
    row("line, in Mbit/s", columns("truth", headings).rstrip())
    for name in names:
        for direction in DIRECTIONS:
            compare(directory, name, direction)


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(lines.LINES):
        sys.exit(f"run as root, with any of: {' '.join(lines.LINES)}")
    with tempfile.TemporaryDirectory() as scratch, hosts.wakeful_cores():
        run(pathlib.Path(scratch), sys.argv[1:] or list(lines.LINES))
