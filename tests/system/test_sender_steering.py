"""What the sender asks by RFC 9503, 9534 and 10052 and with ECN, and what it makes of the answers."""

import csv
import struct

import pytest

import fabrics
from programs import Reflector, await_metrics, measure, of, on_loopback, sender, start, write
from wire import COS, KEY, MICRO_SESSION, Script, answer, ntp, relay, scripted, tlv

QUICK = "-q", "-i", "10ms", "-W", "1s"
TRAINS = 'sessions = ( { sender = "0.0.0.0/0"; reply_trains = true; } );'


@pytest.mark.parametrize(
    "flags, octets",
    [
        ("--destination-node 192.0.2.1", "80090004c0000201"),
        ("--return-path same-link", "800a00088001000400000001"),
        ("--return-path no-reply", "800a00088001000400000000"),
        ("--return-path 2001:db8::1", "800a001480020010" + "20010db8" + "0" * 23 + "1"),
        ("--return-path srv6:a::,b::", "800a002480040020" + "000a" + "0" * 28 + "000b" + "0" * 28),
        ("--return-path c::,srv6:a::", "800a002880020010" + "000c" + "0" * 28 + "80040010000a" + "0" * 28),
        ("--replies 3 --reply-gap 120ms", "800c000c0000000307270e0000000000"),
        ("--reply-size 1000 --reply-group 10.0.0.0/8", "800c001403e8000100000000800b0008080000000a000000"),
        (
            "--reply-group 02:00:5e:00:00:00/ff:ff:ff:00:00:00",
            "800c00180000000100000000800a000cffffff00000002005e000000",
        ),
        ("--dscp EF --reply-ecn 2", "80040004b8008000"),
    ],
)
def test_octets_of_a_probe(local, flags, octets):
    script = scripted(local, lambda packet, sequence: [answer(packet)], "::1")
    assert sender(local, "-c", 1, "--tlv", "none", *flags.split(), script.target).returncode == 0
    assert script.packets[0][44:].hex() == octets


@pytest.mark.parametrize(
    "flags, complaint",
    [
        ("--destination-node 192.0.2.1 --ssid 0", "needs an SSID"),
        ("--destination-node 224.0.0.1", "not the address of one host"),
        ("--return-path sideways", "is not same-link, no-reply"),
        ("--return-path srv6:", "not a unicast IPv6 address"),
        ("--return-path srv6:" + ",".join(["a::"] * 17), "at most 16"),
        ("--return-path srv6:a::", "not of the IP version"),
        ("--return-path no-reply --replies 2", "exclude each other"),
        ("--return-path no-reply --max-loss 1", "exclude each other"),
        ("--reply-gap 1ms", "needs --replies"),
        ("--replies 2 --reply-gap 5s", "out of range"),
        ("--reply-group 02:00:00:00:00:01/ff:00:00:00:00:00", "outside its mask"),
        ("--members lo,lo", "named twice"),
        ("--members nosuch0", "no member link 'nosuch0'"),
    ],
)
def test_what_cannot_work_is_refused(local, flags, complaint):
    done = sender(local, *flags.split(), "127.0.0.1:9")
    assert done.returncode == 2 and complaint in done.stderr


def test_the_node_that_was_meant_answers_from_its_own_address(pair):
    client, server = pair
    server.sh("ip addr add 198.18.7.7 dev lo")
    Reflector(server)
    for node, status in ("198.18.7.7", "answered"), ("198.18.7.8", "unsupported"):
        results = measure(client, *QUICK, "-c", 3, "--destination-node", node, server.ip4)
        assert (results.summary["received"], results.summary["tlvs"]["destination_node"]["status"]) == (
            3,
            status,
        )
    assert "another node than 198.18.7.8 answered" in results.notes and "not understand" not in results.notes


