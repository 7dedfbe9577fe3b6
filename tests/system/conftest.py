"""Fixtures: the hosts that a test runs on."""

import contextlib
import pathlib
import shutil
import struct
import subprocess
import tempfile

import pytest

import hosts


@pytest.fixture(scope="session", autouse=True)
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


@pytest.fixture
def directory():
    """Short enough for socket paths, and open to a program that has dropped root."""
    path = pathlib.Path(tempfile.mkdtemp(prefix="stamp-", dir="/tmp"))
    path.chmod(0o755)
    yield path
    shutil.rmtree(path)


@pytest.fixture
def local(directory):
    """This machine's loopback. Needs no root."""
    host = hosts.Host(directory)
    yield host
    host.close()


@pytest.fixture
def namespace(directory):
    """Makes network namespaces."""
    made = []

    def make():
        try:
            made.append(hosts.Namespace(directory))
        except (OSError, subprocess.CalledProcessError):
            if made:
                raise
            pytest.skip("network namespaces need root")
        return made[-1]

    yield make
    for host in made:
        host.close()


@pytest.fixture
def pair(namespace):
    """A client and a server on one veth pair."""
    client, server = namespace(), namespace()
    hosts.link(client, server, 1)
    return client, server


@pytest.fixture
def routed(namespace):
    """A client, a router and a server."""
    client, router, server = namespace(), namespace(), namespace()
    hosts.route(client, router, server)
    return client, router, server
