"""The load/status protocol in Python: a judge of the wire, and a peer that can misbehave."""

import collections
import hashlib
import hmac
import select
import socket
import struct
import threading
import time

from programs import measure

KEY = b"a shared secret of some length"
SETUP = struct.Struct("!HHBBHBBHHBBI32sBBH")
EARLY_SETUP = struct.Struct("!HHBBHHBBI32s")
ACTIVATION = struct.Struct("!HHBBHHHHBBHBBHHBBBB28sH")
RATE = struct.Struct("!7I")
ETH_P_ALL, ETH_P_IP, IP_HEADER, UDP_HEADER = 3, 0x800, 20, 8

# Where version 20 has a status message's count of finished sub-intervals and its time, and where load
# echoes the time of the latest status message.
FINISHED, SENT_AT, ECHO = slice(36, 40), slice(152, 160), slice(12, 20)


def capacity(host, server, *arguments, **options):
    """Runs a test, and returns the results with the one record of each direction in `down` and `up`."""
    results = measure(host, "--capacity", *arguments, server, **options)
    for record in results.of("capacity"):
        setattr(results, record["direction"], record)
    return results


def maximum(record):
    assert record["valid"], record["error"]
    return record["phases"][0]["max_mbps"]


def shape(host, device, mbps, queue="50ms", burst=None):
    """A bottleneck whose rate counts IP octets."""
    host.sh(
        f"tc qdisc replace dev {device} root stab overhead -14 tbf rate {mbps}mbit "
        f"burst {burst or max(2000, mbps * 125)} latency {queue}"
    )


def derive(when, block, key=KEY):
    return hmac.digest(
        key, struct.pack("!I", block) + b"UDPSTP\0%d" % when + struct.pack("!I", 512), hashlib.sha256
    )


def digest_of(pdu, key):
    return hmac.digest(key, pdu[:-36] + bytes(32) + pdu[-4:-2] + bytes(2), hashlib.sha256)


def sign(pdu, key):
    return pdu[:-36] + digest_of(pdu, key) + pdu[-4:]


def setup_pdu(version=20, index=0, count=1, ident=7, mbps=0, mode=0, skew=0, key=KEY, key_id=0):
    when = int(time.time()) + skew if mode else 0
    if version < 10:
        pdu = EARLY_SETUP.pack(0xACE1, version, 1, 0, 0, 0, 1, mode, when, bytes(32))
        return pdu[:16] + hmac.digest(key, pdu, hashlib.sha256) if mode else pdu
    pdu = SETUP.pack(
        0xACE1, version, index, count, ident, 1, 0, mbps, 0, 1, mode, when, bytes(32), key_id, 0, 0
    )
    return sign(pdu, derive(when, 1, key) if version >= 20 else key) if mode else pdu


def setup_code(response):
    return response[5 if len(response) == 48 else 9]


def port_in(response):
    return SETUP.unpack(response)[8]


def activation(direction=2, row=0xFFFF, seconds=5):
    return ACTIVATION.pack(
        0xACE2, 20, direction, 0, 30, 90, 50, seconds, 0, 0, row, 0, 10, 3, 10, 1, 0, 0, 0, bytes(28), 1000
    ).ljust(104, b"\0")


def status(number, rate=bytes(28), subinterval=0, datagrams=0, octets=0, micros=0):
    now = time.time_ns()
    head = struct.pack("!HBBI28sIIQI", 0xFEED, 0, 0, number, rate, subinterval, datagrams, octets, micros)
    return (head.ljust(152, b"\0") + struct.pack("!II", *divmod(now, 10**9))).ljust(204, b"\0")


def load(number, size):
    """A load message whose IPv4 packet has that size."""
    head = struct.pack(
        "!HBBIHH8xII",
        0xBEEF,
        0,
        0,
        number,
        size - IP_HEADER - UDP_HEADER,
        0,
        *divmod(time.time_ns(), 10**9),
    )
    return head.ljust(size - IP_HEADER - UDP_HEADER, b"\0")


def expect(sock, kind):
    """The next message that begins so, and its source."""
    while not (received := sock.recvfrom(65535))[0].startswith(kind):
        pass
    return bytearray(received[0]), received[1]


