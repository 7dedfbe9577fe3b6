"""The sender's TLVs: their octets against a scripted reflector, and their answers on real paths."""

import csv
import socket
import struct
import time

import pytest

import wire
from programs import Reflector, await_records, finish, measure, on_loopback, sender, start, write
from wire import (
    ACCESS,
    COS,
    DIRECT,
    FOLLOW_UP,
    KEY,
    LOCATION,
    PADDING,
    TIMESTAMP_INFO,
    I,
    M,
    U,
    answer,
    scripted,
    tlv,
    tlvs,
    with_hmac,
)

QUICK = "-i", "5ms", "-W", "500ms"


@pytest.mark.parametrize("auth", [False, True])
@pytest.mark.parametrize("address", ["127.0.0.1", "::1"])
def test_octets_of_a_probe(namespace, address, auth):
    host = namespace()
    script = scripted(host, lambda packet, n: [], address)
    before = time.time_ns()
    measure(
        host,
        "-c",
        2,
        "-i",
        "5ms",
        "-W",
        "50ms",
        "--tlv",
        "all",
        "--reply-dscp",
        "ef",
        "--ssid",
        513,
        "-s",
        400,
        "--access-report",
        "non-3gpp:unavailable",
        "--access-retries",
        0,
        "--access-timer",
        "50ms",
        "--raw-tlv",
        "200:aabbcc",
        "-k",
        write(host, KEY),
        *["--auth"] * auth,
        script.target,
    )
    packet, base = script.packets[0], 112 if auth else 44
    asked = (
        tlv(LOCATION, bytes(4) + tlv(1, bytes(8)) + tlv(4, bytes(16)) + tlv(7, bytes(16)))
        + tlv(TIMESTAMP_INFO, bytes(4))
        + tlv(COS, b"\xb8\0\0\0")
        + tlv(DIRECT, b"\0\0\0\1" + bytes(8))
        + tlv(ACCESS, b"\x20\2\0\0")
        + tlv(FOLLOW_UP, bytes(16))
        + tlv(200, b"\xaa\xbb\xcc")
    )
    assert packet[base:].startswith(with_hmac(0, asked)) and tlvs(packet[base:])[-1][:2] == (U, PADDING)
    assert [len(each) for each in script.packets] == [400, 400] and packet[-50:] != script.packets[1][-50:]
    assert ACCESS not in [kind for _, kind, _ in tlvs(script.packets[1][base:])]
    if auth:
        sequence, zeros, t1, _, ssid, more_zeros, digest = struct.unpack("!I12s8sHH68s16s", packet[:112])
        assert (sequence, ssid, digest) == (0, 513, wire.digest(packet[:96])) and not any(zeros + more_zeros)
    else:
        fields, t1 = wire.dissect(packet, reply=False), packet[4:12]
        assert (fields.seq, fields.ssid, fields.mbz, fields.err_estimate.Z) == (0, 513, 0, 0)
        assert [each.type for each in fields.tlv_objects] == [2, 3, 4, 5, 6, 7, 200, 8, 1]
    assert before < wire.unix_nanos(t1) < time.time_ns()


@pytest.mark.parametrize(
    "flags, trailer",
    [
        (["-s", 44], b""),
        (["-s", 50, "--padding", "zero"], tlv(PADDING, bytes(2))),
        (["-s", 68], tlv(FOLLOW_UP, bytes(16)) + tlv(PADDING)),
        (
            ["--tlv", "none", "--raw-tlv", "80040002ffff", "--raw-tlv", "1:"],
            bytes.fromhex("80040002ffff") + tlv(PADDING),
        ),
    ],
)
def test_sizes_and_raw_tlvs(local, flags, trailer):
    script = scripted(local, lambda packet, n: [answer(packet)])
    assert measure(local, "-c", 1, *flags, script.target).returncode == 0
    assert script.packets[0][44:] == trailer


