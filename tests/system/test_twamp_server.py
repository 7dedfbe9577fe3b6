"""stamp-reflector --twamp, against a client of the tests' own."""

import contextlib
import resource
import signal
import socket
import struct

import pytest

import hosts
from hosts import wait_until
from programs import REFLECTOR, Reflector, await_records, finish, measure, metrics, start, write
from twamp import ENCRYPTED, MIXED, MODES, OPEN, PHRASE, Client, Session, credentials, serve, settings
from wire import KEY, Prober, auth_request, drain, request, unix_nanos

HOME = "127.0.0.1"


@pytest.fixture
def host(namespace):
    """A loopback of its own, on which any port is free."""
    return namespace()


def await_counter(reflector, name, value):
    wait_until(lambda: reflector.counter(name) == value, f"{name} to be {value}")


def is_ignored(reflector, session, reason="no_session", **options):
    before = reflector.counter(f"discarded_{reason}")
    session.send(7, **options)
    await_counter(reflector, f"discarded_{reason}", before + 1)
    return not drain(options.get("by") or session.socket)


def reload(reflector, text):
    before = reflector.log.count("reloaded")
    reflector.config.write_text(text)
    reflector.process.signal(signal.SIGHUP)
    wait_until(lambda: reflector.log.count("reloaded") > before, "the reload")


def test_it_is_off_unless_asked_for(host):
    Reflector(host)
    assert not host.sh("ss -Hlnt")
    Reflector(host, "--twamp", "-p", 8620)
    assert Client(host, HOME, 8620).modes == OPEN


@pytest.mark.parametrize("address", [HOME, "::1"])
@pytest.mark.parametrize("mode", MODES)
def test_replies_in_each_mode(host, mode, address):
    reflector = serve(host, "--user", "nobody", "--threads", 2, "--ptp", "--stateless", "--no-short-requests")
    client = Client(host, address)
    session = client.run(MODES[mode], type_p=46 << 24, padding=1000)
    least = 112 if session.guard.long else 41
    assert client.modes == 15 and client.greeting[48:52] == struct.pack("!I", 4096)
    for number, size in enumerate([0, least - 1, least, least + 1, 1400, 9000]):
        assert session.ask(100 + 2 * number, size) == (number, 100 + 2 * number)
        assert (len(session.reply), session.traffic_class) == (max(size, least), 46 << 2)
    plain = session.guard.open(session.reply, 96) if session.guard.long else session.reply
    t3, t2, t1 = (
        unix_nanos(plain[at : at + 8]) for at in ((16, 32, 64) if session.guard.long else (4, 16, 28))
    )
    assert t1 <= t2 <= t3 < t1 + 10**10 and plain[80 if session.guard.long else 40] == 64
    assert not any(plain[26:32] if session.guard.long else plain[14:16])
    (listed,) = reflector.status()["sessions"]
    user = None if mode == "open" else "alice"
    assert listed["twamp"] == {"mode": mode, "user": user, "state": "running", "dscp": 46}
    assert listed["requests"] == 6 and listed["sender"].endswith(f":{session.socket.getsockname()[1]}")


def test_probes_are_answered_from_the_start_until_the_timeout(host):
    reflector = serve(host)
    client = Client(host, HOME)
    client.set_up()
    brief, long = client.request(timeout=1 << 28, start=b"\xff" * 8), client.request(timeout=60 << 32)
    assert is_ignored(reflector, brief) and brief.sid != long.sid and client.start() == 0
    assert brief.ask(0) == long.ask(0) == (0, 0)
    client.stop(2)
    wait_until(lambda: not host.listens(brief.port), "the port to close")
    assert long.ask(1) == (1, 1)
    again = client.request()
    assert client.start() == 0 and again.ask(5) == (0, 5)


def test_a_silent_session_and_an_idle_connection_end(host):
    reflector = serve(host, "--idle", "300ms", more='idle = "2s";')
    client, idle = Client(host, HOME), Client(host, HOME)
    session = client.run()
    idle.set_up()
    assert client.is_closed and idle.is_closed and not host.listens(session.port)
    assert (reflector.counter("twamp_sessions_expired"), reflector.counter("twamp_closed_idle")) == (1, 2)


