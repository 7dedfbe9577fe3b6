"""The capacity server's handshake and limits, judged by a client written in Python."""

import os
import pathlib
import re
import signal
import time

import pytest

import capacity_peer as peer
from capacity_peer import KEY, capacity, drain, maximum, port_in, setup_code, setup_pdu
from hosts import Host, wait_until
from programs import REFLECTOR, ROOT, Reflector, finish, measure, preload, start, write

SHORT = "--down", "-w", "1", "--subinterval", "200ms"


def serve(host, settings="", key_id=None):
    keys = "" if key_id is None else f'keys = ( {{ id = {key_id}; file = "{write(host, KEY)}"; }} );'
    key = "" if key_id is None else f"key = {key_id};"
    return Reflector(host, config=f"{keys} capacity = {{ enabled = true; {key} {settings} }};")


def ask(client, server, pdu, sock=None, patience=10):
    """The setup response, or None."""
    sock = sock or client.socket()
    sock.sendto(pdu, (server.ip4, 24601))
    sock.settimeout(patience)
    try:
        return bytes(peer.expect(sock, b"\xac\xe1")[0])
    except TimeoutError:
        return None


def running(reflector):
    return reflector.status()["capacity_tests"]


def descriptors(reflector):
    return len(os.listdir(f"/proc/{reflector.process.pid}/fd"))


def test_it_is_off_by_default_and_the_client_says_so(pair):
    client, server = pair
    Reflector(server)
    results = capacity(client, server.ip4)
    assert results.returncode == 1 and "port 24601 or 25000: port unreachable" in results.stderr
    assert not results.down["valid"] and results.down["protocol"] is None and results.down["phases"] == []


@pytest.mark.parametrize("more", ["", ", { }"])
def test_listeners_may_overlap(pair, more):
    client, server = pair
    listen = f'{{ interface = "eth0"; }}, {{ address = "127.0.0.1"; }}{more}'
    Reflector(server, "--capacity", config=f"listen = ( {listen} );")
    assert setup_code(ask(client, server, setup_pdu())) == setup_code(ask(server, Host, setup_pdu())) == 1


def low_limits(reflector):
    return re.findall(r"warning: net.core.(\w+) is only (\d+), .* net.core.\1=8388608\n", reflector.log)


def limits_under(**caps):
    """The warnings that are due with these caps, on top of this machine's own limits."""
    limits = {
        name: min(int(pathlib.Path("/proc/sys/net/core", name).read_text()), caps.get(name, 1 << 30))
        for name in ("rmem_max", "wmem_max")
    }
    return [(name, str(limit)) for name, limit in limits.items() if limit < 4 << 20]


@pytest.mark.parametrize(
    "shim, caps",
    [
        ({}, {}),
        ({"SMALL_BUFFER": 212992}, {"rmem_max": 212992}),
        ({"SMALL_SEND_BUFFER": 100000}, {"wmem_max": 100000}),
    ],
)
def test_a_low_limit_on_socket_buffers_is_named_at_the_start(namespace, shim, caps):
    reflector = Reflector(namespace(), "--capacity", "--user", "nobody", env=preload("faults", **shim))
    assert low_limits(reflector) == limits_under(**caps)


def test_buffers_are_warned_of_only_when_tests_are_turned_on(namespace):
    host, small = namespace(), preload("faults", SMALL_BUFFER=100000, SMALL_SEND_BUFFER=100000)
    plain = Reflector(host, env=small)
    assert plain.process.stop() == 0 and low_limits(plain) == []
    reflector = Reflector(host, config="capacity = { enabled = true; };", env=small)
    for reloads, (enabled, times) in enumerate([("true", 1), ("false", 1), ("true", 2)], 1):
        reflector.config.write_text(f"capacity = {{ enabled = {enabled}; }};")
        reflector.process.signal(signal.SIGHUP)
        wait_until(lambda: reflector.log.count("reloaded") == reloads, "the reload")
        assert low_limits(reflector) == limits_under(rmem_max=100000, wmem_max=100000) * times


def test_response_codes_and_their_order(pair):
    client, server = pair
    reflector = serve(server, 'max_rate = "100M"; max_flows = 4;', key_id=0)
    wrong = b"another key"
    for code, fields in [
        (1, dict(mode=1)),
        (1, dict(mode=2)),
        (1, dict(version=11, mode=1, skew=100)),
        (1, dict(version=9, mode=1)),
        (2, dict(version=19)),
        (2, dict(version=7)),
        (2, dict(version=21, mode=1, count=0)),
        (12, dict(count=5, mbps=200)),
        (12, dict(index=1)),
        (10, dict(mbps=101)),
        (5, {}),
        (5, dict(version=8)),
        (6, dict(mode=3)),
        (6, dict(version=11, mode=2, key=wrong)),
        (7, dict(version=8, mode=1, key=wrong, skew=200)),
        (8, dict(version=8, mode=1, skew=200)),
        (8, dict(mode=1, skew=-8, count=0)),
    ]:
        request = setup_pdu(**fields)
        response = ask(client, server, request)
        assert (setup_code(response), len(response)) == (code, len(request)), fields
        if fields.get("mode") and fields.get("version", 20) >= 20:
            assert response[20:52] == peer.digest_of(response, peer.derive(peer.SETUP.unpack(request)[11], 2))
    plain = setup_pdu()
    for silent in (
        setup_pdu(mode=1, key=wrong),
        setup_pdu(mode=1, key_id=3),
        plain + b"\0",
        plain[:8] + b"\2" + plain[9:],
    ):
        assert ask(client, server, silent, patience=0.15) is None
    reflector.await_log("key ID 3")


