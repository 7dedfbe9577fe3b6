"""Loss, delay and order, on paths whose faults are known."""

import signal
import struct
import time

import pytest

import wire
from hosts import wait_until
from programs import Reflector, finish, measure, on_loopback, preload, sender, start
from wire import answer, relay, scripted

QUICK = "-i", "5ms", "-W", "500ms"
MS = 10**6


def drop(host, port, offset, numbers):
    """Drops the packets whose payload has one of these sequence numbers at the offset."""
    host.rule("input", f"udp {port} 862 @th,{64 + 8 * offset},32 {{ {', '.join(map(str, numbers))} }} drop")


@pytest.mark.parametrize("version", ["ip4", "ip6"])
def test_loss_is_split_exactly(pair, version):
    client, server = pair
    Reflector(server)
    drop(server, "dport", 0, [0, 7, 20, 21, 22, 49])
    drop(client, "sport", 24, [1, 8, 30, 31])
    run = measure(client, "-c", 50, *QUICK, getattr(server, version))
    assert run.returncode == 0 and (run.summary["sent"], run.summary["received"]) == (50, 40)
    assert run.summary["lost"] == {"total": 10, "forward": 5, "reverse": 4, "unknown": 1}
    assert run.summary["loss_bursts"] == {"count": 5, "longest": 3, "mean": 2}
    assert [lost["seq"] for lost in run.of("lost")] == [0, 1, 7, 8, 20, 21, 22, 30, 31, 49]


@pytest.mark.parametrize(
    "reflector, flags, forward, reverse",
    [
        ([], [], 0, 2),
        ([], ["--tlv", "none"], None, None),
        ([], ["--tlv", "none", "--reflector", "stateful"], 0, 2),
        ([], ["--reflector", "stateless"], None, None),
        (["--stateless"], [], None, None),
    ],
)
def test_direction_is_never_guessed(local, reflector, flags, forward, reverse):
    path = relay(local, on_loopback(local, *reflector).port, reverse=lambda n: [] if n in (4, 9) else [0])
    lost = measure(local, "-c", 15, *QUICK, *flags, path.target).summary["lost"]
    assert lost == {"total": 2, "forward": forward, "reverse": reverse, "unknown": 2 - (reverse or 0)}


def test_twenty_milliseconds_read_as_twenty(local):
    path = relay(local, on_loopback(local).port, lambda n: [0.015], lambda n: [0.005])
    summary = measure(local, "-c", 60, "-i", "7ms", path.target).summary
    for name, delay in ("rtt_ns", 20 * MS), ("forward_ns", 15 * MS), ("reverse_ns", 5 * MS):
        assert delay <= summary[name]["min"] < delay + 2 * MS


def test_follow_up_corrects_t3_and_records_match_the_summary(pair):
    client, server = pair
    Reflector(server)
    run = measure(client, "-c", 400, "-i", "2ms", server.ip4)
    timestamps, replies = run.summary["timestamps"], run.of("reply")
    assert (timestamps["t1"], timestamps["t4"], timestamps["follow_up"]) == ("kernel", "kernel", 399)
    assert all(
        reply["rtt_ns"]
        == reply["forward_ns"] + reply["reverse_ns"]
        == reply["elapsed_ns"] - reply["residence_ns"]
        > 0
        for reply in replies
    )
    rtts = sorted(reply["rtt_ns"] for reply in replies)
    figures = run.summary["rtt_ns"]
    assert (figures["min"], figures["max"]) == (rtts[0], rtts[-1]) and abs(
        figures["mean"] - sum(rtts) / 400
    ) <= 1
    for percent in 50, 90, 99:
        assert figures[f"p{percent}"] == pytest.approx(rtts[4 * percent - 1], rel=0.01)
    forward = [reply["forward_ns"] for reply in replies]
    assert run.summary["ipdv_ns"]["forward"]["max"] == max(abs(a - b) for a, b in zip(forward, forward[1:]))
    assert run.summary["pdv_ns"]["forward"]["max"] == max(forward) - min(forward)


def test_duplicates_and_reordering_by_direction(local):
    path = relay(
        local,
        on_loopback(local).port,
        lambda n: {3: [0, 0], 10: [0.2]}.get(n, [0]),
        lambda n: {5: [0, 0, 0], 20: [0.2], 22: [0.2]}.get(n, [0]),
    )
    summary = measure(local, "-c", 100, "-i", "5ms", path.target).summary
    assert (summary["received"], summary["duplicates"], summary["reordered"]) == (100, 3, 3)
    assert summary["duplicates_by_direction"] == {"forward": 1, "reverse": 2}
    assert summary["reordered_by_direction"] == {"forward": 1, "reverse": 2}
    assert summary["lost"] == {"total": 0, "forward": 0, "reverse": 0, "unknown": 0}


