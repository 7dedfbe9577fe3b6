"""The hosts' own transmit queues. A shaper holds each packet for a time that follows from its rate."""

import struct
import time

import pytest

import wire
from programs import Reflector, measure, preload

MS = 10**6

# Its bucket passes the first packet, and each later one takes 40 ms: probe n is held for n * 30 ms or so.
SHAPER = "root tbf rate 208kbit burst 1100 limit {limit}"
PROBES = "-c", 8, "-i", "10ms", "-s", 1000
EXCLUDE = "--host-queues", "exclude"


def shape(client, server, host, device="eth0", limit=50000):
    client.run("ping", "-c", 1, server.ip4)
    host.sh(f"tc qdisc add dev {device} " + SHAPER.format(limit=limit))


def assert_held(replies, member):
    """The shaper's pace, by the clock that sent the probes: no delay may be shorter."""
    for n, reply in enumerate(replies):
        held = (n - 1) * 40 * MS - (reply["time_ns"] - replies[0]["time_ns"])
        assert reply[member] >= held - 5 * MS, (n, reply)
    assert len(replies) == 8


@pytest.mark.parametrize("kernel", [0, 1], ids=["new-kernel", "old-kernel"])
@pytest.mark.parametrize("end, way", [(0, "forward_ns"), (1, "reverse_ns")], ids=["sender", "reflector"])
def test_a_queue_at_either_end_counts_in_every_sample(pair, end, way, kernel):
    client, server = pair
    environment = preload("faults", OLD_KERNEL=kernel)
    Reflector(server, env=environment)
    shape(client, server, pair[end])
    run = measure(client, *PROBES, server.ip4, env=environment)
    for member in "rtt_ns", way:
        assert_held(run.of("reply"), member)
    assert run.summary["timestamps"]["t1"] == "kernel" and run.summary["timestamps"]["follow_up"] == 7
    share = run.summary["host_queue_ns"]["mean"] / run.summary["rtt_ns"]["mean"]
    assert share < 0.2 if end else 0.8 < share < 1
    assert ("which the delays include" in run.notes) == (end == 0)


@pytest.mark.parametrize("devices", [["br0"], ["eth0"], ["br0", "eth0"]], ids="+".join)
def test_queues_of_stacked_devices_count_once(pair, devices):
    client, server = pair
    client.sh("ip link add br0 type bridge; ip addr flush dev eth0; ip link set eth0 master br0")
    client.address("br0", 1, 1)
    client.await_link("br0")
    Reflector(server)
    for device in devices:
        shape(client, server, client, device)
    replies = measure(client, *PROBES, server.ip4).of("reply")
    assert_held(replies, "host_queue_ns")
    assert all(reply["host_queue_ns"] < reply["forward_ns"] for reply in replies)


def test_the_sender_can_exclude_its_queue(pair):
    client, server = pair
    Reflector(server)
    shape(client, server, client)
    run = measure(client, *PROBES, *EXCLUDE, server.ip4)
    assert run.summary["rtt_ns"]["mean"] < run.summary["host_queue_ns"]["mean"] / 5
    assert run.summary["host_queues"] == "exclude" and "which the delays leave out" in run.notes
    run = measure(client, *PROBES, *EXCLUDE, "--timestamps", "user", server.ip4)
    assert run.summary["host_queue_ns"]["max"] is None and "include this host's queue" in run.notes


def test_the_reflector_can_exclude_its_queue(pair):
    client, server = pair
    Reflector(server, config='host_queues = "exclude";')
    shape(client, server, server)
    # Each reply waits while the bucket refills, and has left before the next probe comes.
    server.sh("tc qdisc change dev eth0 root tbf rate 160kbit burst 1100 limit 50000")
    replies = measure(client, "-c", 8, "-i", "45ms", "-s", 1000, server.ip4).of("reply")
    corrected = [reply for reply in replies[2:] if reply["timestamps"]["follow_up"]]
    assert sum(reply["rtt_ns"] for reply in corrected) < sum(reply["residence_ns"] for reply in corrected)


@pytest.mark.parametrize("flags, corrected", [((), 0), (EXCLUDE, 5)], ids=["include", "exclude"])
def test_a_follow_up_of_release_1_does_not_hide_its_queue(local, flags, corrected):
    """Each reply waits 20 ms after its T3, and the next one tells when it left."""
    left = [bytes(16)]

    def reflect(script, packet, source):
        reply = wire.answer(packet, estimate=0x1D80, trailer=wire.tlv(wire.FOLLOW_UP, left[0], 0))
        time.sleep(0.02)
        left[0] = packet[:4] + wire.ntp() + struct.pack("B3x", 2)
        script.socket.sendto(reply, source)

    summary = measure(local, "-c", 6, "-i", "50ms", *flags, wire.Script(local, reflect).target).summary
    assert summary["timestamps"]["follow_up"] == corrected
    assert summary["residence_ns" if corrected else "rtt_ns"]["p50"] >= 20 * MS


def test_drops_in_the_reflectors_queue_are_counted(pair):
    client, server = pair
    reflector = Reflector(server)
    shape(client, server, server, limit=8000)
    run = measure(client, "-c", 40, "-i", "2ms", "-s", 1000, server.ip4)
    assert reflector.counter("discarded_send_failed") == run.summary["lost"]["total"] > 0
