"""The TLVs of RFC 9503, 9534 and 10052, and ECN, as the reflector answers hand-made requests."""

import json
import pathlib
import signal
import socket
import struct
import time

import pytest

import fabrics
import wire
from hosts import wait_until
from programs import Reflector, on_loopback, peer, write
from wire import (
    COS,
    DIRECT,
    FOLLOW_UP,
    HMAC,
    KEY,
    MICRO_SESSION,
    NO_REPLY,
    NODE,
    PADDING,
    RETURN_PATH,
    SAME_LINK,
    TRAIN,
    C,
    I,
    M,
    Prober,
    U,
    drain,
    packed_ip,
    request,
    return_to,
    through,
    tlv,
    tlvs,
    train,
    with_hmac,
)

MS = 10**6
TRAINS = 'sessions = ( { sender = "0.0.0.0/0"; reply_trains = true; %s } );'


class Asker(Prober):
    """Numbers its requests, and takes replies from any address."""

    def __init__(self, host, address, port=862, ssid=1):
        self.socket, self.v6 = host.socket(wire.family_of(address)), ":" in address
        self.destination, self.sequence, self.ssid = (address, port), 0, ssid

    def send(self, packet):
        self.socket.sendto(packet, self.destination)

    def post(self, trailer, key=None):
        self.sequence += 1
        self.send(
            request(self.sequence, self.ssid, with_hmac(self.sequence, trailer, key) if key else trailer)
        )

    def __call__(self, trailer, key=None):
        """The TLVs of the first reply."""
        self.post(trailer, key)
        self.reply, self.source = self.socket.recvfrom(65535)
        return self.reply[44:]

    def replies(self, trailer):
        """All that come before the reply to a plain request that follows."""
        self.post(trailer)
        self.post(b"")
        found = []
        while (reply := self.socket.recv(65535))[24:28] != struct.pack("!I", self.sequence):
            found.append(reply)
        return found


def obeyed(kind, *subs):
    return tlv(kind, b"".join(b"\0" + sub[1:] for sub in subs), 0)


def local_asker(host, *flags, **options):
    reflector = on_loopback(host, *flags, **options)
    return reflector, Asker(host, "127.0.0.1", reflector.port)


def test_without_a_configuration_nothing_is_larger_or_goes_elsewhere(routed):
    client, router, server = routed
    reflector, ask = Reflector(server), Asker(client, server.ip6)
    for asked in (
        train(1400, 100, MS),
        train(0, 0),
        return_to(router.ip6),
        return_to(client.ip6),
        tlv(RETURN_PATH, through(router.ip6)),
        tlv(RETURN_PATH, tlv(3, bytes.fromhex("03e811ff"))),
        tlv(RETURN_PATH),
        tlv(RETURN_PATH, tlv(99, b"ab")),
        train(0, 1, 0, tlv(11, b"\x08\0\0\0\x0a\0\0\0")),
    ):
        assert [reply[44:] for reply in ask.replies(asked)] == [asked]
    assert reflector.counter("declined_not_permitted") == 6 and reflector.counter("declined_no_way") == 3


@pytest.mark.parametrize("version, other", [("ip4", "198.18.7.7"), ("ip6", "2001:db8:7::7")])
def test_destination_node(pair, version, other):
    client, server = pair
    reflector, address = Reflector(server), getattr(server, version)
    ask = Asker(client, address)

    def named(node):
        return ask(tlv(NODE, packed_ip(node)))[0], ask.source[0]

    assert named(other) == (U, address) and reflector.counter("declined_other_node") == 1
    server.sh(f"ip addr add {other} dev lo")
    wait_until(lambda: named(other) == (0, other), "the new address")
    for node in server.ip4, server.ip6, "127.0.0.1", "::1":
        assert named(node) == (0, address)
    assert ask(tlv(NODE, bytes(8))) == tlv(NODE, bytes(8), M)


