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
