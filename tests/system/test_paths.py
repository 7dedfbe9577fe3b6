"""--paths and --trace, on a diamond with a real multipath route. nftables tells each port's branch."""

import csv
import socket
import struct

import pytest
from scapy.layers.inet import ICMP, IP, UDP

import hosts
from fabrics import Diamond
from programs import SENDER, Reflector, await_metrics, finish, measure, of, on_loopback, sender, start, write
from wire import KEY, Script, answer, scripted

# With so many, one branch gets all of them once in 2^31 runs.
RUN = "-q", "--paths", 32, "-c", 60, "-i", "20ms", "-W", "500ms"
THIRD = "numgen random mod 100 < 40 drop"


@pytest.fixture
def diamond(namespace):
    return Diamond(namespace)


def suspects(results):
    return {path["source_port"] for path in results.summary["paths"] if path["suspect"]}


def add_up(summary):
    paths = summary["paths"]
    assert len({path["source_port"] for path in paths}) == len(paths)
    for name in "sent", "received":
        assert summary[name] == sum(path[name] for path in paths)
    for name in "total", "forward", "reverse", "unknown":
        assert (summary["lost"][name] or 0) == sum(path["lost"][name] or 0 for path in paths)


@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_a_lossy_branch_is_named(diamond, version):
    reflector = Reflector(diamond.server)
    on_lower = diamond.ports_on(diamond.lower)
    diamond.lower.rule("forward", f"udp dport 862 {THIRD}")
    results = measure(diamond.client, *RUN, "--trace", getattr(diamond.server, version))
    summary, bad = results.summary, on_lower()
    add_up(summary)
    assert suspects(results) == bad and results.returncode == 0 and summary["icmp_errors"] == 0
    for path in summary["paths"]:
        subnets = (1, 3, 5) if path["source_port"] in bad else (1, 2, 4)
        assert path["hops"] == [diamond.hop(version, subnet) for subnet in subnets]
        assert path["sent"] == 60 and path["suspect_loss"] == ("forward" if path["suspect"] else None)
        assert path["lost"]["reverse"] == 0 and (path["flow_label"] is None) == (version == "ip4")
    (found,) = summary["suspects"]
    assert found["hops"][0] == {"hop": 2, "address": diamond.hop(version, 3), "shared": True}
    assert (
        f"{len(bad)} of 32 paths lose " in results.notes and "% forward; the rest lose none" in results.notes
    )
    assert "sees the forward direction only" in results.notes
    assert reflector.counter("requests") == summary["received"]


@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_a_slow_branch_is_named_without_root(namespace, version):
    diamond = Diamond(namespace, milliseconds=20)
    Reflector(diamond.server)
    on_lower = diamond.ports_on(diamond.lower)
    nobody = ("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups")
    program = diamond.client.directory / "stamp-sender"
    diamond.client.run("install", "-m755", SENDER, program)
    text = diamond.client.run(*nobody, program, *RUN, "--trace", getattr(diamond.server, version)).stdout
    assert {int(line.split()[0]) for line in text.splitlines() if line.endswith("  suspect")} == on_lower()
    words = " ".join(text.split())
    assert f"{len(on_lower())} of 32 paths are 2" in words and " ms slower forward" in words
    assert f"They share hop 2, {diamond.hop(version, 3)}" in words


def test_a_fault_on_the_way_back_blames_no_hop(diamond):
    Reflector(diamond.server)
    on_lower = diamond.ports_on(diamond.lower, "udp sport 862", "udp dport")
    diamond.lower.rule("forward", f"udp sport 862 {THIRD}")
    results = measure(diamond.client, *RUN, "--trace", diamond.server.ip4)
    assert suspects(results) == on_lower()
    assert [(found["direction"], found["hops"]) for found in results.summary["suspects"]] == [("reverse", [])]
    assert "does not see the way back" in results.notes


def test_a_dead_branch_behind_a_silent_and_a_slow_router(diamond):
    """West answers 10 times a second, and lower never. The reflector is stateless and has a key."""
    key = write(diamond.client, KEY)
    Reflector(diamond.server, "--stateless", "--auth", "-k", key)
    on_lower = diamond.ports_on(diamond.lower)
    diamond.west.sh("echo 100 > /proc/sys/net/ipv4/icmp_ratelimit")
    diamond.lower.rule("forward", "udp dport 862 drop")
    diamond.lower.rule("output", "icmp type time-exceeded drop")
    results = measure(diamond.client, *RUN, "-c", 10, "--auth", "-k", key, "--trace", diamond.server.ip4)
    assert suspects(results) == on_lower()
    for path in results.summary["paths"]:
        rest = [None, None] if path["suspect"] else ["198.18.2.2", "198.18.4.2"]
        assert path["hops"] == ["198.18.1.2", *rest]
    assert results.summary["suspects"][0]["hops"] == [{"hop": 2, "address": None, "shared": True}]
    assert "lose 100% in an unknown direction" in results.notes and "still tracing" in results.stderr


