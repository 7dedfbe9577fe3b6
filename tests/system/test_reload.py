"""SIGHUP to a monitor."""

import os
import pty
import signal
import socket

import pytest

from hosts import wait_until
from programs import (
    SENDER,
    Reflector,
    await_metrics,
    await_records,
    finish,
    metrics,
    of,
    preload,
    reload,
    start,
    write,
)
from wire import KEY, answer, scripted


@pytest.fixture
def host(namespace):
    host = namespace()
    host.reflector = Reflector(host)
    return host


def configuration(entries, general='metrics = ":9863"; interval = "20ms";'):
    groups = ",".join(f'{{ name = "{name}"; {own} }}' for name, own in entries.items())
    return f"{general} targets = ({groups});"


LOCAL = 'host = "127.0.0.1";'


def await_replies(host, name, count=5, port=9863):
    return await_metrics(host, port, lambda samples: samples[of(name, "received_total")] > count, name)


def test_targets_start_stop_change_and_stay(host):
    seen = scripted(host, lambda packet, sequence: [answer(packet)])
    kept = f'host = "{seen.target}"; tlv = "all"; raw_tlv = "200:ab"; interface = "lo";'
    path = write(host, configuration({"gone": LOCAL, "kept": kept, "changed": LOCAL + "source_port = 9;"}))
    process = start(host, "--config", path)
    await_replies(host, "changed", 20)
    general = '# moved\nmetrics = ":9863"; interval = "0.02s";\n'
    entries = {"new": LOCAL, "changed": LOCAL + "source_port = 9; size = 200;", "kept": kept}
    path.write_text(configuration(entries, general))
    assert reload(process).endswith("reloaded: 3 targets, of which 1 new and 1 changed; 1 removed")
    samples = await_replies(host, "new")
    assert not [name for name in samples if "gone" in name] and samples["stamp_sender_reload_failed"] == 0
    assert samples[of("changed", "received_total")] + 15 < samples[of("kept", "received_total")]
    assert reload(process).endswith("0 new and 0 changed; 0 removed")
    process.stop()
    run = finish(process)
    assert [each["target"]["name"] for each in run.of("summary")] == [
        "gone",
        "changed",
        "kept",
        "changed",
        "new",
    ]
    assert run.returncode == 0 and len({each["ssid"] for each in run.of("summary")[2:]}) == 3
    wait_until(lambda: len(seen.packets) == run.by_name["kept"]["sent"], "the last probe")
    assert [int.from_bytes(packet[:4], "big") for packet in seen.packets] == list(range(len(seen.packets)))


@pytest.mark.parametrize(
    "text, words",
    [
        ("targets = ( { host = ", "is never closed"),
        ("", "has no settings"),
        (None, "no such file"),
        (configuration({"b": LOCAL + "intervall = 1;"}), "unknown setting"),
        (configuration({"b": LOCAL + 'auth = true; key_file = "nonesuch";'}), "cannot read key file"),
        (configuration({"b": LOCAL + "source_port = 862;"}), "already in use"),
        (configuration({"b": LOCAL + "source_port = 9;", "c": LOCAL + "source_port = 9;"}), "in use by b"),
        (configuration({"b": LOCAL}, 'metrics = "127.0.0.1:7";'), "cannot serve metrics"),
    ],
    ids=["syntax", "empty", "missing", "setting", "key", "port", "shared-port", "metrics"],
)
def test_a_bad_file_changes_nothing(host, text, words):
    taken = host.socket(kind=socket.SOCK_STREAM)
    taken.bind(("127.0.0.1", 7))
    taken.listen()
    good = configuration({"a": LOCAL})
    path = write(host, good)
    process = start(host, "--config", path)
    await_replies(host, "a")
    path.unlink() if text is None else path.write_text(text)
    answer = reload(process)
    assert "not reloaded, nothing changes" in answer and words in answer
    samples = await_replies(host, "a", metrics(host, 9863)[of("a", "received_total")])
    assert samples["stamp_sender_reload_failed"] == 1 and of("b", "probes_total") not in samples
    path.write_text(good)
    assert "0 changed" in reload(process) and metrics(host, 9863)["stamp_sender_reload_failed"] == 0


