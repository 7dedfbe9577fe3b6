"""Capacity tests on emulated lines that mark CE, and in both directions at once, by each search."""

import contextlib
import pathlib
import tempfile
from collections.abc import Iterator
from typing import Any

from bench_capacity import UDPST
from bench_lines import UDPST_PORT
from rig import row

import capacity_peer
import hosts
import lines
import programs

# Each search at our server, and then udpst's own.
SEARCHES = "rfc9097", "type-c", "fast", *(("udpst",) if UDPST else ())


@contextlib.contextmanager
def served(directory: pathlib.Path, search: str, up: str, down: str) -> Iterator[tuple[Any, str]]:
    """A client, and the address of a server at the other end of a new line."""
    client, middle, server = (hosts.Namespace(directory) for _ in range(3))
    try:
        emulator = lines.join(client, middle, server, up, down)
        if search == "udpst":
            server.spawn(UDPST, "-j", server.ip4)
            hosts.wait_until(lambda: server.listens(UDPST_PORT), "udpst to listen")
        else:
            programs.Reflector(server, "--capacity")
        yield client, server.ip4
        emulator.stop()
        for complaint in emulator.stderr.splitlines():
            row("  distrust the next row", complaint)
    finally:
        for host in middle, client, server:
            host.close()


def phases(directory: pathlib.Path, search: str, up: str, down: str, *words: object) -> list[Any]:
    """The downstream and the upstream one, or fewer if a direction was not valid."""
    with served(directory, search, up, down) as (client, address):
        chosen = () if search == "udpst" else ("--search", search)
        records = capacity_peer.capacity(client, address, *chosen, *words).records
    return [record["phases"][0] for record in records if record["valid"]]


def cells(found: list[Any]) -> str:
    return "  ".join(
        f"{'at least ' * phase['lower_bound']}{phase['max_mbps']:.2f}, "
        f"{phase['lost'] / (phase['lost'] + phase['received']):.1%} lost"
        for phase in found
    )


def is_within(found: list[Any], truths: tuple[int, int], share: float) -> bool:
    errors = [abs(phase["max_mbps"] / truth - 1) for phase, truth in zip(found, truths)]
    return len(found) == len(truths) and max(errors) <= share


def marks(directory: pathlib.Path, mbps: int, search: str) -> None:
    line = f"mbit={mbps},queue=200,mark=5,delay=5"
    found = phases(directory, search, line, line, "--ecn", 1, "--ce-threshold", 5)
    met = is_within(found, (mbps, mbps), 0.02) and not any(phase["lost"] for phase in found)
    row(f"marks at {mbps} Mbit/s, {search}", cells(found), "within 2 %, no loss", met)


def both(directory: pathlib.Path, queue: int, search: str) -> None:
    up, down = (f"mbit={mbps},queue={queue},delay=5" for mbps in (10, 100))
    found = phases(directory, search, up, down, "--both")
    row(f"100 and 10, {queue} ms, {search}", cells(found), "within 3 %", is_within(found, (100, 10), 0.03))


def run(directory: pathlib.Path) -> None:
    for mbps in 10, 100:
        for search in SEARCHES:
            marks(directory, mbps, search)
    for queue in 50, 1000:
        for search in SEARCHES:
            both(directory, queue, search)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, hosts.wakeful_cores():
        run(pathlib.Path(scratch))
