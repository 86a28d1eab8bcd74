"""The table `state`."""

from motefield.estimators.jobs import Table
from motefield.output.export.period import Period
from motefield.output.export.summary_tables import Rows
from motefield.recording.observations import network_median, observations
from motefield.recording.store import Recording


def _state(recording: Recording, period: Period) -> Rows:
    yield "round", "t_s", "state", "value", "std", "time_utc"
    for number, seen in observations(recording, period.window(recording)):
        for state, estimate in enumerate(network_median(recording.site, seen, "model").T, 1):
            yield number, recording.times.elapsed_s(number), state, *estimate, recording.time_utc(number)


TABLES = {
    "state": Table(
        _state,
        lambda site: None if site.model else "[model] table",
        "A linear model's state has no place on a map. Export it as csv.",
    )
}
