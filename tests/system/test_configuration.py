"""Configuration and key files, and provisioned sessions."""

import pytest

import wire
from programs import REFLECTOR, ROOT, SENDER, Reflector, measure, on_loopback, write
from wire import COS, KEY, Prober, auth_request, request, tlv

CLEAN = '# Café, à côté\nsessions = ( { ssid = 7; allow_dscp = [ "EF" ]; } );\n'
SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1": CLEAN.encode("latin-1"),
    "last comment without a newline": (CLEAN + "# end").encode(),
    "lower case": CLEAN.replace("EF", "ef").encode(),
    "single quotes": CLEAN.replace('"', "'").encode(),
    "trailing commas": CLEAN.replace(" ]", ", ]").replace(" )", ", /* more */ )").encode(),
    "names and numbers in one list": CLEAN.replace('"EF"', '"EF", 10').encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_configuration_however_it_was_saved(local, form):
    probe = Prober(local, "127.0.0.1", on_loopback(local, config=SAVED_AS[form]).port)
    assert probe.is_ignored(request(1, ssid=8), request(2, ssid=7))
    assert [probe.ask(request(3, 7, tlv(COS, dscp + bytes(3))))[49] for dscp in (b"\xb8", b"\x88")] == [0, 1]


@pytest.mark.parametrize(
    "content",
    [
        KEY + b"\n",
        KEY + b"\r\n\r\n",
        b"\xef\xbb\xbf" + KEY + b"\r",
        b"\n " + KEY + b" \t\n",
        (KEY.decode() + "\r\n").encode("utf-16"),
        b"hex:" + KEY.hex().upper().encode() + b"\r\n",
        ("HEX: " + KEY.hex()).encode("utf-16"),
    ],
)
def test_key_however_it_was_saved(local, content):
    reflector = on_loopback(local, "--auth", "-k", write(local, content))
    reply = Prober(local, "127.0.0.1", reflector.port).ask(auth_request())
    assert reply[96:] == wire.digest(reply[:96]) and "warning" not in reflector.log


@pytest.mark.parametrize(
    "content, words",
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n", "empty"),
        (b"hex:\n", "empty"),
        (b"hex:abc", "pairs of hex digits"),
        (b"secret-one\nsecret-two\n", "more than one line"),
        (b"secret\xe9", "not ASCII or UTF-8"),
        (b"s" * 1025, "too long"),
        (b"secret\0more", "not a text file"),
        (b"secret\xc2\xa0more", "no-break"),
        (b"\x1b[1msecret", "control character"),
    ],
)
def test_bad_keys(local, content, words):
    done = local.run(REFLECTOR, "--check", "-k", write(local, content), check=False)
    assert done.returncode == 2 and words in done.stderr and "secret" not in done.stderr


def test_weak_keys_are_warned_of(local):
    key = write(local, "tiny")
    key.chmod(0o644)
    log = local.run(REFLECTOR, "--check", "-k", key).stderr
    assert "is short" in log and "world-readable" in log and "tiny" not in log


