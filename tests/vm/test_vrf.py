"""VRFs: programs that are bound to one, and a reflector that serves them all."""

import pytest

from hosts import numbers
from paths import PATIENT, Departures, finish_load, load, probe, start_load, unanswered
from programs import Reflector, await_records, finish, start

# Every VRF has the same addresses, so a packet that leaves by the wrong one reaches the wrong neighbour.
ROUTER = "198.18.1.2", "2001:db8:1::2", "fe80::2%eth0"
NEIGHBOUR = "198.18.1.1", "2001:db8:1::1"


def add_vrf(router, name):
    router.sh(f"ip link add {name} type vrf table {1000 + next(numbers)}; ip link set {name} up")


def attach(neighbour, router, vrf, subnet=1, near_device="eth0"):
    """Links a neighbour to a VRF, or with None to the default one. Returns the router's device."""
    device = f"{vrf or 'main'}{subnet}"
    neighbour.sh(f"ip link add {near_device} type veth peer name {device} netns {router.name}")
    if vrf:
        router.sh(f"ip link set {device} master {vrf}")
    for host, name, number in (neighbour, near_device, 1), (router, device, 2):
        host.address(name, subnet, number)
        host.sh(f"ip addr add fe80::{number}/64 dev {name} nodad")
    neighbour.await_link(near_device)
    router.await_link(device)
    return device


@pytest.fixture
def router(namespace):
    return namespace()


@pytest.fixture
def neighbour_in(router, namespace):
    """Makes a VRF on the router, and a neighbour in it."""

    def make(vrf):
        neighbour = namespace()
        if vrf:
            add_vrf(router, vrf)
        attach(neighbour, router, vrf)
        return neighbour

    return make


def unbound_reflector(router):
    router.sh("echo 1 > /proc/sys/net/ipv4/udp_l3mdev_accept")
    return Reflector(router, "--capacity")


def test_bound_reflector_serves_only_its_vrf(router, neighbour_in):
    red, blue = neighbour_in("red"), neighbour_in("blue")
    Reflector(router, "-I", "red", "--capacity")
    for address in ROUTER:
        probe(red, address)
        assert unanswered(blue, address)
    for address in ROUTER[:2]:
        load(red, address)


def test_bound_sender_stays_in_its_vrf(router, neighbour_in):
    red, _ = neighbour_in("red"), neighbour_in(None)
    Reflector(red, "--capacity")
    for address in NEIGHBOUR:
        assert probe(router, address, "-I", "red").summary["timestamps"]["t1"] == "kernel"
        load(router, address, "-I", "red")
        assert unanswered(router, address)
    probe(router, "fe80::1%red1")


@pytest.mark.parametrize("address", ROUTER)
def test_unbound_reflector_answers_in_the_vrf_of_the_request(router, neighbour_in, address):
    neighbours = {"red1": neighbour_in("red"), "main1": neighbour_in(None)}
    unbound_reflector(router)
    departures = Departures(router, *neighbours)
    for device, neighbour in neighbours.items():
        assert probe(neighbour, address).summary["timestamps"]["follow_up"] > 0
        load(neighbour, address)
        assert departures.take() == {device}


def test_same_addresses_in_two_vrfs_are_different_sessions(router, neighbour_in):
    red, blue = neighbour_in("red"), neighbour_in("blue")
    reflector = unbound_reflector(router)
    same = "--source-port", 20000, "--ssid", 7
    for address in ROUTER:
        first = start(red, "-w", "60s", "-i", "50ms", *PATIENT, *same, address)
        await_records(first, "reply", 2)
        second = probe(blue, address, *same)
        await_records(first, "reply", 2)
        first.stop()
        for run in finish(first), second:
            assert all(reply["reflector_seq"] == reply["seq"] for reply in run.of("reply"))
    assert reflector.status()["session_count"] == 2 * len(ROUTER)


def test_same_address_in_two_vrfs_may_run_two_capacity_tests(router, neighbour_in):
    red, blue = neighbour_in("red"), neighbour_in("blue")
    unbound_reflector(router)
    for test in [start_load(neighbour, ROUTER[0], "-w", 2) for neighbour in (red, blue)]:
        finish_load(test)


def test_vrf_made_after_the_start_and_made_again(router, neighbour_in):
    unbound_reflector(router)
    for _ in range(2):
        red = neighbour_in("red")
        for address in ROUTER:
            probe(red, address)
        load(red, ROUTER[0])
        router.sh("ip link del red1; ip link del red")


@pytest.mark.parametrize("bound", [True, False], ids=["bound", "unbound"])
def test_reply_follows_the_vrfs_route_not_the_requests_device(router, neighbour_in, bound):
    red = neighbour_in("red")
    back = attach(red, router, "red", subnet=2, near_device="eth1")
    red.sh("ip addr add 198.18.9.1/32 dev lo; ip addr add 2001:db8:9::1/128 dev lo")
    router.sh("ip route add vrf red default via 198.18.2.1; ip route add vrf red default via 2001:db8:2::1")
    if bound:
        Reflector(router, "-I", "red", "--capacity")
    else:
        unbound_reflector(router)
    departures = Departures(router, "red1", back)
    for source, address in zip(("198.18.9.1", "2001:db8:9::1"), ROUTER):
        probe(red, address, "-I", source)
        load(red, address, "-I", source)
    assert departures.take() == {back}


@pytest.mark.parametrize("ports", ["", 'test_ports = "862";', 'test_ports = "30000";'])
def test_twamp_sessions_stay_in_their_vrf(router, neighbour_in, ports):
    neighbours = {"EF": neighbour_in("red"), "AF11": neighbour_in("blue")}
    router.sh("cd /proc/sys/net/ipv4; echo 1 > udp_l3mdev_accept; echo 1 > tcp_l3mdev_accept")
    reflector = Reflector(router, "--user", "nobody", config=f"twamp = {{ enabled = true; {ports} }};")
    for address in ROUTER:
        flags = "--twamp", "--source-port", 4000, "-i", "50ms", "-W", 30, address
        runs = [start(neighbour, "--dscp", dscp, *flags) for dscp, neighbour in neighbours.items()]
        for run in runs:
            await_records(run, "reply", 5)
        for run in runs:
            run.stop()
            assert all(reply["seq"] == reply["reflector_seq"] for reply in finish(run).of("reply"))
    assert reflector.counter("discarded_no_session") == 0


def test_twamp_bound_to_a_vrf_at_both_ends(router, neighbour_in):
    red = neighbour_in("red")
    Reflector(router, "-I", "red", "--twamp")
    Reflector(red, "--twamp")
    for there, here in zip(ROUTER, NEIGHBOUR):
        probe(red, there, "--twamp")
        probe(router, here, "-I", "red", "--twamp")