def test_probes_that_want_no_reply_are_measured_here(local):
    reflector, ask = local_asker(local)
    for sequence in 1, 2, 5, 4, 4, 8:
        sent = stamp_request(sequence, time.time() - 5)
        ask.send(sent + NO_REPLY + tlv(RETURN_PATH, tlv(1, b"\0\0\0\1")))
    ask.send(stamp_request(9, time.time() - 5))
    assert ask.socket.recv(100)[:4] == bytes(4)
    (session,) = reflector.status()["sessions"]
    figures, delay = session["one_way"], session["one_way"]["delay_ns"]
    assert [figures[name] for name in ("received", "lost", "duplicates", "reordered")] == [6, 3, 1, 1]
    assert 5e9 <= delay["min"] <= delay["mean"] <= delay["max"] < 15e9 and not figures["clocks_synchronized"]
    assert reflector.counter("discarded_no_reply") == 6


def test_one_way_jitter_has_the_probes_that_were_overtaken(local):
    reflector, ask = local_asker(local)
    for sequence, delay in (0, 0), (2, 0), (1, 100), (3, 0), (4, 0):
        ask.send(stamp_request(sequence, time.time() - delay) + NO_REPLY)
    ask.send(stamp_request(5, time.time()))
    ask.socket.recv(100)
    assert 38e9 < reflector.status()["sessions"][0]["one_way"]["jitter_ns"] < 55e9


def stamp_request(sequence, seconds):
    return struct.pack("!I8sHH28x", sequence, wire.ntp(int(seconds * 1e9)), 1, 1)


def test_sub_tlvs_of_a_return_path(local):
    _, ask = local_asker(local)
    code, address = tlv(1, b"\xff\0\0\1"), tlv(2, bytes([192, 0, 2, 1]))
    assert ask(SAME_LINK).hex() == "000a00080001000400000001"
    assert ask(tlv(RETURN_PATH, address + code)) == tlv(RETURN_PATH, address + b"\0" + code[1:], 0)
    assert ask(SAME_LINK + NO_REPLY) == obeyed(RETURN_PATH, SAME_LINK[4:]) + NO_REPLY
    for kind, size in (1, 8), (2, 5), (3, 0), (4, 24):
        assert ask(tlv(RETURN_PATH, tlv(kind, bytes(size)))) == tlv(RETURN_PATH, tlv(kind, bytes(size), M), M)
    assert ask(tlv(COS) + NO_REPLY) == tlv(COS, b"", M) + NO_REPLY


@pytest.mark.parametrize("frames", [True, False])
@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_same_link_is_taken_or_declined(namespace, version, frames):
    """The reflector has no route through link lb."""
    client, server = namespace(), namespace()
    fabrics.two_links(client, server)
    Reflector(server, config=f"link_replies = {frames};".lower())
    ask = Asker(client, getattr(server, version))
    ask.socket.bind((getattr(client, version), 0))
    client.sh(f"ip route del {ask.destination[0]} dev la")
    if frames:
        fabrics.drop_on(client, "la", match="udp sport 862")
    assert ask(SAME_LINK) == (obeyed(RETURN_PATH, SAME_LINK[4:]) if frames else SAME_LINK)


@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_no_frame_goes_where_a_route_forbids(pair, version):
    client, server = pair
    reflector, ask = Reflector(server), Asker(client, getattr(server, version))
    source = "198.18.8.1" if version == "ip4" else "2001:db8:8::1"
    client.sh(f"ip addr add {source} dev lo")
    ask.socket.bind((source, 0))
    assert ask(SAME_LINK)[0] == 0
    for count, kind in enumerate(("blackhole", "prohibit", "unreachable")):
        server.sh(f"ip route replace {kind} {source}")
        ask.post(SAME_LINK)
        ask.post(tlv(MICRO_SESSION, b"\0\1\0\0"))
        wait_until(lambda: reflector.counter("discarded_send_failed") == 2 * count + 2, "the refusals")


