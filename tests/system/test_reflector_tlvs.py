"""Every TLV's octets as the reflector returns them, checked by a Scapy-built sender and Python's HMAC."""

import socket
import struct

import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.l2 import Ether

import wire
from hosts import wait_until
from programs import Reflector, on_loopback, preload, write
from wire import (
    ACCESS,
    COS,
    DIRECT,
    FOLLOW_UP,
    HMAC,
    KEY,
    LOCATION,
    PADDING,
    TIMESTAMP_INFO,
    I,
    M,
    Prober,
    U,
    auth_request,
    request,
    tlv,
    tlvs,
    with_hmac,
)

ASK_LOCATION = tlv(LOCATION, bytes(4) + tlv(1, bytes(8)) + tlv(4, bytes(16)) + tlv(7, bytes(16)))
ASK_EF = tlv(COS, b"\xb8\0\0\0")


@pytest.fixture
def ask(local):
    """Returns a function from a request's TLVs to the reply's."""

    def start(*arguments, **options):
        start.reflector = on_loopback(local, *arguments, **options)
        start.probe = Prober(local, "127.0.0.1", start.reflector.port)
        return lambda trailer: start.probe.ask(request(1, trailer=trailer))[44:]

    return start


def packed(address):
    return socket.inet_pton(wire.family_of(address), address).ljust(16, b"\0")


@pytest.mark.parametrize("auth", [False, True])
@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_all_tlvs_in_one_packet(pair, version, auth):
    client, server = pair
    Reflector(server, "--key-file", write(server, KEY), *["--auth"] * auth, env=preload("faults"))
    source, destination, long = getattr(client, version), getattr(server, version), version == "ip6"
    probe = Prober(client, destination)
    probe.set(socket.IP_TOS, socket.IPV6_TCLASS, 10 << 2 | 1)
    base = 112 if auth else 44
    asked = (
        ASK_LOCATION
        + tlv(TIMESTAMP_INFO, bytes(4))
        + ASK_EF
        + tlv(DIRECT, struct.pack("!I8x", 77))
        + tlv(ACCESS, b"\x10\1\0\0")
        + tlv(200, b"abc")
        + tlv(FOLLOW_UP, bytes(16))
    )
    first, second = (
        probe.ask((auth_request if auth else request)(n, trailer=with_hmac(n, asked) + tlv(PADDING, b"xy")))
        for n in (5, 6)
    )
    location = (
        struct.pack("!HH", 862, probe.port)
        + tlv(2, bytes.fromhex(client.mac().replace(":", "")) + bytes(2), 0)
        + tlv(5 + long, packed(destination), 0)
        + tlv(8 + long, packed(source), 0)
    )
    assert tlvs(first[base:]) == [
        (0, LOCATION, location),
        (0, TIMESTAMP_INFO, b"\5\2\5\2"),
        (0, COS, bytes.fromhex("b8a43000")),
        (0, DIRECT, struct.pack("!III", 77, 1, 0)),
        (0, ACCESS, b"\x10\1\0\0"),
        (U, 200, b"abc"),
        (0, FOLLOW_UP, bytes(16)),
        (0, HMAC, wire.digest(bytes(4) + first[base:-26])),
        (0, PADDING, b"xy"),
    ]
    assert probe.traffic_class == 46 << 2
    assert second[-22:-6] == wire.digest(b"\0\0\0\1" + second[base:-26])
    number, departure, method = struct.unpack("!I8sB3x", tlvs(second[base:])[6][2])
    t3 = slice(16, 24) if auth else slice(4, 12)
    assert (number, method) == (0, 2) and first[t3] < departure < second[t3]


def test_mac_is_that_of_the_frame(pair):
    """The frame's source is not the address that the neighbour table has for the sender."""
    client, server = pair
    Reflector(server)
    probe = Prober(client, server.ip4)
    frames = client.socket(socket.AF_PACKET, socket.SOCK_RAW)
    frames.bind(("eth0", 0))
    for last, before, after in (
        (1, b"", b""),
        (2, tlv(PADDING, b"p") * 20, b""),
        (3, b"", tlv(PADDING, bytes(3000))),
    ):
        packet = (
            IP(src=client.ip4, dst=server.ip4)
            / UDP(sport=probe.port, dport=862)
            / request(last, trailer=before + ASK_LOCATION + after)
        )
        for part in fragment(packet, 1400):
            frames.send(bytes(Ether(src=f"02:00:00:00:00:0{last}", dst=server.mac()) / part))
        location = probe.socket.recv(9999)[44 + len(before) :]
        assert location[8:20] == tlv(2, bytes([2, 0, 0, 0, 0, last, 0, 0]), 0)


