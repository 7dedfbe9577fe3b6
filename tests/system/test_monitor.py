"""The sender with many targets."""

import fcntl
import os
import pty
import re
import select
import signal
import struct
import termios

import pytest

from hosts import wait_until
from programs import (
    SENDER,
    Reflector,
    await_log,
    await_records,
    finish,
    measure,
    metrics,
    on_loopback,
    preload,
    sender,
    start,
    write,
)
from prometheus import Prometheus
from wire import KEY, answer, relay, scripted


def test_dead_and_unresolvable_targets_delay_nobody(local):
    reflector = on_loopback(local)
    dead = f"127.0.0.1:{local.free_port()}"
    process = start(
        local,
        "-i",
        "10ms",
        "-W",
        "100ms",
        "--report-interval",
        "100ms",
        "slow.test",
        "unknown.test",
        dead,
        f"known.test:{reflector.port}",
        env=preload("faults", HOSTS=write(local, "known.test 127.0.0.1\n")),
    )
    wait_until(lambda: reflector.counter("replies") > 50, "replies")
    wait_until(lambda: "cannot resolve" in process.stderr, "the failed lookup")
    process.stop()
    run = finish(process)
    slow, unknown, silent, known = run.of("summary")
    assert (
        run.returncode == 2
        and known["lost"]["total"] == 0
        and silent["received"] == 0 < silent["lost"]["total"]
    )
    assert slow["target"]["address"] is None and "cannot resolve" in unknown["failure"]
    assert run.stderr.count("port unreachable") == 2 and not run.of("reply")
    intervals = [each for each in run.of("interval") if each["target"] == known["target"]]
    assert len(intervals) >= 3 and 0 < sum(each["received"] for each in intervals) <= known["received"]


def test_one_silent_host_is_status_1(local):
    done = sender(
        local,
        "-c",
        2,
        "-i",
        "10ms",
        "-W",
        "300ms",
        on_loopback(local).target,
        f"127.0.0.1:{local.free_port()}",
    )
    assert done.returncode == 1 and max(map(len, done.stdout.splitlines())) < 80
    assert re.search(r"127.0.0.1:\d+ +0% +0% +0% ", done.stdout) and re.search(
        r"127.0.0.1:\d+ +100% +- +- +lost", done.stdout
    )


def test_each_target_has_its_own_settings(local):
    key = write(local, KEY)
    plain, keyed = scripted(local, lambda packet, n: [answer(packet)]), on_loopback(
        local, "--auth", "-k", key
    )
    run = measure(
        local,
        "-c",
        3,
        "--config",
        write(
            local,
            f"""
        count = 50; interval = "10ms"; size = 300;
        targets = ( {{ name = "voice"; host = "{keyed.target}"; dscp = "ef"; tlv = [ "cos" ];
                      auth = true; key_file = "{key.name}"; }},
                    {{ name = "bulk"; host = "{plain.target}"; count = 5; size = 1000; ssid = 9; }},
                    {{ host = "{plain.target}"; }} );""",
        ),
    )
    summaries = run.by_name
    assert run.returncode == 0 and [
        summaries[name]["received"] for name in ("voice", "bulk", plain.target)
    ] == [3, 5, 3]
    assert summaries["voice"]["tlvs"]["cos"]["forward_dscp"]["arrived"] == 46
    assert sorted(map(len, plain.packets)) == [300] * 3 + [1000] * 5 and summaries["bulk"]["ssid"] == 9


def test_probes_are_spread_and_ssids_differ(local):
    reflector = on_loopback(local)
    targets = ",".join(f'{{ name = "t{i}"; host = "{reflector.target}"; }}' for i in range(1000))
    summaries = measure(local, "-q", "-c", 1, "--config", write(local, f"targets = ({targets});")).of(
        "summary"
    )
    times = [summary["time_ns"] for summary in summaries]
    assert (
        len({summary["ssid"] for summary in summaries} - {0})
        == sum(summary["received"] for summary in summaries)
        == 1000
    )
    assert times == sorted(times) and times[-1] - times[0] > 700 * 10**6


def test_interval_losses_add_up(local):
    path = relay(local, on_loopback(local).port, lambda n: [0] * (n % 10 != 3), lambda n: [0] * (n % 10 != 7))
    run = measure(local, "-c", 100, "-i", "10ms", "-W", "300ms", "--report-interval", "200ms", path.target)
    assert run.summary["lost"] == {"total": 20, "forward": 10, "reverse": 10, "unknown": 0}
    seen = []
    for record in run.records:
        if record["type"] == "lost":
            seen.append(record["seq"] % 10)
        elif record["type"] == "interval":
            assert record["lost"]["total"] == len(seen)
            assert (record["lost"]["forward"] or 0) <= seen.count(3) and (
                record["lost"]["reverse"] or 0
            ) <= seen.count(7)
            seen = []
    assert sum(each["lost"]["forward"] or 0 for each in run.of("interval")) >= 3
    assert "sent=" in sender(local, "-c", 9, "-i", "10ms", "--report-interval", "30ms", path.target).stdout


