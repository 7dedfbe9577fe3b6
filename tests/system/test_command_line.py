"""Mistakes give one line and status 2; output is well formed."""

import csv
import os
import re
import struct
import time

import pytest

from programs import REFLECTOR, SENDER, Reflector, measure, on_loopback, preload, sender, write
from wire import FOLLOW_UP, answer, ntp, relay, scripted, tlv


def assert_refused(done, words):
    assert (done.returncode, done.stdout) == (2, "")
    assert len(done.stderr.splitlines()) == 1 and words in done.stderr, done.stderr


@pytest.mark.parametrize(
    "line, words",
    [
        ("", "no host"),
        ("--intervall 1 ::1", "did you mean '--interval'"),
        ("--interv 1 ::1", "did you mean '--interval'"),
        ("-x ::1", "unknown option '-x'"),
        ("::1 -c", "--count needs a value"),
        ("--quiet=1 ::1", "takes no value"),
        ("-c 0 ::1", "out of range"),
        ("-c 5x ::1", "not a whole number"),
        ("-i 1us ::1", "out of range (10us to 24h)"),
        ("-i 1,5 ::1", "not a duration"),
        ("-i 99999999999999999999 ::1", "too large"),
        ("-i 10us -W 1h ::1", "shorten the timeout"),
        ("--dscp XX ::1", "not a DSCP"),
        ("--tlv cos,locaton ::1", "'locaton' is not one of"),
        ("--tlv hmac ::1", "needs a key"),
        ("--auth ::1", "needs a key"),
        ("--auth -k /nonexistent ::1", "/nonexistent: no such file"),
        ("-s 46 ::1", "it must be 44, or with Extra Padding at least 48"),
        ("-s 50 --tlv location ::1", "it must be 104"),
        ("--raw-tlv 8g ::1", "hex digits"),
        ("--raw-tlv 300:00 ::1", "out of range"),
        ("--access-report 5g:up ::1", "3gpp"),
        ("-4 -6 ::1", "exclude each other"),
        ("-4 ::1", "not an IPv4 address"),
        ("-I 127.0.0.1 ::1", "not an IPv4 address"),
        ("-I nonesuch 127.0.0.1", "interface nonesuch: no such device"),
        ("--count-interface nonesuch 127.0.0.1", "no interface 'nonesuch'"),
        ("127.0.0.1:99999", "port must be"),
        ("127.1", "not an IPv4 or IPv6 address"),
        ("[::1", "']' is missing"),
        ("fe80::1", "needs an interface"),
        ("fe80::1%nonesuch", "no interface 'nonesuch'"),
        ("224.0.0.1", "multicast"),
        ("unknown.test", "cannot resolve host 'unknown.test'"),
        ("bad\x1b[2Jhost", "bad\\x1b[2Jhost"),
        ("::1 ::1", "two targets are called"),
        ("--up ::1", "--up needs --capacity"),
        ("--capacity -c 5 ::1", "--count is for probes"),
        ("--capacity", "takes one host, or up to 24"),
        ("--capacity ::1 [::1]", "::1 and [::1] are the same server"),
        ("--capacity --flows 1 ::1 127.0.0.1", "too few for 2 hosts"),
        ("--capacity --both --up ::1", "--both and --up exclude each other"),
        ("--capacity --both --flows 13 ::1", "at most 12 flows"),
        ("--capacity --both --protocol 8 ::1", "no --both"),
        ("--capacity --up-rate 5 ::1", "needs --rate"),
        ("--capacity --ce-threshold 5 ::1", "needs --ecn 1 or 2"),
        ("--capacity --ecn 1 --ce-threshold 100 ::1", "out of range"),
        ("--capacity --ecn 1 --ce-threshold 5 --protocol 11 ::1", "needs protocol 20"),
        ("--capacity --count-interface nonesuch ::1", "no interface 'nonesuch'"),
        ("--format tr181 ::1", "needs --capacity"),
        ("--metrics 9862 ::1", "not ADDR:PORT"),
    ],
)
def test_sender_mistakes(local, line, words):
    assert_refused(sender(local, *line.split(), env=preload("faults")), words)


