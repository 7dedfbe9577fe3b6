"""Both ends of TWAMP, written from the RFCs with Python's own hashes and the cryptography package."""

import contextlib
import hashlib
import hmac
import os
import select
import socket
import struct
import threading

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from programs import Reflector, write
from wire import family_of, ntp, packed_ip

OPEN, AUTHENTICATED, ENCRYPTED, MIXED = 1, 2, 4, 8
MODES = {"open": OPEN, "mixed": MIXED, "authenticated": AUTHENTICATED, "encrypted": ENCRYPTED}
USER, PHRASE = "alice", b"example pass phrase"
REQUEST = struct.Struct("!BBBBIIHH16s16s16sI8sQI8x16x")
FIELDS = "command version conf_sender conf_receiver slots packets sender_port receiver_port".split()
FIELDS += "sender receiver sid padding start timeout type_p".split()


def cbc(key, data, vector=bytes(16), decrypt=False):
    cipher = Cipher(algorithms.AES(key), modes.CBC(vector))
    return (cipher.decryptor() if decrypt else cipher.encryptor()).update(data)


def sign(key, data):
    return hmac.digest(key, data, "sha1")[:16]


def token_key(phrase, greeting):
    return hashlib.pbkdf2_hmac("sha1", phrase, greeting[32:48], int.from_bytes(greeting[48:52], "big"), 16)


def credentials(host, mode="encrypted", phrase=PHRASE):
    """The sender's flags for a mode."""
    keyed = ("--twamp-user", USER, "-k", write(host, phrase)) if mode != "open" else ()
    return f"--twamp={mode}", *keyed


def settings(host, more="", phrase=PHRASE):
    """The reflector's configuration, with the user."""
    users = f'users = ( {{ name = "{USER}"; file = "{write(host, phrase)}"; }} );'
    return f"twamp = {{ enabled = true; {users} {more} }};"


def serve(host, *flags, more="", **options):
    return Reflector(host, *flags, config=settings(host, more), **options)


class Channel:
    """A control connection's two streams."""

    def __init__(self, sock):
        self.socket, self.keys, self.covered = sock, None, {"in": b"", "out": b""}

    def secure(self, keys, inward, outward):
        self.keys = keys
        self.reader = Cipher(algorithms.AES(keys[:16]), modes.CBC(inward)).decryptor()
        self.writer = Cipher(algorithms.AES(keys[:16]), modes.CBC(outward)).encryptor()

    def read(self, size):
        """Fewer octets if the peer has closed."""
        data = b""
        with contextlib.suppress(ConnectionResetError):
            while len(data) < size and (piece := self.socket.recv(size - len(data))):
                data += piece
        return data

    def seal(self, message):
        if not self.keys:
            return message
        signed = message[:-16] + sign(self.keys[16:], self.covered["out"] + message[:-16])
        self.covered["out"] = b""
        return self.writer.update(signed)

    def send(self, message):
        self.socket.sendall(self.seal(message))

    def receive(self, size):
        message = self.read(size)
        if self.keys and len(message) == size:
            message = self.reader.update(message)
            assert message[-16:] == sign(self.keys[16:], self.covered["in"] + message[:-16])
            self.covered["in"] = b""
        return message


class Guard:
    """The packets of one test session."""

    def __init__(self, mode, keys, sid):
        self.mode, self.long = mode, mode in (AUTHENTICATED, ENCRYPTED)
        if self.long:
            self.aes, self.mac = cbc(sid, keys[:16]), cbc(sid, keys[16:])

    def seal(self, fields):
        size = len(fields) if self.mode == ENCRYPTED else 16
        return cbc(self.aes, fields[:size]) + fields[size:] + sign(self.mac, fields[:size])

    def open(self, packet, length):
        size = length if self.mode == ENCRYPTED else 16
        plain = cbc(self.aes, packet[:size], decrypt=True)
        assert packet[length : length + 16] == sign(self.mac, plain)
        return plain + packet[size:]

    def probe(self, sequence, size=0):
        if self.long:
            packet = self.seal(struct.pack("!I12x8sH6x", sequence, ntp(), 1))
        else:
            packet = struct.pack("!I8sH", sequence, ntp(), 1)
        return packet + os.urandom(max(size - len(packet), 0))

    def numbers(self, reply):
        """The reflector's and the sender's."""
        plain = self.open(reply, 96) if self.long else reply
        return struct.unpack_from("!I44xI" if self.long else "!I20xI", plain)

    def reply(self, probe, number):
        """With a number of None it copies the sender's."""
        plain = self.open(probe, 32) if self.long else probe
        own, now = plain[:4] if number is None else struct.pack("!I", number), ntp()
        if self.long:
            packet = self.seal(struct.pack("!4s12x8sH6x8s8x26s6xB15x", own, now, 1, now, plain[:26], 255))
        else:
            packet = struct.pack("!4s8sH2s8s14s2xB", own, now, 1, b"\xff\xff", now, plain[:14], 255)
        return packet + probe[len(packet) :]


