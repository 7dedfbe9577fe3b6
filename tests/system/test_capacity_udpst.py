"""Both roles and both directions against udpst. The runs of one release go side by side."""

import concurrent.futures
import itertools
import json

import pytest

import hosts
from capacity_peer import KEY, capacity, maximum, shape
from programs import Reflector, peer, write

RELEASES = {8: "UDPST_V8", 9: "UDPST_V9", 11: "UDPST_V11", 20: "UDPST"}
MBPS = 10


def as_client(udpst, version, client, server, address, direction, keyed, flows):
    port = 24601 if version == 20 else 25000
    server.spawn(udpst, *(("-a", KEY.decode()) if keyed else ()), *(("-j",) if flows > 1 else ()), address)
    hosts.wait_until(lambda: server.listens(port), "udpst")
    spoken = 8 if version == 9 else version
    key = ("-k", write(client, KEY)) + (("--protocol", spoken) if version < 20 else ()) if keyed else ()
    (record,) = capacity(client, address, f"--{direction}", "-w", "5", "--flows", flows, *key).records
    assert record["valid"] and record["protocol"] == spoken, record["error"]
    assert len(record["phases"][0]["subintervals"]) == 5
    return maximum(record)


def as_server(udpst, version, client, server, address, direction, keyed, flows):
    reflector = Reflector(server, "--capacity", *(("-k", write(server, KEY)) if keyed else ()))
    words = (("-a", KEY.decode()) if keyed else ()) + (("-C", flows) if flows > 1 else ())
    tree = json.loads(
        client.run(udpst, f"-{direction[0]}", "-t", "5", "-f", "json", *words, address, check=False).stdout
    )
    assert tree["ErrorStatus"] == 0, tree["ErrorMessage"]
    assert len(tree["Output"]["IncrementalResult"]) == 5
    hosts.wait_until(lambda: reflector.log.count("ran for its whole duration") == flows, "an orderly end")
    assert f"version {version}," in reflector.log
    return tree["Output"]["AtMax"]["MaxIPLayerCapacity"]


@pytest.mark.parametrize("role", [as_client, as_server])
@pytest.mark.parametrize("version", RELEASES)
def test_udpst(namespace, version, role):
    udpst = peer(RELEASES[version])
    runs = {}
    flows = (1, 3) if version >= 11 else (1,)
    with concurrent.futures.ThreadPoolExecutor(8) as threads:
        for direction, keyed, count in itertools.product(("down", "up"), (False, True), flows):
            client, router, server = namespace(), namespace(), namespace()
            hosts.route(client, router, server)
            for device in "left", "right":
                shape(router, device, MBPS)
            for host in client, server:  # the shaper would count a bundle's headers once
                host.run("ethtool", "-K", "eth0", "tx-udp-segmentation", "off")
            address = server.ip6 if keyed else server.ip4
            runs[direction, keyed, count] = threads.submit(
                role, udpst, version, client, server, address, direction, keyed, count
            )
    figures = {case: run.result() for case, run in runs.items()}
    print(version, role.__name__, figures)
    assert figures == {case: pytest.approx(MBPS, rel=0.03) for case in runs}


def test_a_silent_mtu_hole_is_passed_upstream_and_named_downstream(routed):
    client, router, server = routed
    server.spawn(peer("UDPST"), "-j", server.ip4)
    hosts.wait_until(lambda: server.listens(24601), "udpst")
    router.rule("forward", "meta length > 1220 drop")
    shape(router, "right", MBPS)
    up = capacity(client, server.ip4, "--up", "-w", "5").up
    assert maximum(up) == pytest.approx(MBPS, rel=0.03) and up["parameters"]["largest_packet"] == 1200
    down = capacity(client, server.ip4, "--down", "-w", "5").down
    assert "MTU may be smaller" in f"{down['error']} {down['notes']}"
    assert not down["valid"] or down["phases"][0]["lower_bound"]


def serve(server, *addresses):
    for address in addresses or (server.ip4,):
        server.spawn(peer("UDPST"), "-j", address)
        hosts.wait_until(lambda: address in server.sh("ss -Hlnu sport = :24601"), "udpst")


def ask(client, *words):
    return json.loads(client.run(peer("UDPST"), "-t", 5, "-f", "json", *words, check=False).stdout)["Output"]