def test_a_session_that_idles_out_causes_no_loss(host):
    serve(host, "--idle", "1s")
    summary = measure(host, "--twamp", "-c", 2, "-i", "3s", HOME).summary
    assert summary["lost"]["total"] == 0 and summary["received"] >= 1


def test_a_new_session_succeeds_one_that_was_never_stopped(host):
    serve(host)
    old, new = Client(host, HOME), Client(host, HOME)
    first = old.run(receiver_port=30000)
    assert first.ask(0) == (0, 0)
    second = new.run(receiver_port=30000, sender_port=first.socket.getsockname()[1], type_p=46 << 24)
    assert first.ask(1) == (1, 1) and first.traffic_class == 0
    for number in range(4):
        assert second.ask(number, by=first.socket) == (number, number) and second.traffic_class == 46 << 2


def test_a_stray_cannot_lock_a_client_out(host):
    serve(host)
    client = Client(host, HOME)
    session = client.run(sender_port=9)
    assert [session.ask(0)[1], session.ask(900, by=client.udp())[1], session.ask(1)[1]] == [0, 900, 1]


@pytest.mark.parametrize("stated", [{}, {"sender_port": 9}], ids=["plain", "translated"])
def test_no_worker_takes_others_for_a_session(host, stated):
    entries = "sessions = ( { ssid = 5; auth = true; }, { stateful = false; } );"
    Reflector(host, "--threads", 4, "-k", write(host, KEY), config=settings(host) + entries)
    session = Client(host, HOME).run(receiver_port=862, type_p=46 << 24, padding=98, **stated)
    assert session.ask(0, 112) == (0, 0)
    for _ in range(12):
        prober = Prober(host, HOME)
        assert prober.ask(auth_request(3, ssid=5))[48:52] == b"\0\0\0\3" and prober.traffic_class == 0
        assert prober.ask(request(3, ssid=0))[:4] == b"\0\0\0\3" and prober.traffic_class == 0
    assert session.ask(1, 112) == (1, 1)


def test_a_running_session_keeps_its_connection_but_half_a_command_does_not(host):
    reflector = serve(host, more='idle = "1s"; setup_timeout = "2s";')
    running, half, silent = Client(host, HOME), Client(host, HOME), Client(host, HOME)
    session = running.run()
    half.run()
    half.socket.sendall(b"\3")
    assert half.is_closed and silent.is_closed and session.ask(0) == (0, 0)
    assert (reflector.counter("twamp_closed_timeout"), reflector.status()["twamp_clients"]) == (2, 1)


def test_replies_go_to_the_control_client_alone(host):
    reflector = serve(host)
    client = Client(host, HOME)
    third = client.udp("127.0.0.7")
    session = client.run(sender="127.0.0.7", sender_port=third.getsockname()[1])
    assert is_ignored(reflector, session, by=third) and session.ask(0) == (0, 0)


def test_a_changed_port_is_followed_only_behind_translation(host):
    reflector = serve(host)
    plain, translated = Client(host, HOME), Client(host, HOME)
    session = plain.run()
    assert session.ask(6) == (0, 6) and is_ignored(reflector, session, by=plain.udp())
    session = translated.run(sender_port=9, sender="10.0.0.2")
    assert session.ask(8) == (0, 8) and is_ignored(reflector, session, by=translated.udp())
    assert session.ask(9, by=translated.udp()) == (1, 9)


@pytest.mark.parametrize("mode", [OPEN, ENCRYPTED])
def test_the_count_goes_on_whichever_worker_a_new_port_leads_to(host, mode):
    serve(host, "--threads", 4, more='test_ports = "862";')
    client = Client(host, HOME)
    session = client.run(mode, sender_port=9)
    assert [session.ask(2 * n, by=client.udp())[0] for n in range(20)] == [*range(20)]


