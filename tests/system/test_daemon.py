"""The reflector as a service: privileges, reloading, status, and interfaces that come and go."""

import grp
import os
import pathlib
import pwd
import re
import signal
import socket
import stat
import struct
import sys
import time

import pytest

import hosts
from hosts import wait_until
from programs import (
    REFLECTOR,
    Reflector,
    await_records,
    finish,
    measure,
    metrics,
    on_loopback,
    preload,
    start,
    write,
)
from wire import KEY, Prober, auth_request, request


def task_states(reflector, name):
    tasks = pathlib.Path(f"/proc/{reflector.process.pid}/task").iterdir()
    return {re.search(rf"^{name}:\s*(\S+)", (task / "status").read_text(), re.MULTILINE)[1] for task in tasks}


def needs(host, library):
    if f"without {library}" in host.run(REFLECTOR, "--version").stdout:
        pytest.skip(f"built without {library}")


def reload(reflector, text):
    before = reflector.log.count("reloaded")
    reflector.config.write_text(text)
    reflector.process.signal(signal.SIGHUP)
    wait_until(lambda: reflector.log.count("reloaded") > before, "the reload")


@pytest.mark.parametrize("flags, capabilities", [([], 0), (["-I", "eth0"], 1 << 13)])
def test_privileges_are_dropped(pair, flags, capabilities):
    client, server = pair
    needs(server, "libcap")
    reflector = Reflector(server, "--user", "nobody", "--threads", 2, *flags)
    assert task_states(reflector, "Uid") == {str(pwd.getpwnam("nobody").pw_uid)}
    assert task_states(reflector, "CapPrm") == {f"{capabilities:016x}"} and task_states(
        reflector, "NoNewPrivs"
    ) == {"1"}
    assert (
        measure(client, "-c", 1, "--tlv", "location", server.ip4).summary["tlvs"]["location"]["source_mac"]
        == client.mac()
    )


def test_the_right_to_send_through_segments_is_kept_only_where_it_is_needed(namespace):
    host = namespace()
    needs(host, "libcap")
    trial = "from socket import *; socket(AF_INET6, SOCK_DGRAM).setsockopt(IPPROTO_IPV6, IPV6_RTHDR, b'')"
    refusal = host.run("setpriv", "--bounding-set=-net_raw", sys.executable, "-c", trial, check=False).stderr
    is_needed = "PermissionError" in refusal
    entry = 'sessions = ( { sender = "::1"; return_to = "%s"; } );'
    reflector = Reflector(host, "--user", "nobody", config=entry % "2001:db8::/32")
    assert task_states(reflector, "CapPrm") == {f"{is_needed << 13:016x}"} and "SRv6" not in reflector.log
    reflector = Reflector(host, "-p", 863, config=entry % "192.0.2.0/24")
    assert task_states(reflector, "CapPrm") == {f"{0:016x}"} and "SRv6" not in reflector.log
    reload(reflector, entry % "2001:db8::/32")
    assert ("segments are declined: this kernel wants CAP_NET_RAW" in reflector.log) == is_needed


def test_system_calls_are_filtered(local):
    needs(local, "libseccomp")
    filtered, plain = on_loopback(local), on_loopback(local, "--no-filter")
    assert {int(count) - 1 for count in task_states(filtered, "Seccomp_filters")} == {
        int(count) for count in task_states(plain, "Seccomp_filters")
    }


def test_reload_after_dropping_root_loses_nothing(pair):
    client, server = pair
    keys = [write(server, key) for key in (KEY, b"the second key, long enough")]
    text = (
        'user = "nobody"; auth = true; key = {};'
        'keys = ( {{ id = 1; file = "%s"; }}, {{ id = 2; file = "%s"; }} );' % tuple(keys)
    )
    reflector = Reflector(server, "--threads", 2, config=text.format(1))
    for path in *keys, reflector.config:
        path.chmod(0o640)
        os.chown(path, 0, grp.getgrnam("nogroup").gr_gid)
    process = start(client, "-i", "1ms", "-W", 10, "--auth", "-k", keys[0], server.ip4)
    await_records(process, "reply")
    for i in range(10):
        reload(reflector, text.format("[ 1, 2 ]" if i % 2 else 1))
    reload(reflector, "sesions = ();")
    reload(reflector, "")
    assert reflector.log.count("not reloaded, nothing changes") == 2 and "'sessions'" in reflector.log
    assert measure(client, "-c", 1, "--auth", "-k", keys[1], server.ip4).returncode == 0
    await_records(process, "reply", 20)
    process.stop()
    summary = finish(process).summary
    assert (summary["lost"]["total"], summary["session_changes"]) == (0, 0)

    keys[1].write_text("a replacement for the second key")
    reload(reflector, text.format(2) + "port = 863;")
    assert Prober(client, server.ip4).is_ignored(auth_request(1), auth_request(2, key=keys[1].read_bytes()))
    assert "listen takes effect only after a restart" in reflector.log and KEY.decode() not in reflector.log


