"""The tables `leaks` and `wind`."""

from motefield.estimators.jobs import Table
from motefield.estimators.leaks.found_leak import FoundLeak, leak_rows
from motefield.estimators.leaks.recorded import read_leak_run
from motefield.output.export.period import Period
from motefield.output.export.summary_tables import wind_rows
from motefield.recording.store import Recording
from motefield.site.model import Site


def leaks_within(recording: Recording, period: Period) -> list[FoundLeak]:
    return [leak for leak in read_leak_run(recording)[1] if period.holds(leak.time_utc, leak.end_utc)]


def _lack(site: Site) -> str | None:
    return None if site.leaks else "[leaks] table"


TABLES = {
    "leaks": Table(lambda *which: leak_rows(leaks_within(*which)), _lack, keeps_to_period=True),
    "wind": Table(
        wind_rows, _lack, "The wind is that of the whole site, and has no place on a map. Export it as csv."
    ),
}
