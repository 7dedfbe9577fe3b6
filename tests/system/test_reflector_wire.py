"""The reflector's base packets, judged by Scapy."""

import os
import socket
import struct
import time

import pytest

import wire
from hosts import wait_until
from programs import Reflector, on_loopback, preload
from wire import Prober, dissect, request


def prober(host, *arguments, **options):
    reflector = on_loopback(host, *arguments, **options)
    return Prober(host, "127.0.0.1", reflector.port), reflector


@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_reply_fields(pair, version):
    client, server = pair
    Reflector(server)
    probe = Prober(client, getattr(server, version))
    probe.set(socket.IP_TTL, socket.IPV6_UNICAST_HOPS, 61)
    for number, sequence in enumerate([7, 8, 20]):
        before = time.time_ns()
        sent = request(sequence, ssid=0xBEEF)
        raw = probe.ask(sent)
        reply = dissect(raw)
        assert (len(raw), reply.seq, reply.seq_sender, reply.ssid, reply.ttl_sender) == (
            44,
            number,
            sequence,
            0xBEEF,
            61,
        )
        assert raw[28:38] == sent[4:14] and raw[38:40] + raw[41:] == bytes(5)
        assert before <= wire.unix_nanos(raw[16:24]) <= wire.unix_nanos(raw[4:12]) <= time.time_ns()
        assert reply.err_estimate.Z == 0 and reply.err_estimate.multiplier > 0


def test_stateless_copies_the_number(local):
    probe, reflector = prober(local, "--stateless")
    assert [dissect(probe.ask(request(sequence))).seq for sequence in (5, 2**32 - 1)] == [5, 2**32 - 1]
    assert reflector.status()["sessions"] == []


def test_sessions_differ_by_ssid_and_port_and_start_again_at_zero(local):
    probe, reflector = prober(local)
    other = Prober(local, "127.0.0.1", reflector.port)
    first = request(0)
    asked = [
        (probe, first),
        (probe, request(1)),
        (probe, request(2, ssid=2)),
        (other, request(2)),
        (probe, first),
    ]
    assert [dissect(who.ask(packet)).seq for who, packet in asked] == [0, 1, 0, 0, 2]
    assert dissect(probe.ask(request(0))).seq == 0


def test_error_estimate_is_the_kernels(local):
    kept, _ = prober(local, env=preload("faults", SYNCHRONIZED=1000))
    free, _ = prober(local, env=preload("faults"))
    assert kept.ask(request())[12:14].hex() == "8f84"
    estimate = dissect(free.ask(request())).err_estimate
    assert estimate.S == 0 and estimate.multiplier * 2.0 ** (estimate.scale - 32) == 16


def test_each_end_has_its_own_timestamp_format(local):
    ptp_request = bytes.fromhex("000000076955b9250ee6b280c5870002") + bytes(28)
    reply = prober(local)[0].ask(ptp_request)
    assert dissect(reply).err_estimate.Z == 0 and reply[28:38] == ptp_request[4:14]
    reply = prober(local, "--ptp")[0].ask(request())
    seconds, nanoseconds = struct.unpack("!II", reply[16:24])
    assert dissect(reply).err_estimate.Z == 1 and nanoseconds < 10**9
    assert 0 <= time.time() + 37 - seconds - nanoseconds / 1e9 < 10


@pytest.mark.parametrize("size", [14, 41, 43, 44, 45, 100, 1472, 9000, 65507])
def test_twamp_light_sizes(local, size):
    probe, _ = prober(local)
    reply = probe.ask(request(3)[:14] + bytes(size - 14))
    assert (
        len(reply) == max(size, 44) and reply[24:28] == b"\0\0\0\3" and reply[44:] == bytes(len(reply) - 44)
    )


def test_random_padding_is_one_session(local):
    probe, _ = prober(local)
    replies = [
        probe.ask(request(i)[:14] + os.urandom(size - 14)) for i, size in enumerate([41, 100, 100, 60], 1)
    ]
    assert [reply[3] for reply in replies] == [0, 1, 2, 3] and replies[0][14:16] == bytes(2)


def test_short_requests(local):
    probe, reflector = prober(local, "--no-short-requests")
    assert probe.is_ignored(b"", request(1)) and probe.is_ignored(bytes(13), request(2))
    assert probe.is_ignored(request(9)[:41], request(3))
    counters = reflector.status()["counters"]
    assert (counters["discarded_too_short"], counters["discarded_short_refused"], counters["replies"]) == (
        2,
        1,
        3,
    )


def test_reply_leaves_from_the_address_that_was_probed(pair):
    """The prober's socket is connected, so it hears no other address."""
    client, server = pair
    server.sh(
        "ip addr add 198.18.1.77/24 dev eth0; ip addr add 2001:db8:1::77/64 dev eth0 nodad;"
        "ip addr add fe80::77/64 dev eth0 nodad"
    )
    Reflector(server)
    for address in "198.18.1.77", server.ip4, "2001:db8:1::77", server.ip6, "fe80::77%eth0":
        assert len(Prober(client, address).ask(request())) == 44
    assert len(Prober(client, "fe80::77%eth0", source=(client.ip6, 0)).ask(request())) == 44


def test_reply_keeps_an_allowed_dscp_without_ecn(local):
    probe, _ = prober(local)
    for sent, returned in (46 << 2 | 1, 46 << 2), (48 << 2, 0):
        probe.set(socket.IP_TOS, None, sent)
        probe.ask(request())
        assert probe.traffic_class == returned


def test_full_table_disturbs_no_session(local):
    probe, reflector = prober(local, "--max-sessions", 2)
    numbers = [dissect(probe.ask(request(50 + i, ssid))).seq for i, ssid in enumerate([1, 2, 3, 1, 4, 2, 3])]
    assert numbers == [0, 0, 52, 1, 54, 1, 56]
    assert reflector.counter("table_full") == 3
    reflector.await_log("session table is full")


def test_idle_sessions_expire(local):
    probe, reflector = prober(local, "--max-sessions", 1, "--idle", "100ms", "--threads", 2)
    probe.ask(request(5))
    wait_until(lambda: reflector.status()["session_count"] == 0, "expiry")
    assert dissect(probe.ask(request(6, ssid=2))).seq == 0


def test_session_stays_on_one_worker(local):
    reflector = on_loopback(local, "--threads", 4)
    probes = [Prober(local, "127.0.0.1", reflector.port) for _ in range(24)]
    for number in range(5):
        assert {probe.ask(request(number + 10))[3] for probe in probes} == {number}
    assert len({session["worker"] for session in reflector.status()["sessions"]}) > 1
