"""A monitor's result in words."""

from collections.abc import Iterator, Mapping, Sequence

from stamp_report import words
from stamp_report.figures.basics import ratio
from stamp_report.figures.history import History
from stamp_report.sections import section

Files = Mapping[str, Sequence[History]]  # by their labels

MOST_NAMED = 2  # of the targets that never answered


def median(history: History, digits: int = 3) -> str:
    if history.is_median_rough:
        return f"about {words.delay(history.rtt.p50)}"
    return words.delay(history.rtt.p50, digits)


def delays(history: History, name: str = "") -> str:
    return section.round_trip_sentence(history.rtt, history.loss, name, median(history))


def silence(history: History) -> str:
    """A clause. The periods before and after may hold a part of the silence too."""
    start, length = history.longest_silence()
    if not length > 0 or not history.has_answered:
        return ""
    return (
        f"no reply came{' in time' if history.loss.late else ''} for {words.span(length)} or more from"
        f" {words.moment(start)}"
    )


def losses(history: History) -> str:
    return "; ".join(filter(None, (section.loss_clause(history.loss), silence(history))))


def account(history: History) -> str:
    """Of one target, under its plot."""
    return f"{words.sentence(losses(history))} {delays(history)}"


def answering(histories: Sequence[History]) -> list[History]:
    return [each for each in histories if each.has_answered]


def slowest(histories: Sequence[History]) -> History:
    return max(histories, key=lambda each: each.badness[1])


def of_sessions(histories: Sequence[History]) -> Iterator[str]:
    if lacking := [each for each in histories if each.loss.skipped]:
        skipped = words.count(sum(each.loss.skipped for each in lacking), "probe")
        targets = section.named((each.name for each in lacking), "target")
        yield f"For want of a TWAMP session, {skipped} to {targets} could not be sent."


def of_fleet(histories: Sequence[History]) -> Iterator[str]:
    silent = [each.name for each in histories if each.is_silent]
    unmeasured = sum(each.loss.is_unmeasured for each in histories)
    lossy = [each for each in answering(histories) if each.loss.total]
    kinds = {
        f"never answered ({words.listing(silent)})"
        if len(silent) <= MOST_NAMED
        else "never answered": len(silent),
        "lost some probes": len(lossy),
        "lost no probe": len(histories) - len(silent) - len(lossy) - unmeasured,
        "had no loss measured here": unmeasured,
    }
    parts = [f"{count:,} {kind}" for kind, count in kinds.items() if count]
    if len(silent) == len(histories):
        yield f"Of {len(histories):,} targets, none answered."
    elif silent or lossy or unmeasured:
        yield f"Of {len(histories):,} targets, {words.listing(parts)}."
    else:
        yield f"Of {len(histories):,} targets, none lost a probe."
    yield from of_sessions(histories)
    if lossy:
        worst = max(lossy, key=lambda each: each.badness)
        opening = "Of those that answered, the" if silent else "The"
        yield f"{opening} worst was {worst.name}: {losses(worst)}."
    if (slow := slowest(histories)).rtt.max > 0:
        longest = words.delay(slow.rtt.max)
        yield f"The longest round trip was {longest}, to {slow.name}, whose median was {median(slow)}."
    else:
        yield "No delay was measured."


def joint_loss(histories: Sequence[History]) -> float:
    return ratio(sum(each.loss.total for each in histories), sum(each.loss.probes for each in histories))


def of_comparison(files: Files) -> Iterator[str]:
    silent = {label: sum(history.is_silent for history in each) for label, each in files.items()}
    if all(len(each) == 1 for each in files.values()):
        medians = {label: (each[0].rtt.p50, median(each[0])) for label, each in files.items()}
        yield section.compared("The median round trip", medians)
        figure, ratios = "The loss", {label: joint_loss(each) for label, each in files.items()}
    else:
        if any(silent.values()):
            counts = {
                label: (count, f"{count:,} of {len(files[label]):,}") for label, count in silent.items()
            }
            yield section.compared("The number of targets that never answered", counts)
        figure = "The loss to the other targets" if any(silent.values()) else "The loss to all targets"
        ratios = {label: joint_loss(answering(each)) for label, each in files.items()}
    yield section.compared(figure, section.worded(ratios, words.percent))
    longest = {label: slowest(each).rtt.max for label, each in files.items()}
    yield section.compared("The longest round trip", section.worded(longest, words.delay))


def sentences(files: Files) -> list[str]:
    if len(files) > 1:
        return [*of_comparison(files), *of_sessions([history for each in files.values() for history in each])]
    (histories,) = files.values()
    if len(histories) > 1:
        return list(of_fleet(histories))
    (only,) = histories
    return [delays(only, only.name), words.sentence(losses(only))]