def test_a_stray_before_the_first_probe_uses_up_no_number(host):
    serve(host)
    client = Client(host, HOME)
    session = client.run()
    session.ask(50, by=client.udp())
    assert session.ask(0) == (0, 0)


@pytest.mark.parametrize("ports", ["", 'test_ports = "862";'])
@pytest.mark.parametrize("mode", ["open", "encrypted"])
def test_our_client_behind_port_translation(routed, mode, ports):
    client, router, server = routed
    reflector = serve(server, "--threads", 2, more=ports)
    router.nft(
        "table ip nat { chain out { type nat hook postrouting priority 100; oifname right"
        " meta l4proto { tcp, udp } masquerade to :2000-2999 random; }; }"
    )
    flags = "--paths", 4, "-c", 10, "-i", "10ms", "-W", 20, "--reflector", "stateful"
    run = measure(client, *credentials(client, mode), *flags, server.ip4)
    assert run.summary["received"] == 40 and all(
        each["seq"] == each["reflector_seq"] for each in run.of("reply")
    )
    assert [each["sender"][:12] for each in reflector.status()["sessions"]] == ["198.18.2.1:2"] * 4


def test_ports_follow_the_wish_and_the_range(host):
    reflector = serve(host)
    taken = host.socket()
    taken.bind(("", 30000))
    client = Client(host, HOME)
    client.set_up()
    ports = [client.request(receiver_port=wish).port for wish in (20001, 862, 20001, 30000, 53, 0)]
    assert ports[:2] == [20001, 862] and len(set(ports)) == 6 and min(ports[2:]) > 30000
    reload(reflector, settings(host, 'test_ports = "29999-30001";'))
    ports = [client.request(receiver_port=20002).port for _ in range(3)]
    assert sorted(ports[:2]) == [29999, 30001] and ports[2] in ports[:2]


def test_sessions_that_share_a_port_keep_their_marking(host):
    serve(host, more='test_ports = "30000";')
    client = Client(host, HOME)
    client.set_up()
    sessions = {dscp: client.request(type_p=dscp << 24, sender_port=dscp) for dscp in (10, 46, 18)}
    assert client.start() == 0
    for dscp, session in sessions.items():
        session.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
        assert session.ask(3) == (0, 3) and session.traffic_class == dscp << 2


@pytest.mark.parametrize("stays", [0, 1])
def test_of_two_that_may_be_mixed_up_either_can_stop(host, stays):
    reflector = serve(host, more='test_ports = "30000";')
    clients = [Client(host, HOME), Client(host, HOME)]
    sessions = [client.run(sender_port=port, timeout=0) for port, client in enumerate(clients, 1)]
    for session, number in zip(sessions, (5, 5)):
        assert session.ask(number) == (0, number)
    sessions[1 - stays].ask(500)
    clients[1 - stays].stop()
    wait_until(lambda: reflector.status()["session_count"] == 1, "the stop")
    assert sessions[stays].ask(6)[1] == 6


def test_sessions_on_one_port_are_not_mixed_up_by_new_mappings(host):
    serve(host, more='test_ports = "862";')
    sessions = []
    for dscp, probes in (46, 9), (0, 2), (46, 5):
        client = Client(host, HOME)
        session = client.run(sender_port=9, type_p=dscp << 24)
        session.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
        assert [session.ask(number)[0] for number in range(probes)] == list(range(probes))
        sessions.append((session, dscp, client.udp()))
    for number in range(3):
        for session, dscp, moved in reversed(sessions):
            moved.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
            assert (
                session.ask(20 + number, by=moved) == (number, 20 + number)
                and session.traffic_class == dscp << 2
            )


def test_the_listeners_port_goes_on_answering_others(host):
    serve(host)
    light = Prober(host, HOME)
    light.ask(request(0, ssid=0))
    session = Client(host, HOME).run(receiver_port=862, sender_port=9, type_p=46 << 24)
    stamp = Prober(host, HOME)
    assert stamp.ask(request(0, ssid=7))[14:16] == b"\0\7" and stamp.traffic_class == 0
    assert light.ask(request(1, ssid=0))[:4] == b"\0\0\0\1" and light.traffic_class == 0
    assert session.ask(4) == (0, 4) and session.traffic_class == 46 << 2


