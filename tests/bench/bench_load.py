"""The load of a capacity test beside udpst's and bare sockets': highest rate, processor time and bursts."""

import bisect
import contextlib
import dataclasses
import functools
import itertools
import json
import mmap
import pathlib
import socket
import statistics
import struct
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import rounds
from bench_capacity import DIRECTIONS, UDPST
from rig import BARE, CLIENT_CORE, SENDER, Rig, cpu_seconds, percentile, row

BARE_LOAD = BARE.with_name("bare_load")
OURS, THEIRS, SOCKETS, EARLIER = "ours", "udpst", "bare sockets", "BASELINE_BUILD"
SEARCH_SECONDS = 5  # the shortest test that udpst runs
SETTLING, WATCHED = 0.7, 1.5  # seconds of a test at a fixed rate
FIXED_MBPS, PACKET = 1000, 1250
WINDOWS_US = 100, 1000


@dataclasses.dataclass
class Test:
    """A test under way. Every program has its server on one core and its client on the other."""

    server: Any
    client: Any
    maximum: Callable[[], Any]  # in Mbit/s, once the client has ended


Program = Callable[[Rig, str, bool], contextlib.AbstractContextManager[Test]]


@contextlib.contextmanager
def started(rig: Rig, *words: object) -> Iterator[Any]:
    client = rig.client.spawn(*CLIENT_CORE, *words)
    yield client
    client.kill()


@contextlib.contextmanager
def stamp(build: pathlib.Path, rig: Rig, direction: str, fixed: bool) -> Iterator[Test]:
    rate = ("--rate", f"{FIXED_MBPS}M") if fixed else ("--start-rate", "10G")
    words = "--capacity", f"--{direction}", "-w", SEARCH_SECONDS, *rate, "--format", "json", rig.address
    with rig.reflecting("--capacity", build=build) as server:
        with started(rig, build / SENDER.name, *words) as client:
            yield Test(server, client, lambda: json.loads(client.stdout)["phases"][0]["max_mbps"])


@contextlib.contextmanager
def udpst(rig: Rig, direction: str, fixed: bool) -> Iterator[Test]:
    """Row 1090 of its table is 10 Gbit/s, and -j keeps it from jumbo packets."""
    rate = FIXED_MBPS if fixed else "@1090"
    words = f"-{direction[0]}", "-j", "-t", SEARCH_SECONDS, "-f", "json", "-I", rate, rig.address
    with rig.serving(24601, UDPST, "-j", rig.address) as server, started(rig, UDPST, *words) as client:
        yield Test(server, client, lambda: json.loads(client.stdout)["Output"]["AtMax"]["MaxIPLayerCapacity"])


@contextlib.contextmanager
def bare(rig: Rig, direction: str, fixed: bool) -> Iterator[Test]:
    """It has no roles, so its load always goes from the client to the server."""
    words = "send", rig.address, 862, SEARCH_SECONDS, FIXED_MBPS if fixed else 0
    with rig.serving(862, BARE_LOAD, "receive", 862, "whole" if rig.bundles else "heads") as server:
        with started(rig, BARE_LOAD, *words) as client:
            yield Test(server, client, lambda: server.wait() or float(server.stdout))


def contenders() -> dict[str, Program]:
    """Ours stands in the middle, so that it runs close in time to each of the others."""
    programs: dict[str, Program] = {THEIRS: udpst} if UDPST else {}
    programs |= {OURS: functools.partial(stamp, SENDER.parent), SOCKETS: bare}
    return programs | ({EARLIER: functools.partial(stamp, rounds.BASELINE)} if rounds.BASELINE else {})


def highest_rate(rig: Rig, program: Program, direction: str) -> float:
    with program(rig, direction, False) as test:
        test.client.wait()
        return float(test.maximum())


def octets_carried(test: Test) -> int:
    """Both ways, from the counters of the client's interface."""
    lines = pathlib.Path(f"/proc/{test.client.pid}/net/dev").read_text().splitlines()
    counters = next(line for line in lines if "eth0:" in line).split(":")[1].split()
    return int(counters[0]) + int(counters[8])


def processor_time(rig: Rig, program: Program, direction: str) -> float:
    """Seconds of all threads of both ends for each gigabit, in mid-test, so that no start or end counts."""
    with program(rig, direction, True) as test:
        readings = []
        for pause in SETTLING, WATCHED:
            time.sleep(pause)
            readings.append(
                (cpu_seconds(test.server.pid) + cpu_seconds(test.client.pid), octets_carried(test))
            )
    seconds, octets = (after - before for before, after in zip(*readings))
    return float(seconds / (octets * 8 / 1e9))


