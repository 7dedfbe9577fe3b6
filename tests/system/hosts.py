"""Hosts to test on: this machine's loopback, and network namespaces joined by veth pairs."""

import concurrent.futures
import contextlib
import ctypes
import itertools
import os
import pathlib
import signal
import socket
import struct
import subprocess
import time

CLONE_NEWNET = 0x40000000
numbers = itertools.count()


def wait_until(condition, what, seconds=20):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value


@contextlib.contextmanager
def wakeful_cores():
    """
    Asks the kernel for a wake-up latency of 0, which holds while the file is open. A virtual core that
    halts can wake milliseconds late, and a shaper that waits for its timer then carries less than its rate.
    """
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # it needs root, and a kernel with cpuidle
            request = held.enter_context(open("/dev/cpu_dma_latency", "r+b", buffering=0))
            request.write(struct.pack("i", 0))
        yield


class Host:
    """Runs commands and opens sockets, and ends what it started."""

    ip4, ip6 = "127.0.0.1", "::1"
    prefix = []

    def __init__(self, directory):
        self.directory = directory
        self.cleanups = []

    def command(self, *words):
        return self.prefix + [str(word) for word in words]

    def run(self, *words, **options):
        options = {"check": True, "timeout": 120, "capture_output": True, "text": True, **options}
        return subprocess.run(self.command(*words), **options)

    def sh(self, script):
        return self.run("sh", "-ec", script).stdout

    def nft(self, rules):
        self.run("nft", "-f", "-", input=rules)

    def rule(self, hook, rule):
        """Adds one nftables rule in a table of its own."""
        self.nft(
            f"table inet t{next(numbers)} {{ chain c {{ type filter hook {hook} priority 0; {rule}; }}; }}"
        )

    def spawn(self, *words, **options):
        return Process(self, words, options)

    def call(self, function):
        """Calls the function with this host's network."""
        return function()

    def socket(self, family=socket.AF_INET, kind=socket.SOCK_DGRAM, protocol=0):
        opened = self.call(lambda: socket.socket(family, kind, protocol))
        opened.settimeout(10)
        self.cleanups.append(opened.close)
        return opened

    def free_port(self, tcp=False):
        with self.socket(kind=socket.SOCK_STREAM if tcp else socket.SOCK_DGRAM) as probe:
            probe.bind(("", 0))
            return probe.getsockname()[1]

    def listens(self, port):
        return bool(self.run("ss", "-Hlntu", f"sport = :{port}").stdout)

    def close(self):
        while self.cleanups:
            self.cleanups.pop()()


class Namespace(Host):
    def __init__(self, directory):
        super().__init__(directory)
        self.name = f"stamp-{os.getpid()}-{next(numbers)}"
        subprocess.run(["ip", "netns", "add", self.name], check=True, capture_output=True)
        self.cleanups.append(lambda: subprocess.run(["ip", "netns", "del", self.name], check=True))
        self.prefix = ["ip", "netns", "exec", self.name]
        self.sh("ip link set lo up; echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad")

    def call(self, function):
        def inside():
            with open(f"/run/netns/{self.name}") as handle:
                if ctypes.CDLL(None, use_errno=True).setns(handle.fileno(), CLONE_NEWNET) != 0:
                    raise OSError(ctypes.get_errno(), "setns")
            return function()

        with concurrent.futures.ThreadPoolExecutor(1) as thread:
            return thread.submit(inside).result()

    def address(self, device, subnet, number):
        self.ip4, self.ip6 = f"198.18.{subnet}.{number}", f"2001:db8:{subnet}::{number}"
        self.sh(
            f"ip addr add {self.ip4}/24 dev {device}; ip addr add {self.ip6}/64 dev {device} nodad;"
            f"ip link set {device} up"
        )

    def await_link(self, device):
        wait_until(
            lambda: "fe80" in self.sh(f"ip -6 addr show dev {device} -tentative"), f"{device} to be up"
        )

    def mac(self, device="eth0"):
        return self.sh(f"cat /sys/class/net/{device}/address").strip()


def link(near, far, subnet, near_device="eth0", far_device="eth0"):
    """Joins two namespaces: `near` gets address 1 of the subnet, and `far` address 2."""
    near.sh(f"ip link add {near_device} type veth peer name {far_device} netns {far.name}")
    near.address(near_device, subnet, 1)
    far.address(far_device, subnet, 2)
    near.await_link(near_device)
    far.await_link(far_device)


def route(client, router, server):
    """client eth0 -- left router right -- eth0 server, on subnets 1 and 2."""
    link(client, router, 1, far_device="left")
    link(router, server, 2, near_device="right")
    router.sh("echo 1 > /proc/sys/net/ipv4/ip_forward; echo 1 > /proc/sys/net/ipv6/conf/all/forwarding")
    client.sh("ip route add default via 198.18.1.2; ip route add default via 2001:db8:1::2")
    server.sh("ip route add default via 198.18.2.1; ip route add default via 2001:db8:2::1")


class Process:
    """A program in the background, whose output goes to files."""

    def __init__(self, host, words, options):
        stem = host.directory / f"process-{next(numbers)}"
        self.paths = stem.with_suffix(".out"), stem.with_suffix(".err")
        with open(self.paths[0], "w") as out, open(self.paths[1], "w") as err:
            streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err}
            self.popen = subprocess.Popen(host.command(*words), **{**streams, **options})
        self.pid = self.popen.pid
        host.cleanups.append(self.kill)

    @property
    def stdout(self):
        return self.paths[0].read_text()

    @property
    def stderr(self):
        return self.paths[1].read_text()

    @property
    def running(self):
        return self.popen.poll() is None

    def signal(self, number):
        self.popen.send_signal(number)

    def pause(self):
        self.signal(signal.SIGSTOP)
        tasks = list(pathlib.Path(f"/proc/{self.pid}/task").iterdir())
        wait_until(lambda: all("T (stopped)" in (task / "status").read_text() for task in tasks), "the stop")

    def resume(self):
        self.signal(signal.SIGCONT)

    def wait(self, seconds=60):
        return self.popen.wait(seconds)

    def stop(self):
        self.popen.terminate()
        return self.wait()

    def kill(self):
        """Asks first, so that a coverage build can write its counts."""
        self.popen.terminate()
        try:
            self.wait(5)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            self.wait()
