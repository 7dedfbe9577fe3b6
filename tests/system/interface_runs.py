"""Runs on loopback that together give a value to every JSON member, CSV column and metric.

Each run returns what the programs wrote, and judges nothing. Runs share no reflector, so that they can go
side by side.
"""

import itertools
import os
import signal
import socket
import struct
from collections.abc import Callable
from functools import partial

import twamp
from capacity_peer import ACTIVATION
from hosts import Host, Process, wait_until
from programs import REFLECTOR, SENDER, Reflector, preload, sender, start, write
from wire import KEY, LOCATION, Script, answer, scripted, tlv

Run = Callable[[Host], str]

# Between finding a free port and a program's binding it, another test could take it. None can take these:
# the address is this process's own, and the ports are below those that the kernel hands out.
ADDRESS = socket.inet_ntoa(struct.pack("!I", (127 << 24) + (1 << 23) + os.getpid()))
ports = itertools.count(10000)

SERVER = 'capacity = { max_rate = "4M"; load_timeout = "30s"; feedback_timeout = "30s"; %s };'

# The shortest test that there is, with timeouts that a busy machine does not reach.
SHORT_TEST = (
    "--capacity --protocol 20 -w 1 --subinterval 250ms --load-timeout 30s --feedback-timeout 30s --tmax 60s"
)
SEARCH = "--start-rate 2M --max-rate 4M --bimodal 500ms --pm-loss 100 --pm-delay 60s --context c --note n"
ALL_TLVS = "--tlv all -s 400 --access-report 3gpp:available --raw-tlv 200:abcd"


def own_port(host: Host, kind: int = socket.SOCK_DGRAM) -> int:
    """Passes over any port that a service of this machine holds on all addresses."""
    while True:
        with host.socket(kind=kind) as probe:
            try:
                probe.bind((ADDRESS, port := next(ports)))
                return port
            except OSError:
                assert port < 20000, f"no port of {ADDRESS} can be bound"


class Server:
    """A reflector that also serves capacity tests, of a few Mbit/s."""

    def __init__(
        self, host: Host, *flags: object, policy: str = "", more: str = "", **options: object
    ) -> None:
        self.port, self.capacity_port = own_port(host), own_port(host)
        self.target, self.capacity_target = f"{ADDRESS}:{self.port}", f"{ADDRESS}:{self.capacity_port}"
        flags += ("--listen", self.target, "--capacity", "--capacity-port", self.capacity_port)
        self.control = Reflector(host, *flags, config=SERVER % policy + more, **options).control


def output_of(host: Host, flags: str, *more: object) -> str:
    """Runs the sender to its end. Many runs fail on purpose, with status 1."""
    done = sender(host, *flags.split(), *more)
    assert done.returncode in (0, 1) and done.stdout, done.stderr
    return str(done.stdout)


def await_output(process: Process, text: str, count: int = 1) -> None:
    """Waits until the text is in the output that often, counted from the start."""
    wait_until(lambda: process.stdout.count(text) >= count or not process.running, f"{count} of {text}")
    assert process.running, process.stderr


def probes(host: Host, form: str) -> str:
    """Every TLV is answered, and the run fails for its round trip."""
    key = write(host, KEY)
    flags = f"--format {form} -c 10 -i 20ms -W 30s --reflector stateful --max-rtt 1ns {ALL_TLVS}"
    return output_of(host, flags, "-k", key, Server(host, "-k", key).target)


def unanswered_probes(host: Host, form: str) -> str:
    silent = scripted(host, lambda packet, sequence: [])
    return output_of(host, f"--format {form} -c 1 -W 10ms {ALL_TLVS} --access-timer 1ms", silent.target)


def probes_told_a_mac(host: Host) -> str:
    """Loopback has no MAC addresses, so a script tells one."""
    eui48 = tlv(2, bytes.fromhex("00005e0053010000"), flags=0)
    location = tlv(LOCATION, bytes(4) + eui48, flags=0)
    script = scripted(host, lambda packet, sequence: [answer(packet, trailer=location)])
    return output_of(host, "--format json -c 1 -W 30s --tlv location", script.target)


def troubled_probes(host: Host) -> str:
    """The reply to the first probe is held until that is reported lost, and then sent twice.

    The other replies lack the SSID, which gives the periodic summaries a note.
    """
    held: list[tuple[bytes, tuple[str, int]]] = []

    def handle(script: Script, packet: bytes, source: tuple[str, int]) -> None:
        if held:
            script.socket.sendto(answer(packet, ssid=0), source)
        else:
            held.append((answer(packet), source))

    script = Script(host, handle)
    flags = "-i 20ms -W 200ms --report-interval 200ms --reflector stateful"
    process = start(host, *flags.split(), script.target)
    await_output(process, '"type": "lost"')
    wait_until(lambda: held, "the first probe")
    for _ in range(2):
        script.socket.sendto(*held[0])
    await_output(process, '"type": "duplicate"')
    await_output(process, '"type": "reply"', 10)
    process.signal(signal.SIGQUIT)
    await_output(process, '"type": "progress"')
    await_output(process, '"type": "interval"', process.stdout.count('"type": "interval"') + 1)
    process.stop()
    return str(process.stdout)


