"""
CE marks, several servers, the interface's rate and both directions at once. The lines are slow and the bounds
wide, so that these tests can run beside each other; tests/unit and tests/bench have the exact figures.
"""

import csv
import io
import json
import socket
import struct
import threading
import time

import pytest

import hosts
from capacity_peer import IP_HEADER, KEY, UDP_HEADER, await_subintervals, capacity, maximum, shape, tap
from programs import Reflector, finish, measure, sender, start, write

SHORT = "-w", "1", "--subinterval", "250ms"
LOAD = "meta l4proto udp @th,64,16 0xbeef"
SO_RCVBUFFORCE = 33
# A machine that stalls for 100 ms moves that much load into the next sub-interval.
STALL = 0.15
SECOND, DEAD = "198.18.1.3", "198.18.1.4"


def serve(server, address, policy=""):
    """One of several servers in a namespace."""
    if address != server.ip4:
        server.sh(f"ip addr add {address}/24 dev eth0")
    return Reflector(server, "--listen", address, config=f"capacity = {{ enabled = true; {policy} }};")


def phase_of(record):
    assert record["valid"], record["error"]
    return record["phases"][0]


def test_marks_are_counted_in_both_directions_and_do_not_steer_unasked(routed):
    client, router, server = routed
    Reflector(server, "--capacity")
    router.rule("forward", f"{LOAD} numgen inc mod 4 == 0 ip ecn set ce")
    results = capacity(client, server.ip4, *SHORT, "--ecn", 2, "--max-rate", "8")
    for record in results.down, results.up:
        phase = phase_of(record)
        assert phase["ce"] == pytest.approx(phase["received"] / 4, abs=3) and phase["ecn_cleared"] is False
        assert phase["ce"] == sum(part["ce"] for part in phase["subintervals"]) and phase["max_mbps"] > 6
        assert record["parameters"]["ce_threshold_ratio"] is None and not record["coerced"]


def test_marks_are_unknown_where_they_were_not_counted(pair):
    client, server = pair
    Reflector(server, "--capacity", "-k", write(server, KEY))
    words = *SHORT, "--rate", 2, "--both", "-k", write(client, KEY)
    assert [phase_of(each)["ce"] for each in capacity(client, server.ip4, *words).records] == [None, None]
    signed = capacity(client, server.ip4, *words, "--ecn", 1, "--sign-status")
    assert phase_of(signed.down)["ce"] == 0 and phase_of(signed.up)["ce"] is None
    assert "does not count CE marks with --sign-status" in str(signed.up["notes"])


def test_cleared_bits_are_named_and_lie_where_udpst_has_them(routed):
    client, router, server = routed
    Reflector(server, "--capacity")
    router.rule("forward", f"{LOAD} ip ecn set ce numgen inc mod 2 == 0 ip ecn set not-ect")
    with tap(client) as wire:
        wire.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        words = "--capacity", "--up", *SHORT, "--ecn", 1, "--ce-threshold", 90, "--max-rate", 2
        tree = json.loads(sender(client, *words, "--format", "tr181", server.ip4).stdout)
        payloads = (wire.recv(400)[IP_HEADER + UDP_HEADER :] for _ in range(5000))
        request = next(pdu for pdu in payloads if pdu.startswith(b"\xac\xe2"))
        status = next(pdu for pdu in payloads if pdu.startswith(b"\xfe\xed") and pdu[39] == 2)
    output = tree["Output"]
    assert request[27] == tree["Input"]["CEThreshold"] == 231 and output["ECNBleachingDetected"] == 1
    in_trial, in_subinterval, flags = struct.unpack("!IIxB", status[176:186])
    assert in_subinterval == output["IncrementalResult"][1]["CECountOfDelivered"] > in_trial and flags == 1
    assert output["Summary"]["CEPercentOfDelivered"] == pytest.approx(50, abs=1)
    assert "cleared the ECN bits of some of the load" in str(tree["X_Stamp"]["notes"])


def test_a_search_steers_by_marks(line):
    client, server = line("mbit=12,queue=1000,delay=3,mark=5")
    Reflector(server, "--capacity")
    record = capacity(client, server.ip6, "--up", "-w", 3, "--ecn", 1, "--ce-threshold", 5).up
    phase = phase_of(record)
    assert phase["max_mbps"] == pytest.approx(12, rel=STALL) and phase["lost"] == 0 and phase["ce"] > 0
    assert min(part["pdv_mean_ns"] for part in phase["subintervals"]) < 30e6


def test_marks_without_a_queue_give_a_lower_bound(routed):
    client, router, server = routed
    Reflector(server, "--capacity")
    router.rule("forward", f"{LOAD} ip ecn set ce")
    record = capacity(client, server.ip4, "--down", *SHORT, "--ecn", 2, "--ce-threshold", 0).down
    assert maximum(record) < 3 and phase_of(record)["limited_by"] == "ce"


