"""Access lines whose capacity is known, played by the emulator of tests/line between two namespaces."""

import dataclasses

import hosts
from programs import BUILD

EMULATOR = BUILD / "line" / "line"
REAL_TIME = "chrt", "-f", "10"
SUBNET = 1


@dataclasses.dataclass(frozen=True)
class Line:
    """The emulator's settings for one direction, and the Mbit/s that a capacity test should find there."""

    settings: str
    truth: float

    def setting(self, name: str) -> float:
        """The value of one setting. As in the emulator, it is 0 if left out."""
        return float(dict(item.split("=") for item in self.settings.split(",") if item).get(name, 0))


LINES = {
    "cable": Line("mbit=25,queue=120,delay=7,slot=3,jitter=5", 25),
    "Wi-Fi": Line("mbit=75,queue=50,delay=2,slot=5,jitter=12,loss=0.1", 75),
    "mobile": Line("mbit=35,queue=350,delay=25,slot=8,jitter=20,late=1", 35),
    "satellite": Line("mbit=20,queue=500,delay=290,slot=15", 20),
    "policed": Line("mbit=50,burst=800,delay=10", 50),
    "tunnel": Line("mbit=40,queue=30,delay=10,mtu=1220", 40),
}


def plug(host: hosts.Namespace, number: int, middle: hosts.Namespace, device: str) -> None:
    """Joins the host's eth0 to a device of the middle, which has no address and sends nothing of its own."""
    middle.sh(
        f"ip link add {device} type veth peer name eth0 netns {host.name};"
        f"ip link set {device} addrgenmode none; ip link set {device} up"
    )
    # The emulator copies octets, so it needs single packets whose checksums are filled in.
    host.run("ethtool", "-K", "eth0", "tx", "off", "tx-udp-segmentation", "off")
    host.address("eth0", SUBNET, number)


def introduce(host: hosts.Namespace, neighbour: hosts.Namespace) -> None:
    """Neighbour discovery would cost the first packet a round trip, and can be lost in a full queue."""
    mac = neighbour.mac()
    for address in neighbour.ip4, neighbour.ip6:
        host.run("ip", "neigh", "replace", address, "lladdr", mac, "dev", "eth0", "nud", "permanent")


def join(
    client: hosts.Namespace,
    middle: hosts.Namespace,
    server: hosts.Namespace,
    up: str,
    down: str | None = None,
) -> hosts.Process:
    """
    client eth0 -- near middle far -- eth0 server, on one subnet. `up` has the settings from the client to the
    server, and `down` those of the way back, by default the same.

    Returns the emulator once it is ready. Its `stderr` is empty if the run can be trusted. That can be a
    second behind, so stop() it before looking.
    """
    plug(client, 1, middle, "near")
    plug(server, 2, middle, "far")
    for host, neighbour in (client, server), (server, client):
        host.await_link("eth0")
        introduce(host, neighbour)
    priority = REAL_TIME if middle.run(*REAL_TIME, "true", check=False).returncode == 0 else ()
    emulator = middle.spawn(*priority, EMULATOR, "near", "far", up, up if down is None else down)
    hosts.wait_until(lambda: "ready" in emulator.stdout or not emulator.running, "the line emulator")
    assert emulator.running, emulator.stderr
    return emulator
