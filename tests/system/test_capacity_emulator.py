"""
The line emulator does what it says, judged with plain sockets. A stall of the machine can make any packet
later, so a test that needs one on time tries until it is.
"""

import socket
import sys
import time

import pytest

import hosts
import lines

PORT = 9000
HEADERS = {socket.AF_INET: 28, socket.AF_INET6: 48}
SO_RCVBUFFORCE = 33
ECT0, CE = 2, 3
END = 0xFFFF
SLACK_MS = 3


class Path:
    """A client and a server on an emulated line."""

    def __init__(self, namespace, up, down=""):
        self.client, middle, self.server = namespace(), namespace(), namespace()
        self.emulator = lines.join(self.client, middle, self.server, up, down)

    def sockets(self, family=socket.AF_INET):
        """One at each end, connected to the other."""
        ends = [
            (host.socket(family), (host.ip4 if family == socket.AF_INET else host.ip6, PORT))
            for host in (self.client, self.server)
        ]
        for (end, own), (_, other) in zip(ends, reversed(ends)):
            end.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 4 << 20)
            end.bind(own)
            end.connect(other)
        return [end for end, _ in ends]


def send(end, number, octets=100):
    """Sends a numbered packet of that size at the IP layer."""
    end.send(number.to_bytes(2, "big").ljust(octets - HEADERS[end.family], b"\0"))


def receive(end):
    return int.from_bytes(end.recv(2), "big")


def survivors(near, far):
    """The numbers that arrive on a line that keeps the order. The end mark is repeated, as it can be lost."""
    numbers = []
    far.settimeout(0.05)
    for _ in range(200):
        try:
            while (number := receive(far)) != END:
                numbers.append(number)
            return numbers
        except socket.timeout:
            send(near, END)
    pytest.fail("the end mark never arrived")


def transit(source, sink, count=1, octets=100):
    """The ms until the last of these packets has arrived."""
    start = time.time()
    for number in range(count):
        send(source, number, octets)
    assert [receive(sink) for _ in range(count)] == list(range(count))
    return 1000 * (time.time() - start)


def assert_takes(ms, measure):
    """No try is early, and one is on time."""

    def is_on_time():
        taken = measure()
        assert taken >= ms
        return taken < ms + SLACK_MS

    hosts.wait_until(is_on_time, f"a try that takes {ms} ms")


@pytest.mark.parametrize("family", HEADERS)
def test_each_way_has_its_delay(namespace, family):
    near, far = Path(namespace, "delay=60", "delay=20").sockets(family)
    assert_takes(60, lambda: transit(near, far))
    assert_takes(20, lambda: transit(far, near))


def test_both_ways_are_alike_by_default(namespace):
    near, far = Path(namespace, "delay=20", None).sockets()
    assert_takes(20, lambda: transit(far, near))


@pytest.mark.parametrize("family", HEADERS)
def test_the_rate_counts_ip_octets(namespace, family):
    near, far = Path(namespace, "mbit=0.4,queue=1000").sockets(family)
    assert_takes(100, lambda: transit(near, far, count=50, octets=100))


def test_a_full_queue_drops(namespace):
    near, far = Path(namespace, "mbit=1,queue=95").sockets()
    start = time.monotonic()
    for number in range(100):
        send(near, number, 1250)
    drained = 100 * (time.monotonic() - start)
    numbers = survivors(near, far)
    # The hosts' own multicast can take the place of the tenth.
    assert numbers[:9] == list(range(9))
    assert len(numbers) <= 11 + drained


def test_jitter_spreads_the_delay_and_keeps_the_order(namespace):
    near, far = Path(namespace, "delay=5,jitter=20").sockets()
    for low, high in (5, 10), (20, 25):
        hosts.wait_until(lambda: low <= transit(near, far) <= high, f"a delay of {low} to {high} ms")
    for number in range(100):
        send(near, number)
        time.sleep(0.001)  # This spreads them over many draws.
    assert survivors(near, far) == list(range(100))


def test_packets_wait_for_their_slot(namespace):
    near, far = Path(namespace, "slot=50").sockets()

    def since_the_slot_began():
        began = time.time_ns() // 50_000_000 * 50_000_000
        transit(near, far)
        return (time.time_ns() - began) / 1e6

    assert_takes(50, since_the_slot_began)


