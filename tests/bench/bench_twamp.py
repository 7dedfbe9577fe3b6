"""What a flood of control connections does to a running TWAMP session. The reflector has one core."""

import contextlib
import os
import resource
import socket
import struct
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from rig import CLIENT_CORE, CORES, SENDER, Rig, cpu_seconds, memory_kb, percentile, row

ROUNDS, SECONDS, CONNECTIONS, SOURCES = 3, 4, 1000, 20
SETUP_SIZE, MIXED_MODE = 164, 8


@contextlib.contextmanager
def on_client_core() -> Iterator[None]:
    os.sched_setaffinity(0, CORES[:1])
    try:
        yield
    finally:
        os.sched_setaffinity(0, CORES)


def connect(rig: Rig, number: int) -> socket.socket:
    sock: socket.socket = rig.client.call(socket.socket)
    sock.settimeout(1)
    sock.bind((f"198.18.1.{100 + number % SOURCES}", 0))
    sock.connect((rig.address, 862))
    return sock


def calm(rig: Rig, until: float) -> None:
    time.sleep(until - time.monotonic())


def stall(rig: Rig, until: float) -> None:
    with contextlib.ExitStack() as held:
        for number in range(CONNECTIONS):
            held.enter_context(connect(rig, number)).send(b"\0")
        time.sleep(max(until - time.monotonic(), 0))


def guess(rig: Rig, until: float) -> None:
    """Each source keeps a wrong pass-phrase waiting."""
    while time.monotonic() < until:
        with contextlib.ExitStack() as held:
            socks = [held.enter_context(connect(rig, number)) for number in range(SOURCES)]
            for sock in socks:
                sock.recv(SETUP_SIZE)
                sock.send(struct.pack("!I80s", MIXED_MODE, b"u") + os.urandom(80))
            for sock in socks:
                sock.recv(SETUP_SIZE)


def run(rig: Rig) -> None:
    floods: dict[str, Callable[[Rig, float], None]] = {
        "alone": calm,
        "1,000 stalled connections": stall,
        "wrong pass-phrases": guess,
    }
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    for number in range(SOURCES):
        rig.client.sh(f"ip addr add 198.18.1.{100 + number}/24 dev eth0")
    key = rig.file("a pass-phrase for the benchmark")
    config = rig.file(f'twamp = {{ enabled = true; users = ( {{ name = "u"; file = "{key}"; }} ); }};')
    flags = (
        "--format",
        "json",
        "--twamp=encrypted",
        "--twamp-user",
        "u",
        "-k",
        key,
        "-i",
        "2ms",
        "-w",
        SECONDS,
    )
    records: dict[str, list[Any]] = defaultdict(list)
    cores: dict[str, float] = defaultdict(float)
    memory: dict[str, int] = {}
    with rig.reflecting("--config", config) as reflector, on_client_core():
        for _ in range(ROUNDS):
            for name, flood in floods.items():
                sender = rig.client.spawn(*CLIENT_CORE, SENDER, *flags, rig.address)
                before = cpu_seconds(reflector.pid)
                flood(rig, time.monotonic() + SECONDS)
                cores[name] += (cpu_seconds(reflector.pid) - before) / SECONDS / ROUNDS
                memory.setdefault(name, memory_kb(reflector.pid, "Anonymous"))
                records[name] += rig.finish(sender).records
    print("\nAn encrypted session beside a flood")
    for name in floods:
        replies = [each for each in records[name] if each["type"] == "reply"]
        lost = sum(each["type"] == "lost" for each in records[name])
        figures = [
            f"{label} p{percent} {percentile([each[member] for each in replies], percent) / 1000:7.1f} us"
            for label, member in (("rtt", "rtt_ns"), ("residence", "residence_ns"))
            for percent in (50, 99)
        ]
        costs = f"{lost} of {len(replies) + lost} lost, {cores[name]:.2f} of a core, {memory[name]} KB"
        row(name, f"{'  '.join(figures)}  {costs}", "no loss", not lost)
