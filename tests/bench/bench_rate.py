"""Replies and probes a second, and what load does to T3."""

import contextlib
import dataclasses
import hmac
import pathlib
import statistics
from collections.abc import Callable, Sequence

import rounds
from rig import BARE, CLIENT_CORE, REFLECTOR, Rig, row

SECONDS, FIRST_PORT = 1, 8620
KEY = "a key for the benchmark"
REQUEST = bytes.fromhex("00000001ed003780400000008f840001") + bytes(28)
SIGNED = bytes.fromhex("00000001" + "00" * 12 + "ed003780400000008f840001") + bytes(68)
SIGNED += hmac.digest(KEY.encode(), SIGNED, "sha256")[:16]
SINGLE, BATCHED = "recvfrom/sendto echo", "recvmmsg/sendmmsg echo"
FACTS, EARLIER = "the same echo with the facts", "BASELINE_BUILD"
ONE, MANY, AUTHENTICATED = "stamp-reflector", "with 50,000 sessions", "authenticated"
RATIOS = (  # with their targets, or 0
    (FACTS, BATCHED, 0),
    (ONE, BATCHED, 0.9),
    (ONE, FACTS, 0),
    (MANY, ONE, 0.85),
    (AUTHENTICATED, ONE, 0.6),
    (ONE, EARLIER, 0.97),
)


def flood(rig: Rig, sessions: int = 1) -> None:
    rig.output(BARE, "flood", rig.address, SECONDS, 862, sessions, REQUEST.hex())


@dataclasses.dataclass
class Server:
    command: Callable[[int], Sequence[object]]  # by its port
    sessions: int = 1
    packet: bytes = REQUEST


def echo(mode: str) -> Callable[[int], Sequence[object]]:
    return lambda port: (BARE, mode, port)


def reflector(rig: Rig, program: pathlib.Path, *arguments: object) -> Callable[[int], Sequence[object]]:
    return lambda port: (program, "--port", port, "--control", rig.server.directory / str(port), *arguments)


def one_round(rig: Rig, servers: dict[str, Server]) -> dict[str, float]:
    """All run on the same core, and the flood goes from one to the next every 50 ms, back and forth."""
    words: list[object] = []
    with contextlib.ExitStack() as running:
        for port, server in enumerate(servers.values(), FIRST_PORT):
            running.enter_context(rig.serving(port, *server.command(port)))
            words += port, server.sessions, server.packet.hex()
        rates = rig.output(BARE, "flood", rig.address, SECONDS, *words).split()
    return dict(zip(servers, map(float, rates)))


def reflector_rates(rig: Rig) -> dict[str, float]:
    servers = {
        SINGLE: Server(echo("echo-single")),
        BATCHED: Server(echo("echo-batch")),
        FACTS: Server(echo("echo-facts")),
        ONE: Server(reflector(rig, REFLECTOR)),
        MANY: Server(reflector(rig, REFLECTOR), sessions=50000),
        AUTHENTICATED: Server(
            reflector(rig, REFLECTOR, "--auth", "--key-file", rig.file(KEY)), packet=SIGNED
        ),
    }
    if rounds.BASELINE:
        servers[EARLIER] = Server(reflector(rig, rounds.BASELINE / REFLECTOR.name))
    results = [one_round(rig, servers) for _ in range(rounds.ROUNDS)]
    rates = {name: [result[name] for result in results] for name in servers}
    print("\nReplies a second, one core, 44 octets")
    for name, each in rates.items():
        row(name, rounds.spread(each, ",.0f"))
    for name, baseline, target in (ratio for ratio in RATIOS if ratio[1] in rates):
        ratios = rounds.ratios(rates[name], rates[baseline])
        met = statistics.median(ratios) >= target
        row(name, f"{rounds.spread(ratios)} of {baseline}", f"{target or ''}", met)
    return {name: statistics.median(each) for name, each in rates.items() if name != EARLIER}


def t3_under_load(rig: Rig) -> None:
    """Without Follow-Up, the reverse delay on this path is the error of T3."""
    print("\nT3 read in user space: time until the reply arrives")
    with rig.reflecting():
        for state in "idle", "saturated":
            if state == "saturated":
                load = rig.client.spawn(*CLIENT_CORE, BARE, "flood", rig.address, 4, 862, 1, REQUEST.hex())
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
    t3_under_load(rig)
    sender_rate(rig)