@pytest.mark.parametrize(
    "family, level, sent, received",
    [
        (socket.AF_INET, socket.IPPROTO_IP, socket.IP_TOS, socket.IP_RECVTOS),
        (socket.AF_INET6, socket.IPPROTO_IPV6, socket.IPV6_TCLASS, socket.IPV6_RECVTCLASS),
    ],
)
def test_a_queue_marks_only_capable_packets(namespace, family, level, sent, received):
    near, far = Path(namespace, "mbit=1,queue=1000,mark=5").sockets(family)
    far.setsockopt(level, received, 1)

    def marks(ecn):
        near.setsockopt(level, sent, ecn)
        for number in range(5):
            send(near, number, 1250)
        return [int.from_bytes(far.recvmsg(2, 64)[1][0][2], sys.byteorder) for _ in range(5)]

    hosts.wait_until(lambda: marks(ECT0) == [ECT0, CE, CE, CE, CE], "marks on all that queued")
    assert marks(0) == [0] * 5


def test_a_policer_passes_its_bucket(namespace):
    near, far = Path(namespace, "mbit=0.08,burst=50").sockets()
    start = time.monotonic()
    for number in range(200):
        send(near, number, 1000)
    refilled = 10 * (time.monotonic() - start)
    # The hosts' own multicast takes a little from the bucket.
    assert 48 <= len(survivors(near, far)) <= 50 + refilled


def test_larger_packets_than_the_mtu_vanish(namespace):
    path = Path(namespace, "mtu=1220")
    for family in HEADERS:
        near, far = path.sockets(family)
        for octets in 1221, 1220, 1500, 100:
            send(near, octets, octets)
        assert [receive(far), receive(far)] == [1220, 100]


def test_late_packets_are_overtaken(namespace):
    near, far = Path(namespace, "late=20,seed=1").sockets()
    for number in range(200):
        send(near, number)
    numbers = [receive(far) for _ in range(200)]
    assert numbers != sorted(numbers) == list(range(200))


def test_a_seed_repeats_the_losses(namespace):
    runs = []
    for _ in range(2):
        near, far = Path(namespace, "loss=25,jitter=2,seed=7").sockets()
        for number in range(200):
            send(near, number)
        runs.append(survivors(near, far))
    assert runs[0] == runs[1]
    assert 125 <= len(runs[0]) <= 175


def test_it_tells_of_its_own_faults(namespace):
    path = Path(namespace, "")
    near, far = path.sockets()
    path.server.sh("ip link set eth0 mtu 1300")
    path.emulator.pause()
    send(near, 1, 1400)
    send(near, 2)
    time.sleep(0.03)  # This is the stall that it should tell of.
    path.emulator.resume()
    assert receive(far) == 2
    assert path.emulator.stop() == 0
    assert "up: dropped 1 frames that far refused" in path.emulator.stderr
    assert "up: ran late" in path.emulator.stderr


@pytest.mark.parametrize(
    "settings, cause",
    [
        ("rate=5", "unknown setting 'rate'"),
        ("delay", "'delay' is not of the form name=value"),
        ("delay=,mbit=5", "delay needs a number, not ''"),
        ("delay=5ms", "delay needs a number, not '5ms'"),
        ("delay=nan", "delay needs a number, not 'nan'"),
        ("mtu=1.5", "mtu needs a whole number"),
        ("delay=-1", "delay must be from 0 to 60000, not -1"),
        ("loss=101", "loss must be from 0 to 100, not 101"),
        ("mbit=1e-9", "mbit must be 0 or at least 0.001"),
        ("slot=1,slot=2", "slot is given twice"),
        ("burst=10", "burst needs mbit"),
    ],
)
def test_bad_settings_are_refused(local, settings, cause):
    done = local.run(lines.EMULATOR, "no-near", "no-far", "", settings, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert f"down: {cause}" in done.stderr


def test_it_says_why_it_cannot_attach(namespace):
    host = namespace()
    host.sh("ip link add near type veth peer name far; ip link set near up")
    for runner, far, cause in (
        ((), "absent", "absent: cannot find the interface"),
        ((), "near", "must be two interfaces"),
        ((), "far", "far: cannot attach to the interface: Network is down"),
        (("setpriv", "--bounding-set", "-net_raw", "--inh-caps", "-net_raw"), "far", "CAP_NET_RAW"),
    ):
        done = host.run(*runner, lines.EMULATOR, "near", far, "", "", check=False, timeout=10)
        assert (done.returncode, done.stdout) == (2, "")
        assert cause in done.stderr
