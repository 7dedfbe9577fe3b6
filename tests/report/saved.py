"""Results of any length with a known truth. Each record is one that release 1 saved, with other values."""

import copy
import json
import pathlib
from collections.abc import Iterable, Sequence
from typing import Any

RELEASE_1 = pathlib.Path(__file__).resolve().parent / "release-1"
MS, SECOND = 10**6, 10**9
START = 1_798_000_000 * SECOND  # 2026-12-23 04:26:40 UTC

Record = dict[str, Any]


def released(name: str) -> list[Record]:
    lines = (RELEASE_1 / f"{name}.jsonl").read_text(encoding="utf-8").splitlines()
    return [json.loads(line) for line in lines]


def first(name: str, kind: str) -> Record:
    return next(record for record in released(name) if record["type"] == kind)


REPLY, LOST, SUMMARY = (first("probes", kind) for kind in ("reply", "lost", "summary"))
INTERVAL, CAPACITY = first("monitor", "interval"), first("capacity", "capacity")


def text(records: Iterable[Record]) -> str:
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


def reply(
    seq: int, forward: int = 10 * MS, reverse: int = 10 * MS, step: int = SECOND, **more: Any
) -> Record:
    delays = {"rtt_ns": forward + reverse, "forward_ns": forward, "reverse_ns": reverse}
    return {**REPLY, "seq": seq, "reflector_seq": seq, "time_ns": START + seq * step, **delays, **more}


def lost(seq: int, step: int = SECOND, **more: Any) -> Record:
    return {**LOST, "seq": seq, "time_ns": START + seq * step, **more}


