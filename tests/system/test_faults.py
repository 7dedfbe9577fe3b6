"""Faults of the hosts. Each ends in true figures or a clear error."""

import errno
import pathlib
import resource
import signal
import socket
import subprocess
import time

import pytest

from hosts import wait_until
from programs import (
    SENDER,
    Reflector,
    await_records,
    finish,
    measure,
    on_loopback,
    preload,
    sender,
    start,
    write,
)
from wire import answer, relay, scripted

MS = 10**6


def conclude(process):
    await_records(process, "reply", 5)
    process.stop()
    run = finish(process)
    summary, lost = run.summary, run.summary["lost"]
    assert summary["sent"] == summary["received"] + lost["total"] + summary["pending"]
    assert lost["total"] == (lost["forward"] or 0) + (lost["reverse"] or 0) + lost["unknown"]
    assert 0 < summary["rtt_ns"]["min"] and summary["rtt_ns"]["max"] < 1000 * MS
    return run


@pytest.mark.parametrize(
    "down, up",
    [
        ("ip link set eth0 down", "ip link set eth0 up"),
        ("ip addr del 198.18.1.1/24 dev eth0", "ip addr add 198.18.1.1/24 dev eth0"),
    ],
    ids=["link", "address"],
)
def test_own_link_or_address_goes_and_returns(pair, down, up):
    client, server = pair
    Reflector(server)
    process = start(client, "-i", "10ms", "-W", "300ms", server.ip4)
    await_records(process, "reply", 3)
    client.sh(down)
    await_records(process, "lost", 10)
    client.sh(up)
    run = conclude(process)
    assert "network is unreachable" in run.stderr and run.summary["local"]["unsent"] >= 9
    assert run.summary["lost"]["unknown"] >= run.summary["local"]["unsent"]


@pytest.mark.parametrize("again", [[], ["--stateless"]])
def test_reflector_restarts(pair, again):
    client, server = pair
    reflector = Reflector(server)
    process = start(client, "-i", "10ms", "-W", "300ms", server.ip4)
    await_records(process, "reply", 10)
    reflector.process.stop()
    await_records(process, "lost", 3)
    Reflector(server, *again)
    lost = conclude(process).summary["lost"]
    assert (lost["forward"], lost["reverse"]) == (0, 0) and lost["unknown"] >= 3


@pytest.mark.parametrize("step", [-3600000 * MS, 3600000 * MS, -200 * MS])
@pytest.mark.parametrize("end", ["sender", "reflector"])
def test_clock_is_stepped(local, end, step):
    moment = local.directory / "step"
    stepped = {"env": preload("faults", STEP=step, STEP_FILE=moment)}
    reflector = on_loopback(local, **(stepped if end == "reflector" else {}))
    path = relay(local, reflector.port, lambda n: [0.015], lambda n: [0.015])
    process = start(local, "-i", "5ms", path.target, **(stepped if end == "sender" else {}))
    await_records(process, "reply", 10)
    moment.touch()
    await_records(process, "reply", 20)
    run = conclude(process)
    summary = run.summary
    assert summary["lost"]["total"] == 0 and "stepped" in run.notes and summary["rtt_ns"]["min"] >= 30 * MS
    assert (summary["excluded"]["clock_step"] > 0) == (end == "sender")
    for way in "forward", "reverse":
        assert 15 * MS <= summary[f"{way}_ns"]["min"] and summary[f"{way}_ns"]["max"] < 1000 * MS
        assert summary["ipdv_ns"][way]["max"] < 1000 * MS


def test_ntp_era_rolls_over(local):
    environment = preload("faults", CLOCK_OFFSET=(2**32 - 2208988800) * 10**9 - time.time_ns() - 700 * MS)
    process = start(local, "-i", "10ms", on_loopback(local, env=environment).target, env=environment)
    wait_until(
        lambda: '"time_ns": 20859784961' in process.stdout or '"time_ns": 2085978497' in process.stdout,
        "the new era",
    )
    summary = conclude(process).summary
    assert (
        summary["forward_ns"]["min"] > 0
        and summary["clock_jumps"] == summary["excluded"]["bad_timestamps"] == 0
    )


def test_stopped_sender_neither_bursts_nor_loses(local):
    path = relay(local, on_loopback(local).port, lambda n: [0.05])
    process = start(local, "-i", "20ms", "-W", "400ms", path.target)
    await_records(process, "reply", 3)
    process.pause()
    time.sleep(0.8)
    process.resume()
    await_records(process, "reply", 10)
    run = conclude(process)
    times = [reply["time_ns"] for reply in run.of("reply")]
    assert (
        run.summary["lost"]["total"] == 0 and run.summary["local"]["missed"] >= 35 and "schedule" in run.notes
    )
    assert all(later - earlier > 20 * MS for earlier, later in zip(times, times[4:]))


def test_stopped_reflector_adds_residence_and_not_delay(local):
    reflector = on_loopback(local)
    process = start(local, "-i", "20ms", "-W", 10, reflector.target)
    await_records(process, "reply", 3)
    reflector.process.pause()
    time.sleep(1.2)
    reflector.process.resume()
    await_records(process, "reply", 50)
    assert conclude(process).summary["residence_ns"]["max"] > 1000 * MS


def test_own_socket_overflow_is_not_the_networks(local):
    held = []

    def reply(packet, n):
        """Holds 199 replies back, and then sends them all while the sender stands still."""
        held.append(answer(packet, n + 1000))
        if n == 0 or n > 199:
            yield held.pop()
        elif n == 199:
            process.pause()
            yield from held
            process.resume()

    target = scripted(local, reply).target
    process = start(local, "-c", 210, "-i", "2ms", "-W", 2, target, env=preload("faults", SMALL_BUFFER=8000))
    run = finish(process)
    assert (
        run.summary["lost"]["total"] == run.summary["local"]["lost"] == run.summary["lost"]["unknown"] > 100
    )
    assert run.summary["lost"]["reverse"] == 0 and "not the network's" in run.notes


