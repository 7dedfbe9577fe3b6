"""Probes, capacity tests and reloads together: briefly under valgrind, and at length in `make soak`."""

import itertools
import os
import pathlib
import re
import shutil
import signal
import subprocess
import time

import pytest

from programs import SENDER, Reflector, Results, finish, measure, metrics, peer, write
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


def is_sanitized():
    return b"san.so" in subprocess.run(["ldd", SENDER], capture_output=True).stdout


def test_valgrind_finds_nothing(pair):
    if not shutil.which("valgrind") or is_sanitized():
        pytest.skip("needs valgrind, and a build without sanitizers")
    soak(
        pair,
        0,
        ["valgrind", "-q", "--error-exitcode=9", "--leak-check=full", "--errors-for-leak-kinds=definite"],
        "20ms",
    )


def test_memory_and_descriptors_stay_flat(pair):
    footprints = soak(pair, 60 * float(peer("SOAK_MINUTES")))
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