def test_servers_that_are_each_too_slow_find_a_line_together(line):
    client, server = line("mbit=10,queue=100,delay=3")
    for address in server.ip4, SECOND:
        serve(server, address, 'max_rate = "7M";')
    server.sh(f"ip addr add {DEAD}/24 dev eth0")
    results = measure(
        client, "--capacity", "--up", "-w", 3, "--flows", 3, "--search", "fast", DEAD, server.ip4, SECOND
    )
    (record,) = results.records
    dead, first, second = record["servers"]
    assert results.returncode == 0 and f"{DEAD} is left out: no capacity server answers" in results.stderr
    assert maximum(record) == pytest.approx(10, rel=STALL) and record["target"]["host"] == server.ip4
    assert (dead["flows"], dead["mbps"], first["flows"], second["flows"]) == (0, None, 2, 1) and dead["error"]
    assert first["mbps"] + second["mbps"] == pytest.approx(maximum(record), abs=0.001) and second["mbps"] > 1


def test_a_line_is_not_full_while_one_server_is_spared(line):
    """The first search floods the common line for a moment, and is then held by a link of its own."""
    client, server = line("mbit=20,queue=100,delay=3")
    serve(server, server.ip4)
    serve(server, SECOND, 'max_rate = "8M";')
    server.rule("input", f"ip daddr {server.ip4} {LOAD} limit rate over 375 kbytes/second drop")
    (record,) = measure(client, "--capacity", "--up", "-w", 3, server.ip4, SECOND).records
    assert phase_of(record)["lower_bound"] and maximum(record) < 14


def test_a_near_server_lasts_until_a_far_one_has_ended(line):
    client, server = line("delay=300")
    serve(server, server.ip4)
    client.sh(f"ip addr add {SECOND}/32 dev lo")
    Reflector(client, "--listen", SECOND, "--capacity")
    (record,) = measure(client, "--capacity", "--down", *SHORT, "--rate", 2, server.ip4, SECOND).records
    assert len(phase_of(record)["subintervals"]) == 4 and phase_of(record)["mean_mbps"] > 1.5


def test_a_fixed_rate_is_dealt_out_anew_when_a_server_refuses_it(pair):
    client, server = pair
    serve(server, server.ip4)
    serve(server, SECOND)
    serve(server, DEAD, "fixed_rates = false;")
    words = "--capacity", "--down", "-w", 1, "-q", "--rate", 5, "--format", "csv"
    rows = list(csv.DictReader(io.StringIO(sender(client, *words, server.ip4, DEAD, SECOND).stdout)))
    assert [(row["type"], row["host"]) for row in rows[:3]] == [
        ("server", h) for h in (server.ip4, DEAD, SECOND)
    ]
    assert "no fixed rate" in rows[1]["error"] and rows[1]["mbps"] == ""
    assert [float(row["mbps"]) for row in (rows[0], rows[2], rows[3])] == pytest.approx([2, 3, 5], rel=STALL)


def test_a_server_that_dies_is_named_and_no_sum_is_given_as_valid(pair):
    client, server = pair
    serve(server, server.ip4)
    second = serve(server, SECOND)
    with tap(client) as wire:
        process = start(
            client, "--capacity", "-w", 20, "--subinterval", "250ms", "--rate", 2, server.ip4, SECOND
        )
        await_subintervals(wire, 2, 1)
    second.process.popen.kill()
    results = finish(process)
    assert results.returncode == 1 and f"broken off: {SECOND}: " in results.records[0]["error"]


def test_two_addresses_of_one_server_are_one_test_under_its_limits(namespace):
    host = namespace()
    policy = 'enabled = true; max_tests = 1; tests_per_hour = 1; max_rate = "6M";'
    Reflector(host, config=f"capacity = {{ {policy} }};")
    words = "--capacity", "--both", "-w", 2, "--flows", 3, "127.0.0.1", "127.0.0.2"
    down, up = measure(host, *words).records
    for record in down, up:
        assert [server["flows"] for server in record["servers"]] == [2, 1]
        assert 4 < phase_of(record)["max_mbps"] < 6 * (1 + STALL)


@pytest.mark.parametrize("way", ["--down", "--up"])
def test_a_server_with_room_for_one_of_its_ip_versions_is_measured_over_that(namespace, way):
    host = namespace()
    Reflector(host, config="capacity = { enabled = true; max_tests = 1; };")
    results = measure(host, "--capacity", way, "-w", 1, "--rate", 2, "127.0.0.1", "::1")
    (record,) = results.records
    assert results.returncode == 0 and maximum(record) == pytest.approx(2, rel=STALL)
    assert sorted(server["flows"] > 0 for server in record["servers"]) == [False, True]
    assert "is left out" in results.stderr and "room" in results.stderr


