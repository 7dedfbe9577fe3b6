"""Builds for i386, whose system calls and control messages the kernel has to translate."""

import pathlib

import pytest

from paths import KEY, MS, PATIENT, load, netem, reach
from programs import BUILD, REFLECTOR, SENDER, Reflector, Results, write

I386 = BUILD / "i386"


@pytest.mark.parametrize(
    "sender, reflector",
    [(I386 / SENDER.name, REFLECTOR), (SENDER, I386 / REFLECTOR.name)],
    ids=["sender", "reflector"],
)
def test_against_the_64_bit_build(pair, sender, reflector):
    client, server = pair
    assert sorted(program.read_bytes()[4] for program in (sender, reflector)) == [1, 2]  # the ELF classes
    key = write(client, KEY)
    served = Reflector(server, "--auth", "-k", key, "--capacity", program=reflector)
    assert "Seccomp:\t2" in pathlib.Path(f"/proc/{served.process.pid}/status").read_text()

    def summary_of(address):
        words = "--format", "json", "-c", 10, "-i", "50ms", *PATIENT, "--auth", "-k", key, "--tlv", "all"
        return Results(0, client.run(sender, *words, address).stdout, "").summary

    for address in server.ip4, server.ip6:
        reach(client, address)
        summary = summary_of(address)
        assert summary["received"] == summary["tlvs"]["hmac"]["answered"] == 10
        timestamps = summary["timestamps"]
        assert timestamps["t1_counts"]["kernel"] == timestamps["t4_counts"]["kernel"] == 10
        assert timestamps["follow_up"] > 0
        assert 0 < summary["forward_ns"]["min"] < 100 * MS and 0 < summary["reverse_ns"]["min"] < 100 * MS
        assert summary["tlvs"]["location"]["source_mac"] == client.mac()
    assert served.counter("timestamp_fallbacks_receive") == 0
    load(client, server.ip4, "-k", key, program=sender)

    for host in pair:
        netem(host, "eth0", 40)
    summary = summary_of(server.ip4)
    assert min(summary[delay]["min"] for delay in ("forward_ns", "reverse_ns", "host_queue_ns")) > 39 * MS
