"""`network`: the station interface, as far as ESP-NOW needs it."""

import binascii

from .. import cpu, link, meters, protocol
from ..config import CONFIG

STA_IF = 0
_START_US = 80_000


class Radio:
    """The state that all WLAN objects share, and that `espnow` and the ADC consult."""

    mac = binascii.unhexlify(CONFIG["mac"])
    initialized = False
    started = False
    channel = 1
    deaf = False  # until Wi-Fi is stopped
    jammed = False  # until the board is reset (ESP-IDF issue 18682)


link.handlers[protocol.ESPNOW_DEAF] = lambda _time_us, _body: setattr(Radio, "deaf", True)
link.handlers[protocol.ESPNOW_JAMMED] = lambda _time_us, _body: setattr(Radio, "jammed", True)


class WLAN:
    IF_STA = STA_IF
    PM_NONE, PM_PERFORMANCE, PM_POWERSAVE = 0, 1, 2

    def __init__(self, interface: int = STA_IF) -> None:
        if interface != STA_IF:
            raise NotImplementedError("virtual boards have the station interface only")
        Radio.initialized = True

    def active(self, wanted: "bool | None" = None) -> bool:
        if wanted is not None and bool(wanted) != Radio.started:
            meters.wifi.switch(bool(wanted))
            cpu.enter(_START_US if wanted else 0)
            link.look_exactly()
            Radio.started = bool(wanted)
            Radio.deaf = False
            cpu.leave()
        return Radio.started

    def config(self, *names: str, **values: int) -> "bytes | int | None":
        if names:
            if names[0] not in ("mac", "channel"):
                raise ValueError("unknown config param")
            return Radio.mac if names[0] == "mac" else Radio.channel
        for name, value in values.items():
            if name == "channel":
                self._tune(value)
            elif name not in ("pm", "txpower"):
                raise ValueError("unknown config param")
        return None

    def disconnect(self) -> None:
        self._require_started()

    def isconnected(self) -> bool:
        return False

    def _tune(self, channel: int) -> None:
        self._require_started()
        if not 1 <= channel <= 13:
            raise RuntimeError("Wifi Unknown Error 0x0102")
        cpu.enter()
        link.look_exactly()
        Radio.channel = channel
        cpu.leave()

    def _require_started(self) -> None:
        if not Radio.started:
            raise OSError("Wifi Not Started")
