"""Fixtures for the guest: those of the system tests, and the guest's own network and services."""

import os

import pytest

from guest import CURRENT, PROGRAMS, Guest
from tests.system.conftest import directory, local, namespace, pair, routed  # noqa: F401


@pytest.fixture(scope="session", autouse=True)
def only_in_the_guest():
    if not os.environ.get("STAMP_GUEST"):
        pytest.exit("these tests purge packages and set the clock; `make vm` runs them in a guest")


@pytest.fixture
def guest_as_found(directory):  # noqa: F811
    """Packages take long to install, so a test leaves them as they are for the next one."""
    host = Guest(directory)
    yield host
    host.close()


@pytest.fixture
def bare_guest(guest_as_found):
    """The guest itself, without our packages."""
    guest_as_found.dpkg("--purge", *PROGRAMS)
    return guest_as_found


@pytest.fixture
def guest(guest_as_found):
    """The guest itself, with the packages of this tree as they are shipped."""
    if not guest_as_found.has(CURRENT):
        guest_as_found.install(CURRENT)
    return guest_as_found
