"""Each mote's estimate of the linear model, and its readings, for `open_run`."""

from mote.wire import telemetry
from motefield.arrays import Floats
from motefield.recording.records import Record
from motefield.recording.series import Series
from motefield.site.model import Site


def arrays(site: Site) -> list[Series]:
    assert site.model is not None
    size = len(site.model.F)
    return [
        Series("states", (size,), lambda record: _row(record, 0), "model"),
        Series("state_variances", (size,), lambda record: _row(record, 1), "model variance"),
        Series("model_readings", (None,), lambda record: record.floats(telemetry.MODEL_READING)),
    ]


def _row(record: Record, row: int) -> Floats | None:
    state = record.model_state
    return None if state is None else state[row]
