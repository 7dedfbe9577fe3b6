"""Against programs that we did not write: tshark, and twampy in both roles."""

import datetime
import re

from hosts import wait_until
from programs import Reflector, measure, peer


def test_tshark_reads_our_packets(pair):
    client, server = pair
    Reflector(server)
    capture = client.directory / "stamp.pcapng"
    with open(capture, "wb") as output:
        dumpcap = client.spawn(
            "dumpcap", "-i", "eth0", "-f", "udp port 862", "-c", 6, "-w", "-", stdout=output
        )
    wait_until(lambda: "File:" in dumpcap.stderr, "the capture")
    run = measure(
        client, "-c", 3, "-i", "50ms", "--ssid", 4660, "--dscp", "AF41", "-t", 77, "--tlv", "none", server.ip4
    )
    dumpcap.wait()
    names = ["ip.ttl", "ip.dsfield.dscp", "udp.length"] + [
        f"twamp.test.{name}"
        for name in (
            "seq_number",
            "sender_seq_number",
            "sender_ttl",
            "timestamp",
            "receive_timestamp",
            "sender_timestamp",
        )
    ]
    rows = [
        line.split("\t")
        for line in client.run(
            "env",
            "TZ=UTC",
            "tshark",
            "-r",
            capture,
            "-d",
            "udp.port==862,twamp.test",
            "-T",
            "fields",
            *(word for name in names for word in ("-e", name)),
        ).stdout.splitlines()
    ]

    def nanos(text):
        whole, fraction = re.match(r"(.*)\.(\d{9})", text).groups()
        form = "%Y-%m-%dT%H:%M:%S" if "T" in whole else "%b %d, %Y %H:%M:%S"
        return int(datetime.datetime.strptime(whole + "Z", form + "%z").timestamp()) * 10**9 + int(fraction)

    requests, replies = ([row for row in rows if row[0] == ttl] for ttl in ("77", "255"))
    assert len(requests) == len(replies) == 3
    for number, (request, reply, record) in enumerate(zip(requests, replies, run.of("reply"))):
        assert request[1:4] == ["34", "52", str(number)] and reply[1:6] == [
            "34",
            "52",
            str(number),
            str(number),
            "77",
        ]
        assert reply[8] == request[6]
        assert abs(nanos(reply[7]) - record["time_ns"] - record["forward_ns"]) <= 1
        assert abs(nanos(reply[6]) - nanos(reply[7]) - record["residence_ns"]) <= 1


def test_twampy_as_sender(pair):
    twampy = peer("TWAMPY")
    client, server = pair
    reflector = Reflector(server)
    for padding in 0, 100:
        done = client.run(
            twampy,
            "sender",
            "-c",
            5,
            "-i",
            100,
            "--padding",
            padding,
            f"{server.ip4}:862",
            f"{client.ip4}:2000",
        )
        assert re.search(r"Roundtrip:.* 0\.0%", done.stdout), done.stdout
    assert reflector.counter("replies") == 10


def test_twampy_as_reflector(pair):
    twampy = peer("TWAMPY")
    client, server = pair
    server.spawn(twampy, "responder", f"{server.ip4}:20001")
    wait_until(lambda: server.listens(20001), "twampy")
    run = measure(client, "-c", 10, "-i", "20ms", f"{server.ip4}:20001")
    assert (run.returncode, run.summary["received"]) == (0, 10) and run.summary["rtt_ns"]["min"] > 0
    assert run.summary["hops"]["forward"]["min"] is None and "38 octets" in run.notes
