from types import SimpleNamespace

import pytest

from mote.wire.telemetry import to_line
from motefield.boards.doctor.board_under_test import BoardUnderTest
from motefield.boards.doctor.restart import check_restart
from tests.support.recordings import round_record


@pytest.mark.parametrize(
    ("ranges_m", "delay_ticks", "status", "ending"),
    [
        ([-32, 4.1, 4, 4], 16500, "pass", ", 4.00 m to #1"),
        ([4, 4, 4], 16436, "pass", "until `motefield calibrate uwb`"),
        ([-0.4] * 3, 16500, "pass", ", -0.40 m to #1"),
        ([-32] * 3, 23000, "fail", ", -32.00 m to #1"),
        ([12.6, 17.2, 12.6] + [8] * 9, 16500, "pass", ", 8.00 m to #1"),
        ([-32] + [None] * 11, 16500, "pass", ", too few ranges to #1 to give one"),
    ],
)
def test_a_wild_range_is_left_out_and_an_impossible_one_fails(ranges_m, delay_ticks, status, ending):
    lines = (
        to_line(round_record(0, number, links={} if range_m is None else {1: round(1000 * range_m)}))
        for number, range_m in enumerate(ranges_m)
    )
    repl = SimpleNamespace(read_until=lambda *_: next(lines).rstrip())
    settings = {"round_ms": 1000, "uwb": {"part": "dw1000", "antenna_delay_ticks": delay_ticks}}
    finding = check_restart(BoardUnderTest(repl, settings, None, True, should_range=True))
    assert finding.status == status and finding.facts.endswith(ending)
    assert ("calibrate uwb" in finding.remedy) == (status == "fail")
