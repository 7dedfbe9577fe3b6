"""The start of a capacity test: who is blamed when it fails."""

import pytest

from capacity_peer import capacity
from programs import Reflector, preload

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