def test_a_replay_check_is_not_reset_without_the_key(local):
    _, ask = local_asker(local, "-k", write(local, KEY), config=TRAINS % "require_hmac = true;")

    def flags(sequence, signed=True):
        ask.sequence = sequence - 1
        return ask(train(200), KEY)[0] if signed else ask(b"")

    assert [flags(0), flags(0), flags(5)] == [0, U, 0]
    flags(0, signed=False)
    flags(2**31 - 1, signed=False)
    assert [flags(5), flags(6)] == [U, 0]


def test_a_larger_budget_pays_an_old_debt_sooner(local):
    reflector, ask = local_asker(local, config=TRAINS % 'reply_budget = "1k";')
    assert [ask(train(60000))[0] for _ in range(2)] == [0, C]
    reflector.config.write_text(TRAINS % "")
    reflector.process.signal(signal.SIGHUP)
    wait_until(lambda: ask(train(60000))[0] == 0, "the new budget")


@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_return_address(routed, version):
    client, router, server = routed
    config = (
        'sessions = ( { sender = "%s"; return_to = [ "198.18.2.0/24", "2001:db8:2::/64", "127.0.0.0/8",'
        ' "ff00::/8" ]; } );'
    )
    reflector = Reflector(server, config=config % getattr(client, version))
    ask = Asker(client, getattr(server, version))
    ask(b"")
    third = router.socket(wire.family_of(ask.destination[0]))
    third.bind(("", ask.socket.getsockname()[1]))
    ask.post(asked := return_to(getattr(router, version)))
    assert third.recv(200)[44:] == obeyed(RETURN_PATH, asked[4:])
    other = router.ip6 if version == "ip4" else router.ip4
    for address in "198.18.1.2", "198.18.2.255", "127.0.0.2", "ff02::1", server.ip4, server.ip6, other:
        assert ask(return_to(address)) == return_to(address)
    # The kernel refuses it only when the reply is sent. That costs neither a reply nor a number.
    server.rule("output", f"ip daddr {router.ip4} drop; ip6 daddr {router.ip6} udp sport 862 drop")
    assert ask(asked) == asked and ask.reply[3] == ask.sequence - 1
    assert reflector.counter("steered_redirected") == 1 and not drain(third)


def test_segments_are_in_the_routing_header(routed):
    client, router, server = routed
    Reflector(server, config='sessions = ( { ssid = 1; return_to = "2001:db8::/32"; } );')
    tap = router.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x86DD))
    ask = Asker(client, server.ip6)
    outside = tlv(RETURN_PATH, through(router.ip6, "2001:db9::1"))
    assert ask(outside) == outside
    ask.post(tlv(RETURN_PATH, through(router.ip6, "2001:db8:77::1")))
    while (packet := tap.recv(400))[6] != 43:
        continue
    segments = packed_ip(client.ip6) + packed_ip("2001:db8:77::1") + packed_ip(router.ip6)
    assert packet[24:96] == packed_ip(router.ip6) + bytes([17, 6, 4, 2, 2, 0, 0, 0]) + segments
    assert ask(b"") == b""  # The header does not stick to the socket.


def test_micro_session_ids(pair, local):
    client, server = pair
    reflector, ask = Reflector(server), Asker(client, server.ip4)
    number = int(server.sh("cat /sys/class/net/eth0/ifindex"))

    def ids(ours, theirs, flags=U):
        return tlv(MICRO_SESSION, struct.pack("!HH", ours, theirs), flags)

    assert ask(ids(1, 0)) == ask(ids(1, number)) == ids(1, number, 0) and ask.reply[3] == 1
    assert ask(ids(2, 0)) == ids(2, number, 0) and ask.reply[3] == 0
    assert not ask.replies(ids(1, number + 1)) and reflector.counter("discarded_wrong_member") == 1
    assert local_asker(local)[1](ids(1, 7)) == ids(1, 7)