def accept_test(sock, seconds, rate=bytes(28)):
    """Answers a setup and its activation as a server with that one port. Returns the client's address."""
    pdu, client = expect(sock, b"\xac\xe1")
    pdu[8:10], pdu[12:14] = b"\2\1", struct.pack("!H", sock.getsockname()[1])
    sock.sendto(pdu, client)
    pdu, client = expect(sock, b"\xac\xe2")
    pdu[5], pdu[12:14], pdu[28:56] = 1, struct.pack("!H", seconds), rate
    sock.sendto(pdu, client)
    return client


def drain(sock, quiet=0.3):
    """All that arrives until there is a pause."""
    sock.settimeout(quiet)
    received = []
    try:
        while len(received) < 100000:
            received.append(sock.recv(65535))
    except TimeoutError:
        pass
    return received


def tap(host):
    """A socket that gets the host's packets in both directions, from the IP header on."""
    return host.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(ETH_P_ALL))


def await_subintervals(wire, flows, count):
    """
    Reads a client's tap until each of its IPv4 flows has shown that it holds that many sub-intervals.
    Downstream its own status messages say so. Upstream the server's do, and its load shows that it has read
    one by echoing that message's time.
    """
    reports, ready, deadline = set(), set(), time.monotonic() + 20
    while len(ready) < flows:
        assert time.monotonic() < deadline, f"gave up waiting for {count} sub-intervals"
        packet, (_, protocol, kind, _, _) = wire.recvfrom(256)
        port, pdu = packet[IP_HEADER : IP_HEADER + 2], packet[IP_HEADER + UDP_HEADER :]
        if protocol != ETH_P_IP or packet[9] != socket.IPPROTO_UDP:
            continue
        is_report = pdu.startswith(b"\xfe\xed") and int.from_bytes(pdu[FINISHED], "big") >= count
        if kind != socket.PACKET_OUTGOING:
            if is_report:
                reports.add(pdu[SENT_AT])
        elif is_report or (pdu.startswith(b"\xbe\xef") and pdu[ECHO] in reports):
            ready.add(port)


class UpstreamServer(threading.Thread):
    """Accepts one test, orders `rate`, and reports what `report(seconds)` returns. Keeps the load's sizes."""

    def __init__(self, host, rate, report=lambda seconds: {}, seconds=60):
        super().__init__()
        self.sock, self.rate, self.report, self.seconds = host.socket(), RATE.pack(*rate), report, seconds
        self.sock.bind((host.ip4, 0))
        self.port = self.sock.getsockname()[1]
        self.sizes = []
        self.start()

    def run(self):
        client = accept_test(self.sock, self.seconds, self.rate)
        began, number = time.monotonic(), 0
        while (elapsed := time.monotonic() - began) < 10:
            if elapsed > number * 0.05:
                number += 1
                self.sock.sendto(status(number, self.rate, **self.report(elapsed)), client)
            packet = self.sock.recv(65535)
            if packet[:3] == b"\xbe\xef\2":
                return
            self.sizes.append(len(packet))


class DelayingRelay(threading.Thread):
    """Stands in for a server's control port and one test port, and delays each datagram."""

    def __init__(self, host, server, ports, delay):
        super().__init__()
        self.server, self.delay, self.running = server, delay, True
        self.inner, self.outer = host.socket(), {port: host.socket() for port in ports}
        for port, sock in self.outer.items():
            sock.bind((host.ip4, port))
        host.cleanups.append(self.stop)
        self.start()

    def stop(self):
        self.running = False
        self.join()

    def run(self):
        held, client = collections.deque(), None
        while self.running:
            for sock in select.select([self.inner, *self.outer.values()], [], [], 0.001)[0]:
                data, source = sock.recvfrom(65535)
                if sock is self.inner:
                    way = self.outer[source[1]], client
                else:
                    client, way = source, (self.inner, (self.server, sock.getsockname()[1]))
                held.append((time.monotonic() + self.delay, data, *way))
            while held and held[0][0] <= time.monotonic():
                _, data, sock, destination = held.popleft()
                sock.sendto(data, destination)
