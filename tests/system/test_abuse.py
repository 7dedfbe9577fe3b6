"""The guards of a reflector that answers strangers, tried in our own namespaces."""

import pathlib
import random
import re
import socket
import struct
import time

import pytest
from scapy.layers.inet import IP, UDP

from hosts import wait_until
from programs import Reflector, await_records, finish, measure, on_loopback, preload, start, write
from wire import KEY, Prober, answer, auth_request, request, scripted, tlv


def forge(host, source, destination, payload):
    """Sends one IPv4 packet with the source address and port that are given."""
    packet = IP(src=source[0], dst=destination[0]) / UDP(sport=source[1], dport=destination[1]) / payload
    host.socket(kind=socket.SOCK_RAW, protocol=socket.IPPROTO_RAW).sendto(bytes(packet), (destination[0], 0))


def junk_tlvs(generator):
    return b"".join(
        tlv(
            generator.randrange(10),
            generator.randbytes(generator.choice([0, 4, 12, 16, 56])),
            generator.randrange(256),
        )
        for _ in range(generator.randrange(5))
    ) + generator.randbytes(generator.randrange(6))


def test_no_reply_is_longer_than_its_request(local):
    probe = Prober(local, "127.0.0.1", on_loopback(local, "-k", write(local, KEY)).port)
    generator = random.Random(1)
    for packet in [generator.randbytes(44) + junk_tlvs(generator) for _ in range(1000)] + [
        request(trailer=tlv(1) * 16000)
    ]:
        assert len(probe.ask(packet)) == len(packet)


def test_nothing_goes_to_or_is_taken_from_a_group(pair):
    client, server = pair
    reflector = Reflector(server)
    server.rule("output", "udp sport 862 counter")
    shouter = client.socket()
    shouter.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    shouter.sendto(request(), ("198.18.1.255", 862))
    client.socket(socket.AF_INET6).sendto(
        request(), ("ff02::1", 862, 0, client.call(lambda: socket.if_nametoindex("eth0")))
    )
    for source in ("198.18.1.255", 5000), ("224.0.0.1", 5000), ("255.255.255.255", 5000), (client.ip4, 0):
        forge(client, source, (server.ip4, 862), request())
    Prober(client, server.ip4).ask(request())
    wait_until(lambda: reflector.counter("discarded_not_unicast") == 3, "the discards")
    assert reflector.counter("replies") == 1 and "packets 1 " in server.sh("nft list ruleset")


@pytest.mark.parametrize("mode", ["stateful", "stateless", "ptp", "auth"])
def test_two_reflectors_do_not_bounce(pair, mode):
    client, server = pair
    flags = {"stateful": [], "auth": ["--auth", "-k", write(client, KEY)]}.get(mode, [f"--{mode}"])
    reflectors = Reflector(client, *flags, env=preload("faults", CLOCK_OFFSET=10**15)), Reflector(
        server, *flags
    )
    forge(client, (client.ip4, 862), (server.ip4, 862), auth_request() if mode == "auth" else request())
    wait_until(lambda: sum(each.counter("discarded_loop") for each in reflectors) == 1, "the end of the loop")
    assert sum(each.counter("replies") for each in reflectors) == 2


def test_reflector_and_echo_service_do_not_bounce(local):
    reflector = on_loopback(local)
    echo = scripted(local, lambda packet, n: [packet] * (len(echo.packets) < 100))
    echo.socket.sendto(request(), ("127.0.0.1", reflector.port))
    wait_until(lambda: reflector.counter("discarded_loop") == 1, "the end of the loop")
    assert len(echo.packets) == 1


def test_rate_limit_is_for_each_source(local):
    reflector = on_loopback(local, "--source-rate", 50)
    began = time.monotonic()
    greedy = measure(
        local, "-c", 300, "-i", "1ms", "-W", "300ms", "-I", "127.0.0.2", reflector.target
    ).summary
    assert 50 <= greedy["received"] <= 51 + 50 * (time.monotonic() - began)
    assert reflector.counter("discarded_rate_limit") == 300 - greedy["received"] > 0
    assert (
        measure(local, "-c", 40, "-i", "1ms", "-I", "127.0.0.3", reflector.target).summary["received"] == 40
    )


def test_a_million_sessions_leave_memory_bounded_and_a_running_one_alone(namespace):
    host = namespace()
    reflector = Reflector(host, "--source-rate", 100000)
    process = start(host, "-i", "10ms", "-W", 20, "127.0.0.1")
    await_records(process, "reply")
    base, steady = request(1), Prober(host, "127.0.0.1")
    steady.ask(base)
    bundles = [
        b"".join(base[:14] + struct.pack("!H", ssid) + base[16:] for ssid in range(first, first + 50))
        for first in range(0, 1000, 50)
    ]
    for source in range(1000):
        flood = Prober(host, "127.0.0.1", source=(f"127.1.{source // 250}.{source % 250 + 1}", 0))
        flood.socket.setsockopt(socket.IPPROTO_UDP, 103, len(base))  # UDP_SEGMENT
        flood.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        for bundle in bundles:
            flood.send(bundle)
        flood.socket.close()
        steady.ask(base)  # waits until the reflector has caught up
    process.stop()
    summary, counters = finish(process).summary, reflector.status()["counters"]
    assert (summary["lost"]["total"], summary["session_changes"]) == (0, 0)
    assert counters["sessions_started"] == 65536 and counters["table_full"] == 10**6 + 2 - 65536
    memory = pathlib.Path(f"/proc/{reflector.process.pid}/status").read_text()
    assert int(re.search(r"RssAnon:\s*(\d+)", memory)[1]) * 1024 < 65536 * 256 + 2 * 2**20


def test_hostile_reflector_cannot_upset_the_sender(local):
    generator = random.Random(2)

    def reply(packet, n):
        return [
            answer(
                packet,
                generator.choice([n, generator.randrange(2**32)]),
                t2=generator.choice([None, generator.randbytes(8)]),
                t3=generator.choice([None, generator.randbytes(8)]),
                estimate=generator.randrange(65536),
                trailer=junk_tlvs(generator),
            )
            for _ in range(generator.randrange(4))
        ] + [generator.randbytes(generator.randrange(200))]

    script = scripted(local, reply)
    run = measure(
        local, "-c", 400, "-i", "2ms", "-W", "500ms", "--tlv", "all", "--raw-tlv", "9:00", script.target
    )
    summary, lost = run.summary, run.summary["lost"]
    assert (
        run.returncode == 0
        and len(script.packets) == summary["sent"] == summary["received"] + lost["total"] == 400
    )
    assert lost["forward"] + lost["reverse"] + lost["unknown"] == lost["total"]
    assert 0 <= summary["rtt_ns"]["min"] <= summary["rtt_ns"]["max"] < 10**9