def test_the_replies_of_a_train(local):
    _, ask = local_asker(local, "-k", write(local, KEY), config=TRAINS % "")
    ask(
        train(301, 3, 20 * MS)
        + tlv(PADDING, b"x" * 500)
        + tlv(DIRECT, bytes(12))
        + tlv(FOLLOW_UP, bytes(16)),
        KEY,
    )
    replies = [ask.reply, ask.socket.recv(999), ask.socket.recv(999)]
    for number, reply in enumerate(replies):
        found = tlvs(reply[44:])
        assert [each[:2] for each in found] == [
            (0, kind) for kind in (TRAIN, DIRECT, FOLLOW_UP, HMAC, PADDING)
        ]
        assert len(reply) == 304 and reply[3] == number and reply[16:44] == ask.reply[16:44]
        assert found[1][2] == struct.pack("!III", 0, 1, number) and not any(found[4][2])
        assert found[2][2][3] == max(number - 1, 0) and found[3][2] == wire.digest(reply[:4] + reply[44:96])
    assert wire.unix_nanos(replies[2][4:12]) - wire.unix_nanos(replies[0][4:12]) >= 39 * MS


@pytest.mark.parametrize("asked, size", [(0, 60), (60, 60), (61, 64), (64, 64), (65, 68), (1472, 1472)])
def test_size_of_a_reply(local, asked, size):
    _, ask = local_asker(local, config=TRAINS % "")
    assert len(ask(train(asked) + tlv(PADDING, bytes(100)))) == size - 44


def test_a_train_that_cannot_be_had(pair):
    client, server = pair
    limits = 'train_replies = 10; train_octets = 5000; train_rate = "1M"; train_duration = "1s";'
    reflector, ask = Reflector(server, config=TRAINS % limits), Asker(client, server.ip4)
    for asked, size in (
        (train(3000, 2, 100 * MS), 1472),
        (train(100, 11, MS * 10), 100),
        (train(1000, 5, 100 * MS), 1000),
        (train(1000, 2, MS), 1000),
        (train(100, 2, 0), 100),
        (train(100, 3, 600 * MS), 100),
    ):
        assert [(len(reply), reply[44]) for reply in ask.replies(asked)] == [(size, C)]
    assert not ask.replies(train(100, 0)) and not ask.replies(train(0, 0) + NO_REPLY)
    assert ask(train(100, 2, MS) + NO_REPLY) == train(100, 2, MS) + NO_REPLY
    ask.sequence -= 1
    assert ask(train(100, 2, 10 * MS)) == train(100, 2, 10 * MS)
    counters = reflector.status()["counters"]
    names = "declined_mtu", "declined_train_limit", "declined_conflict", "declined_replay", "train_replies"
    assert [counters[name] for name in names] == [1, 5, 1, 1, 0]
    reflector.await_log("its other TLVs exclude")


def test_address_groups(pair):
    client, server = pair
    config = (
        'sessions = ( { local = "224.0.0.1"; ssid = 2; reply_trains = true; }, { ssid = 1; reply_trains ='
        " true; } );"
    )
    Reflector(server, "--threads", 2, config=config)
    ask, mac = Asker(client, server.ip4), bytes.fromhex(server.mac().replace(":", ""))

    def prefix(address, length):
        return tlv(11, bytes([length, 0, 0, 0]) + packed_ip(address))

    ours, own_mac = prefix("198.18.1.0", 24), tlv(10, b"\xff" * 5 + b"\0" + mac[:5] + b"\0")
    for group in ours, prefix("2001:db8::", 32), own_mac:
        assert ask(train(groups=group)) == tlv(TRAIN, b"\0\0\0\1\0\0\0\0\0" + group[1:], 0)
    for group in (
        prefix("198.18.2.0", 24),
        prefix("198.18.1.2", 24),
        tlv(10, bytes(4)),
        ours + tlv(10, b"\xff" * 12),
    ):
        assert not ask.replies(train(groups=group))
    for group in prefix("198.18.1.0", 33), tlv(10, bytes(6)):
        assert [(reply[44], reply[56]) for reply in ask.replies(train(500, 2, MS, group))] == [(M, M)]
    client.sh("ip route add 224.0.0.0/4 dev eth0")
    for ssid in 1, 2:
        ask.socket.sendto(request(1, ssid, train(groups=ours)), ("224.0.0.1", 862))
        ask.socket.sendto(request(2, ssid), ("224.0.0.1", 862))
    reply, source = ask.socket.recvfrom(200)
    assert (reply[15], reply[27], source) == (2, 1, (server.ip4, 862)) and not ask.replies(NO_REPLY)