@pytest.mark.parametrize(
    "fields",
    [
        {"version": 0},
        {"version": 6},
        {"version": 0xF4, "slots": 1, "packets": 100, "sid": b"x" * 16},
        {"sender_port": 0},
        {"sender": "192.168.1.2", "receiver": "203.0.113.1"},
        {"padding": 65493, "timeout": 2**64 - 1},
    ],
    ids=str,
)
def test_harmless_sloppiness(host, fields):
    serve(host)
    client = Client(host, HOME)
    assert client.run(**fields).ask(0) == (0, 0)
    client.stop(0)
    assert client.request().accept == 0


def test_commands_that_come_early_and_in_pieces(host):
    serve(host)
    client = Client(host, HOME)
    client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    udp = client.udp()
    everything = struct.pack("!I", OPEN) + b"\xee" * 160 + client.request_of(udp) + b"\2" + b"\xee" * 31
    for at in range(0, len(everything), 7):
        client.socket.sendall(everything[at : at + 7])
    answers = client.channel.read(128)
    assert (answers[15], answers[96]) == (0, 0) and Session(client, udp, answers[48:]).ask(0) == (0, 0)


@pytest.mark.parametrize("mode", [OPEN, ENCRYPTED])
def test_refused_requests_leave_the_connection_open(host, mode):
    reflector = serve(host)
    client = Client(host, HOME)
    client.set_up(mode)
    unsupported = [{"conf_sender": 1}, {"conf_receiver": 1}, {"version": 5}, {"version": 6, "sender": "::1"}]
    unsupported += [{"type_p": 1 << 30}, {"type_p": 46}, {"padding": 65494}, {"type_p": 48 << 24}]
    assert {(each.accept, each.port) for each in (client.request(**fields) for fields in unsupported)} == {
        (3, 0)
    }
    assert (reflector.counter("twamp_refused_request"), reflector.counter("twamp_refused_dscp")) == (7, 1)
    assert client.request().accept == 0


@pytest.mark.parametrize("command", [0, 1, 4, 6, 255, 5, 2])
def test_an_unexpected_command_is_refused_and_ends_it(host, command):
    serve(host)
    client = Client(host, HOME)
    client.run(MIXED)
    client.channel.send(bytes([command]) + bytes(31 if command == 2 else 111))
    assert client.channel.receive(48)[0] == 3 and client.is_closed


def test_other_ends_of_a_connection(host):
    reflector = serve(host)
    empty, miscounted, forged, gives_up = (Client(host, HOME) for _ in range(4))
    assert empty.set_up() == 0 and empty.start() == 1
    miscounted.run()
    miscounted.stop(2)
    forged.set_up(MIXED)
    sealed = forged.channel.seal(forged.request_of(forged.udp()))
    forged.socket.sendall(sealed[:50] + bytes([sealed[50] ^ 1]) + sealed[51:])
    gives_up.propose(0)
    assert all(each.is_closed for each in (empty, miscounted, forged, gives_up))
    assert [reflector.counter(f"twamp_closed_{why}") for why in ("command", "hmac")] == [2, 1]


def test_modes_users_and_addresses(host):
    reflector = serve(host, more='modes = [ "mixed", "encrypted" ]; allow = [ "127.0.0.1" ];')
    stranger = Client(host, HOME, source="127.0.0.2")
    assert stranger.modes == 0 and stranger.is_closed
    assert [Client(host, HOME).set_up(mode) for mode in (1, 2, 12, 4 | 64, 4, 8)] == [3, 3, 3, 3, 0, 0]
    wrong, unknown = Client(host, HOME), Client(host, HOME)
    wrong.set_up(MIXED, phrase=b"another")
    unknown.set_up(MIXED, user="\x1b[2J\n" + "x" * 75, phrase=bytes(16))
    assert wrong.server_start == unknown.server_start == bytes(15) + b"\1" + bytes(32)
    assert wrong.is_closed and reflector.counter("twamp_derivations") == 4
    reflector.await_log("(user '\\x1b[2J\\x0axxx")