def test_answers_are_read(local):
    location = (
        struct.pack("!HH", 862, 40000)
        + tlv(3, bytes(range(1, 9)), 0)
        + tlv(4, bytes(16))
        + tlv(9, socket.inet_pton(socket.AF_INET6, "::ffff:192.0.2.9"), 0)
    )
    script = scripted(
        local,
        lambda packet, n: []
        if n == 3
        else [
            answer(
                packet,
                trailer=(
                    tlv(LOCATION, location, 0)
                    + tlv(TIMESTAMP_INFO, b"\2\1\x63\3", 0)
                    + tlv(COS, bytes.fromhex("b8ad0000"), 0)
                    + tlv(
                        DIRECT,
                        packet[124:128]
                        + struct.pack("!II", (n - 2 - (n > 3)) % 2**32, (n - 3 - (n > 3)) % 2**32),
                        0,
                    )
                ),
            )
        ],
    )
    flags = "-c", 6, *QUICK, "--tlv", "location,timestamp-info,cos,direct", "--dscp", "EF", script.target
    found = measure(local, *flags).summary["tlvs"]
    assert found["location"] | {"answered": 0} == {
        "status": "answered",
        "answered": 0,
        "failed": 0,
        "source_ip": "192.0.2.9",
        "source_port": 40000,
        "source_nat": True,
        "destination_ip": None,
        "destination_port": 862,
        "destination_nat": True,
        "source_mac": "01:02:03:04:05:06:07:08",
        "mapping_changes": 0,
        "mac_changes": 0,
    }
    info = found["timestamp_info"]
    assert [info[f"{name}_{way}"] for way in ("in", "out") for name in ("sync_source", "method")] == [
        "ptp",
        "hardware",
        "99",
        "control-plane",
    ]
    assert found["cos"]["forward_dscp"] == {"sent": 46, "arrived": 10, "changed": 5}
    assert (
        found["cos"]["forward_ecn"]["arrived"],
        found["cos"]["refused"],
        found["cos"]["reverse_dscp"],
    ) == (3, 5, None)
    assert (
        found["direct"]["forward"] == {"sent": 5, "received": 4, "lost": 1}
        and found["direct"]["reverse"]["lost"] == 0
    )
    notes = list(csv.DictReader(sender(local, "--format", "csv", *flags).stdout.splitlines()))[-1]["notes"]
    for text in notes, " ".join(sender(local, *flags).stdout.split()):
        for words in (
            "sent EF, arrived as AF11",
            "arrived as CE",
            "refused EF",
            "192.0.2.9:40000",
            "1 of 5 packets lost",
        ):
            assert words in text


INFO, CLASS = (TIMESTAMP_INFO, b"\1\2\1\2"), (COS, bytes(4))


@pytest.mark.parametrize(
    "trailer, statuses",
    [
        (tlv(*INFO, 0x0F) + tlv(*CLASS, 0), ["answered", "answered"]),
        (tlv(*INFO, U) + tlv(*CLASS, 0), ["unsupported", "answered"]),
        (tlv(*INFO, M) + tlv(*CLASS, 0), ["malformed", "unread"]),
        (tlv(*INFO, 0) + tlv(COS, bytes(3), 0), ["answered", "malformed"]),
        (tlv(*INFO, 0) + tlv(*CLASS, I), ["integrity", "integrity"]),
        (bytes(16), ["unsupported", "unsupported"]),
        (b"", ["unsupported", "unsupported"]),
    ],
)
def test_flags_in_a_reply(local, trailer, statuses):
    script = scripted(local, lambda packet, n: [answer(packet, trailer=trailer)])
    run = measure(local, "-c", 1, "--tlv", "timestamp-info,cos", script.target)
    found = run.summary["tlvs"]
    assert [found["timestamp_info"]["status"], found["cos"]["status"]] == statuses and run.summary[
        "received"
    ] == 1
    assert ("method_in" in found["timestamp_info"]) == (statuses[0] == "answered")
    assert ("does not understand" in run.notes) == ("unsupported" in statuses)


@pytest.mark.parametrize(
    "trailer, status",
    [
        (with_hmac(9, tlv(*CLASS, 0), flags=0) + tlv(PADDING, flags=0), "answered"),
        (with_hmac(0, tlv(*CLASS, 0), flags=0), "unverified"),
        (with_hmac(9, tlv(*CLASS, 0), b"another key", 0), "unverified"),
        (with_hmac(9, b"", flags=0) + tlv(*CLASS, 0), "unverified"),
        (tlv(*CLASS, 0), "unverified"),
    ],
)
def test_hmac_tlv_is_verified_before_use(local, trailer, status):
    script = scripted(local, lambda packet, n: [answer(packet, number=9, trailer=trailer)])
    run = measure(local, "-c", 1, "--tlv", "cos,hmac", "-k", write(local, KEY), script.target)
    assert run.summary["tlvs"]["cos"]["status"] == status and ("key may differ" in run.notes) == (
        status != "answered"
    )