def test_systemd_is_told(local):
    manager = local.socket(socket.AF_UNIX)
    manager.bind(str(local.directory / "notify"))
    reflector = on_loopback(local, env={**os.environ, "NOTIFY_SOCKET": manager.getsockname()})
    assert manager.recv(99) == b"READY=1"
    assert (
        reflector.process.stop() == 0 and manager.recv(99) == b"STOPPING=1" and not reflector.control.exists()
    )


def test_syslog(namespace):
    host = namespace()
    syslog = host.socket(socket.AF_UNIX)
    syslog.bind(str(host.directory / "log"))
    process = host.spawn(
        "unshare",
        "--mount",
        "sh",
        "-c",
        f"mount -t tmpfs none /dev; ln -s {host.directory}/log /dev/log;"
        f"exec {REFLECTOR} --syslog --control {host.directory}/control",
    )
    assert (
        re.match(r"<30>.* stamp-reflector\[\d+\]: ready", syslog.recv(999).decode()) and process.stderr == ""
    )


def test_status_and_metrics_tell_why_a_probe_was_not_answered(local):
    needs(local, "libmicrohttpd")
    port = local.free_port(tcp=True)
    reflector = on_loopback(local, "--metrics", f"localhost:{port}", config="sessions = ( { ssid = 7; } );")
    probe = Prober(local, "127.0.0.1", reflector.port)
    assert probe.is_ignored(request(1, 8), request(2, 7))
    text = local.run(REFLECTOR, "--status", "--control", reflector.control).stdout
    assert (
        re.search(r"no_session +1  matched no provisioned session", text)
        and max(map(len, text.splitlines())) < 80
    )
    assert re.search(rf"127.0.0.1:{probe.port} +{reflector.target} +7 +no +1 ", text)
    samples = metrics(local, port)
    assert (
        samples['stamp_reflector_discarded_total{reason="no_session"}']
        == samples["stamp_reflector_sessions"]
        == 1
    )
    assert samples["stamp_reflector_requests_total"] == 2
    for request_words in ["/other"], ["/metrics", "-d", "x"]:
        assert (
            local.run(
                "curl",
                "-sf",
                "--noproxy",
                "*",
                f"http://127.0.0.1:{port}{request_words[0]}",
                *request_words[1:],
                check=False,
            ).returncode
            == 22
        )


def test_control_socket(local):
    first = on_loopback(local)
    assert stat.S_IMODE(first.control.stat().st_mode) == 0o600
    precious = write(local, "not a socket")
    for path, words in (first.control, "another reflector"), (precious, "something else"):
        done = local.run(
            REFLECTOR, "-l", "127.0.0.1", "-p", local.free_port(), "--control", path, check=False
        )
        assert done.returncode == 2 and words in done.stderr
    assert precious.read_text() == "not a socket" and first.status()["session_count"] == 0
    first.process.signal(signal.SIGKILL)
    first.process.wait()
    on_loopback(local, "--control", first.control)
    assert first.status()["session_count"] == 0


def test_default_control_socket_may_be_out_of_reach(namespace):
    host = namespace()
    process = host.spawn(
        "unshare", "--mount", "sh", "-c", f"mount -t tmpfs -o ro none /run; exec {REFLECTOR}"
    )
    wait_until(lambda: "ready" in process.stderr, "the reflector")
    assert "running without it" in process.stderr and measure(host, "-c", 1, "::1").returncode == 0


