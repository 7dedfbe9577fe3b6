"""What the STAMP benchmarks share: two hosts with a core each, and ways to read a process's costs."""

import contextlib
import os
import pathlib
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "system"))
import hosts  # noqa: E402
import programs  # noqa: E402

BARE = programs.BUILD / "bench" / "bare"
SENDER, REFLECTOR = programs.SENDER, programs.REFLECTOR
CORES = sorted(os.sched_getaffinity(0))
CLIENT_CORE = ("taskset", "-c", str(CORES[0]))
SERVER_CORE = ("taskset", "-c", str(CORES[-1]))


class Rig:
    """A veth pair that, like a wire, carries single packets, unless it is to pass `bundles` whole."""

    def __init__(self, directory: pathlib.Path, bundles: bool = False) -> None:
        self.bundles = bundles
        self.client: Any = hosts.Namespace(directory)
        self.server: Any = hosts.Namespace(directory)
        hosts.link(self.client, self.server, 1)
        for host in self.client, self.server:
            host.run("ethtool", "-K", "eth0", "tx-udp-segmentation", "on" if bundles else "off")
        self.address: str = self.server.ip4

    def close(self) -> None:
        self.client.close()
        self.server.close()

    @contextlib.contextmanager
    def serving(self, port: int, *words: object) -> Iterator[Any]:
        process = self.server.spawn(*SERVER_CORE, *words)
        hosts.wait_until(lambda: self.server.listens(port), f"{words[0]} to listen")
        yield process
        process.kill()

    def reflecting(
        self, *arguments: object, build: pathlib.Path = programs.BUILD
    ) -> contextlib.AbstractContextManager[Any]:
        control = self.server.directory / "control"
        return self.serving(862, build / REFLECTOR.name, "--control", control, *arguments)

    def output(self, *words: object) -> str:
        return str(self.client.run(*CLIENT_CORE, *words, timeout=600).stdout)

    def measure(self, *arguments: object) -> Any:
        output = self.output(SENDER, "--format", "json", self.address, *arguments)
        return programs.Results(0, output, "")

    def reload(self, process: Any) -> None:
        programs.reload(process)

    def finish(self, process: Any) -> Any:
        process.stop()
        return programs.finish(process)

    def file(self, content: str) -> Any:
        return programs.write(self.client, content)


def percentile(values: Sequence[float], percent: int) -> float:
    return sorted(values)[(len(values) * percent + 99) // 100 - 1]


def cpu_seconds(pid: int) -> float:
    tasks = pathlib.Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def wake_ups(pid: int) -> int:
    tasks = pathlib.Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[2]) for task in tasks)


def memory_kb(pid: int, kind: str) -> int:
    text = pathlib.Path(f"/proc/{pid}/smaps_rollup").read_text()
    return int(re.findall(rf"^{kind}: +(\d+)", text, re.MULTILINE)[0])


def row(name: str, figures: str, target: str = "", met: bool = True) -> None:
    verdict = f"  [{target}: {'met' if met else 'MISSED'}]" if target else ""
    print(f"{name:<34}{figures}{verdict}", flush=True)
