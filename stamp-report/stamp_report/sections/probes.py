"""Runs of single probes."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stamp_report import words
from stamp_report.figures.basics import has_time, typical_step
from stamp_report.figures.directions import Fate
from stamp_report.figures.probe_run import WAYS, ProbeRun, bursts, figure_run
from stamp_report.plots import probes as plots
from stamp_report.plots.spread import spreads
from stamp_report.reading import members
from stamp_report.reading.trace import Run, Trace
from stamp_report.sections import path_sentences, paths, section, trains
from stamp_report.sections.section import Section

STEPPED_IN_STEPS = 30  # even random gaps between probes are shorter than so many usual ones

LOSS_LABELS = "Lost forward", "Lost in reverse", "Lost, way unknown", "Longest burst of losses"
PERCENTILES = {
    "min": "least",
    "p50": "median",
    "mean": "mean",
    "p90": "90th percentile",
    "p99": "99th percentile",
    "max": "longest",
}


def on_a_path(run: ProbeRun) -> str:
    return f" on a {run.paths.noun}" if run.paths and run.path_count > 1 else ""


def told_trains(run: ProbeRun) -> Any:
    return members.member(run.summary, "trains") if run.is_told else None


def loss_sentence(run: ProbeRun) -> str:
    clause = section.loss_clause(run.totals.loss)
    if run.lacking and not run.is_told:
        clause += f"; the fate of {run.lacking:,} more is not in the file"
    return words.sentence(clause)


def pending_sentence(run: ProbeRun) -> str:
    """Only if more were under way than the round trip explains."""
    pending = run.told("pending")
    if pending < plots.OUTAGE or (pending / run.path_count - 1) * run.interval <= run.totals.rtt.max:
        return ""
    return f"When the run was interrupted, {pending:,.0f} more probes were still unanswered."


def outage_sentence(run: ProbeRun) -> str:
    if run.path_count > 1:  # a burst on one of them is no silence
        return ""
    firsts, lengths = bursts(run.probes)
    longest = int(lengths.max(initial=0))
    if not plots.OUTAGE <= longest < run.probes.size or longest != run.totals.longest_burst:
        return ""
    first = int(firsts[np.argmax(lengths)])
    if (run.fates[first : first + longest] == Fate.LATE).any():
        return ""
    times = run.probes["time"][first : first + longest + 1]
    steps, usual = np.diff(times), typical_step(run.probes["time"])
    is_steady = (
        has_time(run.probes["time"])[first] and (steps > 0).all() and steps.max() < STEPPED_IN_STEPS * usual
    )
    if not is_steady:  # the clock was stepped, or the sender was stopped
        return f"In the longest silence, {longest:,} probes in a row were lost."
    to_the_end = " to the end" if first + longest == run.probes.size else ""
    return (
        f"The longest silence lasted {words.span(steps.sum())}, {longest:,} probes in a row from"
        f" {words.moment(times[0])}{to_the_end}."
    )


def variation_sentence(run: ProbeRun) -> str:
    forward, reverse = (run.totals.jitter[way] for way in WAYS)
    if math.isnan(forward + reverse):
        return ""
    return (
        f"From one probe to the next{on_a_path(run)}, the delay varied by {words.delay(forward)} on the way"
        f" there and {words.delay(reverse)} on the way back, on average."
    )


def sentences(runs: plots.Runs) -> list[str]:
    if len(runs) == 1:
        (run,) = runs.values()
        rtt, third = run.totals.rtt, pending_sentence(run) or trains.sentence(told_trains(run))
        third = third or outage_sentence(run) or variation_sentence(run)
        delays = section.round_trip_sentence(rtt, run.totals.loss, run.target.name, words.delay(rtt.p50))
        return list(filter(None, (delays, loss_sentence(run), third)))
    medians = {title: run.totals.rtt.p50 for title, run in runs.items()}
    longest = {title: run.totals.rtt.max for title, run in runs.items()}
    losses = {title: run.totals.loss.ratio for title, run in runs.items()}
    return [
        section.compared("The median round trip", section.worded(medians, words.delay)),
        section.compared("The loss", section.worded(losses, words.percent)),
        section.compared("The longest round trip", section.worded(longest, words.delay)),
    ]


def figures(run: ProbeRun) -> dict[str, str]:
    def if_any(value: float) -> str:
        return words.number(value) if value > 0 else ""

    loss, totals = run.totals.loss, run.totals
    cells = {
        "Probes": words.number(loss.probes),
        "Lost": f"{words.number(loss.total)} ({words.percent(loss.ratio)})",
    }
    if loss.is_unmeasured:
        cells = {"Probes": words.number(loss.away), "Lost": words.UNKNOWN}
    if loss.total:
        counts = *loss.directed, loss.undirected, totals.longest_burst
        cells |= dict(zip(LOSS_LABELS, map(words.number, counts)))
    else:
        cells |= dict.fromkeys(LOSS_LABELS, "")
    cells["Lost in the sending host"] = if_any(loss.local)
    cells["Lost by being late"] = if_any(loss.late)
    cells["Not sent, for want of a TWAMP session"] = if_any(loss.skipped)
    others = {"duplicates": "Duplicates", "reordered": "Reordered"}
    cells |= {label: if_any(run.told(name)) for name, label in others.items()}
    cells |= {
        f"Round trip, {label}": words.exact_delay(getattr(totals.rtt, name))
        for name, label in PERCENTILES.items()
    }
    cells["Jitter of the round trip"] = words.exact_delay(totals.jitter["rtt"])
    cells |= {f"Jitter, {way}": words.exact_delay(totals.jitter[way]) for way in WAYS}
    cells |= {f"Variation, {way}, 99th percentile": words.exact_delay(run.variation_p99[way]) for way in WAYS}
    for way in WAYS:
        cells[f"One-way delay, {way}, median"] = (
            words.exact_delay(getattr(run.one_way, way).p50) if run.one_way else ""
        )
    return cells | trains.figures(told_trains(run), run.one_way is not None)


def hops(run: ProbeRun, way: str) -> str:
    low, high = (members.number(run.summary, "hops", way, end) for end in ("min", "max"))
    if math.isnan(low):
        return ""
    return f"{low:.0f} to {high:.0f} {way}" if high > low else f"{low:.0f} {way}"


def parameters(run: ProbeRun) -> dict[str, str]:
    origins = [f"{name.upper()} {members.text(run.summary, 'timestamps', name)}" for name in ("t1", "t4")]
    queues = {"include": "count as delay", "exclude": "are left out"}
    return {
        "Target": run.target.name,
        "Address": run.target.place,
        "TWAMP mode": members.text(run.summary, "twamp", "mode"),
        "Time": section.period(run.totals.start, run.totals.end),
        "Mean interval": words.span(run.interval) + on_a_path(run) if run.interval > 0 else "",
        "Reply size": "" if math.isnan(run.size) else words.count(run.size, "octet"),
        "Routers on the way": ", ".join(filter(None, (hops(run, way) for way in WAYS))),
        "Timestamps": ", ".join(origins) if members.text(run.summary, "timestamps", "t1") else "",
        "The sender’s own queues": queues.get(members.text(run.summary, "host_queues"), ""),
        "Clocks’ error": words.delay(run.one_way.error) if run.one_way else "",
    }


def notes(run: ProbeRun) -> Iterator[str]:
    if not run.summary:
        yield "The run has no summary, so its figures are worked out from the probes that the file has."
    elif not run.is_told:
        yield (
            "The figures are worked out from the probes of the chosen time. The sender’s notes are of its"
            " whole run."
        )
    elif failure := members.text(run.summary, "failure"):
        yield failure
    loss = run.totals.loss
    decided = loss.away or run.told("received") + loss.total
    if run.path_count > 1:
        yield paths.JOINT_FIGURES
    if not run.is_told and run.probes["in_train"].any():
        yield "The probes were answered by trains. Only a summary tells how many of those replies were lost."
    if not run.is_told and run.lacking:
        yield (
            f"The file lacks the lines of {words.count(run.lacking, 'probe')}, which may have been lost or"
            " answered."
        )
    if run.is_told and run.probes.size not in (0, decided):
        yield (
            f"The figures are of {words.count(decided, 'probe')}, and the plots of the"
            f" {run.probes.size:,} that the file has a line for."
        )
    if pending := run.told("pending"):
        yield (
            f"The run was interrupted with {words.count(pending, 'probe')} under way. They count as neither"
            " lost nor answered."
        )
    if untimed := np.count_nonzero(~has_time(run.probes["time"])):
        yield (
            f"Left out of the plots over time, as the clock was not yet set: {words.count(untimed, 'probe')}."
        )
    if not run.one_way and not math.isnan(run.totals.rtt.p50):
        yield f"One-way delays are not shown: {run.distrust}. The round trip does not depend on that."
    if run.has_drifted:
        yield (
            "The two clocks drifted apart or were stepped. The sender’s own PDV includes drift; the variation"
            " here does not."
        )
    yield from members.texts(run.summary, "notes")


def make(found: Sequence[tuple[str, Trace, Run]]) -> Section:
    """Takes each run with the label of its file."""
    figured = [figure_run(trace, run) for _, trace, run in found]
    facts = [
        (label, run.target.name, run.target.address, words.moment(run.totals.start))
        for (label, _, _), run in zip(found, figured)
    ]
    runs = dict(zip(section.titles(facts), figured))
    bars = [
        (title or run.target.name, run.totals.rtt, f", loss {words.percent(run.totals.loss.ratio)}")
        for title, run in runs.items()
    ]
    drawn = [plots.round_trip(runs)] if any(run.probes.size for run in figured) else []
    if any(not np.isnan(run.probes["rtt"]).all() for run in figured):
        drawn += filter(None, (plots.distribution(runs), plots.variation(runs), plots.one_way(runs)))
    if not all(run.probes.size for run in figured):
        caption = "A run that was saved with -q has its summary only, and no plot over time."
        drawn.insert(0, spreads("Spread of the round trip", caption, [[("", bars)]]))
    compared = {title: run.paths for title, run in runs.items() if run.paths}
    drawn[:0] = paths.beside_each_other(compared)
    return Section(
        title=f"Delay and loss to {section.named((run.target.name for run in figured), 'target')}",
        when=(
            section.period(figured[0].totals.start, figured[0].totals.end)
            if len(runs) == 1
            else f"{len(runs)} runs compared"
        ),
        sentences=path_sentences.among(sentences(runs), compared, is_named=len(runs) > 1),
        main=drawn[0],
        plots=drawn,
        tables=[
            section.table_of("Figures", runs, figures),
            section.table_of("Parameters", runs, parameters, "prose"),
            *paths.tables(compared),
        ],
        notes=section.prefixed({title: list(notes(run)) for title, run in runs.items()}),
    )
