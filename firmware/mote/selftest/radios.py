"""Which UWB chip answers where, and who can be heard."""

import struct
import time

from machine import SPI, Pin

from mote import selftest
from mote.drivers.errors import PartError
from mote.network import ranging
from mote.shell import parts
from mote.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SAFE_SPI_HZ = 2_000_000
_MOST_NEIGHBOURS = 64


def uwb(other_selects: "list[int]") -> "dict[str, Any]":
    """The driver's complaint if any, and the id read on each chip select: the others only if need be."""
    settings = selftest.settings()
    selects = [settings["pins"]["uwb_cs"]]
    ids = _chip_ids(settings, selects)
    try:
        parts.open_uwb(settings)
    except PartError as error:
        return {"error": str(error), "ids": ids + _chip_ids(settings, other_selects)}
    return {"error": None, "ids": ids}


def _chip_ids(settings: "dict[str, Any]", selects: "list[int]") -> "list[tuple[int, str]]":
    pins = settings["pins"]
    for number in [pins["uwb_cs"]] + selects:
        Pin(number, Pin.OUT, value=1, hold=False)  # type: ignore[call-arg]
    sck, mosi, miso = Pin(pins["uwb_sck"]), Pin(pins["uwb_mosi"]), Pin(pins["uwb_miso"])
    spi = SPI(settings["spi_bus"], _SAFE_SPI_HZ, sck=sck, mosi=mosi, miso=miso)
    reset = Pin(pins["uwb_reset"], Pin.OPEN_DRAIN, value=0)
    time.sleep_ms(2)
    reset(1)
    time.sleep_ms(10)
    ids, reply = [], bytearray(5)
    for number in selects:
        select = Pin(number)
        select(0)
        spi.write_readinto(bytes(5), reply)  # register 0 holds the id on both the DW1000 and the DW3000
        select(1)
        ids.append((number, "{:08x}".format(int.from_bytes(reply[1:], "little"))))
    for number in selects:
        if number != pins["uwb_cs"]:
            Pin(number, Pin.IN)
    return ids


def listen(duration_ms: int) -> "dict[str, Any]":
    """Beacons and UWB frames by sender, and the packets that were refused. Sends nothing."""
    settings = selftest.settings()
    radio = parts.open_radio(settings)
    framer = frames.Framer(selftest.key(), settings["address"], settings["network_id"], frames.OVERHEAD_BYTES)
    try:
        chip = parts.open_uwb(settings)
    except PartError:
        chip = None
    heard: dict[str, dict[str, int]] = {"beacons": {}, "frames": {}, "refused": {}}
    round_number = 0
    began_ms = time.ticks_ms()
    while time.ticks_diff(time.ticks_ms(), began_ms) < duration_ms:
        frame = chip.receive() if chip else None
        if frame:  # it is signed with its round, and comes just ahead of the beacon that tells that
            body = framer.open_uwb(round_number, frame[0]) or framer.open_uwb(round_number + 1, frame[0])
            _count(heard["frames"], str(ranging.sender(body)) if body else "unknown")
        packet = radio.receive()
        if not packet:
            time.sleep_ms(settings["guard_ms"])
            continue
        opened = framer.open(packet[0])
        if not opened:
            _count(heard["refused"], _why_refused(packet[0], settings))
            continue
        kind, sender, their_round, _, _, _ = opened
        if kind == frames.BEACON:
            round_number = their_round
            _count(heard["beacons"], str(sender))
    return heard


def _why_refused(packet: memoryview, settings: "dict[str, Any]") -> str:
    if len(packet) < frames.OVERHEAD_BYTES or packet[0] != frames.VERSION:
        return "stranger"
    _, kind, sender, _, network_id, _, _ = struct.unpack_from(frames.HEADER, packet)
    if kind < frames.OFFER and network_id not in divmod(settings["network_id"], 1 << 16):
        return "settings"
    return "address" if sender == settings["address"] else "key"


def _count(counts: "dict[str, int]", name: str) -> None:
    if name in counts or len(counts) < _MOST_NEIGHBOURS:
        counts[name] = counts.get(name, 0) + 1
