"""Capacity on emulated access lines, and behind policers and shapers. tests/bench has the exact figures."""

import json
import time

import pytest

import lines
from capacity_peer import await_subintervals, capacity, maximum, shape, tap
from programs import Reflector, finish, preload, sender, start

SHORT = "-w", "1", "--subinterval", "250ms"
LOAD = "meta l4proto udp @th,64,16 0xbeef"


@pytest.fixture
def line(line):
    def join(settings):
        client, server = line(settings)
        Reflector(server, "--capacity")
        return client, server

    return join


@pytest.mark.parametrize(
    "name, direction",
    [("cable", "up"), ("Wi-Fi", "down"), ("mobile", "up"), ("satellite", "down"), ("policed", "down")],
)
def test_the_fast_search_finds_an_access_line(line, name, direction):
    client, server = line(lines.LINES[name].settings)
    seconds = 8 if name == "satellite" else 4
    (record,) = capacity(client, server.ip4, f"--{direction}", "-w", seconds, "--search", "fast").records
    phase, truth = record["phases"][0], lines.LINES[name].truth
    assert 0.95 * truth < maximum(record) < 1.15 * truth and phase["limited_by"] == "path", record["notes"]
    assert phase["sustained_mbps"] == pytest.approx(truth, rel=0.1)


def test_a_silent_mtu_hole_is_measured_through(line):
    client, server = line(lines.LINES["tunnel"].settings)
    results = capacity(client, server.ip6, "-w", "2", "--subinterval", "500ms")
    for record in results.down, results.up:
        assert maximum(record) == pytest.approx(40, rel=0.05)
        assert record["parameters"]["largest_packet"] == 1200
        assert "Packets of 1250 octets vanished" in str(record["notes"])


def test_bundles_that_a_filter_drops_as_too_long_are_given_up(routed):
    client, router, server = routed
    Reflector(server, "--capacity")
    router.rule("forward", "meta length > 1200 drop")
    record = capacity(client, server.ip4, "--up", *SHORT, "--rate", "260").up
    assert maximum(record) > 150 and record["phases"][0]["lower_bound"]


def test_a_servers_limit_is_not_the_path_even_with_random_loss(routed):
    client, router, server = routed
    Reflector(server, config='capacity = { enabled = true; max_rate = "45M"; };')
    router.rule("forward", f"{LOAD} numgen random mod 1000 < 15 drop")
    phase = capacity(client, server.ip4, "--down", "-w", "2").down["phases"][0]
    assert phase["lower_bound"] and phase["limited_by"] != "path" and phase["lost"] > 0


def test_a_policer_is_the_path_and_no_mtu(line):
    client, server = line("mbit=5,burst=30")
    record = capacity(client, server.ip4, "--down", "-w", "2", "--rate", "8").down
    assert record["phases"][0]["limited_by"] == "path" and "MTU" not in str(record["notes"])
    assert record["phases"][0]["sustained_mbps"] == pytest.approx(5, rel=0.05)


def test_a_burst_is_told_apart_and_not_qualified(routed):
    client, router, server = routed
    Reflector(server, "--capacity")
    shape(router, "left", 5.3, burst=200000)
    text = sender(client, *"--capacity --down -w 2 --search fast --verify".split(), server.ip4).stdout
    assert "The path sustained 5." in text and "but not qualified" in text


def test_overtaken_packets_are_not_lost(line):
    client, server = line("late=25")
    results = capacity(client, server.ip4, *SHORT, "--rate", "5", "--pm-loss", "0.1")
    assert results.returncode == 0
    for record in results.down, results.up:
        parts = record["phases"][0]["subintervals"]
        assert all(part["lost"] == 0 and part["reordered"] > 0 for part in parts)


def test_the_sender_rate_leaves_out_what_this_host_refused(pair):
    client, server = pair
    Reflector(server, "--capacity")
    shape(client, "eth0", 10, queue="20ms")
    record = capacity(client, server.ip4, "--up", *SHORT, "--rate", "30", "--sender-rate=250ms").up
    phase = record["phases"][0]
    assert phase["send_drops"] > 500 and 0 < max(phase["sender_rate"]["mbps"]) < 13
    assert phase["asked_mbps"] == pytest.approx(30, rel=0.03) and phase["sent_mbps"] < 11


def test_a_full_send_buffer_is_named(pair):
    client, server = pair
    Reflector(server, "--capacity")
    shape(client, "eth0", 20, queue="500ms")
    small = preload("faults", SMALL_SEND_BUFFER=100000)
    record = capacity(client, server.ip4, "--up", *SHORT, "--rate", "60", env=small).up
    assert "wmem_max" in str(record["notes"]) and "processor" not in str(record["notes"])


def test_drops_in_the_servers_socket_are_told(pair):
    client, server = pair
    reflector = Reflector(server, "--capacity", env=preload("faults", SMALL_BUFFER=100000))
    with tap(client) as wire:
        process = start(client, *"--capacity --up -w 2 --subinterval 250ms --rate 20".split(), server.ip4)
        await_subintervals(wire, 1, 1)
    reflector.process.pause()
    time.sleep(0.3)
    reflector.process.resume()
    (record,) = finish(process).records
    phase = record["phases"][0]
    assert 50 < phase["socket_drops"] <= phase["lost"] and phase["limited_by"] == "receiver-host"
    assert "The server's socket dropped" in str(record["notes"])


def test_tr181_gives_each_subintervals_own_least_delay(routed):
    client, router, server = routed
    Reflector(server, "--capacity")
    shape(router, "left", 10, queue="20ms")
    words = "--capacity", "--down", *SHORT, "--rate", "12", "--format", "tr181", server.ip4
    output = json.loads(sender(client, *words).stdout)["Output"]
    assert max(part["MinOnewayDelay"] for part in output["IncrementalResult"]) > 0.01
    assert output["Summary"]["MinOnewayDelaySummary"] < 0.005


@pytest.mark.parametrize(
    "policy, words, status", [("fixed_rates = false;", "--rate 5", 152), ("", "-p 9 --protocol 20", 200)]
)
def test_tr181_has_udpsts_error_status(pair, policy, words, status):
    client, server = pair
    Reflector(server, config=f"capacity = {{ enabled = true; {policy} }};")
    done = sender(client, "--capacity", "--down", "--format", "tr181", *words.split(), server.ip4)
    assert done.returncode == 1 and json.loads(done.stdout)["ErrorStatus"] == status
