"""Full TWAMP against programs that we did not write: perfSONAR's twping and twampd, twampy, and tshark."""

import re

import pytest

from hosts import wait_until
from programs import measure, peer, write
from twamp import MODES, PHRASE, USER, credentials, serve

PFS = f"{USER}\t{PHRASE.hex()}\n"
EACH_WAY = pytest.mark.parametrize("version", ["ip4", "ip6"])


def twampd(server):
    folder = server.directory / "twampd"
    folder.mkdir()
    (folder / "twamp-server.conf").touch()
    (folder / "twamp-server.pfs").write_text(PFS)
    server.spawn(peer("TWAMPD"), "-Z", "-f", "-c", folder, "-R", folder, start_new_session=True)
    wait_until(lambda: server.listens(862), "twampd")


def twping(client, mode, *flags):
    """It exits with 0 whatever it has lost."""
    keys = ("-u", USER, "-k", write(client, PFS)) if mode != "open" else ()
    return client.run(
        peer("TWPING"), "-A", mode[0].upper(), *keys, "-c", 20, "-i", 0.01, "-L", 1, *flags
    ).stdout


def translate(router, ports):
    router.nft(
        "table ip nat { chain out { type nat hook postrouting priority 100;"
        f" oifname right meta l4proto {{ tcp, udp }} masquerade {ports}; }}; }}"
    )


@EACH_WAY
@pytest.mark.parametrize("mode", MODES)
def test_our_client_and_twampd(pair, mode, version):
    client, server = pair
    twampd(server)
    family = "ip" if version == "ip4" else "ip6"
    server.rule("input", "meta l4proto udp numgen inc mod 10 == 3 drop")
    client.rule("input", f"meta l4proto udp {family} dscp != ef drop")
    client.rule("input", "meta l4proto udp numgen inc mod 9 == 4 drop")
    flags = "-c", 30, "-i", "10ms", "-W", 1, "--dscp", "EF", "-s", 200
    summary = measure(client, *credentials(client, mode), *flags, getattr(server, version)).summary
    assert summary["lost"] == {"total": 6, "forward": 3, "reverse": 3, "unknown": 0}
    assert summary["twamp"]["mode"] == mode and summary["rtt_ns"]["min"] > 0 and summary["notes"] == []


def test_twampd_refuses_a_wrong_pass_phrase(pair):
    client, server = pair
    twampd(server)
    run = measure(client, *credentials(client, phrase=b"another long pass phrase"), server.ip4)
    assert run.returncode == 1 and "check the user (--twamp-user) and the pass-phrase" in run.stderr


@pytest.mark.parametrize("ports", ["", "to :2000-2999 random"])
def test_twampd_through_a_nat(routed, ports):
    client, router, server = routed
    twampd(server)
    translate(router, ports)
    run = measure(client, "--twamp", "-c", 5, "-i", "10ms", "-W", 1, server.ip4)
    assert run.summary["received"] == (0 if ports else 5)
    assert ("a NAT that changes ports" in run.stderr) == bool(ports)


@EACH_WAY
@pytest.mark.parametrize("mode", MODES)
def test_twping_and_our_server(pair, mode, version):
    client, server = pair
    reflector = serve(server)
    address = server.ip4 if version == "ip4" else f"[{server.ip6}]:862"
    text = twping(client, mode, "-D", 46, address)
    assert "20 sent, 0 lost (0.000%), 0 send duplicates, 0 reflect duplicates" in text
    wait_until(lambda: reflector.counter("twamp_closed_client"), "the end")
    assert reflector.counter("replies") == 20 and "TWAMP client" not in reflector.log


@pytest.mark.parametrize("mode", ["open", "encrypted"])
def test_twping_behind_port_translation(routed, mode):
    client, router, server = routed
    serve(server)
    translate(router, "to :2000-2999 random")
    assert "20 sent, 0 lost" in twping(client, mode, server.ip4)


def test_twampys_controller(pair):
    client, server = pair
    reflector = serve(server)
    done = client.run(peer("TWAMPY"), "controller", "-c", 5, "-i", 100, server.ip4)
    assert re.search(r"Roundtrip:.* 0\.0%", done.stdout) and reflector.counter("replies") == 5


def test_tshark_follows_the_conversation(pair):
    client, server = pair
    serve(server)
    capture = client.directory / "twamp.pcapng"
    with_data = "udp or (tcp[tcpflags] & tcp-push != 0)"
    with open(capture, "wb") as output:
        dumpcap = client.spawn("dumpcap", "-i", "eth0", "-f", with_data, "-c", 10, "-w", "-", stdout=output)
    wait_until(lambda: "File:" in dumpcap.stderr, "the capture")
    flags = "--twamp", "-c", 1, "--dscp", "AF41", "-s", 100, "--source-port", 4000, "--twamp-port", 5000
    assert measure(client, *flags, server.ip4).returncode == 0
    dumpcap.wait()
    names = "modes mode accept command sender_port receiver_port padding_length type-p numsessions".split()
    fields = ["_ws.col.Protocol", "_ws.expert", *(f"twamp.control.{name}" for name in names)]
    table = client.run("tshark", "-r", capture, "-T", "fields", *(f"-e{name}" for name in fields)).stdout
    rows = [
        {name: cell for name, cell in zip(["protocol", "expert", *names], line.split("\t")) if cell}
        for line in table.splitlines()
    ]
    assert [row.pop("protocol") for row in rows] == ["TWAMP-Control"] * 7 + ["TWAMP-Test"] * 2 + [
        "TWAMP-Control"
    ]
    request = {"sender_port": "4000", "receiver_port": "5000", "padding_length": "86", "type-p": "0x22000000"}
    assert rows[:7] + rows[9:] == [
        {"modes": "15"},
        {"mode": "1"},
        {"accept": "0"},
        {"command": "5", **request},
        {"accept": "0", "receiver_port": "5000"},
        {"command": "2"},
        {"accept": "0"},
        {"command": "3", "accept": "0", "numsessions": "1"},
    ]
