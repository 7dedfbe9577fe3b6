"""The man pages against the programs: options, names and examples."""

import os
import re

import pytest

from hosts import wait_until
from programs import (
    BUILD,
    REFLECTOR,
    ROOT,
    SENDER,
    Reflector,
    measure,
    metrics,
    on_loopback,
    preload,
    sender,
    start,
    write,
)
from twamp import PHRASE
from wire import KEY, relay

PAGES = sorted((ROOT / "man").iterdir())


def source(name):
    return (ROOT / "man" / name).read_text().replace("\\-", "-").replace("\\(dq", '"')


def words_of(*names):
    return set(re.findall(r"\w+", re.sub(r"\\f[BIR]", " ", " ".join(map(source, names)))))


def members(value):
    if isinstance(value, dict):
        return set(value).union(*map(members, value.values()))
    return set().union(*map(members, value)) if isinstance(value, list) else set()


@pytest.mark.parametrize("program, page", [(SENDER, "stamp-sender.1"), (REFLECTOR, "stamp-reflector.8")])
def test_help_and_page_agree_on_the_options(local, program, page):
    in_help = re.findall(r"^  (?:(-\w), |    )(--[\w-]+)", local.run(program, "--help").stdout, re.MULTILINE)
    in_page = re.findall(r'^\.TP\n\.B[IR]? (?:(-\w) ", " )?(--[\w-]+)', source(page), re.MULTILINE)
    assert sorted(in_page) == sorted(in_help) and len(in_help) > 20


def test_every_setting_is_in_the_page():
    tables = [path.read_text() for path in (ROOT / "stamp-reflector/config").iterdir()]
    names = {
        name.replace("-", "_")
        for table in tables
        for name in re.findall(r'\{"([a-z-]+)",\s+(?:\\\s+)?(?:\.type|TEXT_AT)', table)
    }
    assert len(names) > 30 and not names - words_of("stamp-reflector.conf.5")


def test_every_field_and_metric_is_in_a_page(local):
    ports = local.free_port(tcp=True), local.free_port(tcp=True)
    key = write(local, KEY)
    reflector = on_loopback(local, "-k", key, "--metrics", f"127.0.0.1:{ports[0]}")
    path = relay(local, reflector.port, lambda n: [0] * (n != 1), lambda n: [0, 0])
    flags = (
        "-i",
        "5ms",
        "-W",
        "200ms",
        "--tlv",
        "all",
        "-k",
        key,
        "-s",
        300,
        "--access-report",
        "3gpp:available",
        "--raw-tlv",
        "200:",
        path.target,
    )
    fields = members(measure(local, "-c", 5, *flags).records)
    fields |= set(sender(local, "-c", 1, "--format", "csv", *flags).stdout.split()[0].split(","))
    start(local, "--metrics", f"127.0.0.1:{ports[1]}", *flags)
    wait_until(lambda: local.listens(ports[1]), "the metrics")
    page = local.run("curl", "-sf", "--noproxy", "*", f"http://127.0.0.1:{ports[1]}/metrics").stdout
    assert not (fields | set(re.findall(r"# TYPE (\w+)", page))) - words_of("stamp-sender.1")

    names = members({**reflector.status(), "counters": 0})
    for sample in metrics(local, ports[0]):
        names |= set(
            re.findall(r'reason="(\w+)"', sample) + [re.sub(r"stamp_reflector_(\w+)_total.*", r"\1", sample)]
        )
    assert not names - words_of("stamp-reflector.8")


def examples(page):
    return re.findall(r"^\.EX\n(.*?)^\.EE", source(page.name), re.MULTILINE | re.DOTALL)


def shortened(line):
    """Later options override earlier ones."""
    if "--capacity" in line:
        return line + " -w 1" * ("--preamble" not in line and "--bimodal" not in line)
    return line + " -i 2ms -w 300ms"


# tests/report runs those of stamp-report.
COMMAND_PAGES = [page for page in PAGES if page.suffix != ".5" and page.stem != "stamp-report"]


@pytest.mark.parametrize("page", COMMAND_PAGES, ids=lambda page: page.name)
def test_commands_run(pair, page):
    client, server = pair
    names = write(client, f"r1 {server.ip4}\nr2 {server.ip6}\n")
    environment = {**preload("faults", HOSTS=names), "PATH": f"{BUILD}:{os.environ['PATH']}"}
    options = {"env": environment, "cwd": client.directory}
    for host in pair:
        host.sh("tc qdisc add dev eth0 root stab overhead -14 tbf rate 100mbit burst 64k latency 20ms")
    commands = [line[2:] for block in examples(page) for line in block.splitlines() if line.startswith("$ ")]
    commands += [
        re.split(" {3,}", line)[1]
        for block in examples(page)
        for line in block.splitlines()
        if re.match("ping .* {3,}", line)
    ]
    assert commands
    write(client, PHRASE).rename(client.directory / "alice.key")
    config = "".join(block for block in examples(page) if block.startswith("twamp = "))
    reflector = None if page.suffix == ".8" else Reflector(server, "--capacity", config=config or None)
    for command in commands:
        if "--status" in command:
            assert "Counters" in server.sh(f"{BUILD}/{command} --control {reflector.control}")
        elif command.startswith("stamp-reflector"):
            reflector = Reflector(server, *command.split()[1:], **options)
        else:
            done = client.run(
                "sh",
                "-c",
                shortened(command) if command.startswith("stamp-sender") else command,
                check=False,
                **options,
            )
            assert done.returncode == 0, command + "\n" + done.stderr


@pytest.mark.parametrize("program, page", [(SENDER, "stamp-sender.1"), (REFLECTOR, "stamp-reflector.conf.5")])
def test_example_configurations_load(local, program, page):
    (text,) = (block for block in examples(ROOT / "man" / page) if " = (" in block)
    path = write(local, text.replace("/etc/stamp/core.key", str(write(local, KEY))))
    assert "is valid" in local.run(program, "--check", "--config", path).stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages_fit_80_columns(local, page):
    rendered = re.sub(".\b", "", local.run("mandoc", "-Tascii", "-Owidth=78", page).stdout)
    assert [line for line in rendered.splitlines() if len(line) > 80] == []


def test_completion_offers_options_and_values(local):
    def complete(*line):
        return local.run(
            "bash",
            "-c",
            f'. {ROOT}/conf/completion/stamp.bash; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1));'
            '_stamp "$1"; echo "${COMPREPLY[@]}"',
            "bash",
            *line,
        ).stdout.split()

    assert complete(SENDER, "--inter") == ["--interval", "--interface"] and complete(
        REFLECTOR, "--format", ""
    ) == ["text", "json"]
    assert (
        complete(SENDER, "--tlv", "") == "location timestamp-info cos direct follow-up hmac all none".split()
    )
