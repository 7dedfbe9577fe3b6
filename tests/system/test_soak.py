"""Probes, capacity tests, reloads and mishaps together: briefly under valgrind, at length in `make soak`."""

import concurrent.futures
import contextlib
import itertools
import json
import os
import pathlib
import re
import shutil
import signal
import subprocess
import time

import pytest

import hosts
from programs import (
    REFLECTOR,
    SENDER,
    Reflector,
    Results,
    await_metrics,
    finish,
    measure,
    metrics,
    of,
    peer,
    reload,
    write,
)
from wire import KEY


def footprint(process):
    """Private memory in KB, and open descriptors."""
    status = pathlib.Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"RssAnon:\s*(\d+)", status)[1]), len(os.listdir(f"/proc/{process.pid}/fd"))


def soak(pair, seconds, runner=(), interval="2ms"):
    """Returns the footprints of the reflector and the monitor after each round."""
    client, server = pair
    key = write(client, KEY)
    reflector = Reflector(
        server,
        "--threads",
        2,
        *["--no-filter"] * bool(runner),
        "-k",
        key,
        runner=runner,
        config="""
        metrics = "127.0.0.1:9862"; limits = { idle = "30s"; };
        sessions = ( { ssid = 7; auth = true; }, {} ); capacity = { enabled = true; };""",
    )
    monitor = client.spawn(
        *runner,
        SENDER,
        "-q",
        "--format",
        "json",
        "--config",
        write(
            client,
            f"""
        metrics = "127.0.0.1:9863"; interval = "{interval}"; timeout = "10s"; tlv = "all"; key_file = "{key}";
        targets = ( {{ host = "{server.ip4}"; ssid = 8; }},
                    {{ host = "{server.ip6}"; ssid = 7; auth = true; }} );""",
        ),
    )
    footprints, passing, end = [], 0, time.monotonic() + seconds
    for direction in itertools.cycle(["--up", "--down"]):
        done = client.run(
            *runner,
            SENDER,
            "--format",
            "json",
            "--capacity",
            direction,
            "-w",
            1,
            "--max-rate",
            20 if runner else 300,
            "-k",
            key,
            server.ip4,
            timeout=60,
        )
        assert Results(0, done.stdout, "").of("capacity")[0]["valid"]
        reflector.process.signal(signal.SIGHUP)
        passing += measure(client, "-c", 20, "-i", "1ms", "-W", 10, "--ssid", 9, server.ip6).summary[
            "received"
        ]
        assert metrics(server, 9862)["stamp_reflector_replies_total"] > 0 and reflector.status()["sessions"]
        if client.listens(9863):
            assert metrics(client, 9863)
            footprints.append((footprint(reflector.process), footprint(monitor)))
        if time.monotonic() > end and len(footprints) >= 2:
            break
    monitor.stop()
    run = finish(monitor)
    counters, summaries = reflector.status()["counters"], run.of("summary")
    assert run.returncode == 0 and [summary["lost"]["total"] for summary in summaries] == [0, 0], run.stderr
    assert (
        counters["requests"] == counters["replies"] == passing + sum(summary["sent"] for summary in summaries)
    )
    assert reflector.process.stop() == 0, reflector.log
    print(f"{counters['replies']} probes, {len(footprints)} capacity tests and reloads")
    return footprints


def rough_configuration(turn, interval):
    """One target stays, one is on the link that comes and goes, and the others change at each reload."""
    group = "capacity = { every = 3; duration = 1; rate = 1; load_timeout = 30; feedback_timeout = 30; };"
    passing = "".join(
        f', {{ name = "p{turn + i}"; host = "127.0.0.1"; size = {100 + turn % 2}; }}' for i in range(5)
    )
    return f"""metrics = "127.0.0.1:9863"; interval = "{interval}"; report_interval = "{interval}";
        resolve_interval = "100ms"; timeout = "500ms";
        targets = ( {{ name = "steady"; host = "127.0.0.1"; timeout = "30s"; {group} }},
                    {{ name = "link"; host = "198.18.1.2"; interface = "eth0"; }} {passing} );"""


