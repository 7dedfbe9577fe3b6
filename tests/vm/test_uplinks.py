"""Uplinks that a firewall mark chooses, and one with a small MTU."""

import pathlib
import re

import pytest

from guest import SENDER_METRICS
from hosts import link, wait_until
from paths import Departures, load, probe
from programs import Reflector, measure

MARK = 7
REMOTE = "198.18.9.9", "2001:db8:9::9"
LOCAL = "198.18.1.1", "2001:db8:1::1"


def two_uplinks(host, remote):
    """The remote addresses lie behind both: `marked` takes packets with the mark, and `usual` the rest."""
    link(host, remote, 1, "usual", "eth0")
    link(host, remote, 2, "marked", "eth1")
    remote.sh("".join(f"ip addr add {address} dev lo;" for address in REMOTE))
    host.sh(
        "ip route add default via 198.18.1.2; ip route add default via 2001:db8:1::2;"
        "ip route add default via 198.18.2.2 table 100; ip route add default via 2001:db8:2::2 table 100;"
        f"ip -4 rule add fwmark {MARK} table 100; ip -6 rule add fwmark {MARK} table 100"
    )
    host.cleanups.append(lambda: host.sh("ip -4 rule del table 100; ip -6 rule del table 100"))
    return Departures(host, "usual", "marked")


@pytest.fixture
def remote(namespace):
    return namespace()


@pytest.fixture
def service_uplinks(remote, guest):
    """Links go some time after the namespace of their other end, and the next test needs their names."""
    departures = two_uplinks(guest, remote)
    remote.cleanups.append(lambda: remote.sh("ip link del eth0; ip link del eth1"))
    return departures


def test_senders_mark_chooses_the_uplink(namespace, remote):
    host = namespace()
    departures = two_uplinks(host, remote)
    Reflector(remote, "--capacity")
    for address in REMOTE:
        probe(host, address)
        assert departures.take() == {"usual"}
        probe(host, address, "--mark", MARK)
        load(host, address, "--mark", MARK)
        assert departures.take() == {"marked"}


def test_reflectors_mark_chooses_the_uplink(namespace, remote):
    host = namespace()
    departures = two_uplinks(host, remote)
    Reflector(host, "--capacity", "--mark", MARK, "--user", "nobody")
    for source, address in zip(REMOTE, LOCAL):
        probe(remote, address, "-I", source)
        load(remote, address, "-I", source)
        assert departures.take() == {"marked"}


def test_reflectors_service_marks_as_shipped(guest, remote, service_uplinks):
    guest.configure("stamp-reflector", f"mark = {MARK}; capacity = {{ enabled = true; }};")
    guest.systemctl("start", "stamp-reflector")
    probe(remote, LOCAL[0], "-I", REMOTE[0])
    load(remote, LOCAL[0], "-I", REMOTE[0])
    assert service_uplinks.take() == {"marked"}


def test_senders_service_marks_with_the_drop_in_that_its_unit_gives(guest, remote, service_uplinks):
    Reflector(remote)
    guest.configure(
        "stamp-sender",
        f'metrics = "127.0.0.1:{SENDER_METRICS}"; interval = "100ms";'
        f'targets = ( {{ host = "{REMOTE[0]}"; mark = {MARK}; }} );',
    )
    guest.systemctl("start", "stamp-sender")
    wait_until(lambda: "CAP_NET_" in guest.run("journalctl", "-u", "stamp-sender").stdout, "the reason")
    guest.systemctl("stop", "stamp-sender")
    assert service_uplinks.take() == set()

    unit = pathlib.Path(guest.show("stamp-sender", "FragmentPath")).read_text()
    guest.drop_in("stamp-sender", "\n".join(re.findall(r"^#   (.*)", unit, re.MULTILINE)))
    guest.systemctl("start", "stamp-sender")
    guest.await_replies()
    assert service_uplinks.take() == {"marked"}


@pytest.mark.parametrize("family, headers", [("ip4", 28), ("ip6", 48)])
def test_dont_fragment_finds_a_small_mtu_on_the_way(routed, family, headers):
    client, router, server = routed
    address, fitting = getattr(server, family), 1400 - headers
    router.sh("ip link set right mtu 1400")
    server.sh("ip link set eth0 mtu 1400")
    reflector = Reflector(server)
    probe(client, address, "--dont-fragment", "-s", fitting)
    # The first run learns the MTU from the router, and the second finds it in the kernel's cache.
    for _ in range(2):
        run = measure(client, "-c", 3, "-i", "50ms", "--dont-fragment", "-s", fitting + 1, address)
        assert run.returncode != 0 and "1400" in run.stderr + run.notes
    assert reflector.counter("requests") == 5
    assert "fragment" in probe(client, address, "-s", fitting + 1).notes
