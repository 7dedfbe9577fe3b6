"""stamp-sender --twamp, against a server of the tests' own and against ours."""

import csv
import socket

import pytest

from fabrics import Diamond
from hosts import wait_until
from programs import (
    await_metrics,
    await_records,
    finish,
    measure,
    of,
    preload,
    reload,
    sender,
    start,
    write,
)
from twamp import AUTHENTICATED, MIXED, MODES, OPEN, PHRASE, USER, Server, credentials, serve

QUICK = "-c", 20, "-i", "5ms", "-W", 20
LOSSY = "-c", 30, "-i", "10ms", "-W", 1


@pytest.mark.parametrize("mode", MODES)
def test_a_run_in_each_mode(local, mode):
    server = Server(local)
    run = measure(local, *credentials(local, mode), *QUICK, "--dscp", "EF", server.target)
    size, least = (112, 48) if mode in ("authenticated", "encrypted") else (41, 14)
    assert (run.returncode, run.summary["received"], run.summary["notes"]) == (0, 20, [])
    assert run.summary["twamp"] == {
        "mode": mode,
        "test_port": server.port,
        "connections": 1,
        "skipped": 0,
        "trouble": None,
    }
    assert all(0 < reply["rtt_ns"] <= reply["elapsed_ns"] for reply in run.of("reply"))
    assert wait_until(lambda: server.stops, "Stop-Sessions") == [(3, 0, 1)]
    assert server.setups == [(MODES[mode], "" if mode == "open" else USER)]
    (request,) = server.requests
    assert (request["version"], request["type_p"], request["padding"]) == (4, 0x2E000000, size - least)
    assert request["sender"] == request["receiver"] == bytes(16) and request["timeout"] == 20 << 32
    assert [(int.from_bytes(probe[:4], "big"), len(probe)) for probe in server.probes] == [
        (number, size) for number in range(20)
    ]


@pytest.mark.parametrize("padding", ["random", "zero"])
def test_size_padding_and_port_are_as_asked(local, padding):
    server = Server(local)
    flags = "--twamp", "-s", 500, "--padding", padding, "--twamp-port", 30001
    run = measure(local, *flags, *QUICK, server.target)
    assert (run.summary["received"], run.summary["notes"], run.summary["tlvs"]) == (20, [], {})
    assert (server.requests[0]["padding"], server.requests[0]["receiver_port"]) == (486, 30001)
    assert {(len(probe), any(probe[14:])) for probe in server.probes} == {(500, padding == "random")}


def test_text_and_csv(local):
    server = Server(local)
    text = sender(local, "--twamp", *QUICK, server.target).stdout
    assert text.startswith(f"TWAMP {server.target}, 41 octets every 5ms, open mode, UDP port {server.port}\n")
    assert "TWAMP statistics ---\n20 sent, 20 received" in text and "Follow-Up" not in text
    table = sender(local, "--twamp", "-q", "--format", "csv", *QUICK, server.target).stdout
    (row,) = csv.DictReader(table.splitlines())
    assert (row["twamp_mode"], row["twamp_test_port"], row["twamp_skipped"]) == (
        "open",
        str(server.port),
        "0",
    )


@pytest.mark.parametrize(
    "copies, forward, flags, expected",
    [
        (False, (3, 4), (), (2, 3, 0)),
        (True, (3, 4), (), (None, None, 5)),
        (False, (), (), (None, None, 3)),
        (False, (), ("--reflector", "stateful"), (0, 3, 0)),
    ],
)
def test_loss_has_a_direction_only_with_proof(local, copies, forward, flags, expected):
    server = Server(
        local, copies=copies, forward=lambda n: n not in forward, reverse=lambda n: n not in (9, 12, 13)
    )
    lost = measure(local, "--twamp", *flags, *LOSSY, server.target).summary["lost"]
    assert (lost["forward"], lost["reverse"], lost["unknown"]) == expected