@pytest.mark.parametrize(
    "shift, number, corrected", [(1000, -1, 3), (1000, 5, 0), (3600 * 10**9, -1, 0), (-(10**9), -1, 0)]
)
def test_only_a_plausible_follow_up_is_taken(local, shift, number, corrected):
    times = {-1: None}

    def reply(packet, n):
        times[n] = time.time_ns()
        told = wire.ntp(times[n - 1] + shift) if n else bytes(8)
        follow_up = tlv(FOLLOW_UP, struct.pack("!I8sB3x", 100 + n + number, told, 1), 0)
        return [answer(packet, 100 + n, t2=wire.ntp(times[n]), t3=wire.ntp(times[n]), trailer=follow_up)]

    run = measure(local, "-c", 4, *QUICK, scripted(local, reply).target)
    assert run.summary["timestamps"]["follow_up"] == corrected
    assert run.summary["residence_ns"]["max"] == pytest.approx(1000 if corrected else 0, abs=2)


def test_authenticated_replies(local):
    flags = "-c", 2, *QUICK, "--auth", "-k", write(local, KEY), "--tlv", "none"
    script = scripted(
        local, lambda packet, n: [wire.auth_answer(packet, key=b"forged"), wire.auth_answer(packet)]
    )
    summary = measure(local, *flags, script.target).summary
    assert (summary["received"], summary["auth_failures"], summary["duplicates"]) == (2, 2, 0)
    assert [len(packet) for packet in script.packets] == [112, 112] and summary["rtt_ns"]["min"] > 0
    keyed = on_loopback(local, "--auth", "-k", write(local, "a different key entirely"))
    for arguments in (*flags, keyed.target), (*flags, on_loopback(local).target), (*flags[:6], keyed.target):
        run = measure(local, *arguments)
        assert run.returncode == 1 and "key" in run.stderr and "mode" in run.stderr


def test_authenticated_run_signs_its_tlvs(local):
    key = write(local, KEY)
    summary = measure(
        local, "-c", 4, *QUICK, "--auth", "-k", key, "-s", 200, on_loopback(local, "--auth", "-k", key).target
    ).summary
    assert summary["tlvs"]["hmac"]["answered"] == 4 and summary["timestamps"]["follow_up"] == 3


@pytest.mark.parametrize(
    "answered_from, flags, outcome, transmissions",
    [
        (0, 0, "acknowledged", 1),
        (2, 0, "acknowledged", 3),
        (0, U, "unsupported", 1),
        (99, 0, "unanswered", 4),
    ],
)
def test_access_report_is_repeated(local, answered_from, flags, outcome, transmissions):
    arrivals = []

    def reply(packet, n):
        arrivals.append(wire.unix_nanos(packet[4:12]))
        return [answer(packet, trailer=tlv(ACCESS, packet[48:52], flags))] * (n >= answered_from)

    run = measure(
        local,
        "-c",
        1,
        "-W",
        "200ms",
        "--tlv",
        "none",
        "--access-report",
        "3gpp:available",
        "--access-timer",
        "250ms",
        "--access-retries",
        3,
        scripted(local, reply).target,
    )
    report = run.summary["tlvs"]["access_report"]
    assert (report["outcome"], report["transmissions"], len(arrivals)) == (
        outcome,
        transmissions,
        transmissions,
    )
    assert all(b - a >= 250 * 10**6 for a, b in zip(arrivals, arrivals[1:])) and outcome in run.notes


