"""The report's section on leaks."""

from collections.abc import Iterator
from functools import partial

from mote.wire.summaries import EVENT_LEAK
from motefield.estimators.jobs import Report
from motefield.estimators.leaks import charts as leak_charts
from motefield.estimators.leaks.recorded import read_leak_run
from motefield.estimators.leaks.wording import leak_lines
from motefield.output.report import page
from motefield.recording.store import Recording
from motefield.recording.summaries import EVENT_NAMES
from motefield.results.completeness import Completeness
from motefield.results.gathering import Results


def _section(recording: Recording, results: Results, kept: Completeness | None) -> Iterator[str]:
    data, found = read_leak_run(recording)
    yield page.heading("Leaks")
    yield from map(page.paragraph, leak_lines(data, found, recording.truth))
    if kept and any(mote.full_s < mote.read_s for mote in kept.motes):
        told = any(
            episode.name == EVENT_NAMES[EVENT_LEAK] for mote in kept.motes for episode in mote.episodes
        )
        yield page.paragraph(
            "That is from the full records alone. "
            + ("The summaries tell of a leak: see the events under Completeness. " if told else "")
            + "`motefield leaks RUN` also searches the times that have only summaries."
        )
    caption = "Where leaks were looked for."
    if any(leak.is_placed for leak in found):
        caption = "With a probability of 90 %, a leak lies in its region, and its rate within the brackets."
    yield page.chart("Where leaks may be", caption, partial(leak_charts.leak_map, results, found))
    caption = "Methane and wind. The shaded times are the events. The sensors that saw the most are named."
    yield page.chart("Methane and wind", caption, partial(leak_charts.time_chart, data, found))


REPORT = Report(_section, urgency=2)