def test_a_dead_path_is_blamed_on_its_last_hop_and_with_doubt(diamond):
    Reflector(diamond.server)
    diamond.east.rule("forward", "iif lower udp dport 862 drop")
    text = sender(diamond.client, *RUN, "-c", 10, "--trace", diamond.server.ip4).stdout
    words = " ".join(text.split())
    assert "They share hop 3, 198.18.5.2, which the rest avoid; but the fault may as well lie" in words
    assert "198.18.5.2 > (nothing further answers)" in words and "did not answer" not in words


def test_an_interruption_counts_dead_and_sound_paths_over_the_same_time(local):
    first = {}

    def handle(script, packet, source):
        if source[1] != first.setdefault("port", source[1]):
            script.socket.sendto(answer(packet), source)

    script = Script(local, handle)
    process = start(local, "-q", "--paths", 2, "-i", "10ms", "-W", "500ms", script.target)
    hosts.wait_until(lambda: len(script.packets) > 200, "the probes")
    process.stop()
    summary = finish(process).summary
    assert summary["pending"] and summary["loss_ratio"] == pytest.approx(0.5, abs=0.02)


def test_each_path_keeps_one_flow_label_of_its_own(pair):
    client, server = pair
    client.sh("echo 0 > /proc/sys/net/ipv6/auto_flowlabels")
    tap = server.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x86DD))
    Reflector(server)
    summary = measure(
        client, "-q", "--paths", 4, "--source-port", 40000, "-c", 3, "-i", "5ms", server.ip6
    ).summary
    seen = []
    while len(seen) < 12:
        packet = tap.recv(100)
        if packet[6] == socket.IPPROTO_UDP and packet[42:44] == struct.pack("!H", 862):
            seen.append((struct.unpack("!H", packet[40:42])[0], int.from_bytes(packet[:4], "big") & 0xFFFFF))
    assert set(seen) == {(path["source_port"], path["flow_label"]) for path in summary["paths"]}
    assert sorted(dict(seen)) == [40000, 40001, 40002, 40003] and len({*dict(seen).values(), 0}) == 5


def test_a_router_that_quotes_no_payload_is_traced(routed):
    """RFC 792 asks for no more than the UDP header."""
    client, router, server = routed
    Reflector(server)
    router.rule("output", "icmp type time-exceeded meta length > 56 drop")
    tap = router.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x800))
    raw = router.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
    process = start(client, "-q", "--trace", "-c", 20, "-i", "20ms", server.ip4)
    while not (UDP in (packet := IP(octets := tap.recv(200))) and packet.ttl == 1):
        continue
    raw.sendto(bytes(ICMP(type=11) / octets[:28]), (client.ip4, 0))
    summary = finish(process).summary
    assert summary["paths"][0]["hops"] == ["198.18.1.2"] and summary["icmp_errors"] == 0


@pytest.mark.parametrize("flags", [(), ("--source-port", 40000)])
def test_a_reflector_that_hides_the_ttl_is_traced_and_keeps_its_directions(routed, flags):
    """Packets of the trace then reach it, and use up its numbers."""
    client, router, server = routed
    numbers = iter(range(1000))

    def reply(packet, sequence):
        return [] if sequence in (0, 20) else [answer(packet, number=next(numbers), trailer=b"")]

    script = scripted(server, reply, server.ip4)
    summary = measure(
        client, "-q", "--trace", "-c", 30, "-i", "20ms", "-W", "1s", *flags, script.target
    ).summary
    assert len(script.packets) > 30 and summary["paths"][0]["hops"] == ["198.18.1.2"]
    assert summary["lost"] == {"total": 2, "forward": 1 if flags else 2, "reverse": 0, "unknown": bool(flags)}
    assert summary["ignored"] == summary["session_changes"] == 0


def test_a_run_that_ends_before_its_first_round_does_not_wait_for_the_trace(local):
    results = measure(local, "-w", "100ms", "-i", "2s", "--paths", 4, "--trace", on_loopback(local).target)
    assert [path["hops"] for path in results.summary["paths"]] == [
        []
    ] * 4 and "not finished" not in results.notes