def received_octets(host):
    return int(host.sh("cat /sys/class/net/eth0/statistics/rx_bytes"))


@pytest.mark.parametrize("scope", ["entry", "daemon"])
def test_replays_and_forgeries_stay_within_the_budget(pair, scope):
    """One signed request is sent again from many ports and addresses, under each SSID, to several workers."""
    client, server = pair
    entry = "{ ssid = %d; reply_trains = true; require_hmac = true; %s }"
    budget = 'reply_budget = "400k";'
    config = f"sessions = ( {entry % (1, budget)} );"
    if scope == "daemon":
        config = f"sessions = ( {entry % (1, '')}, {entry % (2, '')} ); limits = {{ {budget} }};"
    reflector = Reflector(server, "--threads", 4, "-k", write(server, KEY), config=config)
    client.sh("ip route add local 198.18.1.128/25 dev lo")
    signed = with_hmac(0, train(1000, 10, MS // 10))
    began, before, sent = time.monotonic(), received_octets(client), 0
    for number in range(200):
        ask = Asker(client, server.ip4)
        ask.socket.bind((f"198.18.1.{128 + number % 100}", 20000 + number))
        ask.send(packet := request(0, 1 + number % 2 * (scope == "daemon"), signed))
        reply = ask.socket.recv(2000)
        assert (reply[44], len(reply)) in ((0, 1000), (C, len(packet)))
        sent += len(packet) + 42
    trains = reflector.counter("trains")
    wait_until(lambda: reflector.counter("train_replies") == 9 * trains, "the trains")
    allowed = 50000 * (1 + time.monotonic() - began)
    assert 4 <= trains <= allowed / 10280 and reflector.counter("declined_budget") == 200 - trains
    assert received_octets(client) - before < 1.02 * allowed + sent + 30000  # with ARP
    forged = with_hmac(1, train(1000, 10, MS), b"another key")
    ask = Asker(client, server.ip4)  # the last one may hold the rest of a train
    for trailer in forged, train(1000, 10, MS):
        ask.send(request(1, 1, trailer))
        assert len(reply := ask.socket.recv(2000)) == 44 + len(trailer) and reply[44] & I


def test_redirection_has_a_budget_and_a_train_takes_a_key(routed):
    client, router, server = routed
    config = TRAINS % 'return_to = "198.18.2.1"; reply_budget = "8k";'
    reflector = Reflector(server, "-k", write(server, KEY), config=config)
    ask, asked = Asker(client, server.ip4), return_to(router.ip4)
    ask(b"")
    third = router.socket()
    third.bind(("", ask.socket.getsockname()[1]))
    assert ask(asked + train(0, 2, MS))[:12] == asked and ask.socket.recv(200)
    ask.post(asked + train(0, 2, MS), KEY)
    assert [third.recv(200)[44] for _ in range(2)] == [0, 0]
    began = time.monotonic()
    refused = sum(len(ask.replies(asked + tlv(PADDING, bytes(100)))) for _ in range(100))
    assert (
        100 - refused
        == reflector.counter("steered_redirected") - 1
        <= (1 + time.monotonic() - began) * 1000 / 188
    )


def test_trains_in_progress_are_bounded_and_end_with_their_permission(local):
    reflector, ask = local_asker(local, config=TRAINS % 'trains = 2; train_duration = "1h";')
    assert [ask(train(0, 400, 4000 * MS))[0] for _ in range(3)] == [0, 0, C]
    reflector, ask = local_asker(local, config=TRAINS % "")
    ask(train(0, 400, 20 * MS))
    for config, failures in (TRAINS % "ptp = false;", False), (TRAINS % "train_replies = 1;", True):
        reflector.config.write_text(config)
        reflector.process.signal(signal.SIGHUP)
        wait_until(lambda: reflector.log.count("reloaded") > failures, "the reload")
        if not failures:
            drain(ask.socket)
            assert ask.socket.recv(200) and not reflector.counter("train_failures")
    wait_until(
        lambda: reflector.counter("train_failures") + reflector.counter("train_replies") == 399, "the end"
    )
    assert reflector.counter("train_failures") > 0


@pytest.mark.parametrize("config, ecn, answer", [("", 2, "bae8b000"), ("allow_ecn = false;", 0, "bae8a000")])
def test_ecn_of_the_reply(local, config, ecn, answer):
    probe = Prober(local, "127.0.0.1", on_loopback(local, config=config + "ptp = false;").port)
    probe.set(socket.IP_TOS, None, 46 << 2 | 2)
    assert probe.ask(request(1, trailer=tlv(COS, bytes.fromhex("b8008000"))))[48:].hex() == answer
    assert probe.traffic_class == 46 << 2 | ecn
    probe.set(socket.IP_TOS, None, 48 << 2)
    assert probe.ask(request(2, trailer=tlv(COS, b"\xe0\0\0\0")))[44:] == tlv(COS, b"\xe3\1\x30\0", C)
    assert probe.traffic_class == 0


@pytest.mark.parametrize("stateful", [True, False])
def test_requests_of_stamp_suite(namespace, stateful):
    """Each asks for three replies, with six TLVs and an HMAC. A plain request follows the first."""
    vectors = json.loads(pathlib.Path(peer("STAMP_SUITE_REQUESTS")).read_text())["vectors"]
    host, keys = namespace(), {42: b"\xab" * 16, 43: b"\xcd" * 16, 99: b"\xef" * 16}
    listed = ", ".join(
        f'{{ id = {id}; file = "{write(host, "hex:" + key.hex())}"; }}' for id, key in keys.items()
    )
    entries = ", ".join(
        f"{{ ssid = {id}; key = {id}; local_port = {port}; auth = {auth}; reply_trains = true; }}"
        for id in keys
        for port, auth in ((862, "false"), (863, "true"))
    )
    config = (
        f"listen = ( {{ port = 862; }}, {{ port = 863; }} ); keys = ( {listed} ); sessions = ( {entries} );"
    )
    Reflector(host, *["--stateless"] * (not stateful), config=config)
    assert len(vectors) == 24
    for vector in vectors:
        probe, key = Prober(host, vector["ip"], 862 + vector["auth"]), keys[vector["ssid"]]
        burst, base = bytes.fromhex(vector["burst_hex"]), 112 if vector["auth"] else 44
        first = probe.ask(burst)
        assert probe.traffic_class == 46 << 2
        probe.send(bytes.fromhex(vector["ordinary_hex"]))
        replies = [first] + [probe.socket.recv(999) for _ in range(3)]
        assert sorted(map(len, replies)) == [base + 20] + [len(burst)] * 3
        for number, reply in enumerate(replies):
            found = {kind: (flags, value) for flags, kind, value in tlvs(reply[base:])}
            assert found[HMAC] == (0, wire.digest(reply[:4] + reply[base:-20], key))
            assert not vector["auth"] or reply[96:112] == wire.digest(reply[:96], key)
            assert reply[3] == (number if stateful else 7 + (len(found) == 1))
            if len(found) > 1:
                assert {kind for kind in found if found[kind][0]} == {RETURN_PATH} | (
                    {DIRECT} if not stateful else set()
                )
                assert found[COS][1].hex() == "b8003000" and list(found) == [
                    kind for _, kind, _ in tlvs(burst[base:])
                ]
