from unittest.mock import Mock

import pytest

from motefield.virtual.esp32.reset_circuit import ResetCircuit


@pytest.mark.parametrize(
    ("steps", "resets", "state"),
    [
        ("D DR D -", 0, "running"),  # opened and closed in the right order
        ("R DR", 1, "running"),
        ("D DR R -", 1, "running"),
        ("R", 1, "reset"),
        ("R DR D -", 1, "loader"),  # as esptool does it
        ("R D - R -", 1, "running"),
        ("R - - - - - - - D", 1, "running"),  # the boot pin falls too late
    ],
)
def test_lines_that_change_every_50_ms(steps, resets, state):
    core = Mock(**{"start_loader.return_value": (Mock(), b""), "sets_download_flag.return_value": False})
    circuit = ResetCircuit(core, Mock())
    for index, lines in enumerate(steps.split()):
        circuit.set_lines("D" in lines, "R" in lines, 0.05 * index)
    circuit.pass_time(10)
    assert (core.halt.call_count, circuit.state) == (resets, state)
    assert core.run.call_count == (resets if state == "running" else 0)
