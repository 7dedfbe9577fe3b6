"""Capacity tests on a monitor's schedule. They are slow enough to run beside other tests."""

import csv
import json
import re

import pytest

from hosts import wait_until
from programs import (
    ROOT,
    SENDER,
    Reflector,
    await_log,
    await_metrics,
    await_records,
    finish,
    measure,
    metrics,
    of,
    reload,
    sender,
    start,
    write,
)
from prometheus import Prometheus
from wire import KEY

SHORT = 'duration = 1; load_timeout = "30s"; feedback_timeout = "30s";'


def configuration(host, general="", **groups):
    entries = ",".join(f'{{ name = "{name}"; host = "{host}"; {own} }}' for name, own in groups.items())
    return f'metrics = "127.0.0.1:9863"; interval = "20ms"; {general} targets = ({entries});'


def tally(name, direction, outcome="valid"):
    return of(name, "capacity_tests_total", direction=direction, outcome=outcome)


def test_own_load_is_told_apart_and_the_dashboard_has_data(routed):
    """The test overloads a line of 2 Mbit/s, whose queue of 200 ms both targets share."""
    client, router, server = routed
    Reflector(server, "--capacity")
    router.sh("tc qdisc add dev left root stab overhead -14 tbf rate 2mbit burst 3k limit 50k")
    prometheus = Prometheus(client)
    group = 'capacity = { every = 4; duration = 2; down = true; rate = 4; load_timeout = "30s"; };'
    config = configuration(
        server.ip4, 'timeout = "1s"; size = 1200; report_interval = "500ms";', line=group, other=""
    )
    process = start(client, "--config", write(client, config))
    await_metrics(client, 9863, lambda samples: samples[tally("line", "down")] >= 2, "two tests", 60)

    dashboard = json.loads((ROOT / "conf/stamp-dashboard.json").read_text())
    queries = [each["expr"] for panel in dashboard["panels"] for each in panel.get("targets", [])]
    for variable in dashboard["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        queries.append(f"count by ({label}) ({series})")
    assert len(queries) > 20
    for query in queries:
        for name, value in ("$instance", ".*"), ("$target", "line"), ("$__rate_interval", "1m"):
            query = query.replace(name, value)
        wait_until(
            lambda: [each for each in prometheus.query(query) or [] if each["value"][1] != "NaN"], query, 60
        )

    # The same alerts would fire if they counted the loaded probes.
    for name in "line", "other":
        assert prometheus.query(f'{of(name, "lost_total")} / {of(name, "probes_total")} > 0.01')
        assert prometheus.query(f'histogram_quantile(0.99, {of(name, "loaded_rtt_seconds_bucket")}) > 0.15')
    assert prometheus.query("count_over_time(ALERTS[5m])") == []
    samples = metrics(client, 9863)
    process.stop()
    run = finish(process)
    rates = [record["phases"][0]["max_mbps"] for record in run.of("capacity")]
    exported = samples[of("line", "capacity_bits_per_second", direction="down")] / 1e6
    assert min(abs(rate - exported) for rate in rates) < 0.001 and 1.5 < exported < 2.2
    assert not [name for name in samples if "capacity" in name and ("other" in name or '"up"' in name)]
    for summary in run.of("summary"):
        assert summary["lost"]["total"] == summary["loaded"]["lost"] > 0
        assert summary["rtt_ns"]["mean"] * 5 < summary["loaded"]["rtt_ns"]["mean"]


def test_tests_take_turns_and_are_accounted_for(namespace):
    host = namespace()
    key = write(host, KEY)
    reflector = Reflector(host, "--capacity", "-k", key, config="capacity = { max_tests = 1; };")
    groups = {
        "both": f"capacity = {{ every = 3; {SHORT} max_rate = 2; loaded_delay = false; }};",
        "up": f'dscp = "EF"; capacity = {{ every = 3; {SHORT} up = true; rate = 1;'
        " loaded_delay = true; min_capacity = 5; };",
    }
    process = start(
        host, "-q", "--config", write(host, configuration("127.0.0.1", f'key_file = "{key}";', **groups))
    )
    ways = ("both", "down"), ("both", "up"), ("up", "up")
    samples = await_metrics(host, 9863, lambda each: all(each[tally(*way)] for way in ways), "all tests", 60)
    assert process.stop() == 1 and "did not show min_capacity" in process.stderr
    records = finish(process).of("capacity")
    assert all(record["valid"] for record in records) and reflector.counter("capacity_refused_max_tests") == 0
    assert reflector.counter("capacity_refused_client_busy") == 0
    for name, direction in ways:
        own = [each for each in records if (each["target"]["name"], each["direction"]) == (name, direction)]
        counted = own[: int(samples[tally(name, direction)])]
        octets = samples[of(name, "capacity_bytes_total", direction=direction)]
        assert octets == sum(each["octets"] for each in counted) and 60_000 < octets / len(counted) < 500_000
        assert samples[of(name, "capacity_lower_bound", direction=direction)] == 1
        assert 0 <= samples[of(name, "capacity_age_seconds", direction=direction)] < 60
        assert own[0]["parameters"]["dscp"] == 0 and bool(own[0]["loaded_delay"]) == (name == "up")


def test_a_busy_server_is_asked_again_but_not_for_ever(namespace):
    host = namespace()
    reflector = Reflector(host, "--capacity")
    other = host.spawn(
        SENDER, "--capacity", "--down", "--rate", 1, "-w", 50, "--load-timeout", 30, "127.0.0.1"
    )
    wait_until(lambda: reflector.counter("capacity_activations"), "the other test")
    config = configuration("127.0.0.1", line=f"capacity = {{ every = 2; {SHORT} down = true; rate = 1; }};")
    process = start(host, "-q", "--config", write(host, config))
    await_records(process, "capacity")
    samples = metrics(host, 9863)
    assert of("line", "capacity_bits_per_second", direction="down") not in samples
    assert samples[tally("line", "down", "busy")] >= 4 and samples[of("line", "loaded_probes_total")] == 0
    await_log(process, "capacity down=unknown")
    assert re.findall(r"retry (\d) of 3", process.stderr.split("capacity down=unknown")[0]) == ["1", "2", "3"]
    other.stop()
    await_metrics(host, 9863, lambda samples: samples[tally("line", "down")], "a valid test")


def test_a_result_outlasts_a_reload_and_a_failure(namespace):
    host = namespace()
    reflector = Reflector(host, "--capacity")
    group = f'capacity = {{ every = 1; {SHORT} up = true; rate = 1; protocol = "20"; port = 24601; }};'
    path = write(host, configuration("127.0.0.1", line=group))
    process = host.spawn(SENDER, "--format", "csv", "--config", path)
    await_metrics(host, 9863, lambda samples: samples[tally("line", "up")], "a test")
    path.write_text(configuration("127.0.0.1", line=group, new=""))
    assert "0 changed" in reload(process)
    reflector.process.stop()
    samples = await_metrics(host, 9863, lambda samples: samples[tally("line", "up", "failed")], "a failure")
    assert 500_000 < samples[of("line", "capacity_bits_per_second", direction="up")] < 1_500_000
    process.stop()
    rows = [row for row in csv.DictReader(process.stdout.splitlines()) if row["type"] == "capacity"]
    assert (rows[0]["target"], rows[0]["direction"], rows[0]["lower_bound"]) == ("line", "up", "1")
    assert int(rows[0]["capacity_bps"]) > 500_000 and rows[-1]["capacity_bps"] == "" != rows[-1]["failure"]


def test_the_load_is_over_before_its_lost_delay_probes_are(namespace):
    host = namespace()
    reflector = Reflector(host, "--capacity")
    group = f"capacity = {{ every = 1; {SHORT} down = true; rate = 1; loaded_delay = 9; }};"
    start(host, "--config", write(host, configuration("127.0.0.1", 'timeout = "50s";', line=group)))
    wait_until(lambda: reflector.counter("capacity_flows_ended_complete"), "the end of the load")
    idle = of("line", "rtt_seconds_count")
    before = metrics(host, 9863)[idle]
    await_metrics(host, 9863, lambda samples: samples[idle] > before + 5, "probes without load")


def test_a_probe_that_was_lost_before_a_test_is_not_loaded(namespace):
    host = namespace()
    Reflector(host, "--capacity")
    group = f"capacity = {{ every = 2; {SHORT} down = true; rate = 1; }};"
    config = configuration("127.0.0.1", "timeout = 3; duration = 3;", line=group, dead="port = 9;")
    line, dead = measure(host, "--config", write(host, config)).of("summary")
    assert 0 < dead["loaded"]["lost"] < line["loaded"]["sent"] + 15


def test_a_reload_or_a_signal_breaks_a_test_off(namespace):
    host = namespace()
    reflector = Reflector(host, "--capacity")
    group = "capacity = { every = 50; duration = 50; down = true; rate = %d; };"
    path = write(host, configuration("127.0.0.1", line=group % 1))
    process = host.spawn(SENDER, "--config", path)
    wait_until(lambda: reflector.counter("capacity_activations") == 1, "the test")
    path.write_text(configuration("127.0.0.1", line=group % 2))
    assert "1 changed" in reload(process)
    wait_until(lambda: reflector.counter("capacity_activations") == 2, "the changed test")
    assert process.stop() == 0 and "down: unknown; tests: 0 valid" in process.stdout
    wait_until(lambda: reflector.counter("capacity_flows_ended_client_stopped") == 2, "both ends")


@pytest.mark.parametrize(
    "general, group, words",
    [
        ("", "duration = 3;", ":1: capacity: say how often"),
        ("", "every = 5;", "every is 5s, but one direction takes 10s"),
        ("", 'every = "366d";', "366d is out of range (1s to 8760h)"),
        ("", 'every = "1h"; rate = 1; search = "fast";', "capacity: search is for a search, and rate is"),
        ("", 'every = "1h"; sign_status = true;', "sign_status needs a key (key_file)"),
        ("", 'every = "1h"; serach = "fast";', "the nearest valid name here is 'search'"),
        (
            'auth = true; key_file = "key";',
            'every = 60; key_file = ""; loaded_delay = true;',
            "loaded_delay: auth",
        ),
        ("source_port = 9;", "every = 60; source_port = 8; flows = 2;", "port 9 is in use by the probes"),
        ('capacity = { every = "1h"; };', 'every = "1h";', "belongs in the braces of each target"),
    ],
)
def test_a_bad_group_is_refused(local, general, group, words):
    write(local, KEY).rename(local.directory / "key")
    config = configuration("192.0.2.1", general, line=f"capacity = {{ {group} }};")
    done = sender(local, "--check", "--config", write(local, config))
    assert done.returncode == 2 and words in done.stderr
