"""Capacity tests between our own two programs: figures and reports."""

import csv
import json
import statistics
import struct

import pytest

from capacity_peer import KEY, DelayingRelay, capacity, drain, maximum, shape
from programs import Reflector, sender, write

SHORT = "-w", "1", "--subinterval", "200ms"


@pytest.fixture
def path(routed):
    client, router, server = routed
    Reflector(server, "--capacity")
    return client, router, server


def test_search_finds_each_direction_and_verify_qualifies_it(path):
    client, router, server = path
    shape(router, "left", 20)
    shape(router, "right", 10)
    results = capacity(client, server.ip4, "-w", "2", "--subinterval", "500ms")
    assert results.returncode == 0 and [r["direction"] for r in results.records] == ["down", "up"]
    for record, mbps in (results.down, 20), (results.up, 10):
        assert maximum(record) == pytest.approx(mbps, rel=0.03)
        assert record["protocol"] == 20 and record["parameters"]["search"] == "rfc9097"
        assert record["phases"][0]["limited_by"] == "path" and not record["phases"][0]["lower_bound"]
    assert results.down["parameters"]["max_hops"] is None and results.up["parameters"]["max_hops"] == 255

    search, verify = capacity(
        client,
        server.ip6,
        "--down",
        "-w",
        "1",
        "--subinterval",
        "500ms",
        "--preamble",
        "500ms",
        "--search",
        "fast",
        "--flows",
        "3",
        "--verify=75",
    ).down["phases"]
    assert search["max_mbps"] == pytest.approx(20, rel=0.05) and len(search["subintervals"]) == 2
    assert len({ports["client"] for ports in search["ports"]}) == search["flows"] == 3
    assert verify["phase"] == "verify" and verify["rate_mbps"] in (14, 15) and verify["lost"] == 0


@pytest.mark.parametrize("version, family", [(8, "ip6"), (11, "ip4")])
def test_older_versions_with_a_key(pair, version, family):
    client, server = pair
    key = write(client, KEY)
    Reflector(server, "--capacity", "-k", key)
    results = capacity(
        client, getattr(server, family), "-w", "1", "--rate", "5", "--protocol", version, "-k", key
    )
    for record in results.down, results.up:
        assert record["protocol"] == version and record["phases"][0]["phase"] == "fixed"
        assert maximum(record) == pytest.approx(5, rel=0.15)


def test_marking_hops_size_and_content_reach_the_wire(pair):
    client, server = pair
    Reflector(server, "--capacity")
    wire = server.socket(17, 2, 0xDD86)  # AF_PACKET, IPv6
    results = capacity(
        client,
        server.ip6,
        "--up",
        *SHORT,
        "--rate",
        "1",
        "--flows",
        "2",
        "--dscp",
        "AF41",
        "-t",
        "9",
        "-s",
        "1000",
        "--padding",
        "random",
        "--sender-rate=250ms",
    )
    load = [packet for packet in drain(wire) if packet[48:51] == b"\xbe\xef\0"]
    assert {(struct.unpack("!I", p[:4])[0] >> 22 & 63, p[7], len(p)) for p in load} == {(34, 9, 1048)}
    assert len({p[-32:] for p in load}) == len(load) > 20
    labels = {struct.unpack("!I", p[:4])[0] & 0xFFFFF for p in load}
    assert len(labels) == 2 and 0 not in labels
    rates = results.up["phases"][0]["sender_rate"]
    assert [sum(pair) for pair in zip(*rates["flows"])] == pytest.approx(rates["mbps"], abs=0.001)
    assert max(rates["mbps"]) == pytest.approx(1, rel=0.15)


