"""Devices on top of others. A packet passes a queue at each, and every one must count once."""

import pytest

from paths import Comparison, netem, probe, reach
from programs import Reflector

UPPER_MS, LOWER_MS = 40, 80


# Each puts a device `top` on eth0, at end 1 or 2 of the link.
def vlan_on_bridge(host, end):
    host.sh(
        "ip addr flush dev eth0; ip link add br0 type bridge; ip link set eth0 master br0;"
        "ip link set br0 up; ip link add top link br0 type vlan id 7"
    )


def bond(host, end):
    host.sh(
        "ip addr flush dev eth0; ip link add top type bond mode active-backup;"
        "ip link set eth0 down; ip link set eth0 master top"
    )


def gre(host, end):
    host.sh(f"ip link add top type gre local 198.18.1.{end} remote 198.18.1.{3 - end} ttl 64")


def vxlan(host, end):
    host.sh(f"ip link add top type vxlan id 7 dstport 4789 remote 198.18.1.{3 - end} dev eth0")


def wireguard(host, end):
    own, other = host.directory / f"wireguard-{end}", host.directory / f"wireguard-{3 - end}"
    host.sh(
        f"umask 077; for key in {own} {other}; do [ -e $key ] || wg genkey > $key; done;"
        "ip link add top type wireguard;"
        f"wg set top private-key {own} listen-port 51820 peer $(wg pubkey < {other})"
        f" endpoint 198.18.1.{3 - end}:51820 allowed-ips 0.0.0.0/0,::/0"
    )


@pytest.mark.parametrize("stack", [vlan_on_bridge, bond, gre, vxlan, wireguard])
def test_each_queue_counts_once(pair, stack):
    client, server = pair
    for end, host in enumerate(pair, 1):
        stack(host, end)
        host.address("top", 2, end)
    Reflector(server)
    for address in server.ip4, server.ip6:
        reach(client, address)
        timestamps = probe(client, address).summary["timestamps"]
        assert (timestamps["t1"], timestamps["t4"]) == ("kernel", "kernel") and timestamps["follow_up"] > 0

    # Each end has in turn a queue above, one below and both, and never the same as the other end.
    upper, lower = {"top": UPPER_MS}, {"eth0": LOWER_MS}
    for near, far, address in (
        (upper, lower, server.ip4),
        (lower, upper | lower, server.ip6),
        (upper | lower, upper, server.ip4),
    ):
        queues = [(host, *queue) for host, own in zip(pair, (near, far)) for queue in own.items()]
        for host, device, milliseconds in queues:
            netem(host, device, milliseconds)
        seen = Comparison(client, address)
        seen.assert_queues(sum(near.values()), sum(far.values()))
        # A packet that has passed netem twice gets no timestamp from the driver, so its wait is unknown.
        if len(near) == 1:
            seen.assert_delay("host_queue", sum(near.values()))
        for host, device, _ in queues:
            host.sh(f"tc qdisc del dev {device} root")
