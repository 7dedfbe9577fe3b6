"""Judges of a path: whether it carries probes and load, by which device, and what ping makes of its delay."""

import json
import re
import signal
import statistics

import pytest

from hosts import numbers, wait_until
from programs import SENDER, Results, measure

KEY = "correct horse battery staple"
MS = 10**6

# An emulated machine can stand still for a while, and that must not read as loss.
PATIENT = "-W", "5s"

# The queues hold a packet for 40 ms or more, so one that is missed or counted twice lies far outside.
TOLERANCE_MS = 15


def probe(host, target, *arguments, count=5, interval="20ms"):
    """A run in which every probe is answered."""
    run = measure(host, "-c", count, "-i", interval, *PATIENT, *arguments, target)
    assert run.returncode == 0 and run.summary["received"] == count, run.stderr + run.notes
    return run


def unanswered(host, target, *arguments):
    run = measure(host, "-c", 2, "-i", "20ms", "-W", "300ms", *arguments, target)
    return run.returncode == 1 and run.summary["received"] == 0


def start_load(host, target, *arguments, program=SENDER):
    """A short capacity test in both directions, at a rate that an emulated machine carries."""
    slow = "--rate", 1, "-w", 1, "--load-timeout", "5s", "--feedback-timeout", "5s"
    return host.spawn(program, "--format", "json", "--capacity", *slow, *arguments, target)


def finish_load(process):
    run = Results(process.wait(), process.stdout, process.stderr)
    records = run.of("capacity")
    assert [record["error"] for record in records] == [None, None], run.stderr
    assert all(record["valid"] and record["phases"][0]["received"] > 0 for record in records)


def load(host, target, *arguments, **options):
    finish_load(start_load(host, target, *arguments, **options))


def netem(host, device, milliseconds):
    host.sh(f"tc qdisc replace dev {device} root netem delay {milliseconds}ms")


def reach(host, target):
    """Waits until the path works and both ends know their neighbours."""
    wait_until(lambda: host.run("ping", "-c1", "-W1", target, check=False).returncode == 0, f"{target}")


class Comparison:
    """Probes with ping beside them. Delays are in milliseconds."""

    def __init__(self, host, target, *arguments, count=15, interval=0.05):
        ping = host.spawn("ping", "-n", "-i", interval, "-w", 60, target)
        wait_until(lambda: "time=" in ping.stdout, "ping")
        self.run = probe(host, target, *arguments, count=count, interval=interval)
        ping.signal(signal.SIGINT)
        ping.wait()
        self.pings = [float(time) for time in re.findall(r"time=([\d.]+)", ping.stdout)]
        self.ping = statistics.median(self.pings)
        print(f"medians: ping {self.ping:.1f} ms, stamp-sender {self.median('rtt'):.1f} ms")

    def samples(self, delay):
        return [reply[f"{delay}_ns"] / MS for reply in self.run.of("reply")]

    def median(self, delay):
        return statistics.median(self.samples(delay))

    def assert_delay(self, delay, milliseconds):
        """netem never lets a packet go early, so no sample may be short of it."""
        assert min(self.samples(delay)) >= milliseconds - 1, (delay, self.samples(delay))
        assert self.median(delay) == about(milliseconds), (delay, self.samples(delay))

    def assert_queues(self, forward, reverse):
        """Both ends have the guest's clock, so each one-way delay is true."""
        assert self.median("rtt") == about(self.ping)
        self.assert_delay("rtt", forward + reverse)
        self.assert_delay("forward", forward)
        self.assert_delay("reverse", reverse)


def about(milliseconds):
    return pytest.approx(milliseconds, abs=TOLERANCE_MS)


class Departures:
    """Counts a host's UDP packets by the device that they leave through."""

    def __init__(self, host, *devices):
        self.host, self.table = host, f"t{next(numbers)}"
        counters = " ".join(f"counter {device} {{}};" for device in devices)
        rules = " ".join(f"oifname {device} meta l4proto udp counter name {device};" for device in devices)
        hook = "type filter hook postrouting priority 0;"
        host.nft(f"table inet {self.table} {{ {counters} chain c {{ {hook} {rules} }}; }}")

    def take(self):
        """The devices that were used since the last call."""
        listed = self.host.run("nft", "--json", "reset", "counters", "table", "inet", self.table).stdout
        counters = [item["counter"] for item in json.loads(listed)["nftables"] if "counter" in item]
        return {counter["name"] for counter in counters if counter["packets"]}