def soak_roughly(client, server, seconds, runner=(), interval="50ms"):
    """
    Each round makes the link, reloads, and deletes the link. The monitor's output is read in one round of 20,
    and the far reflector's log never. Returns their footprints after each round.
    """
    Reflector(client, "--capacity")
    flags = "-I", "eth0", "--metrics", "127.0.0.1:9862", "--control", server.directory / "rough"
    far = server.spawn(*runner, REFLECTOR, *flags, *["--no-filter"] * bool(runner), stderr=subprocess.PIPE)
    config = write(client, rough_configuration(0, interval))
    monitor = client.spawn(*runner, SENDER, "--format", "json", "--config", config, stdout=subprocess.PIPE)
    output, rest = monitor.popen.stdout.fileno(), b""
    os.set_blocking(output, False)

    def read():
        nonlocal rest
        with contextlib.suppress(BlockingIOError):
            while part := os.read(output, 1 << 16):
                *lines, rest = (rest + part).split(b"\n")
                assert all(json.loads(line)["type"] for line in lines)
                time.sleep(0.001)

    def await_sample(name, condition):
        return await_metrics(client, 9863, lambda samples: condition(samples[name]), name, 60)

    await_metrics(
        server, 9862, lambda samples: samples["stamp_reflector_listeners_waiting"], "the reflector", 60
    )
    await_sample(of("link", "waiting"), bool)
    footprints, end = [], time.monotonic() + seconds
    while time.monotonic() < end or len(footprints) < 2:
        hosts.link(client, server, 1)
        await_sample(of("link", "up"), bool)
        config.write_text(rough_configuration(len(footprints) + 1, interval))
        assert reload(monitor).endswith("1 new and 4 changed; 1 removed")
        for number in [signal.SIGHUP, signal.SIGQUIT] * (1 if runner else 20):
            far.signal(number)
            time.sleep(0.001)
        client.sh("ip link del eth0")
        await_sample(of("link", "up"), lambda up: not up)
        if len(footprints) % 20 == 19:
            read()
        footprints.append((footprint(far), footprint(monitor)))
    samples = await_sample(of("steady", "capacity_tests_total", direction="down", outcome="valid"), bool)
    assert samples[of("steady", "lost_total")] == 0 < samples[of("steady", "received_total")]
    dropped = samples['stamp_sender_dropped_lines_total{stream="stdout"}']
    unlogged = metrics(server, 9862)["stamp_reflector_log_dropped_total"]
    assert monitor.stop() == 0, monitor.stderr
    assert far.stop() == 0
    read()
    assert rest == b""
    print(
        f"{len(footprints)} reloads and lost links; {dropped:.0f} lines and {unlogged:.0f} messages dropped"
    )
    return footprints


def is_sanitized():
    return b"san.so" in subprocess.run(["ldd", SENDER], capture_output=True).stdout


def test_valgrind_finds_nothing(pair, namespace):
    if not shutil.which("valgrind") or is_sanitized():
        pytest.skip("needs valgrind, and a build without sanitizers")
    runner = ["valgrind", "-q", "--error-exitcode=9", "--leak-check=full", "--errors-for-leak-kinds=definite"]
    with concurrent.futures.ThreadPoolExecutor(1) as beside:
        rough = beside.submit(soak_roughly, namespace(), namespace(), 0, runner, "250ms")
        soak(pair, 0, runner, "20ms")
        rough.result()


def assert_flat(footprints):
    if is_sanitized():
        return  # a finding would have set an exit status; the memory is mostly the sanitizer's own
    quarter = len(footprints) // 4
    for program in 0, 1:
        early, late = (
            [each[program] for each in part]
            for part in (footprints[quarter : 2 * quarter], footprints[-quarter:])
        )
        print(f"KB and descriptors: second quarter {max(early)}, last quarter {max(late)}")
        assert max(late)[0] <= max(early)[0] + 256 and min(fds for _, fds in late) <= min(
            fds for _, fds in early
        )


def test_memory_and_descriptors_stay_flat(pair, namespace):
    seconds = 60 * float(peer("SOAK_MINUTES"))
    with concurrent.futures.ThreadPoolExecutor(1) as beside:
        rough = beside.submit(soak_roughly, namespace(), namespace(), seconds)
        assert_flat(soak(pair, seconds))
        assert_flat(rough.result())