TRAINS = 'sessions = ( { sender = "127.0.0.0/8"; reply_trains = true; } );'
STEERED = (
    "-i 20ms -W 30s --replies 3 --ecn 2 --reply-ecn 1 --return-path same-link --destination-node 127.0.0.1"
)


def steered_probes(host: Host, form: str) -> str:
    return output_of(host, f"--format {form} -c 3 {STEERED}", Server(host, more=TRAINS).target)


def probes_without_replies(host: Host, form: str) -> str:
    return output_of(
        host, f"--format {form} -c 2 -i 20ms -W 50ms --return-path no-reply", Server(host).target
    )


def redirected_probes(host: Host) -> str:
    return output_of(host, "--format json -c 1 -W 30s --return-path 127.0.0.2", Server(host).target)


def paths(host: Host, form: str) -> str:
    """The first path loses two probes in three, and the second is slow."""
    ports: list[int] = []

    def handle(script: Script, packet: bytes, source: tuple[str, int]) -> None:
        ports.extend({source[1]} - set(ports))
        if source[1] != ports[0] or packet[3] % 3 == 0:
            script.later(0.5 * (source[1] in ports[1:2]), answer(packet), source)

    flags = f"--format {form} --paths 4 -c 40 -i 10ms -W 2s --reflector stateful --tlv none"
    return output_of(host, flags, Script(host, handle).target)


def twamp_run(host: Host, form: str) -> str:
    """The server hangs up in mid-run, so the summaries have both a session and a trouble."""
    server = twamp.Server(host, alter=lambda step, octets: None if len(server.setups) > 1 else octets)
    server.hang_up_after = [3]
    flags = f"--format {form} --twamp -i 20ms -W 1 --report-interval 200ms"
    process = host.spawn(SENDER, *flags.split(), server.target)
    wait_until(lambda: "called again" in process.stderr, "the end of the session")
    process.signal(signal.SIGQUIT)
    await_output(process, "progress")
    await_output(process, "interval", process.stdout.count("interval") + 1)
    process.stop()
    return str(process.stdout)


def renewed_twamp_run(host: Host) -> str:
    """The first probe of the second session is answered, and that of the third is lost."""
    server = twamp.Server(host, forward=lambda place: place != 2)
    server.hang_up_after = 1, 2
    process = start(host, "--twamp", "-i", "200ms", "-W", 1, server.target)
    await_output(process, '"type": "lost"')
    process.stop()
    return str(process.stdout)


def capacity_test(host: Host, flags: str, policy: str = "") -> str:
    """In the flags, {port} stands for the port at which the server answers probes."""
    server = Server(host, policy=policy)
    return output_of(host, f"{SHORT_TEST} {flags.format(port=server.port)}", server.capacity_target)


def paired_test(host: Host, form: str) -> str:
    """One server is left out. The sub-intervals are long, as a busy machine reads the interface late."""
    flags = f"--both --max-rate 2M --ecn 1 --ce-threshold 5 --count-interface lo {ADDRESS}:{own_port(host)}"
    return capacity_test(host, f"--format {form} {flags} -w 2 --subinterval 1s")


def refused_test(host: Host, form: str) -> str:
    return capacity_test(host, f"--format {form} --down --rate 1M", policy="fixed_rates = false;")


def coerced_test(host: Host, form: str) -> str:
    """A scripted server changes every parameter of the test, and then falls silent."""

    def handle(script: Script, packet: bytes, source: tuple[str, int]) -> None:
        if packet.startswith(b"\xac\xe1"):
            accepted = packet[:8] + b"\2\1" + packet[10:12] + struct.pack("!H", script.port) + packet[14:]
            script.socket.sendto(accepted, source)
        elif packet.startswith(b"\xac\xe2"):
            # Each value after the code of acceptance differs from what the flags below ask for.
            changed = (20, 80, 40, 1, 0, 0, 1, 1, 5, 2, 5, 0, 2, 1, 0, bytes(28), 500)
            script.socket.sendto(
                ACTIVATION.pack(0xACE2, 20, 2, 1, *changed) + packet[ACTIVATION.size :], source
            )

    flags = f"--format {form} --capacity --down --protocol 20 -w 2 --dscp EF --load-timeout 250ms"
    return output_of(host, flags, Script(host, handle).target)


def monitor(host: Host, form: str, *flags: object) -> Process:
    """Returns once a scheduled test has ended, and the figures so far have had a probe that met it."""
    server = Server(host)
    config = f"""interval = "20ms"; timeout = "30s"; reflector = "stateful"; report_interval = "200ms";
        targets = ( {{ host = "{server.target}"; capacity = {{ every = 1; duration = 1; down = true; rate = 1;
        port = {server.capacity_port}; load_timeout = 30; tmax = 60; }}; }} );"""
    process = host.spawn(SENDER, "--format", form, "--config", write(host, config), *flags)
    await_output(process, "capacity," if form == "csv" else '"type": "capacity"')
    process.signal(signal.SIGQUIT)
    await_output(process, "progress")
    return process


