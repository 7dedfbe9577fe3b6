"""Capacity tests: their exactness, and that of the fast search."""

import os
import pathlib
import sys
import tempfile
from collections.abc import Callable
from typing import Any

from rig import row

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


PARTS: dict[str, Callable[[pathlib.Path], None]] = {
    "exactness": exactness,
    "fast": fast_search,
}


def run(directory: pathlib.Path) -> None:
    for part in PARTS.values():
        part(directory)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or PARTS:
            PARTS[chosen](pathlib.Path(scratch))