@pytest.mark.parametrize("offered, chosen", [(15, "encrypted"), (11 | 256, "authenticated"), (9, "mixed")])
def test_a_key_takes_the_best_mode(local, offered, chosen):
    run = measure(local, *credentials(local, "auto"), *QUICK, Server(local, modes=offered).target)
    assert (run.summary["twamp"]["mode"], run.summary["received"]) == (chosen, 20)


def at(step, change):
    return {"alter": lambda now, octets: change(octets) if now == step else octets}


def accept(step, value):
    offset = 15 if step == "start" else 0
    return at(step, lambda octets: octets[:offset] + bytes([value]) + octets[offset + 1 :])


def flip(step):
    return at(step, lambda octets: octets[:-1] + bytes([octets[-1] ^ 1]))


REFUSALS = [
    ("open", {"modes": 0}, "its greeting offers no mode"),
    ("open", {"modes": 64}, "no mode that we know (Modes 0x40)"),
    ("open", {"modes": AUTHENTICATED | MIXED}, "offers only authenticated, mixed mode, and not open"),
    ("auto", {"modes": OPEN}, "never falls back to open mode"),
    ("encrypted", {"modes": OPEN | MIXED}, "offers only open, mixed mode, and not encrypted"),
    ("mixed", {"count": 65536}, "raise --twamp-max-count"),
    ("mixed", {"count": 512}, "Count of 512 rounds"),
    (
        "open",
        accept("start", 1),
        "refused the connection in open mode: a failure of no stated kind (Accept 1)",
    ),
    ("mixed", accept("start", 1), "refused user 'alice' in mixed mode"),
    ("open", accept("accept", 2), "refused the session: an internal error (Accept 2)"),
    ("open", accept("accept", 3), "is not supported (Accept 3). Next: try another size"),
    ("open", accept("accept", 4), "a permanent resource limit (Accept 4)"),
    ("open", accept("accept", 5), "a temporary resource limit (Accept 5). Next: try again later"),
    ("open", accept("accept", 77), "a failure of no stated kind (Accept 77)"),
    ("open", accept("ack", 1), "refused to start the session"),
    ("open", at("accept", lambda octets: bytes(48)), "named UDP port 0"),
    ("open", at("greeting", lambda octets: None), "closed the connection before its greeting"),
    ("open", at("start", lambda octets: None), "closed the connection before it had answered our choice"),
    ("open", at("accept", lambda octets: None), "closed the connection before it had answered the request"),
    ("open", at("ack", lambda octets: None), "closed the connection before it had confirmed the start"),
    ("mixed", flip("start"), "wrong HMAC"),
    ("mixed", flip("accept"), "wrong HMAC"),
    ("encrypted", flip("ack"), "wrong HMAC"),
    ("open", at("greeting", lambda octets: b"SSH-2.0\r\n"), "(timed out after 5s); only 9 octets of that"),
]


@pytest.mark.parametrize("mode, behaviour, words", REFUSALS, ids=[each[2][:40] for each in REFUSALS])
def test_each_refusal_is_put_into_words(local, mode, behaviour, words):
    server = Server(local, **behaviour)
    run = measure(local, *credentials(local, mode), server.target)
    assert run.returncode == 1 and words in run.stderr and words in run.summary["failure"]
    assert (run.summary["sent"], run.summary["loss_ratio"], server.probes) == (0, None, [])
    assert mode == "open" or OPEN not in [chosen for chosen, _ in server.setups]


def test_count_matters_only_with_a_key_and_can_be_raised(local):
    assert measure(local, "--twamp", *QUICK, Server(local, count=2**31).target).returncode == 0
    flags = *credentials(local), "--twamp-max-count", 65536
    assert measure(local, *flags, *QUICK, Server(local, count=65536).target).returncode == 0