@pytest.mark.parametrize("mode", ["authenticated", "encrypted"])
def test_a_probe_without_the_keys_gets_no_reply(host, mode):
    reflector = serve(host)
    client = Client(host, HOME)
    session = client.run(MODES[mode], receiver_port=862)
    probe = session.guard.probe(0)
    for packet in (
        probe[:47],
        probe[:47] + bytes([probe[47] ^ 1]),
        bytes([probe[0] ^ 1]) + probe[1:],
        request(),
    ):
        session.socket.sendto(packet, (HOME, 862))
    assert session.ask(1) == (0, 1) and reflector.counter("discarded_authentication") == 4


def test_the_connection_has_the_class_of_its_syn(pair):
    client, server = pair
    serve(server)
    client.rule("input", "tcp sport 862 tcp flags & psh == psh ip dscp != af21 drop")
    client.rule("input", "tcp sport 862 tcp flags & psh == psh ip6 dscp != af21 drop")
    for address in server.ip4, server.ip6:
        assert Client(client, address, traffic_class=18 << 2).set_up() == 0


def test_limits_on_sessions(host):
    serve(host, more="max_sessions = 3; source_sessions = 2;")
    first, second, keyed = (Client(host, HOME, source=f"127.0.0.{number}") for number in (1, 2, 1))
    assert (first.set_up(), second.set_up(), keyed.set_up(MIXED)) == (0, 0, 0)
    assert [each.request(timeout=60 << 32).accept for each in (first, first, first, second, second)] == [
        0,
        0,
        5,
        0,
        5,
    ]
    assert keyed.request().accept == 0 and first.start() == 0
    first.stop(2)
    assert first.request().accept == 0


def test_limits_on_connections(host):
    reflector = serve(host, more="max_connections = 3; source_connections = 2;")
    busy, idle = Client(host, HOME), Client(host, HOME)
    busy.run()
    newer = Client(host, HOME)
    assert idle.is_closed and newer.run().ask(0) == (0, 0) and Client(host, HOME).modes == 0
    Client(host, HOME, source="127.0.0.2").run()
    assert Client(host, HOME, source="127.0.0.3").modes == 0
    assert (
        reflector.counter("twamp_closed_displaced"),
        reflector.counter("twamp_refused_max_connections"),
    ) == (1, 2)


def test_a_session_is_policed(host):
    reflector = serve(host, more='session_rate = "1k";')
    session = Client(host, HOME).run()
    assert session.ask(0, 9000) == (0, 0) and is_ignored(reflector, session, "session_rate")
    reflector.await_log("exceeds twamp.session_rate")


def test_derivations_wait_for_their_source_alone(host):
    reflector = serve(host, more='source_derivations = 1; setup_timeout = "10m";')
    guesses = [Client(host, HOME, source="127.0.0.2") for _ in range(60)]
    for guess in guesses:
        guess.propose(MIXED, phrase=b"a guess")
    assert Client(host, HOME).run(ENCRYPTED).ask(0) == (0, 0)
    assert reflector.counter("twamp_derivations") < 30
    for guess in guesses:
        guess.socket.close()
    wait_until(lambda: reflector.status()["twamp_clients"] == 1, "those that hung up to go")


def test_a_thousand_stalled_connections_keep_nobody_out(host):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    reflector = serve(host, more='setup_timeout = "10m";')
    running = start(host, *credentials(host), "-i", "10ms", "-W", 20, HOME)
    await_records(running, "reply")
    slow = Client(host, HOME, source="127.0.0.99")
    for number in range(1000):
        with contextlib.suppress(ConnectionError):
            Client(host, HOME, source=f"127.0.0.{1 + number % 10}").socket.sendall(b"\0")
    assert reflector.status()["twamp_clients"] == 512 and slow.run(MIXED).ask(0) == (0, 0)
    assert measure(host, "--twamp", "-c", 1, "-W", 20, HOME).returncode == 0
    running.stop()
    summary = finish(running).summary
    assert (summary["lost"]["total"], summary["twamp"]["connections"]) == (0, 1)