def test_late_replies_stay_lost_without_a_direction(local):
    path = relay(
        local, on_loopback(local).port, lambda n: {2: [0.6], 8: []}.get(n, [0]), lambda n: [0.6 * (n == 4)]
    )
    run = measure(local, "-c", 60, "-i", "20ms", "-W", "400ms", path.target)
    assert run.summary["lost"] == {"total": 3, "forward": 1, "reverse": 0, "unknown": 2}
    assert [late["seq"] for late in run.of("late")] == [2, 4] and run.summary["rtt_ns"]["max"] < 400 * MS


def test_hops_each_way(routed):
    client, _, server = routed
    Reflector(server)
    for address in server.ip4, server.ip6:
        hops = measure(client, "-c", 1, "-W", 5, "-t", 9, address).summary["hops"]
        assert hops == {"forward": {"min": 1, "max": 1}, "reverse": {"min": 1, "max": 1}}


def test_restarted_reflector_invents_no_direction(local):
    script = scripted(
        local,
        lambda packet, n: [] if n in (3, 10, 11, 15) else [answer(packet, n - (n > 3) if n < 10 else n - 12)],
    )
    summary = measure(local, "-c", 20, *QUICK, script.target).summary
    assert (
        summary["lost"] == {"total": 4, "forward": 1, "reverse": 1, "unknown": 2}
        and summary["session_changes"] == 1
    )


def test_reflector_numbers_wrap(local):
    script = scripted(local, lambda packet, n: [] if n == 5 else [answer(packet, n - 5)])
    assert measure(local, "-c", 10, *QUICK, script.target).summary["lost"]["reverse"] == 1


def test_strangers_change_no_figure(local):
    def forge(packet, n):
        other_t1 = packet[:11] + bytes([packet[11] ^ 1]) + packet[12:]
        return [
            b"",
            packet,
            answer(packet)[:37],
            answer(other_t1),
            answer(packet, ssid=8),
            answer(b"\0\0\1\0" + packet[4:]),
        ] + [answer(packet)] * (n != 2)

    elsewhere = local.socket()

    def handle(script, packet, source):
        elsewhere.sendto(answer(packet), source)
        for each in forge(packet, packet[3]):
            script.socket.sendto(each, source)

    summary = measure(local, "-c", 5, *QUICK, "--ssid", 7, wire.Script(local, handle).target).summary
    assert (summary["received"], summary["duplicates"], summary["lost"]["total"], summary["ignored"]) == (
        4,
        0,
        1,
        35,
    )


@pytest.mark.parametrize(
    "t2, t3",
    [
        (bytes(8), bytes(8)),
        (b"\xff" * 8, b"\xff" * 8),
        (None, bytes(8)),
        (wire.ntp(0), None),
        (None, wire.ntp(0)),
    ],
)
def test_absurd_timestamps_are_received_but_not_measured(local, t2, t3):
    run = measure(
        local, "-c", 3, *QUICK, scripted(local, lambda packet, n: [answer(packet, t2=t2, t3=t3)]).target
    )
    assert run.summary["received"] == run.summary["excluded"]["bad_timestamps"] == 3
    for name in "rtt_ns", "forward_ns", "reverse_ns", "residence_ns":
        assert set(run.summary[name].values()) == {reply[name] for reply in run.of("reply")} == {None}


def test_one_absurd_pair_does_not_reach_the_one_way_figures(local):
    old = wire.ntp(10**9)
    script = scripted(local, lambda packet, n: [answer(packet, t2=old, t3=old) if n == 3 else answer(packet)])
    run = measure(local, "-c", 8, *QUICK, script.target)
    assert run.of("reply")[3]["forward_ns"] is None and run.summary["forward_ns"]["min"] >= 0
    assert run.summary["ipdv_ns"]["forward"]["max"] < 500 * MS and run.summary["excluded"]["one_way"] == 1


@pytest.mark.parametrize("ours, theirs", [(0, 0), (100, 0), (0, 100), (100, 100)])
def test_one_way_delays_keep_their_sign_and_are_marked(local, ours, theirs):
    reflector = on_loopback(local, env=preload("faults", CLOCK_OFFSET=-5000 * MS, SYNCHRONIZED=theirs))
    environment = preload("faults", SYNCHRONIZED=ours)
    summary = measure(local, "-c", 5, *QUICK, reflector.target, env=environment).summary
    assert -5000 * MS < summary["forward_ns"]["min"] < -4900 * MS and summary["rtt_ns"]["min"] > 0
    assert summary["clocks_synchronized"] == bool(ours and theirs)
    assert ("unreliable" in sender(local, "-c", 1, reflector.target, env=environment).stdout) != bool(
        ours and theirs
    )


