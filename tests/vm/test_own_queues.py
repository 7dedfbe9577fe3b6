"""A transmit queue in either host is part of the path, as it is for ping."""

import contextlib
import socket
import statistics
import threading

import pytest

from guest import RELEASE_1, needs_release_1
from hosts import wait_until
from paths import MS, Comparison, about, netem, reach
from programs import REFLECTOR, Reflector

NEAR_MS, FAR_MS = 50, 80
EXCLUDE = "--host-queues", "exclude"

reflectors = pytest.mark.parametrize(
    "program",
    [
        pytest.param(REFLECTOR, id="current"),
        pytest.param(RELEASE_1 / "usr/sbin/stamp-reflector", id="release-1", marks=needs_release_1),
    ],
)


@pytest.fixture
def path(pair):
    client, server = pair
    reach(client, server.ip4)
    return pair


@contextlib.contextmanager
def filled(host, neighbour):
    """Keeps the host's queue occupied, by a sender that blocks while its socket's buffer is full."""
    sink, source, done = neighbour.socket(), host.socket(), threading.Event()
    sink.bind((neighbour.ip4, 0))
    source.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16000)
    destination = sink.getsockname()

    def send():
        for _ in range(5000):
            if not done.is_set():
                source.sendto(bytes(1400), destination)

    thread = threading.Thread(target=send)
    thread.start()
    try:
        wait_until(lambda: "backlog 0b" not in host.sh("tc -s qdisc show dev eth0"), "a backlog")
        yield
    finally:
        done.set()
        thread.join()


@reflectors
def test_netem_at_each_end_counts_in_every_sample(path, program):
    client, server = path
    Reflector(server, program=program)
    for near, far in (NEAR_MS, 0), (0, FAR_MS), (NEAR_MS, FAR_MS):
        netem(client, "eth0", near)
        netem(server, "eth0", far)
        seen = Comparison(client, server.ip4)
        seen.assert_queues(near, far)
        seen.assert_delay("host_queue", near)
        spread = seen.run.summary["host_queue_ns"]
        assert spread["min"] / MS == about(near) and spread["min"] <= spread["mean"] <= spread["max"]


@pytest.mark.parametrize(
    "at_sender, at_reflector", [(EXCLUDE, ()), ((), EXCLUDE), (EXCLUDE, EXCLUDE)], ids=["near", "far", "both"]
)
def test_each_program_can_leave_out_its_own_queue(path, at_sender, at_reflector):
    client, server = path
    Reflector(server, *at_reflector)
    netem(client, "eth0", NEAR_MS)
    netem(server, "eth0", FAR_MS)
    # A reply can tell when the one before it left only if that has left.
    seen = Comparison(client, server.ip4, *at_sender, count=9, interval=0.2)
    forward, reverse = 0 if at_sender else NEAR_MS, 0 if at_reflector else FAR_MS
    assert seen.ping == about(NEAR_MS + FAR_MS) and seen.median("rtt") == about(forward + reverse)
    assert seen.median("forward") == about(forward) and seen.median("reverse") == about(reverse)


# Either all flows share one long queue, or a sparse flow waits only for the packet that is being sent.
CAKES = {
    "shared": "bandwidth 1mbit besteffort flowblind interplanetary",
    "fair": "bandwidth 200kbit interplanetary",
}


@pytest.mark.parametrize("cake", CAKES)
@pytest.mark.parametrize(
    "end, program",
    [
        pytest.param("sender", REFLECTOR, id="sender"),
        pytest.param("reflector", REFLECTOR, id="reflector"),
        pytest.param(
            "reflector", RELEASE_1 / "usr/sbin/stamp-reflector", id="release-1", marks=needs_release_1
        ),
    ],
)
def test_loaded_cake_reads_as_for_ping(path, end, program, cake):
    client, server = path
    Reflector(server, program=program)
    shaped, other = path if end == "sender" else reversed(path)
    shaped.sh(f"tc qdisc add dev eth0 root cake {CAKES[cake]}")
    with filled(shaped, other):
        seen = Comparison(client, server.ip4, count=50, interval=0.07)
    ping = statistics.mean(seen.pings)
    loaded, idle = ("forward", "reverse") if end == "sender" else ("reverse", "forward")
    print(f"means: ping {ping:.1f} ms, stamp-sender {statistics.mean(seen.samples('rtt')):.1f} ms")
    assert ping > 20
    assert statistics.mean(seen.samples("rtt")) == pytest.approx(ping, rel=0.4)
    assert seen.median(loaded) == about(seen.median("rtt")) and seen.median(idle) == about(0)
    assert seen.median("host_queue") == about(seen.median("forward"))