@pytest.mark.parametrize(
    "text, words",
    [
        (
            'sesions = ( { sender = "192.0.2.0/24"; } );',
            "unknown setting 'sesions' (the nearest valid name here is 'sessions')",
        ),
        ('sessions = ( { sendr = "192.0.2.0/24"; } );', "'sender'"),
        ('capacity = { enabled = true; alow = [ "192.0.2.0/24" ]; };', "'allow'"),
        ('sessions = ( { sender = "192.0.2.1/24"; } );', "did you mean 192.0.2.0/24"),
        ('sessions = ( { sender = "192.0.2.0/33"; } );', "from 0 to 32"),
        ('sessions = ( { sender = ""; } );', "not an IPv4 or IPv6 address"),
        ('sessions = { sender = "192.0.2.0/24"; };', "a list of groups"),
        ('sessions = ( "192.0.2.0/24" );', "settings in braces"),
        ("sessions = ( { sender = 192.0.2.0/24; } );", "needs double quotes"),
        ("sessions = ( { auth = true; } );", "needs a key"),
        ("sessions = ( { key = 3; } );", "key 3 is not in the list"),
        ("sessions = ( { key = [ 1, 2, 3, 4, 5 ]; } );", "at most 4 keys"),
        ("keys = ( { id = 1; } );", "an id and a file"),
        ('keys = ( { id = 1; file = "nonesuch"; } );', "nonesuch: no such file"),
        ('stateful = "yes";', "true or false"),
        ("stateful = yes;", "syntax error at 'stateful = yes;'"),
        ('port = "862";', "a whole number"),
        ("port = 70000;", "out of range (1 to 65535)"),
        ("port = 4294968158;", "4294968158 is out of range"),
        ("port = 0x10000035e;", "out of range"),
        ("port = 1; port = 2;", "duplicate"),
        ("limits = { idle = 15m; };", "needs double quotes"),
        ('allow_dscp = [ "EF", "AF99" ];', "not a DSCP"),
        ('@include "/tmp"', "@include is not supported"),
        ("user = \u201cnobody\u201d;", "typographic"),
        ('user = "nobody;', "not closed"),
        ("/* sessions = ();", "never closed"),
        ('user = "caf\udce9";', "unknown encoding"),
        ("limits = {", "'{' is never closed"),
        ("a = " + "(" * 100000, "nested too deeply"),
        ("".join(f"a{i}=1;" for i in range(50000)), "too many settings"),
        ("sessions = (" + "{}," * 5000 + ");", "at most 4096 entries"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_errors_name_file_line_and_cause(local, text, words):
    path = write(local, f"# one\n\n{text}\n".encode(errors="surrogateescape"))
    done = local.run(REFLECTOR, "--check", "-c", path, check=False)
    assert done.returncode == 2 and f"{path}:3: " in done.stderr and words in done.stderr, done.stderr


@pytest.mark.parametrize(
    "text, words",
    [
        ('targets = ( { host = "::1"; intervall = "1s"; } );', "'interval'"),
        ('targets = ( { name = "a"; } );', "needs a host"),
        ('targets = ( { host = "::1"; auth = true; } );', "needs a key"),
        ('targets = ( { host = "::1:"; } );', "bad host"),
    ],
)
def test_errors_in_a_list_of_targets(local, text, words):
    path = write(local, f"\n{text}")
    done = local.run(SENDER, "--check", "--config", path, check=False)
    assert done.returncode == 2 and f"{path}:2: " in done.stderr and words in done.stderr


@pytest.mark.parametrize("example", sorted((ROOT / "conf").glob("*.conf")), ids=lambda path: path.name)
def test_examples_load(local, example):
    text = example.read_text()
    key = write(local, KEY)
    for named in {word for word in text.split('"') if word.endswith(".key")}:
        text = text.replace(named, str(key))
    program = SENDER if "targets =" in text else REFLECTOR
    assert "is valid" in local.run(program, "--check", "--config", write(local, text)).stderr


def test_sessions_match_on_every_field(pair):
    client, server = pair
    client.sh("ip addr add 198.18.1.130/24 dev eth0")
    server.sh("ip addr add 198.18.1.3/24 dev eth0")
    reflector = Reflector(
        server,
        config="""
        listen = ( { port = 862; }, { port = 863; } );
        sessions = ( { sender = "198.18.1.0/25"; sender_port = 4000;
                       local = "198.18.1.2"; local_port = 862; ssid = 7; },
                     { sender = "2001:db8::/32"; stateful = false; },
                     { ssid = 99; } );""",
    )
    right = {"source": (client.ip4, 4000), "address": server.ip4, "port": 862}
    for change, ssid, ignored in [
        ({}, 7, False),
        ({}, 8, True),
        ({"source": ("198.18.1.130", 4000)}, 7, True),
        ({"source": (client.ip4, 4001)}, 7, True),
        ({"address": "198.18.1.3"}, 7, True),
        ({"port": 863}, 7, True),
    ]:
        probe = Prober(client, **{**right, **change})
        assert probe.is_ignored(request(1, ssid), request(2, 99)) == ignored
        if not ignored:
            probe.socket.recv(100)  # The second reply must not reach the next socket on this port.
        probe.socket.close()
    assert Prober(client, server.ip6).ask(request(50, 99))[3] == 50
    assert reflector.counter("discarded_no_session") == 5


def test_empty_list_answers_nobody(local):
    reflector = on_loopback(local, config="sessions = ();")
    assert measure(local, "-c", 1, "-W", "300ms", reflector.target).returncode == 1
    assert reflector.counter("discarded_no_session") == 1


def test_each_session_has_its_mode_and_keys_roll_over(local):
    old, new, other = b"the old key, long enough", b"the new key, long enough", b"another session's key"
    reflector = on_loopback(
        local,
        config=f"""
        keys = ( {{ id = 1; file = "{write(local, old).name}"; }},
                 {{ id = 2; file = "{write(local, new)}"; }},
                 {{ id = 3; file = "{write(local, other)}"; }} );
        sessions = ( {{ ssid = 7; auth = true; key = [ 1, 2 ]; }},
                     {{ ssid = 8; auth = true; key = 3; }}, {{ ssid = 9; }} );""",
    )
    probe = Prober(local, "127.0.0.1", reflector.port)
    for number, key in enumerate([old, new]):
        reply = probe.ask(auth_request(5, 7, key=key))
        assert reply[3] == number and reply[96:] == wire.digest(reply[:96], key)
    assert probe.is_ignored(auth_request(1, 7, key=other), auth_request(2, 8, key=other))
    assert probe.is_ignored(request(1, 7), request(2, 9, tlv(1, bytes(64))))


def test_flags_override_the_file(local):
    reflector = on_loopback(
        local,
        "--auth",
        "--stateless",
        "-k",
        write(local, KEY),
        config="""
        listen = ( { address = "192.0.2.1"; port = 1; } );
        sessions = ( { auth = false; stateful = true; } );""",
    )
    probe = Prober(local, "127.0.0.1", reflector.port)
    assert probe.is_ignored(request(1), auth_request(2)) and probe.ask(auth_request(40))[3] == 40
