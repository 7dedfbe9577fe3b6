"""A build for another machine, under an emulator, against the native one. See scripts/cross."""

import json
import pathlib

import pytest

from programs import REFLECTOR, SENDER, Reflector, Results, peer, write
from wire import KEY


@pytest.mark.parametrize("foreign_end", ["sender", "reflector"])
def test_against_the_native_build(pair, foreign_end):
    build, emulator = pathlib.Path(peer("FOREIGN_BUILD")), peer("FOREIGN_RUN").split()
    client, server = pair
    key = write(client, KEY)
    foreign_reflector = (
        {"runner": emulator, "program": build / REFLECTOR.name} if foreign_end == "reflector" else {}
    )
    sender = [*emulator, build / SENDER.name] if foreign_end == "sender" else [SENDER]
    reflector = Reflector(server, "--auth", "-k", key, "--capacity", **foreign_reflector)
    for address in server.ip4, server.ip6:
        done = client.run(
            *sender,
            "--format",
            "json",
            "-c",
            10,
            "-i",
            "20ms",
            "--auth",
            "-k",
            key,
            "--tlv",
            "all",
            "--ptp",
            address
        )
        summary = Results(0, done.stdout, "").summary
        assert (
            summary["received"] == summary["tlvs"]["hmac"]["answered"] == 10
            and 0 < summary["forward_ns"]["min"] < 10**8
        )
        assert summary["tlvs"]["location"]["source_nat"] is False
        if "refuses packet timestamps" in done.stderr:
            assert (summary["timestamps"]["t1"], summary["timestamps"]["t4"]) == ("user", "user")
    assert reflector.counter("replies") == 20
    server.sh("tc qdisc add dev eth0 root stab overhead -14 tbf rate 10mbit burst 10k latency 50ms")
    done = client.run(*sender, "--format", "json", "--capacity", "--down", "-w", 3, "-k", key, server.ip4)
    assert json.loads(done.stdout.splitlines()[-1])["phases"][0]["max_mbps"] == pytest.approx(10, rel=0.1)
