"""Which chips may run the Xtensa kernels. Virtual boards run x64 code, so they cannot show it."""

import importlib.util
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from mote.wire import telemetry

XTENSAWIN = 10 << 10
# SYSCON_DATE as `mem32` gives it, signed. esptool reads revision 3 from its top bit.
REVISION_1, REVISION_3 = {0x3FF6607C: 0x16042000}, {0x3FF6607C: 0x96042000 - 2**32}


@pytest.mark.parametrize(
    ("name", "words", "psram", "state"),
    [
        ("Generic ESP32 module with SPIRAM with ESP32", REVISION_1, True, telemetry.KERNELS_NONE),
        ("Generic ESP32 module with SPIRAM with ESP32", REVISION_3, True, telemetry.KERNELS_NATIVE),
        ("Generic ESP32 module with ESP32", REVISION_1, False, telemetry.KERNELS_NATIVE),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", {}, True, telemetry.KERNELS_NATIVE),
    ],
)
def test_only_an_early_esp32_with_psram_keeps_to_the_twins(tmp_path, monkeypatch, name, words, psram, state):
    (tmp_path / "mote/kernels").mkdir(parents=True)
    (tmp_path / "mote/kernels/xtensawin.mpy").touch()
    spec = importlib.util.find_spec("mote.shell.native_kernels")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(mem32=words))
    monkeypatch.setitem(sys.modules, "mote.shell.memory", SimpleNamespace(has_psram=lambda: psram))
    loader = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loader)
    loader.sys = SimpleNamespace(implementation=SimpleNamespace(_mpy=XTENSAWIN, _machine=name), modules={})
    loader.kernels = MagicMock(HOMES=())
    loader.kernels.load.return_value.first_wrong.return_value = None
    assert loader.start() == state
    assert loader.kernels.load.called == (state == telemetry.KERNELS_NATIVE)
