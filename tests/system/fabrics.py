"""Networks with more than one way between two hosts."""

import hosts
from lines import EMULATOR


def forward(router):
    """Its ICMP errors are not limited, unless a test asks for that."""
    router.sh(
        "cd /proc/sys/net; echo 1 > ipv4/ip_forward; echo 1 > ipv6/conf/all/forwarding;"
        "echo 1 > ipv4/fib_multipath_hash_policy; echo 0 > ipv4/icmp_ratelimit; echo 0 > ipv6/icmp/ratelimit;"
        "echo 1 > ipv4/icmp_errors_use_inbound_ifaddr"
    )


def add_route(host, subnet, *gateways):
    """Each gateway is a subnet and a number in it. Subnet None is the default route."""
    for prefix, address in ("198.18.{}.0/24", "198.18.{}.{}"), ("2001:db8:{}::/64", "2001:db8:{}::{}"):
        hops = " ".join("nexthop via " + address.format(*gateway) for gateway in gateways)
        family = "-6" if ":" in prefix else "-4"
        host.sh(f"ip {family} route add {prefix.format(subnet) if subnet else 'default'} {hops}")


def delay_link(near, middle, far, subnet, milliseconds):
    """As hosts.link() from `right` to `left`, with a delay in that direction alone."""
    for host, device, port, number in (near, "right", "near", 1), (far, "lower", "far", 2):
        middle.sh(
            f"ip link add {port} type veth peer name {device} netns {host.name};"
            f"ip link set {port} addrgenmode none; ip link set {port} up"
        )
        host.run("ethtool", "-K", device, "tx", "off")
        host.address(device, subnet, number)
    emulator = middle.spawn(
        EMULATOR, "near", "far", f"mbit=100,queue=100,delay={milliseconds}", "mbit=100,queue=100"
    )
    hosts.wait_until(lambda: "ready" in emulator.stdout, "the line emulator")
    near.await_link("right")
    far.await_link("lower")


class Diamond:
    """
    client -1- west -2- upper -4- east -6- server
                    -3- lower -5-

    West and east have a multipath route, which hashes the ports of IPv4 and the flow label of IPv6. With
    `milliseconds`, the way from lower to east is that much slower. All replies then take the upper way, as
    on a busy machine the emulator would be a slow way back too.
    """

    def __init__(self, namespace, milliseconds=0):
        self.client, self.west, self.upper, self.lower, self.east, self.server = (
            namespace() for _ in range(6)
        )
        hosts.link(self.client, self.west, 1, far_device="left")
        hosts.link(self.west, self.upper, 2, "upper", "left")
        hosts.link(self.west, self.lower, 3, "lower", "left")
        hosts.link(self.upper, self.east, 4, "right", "upper")
        if milliseconds:
            delay_link(self.lower, namespace(), self.east, 5, milliseconds)
        else:
            hosts.link(self.lower, self.east, 5, "right", "lower")
        hosts.link(self.east, self.server, 6, "right")
        for router in self.west, self.upper, self.lower, self.east:
            forward(router)
        add_route(self.client, None, (1, 2))
        add_route(self.server, None, (6, 1))
        add_route(self.west, 6, (2, 2), (3, 2))
        add_route(self.east, 1, (4, 1), *([] if milliseconds else [(5, 1)]))
        for router, west, east in (self.upper, 2, 4), (self.lower, 3, 5):
            add_route(router, 1, (west, 1))
            add_route(router, 6, (east, 2))

    @staticmethod
    def hop(version, subnet):
        """The address by which the router at the far end of a subnet answers."""
        return f"198.18.{subnet}.2" if version == "ip4" else f"2001:db8:{subnet}::2"

    def ports_on(self, router, match="udp dport 862", port="udp sport"):
        """Returns a function that lists the ports which nftables has since seen pass the router."""
        table = f"seen{next(hosts.numbers)}"
        router.nft(
            f"table inet {table} {{ set ports {{ type inet_service; flags dynamic; }};"
            f" chain c {{ type filter hook forward priority -10; {match} add @ports {{ {port} }}; }}; }}"
        )
        return lambda: {
            int(word)
            for word in router.sh(f"nft -n list set inet {table} ports")
            .partition("elements")[2]
            .replace(",", " ")
            .split()
            if word.isdigit()
        }


def two_links(client, server):
    """Links la and lb, separately routed. The hosts' own addresses lie on lo, and are routed by la."""
    hosts.link(client, server, 1, "la", "la")
    hosts.link(client, server, 2, "lb", "lb")
    for host, own, other in (client, 1, 2), (server, 2, 1):
        host.ip4, host.ip6 = f"198.18.9.{own}", f"2001:db8:9::{own}"
        host.sh(f"ip addr add {host.ip4} dev lo; ip addr add {host.ip6} dev lo")
        host.sh(
            f"ip route add 198.18.9.{other} via 198.18.1.{other} src {host.ip4};"
            f"ip route add 2001:db8:9::{other} via 2001:db8:1::{other} src {host.ip6} metric 10"
        )
    client.sh(
        "ip route add 198.18.9.2 via 198.18.2.2 metric 20; ip route add 2001:db8:9::2 via 2001:db8:2::2"
        " metric 20"
    )


def aggregate(client, server, kind, members=("la", "lb", "lc")):
    """A device `top` at each end, over a veth pair for each member. A bridge stands in for a bond."""
    for member in members:
        client.sh(f"ip link add {member} type veth peer name {member} netns {server.name}")
    for number, host in enumerate((client, server), 1):
        host.sh(f"ip link add top address 02:00:00:00:00:0{number} type {kind}")
        for member in members:
            host.sh(f"ip link set {member} addrgenmode none; ip link set {member} master top")
            if kind == "bridge":
                host.sh(f"bridge link set dev {member} isolated on")
            host.sh(f"ip link set {member} up")
        host.address("top", 1, number)
    for host in client, server:
        host.await_link("top")
        if kind == "bridge":  # one port brings it up, and the others may follow a second later
            hosts.wait_until(
                lambda: host.sh("bridge link show").count("state forwarding") == len(members), "the ports"
            )


def drop_on(host, device, share=100, match="udp dport 862"):
    """Drops that many of each hundred packets as they come in, in an even pattern."""
    pattern = f"numgen inc mod 10 < {share // 10}" if share < 100 else ""
    host.nft(
        f"table netdev t{next(hosts.numbers)} {{ chain c {{ type filter hook ingress device {device} priority"
        f" 0; {match} {pattern} drop; }}; }}"
    )