@pytest.mark.parametrize(
    "change, stays",
    [
        ({"more": "max_sessions = 1;"}, (True, True)),
        ({"phrase": b"another long pass phrase"}, (True, False)),
        ({"more": 'modes = "encrypted";'}, (False, True)),
        ({"more": 'allow = "::1";'}, (False, False)),
    ],
    ids=str,
)
def test_a_reload_sends_away_only_whom_it_forbids(host, change, stays):
    reflector = serve(host)
    clients = Client(host, HOME), Client(host, HOME)
    sessions = clients[0].run(), clients[1].run(ENCRYPTED)
    reload(reflector, settings(host, **change))
    for client, session, is_kept in zip(clients, sessions, stays):
        assert session.ask(0) == (0, 0) if is_kept else client.is_closed and not host.listens(session.port)


def test_a_reload_turns_it_off_and_on(host):
    reflector = serve(host, "--metrics", f"{HOME}:9862")
    reload(reflector, "twamp = { enabled = false; };")
    assert Client(host, HOME).modes == 0
    reload(reflector, "twamp = { enabled = true; };")
    Client(host, HOME).run().ask(0)
    page = metrics(host, 9862)
    assert page['stamp_reflector_twamp_refused_total{reason="disabled"}'] == 1
    assert [
        page[f"stamp_reflector_{name}"] for name in ("twamp_sessions", "twamp_clients", "replies_total")
    ] == [1] * 3
    text = host.run(REFLECTOR, "--status", "--control", reflector.control).stdout
    assert "TWAMP-Control: 1 connected" in text and "TWAMP, running: open mode, DSCP CS0" in text


def test_an_interface_that_comes_late_and_again(namespace):
    client, server = namespace(), namespace()
    serve(server, "-I", "eth0", "--user", "nobody", "--mark", 7, more='test_ports = "30000";')
    server.rule("output", "meta l4proto { tcp, udp } meta mark != 7 drop")
    for _ in range(2):
        hosts.link(client, server, 1)
        local = server.sh("ip -6 -br addr show dev eth0 scope link").split()[2].split("/")[0]
        for address in server.ip4, f"{local}%eth0":
            wait_until(lambda: measure(client, "--twamp", "-c", 1, address).returncode == 0, "a session")
        client.sh("ip link del eth0")


@pytest.mark.parametrize(
    "group, words",
    [
        ('modes = [ "mixed" ];', "twamp.modes has mixed, which needs an entry in twamp.users"),
        ("modes = [ ];", "twamp.modes is empty"),
        ('modes = "plain";', "is not one of open"),
        ('test_ports = "500-2000";', "must begin at 1024"),
        ('users = ( { name = "a"; } );', "each user needs a name and a file"),
        ('users = ( { name = "a"; file = "none"; } );', ":1: cannot read key file"),
        ('users = ( { name = "a"; file = "KEY"; }, { name = "a"; file = "KEY"; } );', "defined twice"),
        (f'users = ( {{ name = "{"a" * 81}"; file = "KEY"; }} );', "at most 80 octets"),
    ],
)
def test_bad_settings(local, group, words):
    path = write(local, f"twamp = {{ {group.replace('KEY', write(local, PHRASE).name)} }};")
    done = local.run(REFLECTOR, "--check", "-c", path, check=False)
    assert done.returncode == 2 and words in done.stderr


def test_a_taken_port_and_an_unguarded_server_are_told(host):
    assert (
        "anyone may have a TWAMP session"
        in Reflector(host, "--twamp", "-p", 900, config="sessions = ();").log
    )
    taken = host.socket(kind=socket.SOCK_STREAM)
    taken.bind(("", 862))
    taken.listen()
    done = host.run(REFLECTOR, "--twamp", check=False)
    assert done.returncode == 2 and "TWAMP-Control on TCP 0.0.0.0:862: address already in use" in done.stderr
