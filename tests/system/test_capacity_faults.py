"""Capacity tests when hosts, paths and peers fail: true figures or a clear error, and no load left."""

import signal
import time

import pytest

from capacity_peer import UpstreamServer, await_subintervals, capacity, maximum, tap
from hosts import wait_until
from programs import SENDER, Reflector, finish, preload, start

SHORT = "-w", "1", "--subinterval", "200ms"


def begin(client, server, *arguments, flows=1, **options):
    """Starts a test, and waits until the client has three sub-intervals of each flow."""
    words = "--capacity", "--subinterval", "100ms", "--rate", "10", "--flows", flows, *arguments, server.ip4
    with tap(client) as wire:
        process = start(client, *words, **options)
        await_subintervals(wire, flows, 3)
    return process


def assert_broken_off(process, reason):
    results = finish(process)
    (record,) = results.records
    assert results.returncode == 1 and not record["valid"] and reason in record["error"]
    assert record["error"] in results.stderr and 5 < record["phases"][0]["max_mbps"] < 12


@pytest.mark.parametrize(
    "direction, silent", [("--down", "no load came for 1s"), ("--up", "no status message came")]
)
def test_a_cut_path_stops_both_ends(routed, direction, silent):
    client, router, server = routed
    reflector = Reflector(server, "--capacity")
    process = begin(client, server, direction)
    router.rule("forward", "drop")
    assert_broken_off(process, silent)
    wait_until(lambda: not reflector.status()["capacity_tests"], "the server to give up", 3)
    assert "fell silent" in reflector.log


def test_killing_or_interrupting_either_end(pair):
    client, server = pair
    reflector = Reflector(server, "--capacity")
    process = begin(client, server, "--down", flows=2)
    process.signal(signal.SIGINT)
    assert_broken_off(process, "interrupted")
    begin(client, server, "--down").signal(signal.SIGKILL)
    wait_until(lambda: "went away" in reflector.log, "the server to notice", 3)
    process = begin(client, server, "--up")
    reflector.process.signal(signal.SIGKILL)
    assert_broken_off(process, "port has closed")


def test_each_control_message_may_be_lost(routed):
    client, router, server = routed
    Reflector(server, "--capacity")
    for device in "left", "right":
        for kind in "0xace1", "0xace2":
            router.rule(
                "forward", f"iif {device} meta l4proto udp @th,64,16 {kind} numgen inc mod 9 0 counter drop"
            )
    record = capacity(
        client, server.ip4, "--up", *SHORT, "--rate", "4", "--flows", "2", "-p", "24601", "--protocol", "20"
    ).up
    assert maximum(record) == pytest.approx(4, rel=0.1)
    assert router.sh("nft list ruleset").count("packets 1 ") == 4


def test_version_8_is_found_after_a_timeout_and_its_silent_test_port_is_named(pair):
    client, server = pair
    Reflector(server, "--capacity")
    server.rule("input", "udp dport 25000 @th,80,16 8 accept; meta l4proto udp drop")
    results = capacity(client, server.ip4, "-p", "25000")
    assert results.returncode == 1 and "test port" in results.stderr and "stays silent" in results.stderr


def test_a_paused_receiver_invents_no_maximum_and_owns_its_drops(pair):
    client, server = pair
    Reflector(server, "--capacity")
    process = begin(client, server, "--down", "-w", "2", env=preload("faults", SMALL_BUFFER=100000))
    process.pause()
    time.sleep(0.3)
    process.resume()
    record = finish(process).records[0]
    phase = record["phases"][0]
    assert maximum(record) < 10 * 1.12 and phase["socket_drops"] > 50 and phase["path_lost"] == 0
    assert "no fault of the path" in str(record["notes"])