def test_a_duration_bounds_the_set_up(local):
    run = measure(
        local, "--twamp", "-w", "300ms", "-W", 60, Server(local, **at("greeting", lambda _: b"")).target
    )
    assert run.returncode == 1 and "(the run ended meanwhile). Next: let it run longer" in run.stderr


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--twamp --tlv cos", "does not go with STAMP's TLVs"),
        ("--twamp --reply-dscp EF", "does not go with STAMP's TLVs"),
        ("--twamp --ssid 7", "--ssid"),
        ("--twamp --auth -k KEY", "--twamp=authenticated"),
        ("--twamp -k KEY", "(--twamp-user)"),
        ("--twamp --twamp-user u", "need a pass-phrase"),
        ("--twamp=mixed", "need a pass-phrase"),
        ("--twamp=open -k KEY", "uses no key"),
        ("--twamp-user u", "needs --twamp"),
        ("--twamp encrypted", "write --twamp=encrypted"),
        ("--twamp=secret", "is not one of open, mixed"),
        ("--twamp -s 13", "at least 14 octets"),
        ("--twamp -k KEY --twamp-user u -s 47", "at least 48 octets"),
        ("--twamp -k KEY --twamp-user u --trace", "--trace needs"),
        ("--twamp -i 11m", "at most 10m"),
        ("--twamp --poisson -i 2m", "at most 60s"),
        ("--twamp --capacity", "is for probes"),
        ("--twamp --capacity --loaded-delay", "does not go with --loaded-delay"),
    ],
)
def test_what_cannot_go_together(local, flags, words):
    done = sender(local, *flags.replace("KEY", str(write(local, PHRASE))).split(), "127.0.0.1:9")
    assert done.returncode == 2 and words in done.stderr


def test_closed_ports_point_to_each_other(pair):
    client, server = pair
    assert (
        "connection refused. Next: turn its TWAMP server on" in measure(client, "--twamp", server.ip4).stderr
    )
    listener = server.socket(kind=socket.SOCK_STREAM)
    listener.bind(("", 862))
    listener.listen()
    assert "try --twamp" in measure(client, "-c", 1, "-W", "500ms", server.ip4).summary["failure"]
    listener.setblocking(False)
    with pytest.raises(BlockingIOError):
        listener.accept()


@pytest.mark.parametrize("verdict", ["drop", "reject"])
def test_blocked_probes_name_their_port(pair, verdict):
    client, server = pair
    serve(server, more='test_ports = "30007";')
    server.rule("input", f"udp dport 30007 {verdict}")
    run = measure(client, "--twamp", "-c", 2, "-i", "10ms", "-W", "300ms", server.ip4)
    assert run.returncode == 1 and "try --twamp" not in run.stderr
    assert (
        "TWAMP-Control worked, and the server started a session on UDP port 30007" in run.summary["failure"]
    )
    assert "admit UDP port 30007" in run.summary["failure"]


def test_the_next_address_is_tried_and_the_source_is_kept(pair):
    client, server = pair
    client.sh("ip addr add 198.18.1.9/24 dev eth0")
    reflector = serve(server, "-l", server.ip4)
    names = preload("faults", HOSTS=write(client, f"r1 {server.ip6}\nr1 {server.ip4}\n"))
    process = start(client, "--twamp", "-i", "10ms", "-W", 20, "r1", env=names)
    await_records(process, "reply")
    client.sh("ip route add 198.18.1.2 dev eth0 src 198.18.1.9")
    await_records(process, "reply", 20)
    process.stop()
    assert finish(process).summary["target"]["address"] == server.ip4
    assert reflector.counter("discarded_no_session") == 0


@pytest.mark.parametrize("copies", [False, True])
def test_a_new_session_counts_from_0_and_invents_no_direction(local, copies):
    server = Server(
        local, copies=copies, forward=lambda n: n not in (2, 11), reverse=lambda n: n not in (5, 14, 15)
    )
    server.hang_up_after = [10]
    process = start(local, *credentials(local), "-i", "100ms", "-W", 1, server.target)
    await_records(process, "reply", 16)
    process.stop()
    run = finish(process)
    lost, twamp = run.summary["lost"], run.summary["twamp"]
    assert [int.from_bytes(probe[:4], "big") for probe in server.probes[:20]] == [*range(10), *range(10)]
    assert (lost["forward"], lost["reverse"], lost["total"]) == ((None, None, 5) if copies else (2, 3, 5))
    assert twamp["connections"] == 2 and twamp["skipped"] > 0 and run.summary["session_changes"] == 0
    assert run.returncode == 0 and "counted neither as sent nor as lost" in run.notes