def test_without_replies_the_loss_is_unknown_here_and_known_there(local):
    reflector = on_loopback(local)
    path = relay(local, reflector.port, lambda sequence: [0] * (sequence % 5 != 2))
    flags = "-c", 20, "-i", "5ms", "-W", "200ms", "--return-path", "no-reply"
    results = measure(local, *flags, path.target)
    summary = results.summary
    assert results.returncode == 0 and len(results.of("sent")) == summary["sent"] == summary["no_reply"] == 20
    assert (
        summary["loss_ratio"] is None and set(summary["lost"].values()) == {None} and not results.of("lost")
    )
    figures = reflector.status()["sessions"][0]["one_way"]
    assert (figures["received"], figures["lost"]) == (16, 4)
    closed = measure(local, *flags, f"127.0.0.1:{local.free_port()}")
    assert closed.returncode == 1 and "port unreachable" in closed.stderr
    older = measure(
        local, *flags, scripted(local, lambda packet, sequence: [answer(packet)] * (sequence > 0)).target
    )
    assert older.summary["loss_ratio"] is None and "not followed" in older.notes


def test_a_return_address_of_ours_is_measured_and_another_is_not(routed):
    client, router, server = routed
    client.sh("ip addr add 198.18.1.7/24 dev eth0")
    Reflector(server, config='sessions = ( { sender = "198.18.1.1"; return_to = "198.18.1.0/24"; } );')
    client.rule("input", f"ip daddr {client.ip4} udp sport 862 drop")
    flags = *QUICK, "-c", 3, "-I", client.ip4, server.ip4, "--return-path"
    summary = measure(client, *flags, "198.18.1.7").summary
    assert summary["loss_ratio"] == 0 and summary["tlvs"]["return_path"]["answered"] == 3
    away = measure(client, *flags, "198.18.1.2", "-W", "100ms")
    assert away.returncode == 0 and away.summary["loss_ratio"] is None and "not this host" in away.notes


@pytest.mark.parametrize("stateless", [False, True])
def test_trains_give_the_loss_of_the_way_back(routed, stateless):
    client, router, server = routed
    key = write(client, KEY)
    Reflector(server, "--auth", "-k", key, *["--stateless"] * stateless, config=TRAINS)
    router.rule("forward", "udp sport 862 numgen inc mod 4 == 0 drop")
    router.rule("forward", "udp dport 862 numgen inc mod 10 == 5 drop")
    flags = (
        "-c",
        20,
        "-i",
        "20ms",
        "-W",
        "1s",
        "--replies",
        8,
        "--reply-size",
        600,
        "--auth",
        "-k",
        key,
        server.ip4,
    )
    results = measure(client, *flags)
    summary, trains = results.summary, results.summary["trains"]
    assert [trains[name] for name in ("count", "expected", "received", "lost")] == [18, 144, 108, 36]
    assert summary["lost"] == {"total": 2, "forward": None, "reverse": None, "unknown": 2}
    assert summary["duplicates"] == summary["session_changes"] == summary["ignored"] == 0
    assert len(results.of("train")) == 90 and {each["size"] for each in results.of("train")} == {600}
    assert summary["residence_ns"]["max"] is None and "its replies had" not in results.notes
    (row,) = csv.DictReader(sender(client, "-q", "--format", "csv", *flags).stdout.splitlines())
    assert (row["train_expected"], row["train_lost"]) == ("144", "36")


def test_a_train_has_its_own_delays_copies_and_order(local):
    """Of four replies, the second is 200 ms slow, the third comes twice, and the last after the timeout."""

    def handle(script, packet, source):
        arrival = int.from_bytes(ntp(), "big")
        for index, delay in (0, 0), (1, 0.2), (2, 0), (2, 0.01), (3, 0.9):
            t2, t3 = (struct.pack("!Q", arrival + step) for step in (0, index << 10))
            script.later(delay, answer(packet, t2=t2, t3=t3, trailer=b"\0" + packet[45:]), source)

    flags = "-q", "-c", 2, "-i", "1s", "-W", "600ms", "--tlv", "none", "--replies", 4
    summary = measure(local, *flags, Script(local, handle).target).summary
    trains = summary["trains"]
    assert (trains["lost"], trains["reordered"], trains["late"], summary["duplicates"]) == (2, 2, 1, 2)
    assert summary["rtt_ns"]["max"] < 200e6 <= trains["rtt_ns"]["max"] and summary["lost"]["total"] == 0