def test_general_settings_follow(host):
    path = write(host, configuration({"a": LOCAL}))
    process = start(host, "-q", "--config", path)
    before = await_replies(host, "a")[of("a", "received_total")]
    path.write_text(
        configuration({"a": LOCAL}, 'metrics = ":9864"; interval = "20ms"; report_interval = "50ms";')
    )
    assert "0 changed" in reload(process) and not host.listens(9863)
    assert metrics(host, 9864)[of("a", "received_total")] >= before
    await_records(process, "interval", 3)
    process.stop()
    run = finish(process)
    assert 0 < sum(each["sent"] for each in run.of("interval")) <= run.summary["sent"] - before


def test_lists_and_keys_are_read_again(host):
    key, listed = write(host, KEY + b"old"), write(host, "127.0.0.1:900 a\n")
    Reflector(host, "--auth", "-k", write(host, KEY), "-p", 900)
    process = start(
        host, "-i", "20ms", "-W", "50ms", "--auth", "-k", key, "--metrics", ":9863", "--hosts-file", listed
    )
    await_metrics(host, 9863, lambda samples: samples[of("a", "lost_total")], "losses")
    key.write_bytes(KEY)
    listed.write_text("127.0.0.1:900 a\n127.0.0.2:900 b\n")
    assert "1 new and 1 changed" in reload(process)
    assert await_replies(host, "a") and await_replies(host, "b")
    listed.write_text("127.0.0.1:900 a\n127.0.0.300\n")
    assert f"nothing changes: {listed}:2: bad host" in reload(process)


def test_a_list_from_standard_input_stays(host):
    path = write(host, configuration({"a": LOCAL}))
    with open(write(host, "127.0.0.2 piped\n")) as piped:
        process = start(host, "--config", path, "--hosts-file", "-", stdin=piped)
    await_replies(host, "piped")
    path.write_text(configuration({"b": LOCAL}))
    assert reload(process).endswith("2 targets, of which 1 new and 0 changed; 1 removed")


def test_a_target_may_go_while_its_name_is_looked_up(host):
    path = write(
        host, configuration({"a": LOCAL, "slow": 'host = "slow.test";', "none": 'host = "none.test";'})
    )
    process = start(host, "--config", path, env=preload("faults"))
    await_replies(host, "a")
    path.write_text(configuration({"a": LOCAL}))
    assert "2 removed" in reload(process) and process.stop() == 0


def test_a_scrape_that_spans_a_reload_has_each_series_once(host):
    names = [f"t{i}" for i in range(3000)]
    path = write(host, configuration(dict.fromkeys(names, LOCAL), 'metrics = ":9863"; interval = "1h";'))
    process = start(host, "-q", "--config", path)
    wait_until(lambda: host.listens(9863), "the metrics")
    host.sh("echo 4096 4096 4096 > /proc/sys/net/ipv4/tcp_wmem")
    scraper = host.socket(kind=socket.SOCK_STREAM)
    scraper.connect(("127.0.0.1", 9863))
    scraper.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
    page = b""
    while b'stamp_sender_lost_total{target="t999"}' not in page:
        page += scraper.recv(4096)
    path.write_text(configuration(dict.fromkeys(names[1::2], LOCAL), 'metrics = ":9863"; interval = "1h";'))
    assert "1500 removed" in reload(process)
    lines = (page + scraper.makefile("rb").read()).decode().split("\r\n\r\n")[1].splitlines()
    series = [line.rpartition(" ")[0] for line in lines]
    assert len(series) == len(set(series)) and of("t0", "waiting") not in series
    for metric in "lost_total", "late_total", "rtt_seconds_count", "waiting":
        assert {of(name, metric) for name in names[1::2]} <= set(series)


def test_a_terminal_that_hangs_up_ends_a_monitor(host):
    master, terminal = pty.openpty()
    process = host.spawn(SENDER, "-q", "-i", "20ms", "127.0.0.1", "127.0.0.2", stdout=terminal)
    os.close(terminal)
    wait_until(lambda: host.reflector.counter("replies") > 2, "replies")
    assert "reloaded: 2 targets" in reload(process)
    os.close(master)
    process.signal(signal.SIGHUP)
    assert process.wait() == 2