def test_marks_steer_udpsts_search_and_are_counted_without_a_threshold(line):
    client, server = line("mbit=60,queue=200,delay=3,mark=5")
    serve(server)
    for record in capacity(client, server.ip4, "-w", 5, "--ecn", 1, "--ce-threshold", 5).records:
        assert maximum(record) == pytest.approx(60, rel=0.02)
        assert record["phases"][0]["lost"] == 0 < record["phases"][0]["ce"]
    assert (
        capacity(client, server.ip4, "--up", "-w", 1, "--ecn", 2, "--rate", 70).up["phases"][0]["ce"] > 4000
    )


@pytest.mark.parametrize("direction", ["-d", "-u"])
def test_udpst_steers_our_search_by_marks(line, direction):
    client, server = line("mbit=20,queue=200,delay=3,mark=5")
    Reflector(server, "--capacity")
    output = ask(client, direction, "-m", 1, "-Z", 14, server.ip4)
    assert output["AtMax"]["MaxIPLayerCapacity"] == pytest.approx(20, rel=0.02)
    assert output["Summary"]["LossCount"] == output["ECNBleachingDetected"] == 0
    assert output["Summary"]["CECountOfDelivered"] > 0


def test_cleared_bits_are_told_in_both_roles(routed):
    client, router, server = routed
    server.sh("ip addr add 198.18.2.3/24 dev eth0")
    serve(server, "198.18.2.3")
    Reflector(server, "--capacity", "--listen", server.ip4)
    router.rule("forward", "ip ecn set not-ect")
    for record in capacity(client, "198.18.2.3", "-w", 1, "--rate", 2, "--ecn", 1).records:
        assert record["phases"][0]["ecn_cleared"]
    assert ask(client, "-u", "-I", 2, "-m", 1, "-Z", 14, server.ip4)["ECNBleachingDetected"] == 1


def test_a_test_across_both_kinds_of_server_in_both_roles(line):
    client, server = line("mbit=40,queue=50,delay=3")
    server.sh("ip addr add 198.18.1.3/24 dev eth0")
    serve(server, "198.18.1.3")
    Reflector(server, "--capacity", "--listen", server.ip4)
    for record in capacity(client, "198.18.1.3", "-w", 5, server.ip4).records:
        assert maximum(record) == pytest.approx(40, rel=0.03)
        assert all(each["mbps"] > 2 for each in record["servers"])
    best = ask(client, "-d", "-j", "-C", 2, "-E", "eth0", server.ip4, "198.18.1.3")["AtMax"]
    assert best["MaxIPLayerCapacity"] == pytest.approx(40, rel=0.03) and best["ActiveConnections"] == 2
    ours = capacity(client, "198.18.1.3", "--down", "-w", 5, "--count-interface", "eth0").down["phases"][0]
    assert ours["interface_mbps"] == pytest.approx(best["InterfaceEthMbps"], rel=0.03)


def test_udpst_takes_the_signed_setup_of_a_later_host(pair):
    client, server = pair
    server.sh("ip addr add 198.18.1.3/24 dev eth0")
    server.spawn(peer("UDPST"), "-a", KEY.decode(), "198.18.1.3")
    hosts.wait_until(lambda: server.listens(24601), "udpst")
    Reflector(server, "--capacity", "--listen", server.ip4, "-k", write(server, KEY))
    words = "--down", "-w", 5, "--rate", 4, "-k", write(client, KEY)
    record = capacity(client, server.ip4, *words, "198.18.1.3").down
    assert [each["mbps"] for each in record["servers"]] == pytest.approx([2, 2], rel=0.03)


def test_udpst_serves_both_directions_at_once(line):
    client, server = line("mbit=10,queue=200,delay=3", "mbit=100,queue=200,delay=3")
    serve(server)
    results = capacity(client, server.ip4, "--both")
    assert (maximum(results.down), maximum(results.up)) == pytest.approx((100, 10), rel=0.03)


def test_the_bandwidth_of_a_setup_that_was_given_up_is_waited_for(pair):
    client, server = pair
    server.spawn(peer("UDPST"), "-j", "-B", 10, server.ip4)
    hosts.wait_until(lambda: server.listens(24601), "udpst")
    record = capacity(client, server.ip4, "--down", "-w", 1, "--max-rate", 10, f"{server.ip4}:9").down
    assert record["valid"] and [each["flows"] for each in record["servers"]] == [0, 1]
