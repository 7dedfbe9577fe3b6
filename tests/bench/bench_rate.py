"""Replies and probes a second, and what load does to T3."""

import hmac
import os
import pathlib
import statistics

from rig import BARE, CLIENT_CORE, REFLECTOR, Rig, row

ROUNDS, PAIRS, SECONDS = 5, 31, 1
KEY = "a key for the benchmark"
REQUEST = bytes.fromhex("00000001ed003780400000008f840001") + bytes(28)
SIGNED = bytes.fromhex("00000001" + "00" * 12 + "ed003780400000008f840001") + bytes(68)
SIGNED += hmac.digest(KEY.encode(), SIGNED, "sha256")[:16]
SINGLE, BATCHED = "recvfrom/sendto echo", "recvmmsg/sendmmsg echo"
ONE, MANY, AUTHENTICATED = "stamp-reflector", "with 50,000 sessions", "authenticated"


def flood(rig: Rig, sessions: int = 1, packet: bytes = REQUEST) -> int:
    return int(rig.output(BARE, "flood", rig.address, 862, SECONDS, sessions, packet.hex()))


def one_round(rig: Rig) -> dict[str, int]:
    rates = {}
    for name, mode in (SINGLE, "echo-single"), (BATCHED, "echo-batch"):
        with rig.serving(862, BARE, mode, 862):
            rates[name] = flood(rig)
    with rig.reflecting():
        rates[ONE] = flood(rig)
        rates[MANY] = flood(rig, 50000)
    with rig.reflecting("--auth", "--key-file", rig.file(KEY)):
        rates[AUTHENTICATED] = flood(rig, packet=SIGNED)
    return rates


def reflector_rates(rig: Rig) -> dict[str, float]:
    rounds = [one_round(rig) for _ in range(ROUNDS)]
    rates = {name: statistics.median(rates[name] for rates in rounds) for name in rounds[0]}
    print("\nReplies a second, one core, 44 octets")
    for name in SINGLE, BATCHED:
        row(name, f"{rates[name]:9,.0f}")
    for name, baseline, target in (ONE, BATCHED, 0.9), (MANY, ONE, 0.85), (AUTHENTICATED, ONE, 0.6):
        ratio = statistics.median(rates[name] / rates[baseline] for rates in rounds)
        row(name, f"{rates[name]:9,.0f}  {ratio:.2f} of {baseline}", f"{target}", ratio >= target)
    return rates


def against_baseline(rig: Rig, baseline: str) -> None:
    """Short rounds in turn, as this machine's speed wanders by more than the difference that is sought."""
    ratios = []
    for number in range(PAIRS):
        rates = {}
        for program in (baseline, REFLECTOR)[:: 1 if number % 2 else -1]:
            with rig.serving(862, program, "--control", rig.server.directory / "control"):
                rates[program] = flood(rig)
        ratios.append(rates[REFLECTOR] / rates[baseline])
    low, middle, high = statistics.quantiles(ratios)
    row(
        "against BASELINE_REFLECTOR",
        f"{middle:.3f}; quartiles {low:.3f} and {high:.3f}",
        "0.97",
        middle >= 0.97,
    )


def t3_under_load(rig: Rig) -> None:
    """Without Follow-Up, the reverse delay on this path is the error of T3."""
    print("\nT3 read in user space: time until the reply arrives")
    with rig.reflecting():
        for state in "idle", "saturated":
            if state == "saturated":
                load = rig.client.spawn(*CLIENT_CORE, BARE, "flood", rig.address, 862, 4, 1, REQUEST.hex())
            reverse = rig.measure("-q", "-c", 1500, "-i", "2ms", "--tlv", "none").summary["reverse_ns"]
            row(
                f"reflector {state}",
                f"p50 {reverse['p50'] / 1000:.2f} us  p99 {reverse['p99'] / 1000:.2f} us",
            )
        load.wait()


def sender_rate(rig: Rig) -> None:
    print("\nSender at an interval of 10 us, for 5 s")
    with rig.reflecting():
        summary = rig.measure("-q", "-w", 5, "-i", "10us").summary
    rate, lost = summary["sent"] / 5, summary["lost"]["total"]
    row(
        "stamp-sender",
        f"{rate:,.0f} probes a second, {summary['local']['missed']} times missed, {lost} lost",
        "100,000 within 0.5 %, none lost",
        rate >= 99500 and lost == 0,
    )


def plot(rates: dict[str, float], path: pathlib.Path) -> None:
    import matplotlib.pyplot as pyplot

    figure, axis = pyplot.subplots(figsize=(7, 2.4), layout="constrained")
    axis.barh(
        list(rates),
        [rate / 1000 for rate in rates.values()],
        color=["grey" if "echo" in name else "tab:blue" for name in rates],
    )
    axis.invert_yaxis()
    axis.set_xlabel("thousand replies a second on one core")
    figure.savefig(path, dpi=90)


def run(rig: Rig, plots: pathlib.Path) -> None:
    plot(reflector_rates(rig), plots / "reply-rate.png")
    if baseline := os.environ.get("BASELINE_REFLECTOR"):
        against_baseline(rig, baseline)
    t3_under_load(rig)
    sender_rate(rig)
