"""Memory, wake-ups and size; and the cost of watching a fleet."""

import signal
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


def configuration(rig: Rig, names: list[str], interval: str) -> str:
    entries = ",".join(f'{{ name = "{name}"; host = "{rig.address}"; }}' for name in names)
    return f'interval = "{interval}"; targets = ( {entries} );'


def reloads(rig: Rig, count: int) -> None:
    """Each reload replaces half of 1,000 targets, and is followed by SIGQUIT and a scrape."""
    kept = [f"kept{i}" for i in range(500)]
    config = rig.file(configuration(rig, kept + [f"first{i}" for i in range(500)], "100ms"))
    process = rig.client.spawn(
        *CLIENT_CORE, SENDER, "-q", "--config", config, "--format", "json", "--metrics", ":9863"
    )
    time.sleep(3)
    times, scrapes = [], []
    for turn in range(count):
        config.write_text(configuration(rig, kept + [f"t{turn}-{i}" for i in range(500)], "100ms"))
        began = time.monotonic()
        rig.reload(process)
        times.append(time.monotonic() - began)
        process.signal(signal.SIGQUIT)
        time.sleep(1)
        began = time.monotonic()
        rig.client.run("curl", "-sSf", "--noproxy", "*", "http://127.0.0.1:9863/metrics")
        scrapes.append(time.monotonic() - began)
        time.sleep(1)
    memory = memory_kb(process.pid, "Rss") / 1024
    by_name = rig.finish(process).by_name
    sent = sum(by_name[name]["sent"] for name in kept)
    spoiled = sum(by_name[name]["lost"]["total"] + by_name[name]["local"]["missed"] for name in kept)
    row(
        f"{count} reloads of 1,000 targets",
        f"{spoiled} of {sent} probes missed or lost; {max(times):.2f} s at most; {memory:.1f} MB",
        "none, 32 MB",
        not spoiled and memory <= 32,
    )
    row("a scrape of them", f"{max(scrapes):.2f} s at most", "1 s", max(scrapes) <= 1)


def watch(rig: Rig, targets: int, interval: str, seconds: int) -> tuple[float, list[int]]:
    """Returns the share of a core, and the resident memory in KB at each third of the run."""
    config = rig.file(configuration(rig, [f"t{i}" for i in range(targets)], interval))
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
        reloads(rig, 10)
        few, few_memory = watch(rig, 1000, "250ms", 21)
        many, many_memory = watch(rig, 10000, "250ms", 21)
        row(
            "10,000 against 1,000, 4 a second",
            f"{many / few:.1f} times the processor, "
            f"{many_memory[-1] / few_memory[-1]:.1f} times the memory",
            "10",
            max(many / few, many_memory[-1] / few_memory[-1]) <= 10,
        )
