"""The DW3000 UWB radio: sends and receives frames, and says when each passed the antenna.

The vendor's driver has no table of range bias against power for this chip, so stamps are left as they are.
"""

from mote.drivers.decawave import UwbRadio
from mote.drivers.dw3000_setup import set_up


class Dw3000(UwbRadio):
    _STOP = (b"\x81",)
    _SLEEP = (
        b"\x94\0\0", b"\xd4\x50\x09",  # AON: restore nothing on waking, wake by chip select
        # For an erratum, the OTP's supply is turned off, through its mode register.
        b"\xd6\x20\x18\0", b"\x96\x02\x02", b"\x96\x02\0", b"\x96\xf3\x03", b"\x96\xf3\x01",
        b"\x96\x01\x03", b"\x96\x01\x01", b"\x96\0\x02",
        b"\xd4\x10\0", b"\xd4\x10\x02",  # AON: save, which begins the sleep
    )  # fmt: skip
    _CLEAR_EVENTS = b"\xc1\x10\xf0\xff\x37\x24"
    _START_SENDING = b"\x83"
    _START_LISTENING = b"\x85"
    _WRITE_TX_LENGTH = b"\xc0\x90\0"
    _WRITE_TX_BUFFER = b"\xa8"
    _READ_RX_BUFFER = b"\x24"
    _READ_IRQ_EVENTS = b"\x40\xf0\0\0\0\0\0"
    _READ_STATUS = b"\x41\x10\0\0\0\0\0"
    _READ_RX_INFO = b"\x41\x30\0\0\0\0\0"
    _READ_RX_STAMP = b"\x41\x90\0\0\0\0\0"
    _READ_TX_STAMP = b"\x41\xd0\0\0\0\0\0"
    _READ_DELAYS = (b"\x42\x10\0\0\0\0\0", b"\x5c\0\0\0\0\0\0")  # TX_ANTD, CIA_CONF

    _set_up = staticmethod(set_up)
