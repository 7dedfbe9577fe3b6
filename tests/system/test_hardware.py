"""Hardware timestamps, against tests/preload/nic.c. No real NIC is involved."""

import pytest

import hosts
from programs import REFLECTOR, Reflector, await_log, finish, measure, preload, sender, start

TX_ON, TX_ONE_STEP, FILTER_ALL, FILTER_PTP = 1, 2, 1, 12
SHIFT = 12000
PROBES = "-c", 60, "-i", "10ms"
HARDWARE = "--timestamps", "hardware"


def nic(**settings):
    defaults = {"OFFSET": 37 * 10**9, "PPM": 400, "RX_SHIFT": SHIFT}
    return preload("nic", **{f"NIC_{name}": value for name, value in {**defaults, **settings}.items()})


def running_nic(**settings):
    return nic(TX=TX_ON, FILTER=FILTER_ALL, **settings)


@pytest.mark.parametrize("way, version", [(0, "ip4"), (1, "ip6"), (2, "ip4")])
def test_two_drifting_clocks_give_true_delays(pair, way, version):
    client, server = pair
    reflector = Reflector(
        server, "--timestamps", "hardware", env=nic(OFFSET=-(10**18), PPM=-400, CLOCK_WAY=way)
    )
    run = measure(
        client,
        *PROBES,
        "--timestamps",
        "hardware",
        "--tlv",
        "follow-up,timestamp-info",
        getattr(server, version),
        env=nic(CLOCK_WAY=way),
    )
    timestamps, info = run.summary["timestamps"], run.summary["tlvs"]["timestamp_info"]
    assert (timestamps["t1"], timestamps["t4"]) == ("hardware", "hardware") and timestamps[
        "follow_up_hardware"
    ] > 40
    assert (info["method_in"], info["method_out"]) == ("hardware", "software")
    assert "NIC set to tx 1 filter 1" in run.stderr and "NIC set" in reflector.log
    for direction in "forward_ns", "reverse_ns":
        exact = sorted(reply[direction] for reply in run.of("reply")[15:-1])
        assert SHIFT - 1000 < exact[len(exact) // 10] and exact[len(exact) // 2] < SHIFT + 15000


def test_auto_changes_nothing_and_uses_what_is_on(pair):
    client, server = pair
    Reflector(server)
    for environment, origin in (
        (nic(), "kernel"),
        (nic(TX=TX_ON, FILTER=FILTER_PTP), "kernel"),
        (running_nic(), "hardware"),
    ):
        run = measure(client, "-c", 20, "-i", "10ms", server.ip4, env=environment)
        assert run.summary["timestamps"]["t4"] == origin and run.stderr == ""
        assert run.summary["timestamps"]["t1"] == "kernel"
    assert (
        measure(
            client, "-c", 2, "-i", "10ms", "--timestamps", "kernel", server.ip4, env=running_nic()
        ).summary["timestamps"]["t4"]
        == "kernel"
    )


def test_auto_leaves_the_transmit_timestamp_to_a_ptp_daemon(pair):
    client, server = pair
    reflector = Reflector(server, env=running_nic())
    summary = measure(client, *PROBES, "--tlv", "follow-up,timestamp-info", server.ip4).summary
    assert summary["tlvs"]["timestamp_info"]["method_in"] == "hardware" and "NIC" not in reflector.log
    assert summary["timestamps"]["follow_up"] > 50 and reflector.counter("timestamp_fallbacks_transmit") == 0
    assert "NIC asked" in measure(client, "-c", 1, *HARDWARE, server.ip4, env=running_nic()).stderr


def test_a_bridge_has_the_clock_of_its_port(pair):
    client, server = pair
    server.sh("ip link add br0 type bridge; ip addr flush dev eth0; ip link set eth0 master br0")
    server.address("br0", 1, 2)
    server.await_link("br0")
    reflector = Reflector(server, *HARDWARE, "-I", "br0", env=nic())
    summary = measure(client, *PROBES, "--tlv", "timestamp-info", server.ip4).summary
    assert "NIC set to tx 1 filter 1" in reflector.log
    assert summary["tlvs"]["timestamp_info"]["method_in"] == "hardware"
    done = server.run(REFLECTOR, *HARDWARE, "-I", "br0", "-p", 863, check=False)
    assert done.returncode == 2 and "no hardware timestamps on br0" in done.stderr


def test_setting_is_only_widened(pair):
    client, server = pair
    Reflector(server)
    flags = "-c", 1, "--timestamps", "hardware", "-I", "eth0", server.ip4
    assert (
        "NIC set to tx 2 filter 1"
        in sender(client, *flags, env=nic(TX=TX_ONE_STEP, FILTER=FILTER_PTP)).stderr
    )
    assert "NIC set" not in sender(client, *flags, env=running_nic()).stderr


@pytest.mark.parametrize("kind", [1, 2])
def test_ptp_only_filter_is_explained(pair, kind):
    client, server = pair
    for done in (
        sender(client, "--timestamps", "hardware", server.ip4, env=nic(PTP_ONLY=kind)),
        server.run(REFLECTOR, "--timestamps", "hardware", env=nic(PTP_ONLY=kind), check=False),
    ):
        assert done.returncode == 2 and "eth0: it stamps only PTP frames" in done.stderr


def test_hardware_fails_without_such_a_nic(pair):
    client, server = pair
    done = sender(client, "--timestamps", "hardware", server.ip4)
    assert done.returncode == 2 and "no interface has hardware timestamps" in done.stderr


def test_missing_timestamps_fall_back_and_are_counted(pair):
    client, server = pair
    reflector = Reflector(server, *HARDWARE, env=running_nic(MISS_EVERY=4))
    summary = measure(client, *PROBES, *HARDWARE, server.ip4, env=running_nic(MISS_EVERY=3)).summary
    for counts in summary["timestamps"]["t1_counts"], summary["timestamps"]["t4_counts"]:
        assert counts["kernel"] + counts["hardware"] == 60 and 20 <= counts["kernel"] < 35
    assert summary["timestamps"]["follow_up"] == 59 and summary["rtt_ns"]["max"] < 10**8
    assert (
        reflector.counter("timestamp_fallbacks_receive") >= 15
        and reflector.counter("timestamp_fallbacks_transmit") >= 14
    )


@pytest.mark.parametrize("late, origin", [(3 * 10**6, "hardware"), (300 * 10**6, "kernel")])
def test_late_transmit_timestamps(pair, late, origin):
    client, server = pair
    Reflector(server)
    summary = measure(client, *PROBES, *HARDWARE, server.ip4, env=running_nic(LATE=late)).summary
    assert (
        summary["timestamps"]["t1"] == origin
        and summary["received"] == 60
        and summary["forward_ns"]["p50"] < 10**6
    )


@pytest.mark.parametrize("step", [10**9, -(10**9), -20 * 10**6])
def test_stepped_nic_clock(pair, step):
    client, server = pair
    Reflector(server)
    summary = measure(client, *PROBES, *HARDWARE, server.ip4, env=running_nic(STEP=step)).summary
    assert summary["timestamps"]["t4"] == "hardware" and summary["excluded"] == {
        "clock_step": 0,
        "bad_timestamps": 0,
        "one_way": 0,
    }


def test_packets_on_another_interface_use_the_kernels(pair):
    client, server = pair
    reflector = Reflector(server, env=running_nic())
    flags = "-c", 20, "-i", "10ms", "--tlv", "timestamp-info"
    assert measure(server, *flags, "127.0.0.1").summary["tlvs"]["timestamp_info"]["method_in"] == "software"
    assert reflector.counter("timestamp_fallbacks_receive") == 0
    assert measure(client, *flags, server.ip4).summary["tlvs"]["timestamp_info"]["method_in"] == "hardware"


@pytest.mark.parametrize(
    "environment, words",
    [
        (None, "eth0 kernel timestamps on receive and transmit; no hardware timestamps"),
        (
            nic(),
            "/dev/ptp7 can stamp every packet on receive and every packet on transmit; it now stamps nothing",
        ),
        (nic(PTP_ONLY=1), "can stamp only PTP frames on receive"),
        (running_nic(), "hardware timestamps are used by default"),
    ],
    ids=["veth", "idle", "ptp-only", "running"],
)
def test_abilities_in_words(pair, environment, words):
    assert words in " ".join(sender(pair[0], "--list-interfaces", env=environment).stdout.split())


def test_a_nic_that_appears_later_is_set_up_then(namespace):
    client, server = namespace(), namespace()
    reflector = Reflector(server, *HARDWARE, "-I", "eth0", env=nic())
    flags = "-i 10ms --resolve-interval 100ms --metrics :9863 -I eth0 198.18.1.2"
    process = start(client, *HARDWARE, *flags.split(), env=nic())
    await_log(process, "waiting for that")
    hosts.link(client, server, 1)
    reflector.await_log("NIC set")
    # The first probes may wait for ARP and come in one burst, before either NIC's clock is known well enough.
    hosts.wait_until(lambda: process.stdout.count('"t4": "hardware"') >= 20, "the NIC's timestamps")
    info = measure(client, *PROBES, "--tlv", "timestamp-info", server.ip4).summary["tlvs"]["timestamp_info"]
    hosts.wait_until(
        lambda: (text := process.stdout).count('"t4": "hardware"') > text.count('"t4": "kernel"') + 20,
        "them to outnumber that burst",
    )
    process.stop()
    assert finish(process).summary["timestamps"]["t4"] == info["method_in"] == "hardware"