def monitored(host: Host, form: str) -> str:
    process = monitor(host, form)
    process.stop()
    return str(process.stdout)


def monitor_metrics(host: Host) -> str:
    page = f"{ADDRESS}:{own_port(host, socket.SOCK_STREAM)}"
    process = monitor(host, "json", "--metrics", page)
    output = host.run("curl", "-sSf", "--noproxy", "*", f"http://{page}/metrics").stdout
    process.stop()
    return str(output)


def status(host: Host) -> str:
    """The reflector has a session, and a test that runs until the status has been read."""
    server = Server(host, "--interface", "lo", more=twamp.settings(host))
    twamp.Client(host, ADDRESS, server.port).run(twamp.MIXED)
    output_of(host, "-c 2 -i 1ms -W 1ms --return-path no-reply", server.target)
    output_of(host, "-c 1 -W 30s", server.target)
    test = host.spawn(SENDER, *SHORT_TEST.split(), "-w", 30, "--down", "--rate", "1M", server.capacity_target)
    await_output(test, "\n")  # The heading comes once the server has accepted the test.
    output = host.run(REFLECTOR, "--status", "--format", "json", "--control", server.control).stdout
    test.stop()
    return str(output)


def metrics_pages(host: Host) -> str:
    """Both programs are told that their clock is synchronized."""
    synchronized = preload("faults", SYNCHRONIZED=100)
    pages = [f"{ADDRESS}:{own_port(host, socket.SOCK_STREAM)}" for _ in range(2)]
    server = Server(host, "--metrics", pages[0], env=synchronized)
    flags = f"-i 20ms -W 30s --reflector stateful --metrics {pages[1]} {server.target}"
    process = start(host, *flags.split(), env=synchronized)
    await_output(process, '"type": "reply"', 3)
    output = host.run("curl", "-sSf", "--noproxy", "*", *(f"http://{page}/metrics" for page in pages)).stdout
    process.stop()
    return str(output)


def steered_metrics(host: Host) -> str:
    page, server = f"{ADDRESS}:{own_port(host, socket.SOCK_STREAM)}", Server(host, "--twamp", more=TRAINS)
    config = f"""targets = ( {{ name = "a"; host = "{server.target}"; paths = 2; replies = 3;
        destination_node = "127.0.0.1"; reply_ecn = 1; }},
        {{ name = "b"; host = "{server.target}"; return_path = "no-reply"; reply_ecn = 1; }},
        {{ name = "c"; host = "{server.target}"; twamp = true; }} );"""
    flags = f"-i 20ms -W 30s --ecn 2 --report-interval 200ms --metrics {page}"
    process = start(host, *flags.split(), "--config", write(host, config))
    await_output(process, '"trains": {')
    output = host.run("curl", "-sSf", "--noproxy", "*", f"http://{page}/metrics").stdout
    process.stop()
    return str(output)


def table(name: str, run: Run) -> Run:
    """Puts the name of a CSV table in a line before it."""
    return lambda host: f"{name}\n{run(host)}"


JSON_RUNS: list[Run] = [
    partial(probes, form="json"),
    partial(unanswered_probes, form="json"),
    probes_told_a_mac,
    troubled_probes,
    partial(steered_probes, form="json"),
    partial(probes_without_replies, form="json"),
    redirected_probes,
    partial(paths, form="json"),
    partial(twamp_run, form="json"),
    renewed_twamp_run,
    partial(capacity_test, flags=f"--format json --down {SEARCH} --verify"),
    partial(capacity_test, flags="--format json --up --rate 2M --sender-rate --loaded-delay={port} -W 30s"),
    partial(paired_test, form="json"),
    partial(refused_test, form="json"),
    partial(coerced_test, form="json"),
    partial(capacity_test, flags=f"--format tr181 --down {SEARCH}"),
    partial(capacity_test, flags=f"--format tr181 --up {SEARCH}"),
    partial(paired_test, form="tr181"),
    partial(refused_test, form="tr181"),
    partial(coerced_test, form="tr181"),
    partial(monitored, form="json"),
    status,
]

CSV_RUNS: list[Run] = [
    table("probes", partial(probes, form="csv")),
    table("probes", partial(unanswered_probes, form="csv")),
    table("probes", partial(steered_probes, form="csv")),
    table("probes", partial(paths, form="csv")),
    table("probes", partial(twamp_run, form="csv")),
    table("probes", partial(monitored, form="csv")),
    table("capacity", partial(capacity_test, flags=f"--format csv --down {SEARCH} --verify")),
    table("capacity", partial(capacity_test, flags="--format csv --up --rate 2M --flows 2 --sender-rate")),
    table("capacity", partial(paired_test, form="csv")),
    table("capacity", partial(refused_test, form="csv")),
]

METRICS_RUNS: list[Run] = [metrics_pages, monitor_metrics, steered_metrics]
