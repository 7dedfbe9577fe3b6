"""Micro sessions on a real bond, and replies through SRv6 routers."""

import pytest

import fabrics
import hosts
from paths import netem, reach
from programs import Reflector, measure

RUN = "-q", "-c", 40, "-i", "60ms", "-W", "2s"
MODES = {
    "rr": "bond mode balance-rr",
    "xor": "bond mode balance-xor xmit_hash_policy layer3+4",
    "lacp": "bond mode 802.3ad lacp_rate fast miimon 100",
}


@pytest.mark.parametrize(
    "mode, tagged, version",
    [("rr", False, "ip6"), ("xor", False, "ip4"), ("xor", True, "ip6"), ("lacp", True, "ip4")],
)
def test_the_members_that_lose_and_delay_are_named(namespace, mode, tagged, version):
    client, server = namespace(), namespace()
    fabrics.aggregate(client, server, MODES[mode], ("la", "lb", "lc", "ld"))
    for number, host in enumerate((client, server), 1):
        if tagged:
            host.sh("ip link add tagged link top type vlan id 7")
            host.address("tagged", 2, number)
    reflector, address = Reflector(server, "--user", "nobody"), getattr(server, version)
    reach(client, address)
    trial = "-q", "-c", 10, "-i", "200ms", "-W", "1s", "--members", "la,lb,lc,ld", address
    hosts.wait_until(lambda: measure(client, *trial).summary["loss_ratio"] == 0, "all members to be in use")
    before = reflector.counter("steered_member")
    fabrics.drop_on(server, "lb", 50)
    netem(server, "lc", 40)
    netem(client, "ld", 25)
    results = measure(client, *RUN, "--members", "la,lb,lc,ld", address)
    summary = results.summary
    assert [(each["member"], each["suspect_loss"], each["suspect_delay"]) for each in summary["paths"]] == [
        ("la", None, None),
        ("lb", "forward", None),
        ("lc", None, "reverse"),
        ("ld", None, "forward"),
    ], results.notes
    assert [each["lost"]["total"] for each in summary["paths"]] == [0, 20, 0, 0] and not summary[
        "wrong_member"
    ]
    assert 40e6 <= summary["paths"][2]["rtt_ns"]["p50"] < 50e6 and summary["timestamps"]["t1"] == "kernel"
    assert reflector.counter("steered_member") == before + 140


def test_same_link_is_the_same_member(namespace):
    """The bond deals the probes out in turn, and each reply must come back on its probe's member."""
    client, server = namespace(), namespace()
    fabrics.aggregate(client, server, MODES["rr"], ("la", "lb"))
    Reflector(server)
    reach(client, server.ip4)
    fabrics.drop_on(server, "la")
    fabrics.drop_on(client, "la", match="udp sport 862")
    usual, same = (
        measure(client, *RUN, *more, server.ip4).summary for more in ((), ("--return-path", "same-link"))
    )
    assert usual["lost"]["reverse"] > 0 == same["lost"]["reverse"] and same["received"] > 10


def test_a_member_that_is_down_and_a_bond_in_place_of_its_members(namespace):
    client, server = namespace(), namespace()
    fabrics.aggregate(client, server, MODES["rr"] + " miimon 100", ("la", "lb"))
    Reflector(server)
    client.sh("ip link set lb down")
    reach(client, server.ip4)
    assert (
        "member lb loses 100% in this host" in measure(client, *RUN, "--members", "la,lb", server.ip4).notes
    )
    refused = measure(client, "--members", "top", server.ip4)
    assert refused.returncode == 2 and "top is a bond; name its members" in refused.stderr


def test_replies_visit_the_segments(namespace):
    """client -- router -- server, with a detour of 60 ms to a fourth host that has an End SID."""
    client, router, server, detour = (namespace() for _ in range(4))
    hosts.route(client, router, server)
    hosts.link(router, detour, 3, "aside")
    sid = "2001:db8:99::1"
    router.sh(f"ip route add {sid} via {detour.ip6}")
    detour.sh(
        "echo 1 > /proc/sys/net/ipv6/conf/all/forwarding; ip route add default via 2001:db8:3::1;"
        f"ip route add {sid} encap seg6local action End dev eth0"
    )
    for host in client, router, detour:
        host.sh("for each in /proc/sys/net/ipv6/conf/*/seg6_enabled; do echo 1 > $each; done")
    permits = 'reply_trains = true; return_to = [ "2001:db8:99::/48", "2001:db8:3::/64" ];'
    Reflector(server, config=f'sessions = ( {{ sender = "{client.ip6}"; {permits} }} );')
    for host in client, detour:
        reach(host, server.ip6)
    netem(detour, "eth0", 60)
    for segments, status, least, most in (
        (sid, "answered", 60e6, 90e6),
        (f"{sid},2001:db8:3::1,{detour.ip6}", "answered", 120e6, 160e6),
        ("2001:db8:98::1", "unsupported", 0, 30e6),
    ):
        summary = measure(client, *RUN, "-c", 10, "--return-path", f"srv6:{segments}", server.ip6).summary
        assert summary["received"] == 10 and summary["tlvs"]["return_path"]["status"] == status
        assert least <= summary["rtt_ns"]["p50"] < most