@pytest.mark.parametrize("direction", ["--up", "--down"])
def test_a_sender_that_cannot_keep_the_rate_is_blamed(pair, direction):
    client, server = pair
    Reflector(server, config="capacity = { enabled = true; payload = 32; };")
    for host in pair:
        host.run("ethtool", "-K", "eth0", "tx", "off")
    record = capacity(client, server.ip4, direction, *SHORT, "--rate", "900").records[0]
    phase = record["phases"][0]
    assert phase["lower_bound"] and phase["limited_by"] in ("sender-host", "receiver-host")
    if direction == "--up" or not phase["socket_drops"]:
        assert phase["sent_mbps"] < 0.95 * phase["asked_mbps"] and "fell short" in str(record["notes"])


@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_step_of_the_clock_changes_no_figure(pair, step):
    client, server = pair
    Reflector(server, "--capacity")
    trigger = client.directory / "step"
    process = begin(
        client, server, "--down", "-w", "1", env=preload("faults", STEP=step * 10**9, STEP_FILE=trigger)
    )
    trigger.touch()
    record = finish(process).records[0]
    parts = record["phases"][0]["subintervals"]
    assert maximum(record) == pytest.approx(10, rel=0.12) and len(parts) == 10
    assert max(part["pdv_max_ns"] or 0 for part in parts) < 0.3e9


def test_user_space_timestamps_are_owned_up_to(pair):
    client, server = pair
    Reflector(server, "--capacity")
    record = capacity(client, server.ip4, "--down", *SHORT, "--rate", "5", "--timestamps", "user").down
    assert record["parameters"]["timestamps"] == "user" and "user space" in str(record["notes"])


def test_sends_that_this_host_refuses_are_counted(pair):
    client, server = pair
    Reflector(server, "--capacity")
    client.rule("output", "udp length 1230 numgen inc mod 10 0 drop")
    record = capacity(client, server.ip4, "--up", *SHORT, "--rate", "10").up
    assert maximum(record) == pytest.approx(9, rel=0.08) and record["phases"][0]["send_drops"] > 50
    assert "operation not permitted" in str(record["notes"])


def test_a_full_disk_and_no_descriptors_are_local_errors(pair):
    client, server = pair
    Reflector(server, "--capacity")
    words = f"{SENDER} --capacity --rate 4 {server.ip4}"
    for script, message in (
        (f"{words} >/dev/full", "no space"),
        (f"ulimit -n 16; {words} --flows 6", "open files"),
    ):
        done = client.run("sh", "-c", script, check=False, timeout=8)
        assert done.returncode == 2 and message in done.stderr


def test_a_server_cannot_make_the_client_exceed_its_limits(pair):
    client, server = pair
    hostile = UpstreamServer(server, (1, 0x7FFFFFFF, 10**6, 1, 60000, 10**6, 60000), seconds=3600)
    began = time.monotonic()
    results = capacity(client, server.ip4, "--up", "-w", "1", "-p", hostile.port, "--max-rate", "2M")
    elapsed = time.monotonic() - began
    hostile.join()
    assert results.returncode == 1 and "did not finish" in results.stderr and elapsed < 7
    assert max(hostile.sizes) <= 1472 and 0 < 8 * sum(hostile.sizes) < 2e6 * 4.1


def test_impossible_subintervals_never_become_a_capacity(pair):
    client, server = pair
    claims = [
        dict(datagrams=100, octets=10**5, micros=0),
        dict(datagrams=10, octets=10**12, micros=200000),
        dict(datagrams=10**6, octets=10**9, micros=200000),
        None,
        dict(datagrams=200, octets=19400, micros=200000),
    ]

    def report(seconds):
        number = min(int(seconds / 0.25), 5)
        return dict(subinterval=number, **claims[number - 1]) if number and claims[number - 1] else {}

    hostile = UpstreamServer(server, (0, 0, 0, 1000, 0, 0, 97), report)
    record = capacity(client, server.ip4, "--up", *SHORT, "-p", hostile.port).up
    hostile.join()
    assert [(part["state"], part["mbps"]) for part in record["phases"][0]["subintervals"]] == [
        ("unusable", None)
    ] * 3 + [("missing", None), ("measured", 1)]
    assert maximum(record) == 1 and "3 of the sub-intervals cannot be used" in str(record["notes"])
