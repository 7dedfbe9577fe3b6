"""Capacity tests: exactness, the fast search, and speed and processor time beside udpst."""

import json
import os
import pathlib
import resource
import statistics
import sys
import tempfile
from collections.abc import Callable
from typing import Any

from rig import CLIENT_CORE, Rig, cpu_seconds, row

import capacity_peer
import hosts
import programs

UDPST = os.environ.get("UDPST")
DIRECTIONS = "down", "up"


def shaped(directory: pathlib.Path, direction: str, mbps: int, *arguments: object) -> Any:
    """The first phase of a test through a router that has a shaper with a 50 ms queue."""
    client, router, server = (hosts.Namespace(directory) for _ in range(3))
    try:
        hosts.route(client, router, server)
        device = "left" if direction == "down" else "right"
        if mbps <= 1000:
            capacity_peer.shape(router, device, mbps)
            for host in client, server:  # its size table would count a bundle's headers once
                host.run("ethtool", "-K", "eth0", "tx-udp-segmentation", "off")
        else:  # two cores route this only as bundles, so the shaper counts frames of 1264 octets
            router.sh(f"tc qdisc add dev {device} root tbf rate {mbps * 1264 * 800} burst 1mb latency 50ms")
        programs.Reflector(server, "--capacity")
        record = capacity_peer.capacity(client, server.ip4, f"--{direction}", *arguments).records[0]
        assert record["valid"], record["error"]
        return record["phases"][0]
    finally:
        for host in client, router, server:
            host.close()


def exactness(directory: pathlib.Path) -> None:
    for mbps in 10, 100, 940:
        found = [shaped(directory, direction, mbps)["max_mbps"] for direction in DIRECTIONS]
        row(
            f"shaper at {mbps} Mbit/s",
            f"{found[0]:.2f} down, {found[1]:.2f} up",
            "within 0.2 %",
            all(abs(figure / mbps - 1) <= 0.002 for figure in found),
        )


def fast_search(directory: pathlib.Path) -> None:
    for mbps in 1, 10, 100, 940, 5000:
        phases = [
            shaped(directory, direction, mbps, "-w", "3", "--search", "fast") for direction in DIRECTIONS
        ]
        error = max(
            (part["mbps"] / mbps - 1 for phase in phases for part in phase["subintervals"][1:]), key=abs
        )
        lost = max(phase["lost"] / (phase["lost"] + phase["received"]) for phase in phases)
        row(
            f"fast search at {mbps} Mbit/s",
            f"worst error {error:+.2%}, {lost:.2%} lost",
            "1 % each",
            abs(error) <= 0.01 and lost < 0.01,
        )


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def ours(rig: Rig, direction: str, seconds: int, fixed: bool) -> tuple[float, float]:
    """Mbit/s, and the processor seconds a second of both ends."""
    words = ("--rate", "1G") if fixed else ("--start-rate", "10G")
    with rig.reflecting("--capacity") as server:
        before = children_seconds() + cpu_seconds(server.pid)
        phase = rig.measure("--capacity", f"--{direction}", "-w", seconds, *words).records[0]["phases"][0]
    return phase["max_mbps"], (children_seconds() - before) / (seconds + 0.1)


def theirs(rig: Rig, direction: str, seconds: int, fixed: bool) -> tuple[float, float]:
    with rig.serving(24601, UDPST, "-j", rig.address) as server:
        before = children_seconds() + cpu_seconds(server.pid)
        rate = "1000" if fixed else "@1050"
        words = f"-{direction[0]}", "-j", "-t", seconds, "-f", "json", "-I", rate, rig.address
        tree = json.loads(rig.client.run(*CLIENT_CORE, UDPST, *words, check=False).stdout)
    return tree["Output"]["AtMax"]["MaxIPLayerCapacity"], (children_seconds() - before) / (seconds + 0.5)


def compare(rig: Rig, name: str, fixed: bool, target: str, met: Callable[[float, float], bool]) -> None:
    for direction in DIRECTIONS:
        own, other = (
            statistics.median(program(rig, direction, 5, fixed)[fixed] for _ in range(3)) if program else 0
            for program in (ours, theirs if UDPST else None)
        )
        figures = f"{own:.2f} s/s" if fixed else f"{own:.0f} Mbit/s"
        if other:
            row(
                f"{name}, {direction}",
                f"{figures}, udpst {other:.{2 * fixed}f}: {own / other:.2f} times",
                target,
                met(own, other),
            )
        else:
            row(f"{name}, {direction}", f"{figures} (set UDPST to compare)")


def speed(directory: pathlib.Path, bundles: bool, fixed: bool) -> None:
    rig = Rig(directory)
    form = "bundles" if bundles else "packets"
    try:
        for host in (rig.client, rig.server) if bundles else ():
            host.run("ethtool", "-K", "eth0", "tx-udp-segmentation", "on")
        if fixed:
            compare(rig, f"processor at 1G, {form}", True, "half", lambda own, other: own <= other / 2)
        elif bundles:
            compare(rig, "highest rate, bundles", False, "20G", lambda own, other: own >= 19900)
        else:
            compare(rig, "highest rate, packets", False, "1.25 times", lambda own, other: own >= 1.25 * other)
    finally:
        rig.close()


PARTS: dict[str, Callable[[pathlib.Path], None]] = {
    "exactness": exactness,
    "fast": fast_search,
    "packets": lambda directory: speed(directory, False, False),
    "bundles": lambda directory: speed(directory, True, False),
    "processor-packets": lambda directory: speed(directory, False, True),
    "processor-bundles": lambda directory: speed(directory, True, True),
}


def run(directory: pathlib.Path) -> None:
    for part in PARTS.values():
        part(directory)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or PARTS:
            PARTS[chosen](pathlib.Path(scratch))
