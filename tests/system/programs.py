"""Our two programs, run as a user would."""

import contextlib
import json
import os
import pathlib
import signal
import subprocess

import pytest

from hosts import numbers, wait_until

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ.get("STAMP_BUILD", ROOT / "build"))
SENDER = BUILD / "stamp-sender"
REFLECTOR = BUILD / "stamp-reflector"


def peer(variable):
    """The path of another implementation, from the environment."""
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return os.environ[variable]


def preload(name, **settings):
    """An environment in which tests/preload/NAME.c stands between a program and the kernel."""
    return {
        **os.environ,
        "LD_PRELOAD": str(BUILD / "preload" / f"{name}.so"),
        "ASAN_OPTIONS": "verify_asan_link_order=0",
        **{key: str(value) for key, value in settings.items()},
    }


def write(host, content, suffix=".conf"):
    """A new file that only its owner can read."""
    path = host.directory / f"file-{next(numbers)}{suffix}"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    path.chmod(0o600)
    return path


class Reflector:
    """Starts stamp-reflector and waits until it serves."""

    def __init__(self, host, *arguments, config=None, runner=(), program=REFLECTOR, **options):
        self.host = host
        self.control = host.directory / f"control-{next(numbers)}"
        if config is not None:
            self.config = write(host, config)
            arguments += ("--config", self.config)
        self.process = host.spawn(*runner, program, "--control", self.control, *arguments, **options)
        wait_until(lambda: "ready" in self.process.stderr or not self.process.running, "the reflector")
        assert self.process.running, self.process.stderr

    @property
    def log(self):
        return self.process.stderr

    def await_log(self, words):
        """A line is logged after the packet that it tells of has left, and by another thread."""
        wait_until(lambda: words in self.log, f"'{words}' in the log")

    def status(self):
        return json.loads(
            self.host.run(REFLECTOR, "--status", "--control", self.control, "--format", "json").stdout
        )

    def counter(self, name):
        return self.status()["counters"][name]


def on_loopback(host, *arguments, **options):
    """A reflector at a free port. Its `target` is how a sender names it."""
    port = host.free_port()
    reflector = Reflector(host, "--listen", "127.0.0.1", "--port", port, *arguments, **options)
    reflector.port, reflector.target = port, f"127.0.0.1:{port}"
    return reflector


def metrics(host, port):
    """The samples of a Prometheus endpoint, by name with labels."""
    text = host.run("curl", "-sSfm20", "--noproxy", "*", f"http://127.0.0.1:{port}/metrics").stdout
    return {line.rpartition(" ")[0]: float(line.split()[-1]) for line in text.splitlines() if line[0] != "#"}


class Results:
    """What stamp-sender wrote with --format json."""

    def __init__(self, returncode, stdout, stderr):
        self.returncode, self.stdout, self.stderr = returncode, stdout, stderr
        self.records = [json.loads(line) for line in stdout.splitlines()]

    def of(self, kind):
        return [record for record in self.records if record["type"] == kind]

    @property
    def by_name(self):
        return {summary["target"]["name"]: summary for summary in self.of("summary")}

    @property
    def notes(self):
        return "\n".join(self.summary["notes"])

    @property
    def summary(self):
        assert len(self.of("summary")) == 1, self.stdout + self.stderr
        return self.of("summary")[0]


def sender(host, *arguments, **options):
    """Runs stamp-sender to its end, whatever its exit status."""
    return host.run(SENDER, *arguments, check=False, **options)


def measure(host, *arguments, **options):
    done = sender(host, "--format", "json", *arguments, **options)
    return Results(done.returncode, done.stdout, done.stderr)


def start(host, *arguments, **options):
    """Starts measure() in the background; finish() collects it."""
    return host.spawn(SENDER, "--format", "json", *arguments, **options)


def await_records(process, kind, count=1):
    """Waits until a sender in the background has written that many more records of the kind."""
    mark = f'{{"type": "{kind}"'
    enough = process.stdout.count(mark) + count
    wait_until(lambda: process.stdout.count(mark) >= enough, f"{count} of {kind}")


def await_log(process, words, count=1):
    """Waits until the words are on its standard error that often, counted from the start."""
    wait_until(lambda: process.stderr.count(words) >= count or not process.running, f"'{words}' in the log")
    assert process.running, process.stderr


def await_metrics(host, port, condition, what, seconds=20):
    """Returns the first samples that meet the condition. One that is missing does not."""

    def attempt():
        with contextlib.suppress(KeyError, subprocess.CalledProcessError):
            return condition(samples := metrics(host, port)) and samples

    return wait_until(attempt, what, seconds)


def of(target, metric, **labels):
    """The name of a sample of the sender's."""
    pairs = ",".join(f'{name}="{value}"' for name, value in {"target": target, **labels}.items())
    return f"stamp_sender_{metric}{{{pairs}}}"


def reload(process):
    """Returns the line with which a monitor answers SIGHUP."""
    before = process.stderr.count("reloaded")
    process.signal(signal.SIGHUP)
    await_log(process, "reloaded", before + 1)
    return [line for line in process.stderr.splitlines() if "reloaded" in line][before]


def finish(process):
    return Results(process.wait(), process.stdout, process.stderr)