def test_idle_clients_hold_up_nobody(local):
    needs(local, "libmicrohttpd")
    port = local.free_port(tcp=True)
    reflector = on_loopback(local, "--metrics", f"127.0.0.1:{port}")
    probe = Prober(local, "127.0.0.1", reflector.port)
    base = request(1)
    for ssid in range(5000):
        probe.ask(base[:14] + struct.pack("!H", ssid) + base[16:])
    for i in range(30):
        local.socket(socket.AF_UNIX, socket.SOCK_STREAM).connect(str(reflector.control))
        idle = local.socket(kind=socket.SOCK_STREAM)
        idle.bind(("127.0.0.2", 0))
        idle.connect(("127.0.0.1", port))
    assert measure(local, "-c", 20, "-i", "1ms", reflector.target).summary["received"] == 20
    assert len(reflector.status()["sessions"]) == metrics(local, port)["stamp_reflector_sessions"] == 5001


def test_idle_reflector_never_wakes(local):
    reflector = on_loopback(local, "--threads", 2)
    measure(local, "-c", 2, "-i", "5ms", reflector.target)
    wait_until(lambda: task_states(reflector, "State") == {"S"}, "every thread to sleep")
    before = task_states(reflector, "voluntary_ctxt_switches")
    time.sleep(1.5)
    assert task_states(reflector, "voluntary_ctxt_switches") == before


def test_listener_on_an_interface_with_its_own_routes(routed):
    """Stands in for a VRF: the way back is known only to sockets that are bound to the device."""
    client, _, server = routed
    for host, gateway in (client, "198.18.1.2"), (server, "198.18.2.1"):
        host.sh(
            f"ip route del default; ip route add default via {gateway} table 9; ip rule add oif eth0 table 9"
        )
    Reflector(server, config='listen = ( { port = 862; interface = "eth0"; }, { port = 863; } );')
    assert measure(client, "-c", 1, "-W", 5, "-I", "eth0", server.ip4).returncode == 0
    assert measure(client, "-c", 1, "-W", "200ms", "-I", "eth0", "-p", 863, server.ip4).returncode == 1
    assert "network is unreachable" in measure(client, "-c", 1, server.ip4).stderr
    assert measure(server, "-c", 1, "-W", "200ms", "127.0.0.1").returncode == 1


def test_interfaces_and_addresses_come_and_go(pair):
    client, server = pair
    needs(server, "libcap")
    reflector = Reflector(
        server,
        "-u",
        "nobody",
        config="""
        listen = ( { interface = "eth0"; }, { address = "198.18.1.50"; port = 863; } );""",
    )
    assert "does not have 198.18.1.50 yet" in reflector.log
    process = start(client, "-i", "20ms", "-W", "200ms", "-I", "eth0", server.ip4)
    await_records(process, "reply")
    client.sh("ip link del eth0")
    await_records(process, "lost", 2)
    hosts.link(client, server, 1)
    server.sh("ip addr add 198.18.1.50/24 dev eth0")
    await_records(process, "reply", 3)
    for target in server.ip6, "198.18.1.50:863":
        assert measure(client, "-c", 1, "-W", 5, target).returncode == 0


def test_host_without_ipv6(namespace):
    host = namespace()
    names = write(host, "both.test ::1\n")
    environment = preload("faults", NO_IPV6=1, HOSTS=names)
    reflector = Reflector(host, "--capacity", env=environment)
    assert "listening on 0.0.0.0:862;" in reflector.log
    assert measure(host, "-c", 1, "127.0.0.1", env=environment).returncode == 0
    assert measure(host, "-c", 1, "both.test", env=environment).returncode == 2


def test_link_local_addresses_follow_their_interface(pair):
    client, server = pair
    server.sh("ip addr add fe80::2/64 dev eth0 nodad")
    Reflector(server, "-l", "fe80::2%eth0")
    process = start(client, "-i", "20ms", "-W", "200ms", "fe80::2%eth0")
    await_records(process, "reply")
    client.sh("ip link del eth0")
    await_records(process, "lost", 2)
    hosts.link(client, server, 1)
    server.sh("ip addr add fe80::2/64 dev eth0 nodad")
    await_records(process, "reply", 3)


def test_listeners_may_overlap(pair):
    client, server = pair
    Reflector(server, config='listen = ( {}, { interface = "eth0"; }, { address = "127.0.0.1"; } );')
    assert (
        measure(client, "-c", 1, server.ip4).returncode
        == measure(server, "-c", 1, "127.0.0.1").returncode
        == 0
    )
    assert "already in use" in server.run(REFLECTOR, "--threads", 2, check=False).stderr


def test_it_listens_only_where_it_was_told_to(namespace):
    host = namespace()
    Reflector(host, "-l", "127.0.0.1")
    assert [line.split()[4] for line in host.sh("ss -Hlntu").splitlines()] == ["127.0.0.1:862"]
