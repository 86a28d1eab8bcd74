"""What counts as a result, and as a change in one. It does not depend on `verify` or its tolerances."""

import numpy as np

from mote.wire import telemetry
from motefield.arrays import Floats
from motefield.estimators.leaks.sections import leak_status
from motefield.recording.records import decode

_LEAST_CHANGE_M = 0.00101  # links are rounded to whole millimetres
_LEAST_SHARE = 0.001
_LENGTHS = ("position", "links")
_SECTIONS = {
    "position": telemetry.POSITION,
    "error bars": telemetry.SPREAD,
    "field": telemetry.FIELD,
    "tracks": telemetry.TRACKS,
    "model": telemetry.MODEL,
    "leak": telemetry.LEAK_ESTIMATE,
    "wind": telemetry.WIND_SAMPLES,
    "beam reading": telemetry.PATH_READING,
}

Results = dict[tuple[int, str], Floats]  # by mote and name


def results_of(records: list[bytes], link_width: int) -> Results:
    """Of one round: what the tables and the report are made from."""
    results: Results = {}
    for record in (record for record in map(decode, records) if record.is_round):
        for name, tag in _SECTIONS.items():
            if (values := record.floats(tag)) is not None:
                results[record.address, name] = values
        measured = sorted(
            (link.address, *link.measured_mm) for link in record.links(link_width) if link.measured
        )
        results[record.address, "links"] = np.ravel(measured) / 1000
        if (gas := record.gas) and (gas.ok or gas.saturated):
            results[record.address, "reading"] = np.array([gas.ppm])
        if telemetry.LEAK_STATUS in record.sections:
            results[record.address, "leak event"] = np.array(leak_status(record).event, dtype=np.float64)
    return results


def changed_result(sound: Results, got: Results) -> str | None:
    """A length that moved by over 1 mm, or any other number by over 0.1 % of its size or its row's median."""
    for key in sound | got:
        name, before, after = key[1], sound.get(key), got.get(key)
        if before is None or after is None or before.shape != after.shape:
            return name
        if name in _LENGTHS:
            limit: float | Floats = _LEAST_CHANGE_M
        else:
            limit = _LEAST_SHARE * np.maximum(np.abs(before), np.median(np.abs(before)))
        if not (np.abs(after - before) <= limit).all():
            return name
    return None