def test_every_format_gives_the_result(path):
    client, router, server = path
    shape(router, "right", 8)
    words = (
        "--capacity",
        "--up",
        *SHORT,
        "--rate",
        "12",
        "--bimodal",
        "400ms",
        "--sender-rate=500ms",
        "--mask",
        "--note",
        "=wet\x1b[2J string",
        "--context",
        "on a train",
        server.ip4,
    )
    text = sender(client, *words).stdout
    assert max(map(len, text.splitlines())) < 80 and "\x1b" not in text
    for part in "|###", "Fixed", "mode 2", "Sender bit rate", "MaxHops 255", "Tmax 3s", "a train", "masked":
        assert part.replace(" ", "") in "".join(text.split())

    rows = list(csv.DictReader(sender(client, "--format", "csv", *words).stdout.splitlines()))
    types = [row["type"] for row in rows]
    assert types == ["subinterval"] * 5 + ["sender_rate"] * 2 + ["mode1", "mode2", "maximum"]
    highest = max(float(row["mbps"]) for row in rows[:5])
    assert float(rows[-1]["mbps"]) == highest == pytest.approx(8, rel=0.05)
    assert rows[-1]["note"].startswith("'=") and rows[-1]["socket_drops"] == "" and None not in rows[-1]

    tree = json.loads(sender(client, "--format", "tr181", *words).stdout)
    at_max = tree["Output"]["AtMax"]
    assert tree["X_Stamp"]["mask"] and tree["X_Stamp"]["context"] == "on a train"
    assert tree["ErrorStatus"] == 0 and tree["Input"]["SendingRateIndex"] == 12
    assert tree["Output"]["ModalResult"][0]["MaxIPLayerCapacity"] == pytest.approx(8, rel=0.05)
    assert at_max["MaxETHCapacityWithFCS"] > at_max["MaxETHCapacityNoFCS"] > at_max["MaxIPLayerCapacity"]


def test_the_text_report_of_a_verified_search_under_probes(path):
    client, router, server = path
    shape(router, "left", 8)
    text = sender(
        client,
        "--capacity",
        "--down",
        *SHORT,
        "--search",
        "fast",
        "--verify=60",
        "--loaded-delay",
        "--preamble",
        "400ms",
        "--pm-delay",
        "2s",
        "--pm-loss",
        "50",
        "-q",
        server.ip4,
    ).stdout
    assert max(map(len, text.splitlines())) < 80 and "#" not in text
    for part in "Verify", "Loaded", "Queue       down", "preamble 400ms", "loss up to 50%", "qualified":
        assert part.replace(" ", "") in "".join(text.split())


def test_criteria_and_min_capacity_set_the_exit_status(path):
    client, router, server = path
    shape(router, "left", 5, "10ms")
    results = capacity(
        client, server.ip4, "--down", *SHORT, "--rate", "20", "--pm-loss", "1%", "--bimodal", "200ms"
    )
    phase = results.down["phases"][0]
    assert results.returncode == 1 and results.down["valid"] and phase["max_mbps"] is None
    assert phase["sent_mbps"] is None and "fell short" not in str(results.down["notes"])
    assert phase["modes"][1]["max_mbps"] is None and phase["path_lost"] == phase["lost"] > 0
    results = capacity(client, server.ip4, "--down", *SHORT, "--rate", "20", "--min-capacity", "6M")
    assert results.returncode == 1 and "below --min-capacity 6M" in results.stderr


def test_a_smaller_mtu_gets_smaller_packets(path):
    client, router, server = path
    router.sh(
        "ip route replace 198.18.1.0/24 dev left mtu lock 1000;"
        "ip route replace 198.18.2.0/24 dev right mtu lock 1000"
    )
    up, down = (
        capacity(client, server.ip4, way, *SHORT, "--rate", "30").records[0] for way in ("--up", "--down")
    )
    for record in up, down:
        assert maximum(record) == pytest.approx(30, rel=0.1)
        assert record["parameters"]["largest_packet"] == 1000
    assert "MTU of 1000" in str(up["notes"])
    assert "FragCreates" not in router.sh("nstat -as") + server.sh("nstat -as") + client.sh("nstat -as")


def test_a_search_passes_a_gigabit_in_packets_that_fit(pair):
    client, server = pair
    Reflector(server, "--capacity")
    record = capacity(
        client,
        server.ip4,
        "--down",
        *SHORT,
        "--start-rate",
        "995",
        "--max-rate",
        "1.3G",
        "--seq-errors",
        "65535",
        "--low-delay",
        "900ms",
        "--upper-delay",
        "900ms",
    ).down
    assert record["parameters"]["largest_packet"] == 1250 and record["phases"][0]["lower_bound"]
    assert 1010 < maximum(record) < 1400


def test_a_fixed_rate_is_reached_before_the_results_begin_on_a_long_path(routed):
    client, router, server = routed
    Reflector(server, config='capacity = { enabled = true; test_ports = "30000"; };')
    relay = DelayingRelay(router, server.ip4, (24601, 30000), 0.2)
    phase = capacity(client, router.ip4, "--down", "-w", "1", "--rate", "5").down["phases"][0]
    relay.stop()
    assert phase["max_mbps"] > 4.2 and 0.4e9 <= phase["rtt_min_ns"] < 0.5e9