def test_mixed_time_scales_are_named(local):
    reflector = on_loopback(local, env=preload("faults", CLOCK_OFFSET=37000 * MS))
    assert "TAI" in measure(local, "-c", 2, *QUICK, reflector.target).notes


@pytest.mark.parametrize("ours, theirs", [(["--ptp"], []), ([], ["--ptp"]), (["--ptp"], ["--ptp"])])
def test_timestamp_formats_mix(local, ours, theirs):
    summary = measure(local, "-c", 5, *QUICK, *ours, on_loopback(local, *theirs).target).summary
    assert 0 < summary["forward_ns"]["min"] < 100 * MS and summary["timestamps"]["follow_up"] == 4


@pytest.mark.parametrize(
    "action, sizes, status", [("continue", [64] * 4, 0), ("base", [64, 44, 44, 44], 0), ("stop", [64], 1)]
)
def test_zeroed_ssid(local, action, sizes, status):
    script = scripted(local, lambda packet, n: [answer(packet, ssid=0)])
    run = measure(local, "-c", 4, "-i", "200ms", "--on-zero-ssid", action, script.target)
    assert ([len(packet) for packet in script.packets], run.returncode) == (sizes, status)
    assert [packet[14:16] != bytes(2) for packet in script.packets] == [size == 64 for size in sizes]
    assert "zeroes the SSID" in run.notes and run.summary["tlvs"]["follow_up"]["status"] == "unsupported"


@pytest.mark.parametrize("size, hops", [(38, None), (41, 0), (44, 0), (300, 0)])
def test_replies_of_another_size(local, size, hops):
    script = scripted(local, lambda packet, n: [answer(packet, trailer=bytes(300))[:size]])
    run = measure(local, "-c", 2, *QUICK, script.target)
    assert run.summary["rtt_ns"]["min"] > 0 and run.summary["hops"]["forward"]["min"] == hops
    assert f"{size} octets, not the 64" in run.notes


