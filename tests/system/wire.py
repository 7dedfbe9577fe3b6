"""STAMP as others make it: Scapy's layers for the base packets, and Python's own HMAC."""

import heapq
import hmac
import select
import socket
import struct
import threading
import time

from scapy.contrib import stamp
from scapy.layers.inet import UDP

U, M, I, C = 0x80, 0x40, 0x20, 0x10  # noqa: E741
PADDING, LOCATION, TIMESTAMP_INFO, COS, DIRECT, ACCESS, FOLLOW_UP, HMAC = range(1, 9)
NODE, RETURN_PATH, MICRO_SESSION, TRAIN = range(9, 13)
NTP_EPOCH = 2208988800
KEY = b"correct horse battery staple"


def ntp(nanos=None):
    nanos = time.time_ns() if nanos is None else nanos
    return struct.pack("!Q", ((nanos + NTP_EPOCH * 10**9 << 32) // 10**9) % 2**64)


def unix_nanos(timestamp):
    return (int.from_bytes(timestamp, "big") * 10**9 >> 32) - NTP_EPOCH * 10**9


def digest(data, key=KEY):
    return hmac.digest(key, data, "sha256")[:16]


def tlv(kind, value=b"", flags=U, length=None):
    value = bytes(value)
    return bytes(
        stamp.STAMPTestTLV(flags=flags, type=kind, len=len(value) if length is None else length, value=value)
    )


def tlvs(data):
    """A list of (flags, type, value)."""
    found = []
    while data:
        flags, kind, length = struct.unpack("!BBH", data[:4])
        found.append((flags, kind, data[4 : 4 + length]))
        data = data[4 + length :]
    return found


def with_hmac(sequence, covered, key=KEY, flags=U):
    return covered + tlv(HMAC, digest(struct.pack("!I", sequence) + covered, key), flags)


def request(sequence=0, ssid=1, trailer=b""):
    packet = stamp.STAMPSessionSenderTestUnauthenticated(seq=sequence, ssid=ssid, ts=time.time() + NTP_EPOCH)
    return bytes(packet) + trailer


def auth_request(sequence=0, ssid=1, trailer=b"", key=KEY):
    base = struct.pack("!I12x8sHH68x", sequence, ntp(), 1, ssid)
    return base + digest(base, key) + trailer


def dissect(packet, reply=True):
    """Scapy takes the length of the TLVs from a UDP header."""
    layer = (
        stamp.STAMPSessionReflectorTestUnauthenticated
        if reply
        else stamp.STAMPSessionSenderTestUnauthenticated
    )
    return layer(packet, _parent=UDP(len=8 + len(packet)))


def answer(packet, number=None, ssid=None, trailer=None, t2=None, t3=None, estimate=1):
    """A reflector's reply; by default a stateless one that copies the TLVs unread."""
    now = ntp()
    sequence, own_ssid = struct.unpack("!I10xH", packet[:16])
    base = struct.pack(
        "!I8sHH8s14s2xB3x",
        sequence if number is None else number % 2**32,
        t3 or now,
        estimate,
        own_ssid if ssid is None else ssid,
        t2 or now,
        packet[:14],
        255,
    )
    return base + (packet[44:] if trailer is None else trailer)


def auth_answer(packet, trailer=b"", key=KEY):
    now = ntp()
    base = struct.pack("!4s12x8sH2s4x8s8x26s6xB15x", packet[:4], now, 1, packet[26:28], now, packet[:26], 255)
    return base + digest(base, key) + trailer


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def packed_ip(address):
    return socket.inet_pton(family_of(address), address)


def train(size=0, count=1, gap=0, groups=bytes(4)):
    """The gap is in nanoseconds."""
    return tlv(TRAIN, struct.pack("!HHI", size, count, gap) + groups)


def return_to(address):
    return tlv(RETURN_PATH, tlv(2, packed_ip(address)))


def through(*segments):
    return tlv(4, b"".join(map(packed_ip, segments)))


NO_REPLY, SAME_LINK = (tlv(RETURN_PATH, tlv(1, struct.pack("!I", code))) for code in (0, 1))


def drain(sock):
    """The datagrams that are waiting."""
    found = []
    while select.select([sock], [], [], 0)[0]:
        found.append(sock.recv(65535))
    return found


class Prober:
    """A sender of hand-made packets."""

    def __init__(self, host, address, port=862, source=None):
        self.socket = host.socket(family_of(address))
        self.v6 = ":" in address
        self.set(socket.IP_RECVTOS, socket.IPV6_RECVTCLASS, 1)
        if source:
            self.socket.bind(source)
        host.call(lambda: self.socket.connect(socket.getaddrinfo(address, port)[0][4]))
        self.port = self.socket.getsockname()[1]

    def set(self, option4, option6, value):
        self.socket.setsockopt(
            *((socket.IPPROTO_IPV6, option6) if self.v6 else (socket.IPPROTO_IP, option4)), value
        )

    def send(self, packet):
        self.socket.send(packet)

    def ask(self, packet):
        self.send(packet)
        reply, controls, _, _ = self.socket.recvmsg(65535, 64)
        self.traffic_class = controls[0][2][0]
        return reply

    def is_ignored(self, packet, valid):
        """Replies come in order, so the packet got none if the first reply is to the valid one after it."""
        self.send(packet)
        reply = self.ask(valid)
        return reply[24:38] == valid[:14] or reply[48:74] == valid[:26]


class Script(threading.Thread):
    """A UDP server in the background. It calls handle(script, packet, source)."""

    def __init__(self, host, handle, address="127.0.0.1"):
        super().__init__(daemon=True)
        self.handle, self.packets, self.queue, self.done = handle, [], [], False
        self.socket = host.socket(family_of(address))
        self.socket.bind((address, 0))
        self.port = self.socket.getsockname()[1]
        self.target = f"[{address}]:{self.port}" if ":" in address else f"{address}:{self.port}"
        host.cleanups.append(self.stop)
        self.start()

    def later(self, seconds, packet, destination):
        heapq.heappush(self.queue, (time.monotonic() + seconds, packet, destination))

    def run(self):
        while not self.done:
            wait = min(0.05, self.queue[0][0] - time.monotonic()) if self.queue else 0.05
            if wait <= 0:
                self.socket.sendto(*heapq.heappop(self.queue)[1:])
            elif select.select([self.socket], [], [], wait)[0]:
                packet, source = self.socket.recvfrom(65535)
                self.packets.append(packet)
                self.handle(self, packet, source)

    def stop(self):
        self.done = True
        self.join()


def scripted(host, reply, address="127.0.0.1"):
    """A reflector that answers with the packets that reply(request, sequence number) lists."""

    def handle(script, packet, source):
        for each in reply(packet, int.from_bytes(packet[:4], "big")):
            script.socket.sendto(each, source)

    return Script(host, handle, address)


def relay(host, port, forward=lambda sequence: [0], reverse=lambda sequence: [0]):
    """A path to a reflector on loopback. Each way lists the delay of each copy of a probe that passes."""
    reflector, senders = ("127.0.0.1", port), []

    def handle(script, packet, source):
        if source == reflector:
            for delay in reverse(int.from_bytes(packet[24:28], "big")):
                script.later(delay, packet, senders[-1])
        else:
            senders.append(source)
            for delay in forward(int.from_bytes(packet[:4], "big")):
                script.later(delay, packet, reflector)

    return Script(host, handle)