def test_reflector_counts_its_socket_overflow(local):
    reflector = on_loopback(local, env=preload("faults", SMALL_BUFFER=8000))
    reflector.process.pause()
    measure(local, "-q", "-c", 100, "-i", "100us", "-W", "10ms", reflector.target)
    reflector.process.resume()
    wait_until(lambda: reflector.counter("requests") == 100, "the requests")
    counters = reflector.status()["counters"]
    assert counters["discarded_socket_overflow"] == 100 - counters["replies"] > 50


@pytest.mark.parametrize("old_kernel", [0, 1])
@pytest.mark.parametrize("cause", [errno.ENOBUFS, errno.EPERM])
def test_failed_sends_do_not_confuse_timestamps(local, cause, old_kernel):
    reflector = on_loopback(
        local, env=preload("faults", FAIL_EVERY=7, FAIL_WITH=cause, OLD_KERNEL=old_kernel)
    )
    run = measure(
        local,
        "-c",
        44,
        "-i",
        "10ms",
        "-W",
        "300ms",
        reflector.target,
        env=preload("faults", FAIL_EVERY=5, FAIL_WITH=cause, OLD_KERNEL=old_kernel),
    )
    assert (run.summary["local"]["unsent"], reflector.counter("discarded_send_failed")) == (8, 5)
    assert run.summary["lost"]["forward"] == 0 and run.summary["received"] == 31
    reflector.await_log("cannot reply")
    assert (
        run.summary["timestamps"]["t1_counts"]["kernel"] == 31
        and run.summary["timestamps"]["follow_up"] >= 24
    )
    assert run.summary["rtt_ns"]["p90"] < 5 * MS


def test_firewall_uses_up_timestamp_numbers_on_an_old_kernel(pair):
    client, server = pair
    Reflector(server)
    client.rule("output", "udp dport 862 @th,64,32 { 3, 4, 9 } drop")
    run = measure(client, "-c", 20, "-i", "10ms", server.ip4, env=preload("faults", OLD_KERNEL=1))
    assert (
        run.summary["lost"] == {"total": 3, "forward": 0, "reverse": 0, "unknown": 3}
        and "not permitted" in run.stderr
    )
    assert run.summary["timestamps"]["t1_counts"]["kernel"] == 17 and run.summary["rtt_ns"]["p90"] < 5 * MS


@pytest.mark.parametrize(
    "fault, flags, t4",
    [
        ({"NO_DEPARTURES": 1}, [], "kernel"),
        ({"NO_TIMESTAMPING": 1}, [], "user"),
        ({}, ["--timestamps", "user"], "user"),
    ],
)
def test_missing_timestamps_fall_back_and_say_so(local, fault, flags, t4):
    environment = preload("faults", **fault)
    reflector = on_loopback(local, *flags, env=environment)
    run = measure(local, "-c", 20, "-i", "2ms", *flags, reflector.target, env=environment)
    timestamps = run.summary["timestamps"]
    assert (run.summary["received"], timestamps["t1"], timestamps["t4"], timestamps["follow_up"]) == (
        20,
        "user",
        t4,
        0,
    )
    assert run.summary["rtt_ns"]["min"] > 0 and ("no transmit timestamp" in run.notes) == bool(fault)
    if fault:
        reflector.await_log("timestamps")
        assert reflector.log.count("timestamps") == 1


def test_sender_without_descriptors(local):
    targets = ",".join(f'{{ name = "t{i}"; host = "127.0.0.1"; }}' for i in range(50))
    for limit in 4, 30:
        done = sender(
            local,
            "--config",
            write(local, f"targets = ({targets});"),
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit)),
        )
        assert done.returncode == 2 and "too many open files" in done.stderr


def test_reflector_without_descriptors_goes_on(local):
    reflector = on_loopback(local)
    limits = resource.prlimit(reflector.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(reflector.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    local.socket(socket.AF_UNIX, socket.SOCK_STREAM).connect(str(reflector.control))
    reflector.await_log("too many open files")
    assert measure(local, "-c", 2, "-i", "5ms", reflector.target).summary["received"] == 2
    resource.prlimit(reflector.process.pid, resource.RLIMIT_NOFILE, limits)
    assert reflector.counter("replies") == 2 and reflector.log.count("too many open files") < 15


@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_corrupted_replies_are_the_paths_loss(pair, version):
    client, server = pair
    server.run("ethtool", "-K", "eth0", "tx", "off")
    client.run("ethtool", "-K", "eth0", "rx", "off")
    Reflector(server)
    server.rule("output", "udp sport 862 @th,256,32 { 3, 9 } @th,1200,16 set 0x1234")
    summary = measure(
        client, "-c", 15, "-i", "5ms", "-W", "300ms", "-s", 200, "--padding", "zero", getattr(server, version)
    ).summary
    assert (summary["lost"]["reverse"], summary["local"]["socket_drops"]) == (2, 0)


def test_blocked_output_does_not_make_the_sender_immortal(local):
    process = local.spawn(
        SENDER, "-i", "100us", "--format", "json", on_loopback(local).target, stdout=subprocess.PIPE
    )
    wait_until(lambda: "pipe_write" in pathlib.Path(f"/proc/{process.pid}/wchan").read_text(), "a full pipe")
    process.signal(signal.SIGTERM)
    time.sleep(1.2)
    assert process.stop() == -signal.SIGTERM