def test_one_counter_for_all_ports_gives_no_direction(local):
    """Some TWAMP Light reflectors know a sender by its address alone."""
    numbers = iter(range(1000))

    def handle(script, packet, source):
        if source[1] != first.setdefault("port", source[1]) or packet[3] % 2:
            script.socket.sendto(answer(packet, number=next(numbers), ssid=0, trailer=b""), source)

    first = {}
    results = measure(
        local, "-q", "--paths", 3, "-c", 60, "-i", "5ms", "-W", "1s", Script(local, handle).target
    )
    assert suspects(results) == {first["port"]} and results.summary["session_changes"] == 0
    assert results.summary["lost"] == {"total": 30, "forward": None, "reverse": None, "unknown": 30}


def test_every_third_packet_lost_hits_no_path_more_than_another(local):
    """Paths that took their turns in a fixed order would lose all or nothing."""
    script = scripted(local, lambda packet, sequence: [answer(packet)] * (len(script.packets) % 3 > 0))
    summary = measure(local, "-q", "--paths", 6, "-c", 60, "-i", "6ms", "-W", "1s", script.target).summary
    assert summary["lost"]["total"] == 120 and all(
        0 < path["lost"]["total"] < 60 for path in summary["paths"]
    )


def test_every_format_tells_the_paths_apart(local):
    reflector = on_loopback(local)
    flags = "--paths", 3, "-c", 2, "-i", "6ms", "--tlv", "direct,location", reflector.target
    results = measure(local, *flags)
    ports = [path["source_port"] for path in results.summary["paths"]]
    assert sorted((each["source_port"], each["seq"]) for each in results.of("reply")) == sorted(
        (port, seq) for port in ports for seq in (0, 1)
    )
    assert results.summary["tlvs"]["direct"]["forward"] == {"sent": 3, "received": 3, "lost": 0}
    assert results.summary["tlvs"]["location"]["mapping_changes"] == 0
    rows = list(csv.DictReader(sender(local, "--format", "csv", *flags).stdout.splitlines()))
    assert [(row["sent"], row["suspect"]) for row in rows if row["type"] == "path"] == [("2", "0")] * 3
    assert len({row["source_port"] for row in rows if row["type"] in ("reply", "path")}) == 3
    assert sender(local, *flags).stdout.count("port=") == 6


def test_the_monitor_has_few_series_and_forgets_a_fault_that_has_gone(diamond):
    Reflector(diamond.server)
    on_lower = diamond.ports_on(diamond.lower)
    diamond.lower.rule("forward", f"udp dport 862 {THIRD}")
    config = f"""interval = "8ms"; timeout = "200ms"; trace = true; report_interval = "1s";
        targets = ( {{ name = "many"; host = "{diamond.server.ip4}"; paths = 32; }},
                    {{ name = "few"; host = "{diamond.server.ip4}"; paths = 2; source_port = 50000; }} );"""
    process = start(diamond.client, "--config", write(diamond.client, config), "--metrics", "127.0.0.1:9000")
    lossy = of("many", "suspect_paths", cause="loss", direction="forward")
    hop = of("many", "suspect_hop", cause="loss", direction="forward", address="198.18.3.2")
    samples = await_metrics(
        diamond.client,
        9000,
        lambda found: found[lossy] == len(on_lower() - {50000, 50001}) and found[hop] == 2,
        "the fault",
    )
    counts = [sum(f'"{name}"' in each and "_hop" not in each for each in samples) for name in ("many", "few")]
    assert counts[0] == counts[1]
    diamond.lower.sh("nft flush ruleset")
    await_metrics(diamond.client, 9000, lambda found: found[lossy] == 0 and hop not in found, "the repair")
    process.stop()
    intervals = [each for each in finish(process).of("interval") if each["target"]["name"] == "many"]
    for interval in intervals:
        add_up(interval)
    assert intervals[0]["lost"]["total"] > 0


@pytest.mark.parametrize(
    "flags, complaint",
    [
        ("--paths 257", "out of range"),
        ("--paths 256 -i 1ms", "interval of at least 2.56ms"),
        ("--paths 3 --source-port 65534", "above 65535"),
        ("--paths 2 --members lo", "exclude each other"),
        ("--paths 2 --count-interface lo", "cannot tell"),
        ("--trace --return-path no-reply", "exclude each other"),
        ("--capacity --loaded-delay --paths 2", "does not go with"),
    ],
)
def test_what_cannot_work_is_refused(local, flags, complaint):
    done = sender(local, *flags.split(), "127.0.0.1:9")
    assert done.returncode == 2 and complaint in done.stderr