def test_late_copies_do_not_make_up_for_what_a_train_lost(local):
    """Of 60 replies each tenth is lost, and then the first 20 come again."""

    def handle(script, packet, source):
        arrival = int.from_bytes(ntp(), "big")
        for index in [*range(60), *range(20)]:
            t2, t3 = (struct.pack("!Q", arrival + step) for step in (0, index << 10))
            if index % 10 != 3:
                script.socket.sendto(answer(packet, t2=t2, t3=t3, trailer=b"\0" + packet[45:]), source)

    flags = "-q", "-c", 2, "-i", "200ms", "-W", "1s", "--tlv", "none", "--replies", 60
    summary = measure(local, *flags, Script(local, handle).target).summary
    assert (summary["trains"]["lost"], summary["trains"]["reordered"], summary["duplicates"]) == (12, 0, 36)


def test_every_reply_of_a_train_tells_of_ecn(routed):
    client, router, server = routed
    Reflector(server, config=TRAINS)
    router.rule("forward", "udp sport 862 numgen inc mod 5 != 0 ip ecn set ce")
    flags = "-c", 3, "--tlv", "cos", "--ecn", 2, "--replies", 5, "--ignore-ce", server.ip4
    ecn = measure(client, *QUICK, *flags).summary["tlvs"]["cos"]["ecn"]
    assert (ecn["forward"]["survived"], ecn["reverse"]["survived"], ecn["reverse"]["marked"]) == (3, 3, 12)


@pytest.mark.parametrize(
    "config, flags, words",
    [
        (None, "--replies 3", "does not permit it (reply_trains)"),
        (TRAINS, "--replies 3 --reply-size 3000", "try --reply-size 1472"),
        (TRAINS, "-s 1472 --reply-size 3000", "exceeds the reflector's MTU, or"),
        (TRAINS, "--replies 3 --reply-gap 1us", "over a limit of the reflector"),
    ],
)
def test_a_refused_train_is_explained_and_is_no_loss(pair, config, flags, words):
    client, server = pair
    Reflector(server, config=config)
    results = measure(client, *QUICK, "-c", 3, *flags.split(), server.ip4)
    assert words in results.notes and results.summary["trains"] is None and results.summary["loss_ratio"] == 0


def test_trains_do_not_overlap(local):
    reflector = on_loopback(local, config=TRAINS)
    results = measure(local, *QUICK, "-c", 2, "--replies", 5, "--reply-gap", "10ms", reflector.target)
    assert "raised to 50ms" in results.stderr and results.summary["trains"]["received"] == 10
    flags = "-c", 12, "-i", "50ms", "--poisson", "--paths", 2, "--replies", 5, "--reply-gap", "10ms"
    last = {}
    for reply in measure(local, *flags, reflector.target).of("reply"):
        assert reply["time_ns"] - last.get(reply["source_port"], 0) > 20e6
        last[reply["source_port"]] = reply["time_ns"]


@pytest.mark.parametrize(
    "forward, reverse, fates",
    [
        (None, "not-ect", ("survived", "cleared")),
        ("ce", None, ("marked", "survived")),
        ("not-ect", "ce", ("cleared", "marked")),
    ],
)
def test_ecn_is_judged_each_way(routed, forward, reverse, fates):
    client, router, server = routed
    Reflector(server)
    for port, ecn in ("dport", forward), ("sport", reverse):
        if ecn:
            router.rule("forward", f"udp {port} 862 ip ecn set {ecn}")
    results = measure(client, *QUICK, "-c", 4, "--ecn", 2, "--reply-ecn", 1, server.ip4)
    for way, fate, sent in zip(("forward", "reverse"), fates, (2, 1)):
        nothing = dict.fromkeys(("survived", "cleared", "marked", "changed"), 0)
        assert results.summary["tlvs"]["cos"]["ecn"][way] == {**nothing, fate: 4, "sent": sent}
        assert any(f"{way}: ECN" in note and fate[:6] in note for note in results.summary["notes"])


