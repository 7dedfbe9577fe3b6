"""Fixtures: the hosts that a test runs on."""

import pathlib
import shutil
import subprocess
import tempfile

import pytest

import hosts
import lines


@pytest.fixture(scope="session", autouse=True)
def wakeful_cores():
    with hosts.wakeful_cores():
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


@pytest.fixture
def line(namespace):
    """Makes a client and a server on an emulated line."""

    def join(up, down=None):
        client, middle, server = namespace(), namespace(), namespace()
        lines.join(client, middle, server, up, down)
        return client, server

    return join
