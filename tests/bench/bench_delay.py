"""The round trip on a path of no delay, which is the instrument's own error."""

import json
import os
import pathlib
import re
import shutil
from collections import defaultdict

from rig import BARE, CLIENT_CORE, SERVER_CORE, Rig, percentile, row

ROUNDS, COUNT, GAP_MS = 4, 250, 10
OURS, OURS_PLAIN = "stamp-sender", "stamp-sender --tlv none"
OURS_TWAMP, OURS_ENCRYPTED = "stamp-sender --twamp", "stamp-sender --twamp=encrypted"
BARE_KERNEL, BARE_USER = "bare, four kernel timestamps", "bare, T3 in user space"


def twping(rig: Rig, port: int) -> list[float]:
    """Its raw records have T1, T2, T3 and T4 as NTP timestamps, in these columns."""
    flags = "-R", "-c", COUNT, "-i", f"{GAP_MS / 1000}f", "-L", 1
    records = rig.output(os.environ["TWPING"], *flags, f"{rig.address}:{port}").splitlines()
    times = [[int(line.split()[column]) for column in (1, 4, 9, 12)] for line in records]
    return [((t4 - t1) - (t3 - t2)) * 1e6 / 2**32 for t1, t2, t3, t4 in times if t4]


def twamp_round(rig: Rig, samples: dict[str, list[float]]) -> None:
    key = rig.file("a pass-phrase for the benchmark")
    config = rig.file(f'twamp = {{ enabled = true; users = ( {{ name = "u"; file = "{key}"; }} ); }};')
    keyed = "--twamp=encrypted", "--twamp-user", "u", "-k", key
    with rig.reflecting("--config", config):
        for name, flags in (OURS_TWAMP, ("--twamp",)), (OURS_ENCRYPTED, keyed):
            replies = rig.measure("-c", COUNT, "-i", f"{GAP_MS}ms", *flags).of("reply")
            samples[name] += [reply["rtt_ns"] / 1000 for reply in replies]
        if os.environ.get("TWPING"):
            samples["twping, stamp-reflector"] += twping(rig, 862)
    if os.environ.get("TWPING") and os.environ.get("TWAMPD"):
        folder = rig.server.directory
        (folder / "twamp-server.conf").touch()
        with rig.serving(
            8620, "setsid", os.environ["TWAMPD"], "-Z", "-f", "-c", folder, "-R", folder, "-S", ":8620"
        ):
            samples["twping, twampd"] += twping(rig, 8620)


def one_round(rig: Rig, samples: dict[str, list[float]]) -> None:
    """Adds round trips in microseconds. The tools take turns, so that a slow minute hits them all."""
    with rig.serving(7000, BARE, "reflect", 7000):
        for line in rig.output(BARE, "probe", rig.address, 7000, COUNT, GAP_MS * 1000).splitlines():
            samples[BARE_KERNEL].append(int(line.split()[0]) / 1000)
            samples[BARE_USER].append(int(line.split()[1]) / 1000)
    with rig.reflecting():
        for name, tlvs in (OURS, "follow-up"), (OURS_PLAIN, "none"):
            replies = rig.measure("-c", COUNT, "-i", f"{GAP_MS}ms", "--tlv", tlvs).of("reply")
            samples[name] += [reply["rtt_ns"] / 1000 for reply in replies]
    twamp_round(rig, samples)
    pings = rig.output("ping", "-n", "-c", COUNT, "-i", GAP_MS / 1000, rig.address)
    samples["ping"] += [float(time) * 1000 for time in re.findall(r"time=([\d.]+)", pings)]
    if shutil.which("irtt"):
        with rig.serving(2112, "irtt", "server", "-i", "0", "-b", f"{rig.address}:2112"):
            report = rig.output(
                "irtt",
                "client",
                "-Q",
                "-i",
                f"{GAP_MS}ms",
                "-d",
                f"{COUNT * GAP_MS}ms",
                "-o",
                "-",
                rig.address,
            )
        trips = json.loads(report)["round_trips"]
        samples["irtt"] += [trip["delay"]["rtt"] / 1000 for trip in trips if "rtt" in trip["delay"]]


def compare(rig: Rig, state: str) -> dict[str, list[float]]:
    samples: dict[str, list[float]] = defaultdict(list)
    for _ in range(ROUNDS):
        one_round(rig, samples)
    p50 = {name: percentile(values, 50) for name, values in samples.items()}
    p99 = {name: percentile(values, 99) for name, values in samples.items()}
    targets = {
        OURS: (
            "p50 within 1 us of bare, p99 below ping's",
            p50[OURS] <= p50[BARE_KERNEL] + 1 and p99[OURS] < p99["ping"],
        ),
        OURS_PLAIN: ("p50 below bare's", p50[OURS_PLAIN] < p50[BARE_USER]),
    }
    print(f"\nRound trip on a path of no delay, cores {state}")
    for name in samples:
        row(
            name,
            f"p50 {p50[name]:8.2f} us  p99 {p99[name]:8.2f} us  {p50[name] / p50[BARE_KERNEL]:6.2f} of bare",
            *targets.get(name, ("", True)),
        )
    with rig.reflecting():
        median = rig.measure("-c", 15).summary["rtt_ns"]["p50"] / 1000
    row("stamp-sender, a probe a second", f"p50 {median:8.2f} us", "at most 5 us", median <= 5)
    return samples


def plot(results: dict[str, dict[str, list[float]]], path: pathlib.Path) -> None:
    import matplotlib.pyplot as pyplot

    figure, axes = pyplot.subplots(1, len(results), figsize=(10, 3.6), sharey=True, layout="constrained")
    for axis, (state, samples) in zip(axes, results.items()):
        for name, values in samples.items():
            axis.plot(
                [percentile(values, percent) for percent in range(1, 101)],
                range(1, 101),
                label=name,
                linestyle="-" if name.startswith(OURS) else "--",
            )
        axis.set(xscale="log", xlabel="round trip (us)", title=f"cores {state}")
        axis.grid(alpha=0.3)
    axes[0].set_ylabel("percent of probes")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="lower right", bbox_to_anchor=(0.99, 0.17), fontsize=8
    )
    figure.savefig(path, dpi=90)


def run(rig: Rig, plots: pathlib.Path) -> None:
    results = {"idle": compare(rig, "idle")}
    spinners = [
        rig.client.spawn(*core, "timeout", 300, "sh", "-c", "while :; do :; done")
        for core in (CLIENT_CORE, SERVER_CORE)
    ]
    results["busy"] = compare(rig, "busy")
    for spinner in spinners:
        spinner.kill()
    plot(results, plots / "round-trip.png")