class Session:
    """A client's test session."""

    def __init__(self, client, udp, answer):
        self.accept, self.port = struct.unpack_from("!BxH", answer)
        self.sid, self.socket, self.address = answer[4:20], udp, client.address
        self.guard = Guard(client.mode, client.channel.keys, self.sid)

    def send(self, sequence, size=0, by=None):
        (by or self.socket).sendto(self.guard.probe(sequence, size), (self.address, self.port))

    def ask(self, sequence, size=0, by=None):
        """Returns both numbers of the reply."""
        self.send(sequence, size, by)
        self.reply, controls, _, _ = (by or self.socket).recvmsg(65535, 64)
        self.traffic_class = controls[0][2][0] if controls else None
        return self.guard.numbers(self.reply)


class Client:
    """Connects, and reads the greeting."""

    def __init__(self, host, address, port=862, source=None, traffic_class=0):
        self.host, self.address, self.mode = host, address, OPEN
        self.socket = host.socket(family_of(address), socket.SOCK_STREAM)
        self.socket.setsockopt(*self.option(socket.IP_TOS, socket.IPV6_TCLASS), traffic_class)
        if source:
            self.socket.bind((source, 0))
        self.socket.connect((address, port))
        self.channel = Channel(self.socket)
        self.greeting = self.channel.read(64)
        self.modes = int.from_bytes(self.greeting[12:16], "big")

    def option(self, ip4, ip6):
        return (socket.IPPROTO_IPV6, ip6) if ":" in self.address else (socket.IPPROTO_IP, ip4)

    def propose(self, mode, user=USER, phrase=PHRASE):
        self.mode, self.keys, self.vector = mode, os.urandom(48), os.urandom(16)
        token = cbc(token_key(phrase, self.greeting), self.greeting[16:32] + self.keys)
        self.socket.sendall(struct.pack("!I80s64s16s", mode, user.encode(), token, self.vector))

    def set_up(self, mode=OPEN, **options):
        """Returns the Accept."""
        self.propose(mode, **options)
        self.server_start = start = self.channel.read(48)
        if mode != OPEN and start[15] == 0:
            self.channel.secure(self.keys, start[16:32], self.vector)
            self.channel.covered["in"] = self.channel.reader.update(start[32:])
        return start[15]

    def udp(self, source=None):
        udp = self.host.socket(family_of(self.address))
        udp.setsockopt(*self.option(socket.IP_RECVTOS, socket.IPV6_RECVTCLASS), 1)
        udp.bind((source or self.socket.getsockname()[0], 0))
        return udp

    def request_of(self, udp, sender=None, receiver=None, **fields):
        values = dict.fromkeys(FIELDS, 0) | {"sid": b"", "start": b"", "command": 5, "timeout": 2 << 32}
        values |= {"version": 6 if ":" in self.address else 4, "sender_port": udp.getsockname()[1]}
        values |= {
            name: packed_ip(ip) if ip else b"" for name, ip in (("sender", sender), ("receiver", receiver))
        }
        return REQUEST.pack(*(values | fields).values())

    def request(self, **fields):
        udp = self.udp()
        self.channel.send(self.request_of(udp, **fields))
        return Session(self, udp, self.channel.receive(48))

    def start(self):
        self.channel.send(b"\2" + bytes(31))
        return self.channel.receive(32)[0]

    def stop(self, count=1):
        self.channel.send(struct.pack("!B3xI24x", 3, count))

    def run(self, mode=OPEN, **fields):
        """Takes one session from the greeting to its start."""
        assert self.set_up(mode) == 0
        session = self.request(**fields)
        assert session.accept == 0 and self.start() == 0
        return session

    @property
    def is_closed(self):
        return self.channel.read(1) == b""


