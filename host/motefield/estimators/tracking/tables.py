"""The table `tracks`."""

from motefield.estimators.jobs import Table
from motefield.output.export.period import Period
from motefield.output.export.summary_tables import Rows
from motefield.recording.observations import network_median, observations
from motefield.recording.store import Recording


def _tracks(recording: Recording, period: Period) -> Rows:
    site = recording.site
    yield "round", "t_s", "id", "x_m", "y_m", "vx_m_per_s", "vy_m_per_s", "std_x_m", "std_y_m", "time_utc"
    for number, seen in observations(recording, period.window(recording)):
        for target, track in zip(site.targets, network_median(site, seen, "tracking"), strict=True):
            yield number, recording.times.elapsed_s(number), target.id, *track, recording.time_utc(number)


TABLES = {"tracks": Table(_tracks, lambda site: None if site.targets else "target or tag")}