def test_mac_of_a_fragmented_ipv6_request(pair):
    client, server = pair
    Reflector(server)
    reply = Prober(client, server.ip6).ask(request(trailer=ASK_LOCATION + tlv(PADDING, bytes(3000))))
    assert reply[56:62].hex(":") == client.mac()


def test_other_packets_are_not_copied_for_the_mac(pair):
    client, server = pair
    reflector = Reflector(server)
    reflector.process.pause()

    def queued():
        return int(server.sh("cat /proc/net/packet").splitlines()[1].split()[6])

    for address in server.ip4, server.ip6:
        Prober(client, address, 863).send(request(trailer=ASK_LOCATION))
        Prober(client, address).send(request(trailer=tlv(FOLLOW_UP, bytes(16)) + tlv(PADDING, bytes(900))))
        client.run("ping", "-c", 1, address)
    assert queued() == 0
    Prober(client, server.ip4).send(request(trailer=ASK_LOCATION))
    wait_until(queued, "the copy")
    reflector.process.resume()


def test_location_without_a_mac_and_under_a_policy(ask):
    subs = tlvs(ask()(ASK_LOCATION)[8:])
    assert subs == [(0, 3, bytes(8)), (0, 5, packed("127.0.0.1")), (0, 8, packed("127.0.0.1"))]
    reply = ask(config='disclose = [ "source-ip" ];')(ASK_LOCATION)
    assert reply[4:8] == bytes(4) and tlvs(reply[8:]) == [(0, 3, bytes(8)), (0, 5, bytes(16)), subs[2]]


def test_location_sub_tlvs_have_their_own_flags(ask):
    exchange = ask(config="disclose = [];")
    asked = tlv(77, b"x", U | I) + tlv(9, b"?" * 16) + tlv(4, b"short") + tlv(7, bytes(16))
    answered = tlv(77, b"x") + tlv(8, bytes(16), 0) + tlv(4, b"short", M) + tlv(7, bytes(16))
    assert exchange(tlv(LOCATION, b"junk" + asked) + tlv(PADDING)) == tlv(
        LOCATION, bytes(4) + answered, 0
    ) + tlv(PADDING, flags=0)


def test_flag_rules(ask):
    exchange = ask()
    unread = tlv(PADDING, b"unread")
    for asked, answered in [
        (tlv(PADDING, b"a", 0x3F) + tlv(PADDING, b"b", 0), tlv(PADDING, b"a", 0) + tlv(PADDING, b"b", 0)),
        (tlv(99, b"a", 0) + tlv(PADDING), tlv(99, b"a") + tlv(PADDING, flags=0)),
        (tlv(252, b"\0\0\0\x09x"), tlv(252, b"\0\0\0\x09x")),
        (tlv(253, b"x") + unread, tlv(253, b"x", U | M) + unread),
        (tlv(PADDING, b"abcd", length=100), tlv(PADDING, b"abcd", M, 100)),
        (tlv(99, b"abcd", length=5), tlv(99, b"abcd", U | M, 5)),
        (tlv(FOLLOW_UP, b"x" * 14) + unread, tlv(FOLLOW_UP, bytes(12) + b"xx", M) + unread),
        (tlv(PADDING) + b"\1\2", tlv(PADDING, flags=0) + b"\x41\2"),
        (tlv(PADDING) + bytes(3), tlv(PADDING, flags=0) + bytes(3)),
    ] + [
        (tlv(kind, b"abc") + unread, tlv(kind, b"abc", M) + unread)
        for kind in (LOCATION, TIMESTAMP_INFO, COS, DIRECT, ACCESS)
    ]:
        assert exchange(asked) == answered
    assert exchange(tlv(TIMESTAMP_INFO, b"junk" + tlv(1, b"x", 0)))[8:] == tlv(1, b"x")


def test_timestamp_information(ask):
    asked = tlv(TIMESTAMP_INFO, bytes(4))
    assert ask(env=preload("faults", SYNCHRONIZED=50))(asked)[4:] == b"\1\2\1\2"
    assert ask("--sync-source", "satellite")(asked)[4:] == b"\4\2\4\2"


def test_class_of_service_policy(ask):
    exchange = ask(config='allow_dscp = [ "ef", "AF41" ];')
    ask.probe.set(socket.IP_TOS, None, 34 << 2 | 2)
    assert (exchange(ASK_EF)[4:].hex(), ask.probe.traffic_class) == ("ba283000", 46 << 2)
    assert (exchange(tlv(COS, b"\x28\xff\xff\xff"))[4:].hex(), ask.probe.traffic_class) == (
        "2a29f000",
        34 << 2 | 3,
    )
    assert (exchange(b""), ask.probe.traffic_class) == (b"", 34 << 2)
    exchange(ASK_EF + tlv(COS, b"\x88\0\0\0"))
    assert ask.probe.traffic_class == 46 << 2


