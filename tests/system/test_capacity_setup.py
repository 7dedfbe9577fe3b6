"""The start of a capacity test: who is blamed when it fails, and who gets a place."""

import json
import signal
import socket
import time

import pytest

from capacity_peer import (
    KEY,
    accept_test,
    await_subintervals,
    capacity,
    drain,
    load,
    maximum,
    setup_code,
    setup_pdu,
    tap,
)
from hosts import wait_until
from programs import SENDER, Reflector, finish, peer, preload, start, write

SHORT = "--down", "-w", "1", "--subinterval", "200ms", "--rate", "2"
NOT_PERMITTED = "operation not permitted (its own firewall"


def firewall(verdict):
    return lambda client, server, address: client.rule("output", f"meta l4proto udp {verdict}")


def route(kind):
    return lambda client, server, address: client.sh(f"ip route add {kind} {address}")


def full_queue(client, server, address):
    client.sh(f"ip neigh replace {address} lladdr {server.mac()} dev eth0")
    client.sh("tc qdisc add dev eth0 root pfifo limit 0")


def failure(client, address, *arguments, **options):
    """The error of a test that does not begin."""
    results = capacity(client, address, *SHORT, *arguments, **options)
    assert results.returncode == 1 and not results.down["valid"] and results.down["error"] in results.stderr
    return results.down["error"]


@pytest.mark.parametrize("family", ["ip4", "ip6"])
@pytest.mark.parametrize(
    "obstruct, cause",
    [
        (firewall("drop"), NOT_PERMITTED),
        (firewall("reject"), NOT_PERMITTED),
        (route("prohibit"), "permission denied"),
        (route("unreachable"), "no route to host"),
        (route("throw"), "network is unreachable"),
        (route("blackhole"), "invalid argument"),
        (full_queue, "no buffer space"),
    ],
    ids=["drop", "reject", "prohibit", "unreachable", "throw", "blackhole", "queue"],
)
def test_a_setup_that_cannot_leave_names_the_local_error(pair, family, obstruct, cause):
    client, server = pair
    address = getattr(server, family)
    Reflector(server, "--capacity")
    obstruct(client, server, address)
    error = failure(client, address)
    assert error.startswith("this host could not send to ") and cause in error and "server" not in error


def test_a_host_without_ipv6_says_so(pair):
    client, server = pair
    error = failure(client, server.ip6, env=preload("faults", NO_IPV6=1))
    assert "lacks that IP version" in error and "server" not in error


@pytest.mark.parametrize("family, verdict", [("ip4", "drop"), ("ip6", "reject")])
def test_an_activation_that_cannot_leave_names_the_local_error(pair, family, verdict):
    client, server = pair
    Reflector(server, "--capacity")
    client.rule("output", f"udp dport != 24601 {verdict}")
    error = failure(client, getattr(server, family), "--flows", "2")
    assert "accepted the test, but this host could not send to " in error and NOT_PERMITTED in error
    assert "silent" not in error and "unreachable" not in error


def test_a_port_that_was_never_asked_is_not_called_closed(pair):
    client, server = pair
    client.rule("output", "udp dport 24601 drop")
    error = failure(client, server.ip4)
    assert f"{server.ip4}:24601: {NOT_PERMITTED}" in error and "port 25000: port unreachable" in error


def test_a_request_that_is_refused_once_is_sent_again(pair):
    client, server = pair
    Reflector(server, "--capacity")
    for kind in "0xace1", "0xace2":
        client.rule("output", f"meta l4proto udp @th,64,16 {kind} numgen inc mod 9 0 drop")
    record = capacity(client, server.ip4, *SHORT).down
    assert record["valid"] and record["target"]["port"] == 24601


def test_the_server_logs_an_answer_that_cannot_leave(pair):
    client, server = pair
    reflector = Reflector(server, "--capacity")
    server.rule("output", "meta l4proto udp drop")
    assert "no capacity server answers" in failure(client, server.ip4)
    reflector.await_log("this host could not send its answer: operation not permitted")


def serve(server, settings=""):
    return Reflector(server, config=f"capacity = {{ enabled = true; {settings} }};")


def begin(client, server, *arguments, flows=1):
    """Starts a test, and waits until each flow is under way."""
    words = "--capacity", "--subinterval", "100ms", "--rate", "4", "--flows", flows, *arguments, server.ip4
    with tap(client) as wire:
        process = start(client, *words)
        await_subintervals(wire, flows, 1)
    return process


def hide_closed_ports(client):
    """As most firewalls do. Silence is then all that the server learns of a client's death."""
    client.rule("output", "icmp type destination-unreachable drop")


def kill(process):
    process.signal(signal.SIGKILL)
    process.wait()


