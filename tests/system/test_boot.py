"""What a router that is booting has yet to set up, and a NAT that forgets."""

import signal

import pytest

import hosts
from hosts import wait_until
from programs import (
    REFLECTOR,
    SENDER,
    Reflector,
    await_log,
    await_metrics,
    finish,
    measure,
    metrics,
    of,
    preload,
    sender,
    start,
    write,
)


def test_a_lone_name_is_waited_for_with_metrics(namespace):
    host = namespace()
    Reflector(host)
    names = write(host, "")
    flags = "-i 20ms --resolve-interval 100ms --metrics 127.0.0.1:9863 site.test".split()
    process = host.spawn(SENDER, *flags, env=preload("faults", HOSTS=names))
    await_log(process, "cannot resolve host 'site.test'")
    samples = metrics(host, 9863)
    assert (samples[of("site.test", "waiting")], samples[of("site.test", "up")]) == (1, 0)
    names.write_text("site.test 127.0.0.1\n")
    samples = await_metrics(host, 9863, lambda samples: samples[of("site.test", "up")], "replies")
    assert samples[of("site.test", "waiting")] == 0 == process.stop()
    assert process.stderr.count("cannot resolve") == 1 and "now probing 127.0.0.1:862" in process.stderr
    assert process.stdout.startswith("STAMP site.test (127.0.0.1:862)")


def test_a_duration_ends_the_wait(namespace):
    done = sender(namespace(), "-w", "300ms", "--metrics", ":9863", "site.test", env=preload("faults"))
    assert done.returncode == 2 and "waiting for that" in done.stderr


def test_a_monitor_waits_for_interfaces_and_addresses(namespace):
    client, server = namespace(), namespace()
    Reflector(client)
    Reflector(server)
    late = {
        "device": 'host = "198.18.1.2"; interface = "eth0";',
        "source": 'host = "198.18.1.2"; interface = "198.18.1.1";',
        "zone": 'host = "fe80::9%eth0";',
        "source-zone": 'host = "fe80::9%eth0"; interface = "fe80::8%eth0";',
        "counted": 'host = "127.0.0.1"; count_interface = "eth0";',
    }
    entries = ",".join(f'{{ name = "{name}"; {settings} }}' for name, settings in late.items())
    config = write(client, f'interval = "20ms"; resolve_interval = "100ms"; targets = ({entries});')
    assert sender(client, "--check", "--config", config).returncode == 0
    process = start(client, "--config", config, "--metrics", ":9863", "127.0.0.1")
    flagged = [
        start(
            client, "-i", "20ms", "--resolve-interval", "100ms", "--metrics", page, "-I", source, "198.18.1.2"
        )
        for page, source in (("198.18.1.1:9001", "eth0"), ("[fe80::8%eth0]:9002", "198.18.1.1"))
    ]
    samples = await_metrics(
        client, 9863, lambda each: each[of("127.0.0.1", "received_total")] > 15, "replies"
    )
    assert [samples[of(name, "waiting")] for name in late] == [1] * len(late)
    assert len(process.stderr.splitlines()) == process.stderr.count("waiting for that") == len(late)
    for each in flagged:
        await_log(each, "serving metrics when")

    hosts.link(client, server, 1)
    client.sh("ip addr add fe80::8/64 dev eth0 nodad")
    server.sh("ip addr add fe80::9/64 dev eth0 nodad")
    await_metrics(client, 9863, lambda samples: all(samples[of(name, "up")] for name in late), "all targets")
    for page in "198.18.1.1:9001", "[fe80::8%25eth0]:9002":
        curl = "curl", "-s", "--noproxy", "*", f"http://{page}/metrics"
        wait_until(lambda: of("198.18.1.2", "up") + " 1" in server.run(*curl, check=False).stdout, page)


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--metrics :9863 site..test", "bad host 'site..test'"),
        ("--metrics :9863 -I fe80::1 site.test", "needs %INTERFACE"),
        ("--metrics :9863 --source-port 862 site.test", "already in use"),
        ("--metrics :9863 -4 ::1", "not an IPv4 address"),
        ("--metrics :9863 -k /nonexistent --auth site.test", "no such file"),
        ("--metrics :9862 site.test", "cannot serve metrics"),
        ("--source-port 7 127.0.0.1 127.0.0.2", "already in use"),
        ("-c 1 -I nonesuch 127.0.0.1 127.0.0.2", "no such device"),
    ],
)
def test_what_can_never_work_is_an_error_at_the_start(namespace, flags, words):
    host = namespace()
    Reflector(host, "--metrics", ":9862")
    done = sender(host, *flags.split(), env=preload("faults"), timeout=20)
    assert done.returncode == 2 and words in done.stderr