@pytest.mark.parametrize(
    "line, words",
    [
        ("--statless", "did you mean '--stateless'"),
        ("127.0.0.1", "goes after --listen"),
        ("-p 0", "out of range"),
        ("-l localhost", "not an IPv4 or IPv6 address"),
        ("-l ff02::1", "multicast"),
        ("-l 127.0.0.1 -l 127.0.0.1", "listed twice"),
        ("-l 192.0.2.77 -p 8620", "no such address"),
        ("-I nonesuch -p 8620", "interface nonesuch"),
        ("--auth", "needs a key"),
        ("-u nonesuch", "no user 'nonesuch'"),
        ("--format json", "needs --status"),
        ("--status --control /nonexistent", "is it running"),
        ("-c /nonexistent", "/nonexistent: no such file"),
        ("-c /tmp", "is a directory"),
        ("-c /dev/zero", "too large"),
    ],
)
def test_reflector_mistakes(local, line, words):
    assert_refused(local.run(REFLECTOR, *line.split(), check=False), words)


@pytest.mark.parametrize("threads", [1, 2])
def test_port_in_use(local, threads):
    port = on_loopback(local, "--threads", threads).port
    assert_refused(
        local.run(REFLECTOR, "-l", "127.0.0.1", "-p", port, "--threads", threads, check=False),
        "already in use",
    )
    assert_refused(sender(local, "--source-port", port, "127.0.0.1"), "already in use")


def test_missing_privilege(namespace):
    done = namespace().run("setpriv", "--bounding-set", "-net_bind_service", REFLECTOR, check=False)
    assert_refused(done, "cannot listen on 0.0.0.0:862: permission denied (ports below 1024 need root")


def test_unknown_host_with_the_real_resolver(namespace):
    assert_refused(sender(namespace(), "nonesuch.invalid"), "cannot resolve host 'nonesuch.invalid'")


@pytest.mark.parametrize("program", [SENDER, REFLECTOR])
def test_version_and_help(local, program):
    assert re.match(rf"{program.name} \d+\.\d+\.\d+\n", local.run(program, "-V").stdout)
    assert max(map(len, local.run(program, "--help").stdout.splitlines())) < 80


def test_text_report(local):
    path = relay(local, on_loopback(local).port, lambda n: [0] * (n != 2), lambda n: [0] * (1 + (n == 4)))
    done = sender(local, "-c", 12, "-i", "20ms", "-W", "300ms", "--tlv", "all", path.target)
    lines = done.stdout.splitlines()
    assert (done.returncode, done.stderr) == (0, "") and max(map(len, lines)) < 80
    assert len([line for line in lines if re.match(r"seq=\d+ rtt=[\d.]+ [num]s", line)]) == 12
    for words in (
        "seq=2 lost: no reply in 300ms",
        "(duplicate)",
        "12 sent, 11 received, 1 lost (8.33%)",
        "1 forward, 0 reverse",
        "T1 kernel, T4 kernel",
    ):
        assert words in done.stdout
    assert sum(int(count) for count in re.findall(r"\|#* (\d+)$", done.stdout, re.MULTILINE)) == 11
    assert "seq=" not in sender(local, "-q", "-c", 2, "-i", "5ms", path.target).stdout


def test_a_correction_is_shown_from_one_percent_of_the_round_trip(local):
    """The round trips are 4 ms or more. Follow-Up moves T3 by 20 us in two, and by 990 us in two."""
    moves, sent = {0: 20_000, 1: 20_000, 2: -990_000, 3: -990_000}, {}

    def reply(packet, sequence):
        sent[sequence] = time.time_ns()
        time.sleep(0.005)
        earlier = ntp(sent[sequence - 1] + moves[sequence - 1]) if sequence - 1 in moves else bytes(8)
        follow_up = tlv(FOLLOW_UP, struct.pack("!I8sB3x", max(sequence - 1, 0), earlier, 2), flags=0)
        return [answer(packet, trailer=follow_up, t2=ntp(sent[sequence] - 10**6), t3=ntp(sent[sequence]))]

    output = sender(local, "-c", 5, "-i", "60ms", scripted(local, reply).target).stdout
    assert "corrected T3 in 4 of 5" in output
    assert re.findall(r"^seq=(\d) .* \[seq (\d) corrected to [\d.]+ ms\]$", output, re.M) == [
        ("3", "2"),
        ("4", "3"),
    ]
    assert output.count("[") == 2 and output.count("which corrects") == 1