def test_stateless_reflector_has_no_counts_and_no_follow_up(ask):
    exchange = ask("--stateless")
    asked = tlv(DIRECT, b"\0\0\0\7" + bytes(8)) + tlv(FOLLOW_UP, b"x" * 16)
    assert [exchange(asked) for _ in range(2)] == [asked[:16] + tlv(FOLLOW_UP, bytes(16), 0)] * 2


def test_access_report(ask):
    exchange = ask()
    assert exchange(tlv(ACCESS, b"\x30\1\0\0")) == tlv(ACCESS, b"\x30\1\0\0")
    for code in 1, 1, 2:
        assert exchange(tlv(ACCESS, bytes([0x2F, code, 9, 9]))) == tlv(ACCESS, bytes([0x20, code, 0, 0]), 0)
    ask.reflector.await_log("non-3gpp access unavailable")
    assert ask.reflector.log.count("reports") == 2
    for i in range(400):
        exchange(tlv(ACCESS, bytes([0x10, 1 + i % 2, 0, 0])))
    assert ask.reflector.counter("access_changes") == 402 and ask.reflector.log.count("reports") < 60


def distrusted(trailer):
    return b"".join(tlv(kind, value, flags | I) for flags, kind, value in tlvs(trailer))


@pytest.mark.parametrize("left", [4, 16, 19])
def test_hmac_tlv_that_is_cut_off_fails(ask, local, left):
    exchange = ask("--key-file", write(local, KEY))
    asked = with_hmac(1, ASK_EF)[: len(ASK_EF) + left]
    reply = exchange(asked)
    assert (reply[0], reply[8]) == (U | I, U | I) and reply[1:8] == asked[1:8]
    assert ask.probe.traffic_class == 0


def test_hmac_tlv_failures_set_i_and_nothing_is_used(ask, local):
    exchange = ask("--key-file", write(local, KEY))
    for asked in [
        with_hmac(1, ASK_EF, b"another key"),
        with_hmac(2, ASK_EF),
        with_hmac(1, b"") + ASK_EF,
        ASK_EF + tlv(HMAC, b"short"),
        with_hmac(1, with_hmac(1, ASK_EF)),
    ]:
        assert (exchange(asked), ask.probe.traffic_class) == (distrusted(asked), 0)
    assert tlvs(exchange(with_hmac(1, tlv(PADDING, b"first") + ASK_EF)))[1][0] == 0
    assert exchange(ASK_EF)[0] == 0
    assert ask()(with_hmac(1, ASK_EF)) == distrusted(with_hmac(1, ASK_EF))
    assert ask("--key-file", write(local, KEY), config="require_hmac = true;")(ASK_EF) == distrusted(ASK_EF)


def test_authenticated_mode(local):
    reflector = on_loopback(local, "--auth", "--key-file", write(local, "hex:" + KEY.hex()))
    probe = Prober(local, "127.0.0.1", reflector.port)
    probe.set(socket.IP_TTL, None, 33)
    sent = auth_request(9, ssid=0xBEEF)
    flipped = sent[:50] + b"\1" + sent[51:]
    for bad in auth_request(ssid=5, key=b"wrong"), sent[:111], request(), flipped:
        probe.send(bad)
    reply = probe.ask(sent)
    number, zeros1, t3, _, ssid, zeros2, t2, zeros3, copy, zeros4, ttl, zeros5, digest = struct.unpack(
        "!I12s8sHH4s8s8s26s6sB15s16s", reply
    )
    assert (number, ssid, copy, ttl, digest) == (0, 0xBEEF, sent[:26], 33, wire.digest(reply[:96]))
    assert sent[16:24] <= t2 <= t3 and not any(zeros1 + zeros2 + zeros3 + zeros4 + zeros5)
    status = reflector.status()
    assert (status["counters"]["discarded_authentication"], status["session_count"]) == (4, 1)

    assert probe.ask(auth_request(1, trailer=tlv(PADDING, b"alone")))[112] == 0
    for unsigned in ASK_EF, tlv(PADDING) * 2:
        reply = probe.ask(auth_request(1, trailer=unsigned))
        assert reply[112:] == distrusted(unsigned) and reply[96:112] == wire.digest(reply[:96])