@pytest.mark.parametrize(
    "flags, config, target",
    [
        (["-I", "eth0", "-u", "nobody", "--threads", 2], None, "198.18.1.2"),
        (["-l", "198.18.1.2", "-l", "127.0.0.1"], None, "198.18.1.2"),
        (
            [],
            'listen = ( { address = "fe80::9%eth0"; } ); sessions = ( { sender = "fe80::%eth0/64"; } );',
            "fe80::9%eth0",
        ),
    ],
    ids=["interface", "address", "zone"],
)
def test_the_reflector_waits_for_its_listeners(namespace, flags, config, target):
    client, server = namespace(), namespace()
    reflector = Reflector(server, *flags, "--capacity", "--metrics", ":9862", config=config)
    assert reflector.log.count("yet; listening for when it does") == 1
    assert metrics(server, 9862)["stamp_reflector_listeners_waiting"] > 0
    assert reflector.status()["listen"][0]["waiting"]
    hosts.link(client, server, 1)
    server.sh("ip addr add fe80::9/64 dev eth0 nodad")
    await_metrics(
        server, 9862, lambda samples: samples["stamp_reflector_listeners_waiting"] == 0, "listeners"
    )
    assert measure(client, "-c", 1, target).summary["received"] == 1
    test = client.spawn(SENDER, "--capacity", "--down", "--rate", "1M", target)
    wait_until(lambda: reflector.counter("capacity_activations"), "a capacity test")
    test.signal(signal.SIGQUIT)
    await_log(test, "so far")


def test_two_reflectors_do_not_share_a_port_that_both_waited_for(namespace):
    client, server = namespace(), namespace()
    first, second = (Reflector(server, "-I", "eth0", "-l", "0.0.0.0", "--threads", 2) for _ in range(2))
    second.process.pause()
    hosts.link(client, server, 1)
    first.await_log("now listening")
    second.process.resume()
    second.await_log("already in use")
    assert second.status()["listen"][0]["waiting"]


def test_metrics_follow_an_interface_that_is_made_anew(namespace):
    client, server = namespace(), namespace()
    Reflector(server, "--metrics", "[fe80::9%eth0]:9862")
    curl = "curl", "-sfm1", "--noproxy", "*", "http://[fe80::9%25eth0]:9862/metrics"
    for _ in range(2):
        hosts.link(client, server, 1)
        server.sh("ip addr add fe80::9/64 dev eth0 nodad")
        wait_until(lambda: client.run(*curl, check=False).stdout, "the metrics")
        client.sh("ip link del eth0")


def test_a_port_that_may_never_be_had_is_an_error_though_the_interface_is_awaited(namespace):
    unprivileged = "setpriv", "--bounding-set=-net_bind_service", "--inh-caps=-all"
    done = namespace().run(
        *unprivileged, REFLECTOR, "-I", "wan", "--metrics", ":9862", check=False, timeout=20
    )
    assert done.returncode == 2 and "permission denied" in done.stderr


def test_a_new_source_port_gets_past_a_dead_nat_mapping(routed):
    client, router, server = routed
    Reflector(server)
    router.sh("ip addr add 198.18.2.7/24 dev right")

    def translate(address):
        router.nft(
            "flush ruleset; table ip nat { chain c { type nat hook postrouting priority 100;"
            f" oifname right snat to {address}; }}; }}"
        )

    translate("198.18.2.7")
    host = f'host = "{server.ip4}";'
    targets = f'{{ name = "free"; {host} }}, {{ name = "fixed"; {host} source_port = 9; }}'
    process = start(
        client, "--config", write(client, f'metrics = ":9863"; interval = "200ms"; targets = ({targets});')
    )
    await_metrics(client, 9863, lambda each: each[of("fixed", "up")] and each[of("free", "up")], "replies")
    translate("198.18.2.1")
    server.rule("output", "ip daddr 198.18.2.7 drop")
    await_metrics(client, 9863, lambda samples: not samples[of("free", "up")], "the silence")
    wait_until(lambda: "new source port" in process.stderr, "the new port", 60)
    await_metrics(client, 9863, lambda samples: samples[of("free", "up")], "replies again")
    await_metrics(client, 9863, lambda samples: samples[of("fixed", "lost_total")] > 105, "more silence")
    process.stop()
    free, fixed = finish(process).of("summary")
    # At five a second, 150 probes are 30 s. The reflector's new session says nothing of the old one's loss.
    assert free["lost"]["unknown"] == free["lost"]["total"] < 150 and free["new_ports"] == 1
    assert fixed["new_ports"] == 0 and fixed["loss_bursts"]["longest"] > free["lost"]["total"]