def spread(values: Sequence[int]) -> Record:
    ordered = sorted(values)
    ranks = {"min": 0, "p50": 50, "p90": 90, "p99": 99, "max": 100}
    if not ordered:
        return dict.fromkeys([*ranks, "mean", "stddev"])
    figures = {name: ordered[max(-(-len(ordered) * rank // 100), 1) - 1] for name, rank in ranks.items()}
    return {**figures, "mean": sum(ordered) // len(ordered), "stddev": 0}


def period(
    index: int, rtts: Sequence[int], losses: int = 0, name: str = "r1", length: int = 10 * SECOND, **more: Any
) -> Record:
    """The losses are forward ones, unless nothing was answered."""
    sent, start = len(rtts) + losses, START + index * length
    directed: Record = {"forward": losses, "reverse": 0, "unknown": 0}
    undirected: Record = {"forward": None, "reverse": None, "unknown": losses}
    return {
        **INTERVAL,
        "target": {**INTERVAL["target"], "name": name},
        "time_ns": start,
        "end_time_ns": start + length - length // sent,
        "sent": sent,
        "received": len(rtts),
        "lost": {
            "total": losses,
            **(directed if rtts else undirected),
        },
        "loss_ratio": losses / sent,
        "rtt_ns": spread(rtts),
        "notes": [],
        **more,
    }


def path(port: int, rtts: Sequence[int], forward: int = 0, reverse: int = 0, **more: Any) -> Record:
    """One of a record's `paths`."""
    total = forward + reverse
    return {
        "source_port": port,
        "member": None,
        "sent": len(rtts) + total,
        "received": len(rtts),
        "lost": {"total": total, "forward": forward, "reverse": reverse, "unknown": 0},
        "loss_ratio": total / (len(rtts) + total),
        "rtt_ns": spread(rtts),
        "suspect": bool(more.get("suspect_loss") or more.get("suspect_delay")),
        "suspect_loss": None,
        "suspect_delay": None,
        "hops": None,
        **more,
    }


def cohort(count: int, loss: float = 0, median: int = 20 * MS, mean: int | None = None) -> Record:
    return {"count": count, "loss_ratio": loss, "rtt_p50_ns": median, "rtt_mean_ns": mean or median}


def finding(these: Record, rest: Record, cause: str = "loss", way: str = "forward", **more: Any) -> Record:
    """One of a record's `suspects`."""
    return {"cause": cause, "direction": way, "these": these, "rest": rest, "hops": None, **more}


def with_paths(index: int, paths: Sequence[Record], *suspects: Record, **more: Any) -> Record:
    """A period of all these paths together."""
    rtts = [each["rtt_ns"]["p50"] for each in paths for _ in range(each["received"])]
    counts = {name: sum(each["lost"][name] or 0 for each in paths) for name in paths[0]["lost"]}
    record = period(index, rtts, counts["total"], lost=counts, **more)
    notes = record.pop("notes")  # which the sender writes last
    return {**record, "loaded": None, "paths": list(paths), "suspects": list(suspects), "notes": notes}


def two_routes(count: int, faulty: int, index: int = 0, **more: Any) -> Record:
    """The last paths pass 192.0.2.3, and lose 3 of their 10 probes forward."""
    sound = [path(40000 + n, [20 * MS] * 10, hops=["192.0.2.1", "192.0.2.2"]) for n in range(count - faulty)]
    lossy = [
        path(50000 + n, [21 * MS] * 7, 3, suspect_loss="forward", hops=[None, "192.0.2.3"])
        for n in range(faulty)
    ]
    found = finding(cohort(faulty, 0.3), cohort(count - faulty), hops=[{"hop": 2, "address": "192.0.2.3"}])
    return with_paths(index, sound + lossy, *([found] if faulty else []), **more)


def unanswerable(index: int, **more: Any) -> Record:
    """A period of 10 probes that asked for no reply."""
    unknown = dict.fromkeys(("total", "forward", "reverse", "unknown"))
    return period(index, [], 10, lost=unknown, loss_ratio=None, no_reply=10, **more)


def capacity(
    direction: str = "down", rates: Sequence[float | None] = (40, 50, 49), hour: int = 0, **more: Any
) -> Record:
    """A rate of None is a sub-interval that was not reported. `more` are members of the phase."""
    record = copy.deepcopy(CAPACITY)
    phase, best = record["phases"][0], max(rate or 0 for rate in rates)
    phase["subintervals"] = [
        {
            **phase["subintervals"][0],
            "mbps": rate,
            "end_ns": (index + 1) * SECOND,
            "state": "missing" if rate is None else "measured",
        }
        for index, rate in enumerate(rates)
    ]
    phase.update(
        max_mbps=best, max_end_ns=(rates.index(best) + 1) * SECOND, lower_bound=False, limited_by="path"
    )
    phase.update(more)
    record["parameters"]["start"] = f"2026-12-{1 + hour // 24:02}T{hour % 24:02}:00:00.000000Z"
    return {**record, "direction": direction}


def pair(
    down: Sequence[float | None] = (40, 50, 49),
    up: Sequence[float | None] = (4, 5, 4.5),
    hour: int = 0,
    **more: Any,
) -> list[Record]:
    """The two records of --both. The probes met queues of 20 ms downstream and 70 ms upstream."""
    sums = [(a + b, a, b, n * SECOND) for n, (a, b) in enumerate(zip(down, up), 1) if a and b]
    together = dict(zip(("mbps", "down_mbps", "up_mbps", "end_ns"), max(sums)))
    halves = [capacity(*way, hour, together=together, **more) for way in (("down", down), ("up", up))]
    for half in halves:
        half["time_ns"] = START + hour * 3600 * SECOND
        half["parameters"]["both"] = True
        delay = half["loaded_delay"]
        delay["idle"]["rtt_ns"], delay["loaded"]["rtt_ns"] = spread([10 * MS]), spread([100 * MS])
        delay.update(down_growth_ns=20 * MS, up_growth_ns=70 * MS, queue="both")
        delay["series"] = [
            {"offset_ns": n * SECOND, "sent": 1, "lost": 0, "rtt_min_ns": rtt, "rtt_max_ns": rtt}
            for n, rtt in ((-1, 10 * MS), (0, 10 * MS), (1, 100 * MS), (2, 100 * MS))
        ]
    return halves


def across(record: Record, **shares: float | str) -> Record:
    """The test, with these hosts as its servers. Each has its share, or the reason why it was left out."""

    def server(host: str, share: float | str) -> Record:
        if isinstance(share, str):
            return {"host": host, "flows": 0, "error": share}
        mbps = share * record["phases"][0]["max_mbps"]
        place = {"host": host, "address": "192.0.2.1", "port": 24601, "protocol": 20, "search": "fast"}
        return {**place, "flows": 1, "mbps": mbps, "share_ratio": share, "mean_mbps": mbps - 1, "error": None}

    servers = [server(*item) for item in shares.items()]
    host = next(each["host"] for each in servers if each["flows"])
    return {**record, "servers": servers, "target": {**record["target"], "host": host}}


def metered(record: Record, marked: float | None, other: float | None, **more: Any) -> Record:
    """The test, with that share of its packets marked CE and so many Mbit/s of other traffic."""
    record = copy.deepcopy(record)
    phase = record["phases"][0]
    for part in phase, *phase["subintervals"]:
        mbps = part.get("mbps") or part.get("max_mbps")
        part.update(received=1000, ce=None if marked is None else round(1000 * marked), other_mbps=other)
        part["interface_mbps"] = None if other is None or mbps is None else mbps + other
    phase.update(more)
    record["parameters"].update(ecn=1, count_interface="eth0")
    return record
