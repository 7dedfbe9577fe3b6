"""Readers of standard output, standard error and syslog that stall, crawl or come back."""

import fcntl
import json
import os
import re
import signal
import socket
import threading
import time

import pytest

from hosts import wait_until
from programs import (
    REFLECTOR,
    SENDER,
    Reflector,
    await_log,
    await_metrics,
    metrics,
    of,
    on_loopback,
    reload,
    write,
)

DROPPED = 'stamp_sender_dropped_lines_total{stream="%s"}'


@pytest.fixture
def pipe():
    """Its two ends, as files. It holds two pages."""
    ends = os.pipe()
    fcntl.fcntl(ends[1], fcntl.F_SETPIPE_SZ, 8192)
    with open(ends[0], "rb", buffering=0) as reading, open(ends[1], "wb", buffering=0) as writing:
        yield reading, writing


def fill(writing):
    writing.write(b"\n" * 8192)


def fleet(host, count, settings="", name="t"):
    """A monitor's configuration whose output soon fills any queue."""
    targets = ",".join(f'{{ name = "{name}{i}"; host = "127.0.0.1"; }}' for i in range(count))
    return write(host, f'interval = "20ms"; report_interval = "10ms"; {settings} targets = ({targets});')


def monitor(host, config, **streams):
    return host.spawn(SENDER, "--format", "json", "--metrics", ":9863", "--config", config, **streams)


def await_probes(host):
    before = metrics(host, 9863)[of("t0", "received_total")]
    await_metrics(host, 9863, lambda samples: samples[of("t0", "received_total")] > before + 5, "probes")


def test_a_monitor_drops_counts_and_says_what_is_not_read(namespace, pipe):
    host = namespace()
    Reflector(host)
    process = monitor(host, fleet(host, 8), stdout=pipe[1])
    pipe[1].close()
    await_metrics(host, 9863, lambda samples: samples[DROPPED % "stdout"] > 0, "dropped lines")
    await_probes(host)
    await_log(process, "lines are dropped")
    lines = []
    reader = threading.Thread(target=lambda: lines.extend(pipe[0].readall().splitlines()))
    reader.start()
    await_log(process, "is read again")
    dropped = metrics(host, 9863)[DROPPED % "stdout"]
    assert process.stop() == 0
    reader.join()
    assert sum(map(int, re.findall(r"(\d+) lines? dropped", process.stderr))) == dropped
    assert [json.loads(line)["type"] for line in lines].count("summary") == 8


@pytest.mark.parametrize("stalled", [("stdout",), ("stderr",), ("stdout", "stderr")])
def test_sigterm_ends_a_monitor_that_nobody_reads(namespace, pipe, stalled):
    """Its records are longer than a pipe takes at once, and two streams may share the pipe."""
    host = namespace()
    Reflector(host)
    name = "\x01" * 250
    config = fleet(host, 4, 'tlv = "all"; size = 400;', name)
    config.write_text(config.read_text().replace(f"{name}0", "t0").replace("\x01", "\\x01"))
    if stalled == ("stderr",):
        fill(pipe[1])
    process = monitor(host, config, **dict.fromkeys(stalled, pipe[1]))
    pipe[1].close()
    await_metrics(host, 9863, lambda samples: samples[of("t0", "received_total")] > 20, "probes")
    process.signal(signal.SIGQUIT)
    await_probes(host)
    process.signal(signal.SIGTERM)
    assert process.wait(20) == 0
    text = pipe[0].readall().decode()
    assert text.endswith("\n")
    assert all(
        json.loads(line) for line in text.splitlines() if line and not line.startswith("stamp-sender: ")
    )
    if stalled == ("stdout",):
        assert re.search(r"\d+ lines of standard output dropped", process.stderr)


def test_a_line_longer_than_a_pipe_takes_at_once_is_not_torn(namespace, pipe):
    host = namespace()
    Reflector(host, "--capacity")
    group = 'capacity = { every = 1; duration = 1; subinterval = "100ms"; down = true; rate = 1; };'
    pipe[1].write(b"\n" * 4096)
    process = monitor(host, write(host, f'targets = ( {{ host = "127.0.0.1"; {group} }} );'), stdout=pipe[1])
    pipe[1].close()
    valid = of("127.0.0.1", "capacity_tests_total", direction="down", outcome="valid")
    await_metrics(host, 9863, lambda samples: samples[valid] > 0, "a test")
    assert process.stop() == 0 and pipe[0].readall() == b"\n" * 4096