def test_the_server_that_was_probed_is_named(namespace):
    host = namespace()
    Reflector(host, "--capacity")
    words = "--capacity", "--down", "-w", 1, "--rate", 2, "--loaded-delay", "127.0.0.2", "127.0.0.1"
    assert "went only to the first server, 127.0.0.2" in str(measure(host, *words).records[0]["notes"])


def test_signed_setups_to_several_addresses_are_no_replays(namespace):
    host = namespace()
    key = write(host, KEY)
    Reflector(host, "--capacity", "-k", key)
    words = "--capacity", "--down", "-w", 1, "--rate", 3, "-k", key
    (record,) = measure(host, *words, "127.0.0.1", "127.0.0.2", "::1").records
    assert record["valid"] and [server["flows"] for server in record["servers"]] == [1, 1, 1]


def test_in_version_8_one_of_two_addresses_of_a_server_is_left_out(namespace):
    host = namespace()
    Reflector(host, "--capacity")
    results = measure(host, "--capacity", "--down", "--protocol", 8, "127.0.0.1", "127.0.0.2")
    assert results.returncode == 0 and "may be one server with another of the hosts" in results.stderr


def test_a_server_whose_load_never_comes_is_named(pair):
    client, server = pair
    serve(server, server.ip4)
    serve(server, SECOND)
    client.rule("input", f"ip saddr {SECOND} {LOAD} drop")
    results = measure(client, "--capacity", "--down", "--rate", 2, "--subinterval", "5s", server.ip4, SECOND)
    assert results.returncode == 1 and f"broken off: {SECOND}: no load came" in results.stderr
    assert "two of the hosts may be one server" in results.stderr


def test_nobody_verifies_the_share_of_a_missing_server(pair):
    client, server = pair
    serve(server, server.ip4, 'max_rate = "4M";')
    serve(server, SECOND, 'max_rate = "4M"; fixed_rates = false;')
    (record,) = measure(client, "--capacity", "--down", "-w", 2, "--verify", server.ip4, SECOND).records
    verify = record["phases"][1]
    assert verify["qualified"] is False and 2.5 < verify["max_mbps"] < 4 * (1 + STALL)
    assert "% of the maximum, so" not in str(record["notes"])
    assert "changed the rate" not in str(record["notes"])
    assert f"{SECOND} was left out of the verification" in str(record["notes"])


def test_a_delay_that_rests_on_few_probes_says_so(routed):
    client, router, server = routed
    Reflector(server, "--capacity")
    words = "--down", "-w", 1, "--rate", 2, "--loaded-delay", "-W", "500ms"
    assert "probes under load came back" not in str(capacity(client, server.ip4, *words).down["notes"])
    router.rule("forward", "udp dport 862 numgen inc mod 2 == 0 drop")
    assert "probes under load came back" in str(capacity(client, server.ip4, *words).down["notes"])


@pytest.mark.parametrize("way", ["down", "up"])
def test_a_queue_longer_than_the_timeout_is_measured_whole(routed, way):
    """Twice the line's rate never fills this buffer, and a probe waits as long as the load has lasted."""
    client, router, server = routed
    Reflector(server, "--capacity")
    shape(router, "left" if way == "down" else "right", 2, "10s")
    words = f"--{way}", "-w", 1, "--rate", 4, "--loaded-delay", "-W", "300ms", "-i", "10ms"
    delay = capacity(client, server.ip4, *words).records[0]["loaded_delay"]
    assert delay["loaded"]["lost"] == 0 and delay["loaded"]["rtt_ns"]["max"] > 900e6
    assert delay["queue"] == way and delay[f"{way}_growth_ns"] > 450e6


def test_when_no_server_answers_each_is_named(namespace):
    results = measure(namespace(), "--capacity", "127.0.0.1", "127.0.0.2")
    assert results.returncode == 1 and "none of the 2 servers took the test" in results.stderr
    assert all("no capacity server answers" in each["error"] for each in results.records[0]["servers"])


def test_other_traffic_on_the_interface_is_not_a_slow_line(line):
    client, server = line("", "mbit=10,queue=2000")
    Reflector(server, "--capacity")
    source, sink, running = server.socket(), client.socket(), True
    sink.bind(("", 9))

    def household():
        """3 Mbit/s, which makes up for any delay of this thread."""
        began, sent = time.monotonic(), 0
        while running and sent < 30000:
            time.sleep(max(began + sent / 300 - time.monotonic(), 0))
            source.sendto(bytes(1222), (client.ip4, 9))
            sent += 1

    words = "--down", "-w", 3, "--count-interface", "eth0", "--rate"
    alone = phase_of(capacity(client, server.ip4, *words, 11).down)
    (thread := threading.Thread(target=household)).start()
    record = capacity(client, server.ip4, *words, 10).down
    running = False
    thread.join()
    shared = phase_of(record)
    for phase in alone, shared:
        assert phase["interface_max_mbps"] == pytest.approx(10.11, rel=STALL)
    assert min(part["other_mbps"] or 0 for part in alone["subintervals"]) < 0.3
    assert max(part["other_mbps"] or 0 for part in shared["subintervals"]) == pytest.approx(2.4, abs=1.4)
    assert shared["mean_mbps"] < 9 and shared["lower_bound"] and not alone["lower_bound"]
    assert "or more was other traffic" in str(record["notes"])


