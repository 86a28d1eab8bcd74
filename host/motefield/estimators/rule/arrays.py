"""What `open_run` shows of the user's rule."""

from mote.wire import telemetry
from motefield.recording.series import Series
from motefield.site.model import Site


def arrays(site: Site) -> list[Series]:
    assert site.rule
    return [Series("rule", (site.rule.floats,), lambda record: record.floats(telemetry.RULE), "rule")]