class Server(threading.Thread):
    """
    Serves one client at a time on loopback. `alter(step, octets)` changes what it sends in "greeting",
    "start", "accept" or "ack"; if that is short it then falls silent, and with None it hangs up.
    """

    def __init__(
        self, host, modes=15, count=1024, alter=None, copies=False, forward=None, reverse=None, delay=0
    ):
        super().__init__(daemon=True)
        self.delay, self.delayed = delay, []
        self.modes, self.count, self.copies, self.done = modes, count, copies, False
        self.alter = alter or (lambda step, octets: octets)
        self.forward, self.reverse = forward or (lambda n: True), reverse or (lambda n: True)
        self.setups, self.requests, self.stops, self.probes, self.hang_up_after = [], [], [], [], []
        self.listener, self.udp = host.socket(kind=socket.SOCK_STREAM), host.socket()
        for sock in self.listener, self.udp:
            sock.bind(("127.0.0.1", 0))
        self.listener.listen()
        self.target, self.port = f"127.0.0.1:{self.listener.getsockname()[1]}", self.udp.getsockname()[1]
        host.cleanups.append(self.stop)
        self.start()

    def run(self):
        while not self.done:
            if select.select([self.listener], [], [], 0.05)[0]:
                with self.listener.accept()[0] as sock, contextlib.suppress(EOFError, OSError):
                    self.converse(Channel(sock))

    def stop(self):
        self.done = True
        self.join()
        for timer in self.delayed:
            timer.cancel()
            timer.join()

    def post(self, reply, destination):
        if self.delay:
            self.delayed.append(threading.Timer(self.delay, self.udp.sendto, (reply, destination)))
            self.delayed[-1].start()
        else:
            self.udp.sendto(reply, destination)

    def say(self, channel, step, octets):
        altered = self.alter(step, octets)
        if altered is None:
            raise EOFError
        channel.socket.sendall(altered)

    def hear(self, read, size):
        if len(message := read(size)) < size:
            raise EOFError
        return message

    def converse(self, channel):
        greeting = struct.pack("!12xI32sI12x", self.modes, os.urandom(32), self.count)
        self.say(channel, "greeting", greeting)
        setup = self.hear(channel.read, 164)
        mode, vector, tail = int.from_bytes(setup[:4], "big"), os.urandom(16), ntp() + bytes(8)
        self.setups.append((mode, setup[4:84].rstrip(b"\0").decode()))
        if not mode:
            return
        if mode != OPEN:
            token = cbc(token_key(PHRASE, greeting), setup[84:148], decrypt=True)
            assert token[:16] == greeting[16:32]
            channel.secure(token[16:], setup[148:], vector)
            channel.covered["out"], tail = tail, channel.writer.update(tail)
        self.say(channel, "start", bytes(16) + vector + tail)
        self.requests.append(dict(zip(FIELDS, REQUEST.unpack(self.hear(channel.receive, 112)))))
        sid = os.urandom(16)
        self.say(channel, "accept", channel.seal(struct.pack("!xxH16s28x", self.port, sid)))
        assert self.hear(channel.receive, 32)[0] == 2
        self.say(channel, "ack", channel.seal(bytes(32)))
        self.reflect(channel, Guard(mode, channel.keys, sid))

    def reflect(self, channel, guard):
        """`forward` and `reverse` pass a probe by its place among all that came."""
        number = 0
        while self.udp in select.select([self.udp, channel.socket], [], [])[0]:
            probe, source = self.udp.recvfrom(65535)
            place = len(self.probes)
            self.probes.append(guard.open(probe, 32) if guard.long else probe)
            assert source[1] == self.requests[-1]["sender_port"]
            if self.forward(place):
                if self.reverse(place):
                    self.post(guard.reply(probe, None if self.copies else number), source)
                number += 1
            if len(self.probes) in self.hang_up_after:
                return
        self.stops.append(struct.unpack_from("!BBxxI", self.hear(channel.receive, 32)))
