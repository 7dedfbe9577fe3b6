"""The sender's verdict on the paths, in words."""

from collections.abc import Mapping, Sequence

from stamp_report import words
from stamp_report.figures.paths import Finding, Paths

WAYS = {
    "forward": "forward",
    "reverse": "in reverse",
    "both": "in both directions",
    "local": "in the sending host",
}
MOST_NAMED, MOST_HOPS = 8, 4  # in a sentence
MOST_FINDINGS, MOST_SUBJECTS = 2, 2  # among the page's first sentences


def way_words(way: str) -> str:
    return WAYS.get(way, "in an unknown direction")


def subject(paths: Paths, finding: Finding) -> str:
    names = [
        path.name
        for path in paths.each
        if (path.entry.loss_way if finding.cause == "loss" else path.entry.delay_way) == finding.way
    ]
    if paths.noun == "member" and 0 < len(names) <= MOST_NAMED:
        return f"{'member' if len(names) == 1 else 'members'} {words.listing(names)}"
    return f"{words.number(finding.these.count)} of {words.count(len(paths.each), paths.noun)}"


def fault(paths: Paths, finding: Finding) -> str:
    """The rest are those that are not suspected of this cause, in whatever direction."""
    these, rest, way = finding.these, finding.rest, way_words(finding.way)
    is_all = these.count + rest.count == len(paths.each)
    others = "the rest" if is_all else words.count(rest.count, "other")
    if finding.cause == "loss":
        loses = f"{'loses' if these.count == 1 else 'lose'} {words.percent(these.loss_ratio)}"
        lose = "loses" if rest.count == 1 and not is_all else "lose"
        if rest.loss_ratio == 0:
            return f"{loses} {way}; {others} {lose} none"
        return f"{loses}, the excess {way}; {others} {lose} {words.percent(rest.loss_ratio)}"
    if finding.cause != "delay":
        return f"{'stands' if these.count == 1 else 'stand'} out {way}"
    # A delay that only some probes meet hardly moves the median.
    is_median = 2 * (these.median - rest.median) >= these.mean - rest.mean
    figure, theirs, usual = (
        ("median", these.median, rest.median) if is_median else ("mean", these.mean, rest.mean)
    )
    return (
        f"{'is' if these.count == 1 else 'are'} slower {way}: a {figure} round trip of {words.delay(theirs)},"
        f" against {words.delay(usual)} on {others}"
    )


def place(finding: Finding) -> str:
    if finding.hops is None:
        return ""
    if finding.way == "reverse":
        return " The trace does not see the way back."
    if not finding.hops:
        return f" The trace shows no hop that sets {'it' if finding.these.count == 1 else 'them'} apart."
    hops = [f"hop {words.number(hop)} ({address or 'silent'})" for hop, address in finding.hops[:MOST_HOPS]]
    share = "It passes" if finding.these.count == 1 else "They share"
    passed = f"Each passes {' or '.join(hops)}" if finding.are_apart else f"{share} {words.listing(hops)}"
    doubt = "" if finding.way in WAYS else "; but the fault may as well lie on the way back"
    return f" {passed}, which the rest avoid{doubt}."


def no_finding(paths: Paths) -> str:
    """Nothing where the sender had nothing to compare."""
    probes = sum(path.loss.probes for path in paths.each)
    if paths.findings is None or len(paths.each) < 2 or not paths.has_answered or not probes:
        return ""
    none = f"None of the {words.count(len(paths.each), paths.noun)} stands out from the rest"
    if paths.periods:
        return f"{none} in any single period."
    return f"{none}, after about {words.count(round(probes / len(paths.each)), 'probe')} on each."


def verdict(paths: Paths, most: int | None = None) -> str:
    """Of so many findings at most. Empty if there is no verdict."""
    if not paths.findings:
        return no_finding(paths)
    clauses = [f"{subject(paths, each)} {fault(paths, each)}.{place(each)}" for each in paths.findings[:most]]
    if paths.periods:
        clauses[0] = (
            f"{paths.noun}s stood out in {paths.accusing:,} of {words.count(paths.periods, 'period')}. In the"
            f" latest such, until {words.moment(paths.judged_until)}, {clauses[0]}"
        )
    if more := len(paths.findings) - len(clauses):
        clauses.append(f"The sender names {words.count(more, 'more group')} of suspects.")
    return " ".join(map(words.sentence, clauses))


def among(sentences: Sequence[str], compared: Mapping[str, Paths], is_named: bool) -> list[str]:
    """A section's sentences with the verdict, which leads if there are suspects."""
    verdicts = {title: verdict(each, 1 if is_named else MOST_FINDINGS) for title, each in compared.items()}
    accused = [title for title, each in compared.items() if each.findings]
    judged = [title for title, text in verdicts.items() if text]
    if not judged:
        return list(sentences)
    shown = (judged if len(judged) <= MOST_SUBJECTS else accused)[:MOST_SUBJECTS]
    parts = [f"{title}: {verdicts[title]}" if is_named else verdicts[title] for title in shown]
    if not shown:
        parts = [f"In none of the {len(judged):,} comparisons of paths does one stand out."]
    elif len(accused) > len(shown):
        parts.append(f"There are suspects in {words.count(len(accused) - len(shown), 'more result')}.")
    return [" ".join(parts), *sentences[:2]] if accused else [*sentences[:2], " ".join(parts)]
