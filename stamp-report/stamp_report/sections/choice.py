"""Chooses how the recordings are shown."""

import collections
from collections.abc import Iterator, Sequence

from stamp_report.figures.capacity_test import figure_test
from stamp_report.figures.history import figure_history
from stamp_report.reading.recording import MOST_COMPARED, Recording, Run, Target
from stamp_report.sections import capacity, capacity_series, monitor, probes
from stamp_report.sections.section import Section


def single_runs(recording: Recording) -> list[tuple[str, Target, Run]]:
    """If they are few: the runs with single probes, and those of a lone target without intervals."""
    traces = recording.traces
    if recording.probed_runs > MOST_COMPARED:
        return []
    is_lone = len(traces) == 1 and not traces[0].has_intervals
    if is_lone and traces[0].run_count > MOST_COMPARED:
        return []
    return [
        (recording.label, each.target, run) for each in traces for run in each.runs if run.probes or is_lone
    ]


def capacity_section(recordings: Sequence[Recording]) -> Iterator[Section]:
    campaigns = [(each.label, campaign) for each in recordings for campaign in each.campaigns.values()]
    counts: collections.Counter[str] = collections.Counter()
    for _, campaign in campaigns:
        counts[campaign.direction] += campaign.count
    if max(counts.values(), default=0) > MOST_COMPARED or any(
        each.is_scheduled and each.count > 1 for _, each in campaigns
    ):
        yield capacity_series.make(campaigns)
    elif campaigns:
        yield capacity.make(
            [(label, figure_test(record)) for label, each in campaigns for record in each.latest]
        )


def sections(recordings: Sequence[Recording]) -> Iterator[Section]:
    runs = [run for recording in recordings for run in single_runs(recording)]
    if len(runs) > MOST_COMPARED:
        runs = []
    if runs:
        yield probes.make(runs)
    apart = {run for _, _, run in runs}
    files = {
        each.label: list(filter(None, (figure_history(trace, each.label, apart) for trace in each.traces)))
        for each in recordings
    }
    if files := {label: histories for label, histories in files.items() if histories}:
        yield monitor.make(files)
    yield from capacity_section(recordings)
