"""The guest as its operator sees it: packages, services and their files."""

import filecmp
import pathlib
import shutil
import subprocess

import pytest

from hosts import Namespace, numbers, wait_until
from programs import BUILD, metrics

PROGRAMS = "stamp-reflector", "stamp-sender"
ETC = pathlib.Path("/etc/stamp")
SENDER_METRICS = 9863
DROP_INS = pathlib.Path("/run/systemd/system")

# Each has the packages, and the programs out of them.
CURRENT, RELEASE_1 = BUILD / "current", BUILD / "release-1"

needs_release_1 = pytest.mark.skipif(not RELEASE_1.exists(), reason="release 1 is built from the git history")


class Guest(Namespace):
    """The network namespace that systemd and its services run in, under a name for links to find it by."""

    def __init__(self, directory):
        self.directory, self.cleanups = directory, []
        self.name = f"guest-{next(numbers)}"
        self.run("ip", "netns", "attach", self.name, 1)
        self.cleanups.append(lambda: self.run("ip", "netns", "del", self.name))
        self.cleanups.append(self.restore)

    def restore(self):
        self.run("systemctl", "stop", *PROGRAMS, check=False)
        self.run("systemctl", "reset-failed")
        self.sh("nft flush ruleset")
        drop_ins = list(DROP_INS.glob("stamp-*.service.d"))
        for folder in drop_ins:
            shutil.rmtree(folder)
        if drop_ins:
            self.systemctl("daemon-reload")
        for link in pathlib.Path("/etc/systemd/system").glob("*.wants/stamp-*"):
            link.unlink()
        for path in ETC.glob("*"):
            shipped = CURRENT / path.relative_to("/")
            if shipped.exists():
                shutil.copy(shipped, path)
            else:
                path.unlink()

    def dpkg(self, *words):
        done = self.run("dpkg", *words, check=False)
        assert done.returncode == 0, done.stdout + done.stderr

    def install(self, release):
        """Where both have changed a configuration, the operator's stays, as by dpkg's default answer."""
        self.dpkg("--force-confold", "--install", *(next(release.glob(f"{p}_*.deb")) for p in PROGRAMS))

    def has(self, release):
        paths = [shutil.which(program) for program in PROGRAMS]
        return all(path and filecmp.cmp(path, f"{release}{path}", shallow=False) for path in paths)

    def systemctl(self, *words):
        try:
            return self.run("systemctl", *words).stdout.strip()
        except subprocess.CalledProcessError as error:
            pytest.fail(error.stderr + "".join(map(self.journal, PROGRAMS)))

    def show(self, service, name):
        return self.systemctl("show", "--value", "--property", name, service)

    def journal(self, service):
        """What the service's latest run has logged."""
        run = self.run("systemctl", "show", "--value", "--property", "InvocationID", service).stdout.strip()
        return self.run("journalctl", "--output", "cat", f"_SYSTEMD_INVOCATION_ID={run}", check=False).stdout

    def configure(self, service, text):
        (ETC / f"{service}.conf").write_text(text)

    def add_key(self, name, content):
        """With the owner and mode that the manual asks for."""
        path = ETC / name
        path.write_text(content)
        path.chmod(0o640)
        shutil.chown(path, group="_stamp")
        return path

    def drop_in(self, service, text):
        folder = DROP_INS / f"{service}.service.d"
        folder.mkdir()
        (folder / "override.conf").write_text(text)
        self.systemctl("daemon-reload")

    def await_replies(self):
        """Waits until the sender's service has had an answer."""

        def replies():
            samples = metrics(self, SENDER_METRICS).items()
            return sum(value for name, value in samples if name.startswith("stamp_sender_received_total"))

        wait_until(lambda: self.listens(SENDER_METRICS), "the sender's metrics")
        wait_until(replies, "a reply to the sender's service")