def test_the_tests_own_messages_are_no_other_traffic(pair):
    client, server = pair
    Reflector(server, "--capacity")
    words = "--both", "-w", 2, "--flows", 2, "--rate", 1, "--loaded-delay", "--count-interface", "eth0"
    for record in capacity(client, server.ip4, *words).records:
        least = min(phase_of(record)["subintervals"], key=lambda part: part["other_mbps"] or 0)
        assert phase_of(record)["interface_max_mbps"] > 1.2 and (least["other_mbps"] or 0) < 0.03


def test_load_that_is_dropped_behind_an_ingress_queue_is_no_other_traffic(pair):
    client, server = pair
    Reflector(server, "--capacity")
    if client.run("tc", "qdisc", "add", "dev", "eth0", "ingress", check=False).returncode:
        pytest.skip("this kernel has no ingress qdisc")
    client.rule("input", f"{LOAD} numgen inc mod 2 == 0 drop")
    phase = phase_of(
        capacity(client, server.ip4, "--down", "-w", 2, "--rate", 4, "--count-interface", "eth0").down
    )
    assert (
        phase["interface_max_mbps"] > 4
        and min(part["other_mbps"] or 0 for part in phase["subintervals"]) < 0.2
    )


def test_an_interface_off_the_path_is_named(pair):
    client, server = pair
    Reflector(server, "--capacity")
    record = capacity(client, server.ip4, "--up", "-w", 2, "--rate", 2, "--count-interface", "lo").up
    assert phase_of(record)["interface_max_mbps"] == 0 and phase_of(record)["other_mbps"] is None
    assert "lo counted less than the load itself" in str(record["notes"])


def test_both_directions_are_one_test_with_a_rate_and_a_queue_each(line):
    client, server = line("mbit=3,queue=500,delay=3", "mbit=20,queue=500,delay=3")
    serve(server, server.ip4, "max_tests = 1; tests_per_hour = 2;")
    results = capacity(client, server.ip4, "--both", "-w", 3, "--loaded-delay")
    assert (
        maximum(results.down) == pytest.approx(20, rel=STALL)
        and results.down["time_ns"] == results.up["time_ns"]
    )
    assert maximum(results.up) == pytest.approx(2.95, rel=STALL) and results.up["parameters"]["both"]
    assert phase_of(results.up)["together"]["mbps"] == pytest.approx(23, rel=STALL)
    fixed = capacity(client, server.ip4, "--both", *SHORT, "--rate", 5, "--up-rate", 4, "--loaded-delay")
    assert (
        fixed.down["loaded_delay"]["up_growth_ns"] > 50e6 > 5e6 > fixed.down["loaded_delay"]["down_growth_ns"]
    )
    assert "has had its share" in capacity(client, server.ip4, "--both").stderr


@pytest.mark.parametrize("words", ["-w 10", "-w 1 --load-timeout 2s"], ids=["early", "late"])
def test_half_a_pair_is_no_result(routed, words):
    client, router, server = routed
    Reflector(server, "--capacity")
    router.rule("forward", f"iifname right {LOAD} drop")
    results = capacity(client, server.ip4, "--both", "--rate", 1, *words.split())
    assert results.returncode == 1 and "the downstream test was broken off" in results.down["error"]
    assert not results.up["valid"] and "the other direction broke off" in results.up["error"]


def test_a_monitor_tests_both_directions_at_once(pair):
    client, server = pair
    reflector = Reflector(server, "--capacity")
    group = 'every = 1; duration = 1; both = true; rate = 2; ecn = 1; count_interface = "eth0";'
    config = f'targets = ( {{ host = "{server.ip4}"; capacity = {{ {group} }}; }} );'
    process = start(client, "--config", write(client, config))
    hosts.wait_until(lambda: process.stdout.count('"type": "capacity"') >= 2, "a pair")
    process.stop()
    down, up = finish(process).of("capacity")[:2]
    assert (down["direction"], up["direction"]) == ("down", "up") and down["time_ns"] == up["time_ns"]
    assert phase_of(up)["ce"] == 0 and phase_of(down)["together"]["mbps"] > 3
    assert reflector.counter("capacity_flows_ended_complete") >= 2