def test_both_ends_name_the_key_id_that_was_used(pair):
    client, server = pair
    reflector = serve(server, "explain = true; signed_status = true;", key_id=1)
    key = write(client, KEY)
    results = capacity(client, server.ip4, "-k", key)
    assert results.returncode == 1 and "code 7" in results.stderr and "key ID 0" in results.stderr
    reflector.await_log("key ID 0")
    assert "--sign-status" in capacity(client, server.ip4, "-k", key, "--key-id", "1").stderr
    assert "requires a key" in capacity(client, server.ip4).stderr
    assert maximum(
        capacity(client, server.ip4, *SHORT, "--rate", "2", "-k", key, "--key-id", "1", "--sign-status").down
    )


def test_a_replayed_setup_starts_nothing_but_a_repeated_one_is_answered(pair):
    client, server = pair
    serve(server, key_id=0)
    request, sock = setup_pdu(mode=1), client.socket()
    assert port_in(ask(client, server, request, sock)) == port_in(ask(client, server, request, sock))
    assert ask(client, server, request, patience=0.3) is None


def test_the_client_falls_back_only_to_versions_that_are_on_and_never_with_a_key(pair):
    client, server = pair
    reflector = serve(server, 'versions = [ "11" ];')
    assert capacity(client, server.ip4, "--down", "-w", "1", "--rate", "1").down["protocol"] == 11
    assert "code 2" in capacity(client, server.ip4, "--protocol", "8").stderr
    reflector.process.stop()
    serve(server, 'versions = [ "8", "11" ];', key_id=0)
    results = capacity(client, server.ip4, "-k", write(client, KEY))
    assert results.returncode == 1 and "--protocol" in results.stderr


def test_no_load_before_the_handshake_and_little_before_a_status(pair):
    client, server = pair
    reflector = serve(server, 'test_ports = "30000-30009";')
    idle, sock, stranger = descriptors(reflector), client.socket(), client.socket()
    port = port_in(ask(client, server, setup_pdu(), sock))
    assert 30000 <= port <= 30009
    client.sh("ip addr add 198.18.1.9/24 dev eth0")
    stranger.bind(("198.18.1.9", 0))
    stranger.sendto(peer.activation(), (server.ip4, port))
    assert drain(stranger) == [] and [pdu[:2] for pdu in drain(sock, 0.01)] == [b"\xde\xad"]

    sock.sendto(peer.activation(row=900, seconds=999), (server.ip4, port))
    response = peer.ACTIVATION.unpack_from(sock.recv(999))
    assert (response[3], response[7], response[10]) == (1, 60, 900)
    assert 0 < sum(len(pdu) + 28 for pdu in drain(sock, 0.5)) < 70000
    wait_until(lambda: descriptors(reflector) == idle, "the flow's descriptors to close")


def test_a_flood_of_setups_does_not_lock_out_a_client(pair):
    client, server = pair
    reflector = serve(server, 'max_tests = 1; test_ports = "30000-30099";')
    idle, sock = descriptors(reflector), client.socket()
    process = start(client, "--capacity", *SHORT, "--rate", "2", server.ip4)
    for ident in range(1, 20000):
        sock.sendto(setup_pdu(ident=ident), (server.ip4, 24601))
        time.sleep(0.0002)
        if not process.running:
            break
    assert finish(process).returncode == 0 and ident > 200
    assert descriptors(reflector) <= idle + 110


