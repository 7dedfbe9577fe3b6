"""Replies and probes a second, and what load does to T3."""

import hmac
import pathlib
import statistics

import rounds
from rig import BARE, CLIENT_CORE, REFLECTOR, Rig, row

PAIRS, SECONDS = 31, 1
KEY = "a key for the benchmark"
REQUEST = bytes.fromhex("00000001ed003780400000008f840001") + bytes(28)
SIGNED = bytes.fromhex("00000001" + "00" * 12 + "ed003780400000008f840001") + bytes(68)
SIGNED += hmac.digest(KEY.encode(), SIGNED, "sha256")[:16]
SINGLE, BATCHED = "recvfrom/sendto echo", "recvmmsg/sendmmsg echo"
ONE, MANY, AUTHENTICATED = "stamp-reflector", "with 50,000 sessions", "authenticated"


def flood(rig: Rig, sessions: int = 1, packet: bytes = REQUEST) -> int:
    return int(rig.output(BARE, "flood", rig.address, 862, SECONDS, sessions, packet.hex()))


def echo(rig: Rig, mode: str) -> int:
    with rig.serving(862, BARE, mode, 862):
        return flood(rig)


def reflector(rig: Rig, sessions: int = 1, build: pathlib.Path = REFLECTOR.parent) -> int:
    with rig.reflecting(build=build):
        return flood(rig, sessions)


def authenticated(rig: Rig) -> int:
    with rig.reflecting("--auth", "--key-file", rig.file(KEY)):
        return flood(rig, packet=SIGNED)


def reflector_rates(rig: Rig) -> dict[str, float]:
    rates = rounds.in_turn(
        {
            SINGLE: lambda: echo(rig, "echo-single"),
            BATCHED: lambda: echo(rig, "echo-batch"),
            ONE: lambda: reflector(rig),
            MANY: lambda: reflector(rig, 50000),
            AUTHENTICATED: lambda: authenticated(rig),
        }
    )
    print("\nReplies a second, one core, 44 octets")
    for name in SINGLE, BATCHED:
        row(name, rounds.spread(rates[name], ",.0f"))
    for name, baseline, target in (ONE, BATCHED, 0.9), (MANY, ONE, 0.85), (AUTHENTICATED, ONE, 0.6):
        ratios = rounds.ratios(rates[name], rates[baseline])
        figures = f"{rounds.spread(rates[name], ',.0f')}; {rounds.spread(ratios)} of {baseline}"
        row(name, figures, f"{target}", statistics.median(ratios) >= target)
    return {name: statistics.median(each) for name, each in rates.items()}


def against_baseline(rig: Rig, baseline: pathlib.Path) -> None:
    """Many short rounds, as this machine's speed wanders by more than the difference that is sought."""
    runs = {"ours": lambda: reflector(rig), "baseline": lambda: reflector(rig, build=baseline)}
    ratios = rounds.ratios(*rounds.in_turn(runs, PAIRS).values())
    row("against BASELINE_BUILD", rounds.spread(ratios, ".3f"), "0.97", statistics.median(ratios) >= 0.97)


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
    if rounds.BASELINE:
        against_baseline(rig, rounds.BASELINE)
    t3_under_load(rig)
    sender_rate(rig)