@pytest.mark.parametrize("mode", ["open", "encrypted"])
def test_replies_that_outlive_their_connection_count(local, mode):
    """They take longer than the pause before the next call."""
    server = Server(local, delay=1.5)
    server.hang_up_after = [5]
    process = start(local, *credentials(local, mode), "-i", "100ms", "-W", 20, server.target)
    await_records(process, "reply", 7)
    process.stop()
    run = finish(process)
    assert {each["seq"] for each in run.of("reply")} >= {*range(5)}
    assert run.summary["ignored"] == 0 and "authentication" not in run.notes
    assert run.summary["twamp"]["connections"] == 2


def test_a_server_that_restarts_unseen_and_answers_outside_the_session_is_called_again(pair):
    client, server = pair
    reflector = serve(server, more='test_ports = "862";')
    process = start(client, *credentials(client), "-i", "50ms", "-W", 1, server.ip4)
    await_records(process, "reply", 3)
    port = client.sh("ss -Htn state established").split()[2].split(":")[1]
    client.rule("input", f"tcp dport {port} drop")
    client.rule("input", "icmp type destination-unreachable drop")
    reflector.process.kill()
    serve(server, more='test_ports = "862";')
    wait_until(lambda: '"new_session": true' in process.stdout, "the new session")
    await_records(process, "reply", 3)
    process.stop()
    run = finish(process)
    assert run.summary["twamp"]["connections"] == 2 and "not of the TWAMP session" in run.notes
    assert "no reply has come" not in run.stderr


def test_probes_from_another_address_than_the_connection_do_not_blame_the_key(routed):
    client, router, server = routed
    serve(server, more='test_ports = "862";')
    router.nft(
        "table ip nat { chain out { type nat hook postrouting priority 100; ip protocol udp masquerade; }; }"
    )
    run = measure(client, *credentials(client), "-c", 3, "-i", "10ms", "-W", 1, server.ip4)
    assert "a NAT gives them another address" in run.summary["failure"] and "key" not in run.notes
    assert run.summary["twamp"]["connections"] == 1


def test_a_run_that_ends_without_its_session_fails(local):
    server = Server(local)
    server.hang_up_after = [3]
    run = measure(local, "--twamp", "-c", 8, "-i", "100ms", server.target)
    assert run.returncode == 1 and run.summary["failure"].startswith("broken off: the TWAMP server")
    assert run.summary["sent"] + run.summary["twamp"]["skipped"] == 8 and run.summary["received"] == 3


def test_a_monitor_waits_for_its_server_and_outlives_it(pair):
    client, server = pair
    config = f"""interval = "20ms"; metrics = "127.0.0.1:9863"; twamp = true; twamp_user = "{USER}";
        key_file = "{write(client, PHRASE)}"; targets = ( {{ name = "a"; host = "{server.ip4}"; }},
        {{ name = "b"; host = "{server.ip6}"; twamp = "open"; }},
        {{ name = "c"; host = "{server.ip4}"; twamp = false; }} );"""
    process = start(client, "--config", write(client, config))

    def await_state(state):
        names = [of(name, metric) for name in "ab" for metric in ("up", "twamp_session")]
        return await_metrics(
            client, 9863, lambda page: all(page[name] == state for name in names), str(state)
        )

    assert await_state(0)[of("a", "probes_total")] == 0
    for _ in range(2):
        reflector = serve(server)
        await_state(1)
        assert "not reloaded" not in reload(process)
        reflector.process.stop()
        page = await_state(0)
    assert page[of("a", "twamp_connections_total")] == 2 and of("c", "twamp_session") not in page
    process.stop()
    modes = {name: (each["twamp"] or {}).get("mode") for name, each in finish(process).by_name.items()}
    assert modes == {"a": "encrypted", "b": "open", "c": None}


