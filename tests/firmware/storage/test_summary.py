"""How long a 4 MiB board keeps its summaries."""

import pytest

from mote.storage.log import Log
from mote.storage.summary import Summary
from mote.wire import telemetry
from motefield.site.settings.mote_settings import summary_bytes
from tests.support.small_sites import small_site

DAY_SUMMARIES = 144


@pytest.mark.parametrize("tables", ["[field]\ngrid = [2, 2]\n", "[leaks]\n"], ids=["gas", "gas and wind"])
def test_thirty_days_fit_with_a_boot_every_week(tmp_path, monkeypatch, tables):
    site, summary = small_site(tmp_path, tables), Summary(60_000)
    assert site.board_of(0).flash_mib == 4
    for number in range(10):
        summary.add(
            number, telemetry.GAS_OK, 2.0, [(telemetry.WIND_SAMPLES, (1, 1, 1, 0))] * bool(site.leaks)
        )
    sections = [*summary.take(0, 0, 0, 0, 0.0, 0.0), (telemetry.CLOCK, bytes(8))]
    record = telemetry.pack((telemetry.KIND_SUMMARY, 0, 0, 0, 0, 0), sections)
    monkeypatch.chdir(tmp_path)
    log = Log(limit_bytes := summary_bytes(site, 0), 0, 0, "summaries")
    start, kept = log.start, 0
    while log.start == start:
        if kept and kept % (7 * DAY_SUMMARIES) == 0:
            log = Log(limit_bytes, log.segment, 0, "summaries")
        log.append(record)
        log.flush()
        kept += 1
    assert kept > 30 * DAY_SUMMARIES