def test_the_text_leaves_out_the_servers_hop_limit(path):
    client, _, server = path
    text = sender(client, "--capacity", "--down", "-w", "1", "--rate", "1", server.ip4).stdout
    assert f"{server.ip4} to {client.ip4}\n" in text and "MaxHops" not in text


def test_it_works_from_behind_a_nat_and_a_stateful_firewall(path):
    client, router, server = path
    router.nft("table ip nat { chain c { type nat hook postrouting priority 100; oif right masquerade; }; }")
    server.rule("input", "ct state established accept; udp dport 24601 accept; meta l4proto udp drop")
    router.rule("input", "meta l4proto udp drop")
    results = capacity(client, server.ip4, *SHORT, "--rate", "6", "--max-rate", "6", "--flows", "4")
    assert results.down["parameters"]["rate_mbps"] == results.up["parameters"]["rate_mbps"] == 6
    assert maximum(results.down) > 1 and maximum(results.up) > 1


@pytest.mark.parametrize("where, direction", [("router", "down"), ("client", "up"), ("server", "down")])
def test_loaded_delay_finds_a_queue_of_known_length(path, where, direction):
    client, router, server = path
    host, device = {"router": (router, "left"), "client": (client, "eth0"), "server": (server, "eth0")}[where]
    shape(host, device, 10, "40ms")
    delay = capacity(
        client,
        server.ip4,
        f"--{direction}",
        "-w",
        "1",
        "--rate",
        "15",
        "--loaded-delay",
        "-i",
        "10ms",
        "-W",
        "200ms",
    ).records[0]["loaded_delay"]
    assert delay["queue"] == direction and delay["idle"]["rtt_ns"]["p50"] < 5e6
    assert delay[f"{direction}_growth_ns"] == pytest.approx(41e6, rel=0.2)
    idle = [point for point in delay["series"] if point["offset_ns"] < -200e6]
    loaded = [point for point in delay["series"] if 0 <= point["offset_ns"] < 1e9]
    assert len(idle) > 50 and statistics.median(point["rtt_max_ns"] for point in idle) < 5e6
    assert (len(loaded), sum(point["lost"] for point in loaded)) == (
        delay["loaded"]["sent"],
        delay["loaded"]["lost"],
    )
    assert all((point["rtt_max_ns"] is None) == bool(point["lost"]) for point in loaded)
    assert max(point["rtt_max_ns"] or 0 for point in loaded) == delay["loaded"]["rtt_ns"]["max"]


def test_a_long_series_of_loaded_delay_is_merged_and_keeps_its_extremes(path):
    client, _, server = path
    flags = "--down", "-w", "1", "--rate", "5", "--loaded-delay", "-i", "500us", "-W", "200ms"
    delay = capacity(client, server.ip4, *flags).records[0]["loaded_delay"]
    series, periods = delay["series"], (delay["idle"], delay["loaded"])
    assert (
        500 <= len(series) <= 1000 < sum(each["sent"] for each in periods) <= sum(p["sent"] for p in series)
    )
    assert max(point["rtt_max_ns"] for point in series) >= max(each["rtt_ns"]["max"] for each in periods)
    assert min(point["rtt_min_ns"] for point in series) <= min(each["rtt_ns"]["min"] for each in periods)


@pytest.mark.parametrize(
    "words, message",
    [
        ("-w 500ms", "from 1s to 1h"),
        ("-w 2500ms", "whole number of sub-intervals"),
        ("--bimodal 10s", "shorter"),
        ("--rate 5 --verify", "for a search"),
        ("--rate 1 --flows 4", "outside the rate table"),
        ("--rate 9 --max-rate 5", "--max-rate"),
        ("-s 20", "from 32 to 8972"),
        ("--down -s 100", "is for --up"),
        ("--key-id 1", "needs a key"),
        ("--protocol 8 --flows 2", "protocol 8 has no"),
        ("--protocol 11 --subinterval 500ms", "needs protocol 20"),
        ("--feedback 5500us", "whole number of milli"),
        ("--low-delay 1s", "--upper-delay"),
        ("--subinterval 100ms --feedback 60ms", "half a sub-interval"),
        ("--loaded-delay -c 3", "does not go with"),
        ("--loaded-delay -i 1s", "at most 200ms"),
        ("--protocol 8 --max-rate 5", "only with --up"),
        ("-k /nonexistent", "/nonexistent"),
        ("-I nothing0", "nothing0"),
    ],
)
def test_bad_options_get_one_line_and_status_2(namespace, words, message):
    done = sender(namespace(), "--capacity", *words.split(), "127.0.0.1")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and len(done.stderr.splitlines()) == 1