def refusals(reflector):
    return [line for line in reflector.log.splitlines() if "refused" in line]


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("direction, flows", [("--down", 1), ("--up", 1), ("--down", 3), ("--up", 3)])
def test_a_test_may_follow_a_killed_one_at_once(pair, direction, flows, hidden):
    client, server = pair
    reflector = serve(server, "max_tests = 1;")
    if hidden:
        hide_closed_ports(client)
    kill(begin(client, server, direction, flows=flows))
    record = capacity(client, server.ip4, *SHORT, "--flows", flows, "--rate", "3").down
    assert maximum(record) == pytest.approx(3, rel=0.1) and len(record["phases"][0]["subintervals"]) == 5
    assert record["target"]["port"] == 24601 and refusals(reflector) == []


@pytest.mark.parametrize("direction", ["--down", "--up"])
@pytest.mark.parametrize("cut", ["iif left drop", "iif right drop", "drop"])
def test_a_test_may_follow_one_that_was_interrupted_on_a_cut_path(routed, direction, cut):
    client, router, server = routed
    key = write(client, KEY)
    reflector = Reflector(server, "--capacity", "-k", key)
    hide_closed_ports(client)
    process = begin(client, server, direction, "-k", key, flows=2)
    router.rule("forward", cut)
    process.signal(signal.SIGINT)
    process.wait()
    router.nft("flush ruleset")
    assert capacity(client, server.ip4, *SHORT, "-k", key).down["valid"] and refusals(reflector) == []


@pytest.mark.parametrize(
    "settings, family",
    [('load_timeout = "30s";', "ip4"), ("max_tests = 1;", "ip6"), ('max_rate = "4M";', "ip6")],
)
def test_no_limit_is_held_by_a_killed_test(pair, settings, family):
    client, server = pair
    serve(server, settings)
    hide_closed_ports(client)
    kill(begin(client, server, "--up"))
    words = "--up", "-w", "1", "--rate", "4", "--max-rate", "4"
    assert maximum(capacity(client, getattr(server, family), *words).up) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("variable", ["UDPST", "UDPST_V11", "UDPST_V8"])
@pytest.mark.parametrize("direction, number", [("-d", signal.SIGINT), ("-u", signal.SIGKILL)])
def test_udpst_may_follow_its_broken_test_at_once(pair, variable, direction, number):
    client, server = pair
    reflector = serve(server)
    hide_closed_ports(client)
    flows = () if variable == "UDPST_V8" else ("-C", "2")
    words = peer(variable), direction, "-t", "5", "-I", "2", "-f", "json", *flows, server.ip4
    process = client.spawn(*words)
    wait_until(lambda: any(flow["mbps"] > 1 for flow in reflector.status()["capacity_tests"]), "the load")
    process.signal(number)
    process.wait()
    tree = json.loads(client.run(*words, check=False).stdout)
    assert tree["ErrorStatus"] == 0 and len(tree["Output"]["IncrementalResult"]) == 5, tree["ErrorMessage"]


@pytest.mark.parametrize("direction", ["--down", "--up"])
def test_a_running_test_keeps_its_place(pair, direction):
    client, server = pair
    serve(server, "max_tests = 1;")
    process = begin(client, server, direction, "-w", "2")
    for address in server.ip4, server.ip6:
        assert "code 13" in failure(client, address)
    assert finish(process).returncode == 0


@pytest.mark.parametrize("family", ["ip4", "ip6"])
def test_a_stalled_test_keeps_its_place(pair, family):
    client, server = pair
    reflector = serve(server, "max_tests = 1;")
    first = begin(client, server, "--down", "-w", "2")
    first.pause()
    second = start(client, "--capacity", *SHORT, getattr(server, family))
    wait_until(lambda: reflector.counter("capacity_setups") == 2, "the second setup to be accepted")
    first.resume()
    assert "no room" in finish(second).stderr and finish(first).returncode == 0


def test_more_setups_than_can_wait_are_refused_once_each(pair):
    client, server = pair
    serve(server)
    process, sock = begin(client, server, "--down", "-w", "2"), client.socket()
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
    for ident in range(300):
        sock.sendto(setup_pdu(ident=ident), (server.ip4, 24601))
        time.sleep(0.0001)
    assert {setup_code(sock.recv(999)) for _ in range(300)} == {13}
    assert drain(sock) == [] and finish(process).returncode == 0


@pytest.mark.parametrize("size", [400, 1200, 1250])
def test_load_that_ends_before_a_full_packet_points_to_the_mtu(pair, size):
    client, server = pair
    sock = server.socket()
    sock.bind((server.ip4, 24601))
    sock.settimeout(10)
    sender = client.spawn(SENDER, "--capacity", "--down", server.ip4)
    source = accept_test(sock, seconds=10)
    for number in range(1, 4):
        time.sleep(0.05)
        sock.sendto(load(number, size), source)
    wait_until(lambda: not sender.running, "the sender")
    assert "no load came" in sender.stderr
    assert ("MTU may be smaller" in sender.stderr) == (size < 1250)
