"""Chooses how the recordings are shown."""

import collections
from collections.abc import Iterator, Sequence

from stamp_report.figures.capacity_load import figure_load
from stamp_report.figures.history import History, figure_history
from stamp_report.reading.recording import Recording
from stamp_report.reading.target import MOST_COMPARED
from stamp_report.reading.trace import Run, Trace
from stamp_report.sections import capacity, capacity_series, monitor, probes
from stamp_report.sections.section import Section


def single_runs(recording: Recording) -> list[tuple[str, Trace, Run]]:
    """If they are few: the runs with single probes, and those of a lone target without intervals."""
    traces = list(recording.traces.values())
    is_lone = len(traces) == 1 and not traces[0].has_intervals
    traces = [each for each in traces if each.probes or is_lone]
    if sum(each.run_count for each in traces) > MOST_COMPARED:
        return []
    return [
        (recording.label, each, run)
        for each in traces
        for run in each.runs
        if run.latest or (is_lone and run.summary)
    ]


def capacity_section(recordings: Sequence[Recording]) -> Iterator[Section]:
    campaigns = [(each.label, campaign) for each in recordings for campaign in each.campaigns.values()]
    counts: collections.Counter[str] = collections.Counter()
    for _, campaign in campaigns:
        counts.update(dict.fromkeys(campaign.directions, campaign.count))
    if max(counts.values(), default=0) > MOST_COMPARED or any(
        each.is_scheduled and each.count > 1 for _, each in campaigns
    ):
        yield capacity_series.make(campaigns)
    elif campaigns:
        yield capacity.make([(label, figure_load(load)) for label, each in campaigns for load in each.first])


def sections(recordings: Sequence[Recording]) -> Iterator[Section]:
    runs = [run for recording in recordings for run in single_runs(recording)]
    if len(runs) > MOST_COMPARED:
        runs = []
    if runs:
        yield probes.make(runs)

    def histories_of(recording: Recording) -> Iterator[History | None]:
        for trace in recording.traces.values():
            yield figure_history(trace, recording.label, [run for _, owner, run in runs if owner is trace])

    files = {each.label: list(filter(None, histories_of(each))) for each in recordings}
    if files := {label: histories for label, histories in files.items() if histories}:
        yield monitor.make(files)
    yield from capacity_section(recordings)