def test_names_are_resolved_again(namespace):
    host = namespace()
    reflector = Reflector(host)
    names = write(host, "")
    process = start(
        host,
        "-i",
        "10ms",
        "--resolve-interval",
        "100ms",
        "--report-interval",
        "100ms",
        "--config",
        write(host, 'targets = ( { host = "moving.test"; } );'),
        env=preload("faults", HOSTS=names),
    )
    wait_until(lambda: "cannot resolve" in process.stderr, "the failure")
    for address in "127.0.0.1", "127.0.0.2", "::1":
        names.write_text(f"moving.test {address}\n")
        wait_until(
            lambda: any(address in session["local"] for session in reflector.status()["sessions"]), address
        )
    await_records(process, "interval", 2)
    process.stop()
    summary = finish(process).summary
    assert (summary["target"]["address"], summary["lost"]["total"], summary["ignored"]) == ("::1", 0, 0)


def test_live_table(local):
    lossy = relay(local, on_loopback(local).port, lambda n: [0] * (n % 4 != 1))
    master, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("HHHH", 5, 80, 0, 0))
    process = local.spawn(
        SENDER,
        "-w",
        20,
        "-i",
        "20ms",
        "-W",
        "2s",
        lossy.target,
        on_loopback(local).target,
        on_loopback(local).target,
        stdout=terminal,
        env={**os.environ, "TERM": "xterm", "LC_ALL": "C.UTF-8"},
    )
    screen = b""

    def whole_frames():
        return screen.split(b"\033[H")[1:-1]

    while not any(b"x" in frame for frame in whole_frames()):
        assert select.select([master], [], [], 20)[0]
        screen += os.read(master, 9999)
    frame = re.sub(r"\033\[[KJ]", "", whole_frames()[-1].decode()).splitlines()
    process.stop()
    while select.select([master], [], [], 0.2)[0]:
        screen += os.read(master, 9999)
    os.close(master)
    os.close(terminal)
    assert frame[0].split() == ["TARGET", "LOSS", "FWD", "REV", "LAST", "MEDIAN", "P99", "JITTER", "TREND"]
    assert re.search(r"\d% +[\d.]+% .*x", frame[1]) and "\u2581" in frame[2] and frame[3] == "... and 1 more"
    assert max(map(len, frame)) < 80 and screen.decode().split("\033[?1049l")[1].count("127.0.0.1") >= 3


@pytest.fixture
def exporters(namespace):
    host = namespace()
    if "without libmicrohttpd" in host.run(SENDER, "--version").stdout:
        pytest.skip("built without libmicrohttpd")
    environment = preload("faults", SYNCHRONIZED=100)
    Reflector(host, "--capacity", "--metrics", ":9862", env=environment)
    host.rule("input", "udp dport 862 @th,64,32 { 3, 4 } drop")
    start(
        host,
        "--config",
        write(
            host,
            """
        metrics = "127.0.0.1:9863"; interval = "10ms"; timeout = "500ms";
        targets = ( { name = "a \\"b\\" \\\\c"; host = "::1"; },
                    { name = "dead"; host = "127.0.0.1:9"; } );""",
        ),
        env=environment,
    )
    wait_until(lambda: host.listens(9863), "the metrics")
    wait_until(lambda: metrics(host, 9863)['stamp_sender_lost_total{target="dead"}'] > 20, "losses")
    return host


def test_metrics_of_targets(exporters):
    samples, label = metrics(exporters, 9863), 'target="a \\"b\\" \\\\c"'
    assert (samples[f"stamp_sender_up{{{label}}}"], samples['stamp_sender_up{target="dead"}']) == (1, 0)
    assert samples[f'stamp_sender_lost_by_direction_total{{{label},direction="forward"}}'] == 2
    assert (
        samples[f'stamp_sender_rtt_seconds_bucket{{{label},le="+Inf"}}']
        == samples[f"stamp_sender_rtt_seconds_count{{{label}}}"]
        > 0
    )
    assert samples[f'stamp_sender_one_way_delay_seconds_count{{{label},direction="reverse"}}'] > 0
    assert not [name for name in samples if "dead" in name and ("by_direction" in name or "one_way" in name)]


