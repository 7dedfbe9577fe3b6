"""What differs on routers: older kernels and libraries, time daemons, policy routing, local prefixes."""

import errno
import os
import signal

import pytest

import hosts
from hosts import wait_until
from programs import REFLECTOR, Reflector, measure, on_loopback, preload, sender, write
from wire import KEY, Prober, auth_request, digest, request

PROBES = "-c", 20, "-i", "5ms"
STA_PLL, STA_UNSYNC = 0x01, 0x40


def test_keys_work_with_openssl_before_3_0_3(local):
    key, old = write(local, KEY), preload("faults", OLD_OPENSSL=1)
    reflector = on_loopback(local, "--auth", "-k", key, env=old)
    probe = Prober(local, "127.0.0.1", reflector.port)
    for n in range(3):
        reply = probe.ask(auth_request(n))
        assert reply[96:112] == digest(reply[:96])
    assert measure(local, *PROBES, "--auth", "-k", key, reflector.target, env=old).summary["received"] == 20


def test_a_key_that_libcrypto_refuses_fails_the_check_and_the_reload(local):
    providers = "openssl_conf = a\n[a]\nproviders = b\n[b]\nnull = c\n[c]\nactivate = 1\n"
    environment = {**os.environ, "OPENSSL_CONF": str(write(local, providers))}
    reflector = on_loopback(local, config="stateful = true;", env=environment)
    reflector.config.write_text(f'keys = ( {{ id = 0; file = "{write(local, KEY)}"; }} );')
    check = local.run(REFLECTOR, "--check", "-c", reflector.config, env=environment, check=False)
    assert check.returncode == 2 and "libcrypto refuses" in check.stderr
    reflector.process.signal(signal.SIGHUP)
    reflector.await_log("not reloaded")
    assert measure(local, "-c", 1, reflector.target).returncode == 0


def test_a_kernel_that_refuses_the_request_for_a_timestamp_still_sends(local):
    old = preload("faults", OLD_KERNEL=2)
    summary = measure(local, *PROBES, on_loopback(local, env=old).target, env=old).summary
    assert summary["received"] == 20 and summary["timestamps"]["t1"] == "user"


def test_a_failed_send_that_used_up_an_id_costs_no_later_timestamp(local):
    old = preload("faults", OLD_KERNEL=1, FAIL_EVERY=7, FAIL_WITH=errno.ECONNREFUSED, FAIL_USES_ID=1)
    summary = measure(local, "-c", 40, "-i", "10ms", on_loopback(local, env=old).target, env=old).summary
    assert summary["received"] == 40 and summary["host_queue_ns"]["min"] is not None
    assert summary["timestamps"]["follow_up"] >= 30 and summary["timestamps"]["t1_counts"]["kernel"] >= 30


@pytest.mark.parametrize(
    "daemon, flags, synchronized",
    [
        ({"SYNCHRONIZED": 100, "CLOCK_STATUS": STA_UNSYNC}, [], True),
        ({"SYNCHRONIZED": 1, "CLOCK_STATUS": STA_UNSYNC | STA_PLL}, [], False),
        ({}, [], False),
        ({}, ["--clock-error", "100us"], True),
    ],
    ids=["chrony", "ntpd-starting", "busybox", "busybox-vouched"],
)
def test_when_a_clock_counts_as_synchronized(local, daemon, flags, synchronized):
    environment = preload("faults", **daemon)
    reflector = on_loopback(local, *flags, env=environment)
    summary = measure(local, *PROBES, *flags, reflector.target, env=environment).summary
    assert summary["clocks_synchronized"] == reflector.status()["clock_synchronized"] == synchronized
    assert (200000 <= summary["clock_error_ns"] < 204000) == synchronized


def test_a_change_to_another_link_leaves_sessions_on_their_workers(pair):
    client, server = pair
    reflector = Reflector(server, "--threads", 4, "-I", "eth0")
    probes = [Prober(client, server.ip4) for _ in range(12)]
    for n in range(4):
        assert [probe.ask(request(n))[3] for probe in probes] == [n] * 12
        server.sh(f"ip link add x{n} type veth peer name y{n}; ip link set x{n} mtu 1400")
        reflector.status()  # the main thread has had its turn
    assert len({session["worker"] for session in reflector.status()["sessions"]}) > 1


def test_an_address_that_is_local_by_a_route(routed):
    client, router, server = routed
    server.sh("ip -6 route add local 2001:db8:9::/64 dev lo; ip route add local 198.18.9.0/24 dev lo")
    router.sh(f"ip route add 2001:db8:9::/64 via {server.ip6}; ip route add 198.18.9.0/24 via {server.ip4}")
    Reflector(server, "--capacity")
    for address in "2001:db8:9::5", "198.18.9.5":
        assert measure(client, *PROBES, address).summary["received"] == 20
        assert sender(client, "--capacity", "--down", "--rate", 1, "-w", 1, address).returncode == 0


@pytest.fixture
def uplinks(pair):
    """Each host reaches the other's service address only by the route that mark 0x80000001 chooses."""
    client, server = pair
    hosts.link(client, server, 2, "eth1", "eth1")
    server.sh("ip addr add 198.18.9.2/32 dev lo")
    client.sh("ip addr add 198.18.9.1/32 dev lo")
    for host, other in (client, 2), (server, 1):
        host.sh(
            f"ip route add 198.18.9.{other} via 198.18.2.{other} src 198.18.9.{3 - other} table 7;"
            "ip rule add fwmark 0x80000001 table 7;"
            "for name in all eth1; do echo 0 > /proc/sys/net/ipv4/conf/$name/rp_filter; done"
        )
    return pair


def test_a_mark_chooses_the_uplink_at_both_ends(uplinks):
    client, server = uplinks
    reflector = Reflector(server, "--capacity", "-u", "nobody", config='mark = "0x80000001";')
    mark = "--mark", "0x80000001"
    assert "unreachable" in measure(client, "-c", 1, "198.18.9.2").summary["failure"]
    assert measure(client, *PROBES, *mark, "198.18.9.2").summary["received"] == 20
    assert sender(client, "--capacity", "--rate", 1, "-w", 1, *mark, "198.18.9.2").returncode == 0
    targets = 'count = 1; targets = ( { host = "198.18.9.2"; mark = "0x80000001"; } );'
    assert sender(client, "--config", write(client, targets)).returncode == 0
    wait_until(lambda: reflector.counter("capacity_flows_ended_complete") == 2, "the flows to end")


def test_a_mark_without_the_right_names_it(pair):
    done = pair[0].run(
        "setpriv",
        "--bounding-set=-net_raw,-net_admin",
        REFLECTOR,
        "--mark",
        1,
        "--control",
        pair[0].directory / "c",
        check=False,
    )
    assert done.returncode == 2 and "CAP_NET_ADMIN" in done.stderr