@pytest.mark.parametrize("answer_bits", [0x0000, 0x9000, 0xA000])
def test_ecn_that_the_reflector_has_not_set_is_not_called_cleared(local, answer_bits):
    cos = tlv(COS, struct.pack("!I", answer_bits), 0)
    script = scripted(local, lambda packet, sequence: [answer(packet, trailer=cos)])
    results = measure(local, "-c", 1, "--tlv", "none", "--reply-ecn", 2, script.target)
    assert results.summary["tlvs"]["cos"]["ecn"]["reverse"] is None and "ECN is unknown" in results.notes


@pytest.mark.parametrize("ignores", [False, True])
def test_marks_of_congestion_slow_the_probes_down(local, ignores):
    def handle(script, packet, source):
        script.later(0.05, answer(packet, trailer=tlv(COS, b"\0\x0c\0\0", 0)), source)

    flags = "-q", "-w", 1, "-i", "2ms", "--tlv", "cos", "--ecn", 2, *["--ignore-ce"] * ignores
    summary = measure(local, *flags, Script(local, handle).target).summary
    assert (summary["ce_slowdowns"] == 0) == ignores
    assert (summary["sent"] + summary["local"]["missed"] > 400) == ignores


def members_of(summary):
    return {path["member"]: path for path in summary["paths"]}


@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_the_member_that_loses_is_named(namespace, version):
    client, server = namespace(), namespace()
    fabrics.aggregate(client, server, "bridge")
    reflector = Reflector(server)
    fabrics.drop_on(server, "lb", 30)
    fabrics.drop_on(client, "lc", 50, "udp sport 862")
    results = measure(client, *QUICK, "-c", 60, "--members", "la,lb,lc", getattr(server, version))
    members = members_of(results.summary)
    assert [(each["lost"]["total"], each["suspect_loss"]) for each in members.values()] == [
        (0, None),
        (18, "forward"),
        (30, "reverse"),
    ]
    assert "member lb loses 30% forward; 1 other loses none" in results.notes
    assert members["la"]["reflector_member"] == int(server.sh("cat /sys/class/net/la/ifindex"))
    assert len({each["sender"] for each in reflector.status()["sessions"]}) == 1
    assert results.summary["timestamps"]["t1"] == "kernel" and results.summary["timestamps"]["follow_up"] > 59


@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_members_may_be_routed_links_and_have_metrics(namespace, version):
    client, server = namespace(), namespace()
    fabrics.two_links(client, server)
    Reflector(server)
    fabrics.drop_on(server, "la")
    start(
        client, *QUICK, "--members", "la,lb", "--metrics", "127.0.0.1:9000", name := getattr(server, version)
    )
    samples = await_metrics(
        client, 9000, lambda found: found[of(name, "member_suspect", member="la")], "the verdict"
    )
    assert (
        samples[of(name, "member_lost_total", member="lb")]
        == samples[of(name, "member_suspect", member="lb")]
        == 0
    )


@pytest.mark.parametrize("knows_it", [False, True])
def test_a_reflector_that_answers_on_any_member_has_none_accused(namespace, knows_it):
    client, server = namespace(), namespace()
    fabrics.two_links(client, server)

    def reply(packet, sequence):
        served = tlv(MICRO_SESSION, packet[48:50] + b"\0\7", 0)
        return [answer(packet, number=len(script.packets) - 1, trailer=served if knows_it else None)]

    script = scripted(server, reply, server.ip4)
    results = measure(client, *QUICK, "-c", 30, "--tlv", "none", "--members", "la,lb", script.target)
    summary = results.summary
    assert summary["wrong_member"] == members_of(summary)["lb"]["lost"]["total"] == 30 * knows_it
    assert not summary["suspects"] and not summary["session_changes"]
    assert ("came on another member" if knows_it else "does not tell them apart") in results.notes
    assert {packet[48:52] for packet in script.packets[-6:]} == {
        b"\0\1\0" + bytes([7 * knows_it]),
        b"\0\2\0\0",
    }