@pytest.mark.parametrize("hosts", [["127.0.0.1"], ["127.0.0.1", "127.0.0.2", "127.0.0.3", "127.0.0.4"]])
def test_a_run_with_an_end_loses_nothing(namespace, pipe, hosts):
    host = namespace()
    reflector = Reflector(host)
    flags = "-c 2500 -i 1ms -W 30s --format json --report-interval 10ms".split()
    process = host.spawn(SENDER, *flags, *hosts, stdout=pipe[1])
    pipe[1].close()
    counts = [-1]

    def is_held_up():
        time.sleep(0.2)
        counts.append(reflector.counter("replies"))
        return 0 < counts[-1] == counts[-2]

    wait_until(is_held_up, "the sender to wait for its reader")
    records = [json.loads(line) for line in pipe[0].readall().splitlines()]
    assert process.wait() == 0 and "dropped" not in process.stderr
    kinds = [record["type"] for record in records]
    assert kinds.count("summary") == len(hosts) and kinds.count("reply") == 2500 * (len(hosts) == 1)
    assert sum(record["sent"] for record in records if record["type"] == "interval") > 2400 * len(hosts)


def test_the_reflector_starts_serves_and_stops_with_a_full_log(local, pipe):
    fill(pipe[1])
    port, page = local.free_port(), local.free_port(tcp=True)
    config = write(local, "threads = 1;")
    flags = "--listen", f"127.0.0.1:{port}", "--metrics", f"127.0.0.1:{page}", "--config", config
    process = local.spawn(REFLECTOR, *flags, "--control", local.directory / "control", stderr=pipe[1])
    await_metrics(local, page, lambda samples: samples["stamp_reflector_requests_total"] == 0, "the start")
    config.rename(local.directory / "gone")

    def has_dropped():
        for _ in range(300):
            process.signal(signal.SIGHUP)
            time.sleep(0.0001)
        return metrics(local, page)["stamp_reflector_log_dropped_total"]

    wait_until(has_dropped, "dropped messages", 60)
    assert local.run(SENDER, "-c", 1, f"127.0.0.1:{port}").returncode == 0
    assert process.stop() == 0


def test_the_reflector_does_not_wait_for_syslog(namespace):
    host = namespace()
    (host.directory / "dev").mkdir()
    log = host.socket(socket.AF_UNIX)
    log.bind(str(host.directory / "dev/log"))
    own_dev = "unshare", "-m", "sh", "-c", f'mount --bind {host.directory}/dev /dev && exec "$@"', "sh"
    process = host.spawn(
        *own_dev, REFLECTOR, "--syslog", "--control", host.directory / "control", "--metrics", ":9862"
    )
    assert re.match(rb"<30>.*stamp-reflector\[\d+\]: ", log.recv(999))
    for _ in range(700):  # more than the kernel queues for a local socket
        process.signal(signal.SIGQUIT)
        time.sleep(0.0005)
    assert metrics(host, 9862)["stamp_reflector_requests_total"] == 0 and process.stop() == 0


def test_a_reader_that_goes_away_ends_a_monitor(local, pipe):
    targets = on_loopback(local).target, on_loopback(local).target
    process = local.spawn(SENDER, "--report-interval", "10ms", *targets, stdout=pipe[1])
    pipe[0].close()
    assert process.wait() == 2 and "cannot write to standard output: broken pipe" in process.stderr


def test_a_reload_can_make_a_monitor_long_running(namespace, pipe):
    host = namespace()
    reflector = Reflector(host)
    config = write(host, 'count = 1000; interval = "100ms"; targets = ( { host = "127.0.0.1"; } );')
    process = host.spawn(SENDER, "--format", "json", "--config", config, stdout=pipe[1])
    wait_until(lambda: reflector.counter("replies"), "the start")
    fleet(host, 8, 'metrics = ":9863";').rename(config)
    reload(process)
    await_metrics(host, 9863, lambda samples: samples[DROPPED % "stdout"] > 0, "dropped lines")