def test_missing_interface_holds_up_only_its_own_target(local):
    target = on_loopback(local).target
    run = measure(
        local,
        "-c",
        1,
        "--config",
        write(
            local,
            f"""
        targets = ( {{ host = "{target}"; }},
                    {{ name = "vpn"; host = "{target}"; interface = "nonesuch"; }} );""",
        ),
    )
    assert (
        run.returncode == 1
        and run.by_name[target]["received"] == 1
        and "no such device" in run.by_name["vpn"]["failure"]
    )


def test_loss_of_unknown_direction_is_shown(namespace):
    host = namespace()
    Reflector(host)
    host.rule("input", "ip daddr 127.0.0.1 udp dport 862 @th,64,32 >= 10 drop")
    host.rule("input", "ip daddr 127.0.0.2 udp dport 862 @th,64,32 { 3, 4, 30-39 } drop")
    flags = "-c 40 -i 10ms -W 300ms --report-interval 100ms 127.0.0.1 127.0.0.2 127.0.0.3"
    text = sender(host, *flags.split()).stdout
    rows = {line.split()[0]: line.split()[1:5] for line in text.split("\n\n")[1].splitlines()}
    assert rows == {
        "TARGET": ["LOSS", "FWD", "REV", "UNK"],
        "127.0.0.1": ["75%", "-", "-", "75%"],
        "127.0.0.2": ["30%", "5%", "0%", "25%"],
        "127.0.0.3": ["0%", "0%", "0%", "0%"],
    }
    lines = [
        dict(re.findall(r"(lost|fwd|rev|unknown)=(\d+)", line))
        for line in text.splitlines()
        if "Z 127" in line
    ]
    assert [line for line in lines if line["lost"] != "0" and line.keys() == {"lost", "unknown"}]
    for line in lines:
        assert int(line.pop("lost")) == sum(map(int, line.values())) and line.get("fwd") != "0"


@pytest.mark.parametrize("form, hosts", [("text", 1), ("json", 1), ("csv", 2), ("text", 2)])
def test_sigquit_shows_the_figures_so_far(local, form, hosts):
    reflectors = [on_loopback(local) for _ in range(hosts)]
    process = local.spawn(SENDER, "-q", "-i", "10ms", "--format", form, *(each.target for each in reflectors))
    for turn in 1, 2:
        before = reflectors[0].counter("replies")
        wait_until(lambda: reflectors[0].counter("replies") > before + 5, "replies")
        process.signal(signal.SIGQUIT)
        await_log(process, "so far", turn * hosts)
    first, second = re.findall(
        reflectors[0].target + r" so far: sent=(\d+) .* loss=0% .* p50=\d", process.stderr
    )
    assert 0 < int(first) < int(second) and process.stop() == 0
    assert process.stdout.count("progress") == (form != "text") * 2 * hosts
    if form == "json":
        run = finish(process)
        assert run.of("progress")[1]["sent"] == int(second) <= run.summary["sent"]


def test_sigquit_shows_the_reflectors_counts(local):
    reflector = on_loopback(local)
    measure(local, "-c", 3, "-i", "1ms", reflector.target)
    reflector.process.signal(signal.SIGQUIT)
    reflector.await_log("requests=3 replies=3 discarded=0 sessions=1")
    assert measure(local, "-c", 1, reflector.target).summary["received"] == 1


def test_prometheus_scrapes_both_programs(exporters):
    host, prometheus = exporters, Prometheus(exporters)
    for port in 9862, 9863:
        page = host.run("curl", "-sf", "--noproxy", "*", f"http://127.0.0.1:{port}/metrics").stdout
        assert host.run("promtool", "check", "metrics", input=page).stderr == ""
    assert "rules found" in host.run("promtool", "check", "config", prometheus.config).stdout
    median = wait_until(
        lambda: prometheus.query("histogram_quantile(0.5, stamp_sender_rtt_seconds_bucket) > 0"),
        "the scrape",
        60,
    )
    assert median[0]["metric"]["target"] == 'a "b" \\c' and float(median[0]["value"][1]) < 0.1
    wait_until(lambda: prometheus.query("stamp_reflector_replies_total > 0"), "the reflector's scrape")
    for alert in "StampTargetDown", "StampLoss":
        dead = f'ALERTS{{alertname="{alert}", target="dead"}}'
        wait_until(lambda: prometheus.query(dead), alert)
    assert len(prometheus.query('ALERTS{alertname="StampTargetDown"}')) == 1


def test_an_interruption_does_not_lower_the_share_of_loss(namespace):
    host = namespace()
    Reflector(host)
    host.rule("input", "udp dport 862 @th,95,1 1 drop")
    process = start(host, "-i", "5ms", "-W", "500ms", "127.0.0.1")
    await_records(process, "lost", 20)
    process.stop()
    summary = finish(process).summary
    assert summary["pending"] > 0 and 0.47 < summary["loss_ratio"] < 0.53