def test_the_question_mark_is_explained_once(local):
    claim = "--clock-error", "1ms"
    unsynchronized = scripted(local, lambda packet, sequence: [answer(packet)])
    lines = sender(local, "-c", 3, "-i", "5ms", unsynchronized.target).stdout.splitlines()
    assert [number for number, line in enumerate(lines) if "? means" in line] == [2] and "?" in lines[1]
    assert "?" not in sender(local, "-c", 3, "-i", "5ms", *claim, on_loopback(local, *claim).target).stdout


def test_help_opens_with_commands_that_are_accepted(local):
    examples = local.run(SENDER, "--help").stdout.split("\n\n")[1].splitlines()
    assert len(examples) == 4
    for example in examples:
        program, *words = re.split("[#>]", example)[0].split()
        assert program == SENDER.name and local.run(SENDER, "--help", *words).returncode == 0


def test_csv_is_one_table_with_empty_unknowns(local):
    path = relay(local, on_loopback(local, "--stateless").port, lambda n: [0] * (n != 1))
    rows = list(
        csv.DictReader(
            sender(
                local, "--format", "csv", "-c", 3, "-i", "5ms", "-W", "300ms", path.target
            ).stdout.splitlines()
        )
    )
    assert [(row["type"], row["seq"]) for row in rows] == [
        ("reply", "0"),
        ("lost", "1"),
        ("reply", "2"),
        ("summary", ""),
    ]
    assert all(None not in row and None not in row.values() for row in rows) and rows[1]["rtt_ns"] == ""
    assert [rows[3][name] for name in ("sent", "lost", "lost_forward", "lost_unknown")] == ["3", "1", "", "1"]
    assert int(rows[3]["rtt_max_ns"]) == max(int(rows[0]["rtt_ns"]), int(rows[2]["rtt_ns"]))


def test_nothing_measured_is_null(local):
    run = measure(local, "-c", 1, "-W", "50ms", f"127.0.0.1:{local.free_port()}")
    assert run.returncode == 1 and run.summary["lost"] == {
        "total": 1,
        "forward": None,
        "reverse": None,
        "unknown": 1,
    }
    assert set(run.summary["rtt_ns"].values()) == {None} and run.summary["timestamps"]["t1"] is None


def test_names_stay_text(local):
    reflector = on_loopback(local)
    config = write(local, f'targets = ( {{ name = "=a,\\"b\\x1b\\xff\\n"; host = "{reflector.target}"; }} );')
    clean = '=a,"b\\x1b\\xff\\x0a'
    assert measure(local, "-c", 1, "--config", config).summary["target"]["name"] == clean
    rows = csv.DictReader(sender(local, "-c", 1, "--config", config, "--format", "csv").stdout.splitlines())
    assert [row["target"] for row in rows] == ["'" + clean]
    assert clean in sender(local, "-c", 1, "--config", config).stdout


def test_source_address_port_and_interface(pair):
    client, server = pair
    client.sh("ip addr add 198.18.1.9/24 dev eth0")
    server.sh("ip addr add fe80::9/64 dev eth0 nodad")
    Reflector(server)
    location = measure(
        client, "-c", 1, "--tlv", "location", "-I", "198.18.1.9", "--source-port", 862, server.ip4
    ).summary["tlvs"]["location"]
    assert (location["source_ip"], location["source_port"], location["source_nat"]) == (
        "198.18.1.9",
        862,
        False,
    )
    for host in ["fe80::9%eth0"], ["[fe80::9%eth0]:862"], ["-I", "eth0", "fe80::9"]:
        assert measure(client, "-c", 1, *host).summary["received"] == 1


@pytest.mark.parametrize("flags", [[], ["--format", "json"], ["-q", "-c", "1"]])
def test_lost_output_is_an_error(local, flags):
    target = on_loopback(local).target
    read_end, write_end = os.pipe()
    os.close(read_end)
    with open("/dev/full", "w") as full, open(write_end, "w") as closed:
        for output, words in (full, "no space left on device"), (closed, "broken pipe"):
            process = local.spawn(SENDER, "-i", "5ms", *flags, target, stdout=output)
            assert process.wait() == 2 and process.stderr.splitlines() == [
                f"stamp-sender: cannot write to standard output: {words}"
            ]
