"""Whether the clock counts as synchronized under real time daemons. Their server runs in the guest too."""

import ctypes

import pytest

from hosts import wait_until
from paths import MS, probe
from programs import BUILD, Reflector, write

ADJ_OFFSET, ADJ_FREQUENCY, ADJ_MAXERROR, ADJ_ESTERROR, ADJ_STATUS, ADJ_TICK = 1, 2, 4, 8, 0x10, 0x4000
STA_PLL, STA_UNSYNC = 1, 0x40
UNKEPT_US = 16 * 10**6


class Timex(ctypes.Structure):
    _fields_ = [
        ("modes", ctypes.c_uint),
        *((name, ctypes.c_long) for name in ("offset", "freq", "maxerror", "esterror")),
        ("status", ctypes.c_int),
        ("constant_to_time", ctypes.c_long * 5),
        ("tick", ctypes.c_long),
        ("rest", ctypes.c_long * 14),
    ]


def adjtimex(**settings):
    state = Timex(**settings)
    assert ctypes.CDLL(None).adjtimex(ctypes.byref(state)) >= 0
    return state


def forget():
    """Puts the kernel's clock back to how it boots. An offset is only taken while the PLL is on."""
    adjtimex(modes=ADJ_STATUS | ADJ_OFFSET, status=STA_PLL)
    adjtimex(
        modes=ADJ_STATUS | ADJ_FREQUENCY | ADJ_MAXERROR | ADJ_ESTERROR | ADJ_TICK,
        status=STA_UNSYNC,
        maxerror=UNKEPT_US,
        esterror=UNKEPT_US,
        tick=10000,
    )


def chronyd(host, settings, *flags):
    config = write(
        host, f"{settings}\ncmdport 0\nbindcmdaddress /\npidfile {host.directory}/{host.name}.pid\n"
    )
    return host.spawn("chronyd", "-d", "-u", "root", "-t", 120, "-f", config, *flags)


@pytest.fixture
def timed(pair):
    """The server serves the time and leaves the clock alone. There is one clock for both hosts."""
    client, server = pair
    client.cleanups.append(forget)
    chronyd(server, "local stratum 1\nallow", "-x")
    wait_until(lambda: server.listens(123), "the time server")
    return pair


def synchronized(client, server, at_sender=(), at_reflector=()):
    """What the reflector says of its own clock, and the sender's summary."""
    reflector = Reflector(server, *at_reflector)
    verdict, summary = reflector.status()["clock_synchronized"], probe(client, server.ip4, *at_sender).summary
    reflector.process.stop()
    return verdict, summary


@pytest.mark.parametrize("rtcsync", ["", "rtcsync"], ids=["plain", "rtcsync"])
def test_chrony(timed, rtcsync):
    client, server = timed
    reflector, summary = synchronized(client, server)
    assert not reflector and not summary["clocks_synchronized"]

    chronyd(client, f"server {server.ip4} iburst minpoll -2 maxpoll -2\nmaxdrift 10\nport 0\n{rtcsync}")
    wait_until(lambda: adjtimex().maxerror < 10**6, "chrony to keep the clock", seconds=60)
    assert bool(adjtimex().status & STA_UNSYNC) == (not rtcsync)
    reflector, summary = synchronized(client, server)
    assert reflector and summary["clocks_synchronized"] and 0 < summary["clock_error_ns"] < 2000 * MS


@pytest.mark.skipif(not (BUILD / "ntpd").exists(), reason="BUSYBOX_NTPD is not set")
def test_busybox_needs_a_declared_error_at_both_ends(timed):
    client, server = timed
    client.spawn(BUILD / "ntpd", "-n", "-p", server.ip4)
    wait_until(lambda: adjtimex().status & STA_PLL, "ntpd to keep the clock", seconds=60)
    wait_until(lambda: adjtimex().status & STA_UNSYNC, "the kernel to doubt it again")
    declared = "--clock-error", "5ms"

    reflector, summary = synchronized(client, server, at_sender=declared)
    assert not reflector and not summary["clocks_synchronized"]
    reflector, summary = synchronized(client, server, at_reflector=declared)
    assert reflector and not summary["clocks_synchronized"]
    reflector, summary = synchronized(client, server, declared, declared)
    assert summary["clocks_synchronized"] and summary["clock_error_ns"] == pytest.approx(10 * MS, rel=0.05)