def test_calls_back_off(local):
    server = Server(local, **accept("start", 5))
    run = measure(local, "--twamp", "-w", "4s", "--hosts-file", write(local, server.target))
    assert (
        2 <= len(server.setups) <= 3 and run.stderr.count("it is called again") == 1 and run.returncode == 1
    )


def test_a_silence_is_counted_as_loss_and_a_dead_session_is_replaced(routed):
    """One server has room for the second session beside the first, and the other has not."""
    client, router, server = routed
    reflectors = [serve(server, "-p", port, more=f"max_sessions = {port - 900};") for port in (902, 901)]
    processes = [
        start(client, "--twamp", "-i", "100ms", "-W", 1, f"{server.ip4}:{port}") for port in (902, 901)
    ]
    ports = []
    for reflector, process in zip(reflectors, processes):
        await_records(process, "reply", 3)
        ports.append(reflector.status()["sessions"][0]["local"].split(":")[1])
        router.rule("forward", f"udp dport {ports[-1]} drop")
    for port, process, most_skipped in zip(ports, processes, (0, 5)):
        wait_until(lambda: f"no reply has come from UDP port {port}" in process.stderr, "the silence", 40)
        await_records(process, "reply", 3)
        process.stop()
        summary = finish(process).summary
        assert summary["lost"]["unknown"] == summary["lost"]["total"] >= 150 - summary["local"]["missed"]
        assert (summary["twamp"]["connections"], summary["new_ports"]) == (2, 0)
        assert summary["twamp"]["skipped"] <= most_skipped and "called again" not in process.stderr


def test_a_path_whose_session_was_forgotten_gets_another(pair):
    client, server = pair
    serve(server, "--idle", "2s")
    flags = "--twamp", "--paths", 2, "--source-port", 4000, "-i", "50ms", "-W", "500ms"
    server.rule("prerouting", "udp sport 4001 numgen inc mod 100000 { 5-64 } drop")
    process = start(client, *flags, server.ip4)
    wait_until(lambda: process.stdout.count('"new_session": true') == 2, "new sessions")
    await_records(process, "reply", 10)
    process.stop()
    sound, broken = finish(process).summary["paths"]
    assert sound["lost"]["total"] == 0 and 60 < broken["lost"]["total"] <= 63


def test_a_name_that_moves_is_tried_at_all_its_addresses(namespace):
    host = namespace()
    for address in "127.0.0.2", "127.0.0.4":
        serve(host, "-l", address)
    names = write(host, "r1 127.0.0.2\n")
    flags = "--twamp", "-i", "20ms", "--resolve-interval", "100ms", "--report-interval", "100ms"
    process = start(host, *flags, "--hosts-file", write(host, "r1"), env=preload("faults", HOSTS=names))
    wait_until(lambda: '"connections": 1' in process.stdout, "the first session")
    write(host, "r1 127.0.0.3\nr1 127.0.0.4\n").rename(names)
    wait_until(lambda: '"connections": 2' in process.stdout, "the second session")
    process.stop()
    summary = finish(process).summary
    assert (summary["target"]["address"], summary["lost"]["total"]) == ("127.0.0.4", 0)


def test_paths_and_their_hops(namespace):
    diamond = Diamond(namespace)
    reflector = serve(diamond.server)
    on_lower = diamond.ports_on(diamond.lower, match="ip daddr 198.18.6.2 meta l4proto udp")
    flags = "--paths", 32, "--trace", "-c", 10, "-i", "20ms", "-W", 20
    summary = measure(
        diamond.client, *credentials(diamond.client, "mixed"), *flags, diamond.server.ip4
    ).summary
    assert (summary["received"], summary["ignored"], summary["icmp_errors"]) == (320, 0, 0)
    assert (reflector.counter("twamp_connections"), reflector.counter("twamp_sessions_accepted")) == (1, 32)
    lower = {path["source_port"] for path in summary["paths"] if path["hops"][1] == diamond.hop("ip4", 3)}
    assert lower == on_lower()