def test_icmp_errors_are_said_in_words(routed):
    client, router, server = routed
    router.rule("forward", "udp dport 999 reject with icmpx admin-prohibited")
    for address in server.ip4, server.ip6:
        client.run("ping", "-c", 1, address)
        for flags, words in (
            (["-t", 1], "time to live exceeded"),
            ([], "port unreachable"),
            (["-p", 999], "prohibited"),
        ):
            run = measure(client, "-c", 2, "-i", "20ms", "-W", "200ms", *flags, address)
            assert words in run.stderr and (
                run.returncode,
                run.summary["sent"],
                run.summary["local"]["unsent"],
            ) == (1, 2, 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interrupt_gives_a_summary_and_loses_nothing_under_way(local, number):
    script = scripted(local, lambda packet, n: [answer(packet)] * (n < 3))
    process = start(local, "-i", "10ms", "-W", 60, script.target)
    wait_until(lambda: len(script.packets) > 5, "probes")
    process.signal(number)
    run = finish(process)
    assert (run.returncode, run.summary["received"], run.summary["lost"]["total"]) == (0, 3, 0)
    assert run.summary["pending"] == run.summary["sent"] - 3 > 0


def test_schedule_does_not_drift(local):
    run = measure(local, "-c", 500, "-i", "1ms", on_loopback(local).target)
    slots = 499 + run.summary["local"]["missed"]
    assert run.summary["sent"] == 500
    assert run.summary["end_time_ns"] - run.summary["time_ns"] == pytest.approx(slots * MS, abs=50 * MS)


def test_fastest_interval_sends_the_count_and_accounts_for_all(local):
    reflector = on_loopback(local)
    summary = measure(local, "-q", "-c", 50000, "-i", "10us", reflector.target).summary
    counters = reflector.status()["counters"]
    assert summary["sent"] == counters["requests"] == 50000
    assert (
        summary["received"] + summary["local"]["lost"] == counters["replies"] and summary["rtt_ns"]["min"] > 0
    )


def test_poisson_gaps_vary(local):
    times = [
        reply["time_ns"]
        for reply in measure(local, "-c", 300, "-i", "2ms", "--poisson", on_loopback(local).target).of(
            "reply"
        )
    ]
    gaps = [b - a for a, b in zip(times, times[1:])]
    assert sum(gap < MS for gap in gaps) > 50 and sum(gap > 4 * MS for gap in gaps) > 10


def test_duration_ends_the_run(local):
    summary = measure(local, "-w", "300ms", "-i", "100ms", on_loopback(local).target).summary
    assert summary["sent"] == summary["received"] and 1 <= summary["sent"] <= 3


@pytest.mark.parametrize(
    "limit, status",
    [
        (["--max-loss", "10%"], 0),
        (["--max-loss", "9.9"], 1),
        (["--max-rtt", "1s"], 0),
        (["--max-rtt", "5ms"], 1),
    ],
)
def test_limits_set_the_exit_status(local, limit, status):
    path = relay(local, on_loopback(local).port, lambda n: [0.01] * (n != 4))
    run = measure(local, "-c", 10, *QUICK, *limit, path.target)
    assert run.returncode == status and ("exceeds the limit" in run.stderr) == bool(status)


def test_interrupt_does_not_turn_forward_loss_into_reverse(local):
    path = relay(
        local,
        on_loopback(local).port,
        lambda n: [0] * (n not in (3, 7)),
        lambda n: [0] * (n < 150 or n % 5 != 0),
    )
    process = start(local, "-i", "10ms", "-W", 1, path.target)
    wait_until(lambda: len(path.packets) > 360, "probes")
    process.stop()
    lost = finish(process).summary["lost"]
    assert lost["forward"] == 2 and lost["reverse"] <= lost["total"] - 2


@pytest.mark.parametrize("tlv", ["follow-up", "none"])
def test_reflector_turns_stateless(local, tlv):
    script = scripted(
        local, lambda packet, n: [] if n % 10 == 5 else [answer(packet, n - (n + 4) // 10 if n < 30 else n)]
    )
    summary = measure(local, "-c", 60, *QUICK, "--tlv", tlv, script.target).summary
    assert (
        summary["lost"] == {"total": 6, "forward": 3, "reverse": 0, "unknown": 3}
        and summary["session_changes"] == 1
    )


def test_reflector_that_does_not_count_from_zero(local):
    script = wire.Script(
        local,
        lambda script, packet, source: packet[3] in (0, 1, 20)
        or script.later(0.05, answer(packet, packet[3] + 1 - (packet[3] > 20)), source),
    )
    assert measure(local, "-c", 40, *QUICK, script.target).summary["lost"] == {
        "total": 3,
        "forward": 1,
        "reverse": 0,
        "unknown": 2,
    }


def test_clock_that_is_years_off_gives_only_variation(local):
    run = measure(
        local, "-c", 5, *QUICK, on_loopback(local, env=preload("faults", CLOCK_OFFSET=-(10**18))).target
    )
    assert (
        {reply["forward_ns"] for reply in run.of("reply")}
        == set(run.summary["reverse_ns"].values())
        == {None}
    )
    assert 0 <= run.summary["pdv_ns"]["forward"]["max"] < 500 * MS and "over a year" in run.notes


def test_icmp_errors_refuse_no_probe_of_a_fast_run(local):
    summary = measure(
        local, "-q", "-c", 5000, "-i", "10us", "-W", "50ms", f"127.0.0.1:{local.free_port()}"
    ).summary
    assert summary["local"]["unsent"] == 0 and summary["icmp_errors"] > 0


@pytest.mark.parametrize("offset, withheld", [(0, 0), (12345 * MS, 1)])
def test_ptp_timestamps_under_the_ntp_flag(local, offset, withheld):
    def ptp():
        return struct.pack("!II", *divmod(time.time_ns() + 37000 * MS + offset, 10**9))

    def hold(script, packet, source):
        t2 = ptp()
        time.sleep(0.02)
        script.socket.sendto(answer(packet, t2=t2, t3=ptp()), source)

    run = measure(local, "-c", 8, "-i", "70ms", wire.Script(local, hold).target)
    summary = run.summary
    assert summary["residence_ns"]["min"] >= 20 * MS and summary["excluded"]["bad_timestamps"] <= withheld
    assert abs(summary["forward_ns"]["min"] - offset) < 1000 * MS and summary["clock_jumps"] == 0
    assert "flags its timestamps as NTP, but writes PTP format" in run.notes


def test_nanoseconds_behind_ntp_seconds_are_found_at_the_default_interval(local):
    def stamp():
        seconds, nanos = divmod(time.time_ns() + 3300 * MS, 10**9)
        return struct.pack("!II", (seconds + wire.NTP_EPOCH) % 2**32, nanos)

    def hold(script, packet, source):
        t2 = stamp()
        time.sleep(0.02)
        script.socket.sendto(answer(packet, t2=t2, t3=stamp()), source)

    run = measure(local, "-c", 3, wire.Script(local, hold).target)
    assert run.summary["residence_ns"]["min"] >= 20 * MS and "nanoseconds as in PTP format" in run.notes
    assert run.summary["local"]["missed"] == 0
