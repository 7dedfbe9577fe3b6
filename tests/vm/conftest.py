"""Fixtures for the guest: those of the system tests, and the guest's own network and services."""

import os

import pytest

from guest import Guest
from tests.system.conftest import directory, local, namespace, pair, routed  # noqa: F401


@pytest.fixture(scope="session", autouse=True)
def only_in_the_guest():
    if not os.environ.get("STAMP_GUEST"):
        pytest.exit("these tests purge packages and set the clock; `make vm` runs them in a guest")


@pytest.fixture
def guest(directory):  # noqa: F811
    """The guest itself, with the packages of this tree installed as they are shipped."""
    host = Guest(directory)
    host.ensure_installed()
    yield host
    host.close()
