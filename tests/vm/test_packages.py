"""The Debian packages under systemd, in the order that needs the fewest installations."""

import pathlib
import shutil

from guest import CURRENT, ETC, PROGRAMS, RELEASE_1, SENDER_METRICS, needs_release_1
from hosts import wait_until
from paths import KEY, load, probe, unanswered

PORT = 862


def process_status(guest, service):
    lines = pathlib.Path(f"/proc/{guest.show(service, 'MainPID')}/status").read_text().splitlines()
    return {line.partition(":")[0]: line.partition(":")[2].strip() for line in lines}


@needs_release_1
def test_upgrade_from_release_1_keeps_services_configuration_and_keys(bare_guest):
    guest = bare_guest
    guest.install(RELEASE_1)
    key = guest.add_key("core.key", KEY)
    guest.configure("stamp-reflector", 'port = 8620; auth = true; keys = ( { id = 0; file = "core.key"; } );')
    guest.configure(
        "stamp-sender",
        f'metrics = "127.0.0.1:{SENDER_METRICS}"; interval = "100ms";'
        f'targets = ( {{ host = "127.0.0.1:8620"; auth = true; key_file = "{key}"; }} );',
    )
    guest.systemctl("enable", "--now", *PROGRAMS)
    guest.await_replies()
    files = {path: (path.read_bytes(), path.stat().st_mode, path.group()) for path in ETC.iterdir()}

    guest.install(CURRENT)
    assert {path: (path.read_bytes(), path.stat().st_mode, path.group()) for path in files} == files
    probe(guest, "127.0.0.1:8620", "--auth", "-k", key)
    guest.await_replies()
    for service in PROGRAMS:
        assert guest.show(service, "UnitFileState") == "enabled"
        assert pathlib.Path(f"/proc/{guest.show(service, 'MainPID')}/exe").samefile(shutil.which(service))
    guest.systemctl("reload", "stamp-reflector")


def test_reload_needs_no_procps_and_a_bad_file_changes_nothing(guest):
    assert not shutil.which("kill")
    guest.configure("stamp-reflector", 'sessions = ( { sender = "::1"; } ); capacity = { enabled = true; };')
    guest.systemctl("start", "stamp-reflector")
    pid = guest.show("stamp-reflector", "MainPID")
    assert unanswered(guest, guest.ip4)

    guest.configure("stamp-reflector", "capacity = { enabled = true; };")
    guest.systemctl("reload", "stamp-reflector")
    wait_until(lambda: "reloaded" in guest.journal("stamp-reflector"), "the reload")
    probe(guest, guest.ip4)
    load(guest, guest.ip4)

    guest.configure("stamp-reflector", "no_such_setting = 1;")
    assert guest.run("systemctl", "reload", "stamp-reflector", check=False).returncode != 0
    probe(guest, guest.ip4)
    assert guest.show("stamp-reflector", "MainPID") == pid


def test_the_monitor_reloads_and_tests_capacity_as_a_service(guest):
    guest.configure("stamp-reflector", "capacity = { enabled = true; };")
    guest.systemctl("start", *PROGRAMS)
    guest.await_replies()
    pid = guest.show("stamp-sender", "MainPID")
    group = "capacity = { every = 3; duration = 1; down = true; rate = 1; load_timeout = 30; };"
    guest.configure("stamp-sender", f'targets = ( {{ name = "line"; host = "127.0.0.1"; {group} }} );')
    guest.systemctl("reload", "stamp-sender")
    wait_until(lambda: "line capacity down=at least" in guest.journal("stamp-sender"), "a test", 60)

    guest.configure("stamp-sender", "no_such_setting = 1;")
    assert guest.run("systemctl", "reload", "stamp-sender", check=False).returncode != 0
    assert guest.show("stamp-sender", "MainPID") == pid


def test_the_reflector_service_waits_for_its_interface(guest):
    guest.configure("stamp-reflector", 'interface = "late0";')
    guest.systemctl("start", "stamp-reflector")
    try:
        guest.sh("ip link add late0 type bridge; ip addr add 198.18.9.1/24 dev late0; ip link set late0 up")
        wait_until(lambda: "now listening" in guest.journal("stamp-reflector"), "the listener")
        probe(guest, "198.18.9.1")
    finally:
        guest.run("ip", "link", "del", "late0", check=False)


def test_upgrade_restarts_only_a_service_that_runs(guest):
    guest.systemctl("start", "stamp-reflector")
    pid = guest.show("stamp-reflector", "MainPID")
    guest.install(CURRENT)
    assert guest.show("stamp-reflector", "MainPID") not in (pid, "0")
    assert guest.show("stamp-sender", "ActiveState") == "inactive"
    probe(guest, guest.ip4)


def test_removal_stops_the_daemons_and_purge_leaves_only_the_keys(guest):
    key = guest.add_key("core.key", KEY)
    guest.systemctl("enable", "--now", *PROGRAMS)
    guest.await_replies()
    processes = [pathlib.Path("/proc", guest.show(service, "MainPID")) for service in PROGRAMS]

    guest.dpkg("--remove", *PROGRAMS)
    assert not any(process.exists() for process in processes)
    assert not guest.listens(PORT) and not guest.listens(SENDER_METRICS)
    assert {path.name for path in ETC.iterdir()} == {key.name, "stamp-reflector.conf", "stamp-sender.conf"}

    guest.dpkg("--purge", *PROGRAMS)
    assert list(ETC.iterdir()) == [key]
    assert not list(pathlib.Path("/etc/systemd").rglob("stamp-*"))
    assert not pathlib.Path("/run/stamp-reflector").exists()


def test_services_are_off_until_enabled_and_then_work_as_shipped(bare_guest):
    guest = bare_guest
    guest.install(CURRENT)
    for service in PROGRAMS:
        assert guest.show(service, "ActiveState") == "inactive"
        assert guest.show(service, "UnitFileState") == "disabled"
    assert not guest.listens(PORT)

    guest.systemctl("enable", "--now", *PROGRAMS)
    for address in guest.ip4, guest.ip6:
        timestamps = probe(guest, address).summary["timestamps"]
        assert (timestamps["t1"], timestamps["t4"]) == ("kernel", "kernel") and timestamps["follow_up"] > 0
    guest.await_replies()
    assert "replies" in guest.run("stamp-reflector", "--status").stdout
    for service in PROGRAMS:
        status = process_status(guest, service)
        assert status["Uid"].split()[0] != "0" and int(status["CapEff"], 16) == 0

    guest.systemctl("stop", *PROGRAMS)
    assert [guest.show(service, "Result") for service in PROGRAMS] == ["success", "success"]