def arrivals(host: Any) -> list[int]:
    """The kernel's times of a second of load. It writes them to a ring, so nothing else runs meanwhile."""
    sol_packet, rx_ring, version, tpacket_v2, eth_p_all = 263, 5, 10, 1, 3
    frame, block, blocks = 128, 1 << 16, 200
    with host.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as tap:
        tap.setsockopt(sol_packet, version, tpacket_v2)
        tap.setsockopt(sol_packet, rx_ring, struct.pack("4I", block, blocks, frame, block * blocks // frame))
        with mmap.mmap(tap.fileno(), block * blocks) as ring:
            time.sleep(SETTLING)
            tap.bind(("eth0", eth_p_all))
            time.sleep(WATCHED)
            headers = [struct.unpack_from("3I2H2I", ring, at) for at in range(0, len(ring), frame)]
    return sorted(seconds * 10**9 + nanos for _, size, *_, seconds, nanos in headers if size >= PACKET)


def bursts(rig: Rig, program: Program, direction: str) -> list[float]:
    """The KB that arrive within each window from a packet on: the median, the 99th percentile, the most."""
    with program(rig, direction, True):
        times = arrivals(rig.server)
    figures = []
    for window in WINDOWS_US:
        counts = [bisect.bisect_left(times, at + window * 1000) - index for index, at in enumerate(times)]
        figures += [percentile(counts, percent) * PACKET / 1000 for percent in (50, 99, 100)]
    return figures


def take_turns(rig: Rig, measure: Callable[[Rig, Program, str], Any], direction: str) -> dict[str, list[Any]]:
    return rounds.in_turn(
        {name: functools.partial(measure, rig, program, direction) for name, program in contenders().items()}
    )


# That of ours judges its own figures, and that of another program the ratios of ours to it.
Targets = dict[str, tuple[str, Callable[[list[float]], bool]]]


def compare(title: str, figures: dict[str, list[float]], form: str, targets: Targets) -> None:
    print(f"\n{title}")
    for name in sorted(figures, key=lambda name: name != OURS):
        judged, words = figures[name], rounds.spread(figures[name], form)
        if name != OURS:
            judged = rounds.ratios(figures[OURS], figures[name])
            words += f"; ours is {rounds.spread(judged)} times that"
        target, is_met = targets.get(name, ("", bool))
        row(name, words, target, is_met(judged))


def form_of(rig: Rig) -> str:
    return "bundles" if rig.bundles else "packets"


def rates(rig: Rig, direction: str) -> None:
    targets: Targets = {
        THEIRS: ("1.25, and never below 1", lambda each: statistics.median(each) >= 1.25 and min(each) >= 1)
    }
    if rig.bundles:
        targets[OURS] = "the table's top", lambda each: statistics.median(each) >= 19900
    figures = take_turns(rig, highest_rate, direction)
    compare(f"Highest rate in Mbit/s, {form_of(rig)}, {direction}", figures, ".0f", targets)


def processor(rig: Rig, direction: str) -> None:
    targets: Targets = {
        THEIRS: ("0.5", lambda each: statistics.median(each) <= 0.5),
        SOCKETS: ("1.2", lambda each: statistics.median(each) <= 1.2),
    }
    figures = take_turns(rig, processor_time, direction)
    compare(f"Processor seconds a second at 1 Gbit/s, {form_of(rig)}, {direction}", figures, ".3f", targets)


def burstiness(rig: Rig, direction: str) -> None:
    figures = take_turns(rig, bursts, direction)
    for index, (window, kind) in enumerate(itertools.product(WINDOWS_US, ("p50", "p99", "most"))):
        print(f"\nKB within {window} us at 1 Gbit/s, {kind}, {direction}")
        for name, results in figures.items():
            row(name, rounds.spread([result[index] for result in results], ".0f"))


PARTS: dict[str, tuple[Callable[[Rig, str], None], bool, tuple[str, ...]]] = {
    "rate-packets": (rates, False, DIRECTIONS),
    "rate-bundles": (rates, True, ("down",)),
    "processor-packets": (processor, False, DIRECTIONS),
    "processor-bundles": (processor, True, ("down",)),
    "bursts": (burstiness, False, ("up",)),
}


def run(directory: pathlib.Path, names: list[str] | None = None) -> None:
    for part, bundles, directions in (PARTS[name] for name in names or PARTS):
        with contextlib.closing(Rig(directory, bundles)) as rig:
            for direction in directions:
                part(rig, direction)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(pathlib.Path(scratch), sys.argv[1:])
