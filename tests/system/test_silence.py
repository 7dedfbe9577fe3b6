"""Runs that end without a reply tell what came back, what was tried, and what to try. So do fragments."""

import re

import pytest

import wire
from programs import Reflector, measure, on_loopback, sender, write
from wire import KEY, answer, scripted

BRIEF = "-c", 3, "-i", "20ms", "-W", "300ms"


def silence(host, *arguments):
    """The three parts of the message."""
    run = measure(host, *BRIEF, *arguments)
    failure = run.summary["failure"]
    assert run.returncode == 1 and failure in run.stderr
    return re.fullmatch(r"(no reply.*)\. Tried: (.*)\. Next: (.*)", failure).groups()


@pytest.mark.parametrize("version, router_ip", [("ip4", "198.18.1.2"), ("ip6", "2001:db8:1::2")])
@pytest.mark.parametrize(
    "rule, flags, seen, advice",
    [
        ("reject with icmpx admin-prohibited", [], "prohibited", "firewall of {router} admit UDP port 862"),
        ("reject with icmpx no-route", [], "from {router}", "routes of {router}"),
        ("reject with icmpx host-unreachable", [], "from {router}", "the host is up"),
        ("reject with icmpx port-unreachable", [], "port unreachable", "firewall of {router}"),
        ("accept", ["-t", 1], "time to live exceeded, from {router}", "-t"),
        ("drop", [], "nothing came back", "may be down or filtered"),
        ("drop", ["--dscp", "EF"], "nothing came back", "without --dscp"),
        ("drop", ["-s", 1400], "nothing came back", "smaller size"),
    ],
)
def test_what_a_router_does(routed, version, router_ip, rule, flags, seen, advice):
    client, router, server = routed
    client.run("ping", "-c", 1, getattr(server, version))
    router.rule("forward", f"udp dport 862 {rule}")
    parts = silence(client, *flags, getattr(server, version))
    assert seen.format(router=router_ip) in parts[0] and advice.format(router=router_ip) in parts[2]
    assert re.match(r"3 probes of \d+ octets from \S+ to \S+:862", parts[1])
    assert getattr(client, version) in parts[1] and getattr(server, version) in parts[1]


def test_what_this_host_does(pair):
    client, server = pair
    assert "ip route get 198.19.0.1" in silence(client, "198.19.0.1")[2]
    assert "ip neigh" in silence(client, "198.18.1.77")[2]
    client.rule("output", "udp dport 862 drop")
    assert "its own firewall" in silence(client, server.ip4)[0]


@pytest.mark.parametrize(
    "reply, seen",
    [
        (lambda packet, n: [packet], "echo service"),
        (lambda packet, n: [b"hello"], "(5 octets) is too short"),
        (lambda packet, n: [bytes(range(60))], "(60 octets) answers none of our probes"),
        (lambda packet, n: [answer(packet, ssid=9)], "SSID 9, not our 5"),
    ],
    ids=["echo", "short", "noise", "ssid"],
)
def test_what_answers_in_place_of_a_reflector(local, reply, seen):
    target = scripted(local, reply).target
    came = silence(local, "--ssid", 5, target)[0]
    assert seen in came and target in came


def test_replies_from_another_address(local):
    other = local.socket()
    other.bind(("127.0.0.2", 0))
    script = wire.Script(local, lambda script, packet, source: other.sendto(answer(packet), source))
    came, _, advice = silence(local, script.target)
    assert f"127.0.0.2:{other.getsockname()[1]}" in came and "probe 127.0.0.2:" in advice


def test_authentication(local):
    flags = "--auth", "-k", write(local, KEY)
    came, tried, advice = silence(local, *flags, on_loopback(local).target)
    assert "unauthenticated mode" in came and "authenticated probes" in tried and "leave out --auth" in advice
    wrong = scripted(local, lambda packet, n: [wire.auth_answer(packet, key=b"another")])
    assert "compare the two keys" in silence(local, *flags, wrong.target)[2]


def test_late_replies_name_a_timeout_that_would_do(local):
    script = wire.Script(local, lambda script, packet, source: script.later(0.05, answer(packet), source))
    came, _, advice = silence(local, "-c", 30, "-W", "20ms", script.target)
    assert "timeout of 20ms" in came
    assert sender(local, "-c", 3, "-i", "20ms", "-W", advice.split()[-1], script.target).returncode == 0


def test_capacity_names_who_answered(local):
    echo = scripted(local, lambda packet, n: [b"hello"]).target
    assert f"{echo} answers in another protocol" in sender(local, "--capacity", echo).stderr
    closed = sender(local, "--capacity", f"127.0.0.1:{local.free_port()}").stderr
    assert "), from 127.0.0.1" in closed and "Next: start stamp-reflector --capacity there" in closed


def test_capacity_advice_follows_the_evidence(routed):
    client, router, server = routed
    Reflector(server, "--capacity")
    test = "--capacity", "--down", "-w", 2, "--rate", 1
    assert "TTL 1. Next: raise the TTL" in sender(client, *test, "-t", 1, server.ip4).stderr
    router.rule("forward", "ip dscp ef drop")
    assert "without --dscp" in sender(client, *test, "--dscp", "EF", server.ip4).stderr


def test_a_closed_port(local):
    came, _, advice = silence(local, f"127.0.0.1:{local.free_port()}")
    assert "nothing listens" in came and "start a reflector" in advice


@pytest.fixture
def narrow(routed):
    """The router's far link has an MTU of 1400."""
    client, router, server = routed
    router.sh("ip link set right mtu 1400")
    server.sh("ip link set eth0 mtu 1400")
    Reflector(server)
    for address in server.ip4, server.ip6:
        client.run("ping", "-c", 1, address)
    return routed


@pytest.mark.parametrize("version, fits", [("ip4", 1372), ("ip6", 1352)])
def test_fragments_are_told_of_in_every_run(narrow, version, fits):
    client, router, server = narrow
    address = getattr(server, version)
    measure(client, *BRIEF, "-s", 1450, address)
    run = measure(client, *BRIEF, "-W", 2, "-s", 1450, address)
    assert run.summary["fragmented"] == {"probes": 3, "replies": 3}
    assert f"fragmented to fit an MTU of 1400; -s {fits} is" in run.notes
    run = measure(client, *BRIEF, "-W", 2, "-s", fits, "--dont-fragment", address)
    assert run.summary["received"] == 3 and "fragment" not in run.notes
    assert measure(client, *BRIEF, "-s", fits + 1, address).summary["fragmented"]["probes"] == 3


@pytest.mark.parametrize("version, fits", [("ip4", 1372), ("ip6", 1352)])
def test_dont_fragment_names_the_mtu(narrow, version, fits):
    client, router, server = narrow
    for _ in "from the router", "from the kernel's memory":
        came, _, advice = silence(client, "-s", 1450, "--dont-fragment", getattr(server, version))
        assert "1400" in came and f"-s {fits}" in advice


def test_dropped_fragments_point_to_the_size(narrow):
    client, router, server = narrow
    router.rule("forward", "ip frag-off & 0x1fff != 0 drop")
    for _ in range(2):
        came, _, advice = silence(client, "-s", 1472, server.ip4)
        assert "fragmented" in came and "-s 1372" in advice
