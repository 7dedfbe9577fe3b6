"""Memory, wake-ups and size; and the cost of watching a fleet."""

import subprocess
import time

from bench_rate import flood
from rig import CLIENT_CORE, REFLECTOR, SENDER, Rig, cpu_seconds, memory_kb, row, wake_ups


def reflector(rig: Rig) -> None:
    print("\nFootprint")
    with rig.reflecting() as process:
        time.sleep(0.5)
        before = wake_ups(process.pid)
        time.sleep(5)
        woken, idle = wake_ups(process.pid) - before, memory_kb(process.pid, "Anonymous")
        row(
            "idle reflector",
            f"{woken} wake-ups in 5 s, {idle} KB private",
            "none, 2 MB",
            not woken and idle <= 2048,
        )
        flood(rig)
        one = memory_kb(process.pid, "Anonymous")
        flood(rig, 50000)
        each = (memory_kb(process.pid, "Anonymous") - one) * 1024 / 50000
        row("a session", f"{each:.0f} octets", "256", each <= 256)
    for program in REFLECTOR, SENDER:
        stripped = rig.client.directory / "stripped"
        subprocess.run(["strip", "-o", stripped, program], check=True)
        size = stripped.stat().st_size / 1000
        row(f"{program.name}, stripped", f"{size:.0f} KB", "350", size <= 350)


def watch(rig: Rig, targets: int, interval: str, seconds: int) -> tuple[float, list[int]]:
    """Returns the share of a core, and the resident memory in KB at each third of the run."""
    entries = ",".join(f'{{ name = "t{i}"; host = "{rig.address}"; }}' for i in range(targets))
    config = rig.file(f'interval = "{interval}"; targets = ( {entries} );')
    process = rig.client.spawn(
        *CLIENT_CORE, SENDER, "--config", config, "--format", "json", stdout=subprocess.DEVNULL
    )
    time.sleep(3)
    before, memory = cpu_seconds(process.pid), []
    for _ in range(3):
        time.sleep(seconds / 3)
        memory.append(memory_kb(process.pid, "Rss"))
    share = (cpu_seconds(process.pid) - before) / seconds
    process.kill()
    return share, memory


def fleet(rig: Rig) -> None:
    print("\nMonitor, with a JSON summary of each target every 10 s")
    with rig.reflecting():
        share, memory = watch(rig, 1000, "100ms", 90)
        sizes = " / ".join(f"{kb / 1024:.1f}" for kb in memory)
        row(
            "1,000 targets, 10 a second",
            f"{share:.2f} of a core; {sizes} MB after 30, 60, 90 s",
            "0.25, 32 MB",
            share <= 0.25 and max(memory) <= 32 * 1024,
        )
        few, few_memory = watch(rig, 1000, "250ms", 21)
        many, many_memory = watch(rig, 10000, "250ms", 21)
        row(
            "10,000 against 1,000, 4 a second",
            f"{many / few:.1f} times the processor, "
            f"{many_memory[-1] / few_memory[-1]:.1f} times the memory",
            "10",
            max(many / few, many_memory[-1] / few_memory[-1]) <= 10,
        )
