"""The capacity CSV carries the parameters that RFC 9097 section 9 demands beside a maximum."""

import csv

from programs import Reflector, sender

SHORT = "-w", "1", "--subinterval", "200ms"
VERDICT = ["limited_by", "sustained_mbps", "qualified_mbps"]


def table(client, address, *arguments):
    done = sender(client, "--capacity", "--format", "csv", *SHORT, *arguments, address)
    header, *rows = csv.reader(done.stdout.splitlines())
    assert header[-9:-6] == VERDICT and {len(row) for row in rows} == {len(header)}
    return [dict(zip(header, row)) for row in rows]


def test_every_row_has_the_parameters_and_a_maximum_has_its_verdict(pair):
    client, server = pair
    Reflector(server, "--capacity")
    words = "--up --rate 20 --flows 2 --ttl 9 --dscp 8 --padding random --feedback 40ms --tmax 2s"
    words += " --pm-loss 0.25 --pm-delay 500ms --sender-rate --bimodal 400ms"
    *others, maximum = rows = table(client, server.ip6, *words.split())
    wanted = {
        "source": client.ip6,
        "destination": server.ip6,
        "max_hops": "9",
        "duration_ns": "1000000000",
        "subinterval_ns": "200000000",
        "feedback_ns": "40000000",
        "tmax_ns": "2000000000",
        "flows": "2",
        "ip_version": "6",
        "dscp": "8",
        "ecn": "0",
        "largest_packet": "1250",
        "payload": "random",
        "pm_loss_ratio": "0.002500000",
        "pm_delay_ns": "500000000",
    }
    assert {row["type"] for row in others} == {"subinterval", "sender_rate", "mode1", "mode2"}
    for row in rows:
        assert {name: row[name] for name in wanted} == wanted and "" < row["start"] < row["time"]
        assert len(set(row["client_ports"].split())) == len(set(row["server_ports"].split())) == 2
    assert maximum["limited_by"] and not any(row[name] for row in others for name in VERDICT)


def test_each_phase_has_its_own_ports(pair):
    client, server = pair
    Reflector(server, "--capacity")
    search, verify = table(client, server.ip4, "--down", "--max-rate", "4", "--verify", "-q")
    assert (search["source"], search["max_hops"], search["pm_delay_ns"]) == (server.ip4, "", "")
    assert verify["phase"] == "verify" and verify["subinterval_ns"] == "200000000"
    assert any(verify[name] != search[name] for name in ("client_ports", "server_ports"))


def test_a_test_that_never_began_has_no_parameters(pair):
    client, server = pair
    (row,) = table(client, server.ip4, "--down")
    assert row["error"] and not any(list(row.values())[list(row).index("error") + 1 :])