@pytest.mark.parametrize("family, version", [("ip", "ip4"), ("ip6", "ip6")])
def test_nat_and_remarking_are_named(routed, family, version):
    client, router, server = routed
    Reflector(server)
    address = getattr(server, version)
    client.run("ping", "-c", 1, address)
    flags = (
        "-c",
        3,
        *QUICK,
        "--tlv",
        "location,cos",
        "--dscp",
        "EF",
        "--ecn",
        2,
        "--reply-dscp",
        "AF41",
        address,
    )
    clean = measure(client, *flags)
    assert clean.summary["tlvs"]["location"]["source_nat"] is False and "NAT" not in clean.notes
    assert "forward: EF arrived unchanged" in clean.notes and "reverse: AF41 arrived unchanged" in clean.notes
    router.nft(
        'table inet nat { chain c { type nat hook postrouting priority 100; oif "right" masquerade; }; }'
    )
    # Some kernels skip "ip6 ecn set", which writes a lone octet of the header. So the first two are written.
    cs0_and_ce = "ip dscp set cs0 ip ecn set ce" if family == "ip" else "@nh,0,16 set 0x6030"
    router.rule("forward", f'iif "left" {cs0_and_ce}; iif "right" {family} dscp set af11')
    run = measure(client, *flags)
    location = run.summary["tlvs"]["location"]
    assert (location["source_ip"], location["source_mac"]) == (getattr(router, version), router.mac("right"))
    for words in (
        "a NAT rewrote the source",
        "forward: sent EF, arrived as CS0",
        "ECN sent ECT(0), arrived as CE",
        "reverse: sent AF41, arrived as AF11",
    ):
        assert words in run.notes


def test_new_nat_mapping_is_a_new_baseline(local):
    reflector = on_loopback(local)
    outsides = [wire.Prober(local, "127.0.0.1", reflector.port) for _ in range(2)]
    nat = scripted(local, lambda packet, n: [outsides[n >= 5].ask(packet)])
    run = measure(local, "-c", 10, *QUICK, "--tlv", "all", nat.target)
    assert run.summary["lost"] == {"total": 0, "forward": 0, "reverse": 0, "unknown": 0}
    assert run.summary["session_changes"] == run.summary["tlvs"]["location"]["mapping_changes"] == 1
    assert run.summary["tlvs"]["direct"]["forward"] == {"sent": 8, "received": 8, "lost": 0}


def test_direct_measurement_by_interface(routed):
    """Traffic other than the probes is lost between the two counters."""
    client, router, server = routed
    for host in client, router, server:
        host.sh("echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6")
    Reflector(server, config='count_interface = "eth0";')
    router.rule("forward", "udp dport 9 drop")
    client.run("ping", "-c", 1, server.ip4)
    process = start(client, "-i", "50ms", "--count-interface", "eth0", server.ip4)
    await_records(process, "reply", 2)
    for host, other, count in (client, server, 40), (server, client, 25):
        for _ in range(count):
            host.socket().sendto(b"lost", (other.ip4, 9))
    await_records(process, "reply", 4)
    process.stop()
    direct = finish(process).summary["tlvs"]["direct"]
    # An ARP packet counts on one link only.
    assert (direct["forward"]["lost"], direct["reverse"]["lost"]) == (
        pytest.approx(40, abs=3),
        pytest.approx(25, abs=3),
    )


def test_raw_tlv_shows_what_came_back(local):
    run = measure(local, "-c", 1, "--raw-tlv", "200:aabb", "--raw-tlv", "4:00", on_loopback(local).target)
    assert run.summary["tlvs"]["raw"] == [
        {"type": 200, "flags": U, "value": "aabb"},
        {"type": COS, "flags": M, "value": "00"},
    ]
    assert "type 200 came back with flags 0x80 (not understood)" in run.notes


@pytest.mark.parametrize("way", ["forward", "reverse"])
def test_direct_measurement_takes_no_reordering_for_loss(local, way):
    path = wire.relay(local, on_loopback(local).port, **{way: lambda n: [0.1 * (n == 8)]})
    direct = measure(local, "-c", 10, *QUICK, "--tlv", "direct", path.target).summary["tlvs"]["direct"]
    assert direct["forward"] == direct["reverse"] == {"sent": 9, "received": 9, "lost": 0}


def test_direct_measurement_of_different_things_gives_no_loss(pair):
    client, server = pair
    Reflector(server, config='count_interface = "eth0";')
    client.spawn("ping", "-q", "-i", 0.002, "-w", 10, server.ip4)
    direct = measure(client, "-c", 20, "-i", "20ms", "--tlv", "direct", server.ip4).summary["tlvs"]["direct"]
    assert direct["forward"]["lost"] is None and direct["reverse"]["lost"] is None