def test_limits_on_tests_rate_and_duration(pair):
    client, server = pair
    reflector = serve(server, 'max_tests = 2; max_rate = "20M"; max_duration = "2s"; tests_per_hour = 1;')
    client.sh("ip addr add 198.18.1.8/24 dev eth0; ip addr add 198.18.1.9/24 dev eth0")
    first = start(client, "--capacity", "--down", "--flows", "2", "--subinterval", "200ms", server.ip4)
    wait_until(
        lambda: [flow["mbps"] for flow in running(reflector)] == [10, 10], "the search to reach the limit"
    )
    assert setup_code(ask(client, server, setup_pdu())) == 13
    second = start(client, "--capacity", "--down", "-I", "198.18.1.8", server.ip4)
    wait_until(
        lambda: [flow["limit_mbps"] // 1 for flow in running(reflector)] == [5, 5, 9], "the rate to be shared"
    )
    assert "code 13" in capacity(client, server.ip4, "-I", "198.18.1.9").stderr
    assert measure(client, "-c", "3", "-i", "10ms", server.ip4).summary["received"] == 3

    record = finish(first).records[0]
    assert maximum(record) < 22 and record["coerced"] == {"duration_s": {"asked": 10, "agreed": 2}}
    assert finish(second).returncode == 0 and "code 13" in capacity(client, server.ip4).stderr
    for reason in "already running a test", "max_tests are running", "used its tests_per_hour":
        reflector.await_log(reason)


def test_the_public_example_refuses_fixed_rates_and_markings(pair):
    client, server = pair
    Reflector(server, "--config", ROOT / "conf" / "public-server.conf")
    assert "no fixed rate" in capacity(client, server.ip4, "--rate", "5").stderr
    record = capacity(
        client, server.ip4, *SHORT, "--start-rate", "50", "--max-rate", "50", "--dscp", "EF"
    ).down
    assert record["parameters"]["dscp"] == 0 and set(record["coerced"]) == {"row", "traffic_class"}
    assert maximum(record) < 55 and "lower bound" in str(record["notes"])


def test_without_fixed_rates_a_lax_search_is_coerced_and_a_usual_one_is_not(pair):
    client, server = pair
    serve(server, 'fixed_rates = false; max_rate = "24M";')
    record = capacity(client, server.ip4, *SHORT, "--seq-errors", "100", "--feedback", "5ms").down
    assert record["coerced"] == {
        "feedback_ms": {"asked": 5, "agreed": 20},
        "seq_errors": {"asked": 100, "agreed": 40},
    }
    record = capacity(client, server.ip4, *SHORT, "--flows", "12").down
    assert record["valid"] and record["coerced"] == {}


def test_reload_spares_a_running_test_and_sigterm_ends_it_in_order(pair):
    client, server = pair
    reflector = serve(server)
    process = start(client, "--capacity", "--up", "--rate", "2", "--subinterval", "100ms", server.ip4)
    wait_until(lambda: running(reflector), "the test")
    reflector.config.write_text('capacity = { enabled = true; allow = [ "203.0.113.0/24" ]; };')
    reflector.process.signal(signal.SIGHUP)
    wait_until(lambda: ask(client, server, setup_pdu(), patience=0.3) is None, "the new allow list")
    assert running(reflector)[0]["direction"] == "up" and reflector.process.stop() == 0
    results = finish(process)
    assert results.returncode == 1 and "the server stopped it early" in results.records[0]["error"]


@pytest.mark.parametrize(
    "settings, message",
    [
        ("key = 4;", "no key 4"),
        ("key = [ ];", "empty"),
        ('test_ports = "3000-2000";', "backwards"),
        ('test_ports = "3000-";', "range of ports"),
        ("signed_status = true;", "needs a key"),
        ("versions = [ ];", "empty"),
        ("ports = [ 862 ];", "both STAMP"),
        ('allow = [ "10.0.0.1/8" ];', "10.0.0.1/8"),
        ('first_rate = "1M";', "low_step"),
        (f"ports = {list(range(1, 18))};", "at most 16"),
    ],
)
def test_bad_settings_are_refused(local, settings, message):
    done = local.run(
        REFLECTOR, "--check", "-c", write(local, f"capacity = {{ enabled = true; {settings} }};"), check=False
    )
    assert done.returncode == 2 and message in done.stderr


def first_subintervals(client, server, ident):
    """The datagrams counted for two flows that send in step, though the second begins 20 ms late."""
    socks = client.socket(), client.socket()
    for index, sock in enumerate(socks):
        response = ask(client, server, setup_pdu(index=index, count=2, ident=ident), sock)
        sock.connect((server.ip4, port_in(response)))
    for sock in socks:
        sock.send(peer.activation(direction=1))
        peer.expect(sock, b"\xac\xe2")
    socks[0].send(peer.load(1, 100))
    time.sleep(0.02)
    began, number = time.monotonic(), 1
    while (elapsed := time.monotonic() - began) < 1.2:
        number += 1
        for sock in socks:
            sock.send(peer.load(number, 100))
        time.sleep(0.001 if elapsed < 0.1 else 0.1)
    counts = []
    for sock in socks:
        while not int.from_bytes((report := sock.recv(999))[peer.FINISHED], "big"):
            pass
        counts.append(int.from_bytes(report[peer.FINISHED.stop :][:4], "big"))
    return counts


def test_upstream_flows_that_begin_apart_have_the_same_subintervals(pair):
    client, server = pair
    reflector = serve(server)
    for ident in range(1, 6):  # a stall can put the flows further apart than the server waits
        early, late = first_subintervals(client, server, ident)
        if late > 20 and abs(early - late) <= 2:
            return
        wait_until(lambda: not running(reflector), "the flows to time out")
    pytest.fail(f"{early} and {late} datagrams")
